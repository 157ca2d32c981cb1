//! What all ops share: the way to declare and apply one, the adapters to Burn's backends, and the
//! parts from which the kernels for the CPU and for GPUs are built.
//!
//! Nothing here knows any particular op.

pub(crate) mod backends;
pub(crate) mod capacity;
pub(crate) mod cpu;
mod direction;
#[cfg(gpu)]
pub(crate) mod gpu;
#[cfg(gpu)]
mod gpu_part;
pub(crate) mod joint;
mod op;
pub(crate) mod place;
pub(crate) mod precision;
pub(crate) mod presence;
mod recording;
#[cfg(feature = "remote")]
pub(crate) mod request;
pub(crate) mod transpose;

#[cfg(gpu)]
pub(crate) use self::gpu_part::GpuPart;
pub(crate) use self::{
    backends::flex::{HostInput, HostOutput, with_float},
    capacity::Needs,
    direction::Direction,
    op::{LinearOp, Op},
    place::{Cpu, Place},
    precision::{cast, in_full_precision, largest},
    recording::{InputGradients, Recording, Slot},
    transpose::{reshape, with_transpose},
};
