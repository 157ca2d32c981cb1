//! The operations that have kernels of their own, or a backward pass that is written by hand.
//!
//! Each op has one folder. Its `mod.rs` says what the op computes. Beside that, `cpu` has the
//! kernel for the CPU, and `gpu` builds the tables for a GPU and launches the kernel there. The
//! code that runs on the GPU is in `gpu` too, or in `shader` if it is long. All ops stand on
//! `runtime`.
//!
//! There are two kinds of op.
//!
//! - A linear op has no weights, so its backward pass is its own transpose and saves no tensor. It
//!   implements `LinearOp`, and runs through [`Op::apply`].
//! - An op with weights or a nonlinearity records its own backward pass with a [`Recording`]. It
//!   also has a composed form, which is the same map written in Burn's ops. A device without a
//!   kernel runs that form, and tests hold the two equal in value and gradient.
//!
//! `docs/glossary.md` defines the words that these modules use, and `docs/contributing.md` works
//! through one small op.

mod attention;
mod band;
mod convolution;
mod crps;
mod degrees;
pub(crate) mod elementary;
mod formula;
mod fourier;
mod gamma_series;
mod gram;
mod halves;
mod interpolation;
mod mixed_precision;
mod mixing;
mod mode_coupling;
mod modulus_relu;
mod neighbours;
mod norm;
mod overlaps;
mod pairs;
#[cfg(gpu)]
mod phase_table;
mod pointwise;
mod product;
mod range;
mod real_harmonics;
mod reorder;
mod resample;
mod rotation;
mod round_trip;
mod runtime;
mod sparse;
mod steering;
#[cfg(gpu)]
mod stored_theta;
mod sums;
mod tensor_product;
mod tensor_theta;
#[cfg(test)]
mod tests;
mod theta;
mod wigner_delta;

#[cfg(gpu)]
pub(crate) use self::runtime::gpu::export;
#[cfg(gpu)]
pub(crate) use self::stored_theta::BatchedTheta;
#[cfg(all(test, gpu))]
pub(crate) use self::tests::padding::with_padded_rows;
pub(crate) use self::{
    attention::Attention,
    band::BandFilter,
    convolution::Convolution,
    crps::crps,
    degrees::{DegreeFactors, Mask, Triangle},
    formula::{
        ColumnMap, Columns, Operand, Program, add, by_rows, elementwise, in_columns,
        linear_combination,
    },
    fourier::{Fourier, RowFactor, Samples, WeightedFourier},
    gamma_series::GammaSeries,
    gram::Gram,
    halves::join_halves,
    interpolation::{
        Interpolation,
        sites::Sites,
        window::{MOST_TAPS, Pieces, SINGLE_TAPS, Window},
    },
    mixing::{
        Mixing,
        azimuthal::{Azimuthal, AzimuthalSide},
        cpu::{Components, MixingSide},
    },
    mode_coupling::{Symbols, coupling_matrix},
    modulus_relu::modulus_relu,
    neighbours::{Neighbours, Pair, search::Neighbourhood},
    norm::Norm,
    overlaps::{Overlaps, cpu::OverlapBand, times_sign},
    pairs::{
        cpu::{Interleave, RealFields},
        join_pair, split_pair,
    },
    pointwise::{Operands as PointwiseOperands, PointwiseMap},
    product::matmul,
    range::{Shrunk, magnitude, unit_rows},
    real_harmonics::{Harmonics, HarmonicsOp},
    reorder::{Permutation, Reorder},
    resample::{Quadrature, ThetaResample},
    rotation::{Turns, rotate_on_cpu},
    round_trip::{Refinement, RoundTrip},
    runtime::{
        Cpu, Direction, HostInput, HostOutput, InputGradients, LinearOp, Needs, Op, Place,
        Recording, Slot,
        capacity::padded_row,
        cpu::{
            activation::Nonlinearity,
            memory::prefetch,
            pool::Lease,
            vectors::instruction_set,
            workers::{fill_in_parts, side_by_side},
        },
        joint::record_jointly,
        place::{is_remote, name_of},
        precision::{
            both_in_full_precision, cast, common_type, epsilon, full_precision, in_full_precision,
            largest, promote, wider,
        },
        presence::find_toolkit,
        transpose::{
            cast_for_kernel, is_checkpointed, reshape, reshape_empty, reshape_for_kernel,
            with_dense_rows, with_transpose, zeros_from,
        },
    },
    sparse::{Sparse, sparse_product},
    steering::{Steering, cpu::PhaseSum},
    sums::{broadcast, broadcast_to, integral::Integral, long_sum},
    tensor_product::{Block, Coupling, Path, SparseProduct},
    tensor_theta::{TensorTheta, precompute_floats},
    theta::ThetaSpec,
    wigner_delta::WignerDelta,
};
pub use self::{
    formula::Term,
    mixed_precision::Precision,
    runtime::{cpu::settings::CpuSettings, presence::find_device},
    tensor_product::Connection,
};
#[cfg(feature = "remote")]
pub(crate) use self::{
    product::{contract, contraction::Contraction},
    runtime::{
        backends::remote::{ask_server, send as send_to_server},
        place::Server,
        request,
    },
};
