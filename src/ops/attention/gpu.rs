//! Launches the kernels of attention.
//!
//! No buffer here has more floats than an input or the output, unless a head has under three channels.
//! The kernels add to their results a tile at a time, so those are in f32 or f64 until they are complete.

use burn::tensor::{DType, Tensor};

use super::shader::{
    HeadLaunch, NOTES, THREADS, Toward, Variant, attend, attend_backward, join_rounds, take_notes,
};
use crate::ops::{
    neighbours::{
        gpu::{Cost, NeighbourUploads, Rounds},
        shader::ROUND,
    },
    runtime::{
        Needs, Place,
        backends::cube::{Reads, reshape_on_gpu, run_with_types},
        gpu::{Buffer, Target, Work, half, launch, work::MOST_TURNS},
        precision::full_precision,
        transpose::cast_for_kernel,
    },
};

/// The neighbours that a thread takes at once. A long tile goes through the channels half as often, but
/// takes twice the registers, and the nearest neighbours of a sample would not fill it.
const SHORT_TILE: usize = 8;
const LONG_TILE: usize = 16;

/// The sizes of one call.
#[derive(Clone, Copy)]
struct Sizes {
    /// The heads of all items together.
    heads: usize,
    /// The channels of a head's keys, and of its values.
    keys: usize,
    values: usize,
    /// The type in which the inputs, the output and their gradients are stored.
    stored: DType,
    variant: Variant,
}

impl Sizes {
    fn head(self) -> HeadLaunch {
        HeadLaunch::new(self.keys, self.values)
    }

    /// The rounds over a table. A wide head has short ones, since each tile loops over its channels.
    fn rounds(self, table: &NeighbourUploads) -> Rounds {
        let tile = self.variant.tile;
        let tiles = MOST_TURNS / (2 * (self.keys + self.values + tile));
        Rounds { centres: 0..table.samples[0], planes: self.heads, length: ROUND.min(tiles * tile) }
    }

    /// The cost of a kernel that takes dot products over `dotted` channels, and adds up `summed` ones.
    ///
    /// Every tile is taken to go through the device's memory again, as it does if the heads are wide.
    fn cost(self, dotted: usize, summed: usize) -> Cost {
        let Variant { tile, width, .. } = self.variant;
        let size = if half(self.stored).is_some() { 0.5 } else { 1.0 };
        let of_centre = (dotted / width + 2 * summed) as f64;
        Cost {
            name: "attention",
            threads: self.heads,
            tile,
            operations: 2 * (dotted + summed) + 20,
            accesses: ((dotted + summed) / width) as f64 + of_centre / tile as f64,
            floats_for_a_tile: self.heads as f64
                * (size * (2 * dotted + summed) as f64 + (2 * summed) as f64),
            floats_for_a_round: 0.0,
        }
    }

    /// An input in the layout that the kernels read.
    fn packed(self, input: Tensor<4>) -> Tensor<4> {
        let [batch, heads, depth, samples] = input.dims();
        if self.variant.width == 1 {
            return input;
        }
        let pairs = reshape_on_gpu(input, [batch * heads, depth / 2, 2, samples]).swap_dims(2, 3);
        reshape_on_gpu(pairs, [batch, heads, depth / 2, 2 * samples])
    }
}

/// What a forward pass keeps for its backward pass.
#[derive(Clone)]
pub(super) struct Saved {
    sizes: Sizes,
    /// The queries, the keys and the values, packed.
    inputs: [Tensor<4>; 3],
    pub output: Tensor<4>,
    /// For each query, the peak of its scores and the sum of its shares.
    statistics: Tensor<4>,
}

/// Takes the queries, the keys and the values to the output.
pub(super) fn forward(table: NeighbourUploads, inputs: [Tensor<4>; 3]) -> Saved {
    let [batch, heads, keys, queries] = inputs[0].dims();
    let values = inputs[2].dims()[2];
    let stored = inputs[0].dtype();
    let is_single = stored != DType::F64;
    let is_paired = half(stored).is_some() && keys.is_multiple_of(2) && values.is_multiple_of(2);
    let variant = Variant {
        tile: if is_single && table.mean_count() > LONG_TILE { LONG_TILE } else { SHORT_TILE },
        width: if is_paired { 2 } else { 1 },
        is_single,
    };
    let sizes = Sizes { heads: batch * heads, keys, values, stored, variant };
    let inputs = inputs.map(|input| sizes.packed(input));
    let results =
        [values, 2].map(|planes| ([batch, heads, planes, queries], full_precision(stored)));
    let tensors = inputs.clone().into();
    let [output, statistics] =
        run_with_types(tensors, Reads::Dense, results, move |target, inputs, outputs| {
            let rounds = sizes.rounds(&table);
            let scratch = Scratch::new(target, &table, &rounds, outputs);
            table.for_each_round(target, &rounds, &sizes.cost(keys, values), |work, passed| {
                let written = scratch.for_round(passed);
                // Bounds: each thread writes one query of one head, and the table keeps within the planes.
                launch!(
                    target,
                    work.in_groups_of(THREADS),
                    attend,
                    [
                        variant.width,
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
                    [variant, target.stored(&inputs[0])]
                );
                scratch.join(passed, sizes.values);
            });
        });
    Saved { sizes, inputs, output: cast_for_kernel(output, stored), statistics }
}

/// Finds the gradients of the queries, the keys and the values.
///
/// `tables` has the keys around each query, and then the queries around each key.
pub(super) fn backward(
    tables: [NeighbourUploads; 2],
    Saved { sizes, inputs, output, statistics }: Saved,
    gradient: Tensor<4>,
) -> [Tensor<4>; 3] {
    let Sizes { variant, stored, .. } = sizes;
    let results = inputs.each_ref().map(|input| {
        let [batch, heads, planes, floats] = input.dims();
        ([batch, heads, planes * variant.width, floats / variant.width], full_precision(stored))
    });
    let weights = tables[0].floats.clone();
    let queries = tables[0].samples[0];
    let note_floats = weights.length + sizes.heads * NOTES * queries;
    Place::expect(&gradient.device()).require(Needs::items(note_floats), statistics.dtype());
    let all = inputs.into_iter().chain([output, statistics, sizes.packed(gradient)]).collect();
    let found = run_with_types(all, Reads::Dense, results, move |target, inputs, outputs| {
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
            work.in_groups_of(THREADS),
            take_notes,
            [
                variant.width,
                gradient.argument(),
                output.argument(),
                statistics.argument(),
                weights.argument(),
                notes.argument(),
                tables[0].round(&sizes.rounds(&tables[0]), 0),
                sizes.head()
            ],
            [variant, target.stored(gradient)]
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
            let dotted = sizes.keys + if toward == Toward::Values { 0 } else { sizes.values };
            table.for_each_round(target, &rounds, &sizes.cost(dotted, depth), |work, passed| {
                // Bounds: each thread writes one centre of one head, and the table keeps within the planes.
                launch!(
                    target,
                    work.in_groups_of(THREADS),
                    attend_backward,
                    [
                        variant.width,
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
                    [toward, variant, target.stored(gradient)]
                );
                scratch.join(passed, depth);
            });
        }
    });
    found.map(|gradient| cast_for_kernel(gradient, stored))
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
        let joined = table.share_with_more_than(passed);
        // Bounds: each thread keeps to one centre of one head.
        launch!(
            target,
            Work {
                floats: 3.0 * joined * results[0].floats(),
                ..Work::pass("attention", threads, 0, &[]).in_groups_of(THREADS)
            },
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
