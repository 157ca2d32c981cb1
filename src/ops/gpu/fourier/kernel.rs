//! The kernel behind the DFT.
//!
//! The forward FFT decimates in frequency and the inverse in time, both in place, so nothing is
//! ever sorted between them. Each pass takes two radix-2 stages, which halves the barriers.

use cubecl::prelude::*;

/// What is fixed when the kernel is compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct FftVariant {
    pub points: usize,
    pub threads: usize,
    /// Whether a row fits in workgroup memory.
    pub shared: bool,
    pub plain: bool,
    pub up: bool,
    pub real: bool,
    /// Whether each frequency above 0 counts twice.
    pub doubled: bool,
}

/// The rows of one launch.
#[derive(CubeLaunch, CubeType)]
pub(super) struct Rows {
    first: usize,
    count: usize,
    per_item: usize,
    /// Samples in one item.
    samples: usize,
    frequencies: usize,
    /// How many of the window's frequencies are negative.
    below_zero: usize,
}

#[derive(CubeType, Clone, Copy)]
#[expand(derive(Clone, Copy))]
struct ComplexValue<F: Float> {
    re: F,
    im: F,
}

#[cube]
fn get<F: Float>(data: &[F], index: usize) -> ComplexValue<F> {
    ComplexValue::<F> { re: data[2 * index], im: data[2 * index + 1] }
}

#[cube]
fn set<F: Float>(data: &mut [F], index: usize, value: ComplexValue<F>) {
    data[2 * index] = value.re;
    data[2 * index + 1] = value.im;
}

#[cube]
fn plus<F: Float>(a: ComplexValue<F>, b: ComplexValue<F>) -> ComplexValue<F> {
    ComplexValue::<F> { re: a.re + b.re, im: a.im + b.im }
}

#[cube]
fn minus<F: Float>(a: ComplexValue<F>, b: ComplexValue<F>) -> ComplexValue<F> {
    ComplexValue::<F> { re: a.re - b.re, im: a.im - b.im }
}

/// a · b, or a · conj b.
#[cube]
fn times<F: Float>(
    a: ComplexValue<F>,
    b: ComplexValue<F>,
    #[comptime] conjugate: bool,
) -> ComplexValue<F> {
    let im = if conjugate { -b.im } else { b.im };
    ComplexValue::<F> { re: a.re * b.re - a.im * im, im: a.im * b.re + a.re * im }
}

#[cube]
fn barrier(#[comptime] v: FftVariant) {
    if v.shared {
        sync_cube();
    } else {
        sync_storage();
    }
}

/// The stages of half-widths 2·`quarter` and `quarter`, or their inverses in the other order.
#[cube]
fn double_pass<F: Float>(
    line: &mut [F],
    base: usize,
    twiddles: &[F],
    quarter: usize,
    #[comptime] inverse: bool,
    #[comptime] v: FftVariant,
) {
    let stride = comptime!(v.points / 4) / quarter;
    for butterfly in range_stepped(UNIT_POS as usize, comptime!(v.points / 4), v.threads) {
        let k = butterfly & (quarter - 1);
        let at = base + 4 * (butterfly - k) + k;
        let outer = get(twiddles, k * stride);
        let turned = ComplexValue::<F> { re: outer.im, im: -outer.re };
        let inner = get(twiddles, 2 * k * stride);
        let a = get(&*line, at);
        let b = get(&*line, at + quarter);
        let c = get(&*line, at + 2 * quarter);
        let d = get(&*line, at + 3 * quarter);
        if inverse {
            let b = times(b, inner, true);
            let d = times(d, inner, true);
            let e = times(plus(c, d), outer, true);
            let f = times(minus(c, d), turned, true);
            set(line, at, plus(plus(a, b), e));
            set(line, at + quarter, plus(minus(a, b), f));
            set(line, at + 2 * quarter, minus(plus(a, b), e));
            set(line, at + 3 * quarter, minus(minus(a, b), f));
        } else {
            let e = times(minus(a, c), outer, false);
            let f = times(minus(b, d), turned, false);
            set(line, at, plus(plus(a, c), plus(b, d)));
            set(line, at + quarter, times(minus(plus(a, c), plus(b, d)), inner, false));
            set(line, at + 2 * quarter, plus(e, f));
            set(line, at + 3 * quarter, times(minus(e, f), inner, false));
        }
    }
    barrier(v);
}

/// The stage between neighbours, which is left over when log₂ `points` is odd.
#[cube]
fn single_pass<F: Float>(line: &mut [F], base: usize, #[comptime] v: FftVariant) {
    if comptime!(v.points.ilog2() % 2 == 1) {
        for butterfly in range_stepped(UNIT_POS as usize, comptime!(v.points / 2), v.threads) {
            let a = get(&*line, base + 2 * butterfly);
            let b = get(&*line, base + 2 * butterfly + 1);
            set(line, base + 2 * butterfly, plus(a, b));
            set(line, base + 2 * butterfly + 1, minus(a, b));
        }
        barrier(v);
    }
}

