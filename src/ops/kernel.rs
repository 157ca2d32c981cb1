//! Linear ops with their tables, sorted by where they can run.
//!
//! | an op that has | is wrapped in | and runs through |
//! |---|---|---|
//! | a [`CpuKernel`] | [`CpuOp`] | [`apply_on_cpu`], given a [`Cpu`] |
//! | a `GpuKernel` too | [`LocalOp`] | [`apply_locally`], given a [`Local`] |
//! | a description for servers too | [`LocalOp`] | [`apply_anywhere`] |
//! | a `GpuKernel` alone | `GpuOp` | `GpuOp::apply`, given a GPU |
//! | only Burn ops | its own [`OnLocal`] | [`apply_locally`] |

use std::sync::Arc;

use burn::tensor::Tensor;

#[cfg(gpu)]
use super::{
    backends::cube::run_on_gpu,
    gpu::{GpuKernel, GpuTables, StoredTheta, Target},
};
use super::{
    backends::flex::{HostInput, HostOutput, with_float},
    capacity::Needs,
    cpu::CpuKernel,
    direction::Direction,
    place::{Cpu, Local, Place},
    precision::in_full_precision,
    transpose::{reshape_empty, with_transpose},
};
#[cfg(feature = "remote")]
use super::{
    backends::remote::run_on_server,
    request::{Action, RemoteOp, Request},
};

/// A build without a GPU feature asks nothing more of an op.
#[cfg(not(gpu))]
pub(crate) trait GpuKernel {}
#[cfg(not(gpu))]
impl<K> GpuKernel for K {}

/// An op that a server can build from a description.
pub(crate) trait Servable {
    #[cfg(feature = "remote")]
    fn describe(&self) -> RemoteOp;
}

impl Servable for super::linear::WignerDelta {
    #[cfg(feature = "remote")]
    fn describe(&self) -> RemoteOp {
        self.into()
    }
}

impl Servable for super::linear::Reorder {
    #[cfg(feature = "remote")]
    fn describe(&self) -> RemoteOp {
        self.into()
    }
}

/// A linear op that runs on the CPU, on a tensor outside autodiff.
pub(crate) trait OnCpu: Send + Sync {
    fn run_on_cpu(
        &self,
        cpu: Cpu,
        input: Tensor<4>,
        direction: Direction,
        shape: [usize; 4],
    ) -> Tensor<4>;
}

/// A linear op that runs on any device of this process, on a tensor outside autodiff.
pub(crate) trait OnLocal: Send + Sync {
    /// What its own tables ask of a GPU.
    fn needs(&self) -> Needs {
        Needs::default()
    }

    fn run(
        self: Arc<Self>,
        local: &Local,
        input: Tensor<4>,
        direction: Direction,
        shape: [usize; 4],
    ) -> Tensor<4>;
}

/// An op and its tables for the CPU.
pub(crate) struct CpuOp<K: CpuKernel> {
    kernel: K,
    tables: K::Tables,
}

impl<K: CpuKernel> CpuOp<K> {
    pub fn new(kernel: K) -> Self {
        Self { kernel, tables: Default::default() }
    }
}

impl<K: CpuKernel> OnCpu for CpuOp<K> {
    fn run_on_cpu(
        &self,
        cpu: Cpu,
        input: Tensor<4>,
        direction: Direction,
        shape: [usize; 4],
    ) -> Tensor<4> {
        let (dtype, arch) = (input.dtype(), pulp::Arch::new());
        let (input, mut output) = (HostInput::new(cpu, input), HostOutput::new(cpu, shape, dtype));
        with_float!(dtype, T => {
            self.kernel.run::<T>(&self.tables, arch, direction, input.values(), output.values());
        });
        output.finish()
    }
}

/// An op and its tables for each GPU that it meets.
#[cfg(gpu)]
pub(crate) struct GpuOp<K: GpuKernel> {
    kernel: K,
    tables: GpuTables<K>,
}

#[cfg(gpu)]
impl GpuOp<StoredTheta> {
    pub fn new(kernel: StoredTheta) -> Arc<Self> {
        Arc::new(Self { kernel, tables: GpuTables::default() })
    }

    /// As [`apply_locally`] if `input` is a batch on a GPU that the op suits, and else `None`.
    pub fn apply(
        self: &Arc<Self>,
        local: &Local,
        input: &Tensor<4>,
        direction: Direction,
        shape: [usize; 4],
    ) -> Option<Tensor<4>> {
        let Local::Gpu(device) = local else { return None };
        let layout = self.tables.sizes(&self.kernel);
        self.kernel.suits(layout, local.capacity(), input.dtype(), shape[0]).then(|| {
            let (op, device) = (self.clone(), device.clone());
            with_transpose(input.clone(), direction, shape, move |input, direction, shape| {
                launch(op.clone(), |op| (&op.kernel, &op.tables), &device, input, direction, shape)
            })
        })
    }
}

