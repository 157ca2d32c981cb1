//! Scattering covariances against s2scat, and against their definition in terms of wavelet maps.

use std::f64::consts::PI;

use burn::tensor::{DType, Tensor};
use burn_harmonics::{
    ComplexTensor, Error, Grid, ShtConfig, Tiling, WaveletConfig,
    nn::{Covariances, ScatteringConfig},
};
use serde::Deserialize;

use crate::support::{
    assert_close,
    check::{check_gradient, complex_noise, noise, peer_noise},
    device, dot, panic_message, relative_error, tensor, values,
};

fn kinds(set: &Covariances) -> [Vec<f64>; 6] {
    let [mean, variance] = [set.mean(), set.variance()].map(values);
    [mean, variance, values(set.s1()), values(set.p00()), values(set.c01()), values(set.c11())]
}

#[derive(Deserialize)]
struct Case {
    band_limit: usize,
    azimuthal_limit: usize,
    lowest_scale: usize,
    /// The statistics of the first field of [`peer_noise`]. Each kind has every `stride`th.
    stride: usize,
    plain: [Vec<f64>; 6],
    /// The same, normalised by the second field.
    normalised: [Vec<f64>; 6],
}

#[test]
fn every_statistic_matches_s2scat() {
    let lines = include_str!("../fixtures/scattering.jsonl").lines();
    let cases: Vec<Case> = lines.map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(cases.len(), 3);
    for case in cases {
        let l = case.band_limit;
        let floats = tensor(&peer_noise([2, l, 2 * l]), [2, l, 2 * l], &device());
        let config =
            ScatteringConfig::new(l, case.azimuthal_limit).with_lowest_scale(case.lowest_scale);
        for (tiling, bound) in [(Tiling::Trapezoid, 1e-10), (Tiling::Exact, 2e-4)] {
            let scattering = config.clone().with_tiling(tiling).init(&device()).unwrap();
            let [of_first, other] = [0, 1].map(|item| {
                scattering
                    .forward(ComplexTensor::from_interleaved(floats.clone().narrow(0, item, 1)))
            });
            let found = kinds(&of_first).into_iter().chain(kinds(&of_first.normalised_by(&other)));
            for (kind, (found, expected)) in
                found.zip(case.plain.iter().chain(&case.normalised)).enumerate()
            {
                let found: Vec<f64> = found.into_iter().step_by(case.stride).collect();
                let error = relative_error(&found, expected);
                assert!(error <= bound, "kind {kind} is off by {error:e}: {config:?}, {tiling:?}");
            }
        }
    }
}

/// s2scat cannot take N past the band-limit of a scale, and here the finest scale is empty too.
#[test]
fn a_batch_with_many_directions_follows_the_definition() {
    let (l, k, scales) = (9, 11, 5);
    let grid = |scale: usize| Grid::gl([4, 4, 8, 9, 9][scale]);
    // The maps of one scale, on its grid, in all 11 orientations.
    let maps = |scale: usize, coefficients: ComplexTensor<3>| {
        let sphere = ShtConfig::new(grid(scale)).with_band_limit(l).with_plain_analysis(true);
        let plan =
            WaveletConfig::new(sphere, 6).with_full_resolution(true).init_real(&device()).unwrap();
        plan.forward_from_coefficients::<3, 4>(plan.sht().resize(coefficients)).scales.remove(scale)
    };
    let fields = complex_noise([2, l, l], 1);
    let found =
        kinds(&ScatteringConfig::new(l, 6).init(&device()).unwrap().forward(fields.clone()));
    let first: Vec<_> = (0..scales).map(|j| maps(j, fields.clone().narrow(0, 1, 1))).collect();
    let mut expected: [Vec<f64>; 4] = Default::default();
    for (j, of_scale) in first.iter().enumerate() {
        let (weights, of_scale) = (grid(j).weights().unwrap(), values(of_scale.clone()));
        let inner = |a: &[f64], b: &[f64]| {
            dot(&a.iter().zip(b).map(|(a, b)| a * b).collect::<Vec<_>>(), &weights)
        };
        let of_scale: Vec<&[f64]> = of_scale.chunks(weights.len()).collect();
        for map in &of_scale {
            let modulus: Vec<f64> = map.iter().map(|value| value.abs()).collect();
            expected[0].push(dot(&modulus, &weights) / (4.0 * PI));
            expected[1].push(inner(map, map) / (4.0 * PI));
        }
        let second: Vec<f64> = (j + 1..scales)
            .flat_map(|finer| {
                let sht = ShtConfig::new(grid(finer)).init_real(&device()).unwrap();
                values(maps(j, sht.forward(first[finer].clone().abs().squeeze_dim(0))))
            })
            .collect();
        let second: Vec<&[f64]> = second.chunks(weights.len()).collect();
        expected[2].extend(second.iter().enumerate().map(|(at, x)| inner(of_scale[at % k], x)));
        for left in second.chunks(k * k) {
            for right in second.chunks(k * k) {
                for at in 0..k * k * k {
                    expected[3].push(inner(left[at / (k * k) * k + at % k], right[at % (k * k)]));
                }
            }
        }
    }
    for (kind, (found, expected)) in found[2..].iter().zip(expected).enumerate() {
        assert_close(&found[found.len() / 2..], &expected, 1e-12, kind);
    }
}

