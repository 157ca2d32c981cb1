//! The linear algebra on coefficients that solvers need.

use burn::tensor::Tensor;

use super::spectra::leading;
use crate::{
    ComplexTensor, FieldKind, Sht,
    ops::{self, Components, Mixing, MixingSide},
};

/// # Algebra for solvers
///
/// These are differentiable, and ignore the entries that the conventions do.
impl<K: FieldKind> Sht<K> {
    /// The integral Re ∫ a · conj b dΩ over the unit sphere, from the coefficients of a and b.
    ///
    /// For a real field the sum includes m < 0. The leading axes broadcast, and the result has only
    /// those, so name its rank in its type. For one field it is `[1]`.
    ///
    /// ```
    /// # use burn::tensor::{Device, Tensor};
    /// # use burn_harmonics::{Grid, ShtConfig};
    /// # let device = Device::flex();
    /// let sht = ShtConfig::new(Grid::gl(4)).init_real(&device)?;
    /// let ones = sht.forward(Tensor::<3>::ones([1, 4, 7], &device));
    /// let area: Tensor<1> = sht.inner_product(ones.clone(), ones);
    /// assert!((area.into_scalar::<f32>() - 4.0 * std::f32::consts::PI).abs() < 1e-5);
    /// # Ok::<(), burn_harmonics::Error>(())
    /// ```
    ///
    /// # Panics
    /// If a shape or the rank of the result is wrong.
    #[track_caller]
    #[doc(alias = "dot")]
    pub fn inner_product<const D: usize, const D2: usize>(
        &self,
        a: ComplexTensor<D>,
        b: ComplexTensor<D>,
    ) -> Tensor<D2> {
        let dtype = ops::common_type(a.dtype(), b.dtype());
        let [a, b] =
            [a, b].map(|x| self.clear(x.cast(ops::full_precision(dtype))).into_interleaved());
        let counts = self
            .multiplicities()
            .beside(&a)
            .reshape(std::array::from_fn::<_, D, _>(|axis| if axis == D - 1 { -1 } else { 1 }));
        let [products] = ops::elementwise([a, b, counts], |[a, b, count]| [a * b * count]);
        let shape = if D == 2 { leading(&[1], 0) } else { leading(&products.dims(), 2) };
        if shape.contains(&0) {
            return ops::cast(ops::reshape_empty(products, shape), dtype);
        }
        let items = shape.iter().product::<usize>() as i64;
        ops::cast(ops::long_sum(products.reshape([items, -1]), 1).reshape(shape), dtype)
    }

    /// Multiplies the channels of each degree by that degree's real matrix: yₗₘ = Wₗ xₗₘ.
    ///
    /// `coefficients` is `[batch, inputs, L, columns]`, and `matrices` is `[L, outputs, inputs]`. Every
    /// linear map between fields of one spin that commutes with rotations and reflections has this form.
    /// The implicit step of a model with layers is one.
    ///
    /// ```
    /// # use burn::tensor::{Device, Tensor};
    /// # use burn_harmonics::{Grid, ShtConfig};
    /// # let device = Device::flex();
    /// let sht = ShtConfig::new(Grid::gl(4)).init_real(&device)?;
    /// let layers = sht.forward(Tensor::<4>::ones([2, 3, 4, 7], &device));
    /// let column = sht.mix_channels(layers, Tensor::ones([4, 1, 3], &device));
    /// assert!((sht.inverse(column) - 3.0).abs().max().into_scalar::<f32>() < 1e-5);
    /// # Ok::<(), burn_harmonics::Error>(())
    /// ```
    ///
    /// # Panics
    /// If a shape is wrong.
    #[track_caller]
    pub fn mix_channels(
        &self,
        coefficients: ComplexTensor<4>,
        matrices: Tensor<3>,
    ) -> ComplexTensor<4> {
        let [batch, inputs, degrees, columns] = coefficients.dims();
        let found @ [_, outputs, _] = matrices.dims();
        let coefficients = self.clear(coefficients);
        assert!(
            found == [degrees, outputs, inputs] && inputs.min(outputs) > 0,
            "expected matrices of shape [{degrees}, outputs, {inputs}] that are not empty, found {found:?}"
        );
        if batch == 0 {
            return coefficients.reshape([batch, outputs, degrees, columns]);
        }
        coefficients.in_full_precision(|coefficients| {
            let mut matrices = ops::cast(matrices, coefficients.dtype());
            let components = if K::REAL { Components::Real } else { Components::ReAndIm };
            if !K::REAL {
                // The real and the imaginary parts are components of their own, which do not mix.
                let options = (&matrices.device(), matrices.dtype());
                let identity = Tensor::<5>::from_data([[[[[1.0, 0.0]], [[0.0, 1.0]]]]], options);
                let blocks = matrices.reshape([degrees, outputs, 1, inputs, 1]) * identity;
                matrices = blocks.reshape([degrees, 2 * outputs, 2 * inputs]);
            }
            let side =
                |planes| MixingSide { components, planes, degrees, orders: self.order_limit() };
            let mixing = Mixing::new(side(inputs), side(outputs));
            ComplexTensor::from_interleaved(mixing.apply(
                coefficients.into_interleaved(),
                matrices,
                None,
            ))
        })
    }
}
