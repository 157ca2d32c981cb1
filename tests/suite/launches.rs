//! The kernels that one pass launches, mostly counted by the command in a process of its own.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

use burn::tensor::Tensor;
use burn_harmonics::atmosphere::{Air, Levels, PrimitiveEquationsConfig, Stepper, triangular};
use cubecl::logging::{LaunchObservation, LaunchObserver};

use crate::support::{device, program::harmonics};

const DEVICE: &str = cfg_select! {
    feature = "cuda" => "cuda",
    feature = "rocm" => "rocm",
    _ => "wgpu",
};

#[test]
fn a_step_of_a_task_reports_its_launches() {
    let arguments =
        format!("bench --json --task disco --width 2 --sampling gl -L 6 --device {DEVICE}");
    let output = harmonics(&arguments).output().unwrap();
    let found: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    // Each direction gathers once, and there are three products.
    assert!(found["step_launches"].as_u64().unwrap() >= 5, "{found}");
}

#[test]
fn a_step_of_a_four_block_sfno_takes_at_most_120_launches() {
    let arguments = format!(
        "bench --json --task sfno --width 4 --batch 2 --sampling gl -L 6 --device {DEVICE}"
    );
    let output = harmonics(&arguments).output().unwrap();
    let found: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    // Each block has nine products, and four transforms of two launches.
    assert!((68..=120).contains(&found["step_launches"].as_u64().unwrap()), "{found}");
}

#[test]
fn a_pass_takes_at_most_four_launches_on_every_sampling() {
    let cases = [
        ("cc --shape 141x280 -L 140 --real", [4, 2]),
        ("cc --shape 21x40 -L 20 --real --batch 8", [2, 2]),
        ("mw -L 20 --spin 2", [3, 2]),
        ("healpix --nside 40 -L 24 --real --iterations 0", [3, 2]),
    ];
    for (case, expected) in cases {
        let arguments = format!(
            "bench --json --precision f32 --figures inverse --device {DEVICE} --sampling {case}"
        );
        let output = harmonics(&arguments).output().unwrap();
        let found: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        let launches =
            ["forward_launches", "inverse_launches"].map(|key| found[key].as_u64().unwrap());
        assert_eq!(launches, expected, "{case}");
    }
}

/// This counts in the tests' own process, so no other test may run beside it.
#[test]
fn a_step_of_the_primitive_equations_takes_a_bounded_number_of_launches() {
    #[derive(Default)]
    struct Counter(AtomicUsize);

    impl LaunchObserver for Counter {
        fn launched(&self, _: &'static str) {
            self.0.fetch_add(1, Ordering::Relaxed);
        }
    }

    let device = device();
    let model =
        PrimitiveEquationsConfig::new(triangular(42), Levels::equal(24)).init(&device).unwrap();
    let calm = Tensor::<4>::zeros([1, 24, 64, 128], &device);
    let pressure = Tensor::full([1, 1, 64, 128], 1e5, &device);
    let stepper = Stepper::new(1200.0);
    let state = model.analyse(Air::new([calm.clone(), calm.clone()], calm + 288.0, pressure));
    let state = stepper.step(&model, state);
    device.sync().unwrap();
    let counter = Arc::new(Counter::default());
    let _observation = LaunchObservation::new(counter.clone());
    let _next = stepper.step(&model, state);
    device.sync().unwrap();
    let launches = counter.0.load(Ordering::Relaxed);
    println!("a step takes {launches} launches");
    // Each of three tendencies has ten transforms of two launches. The rest are the columns' ops.
    assert!((60..=700).contains(&launches), "{launches}");
}
