//! The check of a device: as a command, and that it leaves out no kernel.

use crate::support::program::harmonics;

#[test]
fn the_command_gives_a_report_for_each_device() {
    let run = |arguments| harmonics(arguments).output().unwrap();
    let output = run("check --json --precision f32 --device cpu,cpu");
    assert!(output.status.success());
    let text = String::from_utf8(output.stdout).unwrap();
    let reports: Vec<serde_json::Value> =
        text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(reports.len() == 2 && reports[0] == reports[1]);
    assert!(reports[0]["adapter"].as_str().unwrap().starts_with("CPU"));
    let kernels = reports[0]["kernels"].as_array().unwrap();
    assert!(kernels.len() > 20 && kernels.iter().all(|kernel| kernel["precision"] == "f32"));
    // Rounding shows that the two sides are not the same computation.
    assert!(kernels[0]["value_error"].as_f64().unwrap() > 1e-9);
    for name in ["Sfno", "norm", "wide head"] {
        assert!(kernels.iter().any(|kernel| kernel["kernel"] == name), "{name}");
    }

    let output = run("check --json --only Sfno");
    let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(report["kernels"].as_array().unwrap().len(), 2, "one case in two types");
    let output = run("check --only nothing");
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8(output.stderr).unwrap().contains("no case of the check"));
    assert_eq!(run("check --device rocm").status.success(), cfg!(feature = "rocm"));
}

#[cfg(feature = "wgpu")]
#[test]
fn a_missing_adapter_is_an_error_of_one_line() {
    // The adapter that exists may be named twice.
    let output = harmonics("bench --sampling gl -L 2 --device wgpu,wgpu,wgpu:99").output().unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!((output.status.code(), message.lines().count()), (Some(1), 1), "{message}");
    assert!(message.contains("--device wgpu:99 cannot be opened"), "{message}");
}

#[cfg(feature = "wgpu")]
#[test]
fn the_library_refuses_a_missing_adapter_before_burn_panics() {
    use burn::tensor::{Device, DeviceKind};
    use burn_harmonics::{DeviceCheck, Error, Grid, Rotation, ShtConfig, nn::*};

    let missing = Device::wgpu(DeviceKind::DiscreteGpu(99));
    let grid = Grid::gl(4);
    let refusals = [
        DeviceCheck::probe(&missing).err(),
        DeviceCheck::new().run(&missing).err(),
        ShtConfig::new(grid.clone()).init_real(&missing).err(),
        Rotation::new(4, &missing).err(),
        SfnoConfig::new(ShtConfig::new(grid.clone()), [1, 1]).init(&missing).err(),
        DiscoConvConfig::new(grid.clone(), [1, 1], DiscoBasis::Morlet([2, 2])).init(&missing).err(),
        SphereAttentionConfig::new(grid, [1, 1]).init(&missing).err(),
    ];
    for refusal in refusals {
        assert!(matches!(refusal, Some(Error::UnsupportedDevice { .. })), "{refusal:?}");
        assert!(refusal.unwrap().to_string().contains("no wgpu adapter of that"));
    }
    assert_eq!(DeviceCheck::probe(&crate::support::device()), Ok(()));
}

#[cfg(gpu)]
#[test]
fn a_gpu_passes_and_every_kernel_is_launched() {
    use std::{
        collections::BTreeSet,
        fs,
        path::PathBuf,
        sync::{Arc, Mutex},
    };

    use cubecl::logging::{LaunchObservation, LaunchObserver};

    #[derive(Default)]
    struct Names(Mutex<BTreeSet<String>>);

    impl LaunchObserver for Names {
        fn launched(&self, name: &'static str) {
            self.0.lock().unwrap().insert(name.to_lowercase().replace('_', ""));
        }
    }

    let names = Arc::new(Names::default());
    let _observation = LaunchObservation::new(names.clone());
    let report = burn_harmonics::DeviceCheck::new().run(&crate::support::device()).unwrap();
    assert!(report.passed(), "{report}");

    let mut paths = vec![PathBuf::from(concat!(env!("CARGO_MANIFEST_DIR"), "/src/ops"))];
    let (names, mut count) = (names.0.lock().unwrap(), 0);
    while let Some(path) = paths.pop() {
        if path.is_dir() {
            paths.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
            continue;
        }
        for rest in fs::read_to_string(&path).unwrap().split("#[cube(launch").skip(1) {
            let name = rest.split("fn ").nth(1).unwrap().split(['<', '(']).next().unwrap();
            let path_part = format!("::{}::", name.replace('_', ""));
            let is_this_kernel =
                |found: &String| found.starts_with("burnharmonics") && found.contains(&path_part);
            assert!(names.iter().any(is_this_kernel), "{name} is not among {names:#?}");
            count += 1;
        }
    }
    assert!(count >= 20, "{count}");
}
