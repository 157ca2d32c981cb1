//! Launches the kernels of attention.
//!
//! No buffer here is larger than an input or the output, unless a head has under three channels.

use burn::tensor::{DType, Tensor};

use super::shader::{
    HeadLaunch, NOTES, TILE, Toward, attend, attend_backward, join_rounds, take_notes,
};
use crate::{
    error::device_failed,
    ops::{
        neighbours::{
            gpu::{NeighbourUploads, Rounds},
            shader::ROUND,
        },
        runtime::{
            Needs, Place,
            backends::cube::{Reads, run_on_gpu},
            gpu::{Buffer, Target, Work, launch, work::MOST_TURNS},
            presence::find_toolkit,
        },
    },
};

/// The sizes of one call.
#[derive(Clone, Copy)]
struct Sizes {
    /// The heads of all items together.
    heads: usize,
    /// The channels of a head's keys, and of its values.
    keys: usize,
    values: usize,
}

impl Sizes {
    fn of([query, _, value]: &[Tensor<4>; 3]) -> Self {
        let [batch, heads, keys, _] = query.dims();
        Self { heads: batch * heads, keys, values: value.dims()[2] }
    }

    fn head(self) -> HeadLaunch {
        HeadLaunch::new(self.keys, self.values)
    }

    /// The rounds over a table. A wide head has short ones, since each tile loops over its channels.
    fn rounds(self, table: &NeighbourUploads) -> Rounds {
        let tiles = MOST_TURNS / (2 * (self.keys + self.values + TILE));
        Rounds { centres: 0..table.samples[0], planes: self.heads, length: ROUND.min(tiles * TILE) }
    }
}

/// Takes the queries, the keys and the values to the output, and to the statistics of each query: the
/// peak of its scores and the sum of its shares.
pub(super) fn forward(table: NeighbourUploads, inputs: [Tensor<4>; 3]) -> [Tensor<4>; 2] {
    // In f32 the kernels take the device's own exponential.
    if inputs[0].dtype() == DType::F32
        && let Err(error) = find_toolkit(&inputs[0].device())
    {
        device_failed(error);
    }
    let sizes = Sizes::of(&inputs);
    let [batch, heads, _, queries] = inputs[0].dims();
    let shapes = [sizes.values, 2].map(|planes| [batch, heads, planes, queries]);
    run_on_gpu(inputs.into(), Reads::Dense, shapes, move |target, inputs, outputs| {
        let rounds = sizes.rounds(&table);
        let scratch = Scratch::new(target, &table, &rounds, outputs);
        let cost = [sizes.heads, 2 * (sizes.keys + sizes.values) + 20];
        let buffers: Vec<_> = inputs.iter().chain(outputs).collect();
        table.for_each_round(target, "attention", &rounds, cost, &buffers, |work, passed| {
            let written = scratch.for_round(passed);
            // Bounds: each thread writes one query of one head, and the table keeps within the planes.
            launch!(
                target,
                work,
                attend,
                [
                    inputs[0].argument(),
                    inputs[1].argument(),
                    inputs[2].argument(),
                    written[0].argument(),
                    written[1].argument(),
                    table.floats.argument(),
                    table.words.argument(),
                    table.round(&rounds, passed),
                    sizes.head()
                ],
                [target.dtype != DType::F64]
            );
            scratch.join(passed, sizes.values);
        });
    })
}

