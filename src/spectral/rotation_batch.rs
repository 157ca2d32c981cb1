//! Rotations in three dimensions, as a batch on a device.
//!
//! Euler angles have no derivative where β is 0 or π, and the identity is such a place. So a batch holds unit
//! quaternions, in which a matrix, a product and an inverse are all polynomials.

use burn::tensor::{DType, Distribution, Tensor, TensorCreationOptions};

use super::quaternions::{check_matrix, normalised, product, quaternion_of_matrix};
use crate::{
    Error,
    ops::{self, Cpu, Term, by_rows, elementary},
    util::{block_on, expect_floats},
};

/// Below this squared angle, a rotation vector's quaternion comes from its series.
const SMALL_SQUARE: f64 = 0.01;

/// A batch of rotations. Every call on it is differentiable at every rotation.
///
/// A rotation is active and right-handed: its matrix R takes a vector v to R v, and a field f to f(R⁻¹ v). A
/// quaternion is (w, x, y, z) with the real part first, as in e3nn. In a call that takes two batches, or a
/// batch and a tensor, a count of 1 on either side is repeated.
///
/// [`Rotation::rotate_by`](crate::Rotation::rotate_by) turns coefficients by such a batch, and
/// [`Irreps::rotate`](crate::irreps::Irreps::rotate) turns features.
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use burn_harmonics::RotationBatch;
///
/// let device = Device::flex();
/// let quarter_turn = Tensor::from_floats([[0.0, 0.0, std::f32::consts::FRAC_PI_2]], &device);
/// let about_z = RotationBatch::from_rotation_vectors(quarter_turn);
/// let turned = about_z.rotate_vectors(Tensor::<2>::from_floats([[1.0, 0.0, 0.0]], &device));
/// assert!((turned.try_into_vec_as::<f32>()?[1] - 1.0).abs() < 1e-6);
///
/// let random = RotationBatch::random(8, &device);
/// let angles = random.compose(&about_z).angle_to(&random);
/// assert!((angles - std::f32::consts::FRAC_PI_2).abs().max().into_scalar::<f32>() < 1e-5);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct RotationBatch {
    /// Unit quaternions of `[count, 4]`, in f32 or f64.
    quaternions: Tensor<2>,
    /// The type that the user gave, which results have too.
    dtype: DType,
}

impl RotationBatch {
    /// Rotations that change nothing. `options` is a `&Device`, or a `(&Device, DType)`.
    pub fn identity(count: usize, options: impl Into<TensorCreationOptions>) -> Self {
        Self::from_rotation_vectors(Tensor::zeros([count, 3], options))
    }

    /// Draws rotations uniformly, from Burn's generator. `options` is a `&Device`, or a `(&Device, DType)`.
    #[doc(alias = "rand_matrix", alias = "haar")]
    pub fn random(count: usize, options: impl Into<TensorCreationOptions>) -> Self {
        let zeros = Tensor::<2>::zeros([count, 4], options);
        if count == 0 {
            return Self::from_quaternions(zeros);
        }
        // Some GPUs have no logarithm in f64, and a random rotation needs no more digits than f32 has.
        let normal = Distribution::Normal(0.0, 1.0);
        let draws = Tensor::random([count, 4], normal, (&zeros.device(), DType::F32));
        let draws = ops::cast(draws, ops::full_precision(zeros.dtype()));
        Self { dtype: zeros.dtype(), ..Self::from_quaternions(draws) }
    }

    /// Takes quaternions of `[count, 4]`, and scales each to a length of 1. A zero quaternion gives NaN.
    ///
    /// # Panics
    /// If the shape is wrong.
    #[track_caller]
    pub fn from_quaternions(quaternions: Tensor<2>) -> Self {
        Self::from_rows("quaternions", quaternions, 4, |quaternions| {
            let divisor = ops::magnitude(&quaternions, [1]);
            by_rows([quaternions / divisor], |q| normalised([q[0], q[1], q[2], q[3]]))
        })
    }

