//! Keeps a table of neighbours on a GPU, and divides the work over it into rounds.
//!
//! A thread takes one centre and walks its neighbours. Neighbouring threads take neighbouring
//! centres, so they read neighbouring samples and the same class's arcs. Near a pole a centre has
//! thousands of neighbours, so one launch takes one round of them, and adds to what earlier rounds
//! found.

use burn::tensor::DType;
use burn_cubecl::CubeDevice;

use super::{
    Neighbours,
    shader::{ARC, ROUND, RoundLaunch},
};
use crate::{
    error::device_failed,
    ops::runtime::{
        Needs, Place,
        gpu::{Buffer, Target, Work},
    },
    util::LazyMap,
};

/// How many 32-bit words a table takes on a GPU.
pub(crate) fn table_floats(table: &Neighbours) -> usize {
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

    /// Calls `launch` for each round of neighbours, with the work of that round and the number of
    /// neighbours that earlier rounds took.
    ///
    /// Each centre has `threads` threads, and each thread does `operations` for each of its neighbours.
    pub fn for_each_round(
        &self,
        target: &Target,
        name: &'static str,
        [threads, operations]: [usize; 2],
        buffers: &[&Buffer],
        launch: impl Fn(Work, usize),
    ) {
        let centres = self.samples[0];
        let mean = self.pairs.div_ceil(centres).min(ROUND);
        let work = Work::pass(name, threads * centres, mean * operations, buffers);
        let work = Work { imbalance: self.widest.min(ROUND) as f64 / mean as f64, ..work };
        for passed in (0..self.widest).step_by(ROUND) {
            launch(work, passed);
            if mean == ROUND {
                target.submit();
            }
        }
    }

    /// The kernel's argument for one round over so many `planes`.
    pub fn round(&self, planes: usize, passed: usize) -> RoundLaunch {
        RoundLaunch::new(self.samples[0], self.samples[1], planes, passed)
    }
}

/// The tables of an op on each GPU that it has met, for each float type and each of its two sides.
#[derive(Default)]
pub(crate) struct Uploads(LazyMap<(CubeDevice, DType, usize), NeighbourUploads>);

/// How many items of `item` floats a GPU takes at once, beside this table and so many `floats` of
/// the op's own.
///
/// Panics if that is not even one.
pub(crate) fn at_once(
    device: &CubeDevice,
    dtype: DType,
    item: usize,
    table: &Neighbours,
    floats: usize,
) -> usize {
    let needs = Needs { table: table_floats(table).max(floats), ..Needs::items(item) };
    Place::Gpu(device.clone())
        .capacity()
        .items(needs, dtype)
        .unwrap_or_else(|error| device_failed(error))
}

impl Uploads {
    pub fn get(
        &self,
        device: &CubeDevice,
        dtype: DType,
        side: usize,
        table: &Neighbours,
        floats: impl FnOnce() -> Vec<f64>,
    ) -> NeighbourUploads {
        let target = Target::new(device, dtype);
        self.0.get_or_build((device.clone(), dtype, side), || {
            NeighbourUploads::new(&target, table, &floats())
        })
    }
}
