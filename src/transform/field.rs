//! Whether a plan's fields are real or complex, as a type.

use burn::tensor::Tensor;

use crate::ComplexTensor;

/// [`RealField`] or [`ComplexField`]. It cannot be implemented outside this crate.
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use burn_harmonics::{FieldKind, Grid, Sht, ShtConfig};
///
/// let device = Device::flex();
/// fn low_pass<K: FieldKind>(sht: &Sht<K>, field: K::Field<3>) -> K::Field<3> {
///     sht.inverse(sht.forward(field))
/// }
/// let sht = ShtConfig::new(Grid::gl(6)).with_band_limit(3).init_real(&device)?;
/// assert_eq!(low_pass(&sht, Tensor::ones([2, 6, 11], &device)).dims(), [2, 6, 11]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
pub trait FieldKind: sealed::Sealed {
    /// The tensor type that holds such a field.
    type Field<const D: usize>: sealed::Floats<D>;
}

/// Marks a plan whose fields are real. Its coefficients hold m ≥ 0 only.
#[derive(Clone, Copy, Debug)]
pub enum RealField {}

/// Marks a plan whose fields are complex.
#[derive(Clone, Copy, Debug)]
pub enum ComplexField {}

impl FieldKind for RealField {
    type Field<const D: usize> = Tensor<D>;
}

impl FieldKind for ComplexField {
    type Field<const D: usize> = ComplexTensor<D>;
}

pub(super) mod sealed {
    use super::{ComplexField, ComplexTensor, RealField, Tensor};

    pub trait Sealed: Clone + std::fmt::Debug + Send + Sync + 'static {
        #[doc(hidden)]
        const REAL: bool;
    }

    impl Sealed for RealField {
        const REAL: bool = true;
    }

    impl Sealed for ComplexField {
        const REAL: bool = false;
    }

    /// A tensor seen as plain floats, `WIDTH` to an element of its last axis.
    pub trait Floats<const D: usize>: Clone {
        #[doc(hidden)]
        const WIDTH: usize;
        #[doc(hidden)]
        fn into_floats(self) -> Tensor<D>;
        #[doc(hidden)]
        fn from_floats(floats: Tensor<D>) -> Self;
    }

    impl<const D: usize> Floats<D> for Tensor<D> {
        const WIDTH: usize = 1;

        fn into_floats(self) -> Tensor<D> {
            self
        }

        fn from_floats(floats: Tensor<D>) -> Self {
            floats
        }
    }

    impl<const D: usize> Floats<D> for ComplexTensor<D> {
        const WIDTH: usize = 2;

        fn into_floats(self) -> Tensor<D> {
            self.into_interleaved()
        }

        fn from_floats(floats: Tensor<D>) -> Self {
            Self::from_interleaved(floats)
        }
    }
}