    /// Takes vectors of `[count, 3]`, each along its axis and as long as its angle in radians.
    ///
    /// # Panics
    /// If the shape is wrong.
    #[track_caller]
    #[doc(alias = "axis_angle", alias = "rotvec", alias = "exp")]
    pub fn from_rotation_vectors(vectors: Tensor<2>) -> Self {
        Self::from_rows("rotation vectors", vectors, 3, |vectors| {
            by_rows([vectors], |v| {
                let square = v[0] * v[0] + v[1] * v[1] + v[2] * v[2];
                let is_small = square.lower(SMALL_SQUARE);
                let angle = is_small.choose(1.0, square).sqrt();
                // The series of the cosine of half the angle, or with an offset of 1 that of its sinc.
                let quarter = 0.25 * is_small.choose(square, 0.0);
                let series = |offset: f64| {
                    [8.0, 6.0, 4.0, 2.0].into_iter().fold(Term::from(1.0), |sum, even| {
                        1.0 - sum * quarter / ((even + offset) * (even + offset - 1.0))
                    })
                };
                let real = is_small.choose(series(0.0), (0.5 * angle).cos());
                let factor = is_small.choose(0.5 * series(1.0), (0.5 * angle).sin() / angle);
                [real, factor * v[0], factor * v[1], factor * v[2]]
            })
        })
    }

    /// Takes the Euler angles α, β and γ of [`Rotation::rotate`](crate::Rotation::rotate), as `[count, 3]`.
    /// The matrix is Z(α) Y(β) Z(γ).
    ///
    /// # Panics
    /// If the shape is wrong.
    #[track_caller]
    pub fn from_angles(angles: Tensor<2>) -> Self {
        Self::from_rows("angles", angles, 3, |angles| {
            by_rows([angles], |angles| {
                let sum = 0.5 * (angles[0] + angles[2]);
                let difference = 0.5 * (angles[0] - angles[2]);
                let [cos, sin] = [(0.5 * angles[1]).cos(), (0.5 * angles[1]).sin()];
                [cos * sum.cos(), -sin * difference.sin(), sin * difference.cos(), cos * sum.sin()]
            })
        })
    }

    /// Takes matrices of `[count, 3, 3]`. It waits for the device, in order to check them.
    ///
    /// A matrix that is slightly off is taken to the nearest rotation, to first order. So its gradient lies
    /// along the rotations.
    ///
    /// # Errors
    /// If a matrix is a reflection, or an entry of RᵀR is more than 0.02 from the identity's.
    ///
    /// # Panics
    /// If the shape is wrong.
    #[track_caller]
    pub fn from_matrices(matrices: Tensor<3>) -> Result<Self, Error> {
        block_on(Self::from_matrices_async(matrices))
    }

    /// Takes matrices without blocking, as a browser must. It is otherwise
    /// [`from_matrices`](Self::from_matrices).
    #[track_caller]
    pub fn from_matrices_async(matrices: Tensor<3>) -> impl Future<Output = Result<Self, Error>> {
        let found @ [count, ..] = matrices.dims();
        assert!(found[1..] == [3, 3], "expected matrices of shape [count, 3, 3], found {found:?}");
        async move {
            let entries = expect_floats(matrices.clone()).await;
            entries.as_chunks().0.as_chunks().0.iter().enumerate().try_for_each(check_matrix)?;
            let rows = reshaped(matrices, [count, 9]);
            Ok(Self::from_rows("matrices", rows, 9, |rows| by_rows([rows], quaternion_of_matrix)))
        }
    }

