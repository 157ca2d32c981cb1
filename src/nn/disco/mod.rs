//! The discrete-continuous (DISCO) convolution of Ocampo, Price and McEwen (2023).

mod basis;
mod filter;
mod layer;

pub use self::{
    basis::DiscoBasis,
    filter::DiscoNormalisation,
    layer::{DiscoConv, DiscoConvConfig},
};
