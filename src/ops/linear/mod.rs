//! What each linear op computes, as plain data. The kernels import these, and never the reverse.
//!
//! An op maps one item to another, and a tensor holds any number of items, one after another.

pub(super) mod contraction;
mod degrees;
mod fourier;
mod gamma_series;
pub(super) mod reorder;
mod resample;
mod theta;
mod weighted_sum;
pub(super) mod wigner_delta;

pub(crate) use self::{
    contraction::Contraction,
    degrees::{DegreeScale, Triangle},
    fourier::{Fourier, RowFactor, Samples, WeightedFourier},
    gamma_series::GammaSeries,
    reorder::{Permutation, Reorder},
    resample::{Quadrature, ThetaResample},
    theta::ThetaSpec,
    weighted_sum::{Segment, WeightedSum},
    wigner_delta::WignerDelta,
};
