//! Joins two tensors into one on the CPU, or splits one into two, in one pass. The backward pass of
//! each is the other.
//!
//! The composed forms need complex tensors, so they lie with the callers.

pub(super) mod cpu;

use burn::tensor::Tensor;
use pulp::Arch;

use self::cpu::PairKernel;
use crate::ops::runtime::{Cpu, HostInput, HostOutput, Recording, with_float};

/// Joins two tensors of one shape, in f32 or f64, into one tensor of this `shape`.
pub(crate) fn join_pair<const D: usize>(
    cpu: Cpu,
    kernel: impl PairKernel,
    parts: [Tensor<D>; 2],
    shape: [usize; D],
) -> Tensor<D> {
    let mut recording = Recording::default();
    let part_shape = parts[0].dims();
    let [(first, first_slot), (second, second_slot)] = parts.map(|part| recording.input(part));
    recording.finish(join(cpu, &kernel, [first, second], shape), move |gradient, inputs| {
        let [first, second] = split(cpu, &kernel, gradient, part_shape);
        inputs.set(first_slot, || first);
        inputs.set(second_slot, || second);
    })
}

/// Splits one tensor into two of this `shape`. It is the transpose of [`join_pair`].
pub(crate) fn split_pair<const D: usize>(
    cpu: Cpu,
    kernel: impl PairKernel,
    whole: Tensor<D>,
    shape: [usize; D],
) -> [Tensor<D>; 2] {
    let whole_shape = whole.dims();
    // A node of the graph has one output, so each part gets a node of its own.
    let record = |part: Tensor<D>, index: usize| {
        let mut recording = Recording::default();
        let kernel = kernel.clone();
        let (_, slot) = recording.input(whole.clone());
        recording.finish(part, move |gradient, inputs| {
            let zeros = gradient.zeros_like();
            let parts = if index == 0 { [gradient, zeros] } else { [zeros, gradient] };
            inputs.set(slot, || join(cpu, &kernel, parts, whole_shape));
        })
    };
    let [first, second] = split(cpu, &kernel, whole.clone().without_autodiff(), shape);
    [record(first, 0), record(second, 1)]
}

fn join<const D: usize>(
    cpu: Cpu,
    kernel: &impl PairKernel,
    parts: [Tensor<D>; 2],
    shape: [usize; D],
) -> Tensor<D> {
    let dtype = parts[0].dtype();
    let [first, second] = parts.map(|part| HostInput::new(cpu, part));
    let mut whole = HostOutput::new(cpu, shape, dtype);
    with_float!(dtype, T => kernel.join::<T>(Arch::new(), [first.values(), second.values()], whole.values()));
    whole.finish()
}

fn split<const D: usize>(
    cpu: Cpu,
    kernel: &impl PairKernel,
    whole: Tensor<D>,
    shape: [usize; D],
) -> [Tensor<D>; 2] {
    let dtype = whole.dtype();
    let whole = HostInput::new(cpu, whole);
    let [mut first, mut second] = [(); 2].map(|()| HostOutput::new(cpu, shape, dtype));
    with_float!(dtype, T => kernel.split::<T>(Arch::new(), whole.values(), [first.values(), second.values()]));
    [first.finish(), second.finish()]
}
