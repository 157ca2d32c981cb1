//! One block of orders for a few fields: what the four channels of a contraction stand for.
//!
//! In the two-degree form they are the parts E and O that are even and odd about the equator, and
//! a pair's rings get E ± xO. Otherwise they are order m on the northern ring and order −m on the
//! southern one, because dˡ₋ₘ,ₙ(π−θ) = (−1)ˡ⁺ⁿ dˡₘₙ(θ). At n = 0 both rings take order m.

use pulp::{Simd, WithSimd};

use super::{
    contract::{Channels, Contraction},
    strip::{ComplexLanes, Strip},
    tables::{Family, Tables},
};
use crate::{
    ops::{
        Direction, ThetaSpec,
        cpu::{Float, memory::Shared},
    },
    recursion::{Form, Lanes, PAIRS, Recurrence, Sweep},
};

/// Pairs to fetch ahead.
const AHEAD: usize = 4;

#[derive(Default)]
pub(super) struct Scratch {
    contraction: Contraction,
    /// `[strips, degrees]`, each lane counted from its own origin.
    degrees: Vec<ComplexLanes>,
}

pub(super) struct Task<'a, T> {
    pub spec: &'a ThetaSpec,
    pub tables: &'a Tables,
    pub family: &'a Family,
    pub block: usize,
    /// Counted through the whole tensor.
    pub planes: &'a [usize],
    pub direction: Direction,
    pub input: &'a [[T; 2]],
    pub output: &'a Shared<'a, [T; 2]>,
    pub scratch: &'a mut Scratch,
}

impl<T: Float> WithSimd for Task<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { spec, tables, family, direction, input, output, .. } = self;
        let sweeps = &family.blocks[self.block];
        let block = &sweeps[0].0;
        let strips = self.strips(block);
        let Scratch { contraction, degrees } = self.scratch;
        // A vector is what one contraction takes: one strip if n = 0, and else two.
        let vectors = strips.len() / sweeps.len();
        let (steps, slots) = (block.steps(), family.groups.len() * PAIRS);
        // The two-degree form looks up to two degrees past the last.
        let height = spec.band_limit - block.origin(0) + 2;
        degrees.clear();
        degrees.resize(strips.len() * height, [Lanes::ZERO; 2]);
        contraction.terms.resize(vectors * steps, [Lanes::ZERO; 4]);
        contraction.sums.resize(vectors * slots, [Lanes::ZERO; 4]);

        if direction == Direction::Up {
            for (strip, degrees) in strips.iter().zip(degrees.chunks_exact_mut(height)) {
                strip.gather(spec, block, input, degrees);
            }
        }
        for (sweep, runs) in sweeps {
            let sides = |vector: usize| match (family.n, sweep.negative) {
                (0, _) => [vector, vector],
                (_, false) => [2 * vector, 2 * vector + 1],
                (_, true) => [2 * vector + 1, 2 * vector],
            };
            contraction.recurrence.prepare(sweep);
            for vector in 0..vectors {
                let terms = &mut contraction.terms[vector * steps..][..steps];
                let sums = &mut contraction.sums[vector * slots..][..slots];
                let [north, south] = sides(vector);
                if direction == Direction::Up {
                    let degrees = [&degrees[north * height..], &degrees[south * height..]];
                    pack(sweep, &contraction.recurrence, degrees, terms);
                    sums.fill(zero_or_nan(terms));
                } else {
                    read_rings(sweep, tables, [&strips[north], &strips[south]], input, sums);
                    terms.fill(zero_or_nan(sums));
                }
            }
            contraction.run(simd, direction, &family.groups, runs);
            for vector in 0..vectors {
                let [north, south] = sides(vector);
                if direction == Direction::Up {
                    let sums = &contraction.sums[vector * slots..];
                    // SAFETY: this is the only task for these planes and this block.
                    unsafe {
                        write_rings(sweep, tables, [&strips[north], &strips[south]], sums, output)
                    };
                } else {
                    let terms = &contraction.terms[vector * steps..][..steps];
                    unpack(
                        sweep,
                        &contraction.recurrence,
                        terms,
                        degrees,
                        [north * height, south * height],
                    );
                }
            }
        }
        if direction == Direction::Down {
            for (strip, degrees) in strips.iter().zip(degrees.chunks_exact_mut(height)) {
                // SAFETY: as above.
                unsafe { strip.scatter(spec, block, degrees, output) };
            }
        }
    }
}

impl<T> Task<'_, T> {
    /// For each plane, the strip that a sweep of +m serves in the north, then the other.
    fn strips(&self, block: &Sweep) -> Vec<Strip> {
        let spec = self.spec;
        let mut strips = Vec::with_capacity(2 * self.planes.len());
        for &plane in self.planes {
            // ₛY holds d with n = −s, and the tables hold n ≥ 0.
            let mirrored = spec.spins[plane % spec.spins.len()] > 0;
            strips.push(Strip::new(spec, block, plane, mirrored, mirrored));
            if !spec.real {
                strips.push(Strip::new(spec, block, plane, !mirrored, mirrored || block.n == 0));
            }
        }
        strips
    }
}