/// Finds the gradients of the queries, the keys and the values.
///
/// `tables` has the keys around each query, and then the queries around each key. `saved` is what
/// [`forward`] returned.
pub(super) fn backward(
    tables: [NeighbourUploads; 2],
    inputs: [Tensor<4>; 3],
    saved: [Tensor<4>; 2],
    gradient: Tensor<4>,
) -> [Tensor<4>; 3] {
    let sizes = Sizes::of(&inputs);
    let shapes = inputs.each_ref().map(Tensor::dims);
    let weights = tables[0].floats.clone();
    let queries = tables[0].samples[0];
    let note_floats = weights.length + sizes.heads * NOTES * queries;
    Place::expect(&gradient.device()).require(Needs::items(note_floats), gradient.dtype());
    let all = inputs.into_iter().chain(saved).chain([gradient]).collect();
    run_on_gpu(all, Reads::Dense, shapes, move |target, inputs, outputs| {
        let [query, key, value, output, statistics, gradient] =
            std::array::from_fn(|at| &inputs[at]);
        let notes = target.empty(note_floats);
        let threads = weights.length.max(sizes.heads * queries);
        let work = Work::pass(
            "attention",
            threads,
            2 * sizes.values,
            &[gradient, output, statistics, &notes],
        );
        // Bounds: a thread copies one weight and writes the notes of one query, if it has them.
        launch!(
            target,
            work,
            take_notes,
            [
                gradient.argument(),
                output.argument(),
                statistics.argument(),
                weights.argument(),
                notes.argument(),
                tables[0].round(&sizes.rounds(&tables[0]), 0),
                sizes.head()
            ],
            []
        );
        let passes = [
            (Toward::Queries, &tables[0], [query, key, gradient, value], sizes.keys),
            (Toward::Keys, &tables[1], [key, query, value, gradient], sizes.keys),
            (Toward::Values, &tables[1], [key, query, value, gradient], sizes.values),
        ];
        for ((toward, table, operands, depth), result) in passes.into_iter().zip(outputs.chunks(1))
        {
            let rounds = sizes.rounds(table);
            let scratch = Scratch::new(target, table, &rounds, result);
            let summed_channels = if toward == Toward::Values { 0 } else { sizes.keys };
            let cost = [sizes.heads, 2 * (sizes.keys + sizes.values + summed_channels) + 20];
            let buffers = [&operands[..], &[&notes, &result[0]]].concat();
            table.for_each_round(target, "attention", &rounds, cost, &buffers, |work, passed| {
                // Bounds: each thread writes one centre of one head, and the table keeps within the planes.
                launch!(
                    target,
                    work,
                    attend_backward,
                    [
                        operands[0].argument(),
                        operands[1].argument(),
                        operands[2].argument(),
                        operands[3].argument(),
                        scratch.for_round(passed)[0].argument(),
                        notes.argument(),
                        table.words.argument(),
                        table.round(&rounds, passed),
                        sizes.head()
                    ],
                    [toward, target.dtype != DType::F64]
                );
                scratch.join(passed, depth);
            });
        }
    })
}

/// Where each round after the first writes, before it is joined to the results so far. That keeps each
/// running sum short.
struct Scratch<'a> {
    target: &'a Target,
    table: &'a NeighbourUploads,
    rounds: &'a Rounds,
    /// The sums, followed by the statistics in a forward pass.
    results: &'a [Buffer],
    /// A buffer for each result. It is empty if there is only one round.
    later: Vec<Buffer>,
}

impl<'a> Scratch<'a> {
    fn new(
        target: &'a Target,
        table: &'a NeighbourUploads,
        rounds: &'a Rounds,
        results: &'a [Buffer],
    ) -> Self {
        let needed = if table.has_several_rounds(rounds.length) { results } else { &[] };
        let later = needed.iter().map(|result| target.empty(result.length)).collect();
        Self { target, table, rounds, results, later }
    }

    /// The buffers that the round after `passed` neighbours writes.
    fn for_round(&self, passed: usize) -> &[Buffer] {
        if passed == 0 { self.results } else { &self.later }
    }

    /// Joins that round to the results, whose heads have `depth` channels.
    fn join(&self, passed: usize, depth: usize) {
        if passed == 0 {
            return;
        }
        let Self { target, table, rounds, results, later } = self;
        let is_mean = results.len() > 1;
        let [statistics, later_statistics] = [results, &later[..]]
            .map(|buffers| buffers.get(1).cloned().unwrap_or_else(|| target.empty(1)));
        let threads = rounds.planes * rounds.centres.len();
        // Bounds: each thread keeps to one centre of one head.
        launch!(
            target,
            Work::pass("attention", threads, 3 * depth, &[&results[0], &later[0]]),
            join_rounds,
            [
                results[0].argument(),
                later[0].argument(),
                statistics.argument(),
                later_statistics.argument(),
                table.words.argument(),
                table.round(rounds, passed),
                depth
            ],
            [is_mean, target.dtype != DType::F64]
        );
    }
}