/// Queues the kernel that `parts` finds in `op`.
#[cfg(gpu)]
fn launch<Op: Send + Sync + 'static, K: GpuKernel>(
    op: Arc<Op>,
    parts: fn(&Op) -> (&K, &GpuTables<K>),
    device: &burn_cubecl::CubeDevice,
    input: Tensor<4>,
    direction: Direction,
    shape: [usize; 4],
) -> Tensor<4> {
    // Tables are built here and not in the launch. With fusion that runs on Burn's own thread, where
    // waiting for rayon deadlocks if its threads are waiting for Burn.
    let target = Target { client: device.client(), device: device.clone(), dtype: input.dtype() };
    let (kernel, tables) = parts(&op);
    let uploads = tables.uploads(kernel, &target, direction);
    run_on_gpu(
        vec![input],
        shape,
        Arc::new(move |target, inputs, output| {
            let (kernel, tables) = parts(&op);
            kernel.launch(tables.sizes(kernel), &uploads, target, direction, &inputs[0], output);
        }),
    )
}

/// An op and its tables for the CPU and for each GPU that it meets.
pub(crate) struct LocalOp<K: CpuKernel + GpuKernel> {
    cpu: CpuOp<K>,
    #[cfg(gpu)]
    gpu: GpuTables<K>,
}

impl<K: CpuKernel + GpuKernel> LocalOp<K> {
    /// For a fused kernel that contains this op.
    pub(super) fn on_cpu(&self) -> (&K, &K::Tables) {
        (&self.cpu.kernel, &self.cpu.tables)
    }

    pub fn new(kernel: K) -> Arc<Self> {
        Arc::new(Self {
            cpu: CpuOp::new(kernel),
            #[cfg(gpu)]
            gpu: GpuTables::default(),
        })
    }
}

impl<K: CpuKernel + GpuKernel> OnCpu for LocalOp<K> {
    fn run_on_cpu(
        &self,
        cpu: Cpu,
        input: Tensor<4>,
        direction: Direction,
        shape: [usize; 4],
    ) -> Tensor<4> {
        self.cpu.run_on_cpu(cpu, input, direction, shape)
    }
}

impl<K: CpuKernel + GpuKernel> OnLocal for LocalOp<K> {
    #[cfg(gpu)]
    fn needs(&self) -> Needs {
        self.cpu.kernel.needs(self.gpu.sizes(&self.cpu.kernel))
    }

    fn run(
        self: Arc<Self>,
        local: &Local,
        input: Tensor<4>,
        direction: Direction,
        shape: [usize; 4],
    ) -> Tensor<4> {
        match local {
            Local::Cpu(cpu) => self.run_on_cpu(*cpu, input, direction, shape),
            #[cfg(gpu)]
            Local::Gpu(device) => {
                launch(self, |op| (&op.cpu.kernel, &op.gpu), device, input, direction, shape)
            }
        }
    }
}

/// Applies `op` to each item of an f32 or f64 tensor, and gives the result this `shape`.
pub(crate) fn apply_on_cpu(
    cpu: Cpu,
    op: Arc<dyn OnCpu>,
    input: Tensor<4>,
    direction: Direction,
    shape: [usize; 4],
) -> Tensor<4> {
    with_transpose(input, direction, shape, move |input, direction, shape| {
        op.run_on_cpu(cpu, input, direction, shape)
    })
}

/// As [`apply_on_cpu`]. Panics if the device cannot take the op or its result.
pub(crate) fn apply_locally(
    local: &Local,
    op: Arc<dyn OnLocal>,
    input: Tensor<4>,
    direction: Direction,
    shape: [usize; 4],
) -> Tensor<4> {
    let needs = op.needs().and(Needs::items(shape.iter().product()));
    if let Err(error) = local.capacity().items(needs, input.dtype()) {
        panic!("{error}");
    }
    let local = local.clone();
    with_transpose(input, direction, shape, move |input, direction, shape| {
        op.clone().run(&local, input, direction, shape)
    })
}

/// As [`apply_locally`], for a tensor of any rank, float type and size, on any device.
pub(crate) fn apply_anywhere<
    K: CpuKernel + GpuKernel + Servable,
    const D: usize,
    const D2: usize,
>(
    op: &Arc<LocalOp<K>>,
    input: Tensor<D>,
    direction: Direction,
    shape: [usize; D2],
) -> Tensor<D2> {
    let place = Place::expect(&input.device());
    if shape.contains(&0) {
        return reshape_empty(input, shape);
    }
    in_full_precision(input, |input| {
        let (input, flat) = (input.reshape([1, 1, 1, -1]), [1, 1, 1, shape.iter().product()]);
        let output = match place {
            Place::Local(local) => apply_locally(&local, op.clone(), input, direction, flat),
            #[cfg(feature = "remote")]
            Place::Server(server) => {
                let request =
                    Request { op: op.cpu.kernel.describe(), action: Action::Synthesis, direction };
                run_on_server(server, request, input, flat)
            }
        };
        output.reshape(shape)
    })
}
