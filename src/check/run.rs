//! Runs the cases on a device and on the CPU, and compares them.

use std::{
    env::consts::{ARCH, OS},
    panic::{AssertUnwindSafe, catch_unwind},
};

use burn::tensor::{DType, Device};

use super::{
    case::Case,
    cases,
    report::{DeviceReport, KernelReport},
    trial::Trial,
};
#[cfg(any(gpu, feature = "remote"))]
use crate::ops::name_of;
use crate::{
    Error,
    ops::{Needs, Place, find_device, find_toolkit},
    util::{block_on, read_floats},
};

const BOUND_IN_F64: f64 = 1e-12;

/// Runs every kernel on a device, and holds its values and gradients to the CPU's in f64.
///
/// Few drivers have ever run this crate, so run this once on a new one. It takes seconds on a CPU,
/// and on a GPU as long as the kernels take to compile. `harmonics check` is the same as a command.
///
/// ```no_run
/// use burn::tensor::Device;
/// use burn_harmonics::DeviceCheck;
///
/// let report = DeviceCheck::new().run(&Device::flex())?;
/// assert!(report.passed(), "{report}");
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct DeviceCheck {
    dtype: Option<DType>,
    filter: String,
}

impl DeviceCheck {
    /// A check in f32, and in f64 if the device has that.
    pub fn new() -> Self {
        Self::default()
    }

    /// Checks one float type alone, which is f32 or f64.
    #[must_use]
    pub fn with_dtype(self, dtype: DType) -> Self {
        Self { dtype: Some(dtype), ..self }
    }

    /// Runs only the cases whose name contains this text. A case's name is its kernel and its work as
    /// the report gives them, joined by a colon and a space, such as `FFT: HEALPix, nside 7`.
    #[must_use]
    pub fn with_filter(self, text: impl Into<String>) -> Self {
        Self { filter: text.into(), ..self }
    }

    /// Finds out at once whether this machine has the device, and the software that it needs.
    ///
    /// Burn panics when a missing device is first used, so call this before you make a tensor on it. The
    /// `init` of a transform or a layer refuses a missing device too, but not a missing CUDA toolkit,
    /// since the transforms need none.
    ///
    /// ```
    /// use burn::tensor::Device;
    /// use burn_harmonics::DeviceCheck;
    ///
    /// DeviceCheck::probe(&Device::flex())?;
    /// # Ok::<(), burn_harmonics::Error>(())
    /// ```
    ///
    /// # Errors
    /// If this crate has no kernels for the device, or its adapter, driver or toolkit is missing. The
    /// message says what to install.
    pub fn probe(device: &Device) -> Result<(), Error> {
        Place::of(device)?;
        find_device(device)?;
        find_toolkit(device)
    }

    /// Runs the check. A case that panics or is refused is a miss in the report, with its message.
    ///
    /// # Errors
    /// If [`probe`](Self::probe) refuses the device, the type that was asked for is not one of the two
    /// that it has, or the filter leaves no case.
    pub fn run(&self, device: &Device) -> Result<DeviceReport, Error> {
        block_on(self.run_async(device))
    }

    /// Runs the check without blocking, as a browser must.
    ///
    /// # Errors
    /// If [`probe`](Self::probe) refuses the device, the type that was asked for is neither f32 nor
    /// f64, or the filter leaves no case.
    pub async fn run_async(&self, device: &Device) -> Result<DeviceReport, Error> {
        Self::probe(device)?;
        let place = Place::of(device)?;
        let dtypes = match self.dtype {
            None if device.supports_dtype(DType::F64) => vec![DType::F32, DType::F64],
            None => vec![DType::F32],
            Some(dtype @ (DType::F32 | DType::F64)) => {
                place.capacity().items(Needs::default(), dtype)?;
                vec![dtype]
            }
            Some(other) => {
                let reason =
                    format!("the kernels compute in f32 or f64, and not in {}", other.name());
                return Err(Error::InvalidOptions { reason });
            }
        };
        let mut cases = cases::all();
        cases.retain(|case| format!("{}: {}", case.kernel, case.work).contains(&self.filter));
        if cases.is_empty() {
            let reason = format!("no case of the check has {:?} in its name", self.filter);
            return Err(Error::InvalidOptions { reason });
        }
        let mut kernels = Vec::new();
        for case in cases {
            kernels.extend(compare(&case, device, &dtypes).await);
        }
        let adapter = match place {
            Place::Cpu(_) => format!("CPU with {}", crate::ops::instruction_set()),
            #[cfg(gpu)]
            Place::Gpu(gpu) => {
                let name =
                    device.identity().map_or_else(|| name_of(device), |identity| identity.name);
                format!("{name}, through {}", gpu.client().name())
            }
            #[cfg(feature = "remote")]
            Place::Server(_) => name_of(device),
        };
        let version = env!("CARGO_PKG_VERSION").into();
        let platform = format!("{OS} {ARCH}").trim().into();
        Ok(DeviceReport { version, platform, adapter, kernels })
    }
}