#[test]
fn gradients_match_finite_differences_and_are_finite_at_zero() {
    let scattering = ScatteringConfig::new(5, 3).with_lowest_scale(1).init(&device()).unwrap();
    let run = |floats| scattering.forward(ComplexTensor::from_interleaved(floats));
    let target = run(noise([1, 5, 10], 2));
    let loss = |x| run(x).normalised_by(&target).distance(&target.normalised_by(&target));
    check_gradient("statistics", noise([2, 5, 10], 3), |x| run(x).values());
    check_gradient("distance", noise([2, 5, 10], 3), loss);

    let zeros = noise([1, 5, 10], 4).zeros_like().autodiff().require_grad();
    assert_eq!(values(zeros.grad(&loss(zeros.clone()).sum().backward()).unwrap()), [0.0; 50]);
}

#[test]
fn the_distance_sums_the_mean_square_of_each_kind() {
    let scattering = ScatteringConfig::new(4, 2).init(&device()).unwrap();
    let [a, b] =
        [5, 6].map(|seed| scattering.forward(complex_noise([1, 4, 4], seed).cast(DType::F32)));
    let mean_square = |(a, b): (Vec<f64>, Vec<f64>)| {
        a.iter().zip(&b).map(|(a, b)| (a - b).powi(2)).sum::<f64>() / a.len() as f64
    };
    let expected: f64 = kinds(&a).into_iter().zip(kinds(&b)).map(mean_square).sum();
    assert_close(&values(a.distance(&b)), &[expected], 1e-6, "distance");
    let none =
        scattering.forward(ComplexTensor::from_interleaved(Tensor::empty([0, 4, 8], &device())));
    assert_eq!((none.s1().dims(), none.normalised_by(&a).distance(&b).dims()), ([0, 3, 3], [0]));
}

#[test]
fn bad_options_and_shapes_are_refused() {
    let refusal = |config: ScatteringConfig| config.init(&device()).unwrap_err();
    for config in [ScatteringConfig::new(1, 1), ScatteringConfig::new(16, 2).with_lowest_scale(4)] {
        assert!(matches!(refusal(config), Error::NoScale { .. }));
    }
    let small = ScatteringConfig::new(16, 2).with_memory_budget(Some(1_000));
    for config in [small, ScatteringConfig::new(32_768, 32_768), ScatteringConfig::new(128, 128)] {
        assert!(matches!(refusal(config), Error::MapsOverBudget { .. }));
    }
    for [l, limit] in [[0, 1], [usize::MAX, 1], [8, 0], [8, usize::MAX]] {
        assert!(matches!(refusal(ScatteringConfig::new(l, limit)), Error::OutOfRange { .. }));
    }
    let [two, three] = [2, 3].map(|limit| ScatteringConfig::new(4, limit).init(&device()).unwrap());
    let message = panic_message(|| two.forward(complex_noise([1, 4, 7], 7)));
    assert!(message.contains("[batch, 4, 4], found [1, 4, 7]"), "{message}");
    let [a, b] = [two, three].map(|module| module.forward(complex_noise([1, 4, 4], 7)));
    assert!(panic_message(|| a.distance(&b)).contains("orientations: 5"));
}