/// Samples in order to bins in bit-reversed order, or back. Neither way is normalised.
#[cube]
fn fft<F: Float>(
    line: &mut [F],
    base: usize,
    twiddles: &[F],
    #[comptime] inverse: bool,
    #[comptime] v: FftVariant,
) {
    let passes = comptime!(v.points.ilog2() as usize / 2);
    if inverse {
        single_pass(line, base, v);
        for pass in 0..passes {
            double_pass(
                line,
                base,
                twiddles,
                comptime!(v.points >> (2 * passes)) << (2 * pass),
                true,
                v,
            );
        }
    } else {
        for pass in 0..passes {
            double_pass(line, base, twiddles, comptime!(v.points / 4) >> (2 * pass), false, v);
        }
        single_pass(line, base, v);
    }
}

/// Where entry `index` of a window or of a row sits in the line, for a plain FFT.
#[cube]
fn place(rows: &Rows, index: usize, #[comptime] window: bool, #[comptime] v: FftVariant) -> usize {
    if comptime!(v.plain && window) {
        let bin = (index + v.points - rows.below_zero) & comptime!(v.points - 1);
        ((bin as u32).reverse_bits() >> comptime!(32 - v.points.ilog2())) as usize
    } else {
        index
    }
}

/// Multiplies an entry of a window or of a row by its chirp, and by its gain in a real series.
#[cube]
fn weigh<F: Float>(
    value: ComplexValue<F>,
    factors: &[F],
    chirp: usize,
    rows: &Rows,
    index: usize,
    #[comptime] window: bool,
    #[comptime] v: FftVariant,
) -> ComplexValue<F> {
    let mut re = value.re;
    let mut im = value.im;
    if comptime!(window && v.real && v.up) {
        im = select(index == 0, F::new(0.0), im);
    }
    if !v.plain {
        let zero = if window { rows.below_zero } else { 0usize.runtime() };
        let distance = max(index, zero) - min(index, zero);
        let product =
            times(ComplexValue::<F> { re, im }, get(factors, chirp + distance), comptime!(!v.up));
        re = product.re;
        im = product.im;
    }
    if comptime!(window && v.real) {
        let gain =
            select(index == 0, F::new(1.0), F::new(comptime!(if v.doubled { 2.0 } else { 1.0 })));
        re *= gain;
        im = select(index == 0, F::new(0.0), im * gain);
    }
    ComplexValue::<F> { re, im }
}

#[cube]
#[allow(clippy::too_many_arguments)]
fn transform_row<F: Float>(
    input: &[F],
    output: &mut [F],
    line: &mut [F],
    base: usize,
    factors: &[F],
    table: &[u32],
    rows: &Rows,
    #[comptime] v: FftVariant,
) {
    let row = rows.first + CUBE_POS;
    let entry = 3 * (row % rows.per_item);
    let samples = row / rows.per_item * rows.samples + table[entry] as usize;
    let length = table[entry + 1] as usize;
    let spectrum = table[entry + 2] as usize;
    let chirp = spectrum + v.points;
    let window = row * rows.frequencies;
    let unit = UNIT_POS as usize;

    for index in range_stepped(unit, v.points, v.threads) {
        let at = base + place(rows, index, v.up, v);
        if index < if v.up { rows.frequencies } else { length } {
            let value = if v.up {
                get(input, window + index)
            } else if v.real {
                ComplexValue::<F> { re: input[samples + index], im: F::new(0.0) }
            } else {
                get(input, samples + index)
            };
            set(line, at, weigh(value, factors, chirp, rows, index, v.up, v));
        } else {
            set(line, at, ComplexValue::<F> { re: F::new(0.0), im: F::new(0.0) });
        }
    }
    barrier(v);

    if v.plain {
        fft(line, base, factors, v.up, v);
    } else {
        fft(line, base, factors, false, v);
        for bin in range_stepped(unit, v.points, v.threads) {
            let product =
                times(get(&*line, base + bin), get(factors, spectrum + bin), comptime!(!v.up));
            set(line, base + bin, product);
        }
        barrier(v);
        fft(line, base, factors, true, v);
    }

    for index in range_stepped(unit, if v.up { length } else { rows.frequencies }, v.threads) {
        let value = get(&*line, base + place(rows, index, comptime!(!v.up), v));
        let value = weigh(value, factors, chirp, rows, index, comptime!(!v.up), v);
        if !v.up {
            set(output, window + index, value);
        } else if v.real {
            output[samples + index] = value.re;
        } else {
            set(output, samples + index, value);
        }
    }
}

#[cube(launch_unchecked)]
pub(super) fn transform<F: Float>(
    input: &[F],
    output: &mut [F],
    scratch: &mut [F],
    factors: &[F],
    table: &[u32],
    rows: &Rows,
    #[comptime] v: FftVariant,
    #[define(F)] _float: ElemType,
) {
    if CUBE_POS >= rows.count {
        terminate!();
    }
    if v.shared {
        let mut line = Shared::<[F]>::new_slice(comptime!(2 * v.points));
        transform_row(input, output, &mut line, 0usize, factors, table, rows, v);
    } else {
        transform_row(input, output, scratch, CUBE_POS * v.points, factors, table, rows, v);
    }
}
