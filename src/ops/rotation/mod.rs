//! The parts of a rotation, with gradients for the coefficients and for the angles.
//!
//! The CPU runs a whole rotation as one kernel. Any other device runs the three [`Turns`] about z, around
//! two half turns that are an op of their own.

mod cpu;
#[cfg(gpu)]
mod gpu;
mod half_turn;
mod turns;

use std::sync::Arc;

use burn::tensor::{DType, Tensor};
use pulp::Arch;

use self::cpu::RotationCall;
pub(crate) use self::turns::Turns;
use crate::ops::{
    runtime::{Cpu, HostInput, HostOutput, Op, Recording, cast, with_float},
    wigner_delta::WignerDelta,
};

/// Turns `[groups, items, L, floats]` in f32 or f64 by the Euler angles `[groups, 3]`.
pub(crate) fn rotate_on_cpu(
    cpu: Cpu,
    delta: &Arc<Op<WignerDelta>>,
    real: bool,
    floats: Tensor<4>,
    angles: Tensor<2>,
) -> Tensor<4> {
    let mut recording = Recording::default();
    let shape = floats.dims();
    let dtype = floats.dtype();
    let (floats, floats_slot) = recording.input(floats);
    let (angles, angles_slot) = recording.input(cast(angles, DType::F64));
    let turn = Turn { delta: delta.clone(), real, angles: HostInput::new(cpu, angles) };
    let input = HostInput::new(cpu, floats);
    let mut output = HostOutput::new(cpu, shape, dtype);
    with_float!(dtype, T => turn.call().forward::<T>(Arch::new(), input.values(), output.values()));
    let output = output.finish();
    let saved = angles_slot.is_wanted().then(|| HostInput::new(cpu, output.clone()));
    recording.finish(output, move |gradient, inputs| {
        let gradient = HostInput::new(cpu, gradient);
        let mut found = HostOutput::new(cpu, shape, dtype);
        let slopes = with_float!(dtype, T => {
            let output = saved.as_ref().map(HostInput::values::<T>);
            turn.call().backward(Arch::new(), gradient.values(), output, found.values())
        });
        inputs.set(floats_slot, || found.finish());
        inputs.set(angles_slot, || HostOutput::rounded(cpu, &slopes, [shape[0], 3], DType::F64));
    })
}

struct Turn {
    delta: Arc<Op<WignerDelta>>,
    real: bool,
    angles: HostInput,
}

impl Turn {
    fn call(&self) -> RotationCall<'_> {
        let delta = self.delta.definition();
        let entries = self.delta.cpu_tables().get_or_build(|| delta.entries());
        RotationCall {
            band_limit: delta.band_limit,
            real: self.real,
            entries,
            angles: self.angles.values(),
        }
    }
}
