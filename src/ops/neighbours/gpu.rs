//! Keeps a table of neighbours on a GPU, and divides the work over it into rounds.
//!
//! A thread takes one centre and walks its neighbours. Neighbouring threads take neighbouring
//! centres, so they read neighbouring samples and the same class's arcs. Near a pole a centre has
//! thousands of neighbours, so one launch takes one round of them, and adds to what earlier rounds
//! found.

use std::{ops::Range, sync::Arc};

use burn::tensor::DType;
use burn_cubecl::CubeDevice;

use super::{
    Centres, Neighbours,
    shader::{ARC, ROUND, RUN, RoundLaunch},
};
use crate::{
    ops::runtime::{
        Needs, Place,
        gpu::{Buffer, Target, Work},
    },
    util::LazyMap,
};

/// How many 32-bit words a table takes on a GPU.
fn table_floats(table: &Neighbours) -> usize {
    2 * table.samples[0]
        + 2 * table.entries.len()
        + ARC * table.spans.len()
        + table.samples[0].div_ceil(RUN)
}

#[derive(Clone)]
pub(crate) struct NeighbourUploads {
    pub words: Buffer,
    /// The op's own numbers: a convolution's filter, or the weights and the scale of attention.
    pub floats: Buffer,
    pub samples: [usize; 2],
    rings: Arc<[RingOfCentres]>,
}

/// How many neighbours the centres of one ring have.
struct RingOfCentres {
    centres: Range<usize>,
    mean: usize,
    most: usize,
}

/// What a kernel does for the neighbours of one centre.
pub(crate) struct Cost {
    pub name: &'static str,
    /// The threads of each centre.
    pub threads: usize,
    /// The workgroups of all centres together, and the threads in one.
    pub groups: usize,
    pub group_threads: usize,
    /// A thread takes the neighbours in tiles of this many, and pads the last one.
    pub tile: usize,
    /// A thread's operations for each neighbour, and its accesses to the cache.
    pub operations: usize,
    pub accesses: f64,
    /// The floats that all of a centre's threads move through the device's memory in a round.
    pub floats_for_a_round: f64,
}

impl NeighbourUploads {
    pub fn new(target: &Target, table: &Neighbours, floats: &[f64]) -> Self {
        let classes = 2 * table.samples[0];
        let mut words = Vec::with_capacity(table_floats(table));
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
        let counts = table.rings.iter().flat_map(|ring| {
            let classes = (0..ring.length).map(|column| ring.class(column));
            classes.map(|class| (table.entries[class + 1] - table.entries[class]) as u32)
        });
        let counts: Vec<_> = counts.collect();
        words.extend(counts.chunks(RUN).map(|run| run.iter().copied().fold(0, u32::max)));
        let summarise = |ring: &Centres| {
            let entries = &table.entries[ring.first_class..][..ring.period + 1];
            RingOfCentres {
                centres: ring.start..ring.start + ring.length,
                mean: (entries[ring.period] - entries[0]).div_ceil(ring.period),
                most: entries.windows(2).map(|ends| ends[1] - ends[0]).fold(1, usize::max),
            }
        };
        Self {
            words: target.upload(&words),
            floats: target.upload_floats(floats),
            samples: table.samples,
            rings: table.rings.iter().map(summarise).collect(),
        }
    }

    /// The share of the centres that lie on rings where some centre has more than `count` neighbours.
    pub fn share_with_more_than(&self, count: usize) -> f64 {
        let rings = self.rings.iter().filter(|ring| ring.most > count);
        rings.map(|ring| ring.centres.len()).sum::<usize>() as f64 / self.samples[0] as f64
    }

    /// Whether some centre has more neighbours than one round takes.
    pub fn has_several_rounds(&self) -> bool {
        self.rings.iter().any(|ring| ring.most > ROUND)
    }

    /// Calls `launch` for each round of neighbours, with the work of that round and the number of
    /// neighbours that earlier rounds took.
    pub fn for_each_round(
        &self,
        target: &Target,
        rounds: &Rounds,
        cost: &Cost,
        launch: impl Fn(Work, usize),
    ) {
        for passed in (0..).step_by(ROUND) {
            let mut centres = 0.0;
            let mut tiles = 0.0;
            let mut most = 0;
            for ring in self.rings.iter().filter(|ring| ring.most > passed) {
                let first = ring.centres.start.max(rounds.centres.start);
                let count = (first..ring.centres.end.min(rounds.centres.end)).len();
                let neighbours = ring.mean.saturating_sub(passed).clamp(1, ROUND);
                centres += count as f64;
                tiles += count as f64 * neighbours.div_ceil(cost.tile) as f64;
                if count > 0 {
                    most = most.max((ring.most - passed).min(ROUND));
                }
            }
            if most == 0 {
                return;
            }
            let pairs = tiles * cost.tile as f64;
            let mean = pairs / rounds.centres.len() as f64;
            let work = Work {
                operations: pairs * (cost.threads * cost.operations) as f64,
                imbalance: (most as f64 / mean).max(1.0),
                floats: centres * cost.floats_for_a_round,
                local_floats: pairs * cost.threads as f64 * cost.accesses,
                ..Work::new(cost.name, cost.groups, cost.group_threads, &[])
            };
            launch(work, passed);
            if mean >= ROUND as f64 {
                target.submit();
            }
        }
    }

    /// The kernel's argument for the round that follows `passed` neighbours.
    pub fn round(&self, rounds: &Rounds, passed: usize) -> RoundLaunch {
        let Rounds { centres, planes } = rounds;
        let runs = self.words.length - self.samples[0].div_ceil(RUN);
        RoundLaunch::new(centres.start, centres.len(), self.samples[1], *planes, passed, runs)
    }
}

/// What all rounds of one kernel have in common.
pub(crate) struct Rounds {
    pub centres: Range<usize>,
    pub planes: usize,
}

/// The tables of an op on each GPU that it has met, for each float type and each of its two sides.
#[derive(Default)]
pub(crate) struct Uploads(LazyMap<(CubeDevice, DType, usize), NeighbourUploads>);

impl Uploads {
    /// The table of one side on a device, with the op's own `floats`, of which there are `float_count`.
    ///
    /// Panics if either outgrows a buffer.
    pub fn get(
        &self,
        device: &CubeDevice,
        dtype: DType,
        side: usize,
        table: &Neighbours,
        float_count: usize,
        floats: impl FnOnce() -> Vec<f64>,
    ) -> NeighbourUploads {
        let needs = Needs { table: table_floats(table).max(float_count), ..Needs::default() };
        Place::Gpu(device.clone()).require(needs, dtype);
        let target = Target::new(device, dtype);
        self.0.get_or_build((device.clone(), dtype, side), || {
            NeighbourUploads::new(&target, table, &floats())
        })
    }
}
