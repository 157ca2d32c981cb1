//! The CPU kernels. They work on slices, and know nothing of Burn.

mod activation;
mod allocator;
mod attention;
mod band;
mod contract;
mod convolution;
mod degrees;
mod float;
mod fourier;
mod gamma_series;
mod gram;
mod half_turn;
mod halves;
mod interpolation;
mod matrix;
mod memory;
mod mixing;
mod modulus;
mod norm;
mod overlaps;
mod pairs;
mod parts;
mod phase_sum;
mod pointwise;
mod pool;
mod reorder;
mod resample;
mod rotation;
mod row_factors;
mod sparse;
mod sums;
#[cfg(test)]
mod tests;
mod theta;
mod vectors;
mod wigner_delta;
mod windows;
mod workers;

use self::float::{complex, complex_mut};
pub(crate) use self::{
    activation::Nonlinearity,
    memory::prefetch,
    mixing::{Components, MixingSide},
    overlaps::OverlapBand,
    pairs::{Interleave, PairKernel, RealFields},
    pool::Lease,
    vectors::instruction_set,
    workers::side_by_side,
};
pub(super) use self::{
    attention::AttentionCall,
    contract::CpuKernel,
    convolution::{ConvolutionCall, PackedFilter},
    float::{Float, PerFloat},
    gram::GramCall,
    matrix::Matrix,
    mixing::MixingCall,
    modulus::times_sign,
    norm::NormCall,
    overlaps::{Fields, OverlapCall},
    pointwise::PointwiseCall,
    pool::PooledBytes,
    rotation::RotationCall,
};