    /// Checks that `rows` have this `width`, and takes them to unit quaternions in full precision.
    #[track_caller]
    fn from_rows(
        name: &str,
        rows: Tensor<2>,
        width: usize,
        convert: impl FnOnce(Tensor<2>) -> Tensor<2>,
    ) -> Self {
        let found = rows.dims();
        assert!(found[1] == width, "expected {name} of shape [count, {width}], found {found:?}");
        let dtype = rows.dtype();
        let rows = ops::cast(rows, ops::full_precision(dtype));
        let quaternions =
            if found[0] == 0 { ops::reshape_empty(rows, [0, 4]) } else { convert(rows) };
        Self { quaternions, dtype }
    }

    /// The number of rotations.
    pub fn count(&self) -> usize {
        self.quaternions.dims()[0]
    }

    /// The unit quaternions, as `[count, 4]`. A quaternion and its negative are the same rotation, and this
    /// may give either.
    pub fn quaternions(&self) -> Tensor<2> {
        ops::cast(self.quaternions.clone(), self.dtype)
    }

    /// The matrices, as `[count, 3, 3]`.
    pub fn matrices(&self) -> Tensor<3> {
        ops::cast(self.matrices_in(self.quaternions.dtype()), self.dtype)
    }

    fn matrices_in(&self, dtype: DType) -> Tensor<3> {
        let entries = by_rows([ops::cast(self.quaternions.clone(), dtype)], |q| {
            let [w, x, y, z] = [q[0], q[1], q[2], q[3]];
            [
                1.0 - 2.0 * (y * y + z * z),
                2.0 * (x * y - w * z),
                2.0 * (x * z + w * y),
                2.0 * (x * y + w * z),
                1.0 - 2.0 * (x * x + z * z),
                2.0 * (y * z - w * x),
                2.0 * (x * z - w * y),
                2.0 * (y * z + w * x),
                1.0 - 2.0 * (x * x + y * y),
            ]
        });
        reshaped(entries, [self.count(), 3, 3])
    }

    /// The rotations that apply `first` and then `self`. Their matrices are the products `self` · `first`.
    ///
    /// # Panics
    /// If the counts differ, and neither is 1.
    #[must_use]
    #[track_caller]
    pub fn compose(&self, first: &Self) -> Self {
        let counts = [self.count(), first.count()];
        assert!(
            counts[0] == counts[1] || counts.contains(&1),
            "expected batches of rotations of one count, or a count of 1, found {counts:?}"
        );
        // Scaling each product keeps a long chain of them from drifting off the rotations.
        let quaternions = by_rows([self.quaternions.clone(), first.quaternions.clone()], |q| {
            normalised(product([q[0], q[1], q[2], q[3]], [q[4], q[5], q[6], q[7]]))
        });
        Self { quaternions, dtype: ops::common_type(self.dtype, first.dtype) }
    }

    /// The rotations that undo these.
    #[must_use]
    pub fn inverse(&self) -> Self {
        let quaternions = by_rows([self.quaternions.clone()], |q| [q[0], -q[1], -q[2], -q[3]]);
        Self { quaternions, ..*self }
    }

    /// The angle of the rotation from each of these to the `other`, from 0 to π, as `[count]`.
    ///
    /// The angle has a corner at 0 and at π, where its gradient is zero. Its square is smooth at 0.
    ///
    /// # Panics
    /// If the counts differ, and neither is 1.
    #[track_caller]
    #[doc(alias = "geodesic", alias = "distance")]
    pub fn angle_to(&self, other: &Self) -> Tensor<1> {
        let between = other.compose(&self.inverse());
        if between.count() == 0 {
            return ops::cast(ops::reshape_empty(between.quaternions, [0]), between.dtype);
        }
        let [cosine, axis] = [(0, 1), (1, 3)]
            .map(|(start, length)| between.quaternions.clone().narrow(1, start, length));
        let sine = elementary::root((axis.clone() * axis).sum_dim(1));
        ops::cast(elementary::arctangent(sine, cosine.abs()).squeeze_dim(1) * 2.0, between.dtype)
    }

