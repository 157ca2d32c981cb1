//! What can be done to any features without weights: turning them, measuring them, and taking them to and
//! from fields on the sphere.

use std::sync::Arc;

use burn::tensor::{Tensor, TensorData};

use super::{irrep::Parity, list::Irreps, pole::Pole};
use crate::{
    ComplexTensor, Rotation, RotationBatch,
    error::device_failed,
    layout::{real_shape, with_rank},
    ops::{self, Block, Connection, Coupling, Path, SparseProduct, elementary::root},
    real_basis::RealBasis,
};

/// # Operations on features
///
/// Each takes any leading axes, is differentiable, and panics if a shape or the rank of its result is wrong.
impl Irreps {
    /// Rotates features of `[count, .., dimension]`, each item by its own rotation of a batch. A count of 1 on
    /// either side is repeated.
    ///
    /// With the same `pole`, the harmonics of a rotated vector are its rotated harmonics. The gradient by the
    /// rotations is right at every one. To get Wigner's real matrices, transposed, rotate the rows of an
    /// identity matrix.
    #[track_caller]
    #[doc(alias = "D_from_matrix", alias = "D_from_quaternion", alias = "transform_by_matrix")]
    pub fn rotate<const D: usize>(
        &self,
        features: Tensor<D>,
        rotations: &RotationBatch,
        pole: Pole,
    ) -> Tensor<D> {
        let found = features.dims();
        self.check(&found);
        let shape = rotations.result_shape(found, 1);
        if shape.contains(&0) {
            return ops::reshape_empty(features, shape);
        }
        let plan = Rotation::new(self.band_limit(), &features.device());
        let plan = plan.unwrap_or_else(|error| device_failed(error));
        let [fields, degrees, orders] = self.basis().coefficient_shape();
        let batch = if D == 1 { 1 } else { found[0] };
        let items = features.shape().num_elements() / (batch * self.dimension());
        ops::in_full_precision(features, |features| {
            let coefficients =
                self.basis().coefficients(features, [batch, items * fields, degrees, orders]);
            let turned = plan.rotate_real_by(coefficients, &rotations.in_axes(pole.axes()));
            self.basis().features(turned, shape)
        })
    }

    /// Inverts features through the origin, which changes the sign of the odd blocks. Any reflection is this
    /// and a rotation.
    #[track_caller]
    pub fn invert<const D: usize>(&self, features: Tensor<D>) -> Tensor<D> {
        self.check(&features.dims());
        let signs = self.blocks().iter().flat_map(|&(copies, irrep)| {
            let sign = if irrep.parity == Parity::Even { 1.0_f32 } else { -1.0 };
            std::iter::repeat_n(sign, copies * irrep.dimension())
        });
        let signs = TensorData::new(signs.collect(), [self.dimension()]);
        let signs = Tensor::<1>::from_data(signs, (&features.device(), features.dtype()));
        let [inverted] = ops::elementwise([features, signs.unsqueeze()], |[x, sign]| [x * sign]);
        inverted
    }

    /// The length of each copy, as `[.., copies]`. No rotation or reflection changes it. At a length of zero
    /// its gradient is zero. This is e3nn's `o3.Norm`.
    #[track_caller]
    #[doc(alias = "Norm")]
    pub fn lengths<const D: usize>(&self, features: Tensor<D>) -> Tensor<D> {
        let mut shape = features.dims();
        self.check(&shape);
        shape[D - 1] = self.copies();
        if shape.contains(&0) {
            return ops::reshape_empty(features, shape);
        }
        ops::in_full_precision(features, |features| {
            let rows = features.reshape([-1, self.dimension() as i64]);
            // Dividing each item by its largest value keeps the squares within the range of the type.
            let divisor = ops::magnitude(&rows, [1]);
            (root(self.squares(rows / divisor.clone())) * divisor).reshape(shape)
        })
    }

    /// Takes features to the coefficients of real fields, as `[.., fields, L, L]`.
    ///
    /// The features are factors of orthonormal real harmonics with z as their pole. The first copy of each degree
    /// goes to the first field, the second to the second, and so on. A field that gets no copy of some degree
    /// has zeros there. Parities play no part.
    ///
    /// ```
    /// # use burn::tensor::{Device, Tensor};
    /// # use burn_harmonics::{ComplexTensor, irreps::Irreps};
    /// let irreps = Irreps::of_harmonics(3, 5)?;
    /// let features = Tensor::<2>::ones([8, 3 * 25], &Device::flex());
    /// let coefficients: ComplexTensor<4> = irreps.to_coefficients(features);
    /// assert_eq!(coefficients.dims(), [8, 3, 5, 5]);
    /// assert_eq!(irreps.from_coefficients::<4, 2>(coefficients).dims(), [8, 75]);
    /// # Ok::<(), burn_harmonics::Error>(())
    /// ```
    #[track_caller]
    pub fn to_coefficients<const D: usize, const D2: usize>(
        &self,
        features: Tensor<D>,
    ) -> ComplexTensor<D2> {
        let found = features.dims();
        self.check(&found);
        let shape = with_rank(&[&found[..D - 1], &self.basis().coefficient_shape()].concat());
        self.basis().coefficients(features, shape)
    }

    /// Takes the coefficients of real fields, as `[.., fields, L, M]`, to features. It undoes
    /// [`to_coefficients`](Self::to_coefficients), and drops any degree of a field that the features have no copy for.
    #[track_caller]
    pub fn from_coefficients<const D: usize, const D2: usize>(
        &self,
        coefficients: ComplexTensor<D>,
    ) -> Tensor<D2> {
        let found = coefficients.dims();
        let [fields, degrees, _] = self.basis().coefficient_shape();
        real_shape(&coefficients);
        assert!(
            found[..D - 1].ends_with(&[fields, degrees]),
            "expected coefficients of shape [.., {fields}, {degrees}, M] for {self}, found {found:?}"
        );
        let shape = with_rank(&[&found[..D - 3], &[self.dimension()]].concat());
        self.basis().features(coefficients, shape)
    }

    /// The sum of the squares of each copy, for `[items, dimension]` in f32 or f64.
    pub(crate) fn squares(&self, rows: Tensor<2>) -> Tensor<2> {
        let build = || {
            let sums = self.scalar_places();
            let path = |(block, &sum): (Block, &Block)| Path {
                blocks: [block, block, sum],
                coupling: Arc::new(Coupling::new([block.size / 2, block.size / 2, 0])),
                connection: Connection::Paired,
                first_weight: None,
                // The coupling of a degree with itself to degree 0 is the identity over √(2ℓ+1).
                gain: (block.size as f64).sqrt(),
            };
            let paths = self.places().into_iter().zip(&sums).map(path).collect();
            SparseProduct::new([self.dimension(); 2], &sums, paths)
        };
        self.0.squares.get_or_build(build).apply([rows.clone(), rows], None)
    }

    /// Where each block lies in a row that has one scalar for each copy.
    pub(crate) fn scalar_places(&self) -> Vec<Block> {
        let place = |end: &mut usize, &(copies, _): &(usize, _)| {
            *end += copies;
            Some(Block { start: *end - copies, copies, size: 1 })
        };
        self.blocks().iter().scan(0, place).collect()
    }

    fn basis(&self) -> &RealBasis {
        let blocks =
            || self.blocks().iter().map(|&(copies, irrep)| (irrep.degree, copies)).collect();
        self.0.basis.get_or_build(|| RealBasis::new(blocks()))
    }
}
