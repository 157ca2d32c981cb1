//! Keeps a table of neighbours on a GPU, and divides the work over it into rounds.
//!
//! A thread takes one centre and walks its neighbours. Neighbouring threads take neighbouring
//! centres, so they read neighbouring samples and the same class's arcs. Near a pole a centre has
//! thousands of neighbours, so one launch takes one round of them, and adds to what earlier rounds
//! found.

use std::ops::Range;

use burn::tensor::DType;
use burn_cubecl::CubeDevice;

use super::{
    Neighbours,
    shader::{ARC, RoundLaunch},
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
    2 * table.samples[0] + 2 * table.entries.len() + ARC * table.spans.len()
}

#[derive(Clone)]
pub(crate) struct NeighbourUploads {
    pub words: Buffer,
    /// The op's own numbers: a convolution's filter, or the weights and the scale of attention.
    pub floats: Buffer,
    pub samples: [usize; 2],
    pairs: usize,
    /// The most neighbours of one centre.
    widest: usize,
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
        Self {
            words: target.upload(&words),
            floats: target.upload_floats(floats),
            samples: table.samples,
            pairs: table.pair_count(),
            widest: table.entries.windows(2).map(|ends| ends[1] - ends[0]).fold(1, usize::max),
        }
    }

    /// Whether some centre has more neighbours than one round of this `length` takes.
    pub fn has_several_rounds(&self, length: usize) -> bool {
        self.widest > length
    }

    /// Calls `launch` for each round of neighbours, with the work of that round and the number of
    /// neighbours that earlier rounds took.
    ///
    /// Each centre has `threads` threads, and each thread does `operations` for each of its neighbours.
    pub fn for_each_round(
        &self,
        target: &Target,
        name: &'static str,
        rounds: &Rounds,
        [threads, operations]: [usize; 2],
        buffers: &[&Buffer],
        launch: impl Fn(Work, usize),
    ) {
        let mean = self.pairs.div_ceil(self.samples[0]).min(rounds.length);
        let work = Work::pass(name, threads * rounds.centres.len(), mean * operations, buffers);
        let work = Work { imbalance: self.widest.min(rounds.length) as f64 / mean as f64, ..work };
        for passed in (0..self.widest).step_by(rounds.length) {
            launch(work, passed);
            if mean == rounds.length {
                target.submit();
            }
        }
    }

    /// The kernel's argument for the round that follows `passed` neighbours.
    pub fn round(&self, rounds: &Rounds, passed: usize) -> RoundLaunch {
        let Rounds { centres, planes, length } = rounds;
        RoundLaunch::new(centres.start, centres.len(), self.samples[1], *planes, passed, *length)
    }
}

/// What all rounds of one kernel have in common.
pub(crate) struct Rounds {
    pub centres: Range<usize>,
    pub planes: usize,
    /// The most neighbours of a centre in one round.
    pub length: usize,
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
