//! The mixing of real fields on a GPU, as one matrix product for each pass. `parts` gives complex fields the
//! same layout.
//!
//! The product takes the degrees as a batch axis where they lie, and multiplies only the triangle of orders
//! m ≤ ℓ. It writes the zeros above the triangle and adds the bias itself, so no tensor is cut, padded or
//! permuted. The weights' gradient is summed over the items within the product.

use burn::tensor::{DType, Tensor};

use super::cpu::MixingSide;
use crate::ops::{
    mixed_precision::Precision,
    product::{
        contraction::{Axes, PLAIN},
        gpu::{BiasPlace, Finish, Matrices, Product, Sizes, Totals, Triangle},
    },
    runtime::{
        Recording,
        backends::cube::{Reads, run_with_types},
        gpu::Buffer,
        transpose::cast_for_kernel,
    },
    sums::long_sum,
};

/// The roles of the axes of `[batch, planes, degrees, floats]`.
const BY_DEGREE: Axes = [0, 2, 1, 3];

/// One call, between two sides whose components are real.
#[derive(Clone, Copy)]
pub(super) struct RealMixing {
    pub from: MixingSide,
    pub to: MixingSide,
    pub batch: usize,
    /// The degrees that have a matrix.
    pub degrees: usize,
    pub precision: Precision,
    /// The type of the sums.
    pub dtype: DType,
}

impl RealMixing {
    /// `monopoles` has a value for each plane of the output.
    pub fn apply(
        self,
        x: Tensor<4>,
        matrices: Tensor<3>,
        monopoles: Option<Tensor<1>>,
    ) -> Tensor<4> {
        let mut recording = Recording::default();
        let (x, x_slot) = recording.input(x);
        let (matrices, matrices_slot) = recording.input(matrices);
        let (monopoles, monopoles_slot) = monopoles.map(|values| recording.input(values)).unzip();
        let matrices = matrices.unsqueeze();
        // The product would round x to bf16 in any case, so the copy that is saved may as well be in bf16.
        let stored = self.precision.storage(self.dtype, &x.device());
        let x = if matrices_slot.is_wanted() { cast_for_kernel(x, stored) } else { x };
        let output = self.multiply([matrices.clone(), x.clone()], false, monopoles);
        recording.finish(output, move |gradient, found| {
            found.set(x_slot, || self.multiply([matrices.clone(), gradient.clone()], true, None));
            found.set(matrices_slot, || self.to_matrices([gradient.clone(), x.clone()]));
            if let Some(slot) = monopoles_slot {
                let at_degree_0 = || gradient.narrow(2, 0, 1).narrow(3, 0, 1);
                found.set(slot, || long_sum(at_degree_0(), 0).reshape([self.to.planes]));
            }
        })
    }

    fn shape(self, side: MixingSide) -> [usize; 4] {
        [self.batch, side.planes, side.degrees, side.floats()]
    }

    fn matrices(self, buffer: &Buffer) -> Matrices<'_> {
        Matrices::new(buffer, [1, self.degrees, self.to.planes, self.from.planes], PLAIN)
    }

    fn coefficients(self, buffer: &Buffer, side: MixingSide) -> Matrices<'_> {
        Matrices::new(buffer, self.shape(side), BY_DEGREE)
    }

    /// The entries that both sides hold.
    fn triangle(self, is_summed: bool) -> Option<Triangle> {
        let floats = self.from.floats().min(self.to.floats());
        Some(Triangle { degrees: self.degrees, floats, is_summed })
    }

    /// Multiplies the matrices into coefficients. With `is_backward` their transposes take the output's
    /// gradient to the input's.
    fn multiply(
        self,
        operands: [Tensor<4>; 2],
        is_backward: bool,
        monopoles: Option<Tensor<1>>,
    ) -> Tensor<4> {
        let [from, to] = if is_backward { [self.to, self.from] } else { [self.from, self.to] };
        let tensors = operands.into_iter().chain(monopoles.map(Tensor::unsqueeze)).collect();
        let result = (self.shape(to), self.dtype);
        let [output] =
            run_with_types(tensors, Reads::PaddedRows, [result], move |target, read, written| {
                let matrices = self.matrices(&read[0]);
                let matrices = if is_backward { matrices.transposed() } else { matrices };
                let sizes = Sizes {
                    outer: self.batch,
                    inner: to.degrees,
                    rows: to.planes,
                    columns: to.floats(),
                    terms: from.planes,
                };
                let product = Product::new(
                    matrices,
                    self.coefficients(&read[1], from),
                    sizes,
                    self.precision,
                );
                let bias = read.get(2).map(|monopoles| (BiasPlace::FirstEntries, monopoles));
                Product { triangle: self.triangle(false), ..product }.write(
                    target,
                    self.coefficients(&written[0], to),
                    Finish { bias, beside: None },
                );
            });
        output
    }

    /// Takes the output's gradient and the input to the gradient of the matrices.
    fn to_matrices(self, operands: [Tensor<4>; 2]) -> Tensor<3> {
        let Self { from, to, .. } = self;
        let result = ([self.degrees, to.planes, from.planes], self.dtype);
        let [found] = run_with_types(
            operands.into(),
            Reads::PaddedRows,
            [result],
            move |target, read, written| {
                let sizes = Sizes {
                    outer: self.batch,
                    inner: self.degrees,
                    rows: to.planes,
                    columns: from.planes,
                    terms: to.floats(),
                };
                let gradient = self.coefficients(&read[0], to);
                let x = self.coefficients(&read[1], from).transposed();
                let product = Product::new(gradient, x, sizes, self.precision);
                let totals = Totals { over_items: true, ..Totals::new(self.matrices(&written[0])) };
                Product { triangle: self.triangle(true), ..product }.write_totals(target, totals);
            },
        );
        found
    }
}
