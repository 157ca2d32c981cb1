//! The MLP, the batch norm, pooling and weighted losses, against direct sums.

use std::f64::consts::PI;

use burn::{
    module::Module,
    nn::{LeakyReluConfig, activation::ActivationConfig},
    store::ModuleRecord,
    tensor::{DType, Tensor},
};
use burn_harmonics::{Grid, Rotation, ShtConfig, nn::*};

use crate::{
    layers::seeded,
    support::{
        assert_close,
        check::{check_gradient, noise},
        device, dot, panic_message, relative_error, tensor, values,
    },
};

fn signal(batch: usize, channels: usize, grid: &Grid, seed: u64) -> Tensor<4> {
    let [rows, columns] = grid.shape();
    noise([batch, channels, rows, columns], seed)
}

#[test]
fn an_mlp_is_two_products_around_its_activation() {
    type Exact = fn(f64) -> f64;
    let activations: [(ActivationConfig, Exact); 6] = [
        (ActivationConfig::Gelu, |x| 0.5 * x * libm::erfc(-x / 2.0_f64.sqrt())),
        (ActivationConfig::Relu, |x| x.max(0.0)),
        (ActivationConfig::Tanh, f64::tanh),
        (ActivationConfig::Sigmoid, |x| 1.0 / (1.0 + (-x).exp())),
        (ActivationConfig::LeakyRelu(LeakyReluConfig::new()), |x| x.max(0.01 * x)),
        (ActivationConfig::Softsign, |x| x / (1.0 + x.abs())),
    ];
    let product = |layer: &Pointwise, x: Vec<f64>| -> Vec<f64> {
        let bias = values(layer.bias.as_ref().unwrap().val());
        values(layer.weights.val())
            .chunks(x.len())
            .zip(bias)
            .map(|(row, b)| dot(row, &x) + b)
            .collect()
    };
    for (activation, exact) in activations {
        let config = MlpConfig::new([3, 2]).with_activation(activation);
        let mlp = seeded(config.init(&device()).unwrap(), 1.0, 0);
        let [x, addend] = [noise([1, 3, 1, 1], 1), noise([1, 2, 1, 1], 2)];
        let hidden = product(&mlp.first, values(x.clone()));
        assert_eq!(hidden.len(), 6);
        let expected = product(&mlp.second, hidden.into_iter().map(exact).collect());
        assert_close(&values(mlp.forward(x.clone())), &expected, 1e-13, &config);
        let with_addend = mlp.forward_and_add(x, addend.clone()) - addend;
        assert_close(&values(with_addend), &expected, 1e-13, &config);
    }
    let mlp = seeded(MlpConfig::new([3, 3]).init(&device()).unwrap(), 1.0, 0);
    check_gradient("a residual MLP", noise([2, 3, 4, 5], 1), |x| mlp.forward_and_add(x.clone(), x));
    let wider =
        mlp.first.forward_and_add(noise([1, 3, 1, 1], 1).cast(DType::F32), noise([1, 6, 1, 1], 2));
    assert_eq!(wider.dtype(), DType::F64);
}

#[test]
fn a_batch_norm_takes_the_batchs_moments_by_area_and_later_the_running_ones() {
    let grid = Grid::clenshaw_curtis(7, 12);
    let config = AreaBatchNormConfig::new(grid.clone(), 2).with_momentum(0.25);
    let norm = config.init(&device().autodiff()).unwrap();
    let x = signal(3, 2, &grid, 1) + noise([3, 2, 1, 1], 2) * 4.0;
    let areas = grid.weights().unwrap().repeat(3);
    let trained = norm.forward(x.clone().autodiff());
    let stored =
        ModuleRecord::from_bytes(norm.valid().into_record().into_bytes().unwrap()).unwrap();
    let used = config.init(&device()).unwrap().load_record(stored).forward(x.clone());
    // A frozen layer takes the running statistics too, and leaves them as they are.
    let frozen = norm.freeze();
    let [_, when_frozen] = [(); 2].map(|()| frozen.forward(x.clone().autodiff()));
    for channel in 0..2 {
        let of_channel = |x: &Tensor<4>| values(x.clone().narrow(1, channel, 1));
        let samples = of_channel(&x);
        let mean = dot(&areas, &samples) / (12.0 * PI);
        let squares: Vec<_> = samples.iter().map(|x| (x - mean).powi(2)).collect();
        let variance = dot(&areas, &squares) / (12.0 * PI);
        let normalised = |mean: f64, variance: f64| -> Vec<f64> {
            samples.iter().map(|x| (x - mean) / (variance + 1e-5).sqrt()).collect()
        };
        assert_close(&of_channel(&trained), &normalised(mean, variance), 1e-13, channel);
        // The running statistics are stored in f32.
        let expected = normalised(0.25 * mean, 0.75 + 0.25 * variance);
        assert_close(&of_channel(&used), &expected, 1e-6, channel);
        assert_close(&of_channel(&when_frozen), &expected, 1e-6, channel);
    }
    let norm = config.init(&device().autodiff()).unwrap();
    check_gradient("a batch norm on SO(3)", noise([2, 2, 3, 7, 12], 1), |x| {
        norm.forward(x.autodiff())
    });
    let refusal = config.with_momentum(1.5).init(&device()).unwrap_err().to_string();
    assert!(refusal.contains("the momentum"), "{refusal}");
}

