//! The recursion over degree for Dₗ = (−1)ⁿ √((2ℓ+1)/4π) dˡₘₙ(θ), on the host in f64.
//!
//! SIMD lanes hold [`ORDERS`] neighbouring orders m, and registers hold [`PAIRS`] rings. Each lane
//! counts its steps from its own lowest degree, max(|m|, n). Depends on `grid`; uses no tensors.
//!
//! The paper's recursion, over order, is in [`order`].

mod dense;
mod forms;
mod lanes;
pub(crate) mod order;
mod seeds;
mod start;

#[cfg(feature = "gpu")]
pub(crate) use self::forms::ALIGNMENT;
pub(crate) use self::{
    dense::tabulate,
    forms::{Form, Group, Recurrence, State, Sweep},
    lanes::{Lanes, ORDERS, PAIRS},
    seeds::{Joining, Run, Search},
    start::{StartValues, power_of_two},
};
