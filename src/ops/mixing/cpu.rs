//! yₗ = Wₗ · xₗ over the channels, on the transform's own layout, and its backward pass.
//!
//! A task is one degree. It gathers the orders |m| ≤ ℓ of some items side by side into a tile,
//! multiplies, and scatters the result. So the zeros above the triangle are never multiplied, and
//! no tensor is permuted, cut or padded.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::azimuthal::Azimuthal;
use crate::ops::runtime::cpu::{
    Float,
    blocks::{Block, Blocks},
    complex, complex_mut,
    matrix::{Matrix, Tile, add_products, multiply, tile_columns},
    memory::prefetch_run,
    parts::{self, Gains},
    workers::for_each_task,
};

/// Planes to fetch ahead. They lie too far apart for the hardware to guess the next.
const AHEAD: usize = 4;

/// The fewest columns of a tile, if the batch has them. Each tile takes a pass over the degree's matrix, and
/// one over its gradient, and a wide layer's are not in the cache.
const LEAST_COLUMNS: usize = 256;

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
    /// The order limit M.
    pub orders: usize,
}

impl MixingSide {
    /// The floats in one degree of one plane.
    pub fn floats(&self) -> usize {
        if self.components == Components::Real { 2 * self.orders } else { 4 * self.orders - 2 }
    }

    /// How many components all planes have together, which is the size of the matrix on this side.
    pub fn size(&self) -> usize {
        if self.components == Components::Real { self.planes } else { 2 * self.planes }
    }

    /// The floats that one component takes for the orders |m| < `orders`.
    pub fn width(&self, orders: usize) -> usize {
        if self.components == Components::ReAndIm { 2 * orders - 1 } else { 2 * orders }
    }

    /// Where the orders |m| < `orders` lie among the floats of one degree of one plane.
    fn kept(&self, orders: usize) -> Range<usize> {
        let margin = 2 * (self.orders - orders);
        (if self.components == Components::Real { 0 } else { margin })..self.floats() - margin
    }

