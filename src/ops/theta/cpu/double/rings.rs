//! Moves a sweep's rings between the tensor and the sums, one group at a time.
//!
//! Rings lie a whole row apart, so each one misses the cache, and the processor can wait for only a
//! few at once. The kernel therefore moves one group between every two stretches of arithmetic, and
//! asks for the next group, which arrives while the arithmetic runs.

use pulp::Simd;

use super::{
    channels::{ComplexLanes, add_nans, butterfly},
    contract::Channels,
};
use crate::{
    ops::{
        runtime::{Direction, cpu::Float},
        theta::cpu::{
            BlockTask,
            strip::{Columns, Row, Strip, sides},
            tables::Zone,
        },
    },
    recursion::{Form, Lanes, PAIRS, Sweep},
};

/// The groups of a zone that are still to be moved.
///
/// Synthesis writes them from the pole on, and analysis reads them from the equator on. Either way the
/// polar groups, which have no arithmetic of their own at high orders, move during that of the others.
pub(super) struct RingQueue<'a, T> {
    pub task: &'a BlockTask<'a, T>,
    pub zone: &'a Zone,
    pub sweep: &'a Sweep,
    pub strips: &'a [Strip],
    /// How many groups have been moved.
    pub moved: usize,
}

impl<T: Float> RingQueue<'_, T> {
    /// The group at a place in the queue, which is also the place of that group.
    #[inline(always)]
    pub fn group_at(&self, place: usize) -> usize {
        match self.task.direction {
            Direction::Up => place,
            Direction::Down => self.zone.groups.len() - 1 - place,
        }
    }

    /// Moves groups until `count` have been moved.
    ///
    /// `sums` is `[groups, vectors]`. A NaN that is read also goes into its vector's entry of `nans`.
    #[inline(always)]
    pub fn move_until<S: Simd>(
        &mut self,
        simd: S,
        count: usize,
        sums: &mut [[Channels; PAIRS]],
        nans: &mut [Channels],
    ) {
        let groups = self.zone.groups.len();
        let vectors = nans.len();
        while self.moved < count.min(groups) {
            let group = self.group_at(self.moved);
            self.moved += 1;
            for (vector, sums) in sums[group * vectors..][..vectors].iter_mut().enumerate() {
                let [north, south] = sides(self.sweep, vector);
                let strips = [self.strips[north].rings, self.strips[south].rings];
                if self.task.direction == Direction::Up {
                    self.write(simd, group, strips, sums);
                } else {
                    self.read(simd, group, strips, sums);
                    add_nans(simd, &mut nans[vector], sums);
                }
                if self.moved < groups {
                    let next = self.group_at(self.moved);
                    self.task.prefetch(self.zone, next * PAIRS..(next + 1) * PAIRS, strips);
                }
            }
        }
    }

    #[inline(always)]
    fn write<S: Simd>(
        &self,
        simd: S,
        group: usize,
        strips: [Columns; 2],
        sums: &[Channels; PAIRS],
    ) {
        let pairs = self.zone.pairs[group * PAIRS..].iter().zip(&self.zone.gains[group * PAIRS..]);
        let output = self.task.output;
        let is_paired = self.sweep.form == Form::TwoDegree;
        for ((pair, &gains), &sums) in pairs.zip(sums) {
            let [a, b, c, d] =
                if is_paired { butterfly::<S, true>(simd, gains, sums) } else { sums };
            if let Some(ring) = pair.north {
                strips[0].write(simd, &output, ring, [a, b]);
            }
            if let Some(ring) = pair.south {
                strips[1].write(simd, &output, ring, [c, d]);
            }
        }
    }

    #[inline(always)]
    fn read<S: Simd>(
        &self,
        simd: S,
        group: usize,
        strips: [Columns; 2],
        sums: &mut [Channels; PAIRS],
    ) {
        for (index, sums) in (group * PAIRS..).zip(sums) {
            let Some(pair) = self.zone.pairs.get(index) else {
                *sums = [Lanes::ZERO; 4];
                continue;
            };
            let mut rings = [ComplexLanes::ZERO; 2];
            if let Some(ring) = pair.north {
                rings[0] = strips[0].read(simd, self.task.input, ring);
            }
            if let Some(ring) = pair.south {
                rings[1] = strips[1].read(simd, self.task.input, ring);
            }
            let [[a, b], [c, d]] = rings;
            *sums = match self.sweep.form {
                Form::TwoDegree => {
                    butterfly::<S, false>(simd, self.zone.gains[index], [a, b, c, d])
                }
                _ => [a, b, c, d],
            };
        }
    }
}
