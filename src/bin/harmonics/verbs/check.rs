//! The verb `check`: every kernel on each device, against the CPU.

use burn::tensor::DType;
use burn_harmonics::{DeviceCheck, DeviceReport};

use crate::{
    options::{Check, Common, Precision},
    output::{Outcome, print, progress},
};

pub fn run(options: &Check, common: &Common) -> Outcome {
    let check = match common.precision {
        None => DeviceCheck::new(),
        Some(Precision::F32) => DeviceCheck::new().with_dtype(DType::F32),
        Some(Precision::F64) => DeviceCheck::new().with_dtype(DType::F64),
    };
    let check = check.with_filter(options.only.clone().unwrap_or_default());
    let mut reports = Vec::new();
    for name in &common.device {
        progress("checking");
        let report = check.run(&name.open(common.token_file.as_deref())?)?;
        print(&if options.json {
            serde_json::to_string(&report)? + "\n"
        } else {
            report.to_string()
        })?;
        reports.push(report);
    }
    verdict(&reports)
}

fn verdict(reports: &[DeviceReport]) -> Outcome {
    let cases = || reports.iter().flat_map(|report| &report.kernels);
    match cases().filter(|case| !case.passed()).count() {
        0 => Ok(()),
        misses => Err(format!("{misses} of {} cases missed their bounds", cases().count()).into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cpu_passes_and_one_miss_is_an_error() {
        let mut reports = [DeviceCheck::new().run(&burn::tensor::Device::flex()).unwrap()];
        assert!(verdict(&reports).is_ok(), "{}", reports[0]);
        reports[0].kernels[7].gradient_error = 1e-3;
        assert!(verdict(&reports).unwrap_err().to_string().starts_with("1 of "));
    }
}
