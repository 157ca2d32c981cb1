//! Scattering covariances: statistics of a field that see past its power spectrum.
//!
//! The first layer is the modulus of each wavelet map, and the second a coarser wavelet of that. One
//! scale of the second layer takes the field and all finer moduli as one batch, and one product
//! then gives every covariance at that scale. `layout` says where each lies, `level` has that
//! composition, and `fused` a faster form for the CPU.

mod covariances;
mod fused;
mod layer;
mod layout;
mod level;

pub use self::{
    covariances::Covariances,
    layer::{Scattering, ScatteringConfig},
};
