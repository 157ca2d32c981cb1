//! Calls that share memory or threads must not disturb each other.

use std::{sync::mpsc, thread, time::Duration};

use burn::tensor::{DType, Tensor};
use burn_harmonics::{Calculus, ComplexTensor, Grid, Rotation, ShtConfig, WignerConfig, nn::*};
use rayon::prelude::*;

use crate::support::{assert_close, check::noise, device, values};

/// Buffers are used again without being cleared, on the CPU and on a GPU. So this holds in a release
/// build too, where the pool does not fill them with NaNs itself.
#[test]
fn a_call_returns_nothing_that_an_earlier_one_left_in_a_buffer() {
    let (device, l) = (device(), 11);
    let config = ShtConfig::new(Grid::healpix_nested(4)).with_band_limit(l).with_lowest_degree(2);
    let (earth, rotation) =
        (Calculus::new(&config, 1.0, &device).unwrap(), Rotation::new(l, &device).unwrap());
    let sfno = SfnoConfig::new(config.clone(), [2, 2])
        .with_width(3)
        .with_blocks(1)
        .with_norm(true)
        .init(&device)
        .unwrap();
    let spin = SpinConvConfig::new(config.clone(), [vec![0], vec![1]], [2, 1])
        .with_output(Some(ShtConfig::new(Grid::mw(14))));
    let lift = So3LiftConfig::new(config, WignerConfig::new(Grid::mwss(13), 3), [2, 1]);
    let (spin, lift) = (spin.init(&device).unwrap(), lift.init(&device).unwrap());
    let run = |field: Tensor<4>| {
        let field = field.cast(DType::F32).autodiff().require_grad();
        let [a, b] = earth.vorticity_divergence(field.clone(), sfno.forward(field.clone()));
        let [east, north] = earth.wind(rotation.rotate_real(earth.laplacian(a), noise([3], 2)), b);
        let spun = spin.forward(ComplexTensor::new(east.clone(), north).unsqueeze_dim(1));
        let output = Tensor::cat(
            vec![spun.into_interleaved().flatten::<1>(0, 4), lift.forward(east).flatten(0, 4)],
            0,
        );
        let gradient = field.grad(&output.clone().square().sum().backward()).unwrap();
        [values(output), values(gradient)]
    };
    let first = run(noise([2, 2, 1, 192], 1));
    assert!(run(noise([2, 2, 1, 192], 1) * f64::NAN)[0].iter().all(|value| value.is_nan()));
    for (again, first) in run(noise([2, 2, 1, 192], 1)).iter().zip(&first) {
        assert_close(again, first, 1e-6, ());
    }
}

/// With fusion, Burn runs ops on a thread of its own, and every one of rayon's may be waiting for it.
#[test]
fn new_plans_run_on_all_of_rayons_threads_at_once() {
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || {
        let mean = |l: usize| {
            let sht = ShtConfig::new(Grid::gl(l)).init_real(&device()).unwrap();
            let field = Tensor::<2>::ones([l, 2 * l - 1], &device());
            let turned =
                Rotation::new(l, &device()).unwrap().rotate_real(sht.forward(field), noise([3], 1));
            sht.inverse(turned).mean().into_scalar::<f64>()
        };
        let sizes = (0..4 * rayon::current_num_threads()).into_par_iter().with_max_len(1);
        sender.send(sizes.map(|index| mean(40 + index % 16)).collect::<Vec<_>>())
    });
    // This bounds a deadlock, and not the speed.
    let means = receiver.recv_timeout(Duration::from_secs(600)).expect("the calls should finish");
    assert_close(&means, &vec![1.0; means.len()], 1e-4, ());
}
