//! The weighted inner products of every pair of maps in a group: G(i, j) = Σ weight · xᵢ · xⱼ over
//! the samples.
//!
//! Scattering takes its covariances from these. The cost is one multiply-add for each pair of maps
//! and each sample, and the backward pass saves only the maps.

mod cpu;

use std::sync::Arc;

use burn::tensor::Tensor;
use pulp::Arch;

use self::cpu::GramCall;
use crate::{
    ops::{
        product::sample_products,
        runtime::{Cpu, HostInput, HostOutput, Recording, with_float},
    },
    util::Constant,
};

/// The op, which holds the weight of each sample.
#[derive(Clone, Debug)]
pub(crate) struct Gram {
    weights: Arc<[f64]>,
    table: Constant,
}

impl Gram {
    pub fn new(weights: Vec<f64>) -> Self {
        let weights: Arc<[f64]> = weights.into();
        let values = weights.clone();
        Self { table: Constant::new([1, 1, weights.len()], move || values.to_vec()), weights }
    }

    /// Takes `[batch, maps, groups, samples]` to `[batch, groups, maps, maps]`, in f32 or f64.
    pub fn apply(&self, x: Tensor<4>) -> Tensor<4> {
        let Some(cpu) = Cpu::of(&x.device()) else { return self.composed(x) };
        let shape @ [batch, maps, groups, _] = x.dims();
        let dtype = x.dtype();
        let mut recording = Recording::default();
        let weights = self.weights.clone();
        let (x, slot) = recording.input(x);
        let x = HostInput::new(cpu, x);
        let mut output = HostOutput::new(cpu, [batch, groups, maps, maps], dtype);
        with_float!(dtype, T => {
            let call = GramCall::<T> { weights: &weights, maps, groups, input: x.values() };
            call.forward(Arch::new(), output.values());
        });
        recording.finish(output.finish(), move |gradient, inputs| {
            inputs.set(slot, || {
                let gradient = HostInput::new(cpu, gradient);
                let mut found = HostOutput::new(cpu, shape, dtype);
                with_float!(dtype, T => {
                    let call = GramCall::<T> { weights: &weights, maps, groups, input: x.values() };
                    call.backward(Arch::new(), gradient.values(), found.values());
                });
                found.finish()
            });
        })
    }

    pub(crate) fn composed(&self, x: Tensor<4>) -> Tensor<4> {
        let [batch, maps, groups, samples] = x.dims();
        let x = x.swap_dims(1, 2).reshape([batch * groups, maps, samples]);
        let weighted = self.table.beside(&x).squeeze_dim::<3>(0) * x.clone();
        sample_products(weighted, x).reshape([batch, groups, maps, maps])
    }
}