    /// Turns vectors of `[count, .., 3]`, each item by its own rotation. The result has the vectors' type.
    ///
    /// # Panics
    /// If the shape is wrong, or its first axis does not fit the count.
    #[track_caller]
    pub fn rotate_vectors<const D: usize>(&self, vectors: Tensor<D>) -> Tensor<D> {
        let found = vectors.dims();
        assert!(found[D - 1] == 3, "expected vectors of shape [count, .., 3], found {found:?}");
        let shape = self.result_shape(found, 1);
        if shape.contains(&0) {
            return ops::reshape_empty(vectors, shape);
        }
        ops::in_full_precision(vectors, |vectors| {
            let vectors = ops::broadcast_to(vectors, shape).reshape([self.count() as i64, -1, 3]);
            let transposes = self.matrices_in(vectors.dtype()).swap_dims(1, 2);
            ops::matmul(vectors, transposes).reshape(shape)
        })
    }

    /// The shape that a tensor has after these rotations, if the last `item_axes` of it are one item.
    #[track_caller]
    pub(crate) fn result_shape<const D: usize>(
        &self,
        found: [usize; D],
        item_axes: usize,
    ) -> [usize; D] {
        let count = self.count();
        let mut shape = found;
        if count != 1 {
            assert!(
                D > item_axes && [1, count].contains(&found[0]),
                "expected a batch axis of {count} or 1 for {count} rotations, found the shape {found:?}"
            );
            shape[0] = count;
        }
        shape
    }

    /// The same rotations for features whose x, y and z are these axes of space, which are in cyclic order.
    pub(crate) fn in_axes(&self, axes: [usize; 3]) -> Self {
        if axes == [0, 1, 2] {
            return self.clone();
        }
        let [x, y, z] = axes.map(|axis| 1 + axis);
        let quaternions = by_rows([self.quaternions.clone()], |q| [q[0], q[x], q[y], q[z]]);
        Self { quaternions, ..*self }
    }

    /// The Euler angles of a batch that is not empty, as `[count, 3]` outside autodiff.
    ///
    /// Where β is near 0 or π, α and γ are each ill defined. But the rotation that they give is still exact,
    /// since their sum and their difference are each found from the entries that depend on it.
    pub(crate) fn angles(&self) -> Tensor<2> {
        let mut quaternions = self.quaternions.clone().without_autodiff();
        if Cpu::of(&quaternions.device()).is_some() {
            quaternions = ops::cast(quaternions, DType::F64);
        }
        let length = |a: Tensor<2>, b: Tensor<2>| (a.square() + b.square()).sqrt();
        let [w, x, y, z] = [0, 1, 2, 3].map(|column| quaternions.clone().narrow(1, column, 1));
        let sines = vec![z.clone(), -x.clone(), length(x, y.clone())];
        let cosines = vec![w.clone(), y, length(w, z)];
        let halves = elementary::arctangent(Tensor::cat(sines, 1), Tensor::cat(cosines, 1));
        by_rows([halves], |half| [half[0] + half[1], 2.0 * half[2], half[0] - half[1]])
    }

    /// If the rotations need a gradient, the `[count, 3]` rotation vectors that lead from their present
    /// values to them. Those vectors are zero, but they carry the derivative.
    pub(crate) fn tangents(&self) -> Option<Tensor<2>> {
        let fixed = self.quaternions.clone().without_autodiff();
        self.quaternions.is_tracked().then(|| {
            by_rows([self.quaternions.clone() - fixed.clone(), fixed], |q| {
                let [_, x, y, z] = product([q[0], q[1], q[2], q[3]], [q[4], -q[5], -q[6], -q[7]]);
                [2.0 * x, 2.0 * y, 2.0 * z]
            })
        })
    }
}

/// Reshapes a tensor that may be empty.
fn reshaped<const D: usize, const D2: usize>(x: Tensor<D>, shape: [usize; D2]) -> Tensor<D2> {
    if shape.contains(&0) { ops::reshape_empty(x, shape) } else { x.reshape(shape) }
}