#[test]
fn a_batch_norm_commutes_with_rotations_where_burns_does_not() {
    let grid = Grid::clenshaw_curtis(13, 24);
    let sht = ShtConfig::new(grid.clone()).with_band_limit(6).init_real(&device()).unwrap();
    let rotation = Rotation::new(6, &device()).unwrap();
    let angles = tensor(&[0.3, 1.1, 2.0], [3], &device());
    let rotated = |x| sht.inverse(rotation.rotate_real(sht.forward::<4>(x), angles.clone()));
    let x = sht.inverse(sht.forward(signal(2, 3, &grid, 1))).autodiff();
    let error = |norm: &dyn Fn(Tensor<4>) -> Tensor<4>| {
        relative_error(&values(norm(rotated(x.clone()))), &values(rotated(norm(x.clone()))))
    };
    let ours = AreaBatchNormConfig::new(grid, 3).init(&device().autodiff()).unwrap();
    let theirs = burn::nn::BatchNormConfig::new(3).init(&device().autodiff());
    assert!(error(&|x| ours.forward(x)) < 1e-11);
    assert!(error(&|x| theirs.forward(x.cast(DType::F32))) > 1e-2);
}

fn pooled(input: &Grid, output: &Grid, kind: Pooling, x: &Tensor<4>) -> Vec<f64> {
    values(
        PoolConfig::new(input.clone(), output.clone(), kind)
            .init(&device())
            .unwrap()
            .forward(x.clone()),
    )
}

#[test]
fn healpix_pooling_takes_each_pixels_descendants_in_either_order() {
    let [fine, coarse] = [8, 2].map(Grid::healpix_nested);
    let at_centres =
        |grid: &Grid| crate::support::sampled(grid, |t, p| (7.0 * t + 3.0 * p).sin()).unsqueeze();
    let samples = values::<4>(at_centres(&fine));
    type Reduce = fn(&[f64]) -> f64;
    let kinds: [(Pooling, Reduce); 2] = [
        (Pooling::Mean, |cell| cell.iter().sum::<f64>() / 16.0),
        (Pooling::Max, |cell| cell.iter().copied().fold(f64::MIN, f64::max)),
    ];
    for (kind, reduce) in kinds {
        let expected: Vec<_> = samples.chunks(16).map(reduce).collect();
        for input in [fine.clone(), Grid::healpix(8)] {
            assert_close(
                &pooled(&input, &coarse, kind, &at_centres(&input)),
                &expected,
                1e-14,
                kind,
            );
        }
    }
}

#[test]
fn pooling_on_rows_and_columns_takes_the_samples_of_each_cell() {
    // The cells are blocks of 2 × 2, and then windows of 3 × 3 that share their edges and wrap around.
    let blocks = [Grid::fejer(6, 8), Grid::fejer(3, 4).with_longitude_offset(PI / 8.0)];
    let windows = [Grid::clenshaw_curtis(7, 8), Grid::clenshaw_curtis(4, 4)];
    let cases =
        [(blocks, vec![(0, 1.0), (1, 1.0)]), (windows, vec![(-1, 0.5), (0, 1.0), (1, 0.5)])];
    for ([fine, coarse], steps) in cases {
        let x = signal(1, 1, &fine, 1);
        let (samples, areas) = (values(x.clone()), fine.weights().unwrap());
        let mut means = Vec::new();
        let mut largest = Vec::new();
        for cell in 0..coarse.shape()[0] as i64 * 4 {
            let mut members = Vec::new();
            for (&(down, a), &(across, b)) in
                steps.iter().flat_map(|a| steps.iter().map(move |b| (a, b)))
            {
                let at = (cell / 4 * 2 + down) * 8 + (cell % 4 * 2 + across).rem_euclid(8);
                if (0..samples.len() as i64).contains(&at) {
                    members.push((samples[at as usize], areas[at as usize] * a * b));
                }
            }
            let area: f64 = members.iter().map(|member| member.1).sum();
            means.push(members.iter().map(|(x, weight)| x * weight / area).sum());
            largest.push(members.iter().map(|member| member.0).fold(f64::MIN, f64::max));
        }
        assert_close(&pooled(&fine, &coarse, Pooling::Mean, &x), &means, 1e-14, &fine);
        assert_eq!(pooled(&fine, &coarse, Pooling::Max, &x), largest);
        for kind in [Pooling::Mean, Pooling::Max] {
            let pool = PoolConfig::new(fine.clone(), coarse.clone(), kind).init(&device()).unwrap();
            check_gradient("pooling", signal(2, 3, &fine, 2), |x| pool.forward(x));
            let with_nan = x.clone().slice_fill([0..1, 0..1, 2..3, 2..3], f64::NAN);
            assert_eq!(values(pool.forward(with_nan)).iter().filter(|x| x.is_nan()).count(), 1);
        }
    }
}

