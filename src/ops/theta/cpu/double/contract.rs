//! The innermost loops of the f64 kernel, which step the recursion and multiply it into each
//! vector.
//!
//! Each step of each ring pair feeds four sums, the real and imaginary parts of two complex
//! numbers. That is 2 fused multiply-adds for the recursion and 4 for each vector. The first vector
//! takes the values from registers as they are made, and any others take them from a tile.

use pulp::Simd;

use crate::{
    ops::runtime::Direction,
    recursion::{Group, Lanes, ORDERS, PAIRS, Recurrence, State, Step, Walk, pinned},
};

/// The four channels of one step, or of one ring pair.
pub(super) type Channels = [Lanes; 4];

/// One group's recursion over some steps.
pub(super) struct Stretch<'a> {
    pub recurrence: &'a Recurrence,
    pub group: &'a Group,
    pub first: usize,
    pub state: &'a mut State,
    /// One row for each step.
    pub tile: &'a mut [[Lanes; PAIRS]],
}

impl Stretch<'_> {
    /// Up: adds Σₖ pₖ · termₖ to each pair's sums. Down: adds Σ pₖ · sum over pairs to each term.
    ///
    /// `terms` holds every step of each vector in turn, and `sums` the group's for each vector.
    #[inline(always)]
    pub fn contract<S: Simd>(
        self,
        simd: S,
        direction: Direction,
        terms: &mut [Channels],
        sums: &mut [[Channels; PAIRS]],
    ) {
        match (direction, S::REGISTER_COUNT >= 32) {
            (Direction::Up, true) => self.run::<S, PAIRS, true>(simd, terms, sums),
            (Direction::Up, false) => self.run::<S, { PAIRS / 2 }, true>(simd, terms, sums),
            // Here the sums are only read, so those that find no register cost a load and no store.
            (Direction::Down, _) => self.run::<S, PAIRS, false>(simd, terms, sums),
        }
    }

    #[inline(always)]
    fn run<S: Simd, const HELD: usize, const UP: bool>(
        mut self,
        simd: S,
        terms: &mut [Channels],
        sums: &mut [[Channels; PAIRS]],
    ) {
        let recurrence = self.recurrence;
        let is_alone = sums.len() == 1;
        let range = self.first..self.first + self.tile.len();
        let steps = &recurrence.steps[range.clone()];
        let mut vectors = terms.chunks_exact_mut(recurrence.steps.len()).zip(sums);
        if recurrence.difference {
            recurrence.advance(simd, self.group, self.first, self.state, self.tile);
        } else if let Some((terms, sums)) = vectors.next() {
            let terms = &mut terms[range.clone()];
            if is_alone {
                self.with_registers::<S, HELD, UP, false>(simd, steps, terms, sums);
            } else {
                self.with_registers::<S, HELD, UP, true>(simd, steps, terms, sums);
            }
        }
        for (terms, sums) in vectors {
            with_tile::<S, HELD, UP>(simd, self.tile, &mut terms[range.clone()], sums);
        }
    }

    /// Steps the recursion and multiplies it into one vector. With `RECORD`, it also fills the tile
    /// for the other vectors.
    #[inline(always)]
    fn with_registers<S: Simd, const HELD: usize, const UP: bool, const RECORD: bool>(
        &mut self,
        simd: S,
        steps: &[Step],
        terms: &mut [Channels],
        sums: &mut [Channels; PAIRS],
    ) {
        for base in (0..PAIRS / HELD).map(|share| share * HELD) {
            for part in 0..ORDERS / S::F64_LANES {
                let mut walk = Walk::<S, HELD>::load(simd, self.group, self.state, base, part);
                let mut held = Held::<S, HELD>::load(simd, &sums[base..], part);
                // Two steps a turn, so that the recursion's two values need not change registers.
                let (step_pairs, last_step) = steps.as_chunks::<2>();
                let (term_pairs, last_term) = terms.as_chunks_mut::<2>();
                let (row_pairs, last_row) = self.tile.as_chunks_mut::<2>();
                for ((steps, terms), rows) in step_pairs.iter().zip(term_pairs).zip(row_pairs) {
                    held.take_step::<UP, RECORD>(
                        simd,
                        &mut walk,
                        &steps[0],
                        &mut terms[0],
                        &mut rows[0],
                    );
                    held.take_step::<UP, RECORD>(
                        simd,
                        &mut walk,
                        &steps[1],
                        &mut terms[1],
                        &mut rows[1],
                    );
                }
                if let ([step], [term], [row]) = (last_step, last_term, last_row) {
                    held.take_step::<UP, RECORD>(simd, &mut walk, step, term, row);
                }
                walk.store(self.state);
                if UP {
                    held.store(&mut sums[base..]);
                }
            }
        }
    }
}

