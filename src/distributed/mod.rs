//! Transforms on several devices and on other machines. Depends on `transform` and the layers below.

mod partition;
mod region;
#[cfg(feature = "remote")]
pub mod remote;
mod sharded;
mod shards;
