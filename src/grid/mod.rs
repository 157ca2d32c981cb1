//! Samplings of the sphere: where the samples lie and what they weigh. Uses no tensors.

mod coordinates;
mod description;
mod discrete_gauss;
mod equiangular;
mod gauss;
mod healpix;
mod lat_lon;
mod latitude;
mod listed;
mod ring;
mod sampling;

pub use self::{description::Grid, lat_lon::LatLonGrid, ring::Ring};
pub(crate) use self::{
    discrete_gauss::gaussian_rule,
    equiangular::Circle,
    healpix::nested_to_ring,
    latitude::{Latitude, Pair, pair_up},
    sampling::Sampling,
};