/// The result and the gradients, or why there are none.
async fn results(case: &Case, device: &Device, dtype: DType) -> Result<Vec<Vec<f64>>, String> {
    let outcome =
        catch_unwind(AssertUnwindSafe(|| Trial::new(device, [DType::F32, dtype]).run(&case.call)));
    let tensors = outcome.map_err(|payload| match payload.downcast::<String>() {
        Ok(message) => *message,
        Err(payload) => payload.downcast_ref::<&str>().map_or("a panic", |text| text).into(),
    })?;
    let mut all = Vec::new();
    for tensor in tensors.map_err(|error| error.to_string())? {
        all.push(read_floats(tensor.ok_or("a gradient is missing")?).await?);
    }
    Ok(all)
}

async fn compare(case: &Case, device: &Device, dtypes: &[DType]) -> Vec<KernelReport> {
    let expected = results(case, &Device::flex(), DType::F64).await;
    let mut reports = Vec::new();
    for &dtype in dtypes {
        let errors = match (&expected, results(case, device, dtype).await) {
            (Err(failure), _) => Err(format!("on the CPU: {failure}")),
            (_, Err(failure)) => Err(failure),
            (Ok(expected), Ok(found)) if expected.len() < 2 || found.len() != expected.len() => {
                Err("a gradient is missing".into())
            }
            (Ok(expected), Ok(found)) => {
                let mut errors = found.iter().zip(expected).map(|(a, b)| relative_error(a, b));
                Ok([errors.next().unwrap_or(f64::INFINITY), errors.fold(0.0, f64::max)])
            }
        };
        let [value_error, gradient_error] = errors.clone().unwrap_or([f64::INFINITY; 2]);
        reports.push(KernelReport {
            kernel: case.kernel.into(),
            case: case.work.into(),
            precision: dtype.name().into(),
            value_error,
            gradient_error,
            bound: if dtype == DType::F64 { BOUND_IN_F64 } else { case.bound_in_f32 },
            failure: errors.err(),
        });
    }
    reports
}

pub(super) fn relative_error(found: &[f64], expected: &[f64]) -> f64 {
    let misfit: f64 = found.iter().zip(expected).map(|(a, b)| (a - b).powi(2)).sum();
    let error = (misfit / expected.iter().map(|value| value * value).sum::<f64>()).sqrt();
    if error.is_nan() || found.len() != expected.len() { f64::INFINITY } else { error }
}

#[cfg(test)]
mod tests {
    use burn::tensor::{Tensor, s};

    use super::*;

    /// Squares its input. In f32, which stands for the device, `fault` has the last word.
    fn report(fault: fn(Tensor<1>) -> Tensor<1>) -> DeviceReport {
        let case = Case::new(["squares", "1,000 of them"], 5e-6, move |trial| {
            let squares = trial.real([1_000]).square();
            Ok(if trial.dtype == DType::F32 { fault(squares) } else { squares })
        });
        let kernels = block_on(compare(&case, &Device::flex(), &[DType::F32, DType::F64]));
        assert!(kernels[1].passed());
        DeviceReport {
            version: String::new(),
            platform: String::new(),
            adapter: String::new(),
            kernels,
        }
    }

    #[test]
    fn a_result_that_is_off_in_any_way_is_a_miss() {
        assert!(report(|x| x).passed());
        type Fault = fn(Tensor<1>) -> Tensor<1>;
        // Whether the value, and then the gradient, is still right.
        let faults: [(Fault, [bool; 2]); 6] = [
            (|x| x + 1e-5, [false, true]),
            (|x| x.clone() + (x.clone() - x.detach()) * 1e-5, [true, false]),
            (|x| x.slice_fill(s![999], 0.0), [false, false]),
            (|x| x.clone() + x.detach().zeros_like().slice_fill(s![7], f32::NAN), [false, true]),
            (|x| x.narrow(0, 0, 999), [false, false]),
            (|_| panic!("no such shader"), [false, false]),
        ];
        for (fault, expected) in faults {
            let report = report(fault);
            let kernel = &report.kernels[0];
            assert_eq!(
                [kernel.value_error, kernel.gradient_error].map(|e| e <= kernel.bound),
                expected
            );
            assert!(!report.passed() && report.to_string().contains("MISS"), "{report}");
        }
        assert!(report(faults[5].0).to_string().contains("MISS: no such shader"));
    }
}
