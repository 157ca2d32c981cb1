//! The float types that the kernels are generic over.

use std::any::Any;

use num_complex::Complex;
use rustfft::FftNum;

use super::vectors;
use crate::util::Lazy;

/// The two types that kernels compute in: f32 and f64.
pub(crate) trait Float: FftNum + vectors::Lane + Into<f64> + PartialOrd {
    /// The lowest finite number.
    const LOWEST: Self;

    fn round_from(value: f64) -> Self;

    #[inline(always)]
    fn widened(self) -> f64 {
        self.into()
    }

    #[inline(always)]
    fn widen(value: Complex<Self>) -> Complex<f64> {
        Complex::new(value.re.into(), value.im.into())
    }

    #[inline(always)]
    fn round_complex(value: Complex<f64>) -> Complex<Self> {
        Complex::new(Self::round_from(value.re), Self::round_from(value.im))
    }
}

impl Float for f32 {
    const LOWEST: Self = f32::MIN;

    #[inline(always)]
    fn round_from(value: f64) -> Self {
        value as f32
    }
}

impl Float for f64 {
    const LOWEST: Self = f64::MIN;

    #[inline(always)]
    fn round_from(value: f64) -> Self {
        value
    }
}

/// An op's tables for f32 and for f64, each built on first use.
#[derive(Debug, Default)]
pub(crate) struct PerFloat([Lazy<Box<dyn Any + Send + Sync>>; 2]);

impl PerFloat {
    pub(crate) fn get_or_build<T: Float, V: Any + Send + Sync>(
        &self,
        build: impl FnOnce() -> V,
    ) -> &V {
        let tables = self.0[usize::from(size_of::<T>() == 8)].get_or_build(|| Box::new(build()));
        tables.downcast_ref().expect("an op has one kind of table")
    }
}

pub(crate) fn complex<T: Float>(floats: &[T]) -> &[Complex<T>] {
    bytemuck::cast_slice(floats)
}

pub(crate) fn complex_mut<T: Float>(floats: &mut [T]) -> &mut [Complex<T>] {
    bytemuck::cast_slice_mut(floats)
}
