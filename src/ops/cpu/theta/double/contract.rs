//! The inner loops: a tile of the recursion is made, then multiplied into each field.
//!
//! Each step of each ring pair feeds four sums, the real and imaginary parts of two complex
//! numbers. That is 2 fused multiply-adds for the recursion and 4 for each field.

use pulp::Simd;

use crate::{
    ops::Direction,
    recursion::{Group, Lanes, ORDERS, PAIRS, Recurrence, Run, State},
};

/// Steps in a tile. A tile and one field's terms, 20 KiB, must stay in the first-level cache.
const TILE: usize = 32;

/// The four channels of one step, or of one ring pair.
pub(super) type Channels = [Lanes; 4];

/// The two sides of a contraction, for several vectors that share a recursion.
#[derive(Default)]
pub(super) struct Contraction {
    pub recurrence: Recurrence,
    /// `[vectors, steps]`.
    pub terms: Vec<Channels>,
    /// `[vectors, groups · PAIRS]`.
    pub sums: Vec<Channels>,
    states: Vec<State>,
    tile: Vec<[Lanes; PAIRS]>,
}

impl Contraction {
    /// Up: adds Σₖ pₖ · termₖ to each pair's sums. Down: adds Σ pₖ · sum over pairs to each term.
    #[inline(always)]
    pub fn run<S: Simd>(&mut self, simd: S, direction: Direction, groups: &[Group], runs: &[Run]) {
        let steps = self.recurrence.scales.len();
        self.tile.resize(TILE, [Lanes::ZERO; PAIRS]);
        self.states.clear();
        self.states.extend(runs.iter().map(|run| run.state));
        for start in (0..steps).step_by(TILE) {
            let end = steps.min(start + TILE);
            for (run, state) in runs.iter().zip(&mut self.states) {
                let first = start.max(run.first);
                if first >= end {
                    continue;
                }
                let tile = &mut self.tile[..end - first];
                self.recurrence.advance(simd, &groups[run.group], first, state, tile);
                let sums = self.sums.chunks_exact_mut(groups.len() * PAIRS);
                for (terms, sums) in self.terms.chunks_exact_mut(steps).zip(sums) {
                    let (terms, sums) = (&mut terms[first..end], &mut sums[run.group * PAIRS..]);
                    match (direction, S::REGISTER_COUNT >= 32) {
                        (Direction::Up, true) => spread::<S, PAIRS>(simd, tile, terms, sums),
                        (Direction::Up, false) => {
                            spread::<S, { PAIRS / 2 }>(simd, tile, terms, sums)
                        }
                        (Direction::Down, true) => collect::<S, PAIRS>(simd, tile, terms, sums),
                        (Direction::Down, false) => {
                            collect::<S, { PAIRS / 2 }>(simd, tile, terms, sums)
                        }
                    }
                }
            }
        }
    }
}

/// One register's share of `HELD` pairs' channels.
#[inline(always)]
fn hold<S: Simd, const HELD: usize>(
    simd: S,
    sums: &[Channels],
    part: usize,
) -> [[S::f64s; 4]; HELD] {
    let mut held = [[simd.splat_f64s(0.0); 4]; HELD];
    for (held, sums) in held.iter_mut().zip(&sums[..HELD]) {
        for channel in 0..4 {
            held[channel] = sums[channel].load::<S>(part);
        }
    }
    held
}

#[inline(always)]
fn spread<S: Simd, const HELD: usize>(
    simd: S,
    tile: &[[Lanes; PAIRS]],
    terms: &[Channels],
    sums: &mut [Channels],
) {
    for base in (0..PAIRS).step_by(HELD) {
        for part in 0..ORDERS / S::F64_LANES {
            let mut held = hold::<S, HELD>(simd, &sums[base..], part);
            for (row, term) in tile.iter().zip(terms) {
                for pair in 0..HELD {
                    let value = row[base + pair].load::<S>(part);
                    for (sum, term) in held[pair].iter_mut().zip(term) {
                        *sum = simd.mul_add_e_f64s(value, term.load::<S>(part), *sum);
                    }
                }
            }
            for (held, sums) in held.iter().zip(&mut sums[base..base + HELD]) {
                for channel in 0..4 {
                    sums[channel].store::<S>(part, held[channel]);
                }
            }
        }
    }
}

#[inline(always)]
fn collect<S: Simd, const HELD: usize>(
    simd: S,
    tile: &[[Lanes; PAIRS]],
    terms: &mut [Channels],
    sums: &[Channels],
) {
    for base in (0..PAIRS).step_by(HELD) {
        for part in 0..ORDERS / S::F64_LANES {
            let held = hold::<S, HELD>(simd, &sums[base..], part);
            for (row, term) in tile.iter().zip(terms.iter_mut()) {
                let [mut totals] = hold::<S, 1>(simd, std::slice::from_ref(term), part);
                for pair in 0..HELD {
                    let value = row[base + pair].load::<S>(part);
                    for (total, sum) in totals.iter_mut().zip(held[pair]) {
                        *total = simd.mul_add_e_f64s(value, sum, *total);
                    }
                }
                for (term, total) in term.iter_mut().zip(totals) {
                    term.store::<S>(part, total);
                }
            }
        }
    }
}
