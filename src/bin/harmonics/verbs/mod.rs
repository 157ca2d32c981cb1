//! One file for each verb. `launches`, `task` and `timing` are parts of `bench`.

pub mod bench;
pub mod check;
pub mod evaluate;
pub mod fit;
pub mod forward;
pub mod inverse;
#[cfg(gpu)]
mod launches;
pub mod plot;
pub mod rotate;
#[cfg(feature = "remote")]
pub mod serve;
pub mod smooth;
pub mod spectrum;
mod task;
mod timing;
