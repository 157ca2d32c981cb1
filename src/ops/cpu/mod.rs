//! The CPU kernels. They work on slices, and know nothing of Burn.

pub(super) mod fourier;
mod memory;
pub(super) mod theta;
mod workers;

use rayon::prelude::*;
use rustfft::FftNum;

pub(super) use self::memory::zeros;
use super::{Direction, Operator, Reorder, reorder::NOTHING};
use crate::lazy::Lazy;

/// f32 or f64.
pub(super) trait Float: FftNum + bytemuck::Pod + Into<f64> {
    fn round_from(value: f64) -> Self;
    fn batches(plans: &fourier::Plans) -> &Lazy<fourier::Batches<Self>>;
}

impl Float for f32 {
    #[inline(always)]
    fn round_from(value: f64) -> Self {
        value as f32
    }

    fn batches(plans: &fourier::Plans) -> &Lazy<fourier::Batches<Self>> {
        &plans.single
    }
}

impl Float for f64 {
    #[inline(always)]
    fn round_from(value: f64) -> Self {
        value
    }

    fn batches(plans: &fourier::Plans) -> &Lazy<fourier::Batches<Self>> {
        &plans.double
    }
}

/// Applies an operator to each item of `input`. `output` must hold zeros.
pub(super) fn apply<T: Float>(
    operator: &Operator,
    direction: Direction,
    input: &[T],
    output: &mut [T],
) {
    match operator {
        Operator::Theta(op) => {
            let arch = pulp::Arch::new();
            let tables = op.cpu.get_or_build(|| theta::Tables::new(arch, &op.spec));
            theta::apply(arch, &op.spec, tables, direction, input, output);
        }
        Operator::Fourier(op) => fourier::apply(op, direction, input, output),
        Operator::Reorder(op) => reorder(op, direction, input, output),
        Operator::Empty => {}
    }
}

fn reorder<T: Float>(op: &Reorder, direction: Direction, input: &[T], output: &mut [T]) {
    let (sources, width) = (op.sources(direction), op.width);
    let items = input.par_chunks(op.input_size(direction));
    items.zip(output.par_chunks_mut(sources.len() * width)).for_each(|(input, output)| {
        for (unit, &source) in output.chunks_exact_mut(width).zip(sources) {
            if source != NOTHING {
                for (part, value) in unit.iter_mut().enumerate() {
                    *value = input[source as usize * width + part];
                }
            }
        }
    });
}