    /// Cuts a tensor of this shape into a block for each degree, with a row for each item and plane.
    fn cut_into_degrees<'v, T>(&self, values: &'v mut [T]) -> Blocks<'v, T> {
        let row_length = self.degrees * self.floats();
        let rows = (values.len() / row_length).max(1);
        Blocks::new(values, row_length, [rows, self.floats()])
    }

    fn start(&self, item: usize, plane: usize, degree: usize) -> usize {
        ((item * self.planes + plane) * self.degrees + degree) * self.floats()
    }

    /// Copies a block of orders into a tile, with a row for each component and the items side by
    /// side.
    #[inline(always)]
    fn gather<T: Float>(&self, values: &[T], block: &OrderBlock, gains: Gains, tile: &mut Tile) {
        let width = self.width(block.orders);
        let kept = self.kept(block.orders);
        let rows = self.size() / block.planes.in_a_run * block.planes.live;
        tile.reset::<T>(rows, block.items.len() * width);
        for (index, item) in block.items.clone().enumerate() {
            let columns = index * width..(index + 1) * width;
            for (plane, place) in block.planes.places(self.planes) {
                let Some(place) = place else { continue };
                let ahead =
                    values.as_ptr().wrapping_add(self.start(item, plane + AHEAD, block.degree));
                prefetch_run(ahead.wrapping_add(kept.start), kept.len());
                let row = &values[self.start(item, plane, block.degree)..][kept.clone()];
                if self.components == Components::Real {
                    tile.row_mut(place)[columns.clone()].copy_from_slice(row);
                    continue;
                }
                let [first, second] = tile.two_rows_mut::<T>(2 * place);
                let first = &mut first[columns.clone()];
                let second = &mut second[columns.clone()];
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

    /// Writes a tile back to its items' rows of one degree, which is the transpose of
    /// [`gather`](Self::gather). The other orders get zeros.
    #[inline(always)]
    fn scatter<T: Float>(
        &self,
        tile: &Tile,
        block: &OrderBlock,
        gains: Gains,
        degree_rows: &mut Block<T>,
    ) {
        let width = self.width(block.orders);
        let kept = self.kept(block.orders);
        for (index, item) in block.items.clone().enumerate() {
            let columns = index * width..(index + 1) * width;
            for (plane, place) in block.planes.places(self.planes) {
                let ahead = degree_rows.address(item * self.planes + plane + AHEAD);
                prefetch_run(ahead, self.floats());
                let row = degree_rows.row(item * self.planes + plane);
                let Some(place) = place else {
                    row.fill(T::zero());
                    continue;
                };
                row[..kept.start].fill(T::zero());
                row[kept.end..].fill(T::zero());
                let row = &mut row[kept.clone()];
                if self.components == Components::Real {
                    row.copy_from_slice(&tile.row(place)[columns.clone()]);
                    continue;
                }
                let first = &tile.row::<T>(2 * place)[columns.clone()];
                let second = &tile.row::<T>(2 * place + 1)[columns.clone()];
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
    planes: LivePlanes,
}

/// The planes that are not zero at one degree. They are the first `live` of each run of planes.
#[derive(Clone, Copy)]
struct LivePlanes {
    in_a_run: usize,
    live: usize,
}

impl LivePlanes {
    const ALL: Self = Self { in_a_run: 1, live: 1 };

    /// Each of so many planes, with its place among the live ones if it is one.
    #[inline(always)]
    fn places(self, planes: usize) -> impl Iterator<Item = (usize, Option<usize>)> {
        let mut within = 0;
        let mut place = 0;
        (0..planes).map(move |plane| {
            let is_live = within < self.live;
            within = if within + 1 == self.in_a_run { 0 } else { within + 1 };
            place += usize::from(is_live);
            (plane, is_live.then(|| place - 1))
        })
    }
}

/// The shapes and the inputs of one call of the kernel.
#[derive(Clone, Copy)]
pub(crate) struct MixingCall<'a, T> {
    pub from: MixingSide,
    pub to: MixingSide,
    /// The matrices, as `[degrees, to.size(), from.size()]`. Any higher degree of the output
    /// becomes zero.
    pub matrices: &'a [T],
    /// With this layout and its factors, `matrices` holds weights that must be packed first.
    pub azimuthal: Option<(Azimuthal, &'a [T])>,
    pub input: &'a [T],
}

/// What the backward pass reads and writes, besides the gradient of the input.
#[derive(Clone, Copy)]
struct Backward<'a, T> {
    gradient: &'a [T],
    /// A run for the gradient of each degree's matrix.
    matrices: &'a Blocks<'a, T>,
}

impl<T: Float + Default> MixingCall<'_, T> {
    pub fn forward(self, arch: Arch, output: &mut [T]) {
        self.run(arch, self.to, output, None);
    }

    /// Writes the gradients of the input and of the matrices.
    pub fn backward(self, arch: Arch, gradient: &[T], input: &mut [T], matrices: &mut [T]) {
        let matrices = &Blocks::runs(matrices, self.matrix_size());
        self.run(arch, self.from, input, Some(Backward { gradient, matrices }));
    }

    fn matrix_size(&self) -> usize {
        self.azimuthal.map_or(self.from.size() * self.to.size(), |(layout, _)| layout.size())
    }

    fn batch(&self) -> usize {
        self.input.len() / self.from.start(1, 0, 0)
    }

    /// Runs either pass. `written` is the output or the input's gradient, and `side` is its shape.
    fn run(self, arch: Arch, side: MixingSide, written: &mut [T], backward: Option<Backward<T>>) {
        let written = side.cut_into_degrees(written);
        let degrees = self.matrices.len() / self.matrix_size();
        let nanoseconds = self.input.len().saturating_mul(16 + self.to.size()) / 64;
        for_each_task([1, side.degrees], nanoseconds, |scratch, _, task| {
            // High degrees come first, since they take longest.
            if let Some(degree) = degrees.checked_sub(task + 1) {
                let written = written.take(0, degree);
                return arch.dispatch(DegreeProduct {
                    call: self,
                    degree,
                    written,
                    backward,
                    scratch,
                });
            }
            // The degrees that have no matrix become zero.
            written.take(0, task).into_rows().for_each(|row| row.fill(T::zero()));
        });
    }
}

#[derive(Default)]
struct Scratch<T> {
    packed: Vec<T>,
    inputs: Tile,
    outputs: Tile,
    sums: Vec<f64>,
}

struct DegreeProduct<'a, T> {
    call: MixingCall<'a, T>,
    degree: usize,
    written: Block<'a, T>,
    backward: Option<Backward<'a, T>>,
    scratch: &'a mut Scratch<T>,
}

impl<T: Float + Default> WithSimd for DegreeProduct<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self {
            call,
            degree,
            mut written,
            backward,
            scratch: Scratch { packed, inputs, outputs, sums },
        } = self;
        let from = call.from;
        let to = call.to;
        let batch = call.batch();
        let stored = &call.matrices[degree * call.matrix_size()..][..call.matrix_size()];
        let (matrix, [from_planes, to_planes]) = match call.azimuthal {
            None => (Matrix::row_major(stored, to.size(), from.size()), [LivePlanes::ALL; 2]),
            Some((layout, factors)) => {
                layout.pack(degree, stored, factors, packed);
                let planes = [layout.from, layout.to].map(|side| side.planes(degree));
                (
                    Matrix::row_major(packed, layout.to.packed(degree), layout.from.packed(degree)),
                    planes.map(|[in_a_run, live]| LivePlanes { in_a_run, live }),
                )
            }
        };
        let orders = (degree + 1).min(from.orders).min(to.orders);
        let columns = tile_columns::<T>(matrix.rows.max(matrix.columns)).max(LEAST_COLUMNS);
        let at_once = columns.div_ceil(from.width(orders));
        sums.clear();
        if backward.is_some() {
            sums.resize(matrix.rows * matrix.columns, 0.0);
        }
        for first in (0..batch).step_by(at_once) {
            let [of_input, of_output] = [from_planes, to_planes].map(|planes| OrderBlock {
                degree,
                orders,
                items: first..batch.min(first + at_once),
                planes,
            });
            from.gather(call.input, &of_input, Gains::HALF, inputs);
            match backward {
                None => {
                    multiply(simd, matrix, inputs, outputs);
                    to.scatter(outputs, &of_output, Gains::ONE, &mut written);
                }
                Some(Backward { gradient, .. }) => {
                    // The matrix's gradient is gradient · inputᵀ, and the input's is matrixᵀ · gradient.
                    to.gather(gradient, &of_output, Gains::ONE, outputs);
                    add_products::<S, T>(simd, outputs, inputs, sums);
                    multiply(simd, matrix.transposed(), outputs, inputs);
                    from.scatter(inputs, &of_input, Gains::HALF, &mut written);
                }
            }
        }
        if let Some(Backward { matrices, .. }) = backward {
            let of_degree = matrices.take_run(degree);
            if let Some((layout, factors)) = call.azimuthal {
                return layout.unpack(degree, sums, factors, of_degree);
            }
            for (value, &sum) in of_degree.iter_mut().zip(&*sums) {
                *value = T::round_from(sum);
            }
        }
    }
}
