//! The features and the layers of exactly equivariant networks.

mod e3nn;
mod networks;
mod refusals;
mod self_product;

use burn_harmonics::irreps::Irreps;

fn irreps(text: &str) -> Irreps {
    text.parse().unwrap()
}
