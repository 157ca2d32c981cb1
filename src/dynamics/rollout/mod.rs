//! A run of many steps whose gradient needs the graph of only a few at a time.
//!
//! The forward pass records no graph, and keeps the state at the start of each stretch of steps. The
//! whole run is then one op of the caller's graph. Its backward pass takes the stretches from last to
//! first. It runs each again with a graph of its own, and passes the gradient back through that. So n
//! steps in stretches of s keep n/s states and the graph of s steps, and cost one more forward pass.

mod backward;
mod checks;
mod copies;
mod forward;
mod options;
mod seeds;

pub(crate) use self::checks::is_finite;
pub use self::options::{NoParameters, Progress, Rollout};
