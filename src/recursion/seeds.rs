//! Where each recursion begins to matter.
//!
//! d is negligible until ℓ nears |m| / sin θ, which is about a third of all terms. A search with
//! an extended exponent, run once for each plan, finds that step and the values there. The
//! transforms start from those values, and never rescale.

use pulp::{Simd, WithSimd};

use super::{
    forms::{ALIGNMENT, Form, Group, Recurrence, State, Sweep},
    lanes::{Lanes, ORDERS, PAIRS},
    start::{StartValues, Wide, power_of_two},
};

/// Terms below this, about 2⁻⁶⁰, are skipped. A lower value only lengthens the runs.
pub(super) const NEGLIGIBLE: f64 = 8.7e-19;
/// Bits in one level of the extended exponent: few enough that products never go subnormal.
const LEVEL_BITS: i32 = 440;
/// Steps between checks. More of them makes the search cheaper and starts the runs earlier.
const STRIDE: usize = 4;

/// The rule for which lanes of a block start their recursion together in one run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Joining {
    /// All that f64 can hold, as soon as one of them matters. A group usually has one run or none.
    /// It has more when its rings lie so far apart that one underflows where another matters.
    Together,
    /// Only the recursions that are about to matter join, so that f32 can hold their values too.
    #[cfg_attr(not(gpu), expect(dead_code, reason = "only GPU tables are in f32"))]
    WhenDue,
}

/// The part of a sweep that one group of rings takes, from step `first` to the end.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub state: State,
    pub group: usize,
    pub first: usize,
}

/// A group's recursion with true value = state · 2^(−LEVEL_BITS · depth).
#[derive(Clone, Copy)]
struct Scaled {
    state: State,
    depth: [Lanes; PAIRS],
}

impl Scaled {
    const ZERO: Self = Self { state: [[Lanes::ZERO; PAIRS]; 2], depth: [Lanes::ZERO; PAIRS] };

    fn set(&mut self, pair: usize, lane: usize, value: Wide, unit: [f64; 2]) {
        let (value, depth) = value.in_levels(LEVEL_BITS, 60);
        self.state[0][pair].0[lane] = value * unit[0];
        self.state[1][pair].0[lane] = value * unit[1];
        self.depth[pair].0[lane] = depth;
    }

    /// Whether a lane has outgrown [`NEGLIGIBLE`]. Δ is no value of d, so it does not count.
    #[inline(always)]
    fn is_large(&self, pair: usize, lane: usize, difference: bool) -> bool {
        (self.state[0][pair].0[lane].abs() > NEGLIGIBLE)
            | (!difference & (self.state[1][pair].0[lane].abs() > NEGLIGIBLE))
    }

    /// Lifts the lanes that have outgrown their depth, and tells whether any at depth 0 matters.
    #[inline(always)]
    fn rescale(&mut self, difference: bool) -> bool {
        let lift = power_of_two(-LEVEL_BITS);
        let mut matters = false;
        for pair in 0..PAIRS {
            for lane in 0..ORDERS {
                let large = self.is_large(pair, lane, difference);
                let deep = self.depth[pair].0[lane] > 0.0;
                matters |= large & !deep;
                let factor = if large & deep { lift } else { 1.0 };
                self.state[0][pair].0[lane] *= factor;
                self.state[1][pair].0[lane] *= factor;
                self.depth[pair].0[lane] -= if large & deep { 1.0 } else { 0.0 };
            }
        }
        matters
    }

    /// Moves out the lanes that join a run here, and tells whether any other is left.
    fn take(&mut self, joining: Joining, next: &Self) -> (State, bool) {
        let mut taken = Self::ZERO.state;
        let mut left = false;
        for pair in 0..PAIRS {
            for lane in 0..ORDERS {
                let due =
                    [&*self, next].iter().any(|at| at.state[0][pair].0[lane].abs() > NEGLIGIBLE);
                if self.depth[pair].0[lane] == 0.0 && (due || joining == Joining::Together) {
                    for (taken, state) in taken.iter_mut().zip(&mut self.state) {
                        taken[pair].0[lane] = std::mem::take(&mut state[pair].0[lane]);
                    }
                }
                left |= self.state.iter().any(|state| state[pair].0[lane] != 0.0);
            }
        }
        (taken, left)
    }
}

/// Finds the runs of one sweep, when an instruction set dispatches it.
pub(crate) struct Search<'a> {
    pub sweep: Sweep,
    /// Lanes at this order and above are not in use.
    pub order_limit: usize,
    pub groups: &'a [Group],
    pub starts: &'a StartValues,
    pub joining: Joining,
}

impl WithSimd for Search<'_> {
    type Output = Vec<Run>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Run> {
        let Self { ref sweep, groups, starts, joining, .. } = self;
        let orders = ORDERS.min(self.order_limit - sweep.first_order);
        let mut recurrence = Recurrence::default();
        recurrence.prepare(sweep);
        let mut scaled = vec![Scaled::ZERO; groups.len()];
        for lane in 0..orders {
            let unit = sweep.first_state(lane);
            for (pair, value) in starts.of(sweep.order(lane), sweep.n as i64).enumerate() {
                scaled[pair / PAIRS].set(pair % PAIRS, lane, value, unit);
            }
        }

        let mut runs = Vec::new();
        let difference = sweep.form == Form::Difference;
        let stride = if difference { ALIGNMENT } else { STRIDE };
        let mut tile = vec![[Lanes::ZERO; PAIRS]; stride];
        for (group, mut now) in scaled.into_iter().enumerate() {
            let mut first = 0;
            while first < sweep.steps() {
                let count = stride.min(sweep.steps() - first);
                let mut next = now;
                recurrence.advance(
                    simd,
                    &groups[group],
                    first,
                    &mut next.state,
                    &mut tile[..count],
                );
                // Values only grow until they matter, so a small one vouches for all before it.
                if next.rescale(difference) || (first == 0 && now.rescale(difference)) {
                    let (state, left) = now.take(joining, &next);
                    runs.push(Run { state, group, first });
                    if !left {
                        break;
                    }
                } else {
                    now = next;
                    first += count;
                }
            }
        }
        runs.shrink_to_fit();
        runs
    }
}
