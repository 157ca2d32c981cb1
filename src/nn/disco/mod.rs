//! The discrete-continuous (DISCO) convolution: continuous filters, summed by a grid's quadrature.

mod basis;
mod filter;
mod layer;

pub use self::{
    basis::DiscoBasis,
    filter::DiscoNormalisation,
    layer::{DiscoConv, DiscoConvConfig},
};
