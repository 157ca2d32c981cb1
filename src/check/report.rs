//! What a check found, as text and as data.

use std::fmt;

use serde::Serialize;

/// The result of a [`DeviceCheck`](crate::DeviceCheck). It prints as a table, and serialises for a
/// bug report.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct DeviceReport {
    /// The version of this crate.
    pub version: String,
    /// The operating system and the processor's architecture.
    pub platform: String,
    /// The device: for a GPU, its name and its shader compiler.
    pub adapter: String,
    /// One report for each case and float type.
    pub kernels: Vec<KernelReport>,
}

/// One case of a [`DeviceReport`]. Errors are relative, in the L2 norm, and infinite for a NaN.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct KernelReport {
    /// The kernel that the case is for. Others may run around it.
    pub kernel: String,
    /// The work, in words.
    pub case: String,
    /// The float type of the case, which is "f32" or "f64".
    pub precision: String,
    /// The error of the result.
    pub value_error: f64,
    /// The largest error among the gradients.
    pub gradient_error: f64,
    /// The largest error that is allowed, in the value and in the gradients.
    pub bound: f64,
    /// Why the case did not run to its end, if it did not.
    pub failure: Option<String>,
}

impl KernelReport {
    /// Whether it ran, and both errors are within the bound.
    pub fn passed(&self) -> bool {
        self.failure.is_none()
            && self.value_error <= self.bound
            && self.gradient_error <= self.bound
    }
}

impl DeviceReport {
    /// Whether every case passed.
    pub fn passed(&self) -> bool {
        self.kernels.iter().all(KernelReport::passed)
    }
}

impl fmt::Display for DeviceReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}, with burn-harmonics {} on {}", self.adapter, self.version, self.platform)?;
        writeln!(f, "{:16} {:38} type    value gradient bound", "kernel", "case")?;
        for checked in &self.kernels {
            let KernelReport {
                kernel, case, precision, value_error, gradient_error, bound, ..
            } = checked;
            let verdict = if checked.passed() { "ok" } else { "MISS" };
            write!(
                f,
                "{kernel:16} {case:38} {precision:4} {value_error:8.1e} {gradient_error:8.1e} "
            )?;
            write!(f, "{bound:5.0e} {verdict}")?;
            if let Some(failure) = &checked.failure {
                write!(f, ": {}", failure.lines().next().unwrap_or_default().escape_debug())?;
            }
            writeln!(f)?;
        }
        Ok(())
    }
}
