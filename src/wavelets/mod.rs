//! Scale-discretised wavelets: a field as a sum of bands of degrees, each seen in several directions.
//!
//! A band is a Wigner synthesis whose coefficients are those of the field times those of a filter.
//! Half of the filter's orders n vanish by parity, and a real field needs only n ≥ 0. So a band is a
//! spin transform of just the other planes, up to its own last degree, and then a sum with phases.
//!
//! Depends on `transform` and the layers below.

mod band;
mod config;
mod filter;
mod maps;
mod plan;
mod tiling;

pub(crate) use self::{
    band::Band,
    config::{MEMORY_BUDGET, check_memory},
    filter::Filter,
    tiling::Scales,
};
pub use self::{
    config::WaveletConfig,
    maps::{WaveletMaps, WaveletScale},
    plan::{RealWavelets, Wavelets},
    tiling::Tiling,
};
