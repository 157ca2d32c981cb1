//! The values of d for a band of rings and a tile of steps, rounded to f32.
//!
//! A tile has two halves. At n = 0 they are the even and the odd degrees. Otherwise both are the
//! same degrees, on the northern and on the southern rings.

use pulp::Simd;

use super::product::{HELD, Singles};
use crate::{
    ops::{
        runtime::Direction,
        theta::cpu::{
            strip::Row,
            tables::{Pass, Zone},
        },
    },
    recursion::{Form, Lanes, PAIRS, Recurrence, State},
};

/// Ring pairs in a band, and steps in a tile. Longer sums amortise better, but round worse, skip
/// less, and push the tile out of the cache.
pub(super) const SIDE: usize = 32;
/// Smaller values count as 0, because products below the range of f32 are slow on some processors.
const NEGLIGIBLE: f64 = 1e-18;

/// One half of a tile, laid out for its product: `[group][step][pair]` on the way up, and
/// `[step / HELD][pair][step % HELD]` on the way down.
type Half = [[[Singles; HELD]; SIDE]; SIDE / HELD];

pub(super) struct LegendreTile {
    pub halves: Box<[Half]>,
    /// Each group's recursion, with the lanes of all runs that have begun.
    states: [State; SIDE / PAIRS],
    /// The step before the tile, and then each of its own.
    values: [[Lanes; PAIRS]; SIDE + 1],
}

/// One group's share of a tile.
pub(super) struct TilePart<'a> {
    pub zone: &'a Zone,
    pub pass: &'a Pass,
    pub recurrence: &'a Recurrence,
    pub group: usize,
    /// The steps to fill in. They follow on from the group's previous part.
    pub steps: std::ops::Range<usize>,
    /// How many steps at the start are left as they are, because the group has not begun.
    pub skipped: usize,
}

impl LegendreTile {
    pub fn new() -> Box<Self> {
        Box::new(Self {
            halves: vec![[[[Singles::ZERO; HELD]; SIDE]; SIDE / HELD]; 2].into(),
            states: Default::default(),
            values: [Default::default(); SIDE + 1],
        })
    }

    pub fn start_band(&mut self) {
        self.states = Default::default();
    }

    /// Fills in a part, padded with zeros to a multiple of [`HELD`] steps.
    #[inline(always)]
    pub fn fill<S: Simd>(&mut self, simd: S, part: TilePart, direction: Direction) {
        let TilePart { zone, pass, recurrence, group, steps, skipped } = part;
        let member = group % (SIDE / PAIRS);
        let state = &mut self.states[member];
        let mut step = steps.start + skipped;
        let row = |step: usize| step + 1 - steps.start;
        self.values[row(step) - 1] = state[1];
        // Runs of one group hold different lanes, so each joins by adding its state.
        for index in pass.runs_of(group..group + 1) {
            let run = pass.runs[index];
            if !steps.contains(&run.first) {
                continue;
            }
            let values = &mut self.values[row(step)..row(run.first)];
            recurrence.advance(simd, &zone.groups[group], step, state, values);
            step = run.first;
            let before = &mut self.values[row(step) - 1];
            let [values, previous] = &mut *state;
            for (lanes, joining) in [(values, 0), (previous, 1), (before, 1)] {
                for (lane, &joining) in lanes.iter_mut().zip(&pass.states[index][joining]) {
                    *lane += joining;
                }
            }
        }
        let values = &mut self.values[row(step)..row(steps.end)];
        recurrence.advance(simd, &zone.groups[group], step, state, values);

        // Where a half's degree has the other parity than the order, D has the factor x.
        let mut cosines = [[Lanes::ZERO; 2]; PAIRS];
        for (cosines, &[_, x]) in cosines.iter_mut().zip(&zone.gains[group * PAIRS..]) {
            let x = Lanes::splat(x);
            let one = Lanes::splat(1.0);
            *cosines = [x.if_positive(Lanes::ODD, one), one.if_positive(Lanes::ODD, x)];
        }
        // The recursion's scaled values become d itself, and are rounded into the two halves.
        let sign = pass.sweep.southern_sign();
        for index in skipped..steps.len().next_multiple_of(HELD) {
            let k = steps.start + index;
            let mut rows = [[Singles::ZERO; 2]; PAIRS];
            if k < steps.end && pass.sweep.form == Form::TwoDegree {
                let scale = recurrence.scales[k];
                let [first, _] = recurrence.couplings[k];
                let (earlier_scale, second) = match k.checked_sub(1) {
                    Some(k) => (recurrence.scales[k], recurrence.couplings[k][1]),
                    None => (Lanes::ZERO, Lanes::ZERO),
                };
                // The factors on pₖ and on pₖ₋₁. Lanes of odd orders are one degree ahead.
                let pick = |odd: Lanes, even: Lanes| odd.if_positive(Lanes::ODD, even);
                let factors = [
                    [pick(Lanes::ZERO, first), pick(earlier_scale, second)],
                    [pick(first, scale), pick(second, Lanes::ZERO)],
                ];
                for (pair, rows) in rows.iter_mut().enumerate() {
                    let now = self.values[index + 1][pair];
                    let before = self.values[index][pair];
                    for (half, [u, v]) in factors.into_iter().enumerate() {
                        rows[half] = round((now * u + before * v) * cosines[pair][half]);
                    }
                }
            } else if k < steps.end {
                let sign = Singles::twice(sign * if k % 2 == 1 { -1.0 } else { 1.0 });
                for (rows, &value) in rows.iter_mut().zip(&self.values[index + 1]) {
                    let north = round(value * recurrence.scales[k]);
                    *rows = [north, north * sign];
                }
            }
            for (pair, rows) in rows.iter().enumerate() {
                let [a, b, c] = match direction {
                    Direction::Up => [member, index, pair],
                    Direction::Down => [index / HELD, member * PAIRS + pair, index % HELD],
                };
                (self.halves[0][a][b][c], self.halves[1][a][b][c]) = (rows[0], rows[1]);
            }
        }
    }
}

#[inline(always)]
fn round(mut values: Lanes) -> Singles {
    for value in &mut values.0 {
        *value = if value.abs() < NEGLIGIBLE { 0.0 } else { *value };
    }
    Singles::twice(values)
}
