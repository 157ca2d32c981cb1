//! A table of neighbours on a GPU, and the launches of the kernels that walk it.

use burn::tensor::DType;
use cubecl::prelude::{CubeCount, CubeDim};

use super::{
    Buffer, Target, Work,
    kernels::{
        GroupsLaunch,
        local::{
            attention::{Head, attend, attend_backward},
            gather::{FUNCTIONS, PLANES, gather},
            walk::{ARC, ROUND, RoundLaunch},
        },
    },
};
use crate::ops::Neighbours;

/// The words of a table.
pub(crate) fn table_floats(table: &Neighbours) -> usize {
    2 * table.samples[0] + 2 * table.entries.len() + ARC * table.spans.len()
}

#[derive(Clone)]
pub(crate) struct NeighbourUploads {
    words: Buffer,
    /// A filter, or the weights and the scale of attention.
    floats: Buffer,
    samples: [usize; 2],
    pairs: usize,
    /// The most neighbours of one centre.
    widest: usize,
}

impl NeighbourUploads {
    pub fn new(target: &Target, table: &Neighbours, floats: &[f64]) -> Self {
        let (classes, mut words) = (2 * table.samples[0], Vec::with_capacity(table_floats(table)));
        for ring in &table.rings {
            words.extend((0..ring.length).flat_map(|column| {
                [classes + 2 * ring.class(column), column / ring.period].map(|word| word as u32)
            }));
        }
        let links = table.classes().map(|[ring, _]| table.rings[ring].links.len()).chain([0]);
        let mut arcs = classes + 2 * table.entries.len();
        for (&entry, links) in table.entries.iter().zip(links) {
            words.extend([arcs as u32, entry as u32]);
            arcs += ARC * links;
        }
        for (link, arc) in
            table.classes().flat_map(|[ring, column]| table.arcs(&table.rings[ring], column))
        {
            let first = arc.start.rem_euclid(link.length as isize) as usize;
            words.extend(
                [link.start, link.length, first, arc.len(), link.step].map(|word| word as u32),
            );
        }
        Self {
            words: target.upload(&words),
            floats: target.upload_floats(floats),
            samples: table.samples,
            pairs: table.pair_count(),
            widest: table.entries.windows(2).map(|ends| ends[1] - ends[0]).fold(1, usize::max),
        }
    }

    /// Launches each round for `shares` threads at each centre, which do so many `operations` a pair.
    fn rounds(
        &self,
        target: &Target,
        name: &'static str,
        [planes, shares, operations]: [usize; 3],
        buffers: &[&Buffer],
        kernel: impl Fn(CubeCount, CubeDim, RoundLaunch, GroupsLaunch),
    ) {
        let [centres, samples] = self.samples;
        let mean = self.pairs.div_ceil(centres).min(ROUND);
        let work = Work::pass(name, shares * centres, mean * operations, buffers);
        let work = Work { imbalance: self.widest.min(ROUND) as f64 / mean as f64, ..work };
        for passed in (0..self.widest).step_by(ROUND) {
            target.launch(work, |count, threads, groups| {
                kernel(count, threads, RoundLaunch::new(centres, samples, planes, passed), groups)
            });
            if mean == ROUND {
                target.submit();
            }
        }
    }

    pub fn gather(&self, target: &Target, functions: usize, input: &Buffer, output: &Buffer) {
        let planes = input.length / self.samples[1];
        let sizes = [
            planes,
            planes.div_ceil(PLANES) * functions.div_ceil(FUNCTIONS),
            2 * PLANES * FUNCTIONS,
        ];
        // SAFETY: each thread writes its own sums, and the table keeps within the input and the filter.
        self.rounds(
            target,
            "local sums",
            sizes,
            &[input, output, &self.floats],
            |count, threads, round, groups| unsafe {
                gather::launch_unchecked(
                    &target.client,
                    count,
                    threads,
                    input.argument(),
                    output.argument(),
                    self.floats.argument(),
                    self.words.argument(),
                    round,
                    functions,
                    groups,
                    target.float(),
                );
            },
        );
    }

    /// `inputs` are the queries, keys and values. With a gradient after them this is the backward
    /// pass, to the keys and values if `to_keys`.
    pub fn attend(
        &self,
        target: &Target,
        [keys, values]: [usize; 2],
        to_keys: bool,
        inputs: &[Buffer],
        output: &Buffer,
    ) {
        let head = Head { keys, values, is_single: target.dtype != DType::F64 };
        let heads = inputs[usize::from(to_keys)].length / (keys * self.samples[0]);
        let buffers: Vec<_> = inputs.iter().chain([output]).collect();
        let sizes = [heads, heads, (inputs.len() - 1) * (keys + values) + 20];
        let [query, key, value] = [0, 1, 2].map(|at| &inputs[at]);
        // SAFETY: each thread writes one centre of one head, and the table keeps within the planes.
        self.rounds(target, "attention", sizes, &buffers, |count, threads, round, groups| unsafe {
            let (client, weights, words) =
                (&target.client, self.floats.argument(), self.words.argument());
            let [query, key, value, output] = [query, key, value, output].map(Buffer::argument);
            match inputs.get(3) {
                None => attend::launch_unchecked(
                    client,
                    count,
                    threads,
                    query,
                    key,
                    value,
                    output,
                    weights,
                    words,
                    round,
                    groups,
                    head,
                    target.float(),
                ),
                Some(gradient) => attend_backward::launch_unchecked(
                    client,
                    count,
                    threads,
                    query,
                    key,
                    value,
                    gradient.argument(),
                    output,
                    weights,
                    words,
                    round,
                    groups,
                    head,
                    to_keys,
                    target.float(),
                ),
            }
        });
    }
}
