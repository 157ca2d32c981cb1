//! The one way to declare a linear op, and the one way to apply it.
//!
//! An op is a struct of plain data that implements [`CpuKernel`] and [`LinearOp`]. [`Op::new`] gives it
//! room for its tables, and [`Op::apply`] runs it on the device of its input. The backward pass is the
//! same op in the other direction, so the graph saves no tensor for it.

use std::sync::Arc;

use burn::tensor::Tensor;

#[cfg(gpu)]
use super::gpu_part::GpuPart;
use super::{
    backends::flex::{HostInput, HostOutput, with_float},
    capacity::Needs,
    cpu::CpuKernel,
    direction::Direction,
    place::{Cpu, Place},
    precision::in_full_precision,
    recording::Recording,
    transpose::reshape_empty,
};
#[cfg(feature = "remote")]
use super::{
    backends::remote::send,
    request::{Action, Request},
};

/// Declares a linear op. Its kernel for the CPU is required, and its two other parts are optional.
///
/// On a device that the op has no part for, its caller must run a composed form instead.
pub(crate) trait LinearOp: CpuKernel + Sized {
    /// An op that implements `GpuKernel` returns `Some(GpuPart::new(self))`.
    #[cfg(gpu)]
    fn gpu_part(self: Arc<Self>) -> Option<GpuPart> {
        None
    }

    /// The JSON from which a server builds the same op. The server parses it as a `RemoteOp`.
    #[cfg(feature = "remote")]
    fn describe(&self) -> Option<serde_json::Value> {
        None
    }
}

/// A linear op with its tables for the CPU and for each GPU that it meets. They are built on first use.
pub(crate) struct Op<K: LinearOp> {
    definition: Arc<K>,
    cpu_tables: K::Tables,
    #[cfg(gpu)]
    gpu_part: Option<GpuPart>,
}

impl<K: LinearOp> Op<K> {
    pub fn new(definition: K) -> Arc<Self> {
        let definition = Arc::new(definition);
        Arc::new(Self {
            cpu_tables: Default::default(),
            #[cfg(gpu)]
            gpu_part: definition.clone().gpu_part(),
            definition,
        })
    }

    pub fn definition(&self) -> &K {
        &self.definition
    }

    /// The tables of the CPU's kernel, for a fused kernel that contains this op.
    pub fn cpu_tables(&self) -> &K::Tables {
        &self.cpu_tables
    }

    /// What the op's kernel and tables ask of a GPU.
    pub fn needs(&self) -> Needs {
        #[cfg(gpu)]
        if let Some(part) = &self.gpu_part {
            return part.needs();
        }
        Needs::default()
    }

    /// Applies the op to each item of `input`, and gives the result this `shape`.
    ///
    /// The input may have any rank and float type, since a kernel sees only its values in row-major
    /// order. Panics if the device's limits are too small for the op or for its result.
    pub fn apply<const D: usize, const D2: usize>(
        self: &Arc<Self>,
        input: Tensor<D>,
        direction: Direction,
        shape: [usize; D2],
    ) -> Tensor<D2> {
        let place = Place::expect(&input.device());
        if shape.contains(&0) {
            return reshape_empty(input, shape);
        }
        in_full_precision(input, |input| {
            place.require(self.needs().and(Needs::items(shape.iter().product())), input.dtype());
            let op = self.clone();
            let input_shape = input.dims();
            let mut recording = Recording::default();
            let (input, slot) = recording.input(input);
            recording.finish(self.run(&place, input, direction, shape), move |gradient, inputs| {
                inputs.set(slot, || op.run(&place, gradient, direction.opposite(), input_shape));
            })
        })
    }

    /// Runs the part for this place on an f32 or f64 tensor that is outside autodiff.
    fn run<const D: usize, const D2: usize>(
        &self,
        place: &Place,
        input: Tensor<D>,
        direction: Direction,
        shape: [usize; D2],
    ) -> Tensor<D2> {
        match place {
            Place::Cpu(cpu) => self.run_on_cpu(*cpu, input, direction, shape),
            #[cfg(gpu)]
            Place::Gpu(device) => {
                let part = self.gpu_part.as_ref().expect("the op has a kernel for GPUs");
                part.run(device, input, direction, shape)
            }
            #[cfg(feature = "remote")]
            Place::Server(server) => {
                let op = self.definition.describe().expect("the op has a description for servers");
                let request = Request { op, action: Action::Synthesis, direction };
                let flat_shape = [1, 1, 1, shape.iter().product()];
                send(*server, &request, input.reshape([1, 1, 1, -1]), flat_shape).reshape(shape)
            }
        }
    }

    fn run_on_cpu<const D: usize, const D2: usize>(
        &self,
        cpu: Cpu,
        input: Tensor<D>,
        direction: Direction,
        shape: [usize; D2],
    ) -> Tensor<D2> {
        let dtype = input.dtype();
        let input = HostInput::new(cpu, input);
        let mut output = HostOutput::new(cpu, shape, dtype);
        let arch = pulp::Arch::new();
        with_float!(dtype, T => {
            self.definition.run::<T>(&self.cpu_tables, arch, direction, input.values(), output.values());
        });
        output.finish()
    }
}
