//! What each linear op computes, as plain data. The kernels import these, and never the reverse.
//!
//! An op maps one item to another, and a tensor holds any number of items, one after another.

mod band;
pub(super) mod contraction;
mod degrees;
mod fourier;
mod gamma_series;
mod halves;
mod interpolation;
mod neighbourhood;
pub(super) mod neighbours;
pub(super) mod reorder;
mod resample;
pub(super) mod sites;
mod sparse;
mod theta;
mod weighted_sum;
pub(super) mod wigner_delta;
mod window;

pub(crate) use self::{
    band::{BandScale, PhaseSum},
    contraction::Contraction,
    degrees::{DegreeScale, Triangle},
    fourier::{Fourier, RowFactor, Samples, WeightedFourier},
    gamma_series::GammaSeries,
    halves::JoinHalves,
    interpolation::Interpolation,
    neighbourhood::Neighbourhood,
    neighbours::{Neighbours, Pair},
    reorder::{Permutation, Reorder},
    resample::{Quadrature, ThetaResample},
    sites::Sites,
    sparse::Sparse,
    theta::ThetaSpec,
    weighted_sum::{Segment, WeightedSum},
    wigner_delta::WignerDelta,
    window::{MOST_TAPS, Pieces, SINGLE_TAPS, Window},
};
