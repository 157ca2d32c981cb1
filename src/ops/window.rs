//! Cuts some columns out of a tensor, and puts a tensor together from such parts.
//!
//! Both run below autodiff. On the CPU they copy each value once, where Burn's slices copy it twice.

use std::ops::Range;

use burn::{
    backend::Flex,
    tensor::{DType, Device, Tensor, TensorData},
};
use burn_flex::FlexTensor;

use super::{
    backends::flex::into_data,
    cpu::{Buffer, prefetch},
    is_cpu,
};

/// Rows to fetch ahead. They lie too far apart for the hardware to guess the next.
const AHEAD: usize = 4;
/// Bytes to fetch from the start of each run, after which the hardware takes over.
const FETCHED: usize = 1024;

/// A part of `[batch, planes, rows, floats]`: some items, some rows, and runs of floats.
#[derive(Clone, Debug)]
pub(crate) struct Window {
    pub items: Range<usize>,
    pub rows: Range<usize>,
    pub runs: Vec<Range<usize>>,
}

impl Window {
    /// A copy of the window in `whole`, with its runs side by side.
    pub fn cut(&self, whole: &Tensor<4>) -> Tensor<4> {
        let (planes, dtype) = (whole.dims()[1], whole.dtype());
        if !is_cpu(&whole.device()) {
            let run = |run: &Range<usize>| whole.clone().slice(self.ranges(planes, run));
            return Tensor::cat(self.runs.iter().map(run).collect(), 3);
        }
        let floats = self.runs.iter().map(Range::len).sum();
        let shape = [self.items.len(), planes, self.rows.len(), floats];
        let mut part = Buffer::new(shape.iter().product::<usize>() * dtype.size());
        let (source, mut rest) = (on_host(whole.clone()), part.bytes_mut());
        let source = source.bytes();
        self.for_each_span(source.as_ptr(), (whole.dims(), dtype), self.rows.clone(), |span| {
            let target = rest.split_off_mut(..span.len()).expect("the spans fill the part");
            target.copy_from_slice(&source[span]);
        });
        Tensor::from_data(into_data(part, shape.into(), dtype), (&whole.device(), dtype))
    }

    /// A tensor in the form that [`cut`](Self::cut) reads without a further copy.
    pub fn prepare(whole: Tensor<4>) -> Tensor<4> {
        if is_cpu(&whole.device()) { Tensor::from_primitive::<Flex>(on_host(whole)) } else { whole }
    }

    fn ranges(&self, planes: usize, run: &Range<usize>) -> [Range<usize>; 4] {
        [self.items.clone(), 0..planes, self.rows.clone(), run.clone()]
    }

    /// Visits the bytes of each run in some rows of each plane of the tensor at `start`, in order.
    fn for_each_span(
        &self,
        start: *const u8,
        ([_, planes, height, floats], dtype): ([usize; 4], DType),
        rows: Range<usize>,
        mut visit: impl FnMut(Range<usize>),
    ) {
        let (size, stride) = (dtype.size(), floats * dtype.size());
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

/// A CPU tensor's values, in row-major order from the start of its bytes.
fn on_host(tensor: Tensor<4>) -> FlexTensor {
    tensor.try_into_primitive::<Flex>().expect("the tensor is on the CPU").to_contiguous()
}

/// A tensor under construction. Its windows must cover every item and float between them.
pub(crate) struct Patchwork {
    shape: [usize; 4],
    dtype: DType,
    cloth: Cloth,
}

enum Cloth {
    Host(Buffer),
    Device(Box<Tensor<4>>),
}

impl Patchwork {
    pub fn new(shape: [usize; 4], device: &Device, dtype: DType) -> Self {
        let cloth = if is_cpu(device) {
            Cloth::Host(Buffer::new(shape.iter().product::<usize>() * dtype.size()))
        } else {
            Cloth::Device(Tensor::zeros(shape, (device, dtype)).into())
        };
        Self { shape, dtype, cloth }
    }

    /// Fills a window from `part`, which is on the same device, and its other rows with zeros.
    pub fn put(self, window: &Window, part: Tensor<4>) -> Self {
        let Self { shape, dtype, cloth } = self;
        let cloth = match cloth {
            Cloth::Host(mut whole) => {
                let (part, target) = (on_host(part), whole.bytes_mut());
                let (mut rest, start) = (part.bytes(), target.as_ptr());
                for rows in [0..window.rows.start, window.rows.end..shape[2]] {
                    window.for_each_span(start, (shape, dtype), rows, |span| target[span].fill(0));
                }
                window.for_each_span(start, (shape, dtype), window.rows.clone(), |span| {
                    let source = rest.split_off(..span.len()).expect("the part fills the window");
                    target[span].copy_from_slice(source);
                });
                Cloth::Host(whole)
            }
            Cloth::Device(whole) => {
                let parts = part.split_with_sizes(window.runs.iter().map(Range::len).collect(), 3);
                let put = |whole: Tensor<4>, (run, part)| {
                    whole.slice_assign(window.ranges(shape[1], run), part)
                };
                Cloth::Device(window.runs.iter().zip(parts).fold(*whole, put).into())
            }
        };
        Self { shape, dtype, cloth }
    }

    pub fn finish(self) -> Tensor<4> {
        match self.cloth {
            Cloth::Host(whole) => {
                let data: TensorData = into_data(whole, self.shape.into(), self.dtype);
                Tensor::from_primitive::<Flex>(FlexTensor::from_data(data))
            }
            Cloth::Device(whole) => *whole,
        }
    }
}
