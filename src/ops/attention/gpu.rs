//! Launches the kernels of attention.
//!
//! No buffer here has more floats than an input or the output, unless a head has under three channels.
//! Later rounds add to the results, so those are in f32 or f64 until they are complete.

use burn::tensor::{DType, Tensor};

use super::shader::{
    HeadLaunch, NOTES, THREADS, TILE, TeamsLaunch, Toward, Variant, attend, attend_backward,
    join_rounds, take_notes,
};
use crate::ops::{
    neighbours::gpu::{Cost, NeighbourUploads, Rounds},
    runtime::{
        Needs, Place,
        backends::cube::{Reads, reshape_on_gpu, run_with_types},
        gpu::{Buffer, Target, Work, half, launch},
        precision::full_precision,
        transpose::cast_for_kernel,
    },
};

/// The channels that a thread holds. With more, a team is smaller and repeats less of its work. But the larger
/// count spills registers in f64, and where the channels are not packed into vectors. A team of a whole workgroup
/// holds the widest head with the smaller count.
const FEW_CHANNELS: usize = 4;
const MANY_CHANNELS: usize = 8;
/// The channels that one read takes, where a head is made of whole vectors.
const PACKED: usize = 4;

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
    /// The threads that share one centre of one head.
    team: usize,
    variant: Variant,
}

impl Sizes {
    fn head(self) -> HeadLaunch {
        HeadLaunch::new(self.keys, self.values)
    }

    fn rounds(self, table: &NeighbourUploads) -> Rounds {
        Rounds { centres: 0..table.samples[0], planes: self.heads }
    }

    /// The workgroups that give a team to each of so many centres in each head.
    fn groups(self, centres: usize) -> usize {
        self.heads * groups_of_a_head(self.team, centres)
    }

    /// The cost of a kernel that takes dot products over `dotted` channels, and adds up `summed` ones.
    fn cost(self, table: &NeighbourUploads, dotted: usize, summed: usize) -> Cost {
        let team = self.team;
        let size = if half(self.stored).is_some() { 0.5 } else { 1.0 };
        let read = self.keys + self.values;
        Cost {
            name: "attention",
            threads: self.heads * team,
            groups: self.groups(table.samples[0]),
            group_threads: THREADS,
            tile: TILE,
            operations: 2 * (dotted + summed).div_ceil(team) + 20,
            accesses: size * read as f64 / team as f64,
            floats_for_a_round: self.heads as f64 * (size * (dotted + read) as f64 + summed as f64),
        }
    }

    /// An input in the layout that the kernels read.
    fn packed(self, input: Tensor<4>) -> Tensor<4> {
        let [batch, heads, depth, samples] = input.dims();
        let width = self.variant.width;
        if width == 1 {
            return input;
        }
        let vectors = reshape_on_gpu(input, [batch * heads, depth / width, width, samples]);
        reshape_on_gpu(vectors.swap_dims(2, 3), [batch, heads, depth / width, width * samples])
    }
}

/// The workgroups that give a team of so many `members` to each of so many `centres` of one head.
fn groups_of_a_head(members: usize, centres: usize) -> usize {
    centres.div_ceil(THREADS / members)
}

/// The kernels' argument from which a thread finds its team, in the workgroups of [`groups_of_a_head`].
fn teams(members: usize, centres: usize) -> TeamsLaunch {
    TeamsLaunch::new(members, THREADS / members, groups_of_a_head(members, centres))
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
    let is_packed = is_single && keys.is_multiple_of(PACKED) && values.is_multiple_of(PACKED);
    let width = if is_packed { PACKED } else { 1 };
    let depth = keys.max(values);
    let channels = if is_packed && depth > FEW_CHANNELS { MANY_CHANNELS } else { FEW_CHANNELS };
    let team = depth.div_ceil(channels).next_power_of_two();
    let variant = Variant { held: channels / width, width, is_single };
    let sizes = Sizes { heads: batch * heads, keys, values, stored, team, variant };
    let inputs = inputs.map(|input| sizes.packed(input));
    let results =
        [values, 2].map(|planes| ([batch, heads, planes, queries], full_precision(stored)));
    let tensors = inputs.clone().into();
    let [output, statistics] =
        run_with_types(tensors, Reads::Dense, results, move |target, inputs, outputs| {
            let rounds = sizes.rounds(&table);
            let scratch = Scratch::new(target, &table, &rounds, outputs);
            let cost = sizes.cost(&table, keys, values);
            table.for_each_round(target, &rounds, &cost, |work, passed| {
                let written = scratch.for_round(passed);
                // Bounds: each team writes one query of one head, and the table keeps within the planes.
                launch!(
                    target,
                    work,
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
                        sizes.head(),
                        teams(sizes.team, table.samples[0])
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
        let groups = sizes.groups(queries).max(weights.length.div_ceil(THREADS));
        let work = Work::new("attention", groups, THREADS, &[gradient, output, statistics, &notes]);
        // Bounds: a thread copies one weight, and a team writes the notes of one query, if they have them.
        launch!(
            target,
            work,
            take_notes,
            [
                variant.width,
                gradient.argument(),
                output.argument(),
                statistics.argument(),
                weights.argument(),
                notes.argument(),
                tables[0].round(&sizes.rounds(&tables[0]), 0),
                sizes.head(),
                teams(sizes.team, queries)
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
            let cost = sizes.cost(table, dotted, depth);
            table.for_each_round(target, &rounds, &cost, |work, passed| {
                // Bounds: each team writes one centre of one head, and the table keeps within the planes.
                launch!(
                    target,
                    work,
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
                        sizes.head(),
                        teams(sizes.team, table.samples[0])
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
        let needed = if table.has_several_rounds() { results } else { &[] };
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
        let is_single = target.dtype != DType::F64;
        let groups = rounds.planes * groups_of_a_head(1, rounds.centres.len());
        let joined = table.share_with_more_than(passed);
        // Bounds: each thread keeps to one centre of one head.
        launch!(
            target,
            Work {
                floats: 3.0 * joined * results[0].floats(),
                ..Work::new("attention", groups, THREADS, &[])
            },
            join_rounds,
            [
                results[0].argument(),
                later[0].argument(),
                statistics.argument(),
                later_statistics.argument(),
                table.words.argument(),
                table.round(rounds, passed),
                depth,
                teams(1, rounds.centres.len())
            ],
            [is_mean, is_single]
        );
    }
}
