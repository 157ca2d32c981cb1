//! The kernels of scattering on the CPU, on tensors outside autodiff.
//!
//! Their composed form needs transforms, so it is with their caller, which also records them.

pub(super) mod cpu;
mod modulus;

use std::sync::Arc;

use burn::tensor::Tensor;
use pulp::Arch;

use self::cpu::{Fields, OverlapBand, OverlapCall};
use crate::ops::runtime::{Cpu, HostInput, HostOutput, cpu::PerFloat, with_float};

/// The integrals of products of wavelet maps at every scale.
pub(crate) struct Overlaps {
    bands: Vec<OverlapBand>,
    orientations: usize,
    tables: PerFloat,
}

impl Overlaps {
    pub fn new(bands: Vec<OverlapBand>, orientations: usize) -> Arc<Self> {
        Arc::new(Self { bands, orientations, tables: PerFloat::default() })
    }

    /// The result as `[batch, 1, 1, sums]`, and a backward pass that gives each input's gradient.
    ///
    /// There is an input for each band, as [`OverlapCall`] describes.
    pub fn apply(
        self: Arc<Self>,
        cpu: Cpu,
        inputs: Vec<Tensor<4>>,
    ) -> (Tensor<4>, impl Fn(Tensor<4>) -> Vec<Tensor<4>> + Send + Sync) {
        let batch = inputs[0].dims()[0];
        let dtype = inputs[0].dtype();
        let fields = |[_, count, degrees, _]: [usize; 4]| Fields { count, degrees };
        let shapes: Vec<Fields> = inputs.iter().map(|input| fields(input.dims())).collect();
        let inputs: Vec<_> = inputs.into_iter().map(|input| HostInput::new(cpu, input)).collect();
        let call = self.call(batch, &shapes);
        let mut output = HostOutput::new(cpu, [batch, 1, 1, call.size()], dtype);
        let found = with_float!(dtype, T => {
            let inputs: Vec<&[T]> = inputs.iter().map(HostInput::values).collect();
            call.forward(Arch::new(), &inputs, output.values())
        });
        let backward = move |gradient: Tensor<4>| {
            let zeros = |&Fields { count, degrees }: &Fields| {
                let mut zeros = HostOutput::new(cpu, [batch, count, degrees, 2 * degrees], dtype);
                zeros.values::<u8>().fill(0);
                zeros
            };
            let gradient = HostInput::new(cpu, gradient);
            let mut outputs = Vec::from_iter(shapes.iter().map(zeros));
            with_float!(dtype, T => {
                let outputs = outputs.iter_mut().map(HostOutput::values).collect();
                self.call(batch, &shapes).backward::<T>(Arch::new(), &found, gradient.values(), outputs);
            });
            outputs.into_iter().map(HostOutput::finish).collect()
        };
        (output.finish(), backward)
    }

    fn call<'a>(&'a self, batch: usize, inputs: &'a [Fields]) -> OverlapCall<'a> {
        let Self { bands, orientations, tables } = self;
        OverlapCall { bands, tables, orientations: *orientations, batch, inputs }
    }
}

/// `factors` times the sign of `x`, which has their shape and type. The sign of zero is zero.
pub(crate) fn times_sign(cpu: Cpu, factors: Tensor<4>, x: Tensor<4>) -> Tensor<4> {
    let dtype = x.dtype();
    let mut output = HostOutput::new(cpu, x.dims(), x.dtype());
    let [factors, x] = [factors, x].map(|tensor| HostInput::new(cpu, tensor));
    with_float!(dtype, T => modulus::times_sign::<T>(Arch::new(), factors.values(), x.values(), output.values()));
    output.finish()
}
