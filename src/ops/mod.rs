//! The ops whose backward passes are written by hand. Everything above this folder is composed
//! from these and from Burn's own, and autodiff differentiates it.
//!
//! - `linear` describes the ops that are linear and have no weights. The backward pass of each is
//!   its own transpose, and saves no tensor. `kernel` says in types where each can run.
//! - `fused` has the ops with weights or a nonlinearity. Each is composed from Burn ops, and has a
//!   CPU kernel and a backward pass beside that.
//! - `local` has the ops over the samples near each sample, with kernels for the CPU and for GPUs.
//! - `cpu` and `gpu` hold the kernels, and `backends` hands them Burn's tensors.
//!
//! Depends on `recursion`, `grid` and `util`.

mod backends;
mod capacity;
mod cpu;
mod direction;
pub(crate) mod elementary;
mod fused;
#[cfg(gpu)]
mod gpu;
mod kernel;
mod linear;
mod local;
mod place;
mod precision;
mod range;
mod recording;
#[cfg(feature = "remote")]
pub(crate) mod request;
mod tensor_theta;
mod transpose;

pub(crate) use self::{
    backends::flex::{HostInput, HostOutput},
    capacity::Needs,
    cpu::{
        Components, Interleave, Lease, MixingSide, Nonlinearity, OverlapBand, RealFields,
        instruction_set, prefetch, side_by_side,
    },
    direction::Direction,
    fused::{
        BandFilter, DegreeFactors, Gram, Integral, Mask, Mixing, Norm, Overlaps, Steering,
        broadcast, join_halves, join_pair, long_sum, matmul, pointwise, resize, rotate_on_cpu,
        split_pair, times_sign,
    },
    kernel::{CpuOp, LocalOp, OnCpu, OnLocal, apply_anywhere, apply_locally, apply_on_cpu},
    linear::{
        Contraction, DegreeScale, Fourier, GammaSeries, Interpolation, MOST_TAPS, Neighbourhood,
        Neighbours, Pair, Permutation, PhaseSum, Pieces, Quadrature, Reorder, RowFactor,
        SINGLE_TAPS, Samples, Segment, Sites, Sparse, ThetaResample, ThetaSpec, Triangle,
        WeightedFourier, WeightedSum, WignerDelta, Window,
    },
    local::{Attention, Convolution, sparse_product},
    place::{Cpu, Local, Place, is_remote, name_of},
    precision::{
        both_in_full_precision, cast, common_type, epsilon, full_precision, in_full_precision,
        largest, promote, wider,
    },
    range::{Shrunk, magnitude},
    recording::{Recording, Slot},
    tensor_theta::{TensorTheta, precompute_floats},
    transpose::{is_checkpointed, reshape, reshape_empty, with_transpose, zeros_from},
};
#[cfg(feature = "remote")]
pub(crate) use self::{
    backends::remote::{ask_server, run_on_server},
    fused::contract,
    place::Server,
};
#[cfg(gpu)]
pub(crate) use self::{gpu::StoredTheta, kernel::GpuOp};