/// Σ 0 · value. Sums start from this, so that skipping a negligible term never drops a NaN.
#[inline(always)]
fn zero_or_nan(values: &[Channels]) -> Channels {
    let mut total = [Lanes::ZERO; 4];
    for value in values {
        for (total, value) in total.iter_mut().zip(value) {
            *total += *value * 0.0;
        }
    }
    total
}

/// The sign that takes step 0 to the southern ring. It alternates from there.
#[inline(always)]
fn southern_sign(sweep: &Sweep) -> Lanes {
    let shift = |lane: usize| if sweep.n == 0 { sweep.first_order + lane } else { sweep.n };
    let odd = |lane: usize| (sweep.origin(lane) + shift(lane)) % 2 == 1;
    Lanes::from_fn(|lane| if odd(lane) { -1.0 } else { 1.0 })
}

/// Each step's four terms, from the coefficients of the northern and the southern strip.
#[inline(always)]
fn pack(
    sweep: &Sweep,
    recurrence: &Recurrence,
    [north, south]: [&[ComplexLanes]; 2],
    terms: &mut [Channels],
) {
    let mut sign = southern_sign(sweep);
    for (k, (term, &scale)) in terms.iter_mut().zip(&recurrence.scales).enumerate() {
        for part in 0..2 {
            (term[part], term[2 + part]) = if sweep.form == Form::TwoDegree {
                let [first, second] = recurrence.couplings[k];
                (
                    north[2 * k][part] * first + north[2 * k + 2][part] * second,
                    north[2 * k + 1][part] * scale,
                )
            } else {
                (north[k][part] * scale, south[k][part] * scale * sign)
            };
        }
        sign = sign * -1.0;
    }
}

/// The transpose of [`pack`], added to the strips that start at `north` and `south`.
#[inline(always)]
fn unpack(
    sweep: &Sweep,
    recurrence: &Recurrence,
    terms: &[Channels],
    degrees: &mut [ComplexLanes],
    [north, south]: [usize; 2],
) {
    let mut sign = southern_sign(sweep);
    for (k, (term, &scale)) in terms.iter().zip(&recurrence.scales).enumerate() {
        for part in 0..2 {
            if sweep.form == Form::TwoDegree {
                let [first, second] = recurrence.couplings[k];
                degrees[north + 2 * k][part] += term[part] * first;
                degrees[north + 2 * k + 1][part] += term[2 + part] * scale;
                degrees[north + 2 * k + 2][part] += term[part] * second;
            } else {
                degrees[north + k][part] += term[part] * scale;
                degrees[south + k][part] += term[2 + part] * scale * sign;
            }
        }
        sign = sign * -1.0;
    }
}

/// Writes each pair's sums to its rings.
///
/// # Safety
/// No other thread may be using these strips.
#[inline(always)]
unsafe fn write_rings<T: Float>(
    sweep: &Sweep,
    tables: &Tables,
    strips: [&Strip; 2],
    sums: &[Channels],
    output: &Shared<[T; 2]>,
) {
    for (index, (pair, &[a, b, c, d])) in tables.pairs.iter().zip(sums).enumerate() {
        prefetch_pair(tables, strips, index + AHEAD, output.as_ptr());
        let x = tables.cosines[index];
        let (north, south) = if sweep.form == Form::TwoDegree {
            ([a + c * x, b + d * x], [a - c * x, b - d * x])
        } else {
            ([a, b], [c, d])
        };
        if let Some(ring) = pair.north {
            // SAFETY: the caller's promise is the same.
            unsafe { strips[0].write(output, tables.rings, ring, north) };
        }
        if let Some(ring) = pair.south {
            // SAFETY: as above.
            unsafe { strips[1].write(output, tables.rings, ring, south) };
        }
    }
}

/// The transpose of [`write_rings`].
#[inline(always)]
fn read_rings<T: Float>(
    sweep: &Sweep,
    tables: &Tables,
    strips: [&Strip; 2],
    input: &[[T; 2]],
    sums: &mut [Channels],
) {
    sums[tables.pairs.len()..].fill([Lanes::ZERO; 4]);
    for (index, (pair, sum)) in tables.pairs.iter().zip(sums).enumerate() {
        prefetch_pair(tables, strips, index + AHEAD, input.as_ptr());
        let [mut a, mut b, mut c, mut d] = [Lanes::ZERO; 4];
        if let Some(ring) = pair.north {
            [a, b] = strips[0].read(input, tables.rings, ring);
        }
        if let Some(ring) = pair.south {
            [c, d] = strips[1].read(input, tables.rings, ring);
        }
        let x = tables.cosines[index];
        *sum = if sweep.form == Form::TwoDegree {
            [a + c, b + d, (a - c) * x, (b - d) * x]
        } else {
            [a, b, c, d]
        };
    }
}

#[inline(always)]
fn prefetch_pair<T>(tables: &Tables, strips: [&Strip; 2], index: usize, data: *const [T; 2]) {
    if let Some(pair) = tables.pairs.get(index) {
        strips[0].prefetch(data, tables.rings, pair.north.unwrap_or(0));
        strips[1].prefetch(data, tables.rings, pair.south.unwrap_or(0));
    }
}
