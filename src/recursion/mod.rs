//! The recursion over degree for Dₗ = (−1)ⁿ √((2ℓ+1)/4π) dˡₘₙ(θ), on the host in f64.
//!
//! SIMD lanes hold [`ORDERS`] neighbouring orders m, and registers hold [`PAIRS`] rings. The lanes
//! step through the degrees together, and each joins at max(|m|, n). Depends on `grid`; uses no tensors.
//!
//! The paper's recursion, over order, is in [`order`], and that of Clebsch–Gordan coefficients in [`coupling`].

pub(crate) mod coupling;
mod dense;
mod forms;
mod lanes;
mod lowering;
pub(crate) mod order;
mod pinned;
mod reach;
mod seeds;
mod start;
mod walk;

pub(crate) use self::{
    dense::tabulate,
    forms::{ALIGNMENT, Form, Group, Recurrence, State, Step, Sweep},
    lanes::{Lanes, ORDERS, PAIRS},
    lowering::Lowering,
    pinned::pinned,
    reach::{polar_gap, polar_gap_of_products},
    seeds::{Joining, Run, Search},
    start::{StartValues, power_of_two},
    walk::Walk,
};
