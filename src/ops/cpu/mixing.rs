//! yₗ = Wₗ · xₗ over the channels, on the transform's own layout, and its backward pass.
//!
//! A task is one degree. It gathers the orders |m| ≤ ℓ of some items side by side into a tile,
//! multiplies, and scatters the result. So the zeros above the triangle are never multiplied, and
//! no tensor is permuted, cut or padded.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::{
    Float, complex, complex_mut,
    matrix::{Matrix, Tile, add_products, multiply, tile_columns},
    memory::{Shared, prefetch},
    parts::{self, Gains},
    workers::for_each_task,
};

/// Planes to fetch ahead. They lie too far apart for the hardware to guess the next.
const AHEAD: usize = 4;

/// What the rows and columns of a matrix stand for in one plane of coefficients.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Components {
    /// A real field's orders m ≥ 0, as one component.
    Real,
    /// All orders of a complex field: their real parts, then their imaginary parts.
    ReAndIm,
    /// A complex field a + ib as the real fields b and then a. It mixes with [`Real`](Self::Real).
    TwoFields,
}

/// The shape of an input or an output, after its batch axis.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MixingSide {
    pub components: Components,
    pub planes: usize,
    pub degrees: usize,
    /// M.
    pub orders: usize,
}

impl MixingSide {
    /// The floats in one degree of one plane.
    pub fn floats(&self) -> usize {
        if self.components == Components::Real { 2 * self.orders } else { 4 * self.orders - 2 }
    }

    /// The components of all planes.
    pub fn size(&self) -> usize {
        if self.components == Components::Real { self.planes } else { 2 * self.planes }
    }

    /// The floats that one component takes for the orders |m| < `orders`.
    pub fn width(&self, orders: usize) -> usize {
        if self.components == Components::ReAndIm { 2 * orders - 1 } else { 2 * orders }
    }

    /// Where those orders lie in one degree of one plane.
    fn kept(&self, orders: usize) -> Range<usize> {
        let margin = 2 * (self.orders - orders);
        (if self.components == Components::Real { 0 } else { margin })..self.floats() - margin
    }

    fn start(&self, item: usize, plane: usize, degree: usize) -> usize {
        ((item * self.planes + plane) * self.degrees + degree) * self.floats()
    }

    #[inline(always)]
    fn gather<T: Float>(&self, values: &[T], block: &OrderBlock, gains: Gains, tile: &mut Tile) {
        let (width, kept) = (self.width(block.orders), self.kept(block.orders));
        tile.reset::<T>(self.size(), block.items.len() * width);
        for (index, item) in block.items.clone().enumerate() {
            let columns = index * width..(index + 1) * width;
            for plane in 0..self.planes {
                let ahead =
                    values.as_ptr().wrapping_add(self.start(item, plane + AHEAD, block.degree));
                for float in kept.clone().step_by(64 / size_of::<T>()) {
                    prefetch(ahead.wrapping_add(float));
                }
                let row = &values[self.start(item, plane, block.degree)..][kept.clone()];
                if self.components == Components::Real {
                    tile.row_mut(plane)[columns.clone()].copy_from_slice(row);
                    continue;
                }
                let [first, second] = tile.two_rows_mut::<T>(2 * plane);
                let (first, second) = (&mut first[columns.clone()], &mut second[columns.clone()]);
                if self.components == Components::TwoFields {
                    parts::split(complex(row), gains, [complex_mut(second), complex_mut(first)]);
                    continue;
                }
                for ((re, im), value) in first.iter_mut().zip(second).zip(complex(row)) {
                    (*re, *im) = (value.re, value.im);
                }
            }
        }
    }

    /// The transpose of [`gather`](Self::gather). The other orders get zeros.
    ///
    /// # Safety
    /// No other thread may be using this degree of these items.
    #[inline(always)]
    unsafe fn scatter<T: Float>(
        &self,
        tile: &Tile,
        block: &OrderBlock,
        gains: Gains,
        values: &Shared<T>,
    ) {
        let (width, kept) = (self.width(block.orders), self.kept(block.orders));
        for (index, item) in block.items.clone().enumerate() {
            let columns = index * width..(index + 1) * width;
            for plane in 0..self.planes {
                let ahead =
                    values.as_ptr().wrapping_add(self.start(item, plane + AHEAD, block.degree));
                for float in (0..self.floats()).step_by(64 / size_of::<T>()) {
                    prefetch(ahead.wrapping_add(float));
                }
                // SAFETY: the caller has this row alone.
                let row =
                    unsafe { values.part(self.start(item, plane, block.degree), self.floats()) };
                row[..kept.start].fill(T::zero());
                row[kept.end..].fill(T::zero());
                let row = &mut row[kept.clone()];
                if self.components == Components::Real {
                    row.copy_from_slice(&tile.row(plane)[columns.clone()]);
                    continue;
                }
                let first = &tile.row::<T>(2 * plane)[columns.clone()];
                let second = &tile.row::<T>(2 * plane + 1)[columns.clone()];
                if self.components == Components::TwoFields {
                    parts::join([complex(second), complex(first)], gains, complex_mut(row));
                    continue;
                }
                for ((&re, &im), value) in first.iter().zip(second).zip(complex_mut(row)) {
                    (value.re, value.im) = (re, im);
                }
            }
        }
    }
}

