//! Cuts some columns out of a tensor, and puts a tensor together from such parts.
//!
//! Both run below autodiff. On the CPU they copy each value once, where Burn's slices copy it twice.

use std::ops::Range;

use burn::tensor::{DType, Device, Tensor};

use crate::ops::{Cpu, HostInput, HostOutput, prefetch};

/// How many rows ahead of its use a row is fetched. They lie too far apart for the hardware to
/// guess the next.
const AHEAD: usize = 4;
/// Bytes to fetch from the start of each run, after which the hardware takes over.
const FETCHED: usize = 1024;

/// A part of `[batch, planes, rows, floats]`: some items, some rows, and runs of floats.
#[derive(Clone, Debug)]
pub(super) struct Region {
    pub items: Range<usize>,
    pub rows: Range<usize>,
    pub runs: Vec<Range<usize>>,
}

impl Region {
    fn ranges(&self, planes: usize, run: &Range<usize>) -> [Range<usize>; 4] {
        [self.items.clone(), 0..planes, self.rows.clone(), run.clone()]
    }

    /// Visits the bytes of each run in some rows of each plane of the tensor at `start`, in order.
    fn for_each_span(
        &self,
        start: *const u8,
        [_, planes, height, floats]: [usize; 4],
        dtype: DType,
        rows: Range<usize>,
        mut visit: impl FnMut(Range<usize>),
    ) {
        let size = dtype.size();
        let stride = floats * dtype.size();
        for plane in self.items.start * planes..self.items.end * planes {
            for row in rows.clone().map(|row| (plane * height + row) * stride) {
                for span in self.runs.iter().map(|run| row + run.start * size..row + run.end * size)
                {
                    for byte in span.clone().take(FETCHED).step_by(64) {
                        prefetch(start.wrapping_add(byte + AHEAD * stride));
                    }
                    visit(span);
                }
            }
        }
    }
}

/// A tensor that regions are cut from.
pub(super) struct Cutter {
    whole: Tensor<4>,
    /// The tensor's values in row-major order, if it is on the CPU.
    on_host: Option<(Cpu, HostInput)>,
}

impl Cutter {
    pub fn new(whole: Tensor<4>) -> Self {
        Self {
            on_host: Cpu::of(&whole.device()).map(|cpu| (cpu, HostInput::new(cpu, whole.clone()))),
            whole,
        }
    }

    /// A copy of a region, with its runs side by side.
    pub fn cut(&self, region: &Region) -> Tensor<4> {
        let shape = self.whole.dims();
        let dtype = self.whole.dtype();
        let Some((cpu, source)) = &self.on_host else {
            let run = |run: &Range<usize>| self.whole.clone().slice(region.ranges(shape[1], run));
            return Tensor::cat(region.runs.iter().map(run).collect(), 3);
        };
        let floats = region.runs.iter().map(Range::len).sum();
        let mut part =
            HostOutput::new(*cpu, [region.items.len(), shape[1], region.rows.len(), floats], dtype);
        let source = source.values::<u8>();
        let mut rest = part.values::<u8>();
        region.for_each_span(source.as_ptr(), shape, dtype, region.rows.clone(), |span| {
            let target = rest.split_off_mut(..span.len()).expect("the spans fill the part");
            target.copy_from_slice(&source[span]);
        });
        part.finish()
    }
}

/// A tensor under construction. Its regions must cover every item and float between them.
pub(super) struct Assembler {
    shape: [usize; 4],
    dtype: DType,
    storage: Storage,
}

enum Storage {
    Host(Cpu, HostOutput<4>),
    Device(Box<Tensor<4>>),
}

impl Assembler {
    pub fn new(shape: [usize; 4], device: &Device, dtype: DType) -> Self {
        let storage = match Cpu::of(device) {
            Some(cpu) => Storage::Host(cpu, HostOutput::new(cpu, shape, dtype)),
            None => Storage::Device(Tensor::zeros(shape, (device, dtype)).into()),
        };
        Self { shape, dtype, storage }
    }

    /// Fills a region from `part`, which is on the same device, and its other rows with zeros.
    pub fn put(&mut self, region: &Region, part: Tensor<4>) {
        let shape = self.shape;
        let dtype = self.dtype;
        match &mut self.storage {
            Storage::Host(cpu, whole) => {
                let part = HostInput::new(*cpu, part);
                let target = whole.values::<u8>();
                let mut rest = part.values::<u8>();
                let start = target.as_ptr();
                for rows in [0..region.rows.start, region.rows.end..shape[2]] {
                    region.for_each_span(start, shape, dtype, rows, |span| target[span].fill(0));
                }
                region.for_each_span(start, shape, dtype, region.rows.clone(), |span| {
                    let source = rest.split_off(..span.len()).expect("the part fills the region");
                    target[span].copy_from_slice(source);
                });
            }
            Storage::Device(whole) => {
                let parts = part.split_with_sizes(region.runs.iter().map(Range::len).collect(), 3);
                for (run, part) in region.runs.iter().zip(parts) {
                    whole.inplace(|whole| whole.slice_assign(region.ranges(shape[1], run), part));
                }
            }
        }
    }

    pub fn finish(self) -> Tensor<4> {
        match self.storage {
            Storage::Host(_, whole) => whole.finish(),
            Storage::Device(whole) => *whole,
        }
    }
}
