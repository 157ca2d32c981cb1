//! The half turn on the CPU.
//!
//! A task takes one degree of up to 8 items. It finds 32 columns of the matrix at a time, with the
//! orders n in the lanes, and multiplies them into every item. The symmetries of the matrix leave a
//! quarter of its entries to find.

use num_complex::Complex;
use pulp::{Arch, Simd, WithSimd};

use super::{Entry, LEVEL_BITS, LIFT_BITS, WignerDelta};
use crate::{
    ops::runtime::{
        Direction,
        cpu::{CpuKernel, Float, blocks::Blocks, complex, complex_mut, workers::for_each_task},
    },
    recursion::power_of_two,
    util::Lazy,
};

/// Orders n that step together: enough to hide the recursion's latency. It must be even.
const WIDTH: usize = 32;
/// How many items of a batch share one run of the recursion.
const ITEMS: usize = 8;

impl CpuKernel for WignerDelta {
    type Tables = Lazy<Vec<Entry>>;

    fn run<T: Float>(
        &self,
        tables: &Self::Tables,
        arch: Arch,
        _: Direction,
        input: &[T],
        output: &mut [T],
    ) {
        apply(arch, self.band_limit, tables.get_or_build(|| self.entries()), input, output);
    }
}

fn apply<T: Float>(
    arch: Arch,
    band_limit: usize,
    entries: &[Entry],
    input: &[T],
    output: &mut [T],
) {
    let input = complex(input);
    let columns = 2 * band_limit - 1;
    let output = Blocks::new(complex_mut(output), band_limit * columns, [ITEMS, columns]);
    let items = input.len() / (band_limit * (2 * band_limit - 1));
    let shares = items.div_ceil(ITEMS);
    let nanoseconds = input.len() * (8 + band_limit / 8);
    for_each_task([shares, band_limit], nanoseconds, |(): &mut (), share, task| {
        // High degrees come first, since they take longest.
        let l = band_limit - 1 - task;
        let first = share * ITEMS;
        let centre = |item: usize| (item * band_limit + l) * (2 * band_limit - 1) + band_limit - 1;
        let rows = (first..).zip(output.take(share, l).into_rows()).map(|(item, row)| {
            row.fill(Complex::new(T::zero(), T::zero()));
            (&input[centre(item) - l..][..2 * l + 1], &mut row[band_limit - 1 - l..][..2 * l + 1])
        });
        arch.dispatch(Degree { entries: &entries[l * (l + 1) / 2..][..=l], rows: rows.collect() });
    });
}

/// The input and the output of one degree of one item, from m = −ℓ to ℓ.
type DegreeRow<'a, T> = (&'a [Complex<T>], &'a mut [Complex<T>]);

struct Degree<'a, T> {
    entries: &'a [Entry],
    rows: Vec<DegreeRow<'a, T>>,
}

impl<T: Float> WithSimd for Degree<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, _: S) {
        let l = self.entries.len() - 1;
        let mut table = vec![[0.0; WIDTH]; l + 1];
        // Each lane's sign is (−1)ˡ⁺ⁿ, so the first lane's is (−1)ˡ.
        let signs: [f64; WIDTH] =
            std::array::from_fn(|lane| if (l + lane).is_multiple_of(2) { 1.0 } else { -1.0 });
        for first in (0..=l).step_by(WIDTH) {
            recurse(self.entries, first, &mut table);
            for (input, output) in &mut self.rows {
                // The sums over even and over odd m, each as real and imaginary parts.
                let mut sums = [[[0.0; WIDTH]; 2]; 2];
                for (parity, sums) in sums.iter_mut().enumerate() {
                    for m in (parity..=l).step_by(2) {
                        let plus = input[l + m];
                        let minus = input[l - m];
                        let mirror = if m == 0 { 0.0 } else { 1.0 };
                        for (sum, (plus, minus)) in
                            sums.iter_mut().zip([(plus.re, minus.re), (plus.im, minus.im)])
                        {
                            let plus: f64 = plus.into();
                            let minus: f64 = minus.into() * mirror;
                            for lane in 0..WIDTH {
                                sum[lane] += table[m][lane] * (plus + signs[lane] * minus);
                            }
                        }
                    }
                }
                for (lane, n) in (first..=l).take(WIDTH).enumerate() {
                    let [even, odd] = [0, 1]
                        .map(|parity| Complex::new(sums[parity][0][lane], sums[parity][1][lane]));
                    output[l - n] = T::round_complex((even - odd) * signs[0]);
                    output[l + n] = T::round_complex(even + odd);
                }
            }
        }
    }
}

/// Fills `table[m]` with Sₘₙ for [`WIDTH`] orders n from `first`.
#[inline(always)]
fn recurse(entries: &[Entry], first: usize, table: &mut [[f64; WIDTH]]) {
    let start = |field: fn(&Entry) -> f64| {
        std::array::from_fn(|lane| entries.get(first + lane).map_or(0.0, field))
    };
    let mut value: [f64; WIDTH] = start(|entry| entry.value);
    let mut depth: [f64; WIDTH] = start(|entry| entry.depth);
    let mut before = [0.0; WIDTH];
    let orders: [f64; WIDTH] = std::array::from_fn(|lane| (first + lane) as f64);
    let threshold = power_of_two(-LIFT_BITS);
    let lift = power_of_two(-LEVEL_BITS);
    for (&Entry { slope, ratio, .. }, row) in entries.iter().zip(table).rev() {
        for lane in 0..WIDTH {
            row[lane] = if depth[lane] == 0.0 { value[lane] } else { 0.0 };
            // A value that has grown past the threshold is scaled down, and is one level less deep.
            let next = orders[lane] * slope * value[lane] - ratio * before[lane];
            let lifted = (next.abs() > threshold) & (depth[lane] > 0.0);
            let factor = if lifted { lift } else { 1.0 };
            (value[lane], before[lane]) = (next * factor, value[lane] * factor);
            depth[lane] -= if lifted { 1.0 } else { 0.0 };
        }
    }
}
