//! Steps the recursion, with its state in registers.

use pulp::Simd;

use super::{
    forms::{Group, Recurrence, State, Step},
    lanes::{Lanes, ORDERS, PAIRS},
    pinned::pinned,
};

/// One register's share of the lanes, for `HELD` of a group's pairs.
pub(crate) struct Walk<S: Simd, const HELD: usize> {
    /// The recursion's value pₖ for each pair of rings.
    pub values: [S::f64s; HELD],
    previous: [S::f64s; HELD],
    variable: [S::f64s; HELD],
    /// Which of a step's coefficients is bₖ.
    intercept: usize,
    base: usize,
    part: usize,
}

impl<S: Simd, const HELD: usize> Walk<S, HELD> {
    /// Takes up the pairs from `base`, in register number `part` of the lanes.
    #[inline(always)]
    pub fn load(simd: S, group: &Group, state: &State, base: usize, part: usize) -> Self {
        let zeros = [simd.splat_f64s(0.0); HELD];
        let intercept = 1 + usize::from(group.polar);
        let mut walk =
            Self { values: zeros, previous: zeros, variable: zeros, intercept, base, part };
        for pair in 0..HELD {
            walk.variable[pair] = simd.splat_f64s(group.variable[base + pair]);
            walk.values[pair] = state[0][base + pair].load::<S>(part);
            walk.previous[pair] = state[1][base + pair].load::<S>(part);
        }
        walk
    }

    #[inline(always)]
    pub fn store(self, state: &mut State) {
        for pair in 0..HELD {
            state[0][self.base + pair].store::<S>(self.part, self.values[pair]);
            state[1][self.base + pair].store::<S>(self.part, self.previous[pair]);
        }
    }

    /// Copies pₖ to its place in a row of a tile.
    #[inline(always)]
    pub fn record(&self, row: &mut [Lanes; PAIRS]) {
        for pair in 0..HELD {
            row[self.base + pair].store::<S>(self.part, self.values[pair]);
        }
    }

    /// One step of a three-term form.
    #[inline(always)]
    pub fn step(&mut self, simd: S, step: &Step) {
        let slope = step[0].load::<S>(self.part);
        let intercept = step[self.intercept].load::<S>(self.part);
        for pair in 0..HELD {
            let factor = simd.mul_add_e_f64s(slope, self.variable[pair], intercept);
            let next =
                simd.mul_add_e_f64s(factor, self.values[pair], simd.neg_f64s(self.previous[pair]));
            (self.previous[pair], self.values[pair]) = (self.values[pair], pinned(simd, next));
        }
    }

    #[inline(always)]
    fn step_difference(&mut self, simd: S, [slope, ratio, carry]: &Step) {
        let part = self.part;
        for pair in 0..HELD {
            let pull = simd.mul_f64s(slope.load::<S>(part), self.variable[pair]);
            let carried = simd.mul_f64s(carry.load::<S>(part), self.previous[pair]);
            self.previous[pair] = simd.mul_add_e_f64s(pull, self.values[pair], carried);
            self.values[pair] =
                simd.mul_add_e_f64s(ratio.load::<S>(part), self.values[pair], self.previous[pair]);
        }
    }
}

impl Recurrence {
    /// Writes pₖ for k from `first` into `tile`, and leaves `state` at the step after the last.
    #[inline(always)]
    pub fn advance<S: Simd>(
        &self,
        simd: S,
        group: &Group,
        first: usize,
        state: &mut State,
        tile: &mut [[Lanes; PAIRS]],
    ) {
        let steps = &self.steps[first..first + tile.len()];
        for part in 0..ORDERS / S::F64_LANES {
            let mut walk = Walk::<S, PAIRS>::load(simd, group, state, 0, part);
            if self.difference {
                for (step, row) in steps.iter().zip(tile.iter_mut()) {
                    walk.record(row);
                    walk.step_difference(simd, step);
                }
            } else {
                for (step, row) in steps.iter().zip(tile.iter_mut()) {
                    walk.record(row);
                    walk.step(simd, step);
                }
            }
            walk.store(state);
        }
    }
}
