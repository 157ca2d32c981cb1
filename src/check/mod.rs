//! Runs every kernel on a device, and holds it to the CPU in f64.
//!
//! A driver or a shader compiler can be wrong without any error, and few of them have ever run this
//! crate. Each case is a public call at a size that fills no tile or workgroup evenly. Its backward
//! pass runs the transposed kernel, so one case covers both directions.
//!
//! Depends on `nn` and the layers below.

mod case;
pub(crate) mod cases;
mod irreps_cases;
#[cfg(all(test, gpu))]
mod padded_rows;
mod report;
mod run;
pub(crate) mod trial;

pub use self::{
    report::{DeviceReport, KernelReport},
    run::DeviceCheck,
};