#[test]
fn pooling_refuses_grids_whose_cells_it_cannot_fill() {
    for (input, output, cause) in [
        (Grid::fejer(4, 8), Grid::fejer(9, 8), "a coarser output"),
        (Grid::healpix(6), Grid::healpix(3), "powers of two"),
        (Grid::healpix(2), Grid::healpix(4), "the larger first"),
        (Grid::healpix(4), Grid::healpix(2).with_longitude_offset(0.1), "one longitude offset"),
        (Grid::healpix(4), Grid::gl(2), "two HEALPix grids"),
    ] {
        let refusal = PoolConfig::new(input, output, Pooling::Mean).init(&device()).unwrap_err();
        assert!(refusal.to_string().contains(cause), "{refusal}");
    }
}

#[test]
fn weighted_losses_are_weighted_means_that_ignore_what_is_masked() {
    let grid = Grid::clenshaw_curtis(5, 8);
    let is_land = signal(1, 1, &grid, 1).greater_elem(0.3);
    let weights =
        (noise([1, 3, 1, 1], 2) + 1.5) * is_land.clone().bool_not().float().cast(DType::F64);
    let target = signal(1, 3, &grid, 3).mask_fill(is_land.expand([1, 3, 5, 8]), f64::NAN);
    let members = [4, 5].map(|seed| signal(2, 3, &grid, seed));

    let [first, second] = members.clone().map(values);
    let (truths, factors, areas) =
        (values(target.clone()), values(weights.clone()), grid.weights().unwrap());
    let mean = |penalty: fn(f64, f64) -> f64| {
        let known = (0..240).filter(|at| factors[at % 120] > 0.0);
        let weight = |at: usize| factors[at % 120] * areas[at % 40];
        let term = |at: usize| {
            weight(at) * penalty(first[at] - truths[at % 120], second[at] - truths[at % 120])
        };
        known.clone().map(term).sum::<f64>() / known.map(weight).sum::<f64>()
    };
    let squared = AreaLossConfig::new(grid.clone()).init(&device()).unwrap();
    let absolute =
        AreaLossConfig::new(grid.clone()).with_penalty(Penalty::Absolute).init(&device()).unwrap();
    let crps = CrpsLossConfig::new(grid).with_fair(true).init(&device()).unwrap();
    let of_area = |loss: &AreaLoss, x| loss.forward_weighted(x, target.clone(), weights.clone());
    let of_pair = |x| {
        crps.forward_weighted(
            Tensor::stack(vec![x, members[1].clone()], 1),
            target.clone(),
            weights.clone(),
        )
    };
    let x = members[0].clone();
    let found = [of_area(&squared, x.clone()), of_area(&absolute, x.clone()), of_pair(x.clone())];
    let expected = [
        mean(|a, _| a * a),
        mean(|a, _| a.abs()),
        mean(|a, b| (a.abs() + b.abs() - (a - b).abs()) / 2.0),
    ];
    assert_close(&found.map(values).concat(), &expected, 1e-14, ());
    check_gradient("a masked loss", x.clone() * 3.0, |x| of_area(&squared, x));
    check_gradient("a masked score", x.clone(), |x| of_pair(x) * 10.0);

    assert_eq!(
        values(squared.forward_weighted(x.clone(), target.clone(), weights.zeros_like())),
        [0.0]
    );
    let message = panic_message(|| squared.forward_weighted(x, target, noise([1, 2, 1, 1], 1)));
    assert_eq!(message, "expected weights that broadcast to [2, 3, 5, 8], found [1, 2, 1, 1]");
}

#[test]
fn a_target_is_repeated_over_the_batch_and_the_channels_but_not_the_grid() {
    let grid = Grid::gl(4);
    let transform = ShtConfig::new(grid.clone());
    let area = AreaLossConfig::new(grid.clone()).init(&device()).unwrap();
    let spectral = SpectralLossConfig::new(transform.clone()).init(&device()).unwrap();
    let amse = AmseLossConfig::new(transform).init(&device()).unwrap();
    let crps = CrpsLossConfig::new(grid.clone()).init(&device()).unwrap();
    let x = signal(2, 3, &grid, 1);
    let losses: [&dyn Fn(Tensor<4>) -> Tensor<2>; 4] = [
        &|target| area.forward_no_reduction(x.clone(), target),
        &|target| spectral.forward_no_reduction(x.clone(), target),
        &|target| amse.forward_no_reduction(x.clone(), target),
        &|target| crps.forward_no_reduction(noise([2, 3, 3, 4, 7], 1), target),
    ];
    for loss in losses {
        for target in [signal(1, 3, &grid, 2), signal(2, 1, &grid, 3)] {
            assert_close(
                &values(loss(target.clone())),
                &values(loss(target.expand(x.dims()))),
                1e-14,
                (),
            );
        }
        assert!(panic_message(|| loss(noise([2, 3, 4, 1], 2))).starts_with("expected a target"));
    }
}