/// The orders |m| < `orders` of one degree of some items.
struct OrderBlock {
    degree: usize,
    orders: usize,
    items: Range<usize>,
}

/// One call of the op.
#[derive(Clone, Copy)]
pub(crate) struct MixingCall<'a, T> {
    pub from: MixingSide,
    pub to: MixingSide,
    /// `[degrees, to.size(), from.size()]`. The degrees after these become zero.
    pub matrices: &'a [T],
    pub input: &'a [T],
}

/// What a task writes.
#[derive(Clone, Copy)]
enum Results<'a, T> {
    Forward { output: &'a Shared<'a, T> },
    Backward { gradient: &'a [T], input: &'a Shared<'a, T>, matrices: &'a Shared<'a, T> },
}

impl<T: Float> MixingCall<'_, T> {
    pub fn forward(self, arch: Arch, output: &mut [T]) {
        let output = &Shared::new(output);
        self.run(arch, self.to, output, Results::Forward { output });
    }

    /// Writes the gradients of the input and of the matrices.
    pub fn backward(self, arch: Arch, gradient: &[T], input: &mut [T], matrices: &mut [T]) {
        let (input, matrices) = (&Shared::new(input), &Shared::new(matrices));
        self.run(arch, self.from, input, Results::Backward { gradient, input, matrices });
    }

    fn batch(&self) -> usize {
        self.input.len() / self.from.start(1, 0, 0)
    }

    /// `written` is the coefficients among the results, and `side` their shape.
    fn run(self, arch: Arch, side: MixingSide, written: &Shared<T>, results: Results<T>) {
        let degrees = self.matrices.len() / (self.from.size() * self.to.size());
        let nanoseconds = self.input.len().saturating_mul(16 + self.to.size()) / 64;
        for_each_task([1, side.degrees], nanoseconds, |scratch, _, task| {
            // High degrees come first, since they take longest.
            if let Some(degree) = degrees.checked_sub(task + 1) {
                return arch.dispatch(DegreeProduct { call: self, degree, results, scratch });
            }
            for plane in 0..self.batch() * side.planes {
                // SAFETY: this is the only task for this degree.
                unsafe { written.part(side.start(0, plane, task), side.floats()) }.fill(T::zero());
            }
        });
    }
}

#[derive(Default)]
struct Scratch {
    inputs: Tile,
    outputs: Tile,
    sums: Vec<f64>,
}

struct DegreeProduct<'a, T> {
    call: MixingCall<'a, T>,
    degree: usize,
    results: Results<'a, T>,
    scratch: &'a mut Scratch,
}

impl<T: Float> WithSimd for DegreeProduct<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { call, degree, results, scratch: Scratch { inputs, outputs, sums } } = self;
        let (from, to, batch) = (call.from, call.to, call.batch());
        let size = to.size() * from.size();
        let matrix =
            Matrix::row_major(&call.matrices[degree * size..][..size], to.size(), from.size());
        let orders = (degree + 1).min(from.orders).min(to.orders);
        let at_once = tile_columns::<T>(to.size().max(from.size())).div_ceil(from.width(orders));
        sums.clear();
        if matches!(results, Results::Backward { .. }) {
            sums.resize(size, 0.0);
        }
        for first in (0..batch).step_by(at_once) {
            let block = OrderBlock { degree, orders, items: first..batch.min(first + at_once) };
            from.gather(call.input, &block, Gains::HALF, inputs);
            match results {
                Results::Forward { output } => {
                    multiply(simd, matrix, inputs, outputs);
                    // SAFETY: this is the only task for this degree.
                    unsafe { to.scatter(outputs, &block, Gains::ONE, output) };
                }
                Results::Backward { gradient, input, .. } => {
                    to.gather(gradient, &block, Gains::ONE, outputs);
                    add_products::<S, T>(simd, outputs, inputs, sums);
                    multiply(simd, matrix.transposed(), outputs, inputs);
                    // SAFETY: as above.
                    unsafe { from.scatter(inputs, &block, Gains::HALF, input) };
                }
            }
        }
        if let Results::Backward { matrices, .. } = results {
            // SAFETY: as above.
            let of_degree = unsafe { matrices.part(degree * size, size) };
            for (value, &sum) in of_degree.iter_mut().zip(&*sums) {
                *value = T::round_from(sum);
            }
        }
    }
}
