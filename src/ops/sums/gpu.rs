//! Sums along a long axis on a GPU, with or without a weight for each term.
//!
//! A team of threads shares each sum. A member adds a few terms in turn, and the team then adds up its
//! members' sums as a tree. Threads that stand side by side read neighbouring floats, whether those belong
//! to one sum or to several. One launch takes up to 16,384 terms of a sum, and a longer sum leaves a
//! shorter one for the next launch. So the input is read once, and nearly every sum takes one or two launches.

use burn::tensor::Tensor;

use self::shader::{SumShapeLaunch, SumVariant, sum};
use crate::ops::runtime::{
    Place,
    backends::cube::{Reads, run_with_types},
    gpu::{Buffer, Target, Work, launch, team::THREADS_OF_A_SUM},
    precision::full_precision,
};

/// The terms that a member would rather add. Fewer leave the team waiting at its barriers.
const USUAL_TURNS: usize = 8;
/// The most terms that a member adds. More need fewer launches, but round worse.
const MOST_TURNS: usize = 64;
/// The most sums that lie side by side in a workgroup. Their terms then fill a line of the cache.
const MOST_LANES: usize = 32;

/// A weight for each run of neighbouring terms. The terms are counted on through all of the sums' items,
/// and the weights repeat.
#[derive(Clone, Copy)]
pub(crate) struct Weights<'a> {
    pub values: &'a Buffer,
    pub run: usize,
}

/// Takes `[items, terms, width]` floats to the `[items, width]` sums.
#[derive(Clone, Copy)]
pub(crate) struct Sum<'a> {
    pub terms: usize,
    pub width: usize,
    pub weights: Option<Weights<'a>>,
    /// A buffer for the sums that follow those of the output.
    pub tail: Option<&'a Buffer>,
    /// Whether the sums are added to what the buffers hold.
    pub accumulates: bool,
}

/// Whether the kernel can sum this tensor, which it can on a GPU if the indices fit.
pub(crate) fn takes<const D: usize>(x: &Tensor<D>) -> bool {
    let Ok(place @ Place::Gpu(_)) = Place::of(&x.device()) else { return false };
    let capacity = place.capacity();
    x.shape().num_elements() <= capacity.floats(x.dtype()) && capacity.threads >= THREADS_OF_A_SUM
}

/// Sums a tensor that is outside autodiff along axis 2. The result is in f32 or f64.
///
/// `weights` has a weight for each of the equal runs into which it divides the terms.
pub(crate) fn sum_terms(x: Tensor<4>, weights: Option<Tensor<4>>) -> Tensor<4> {
    let [a, b, terms, width] = x.dims();
    let result = ([a, b, 1, width], full_precision(x.dtype()));
    let inputs = std::iter::once(x).chain(weights).collect();
    let [sums] = run_with_types(inputs, Reads::Dense, [result], move |target, inputs, outputs| {
        let weights = inputs.get(1).map(|values| Weights { values, run: terms / values.length });
        Sum { weights, ..Sum::new(terms, width) }.launch(target, &inputs[0], &outputs[0]);
    });
    sums
}

impl Sum<'_> {
    pub fn new(terms: usize, width: usize) -> Self {
        Self { terms, width, weights: None, tail: None, accumulates: false }
    }

    /// `input` may be stored in half precision, but the sums are not.
    pub fn launch(self, target: &Target, input: &Buffer, output: &Buffer) {
        let Self { terms, width, weights, .. } = self;
        let items = input.length / (terms * width);
        let lanes = width.next_power_of_two().min(MOST_LANES);
        let team = terms.div_ceil(USUAL_TURNS).next_power_of_two().min(THREADS_OF_A_SUM / lanes);
        let chunks = terms.div_ceil(team * MOST_TURNS);
        let partial = (chunks > 1).then(|| target.empty(items * chunks * width));
        let tail = self.tail.filter(|_| chunks == 1);
        let written = partial.as_ref().unwrap_or(output);
        let variant = SumVariant {
            is_weighted: weights.is_some(),
            has_tail: tail.is_some(),
            accumulates: self.accumulates && chunks == 1,
        };
        let tail = tail.cloned().unwrap_or_else(|| target.empty(1));
        let Weights { values, run } = weights.unwrap_or(Weights { values: input, run: 1 });

        let teams = items * chunks * width.div_ceil(lanes);
        let groups = teams.div_ceil(THREADS_OF_A_SUM / (lanes * team));
        let mut work = Work::new("long sum", groups, THREADS_OF_A_SUM, &[input, written, &tail]);
        work.operations = 2.0 * input.length as f64;
        let shape = || {
            let turns = terms.div_ceil(chunks * team);
            let runs = values.length;
            SumShapeLaunch::new(
                items,
                terms,
                width,
                lanes,
                team,
                turns,
                chunks,
                run,
                runs,
                written.length,
            )
        };
        // Bounds: each read and write is guarded by its item, its term and its place in the width.
        launch!(
            target,
            work,
            sum,
            [input.argument(), values.argument(), written.argument(), tail.argument(), shape()],
            [variant, target.stored(input)]
        );
        if let Some(partial) = &partial {
            Self { terms: chunks, weights: None, ..self }.launch(target, partial, output);
        }
    }
}