/// Multiplies one vector by the values of the recursion that a tile holds.
#[inline(always)]
fn with_tile<S: Simd, const HELD: usize, const UP: bool>(
    simd: S,
    tile: &[[Lanes; PAIRS]],
    terms: &mut [Channels],
    sums: &mut [Channels; PAIRS],
) {
    for base in (0..PAIRS / HELD).map(|share| share * HELD) {
        for part in 0..ORDERS / S::F64_LANES {
            let mut held = Held::<S, HELD>::load(simd, &sums[base..], part);
            for (row, term) in tile.iter().zip(&mut *terms) {
                let mut values = [simd.splat_f64s(0.0); HELD];
                for (value, lanes) in values.iter_mut().zip(&row[base..]) {
                    *value = lanes.load::<S>(part);
                }
                held.multiply::<UP>(simd, &values, term);
            }
            if UP {
                held.store(&mut sums[base..]);
            }
        }
    }
}

/// One register's share of the sums of `HELD` pairs.
struct Held<S: Simd, const HELD: usize> {
    sums: [[S::f64s; 4]; HELD],
    part: usize,
}

impl<S: Simd, const HELD: usize> Held<S, HELD> {
    #[inline(always)]
    fn load(simd: S, channels: &[Channels], part: usize) -> Self {
        let mut sums = [[simd.splat_f64s(0.0); 4]; HELD];
        for (sums, channels) in sums.iter_mut().zip(&channels[..HELD]) {
            for (sum, channel) in sums.iter_mut().zip(channels) {
                *sum = channel.load::<S>(part);
            }
        }
        Self { sums, part }
    }

    #[inline(always)]
    fn store(self, channels: &mut [Channels]) {
        for (sums, channels) in self.sums.iter().zip(&mut channels[..HELD]) {
            for (sum, channel) in sums.iter().zip(channels) {
                channel.store::<S>(self.part, *sum);
            }
        }
    }

    #[inline(always)]
    fn take_step<const UP: bool, const RECORD: bool>(
        &mut self,
        simd: S,
        walk: &mut Walk<S, HELD>,
        step: &Step,
        term: &mut Channels,
        row: &mut [Lanes; PAIRS],
    ) {
        if RECORD {
            walk.record(row);
        }
        // The next step waits for the recursion, so that starts first and the products fill the wait.
        let values = walk.values;
        walk.step(simd, step);
        self.multiply::<UP>(simd, &values, term);
    }

    #[inline(always)]
    fn multiply<const UP: bool>(&mut self, simd: S, values: &[S::f64s; HELD], term: &mut Channels) {
        for (channel, term) in term.iter_mut().enumerate() {
            let mut total = term.load::<S>(self.part);
            for (sums, &value) in self.sums.iter_mut().zip(values) {
                if UP {
                    sums[channel] = pinned(simd, simd.mul_add_e_f64s(value, total, sums[channel]));
                } else {
                    total = simd.mul_add_e_f64s(value, sums[channel], total);
                }
            }
            if !UP {
                term.store::<S>(self.part, total);
            }
        }
    }
}
