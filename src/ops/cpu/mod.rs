//! The CPU kernels. They work on slices, and know nothing of Burn.

mod azimuth;
mod buffers;
mod flip;
mod fourier;
mod memory;
mod resample;
mod row_factors;
#[cfg(test)]
mod tests;
pub(super) mod theta;
mod vectors;
mod windows;
mod workers;

use std::any::Any;

use num_complex::Complex;
use rayon::prelude::*;
use rustfft::FftNum;

pub(crate) use self::buffers::Lease;
pub(super) use self::{buffers::Buffer, memory::prefetch};
use super::{Direction, Operator, Reorder, reorder::NOTHING};
use crate::lazy::Lazy;

/// f32 or f64.
pub(super) trait Float: FftNum + vectors::Lane + Into<f64> {
    fn round_from(value: f64) -> Self;

    fn round_complex(value: Complex<f64>) -> Complex<Self> {
        Complex::new(Self::round_from(value.re), Self::round_from(value.im))
    }
}

impl Float for f32 {
    #[inline(always)]
    fn round_from(value: f64) -> Self {
        value as f32
    }
}

impl Float for f64 {
    #[inline(always)]
    fn round_from(value: f64) -> Self {
        value
    }
}

/// An operator's tables for f32 and for f64, each built on first use.
#[derive(Debug, Default)]
pub(super) struct PerFloat([Lazy<Box<dyn Any + Send + Sync>>; 2]);

impl PerFloat {
    fn get_or_build<T: Float, V: Any + Send + Sync>(&self, build: impl FnOnce() -> V) -> &V {
        let tables = self.0[usize::from(size_of::<T>() == 8)].get_or_build(|| Box::new(build()));
        tables.downcast_ref().expect("an operator has one kind of table")
    }
}

fn complex<T: Float>(floats: &[T]) -> &[Complex<T>] {
    bytemuck::cast_slice(floats)
}

fn complex_mut<T: Float>(floats: &mut [T]) -> &mut [Complex<T>] {
    bytemuck::cast_slice_mut(floats)
}

/// Applies an operator to each item of `input`. Every entry of `output` is overwritten.
pub(super) fn apply<T: Float>(
    operator: &Operator,
    direction: Direction,
    input: &[T],
    output: &mut [T],
) {
    let arch = pulp::Arch::new();
    match operator {
        Operator::Theta(op) => {
            theta::apply(arch, &op.spec, &op.cpu, direction, input, output);
        }
        Operator::Fourier(op) => fourier::apply(arch, op, direction, input, output),
        Operator::Reorder(op) => reorder(op, direction, input, output),
        Operator::Flip(op) => flip::apply(op, input, output),
        Operator::Resample(op) => resample::apply(op, direction, input, output),
        Operator::Azimuth(op) => azimuth::apply(arch, op, direction, input, output),
        Operator::Empty => {}
        _ => unreachable!("{operator:?} has no CPU kernel"),
    }
}

fn reorder<T: Float>(op: &Reorder, direction: Direction, input: &[T], output: &mut [T]) {
    let (sources, width) = (op.sources(direction), op.width);
    let items = input.par_chunks(op.input_size(direction));
    items.zip(output.par_chunks_mut(sources.len() * width)).for_each(|(input, output)| {
        for (unit, &source) in output.chunks_exact_mut(width).zip(sources) {
            for (part, value) in unit.iter_mut().enumerate() {
                *value = if source == NOTHING {
                    T::zero()
                } else {
                    input[source as usize * width + part]
                };
            }
        }
    });
}
