//! The score of an ensemble on the CPU. Both passes find each member's rank, so only the errors are saved.
//!
//! A large ensemble is sorted at each place, which takes O(M log M). A small one compares every pair of
//! members instead, for many places at once, since those comparisons fill the SIMD registers and a sort's
//! do not.

use std::cmp::Ordering;

use burn::tensor::Tensor;
use pulp::Arch;

use crate::ops::runtime::{
    Cpu, HostInput, HostOutput, Recording,
    cpu::{Float, blocks::Blocks, vectors::vectorised, workers::for_each_task},
    with_float,
};

/// The most members that are compared in pairs. With AVX2 in f32, sorting is faster from about here on.
const MOST_COMPARED: usize = 256;
/// The places that are ranked together. Their counts stay in registers.
const LANES: usize = 32;
/// The places in a task.
const TASK_PLACES: usize = 16 * LANES;

pub(super) fn apply(cpu: Cpu, errors: Tensor<5>, fair: bool) -> Tensor<4> {
    let shape @ [batch, members, channels, rows, columns] = errors.dims();
    let dtype = errors.dtype();
    let mut recording = Recording::default();
    let (errors, slot) = recording.input(errors);
    let ensemble = Ensemble {
        errors: HostInput::new(cpu, errors),
        members,
        others: members - usize::from(fair),
        places: channels * rows * columns,
    };
    let mut scores = HostOutput::new(cpu, [batch, channels, rows, columns], dtype);
    with_float!(dtype, T => ensemble.run::<T>(None, scores.values()));
    recording.finish(scores.finish(), move |gradient, found| {
        let gradient = HostInput::new(cpu, gradient);
        let mut of_errors = HostOutput::new(cpu, shape, dtype);
        with_float!(dtype, T => ensemble.run::<T>(Some(gradient.values()), of_errors.values()));
        found.set(slot, || of_errors.finish());
    })
}

struct Ensemble {
    /// `[batch, members, places]`.
    errors: HostInput,
    members: usize,
    /// What the count of signs is divided by.
    others: usize,
    places: usize,
}

#[derive(Default)]
struct Scratch<T> {
    /// Each member's errors at the places in hand.
    errors: Vec<[T; LANES]>,
    /// For each member, how many others lie below it, less how many lie above it.
    ranks: Vec<[T; LANES]>,
    sorted: Vec<(T, usize)>,
}

impl Ensemble {
    /// Writes the scores, or with their `gradient` that of the errors.
    fn run<T: Float + Default>(&self, gradient: Option<&[T]>, output: &mut [T]) {
        let Self { members, places, .. } = *self;
        let all_errors = self.errors.values::<T>();
        let rows = if gradient.is_some() { members } else { 1 };
        let output = Blocks::new(output, places, [rows, TASK_PLACES]);
        let tasks = [all_errors.len() / (members * places), places.div_ceil(TASK_PLACES)];
        let others = T::round_from(self.others as f64);
        let share = 1.0 / (members * self.others) as f64;
        for_each_task(tasks, all_errors.len(), |scratch: &mut Scratch<T>, item, task| {
            let mut output = output.take(item, task);
            scratch.errors.resize(members, [T::zero(); LANES]);
            scratch.ranks.resize(members, [T::zero(); LANES]);
            let start = task * TASK_PLACES;
            vectorised(
                Arch::new(),
                #[inline(always)]
                || {
                    for first in (start..places.min(start + TASK_PLACES)).step_by(LANES) {
                        let count = LANES.min(places - first);
                        for (member, errors) in scratch.errors.iter_mut().enumerate() {
                            let at = (item * members + member) * places + first;
                            errors[..count].copy_from_slice(&all_errors[at..][..count]);
                        }
                        if members <= MOST_COMPARED {
                            scratch.rank_by_comparing();
                        } else {
                            scratch.rank_by_sorting(count);
                        }
                        // A member's factor is a whole number, apart from the `share` that all have.
                        let mut sums = [0.0; LANES];
                        for (member, (errors, ranks)) in
                            scratch.errors.iter().zip(&scratch.ranks).enumerate()
                        {
                            let mut factors = [0.0; LANES];
                            for lane in 0..LANES {
                                let whole = order(errors[lane], T::zero()) * others - ranks[lane];
                                factors[lane] = whole.widened() * share;
                                sums[lane] += factors[lane] * errors[lane].widened();
                            }
                            let Some(gradient) = gradient else { continue };
                            let found = &mut output.row(member)[first - start..][..count];
                            let of_scores = &gradient[item * places + first..];
                            for ((value, factor), of_score) in
                                found.iter_mut().zip(factors).zip(of_scores)
                            {
                                *value = T::round_from(factor * of_score.widened());
                            }
                        }
                        if gradient.is_none() {
                            for (score, sum) in output.row(0)[first - start..].iter_mut().zip(sums)
                            {
                                *score = T::round_from(sum);
                            }
                        }
                    }
                },
            );
        });
    }
}

/// The sign of `first` − `second`, or 0 if either is NaN.
#[inline(always)]
fn order<T: Float>(first: T, second: T) -> T {
    let above = if first > second { T::one() } else { T::zero() };
    let below = if first < second { T::one() } else { T::zero() };
    above - below
}

impl<T: Float> Scratch<T> {
    #[inline(always)]
    fn rank_by_comparing(&mut self) {
        for (ranks, errors) in self.ranks.iter_mut().zip(&self.errors) {
            let mut counts = [T::zero(); LANES];
            for others in &self.errors {
                for lane in 0..LANES {
                    counts[lane] = counts[lane] + order(errors[lane], others[lane]);
                }
            }
            *ranks = counts;
        }
    }

    fn rank_by_sorting(&mut self, lanes: usize) {
        for lane in 0..lanes {
            self.ranks.iter_mut().for_each(|ranks| ranks[lane] = T::zero());
            // A NaN is neither above nor below any member.
            let members = self.errors.iter().map(|errors| errors[lane]).zip(0..);
            self.sorted.clear();
            self.sorted.extend(members.filter(|(error, _)| !error.widened().is_nan()));
            self.sorted.sort_unstable_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(Ordering::Equal));
            let mut below = 0;
            for equal in self.sorted.chunk_by(|a, b| a.0 == b.0) {
                let above = self.sorted.len() - below - equal.len();
                for &(_, member) in equal {
                    self.ranks[member][lane] = T::round_from(below as f64 - above as f64);
                }
                below += equal.len();
            }
        }
    }
}