/// The code that runs on the GPU.
mod shader {
    use cubecl::prelude::*;

    use crate::ops::runtime::gpu::{
        Groups,
        team::{THREADS_OF_A_SUM, team_sum},
    };

    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
    pub struct SumVariant {
        pub is_weighted: bool,
        pub has_tail: bool,
        pub accumulates: bool,
    }

    #[derive(CubeLaunch, CubeType)]
    pub struct SumShape {
        pub items: usize,
        pub terms: usize,
        pub width: usize,
        /// How many sums lie side by side, and how many threads share each. Both are powers of two.
        pub lanes: usize,
        pub team: usize,
        /// The terms that one thread adds.
        pub turns: usize,
        /// How many teams each sum takes. Each writes a result of its own.
        pub chunks: usize,
        /// The terms that share a weight, and how many weights there are.
        pub run: usize,
        pub runs: usize,
        /// How many results go to the output, before the rest go to the tail.
        pub head: usize,
    }

    /// Takes `[items, terms, width]` to `[items, chunks, width]`.
    #[cube(launch_unchecked, create_dummy_kernel)]
    pub fn sum<F: Float, S: Float>(
        input: &[S],
        weights: &[F],
        output: &mut [F],
        tail: &mut [F],
        shape: &SumShape,
        groups: &Groups,
        #[comptime] v: SumVariant,
        #[define(S)] _stored: ElemType,
        #[define(F)] _float: ElemType,
    ) {
        let group = groups.first + CUBE_POS;
        if group >= groups.end {
            terminate!();
        }
        // Find this thread's team, and the team's sum.
        let unit = UNIT_POS as usize;
        let member = unit / shape.lanes % shape.team;
        let team_threads = shape.lanes * shape.team;
        let team = group * (THREADS_OF_A_SUM / team_threads) + unit / team_threads;
        let blocks = shape.width.div_ceil(shape.lanes);
        let place = team % blocks * shape.lanes + unit % shape.lanes;
        let chunk = team / blocks % shape.chunks;
        let item = team / blocks / shape.chunks;
        let exists = item < shape.items && place < shape.width;

        let mut total = F::new(0.0);
        if exists {
            let first = chunk * shape.team * shape.turns;
            let end = min(first + shape.team * shape.turns, shape.terms);
            for term in range_stepped(first + member, end, shape.team) {
                let number = item * shape.terms + term;
                let mut value = F::cast_from(input[number * shape.width + place]);
                if comptime!(v.is_weighted) {
                    value *= weights[number / shape.run % shape.runs];
                }
                total += value;
            }
        }
        let mut memory = Shared::<[F]>::new_slice(THREADS_OF_A_SUM);
        total = team_sum::<F>(total, &mut memory, member, shape.team, shape.lanes);

        if exists && member == 0 {
            let at = (item * shape.chunks + chunk) * shape.width + place;
            if comptime!(v.has_tail) {
                if at < shape.head {
                    put::<F>(output, at, total, v.accumulates);
                } else {
                    put::<F>(tail, at - shape.head, total, v.accumulates);
                }
            } else {
                put::<F>(output, at, total, v.accumulates);
            }
        }
    }

    #[cube]
    fn put<F: Float>(buffer: &mut [F], at: usize, value: F, #[comptime] accumulates: bool) {
        if accumulates {
            buffer[at] += value;
        } else {
            buffer[at] = value;
        }
    }
}
