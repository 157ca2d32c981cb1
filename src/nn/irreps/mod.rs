//! The layers of exactly equivariant networks. All are built on one op, the sparse tensor product.

mod budget;
mod degree_pairs;
mod gate;
mod linear;
mod norm;
mod paths;
mod product;
mod rows;
mod self_product;

pub use self::{
    degree_pairs::DegreePairs,
    gate::{Gate, GateConfig},
    linear::{IrrepsLinear, IrrepsLinearConfig},
    norm::{IrrepsNorm, IrrepsNormConfig},
    paths::ProductPath,
    product::{TensorProduct, TensorProductConfig},
    self_product::{SelfProduct, SelfProductConfig},
};
