//! Jets against nested derivatives from JAX, against closed forms, and against finite differences.

use std::f64::consts::{PI, SQRT_2};

use burn::{
    module::Param,
    nn::{Linear, LinearConfig},
    tensor::{DType, Tensor},
};
use burn_harmonics::{
    ComplexTensor, Grid, ShtConfig,
    nn::{Jet, NeuralFieldConfig, uniform_points},
};

use crate::support::{
    assert_close,
    check::{check_gradient, noise},
    device, panic_message, tensor, values,
};

/// A layer whose weight from input j to output i is `weight`(i, j).
fn layer(
    inputs: usize,
    outputs: usize,
    weight: fn(f64, f64) -> f64,
    bias: Option<Vec<f64>>,
) -> Linear {
    let device = device().autodiff();
    let entries: Vec<f64> = (0..inputs * outputs)
        .map(|at| weight((at % outputs) as f64, (at / outputs) as f64))
        .collect();
    let mut layer = LinearConfig::new(inputs, outputs).init(&device);
    layer.weight = Param::from_tensor(tensor(&entries, [inputs, outputs], &device));
    layer.bias = bias.map(|bias| Param::from_tensor(tensor(&bias, [outputs], &device)));
    layer
}

fn points(places: &[[f64; 2]]) -> Tensor<2> {
    tensor(places.as_flattened(), [places.len(), 2], &device())
}

/// The expected values are from JAX 0.10.2, in f64.
#[test]
fn a_network_gives_the_values_of_nested_derivatives_at_the_pole_too() {
    let biases = (0..8).map(|i| 0.1 * f64::from(i).cos()).collect();
    let first = layer(4, 8, |i, j| (1.0 + i + 3.0 * j).sin(), Some(biases));
    let second = layer(8, 8, |i, j| 0.5 * (1.0 + 2.0 * i + 5.0 * j * j).cos(), None);
    let last = layer(8, 1, |_, j| (2.0 + j).sin(), None);
    let network = |place: [f64; 2]| {
        let time = Jet::time(tensor(&[0.3], [1, 1], &device()));
        let input = Jet::cat(vec![Jet::position(points(&[place])), time], 1);
        input.linear(&first).map(|x| x.tanh()).linear(&second).map(|x| x.tanh()).linear(&last)
    };

    let f = network([0.7, 1.1]);
    let [east, north] = f.gradient();
    let loss = (f.time_derivative() - f.laplacian() * 0.1).square();
    let of_weights = values(first.weight.grad(&loss.clone().sum().backward()).unwrap());
    let norm = of_weights.iter().map(|slope| slope * slope).sum::<f64>().sqrt();
    let pole = network([0.0, 2.0]);
    let parts = [
        f.value(),
        east,
        north,
        f.time_derivative(),
        f.laplacian(),
        loss,
        pole.value(),
        pole.laplacian(),
    ];
    let found =
        [parts.map(values).concat(), vec![of_weights[0], of_weights[3 * 8 + 7], norm]].concat();
    let expected = [
        0.1701789506057337,
        -0.5266839703203017,
        0.1541825185320985,
        -0.01059349882013083,
        -0.8772991539364299,
        0.005950026761802403,
        0.2228352868172289,
        -0.7195805977269986,
        0.009503273989182806,
        0.02710356274739321,
        0.1791621610880369,
    ];
    for (found, expected) in found.into_iter().zip(expected) {
        assert!((found / expected - 1.0).abs() <= 1e-12, "{found} for {expected}");
    }
}

/// Holds each part of a jet to central differences of its value.
#[track_caller]
fn assert_matches_differences(name: &str, field: impl Fn(Tensor<2>, Tensor<2>) -> Jet<2>) {
    let places = [[0.4, 5.0], [1.5, 0.2], [2.6, 3.0]];
    let at = |[south, east, later]: [f64; 3]| {
        field(
            points(&places.map(|[t, p]| [t + south, p + east])),
            tensor(&[0.3 + later; 3], [3, 1], &device()),
        )
    };
    let h = 2e-4;
    let jet = at([0.0; 3]);
    let [[slope_t, curve_t], [slope_p, curve_p], [rate, _]] = [0, 1, 2].map(|axis| {
        let [ahead, behind] = [h, -h]
            .map(|step| at(std::array::from_fn(|at| if at == axis { step } else { 0.0 })).value());
        [
            (ahead.clone() - behind.clone()) * (0.5 / h),
            (ahead + behind - jet.value() * 2.0) * h.powi(-2),
        ]
    });
    let of_theta =
        |value: fn(f64) -> f64| tensor(&places.map(|[theta, _]| value(theta)), [3, 1], &device());
    let sine = of_theta(f64::sin);
    let laplacian =
        curve_t + slope_t.clone() / of_theta(f64::tan) + curve_p / sine.clone().square();
    let [east, north] = jet.gradient();
    let pairs = [
        (east, slope_p / sine),
        (north, -slope_t),
        (jet.time_derivative(), rate),
        (jet.laplacian(), laplacian),
    ];
    for (part, (found, expected)) in pairs.into_iter().enumerate() {
        assert_close(&values(found), &values(expected), 1e-5, (name, part));
    }
}

#[test]
fn activations_and_operators_follow_the_chain_rule() {
    let inner = layer(4, 5, |i, j| (i + 2.0 * j).cos(), None);
    type Form = fn(Jet<2>) -> Jet<2>;
    let forms: [(&str, Form); 6] = [
        ("gelu", |u| u.map(|x| x.gelu())),
        ("silu", |u| u.map(|x| x.silu())),
        ("sine", |u| u.map(|x| x.sin() + x.sigmoid())),
        ("root", |u| u.map(|x| (x * x + 1.0).sqrt().log())),
        ("product", |u| u.clone() * u.clone().narrow(1, 2, 1) - u * 2.0),
        ("quotient", |u| -u.clone() / (u.clone().narrow(1, 0, 1) * u + 9.0)),
    ];
    for (name, form) in forms {
        let field = |points, times| {
            form(Jet::cat(vec![Jet::position(points), Jet::time(times)], 1).linear(&inner))
        };
        assert_matches_differences(name, field);
        check_gradient(name, noise([3, 2], 1) + 1.5, |points| {
            field(points, noise([3, 1], 2)).laplacian()
        });
    }
}

#[test]
fn harmonic_features_are_the_transform_s_harmonics_and_eigenfunctions_of_the_laplacian() {
    let l = 7;
    let places = points(&[[0.0, 1.0], [0.9, 4.0], [2.0, -0.7], [PI, 0.3]]);
    let features = Jet::harmonics(places.clone(), l);
    let mut coefficients = vec![0.0; l * l * l * 2 * l];
    let mut eigenvalues = Vec::new();
    for (feature, (degree, m)) in
        (0..l).flat_map(|d| (-(d as i64)..=d as i64).map(move |m| (d, m))).enumerate()
    {
        let sign = if m % 2 == 0 { 1.0 } else { -1.0 };
        let place =
            (feature * l + degree) * 2 * l + 2 * m.unsigned_abs() as usize + usize::from(m < 0);
        coefficients[place] = if m == 0 { 1.0 } else { sign * m.signum() as f64 / SQRT_2 };
        eigenvalues.push(-((degree * (degree + 1)) as f64));
    }
    let coefficients =
        ComplexTensor::from_interleaved(tensor(&coefficients, [l * l, l, 2 * l], &device()));
    let calculus =
        burn_harmonics::Calculus::new(&ShtConfig::new(Grid::gl(l)), 1.0, &device()).unwrap();
    let by_point = |field: Tensor<3>| values(field.reshape([l * l, 4]).transpose());
    let expected = calculus.scalar().evaluate(coefficients.clone(), places.clone());
    assert_close(&values(features.value()), &by_point(expected), 1e-13, "values");
    for (found, expected) in
        features.gradient().into_iter().zip(calculus.gradient_at(coefficients, places))
    {
        assert_close(&values(found), &by_point(expected), 1e-13, "gradient");
    }
    let expected = features.value() * tensor(&eigenvalues, [1, l * l], &device());
    assert_close(&values(features.laplacian()), &values(expected), 1e-13, "Laplacian");
}

#[test]
fn a_neural_field_s_jet_is_that_of_its_values() {
    let config =
        NeuralFieldConfig::new(2).with_band_limit(3).with_width(5).with_depth(2).with_time(true);
    let field = config.init(&device()).unwrap();
    assert_matches_differences("field", |points, times| {
        field.jet(points, Some(times.reshape([3])))
    });
    let [places, times] = [noise([4, 2], 1), noise([4, 1], 2)];
    let times = Some(times.reshape([4]));
    let expected = field.jet(places.clone(), times.clone()).value();
    assert_close(&values(field.forward(places.clone(), times)), &values(expected), 1e-14, "values");
    let none = uniform_points(0, &device());
    assert_eq!(field.forward(none, Some(Tensor::zeros([0], &device()))).dims(), [0, 2]);
    assert!(panic_message(|| field.forward(places, None)).contains("expected times"));
    assert!(config.with_band_limit(257).init(&device()).is_err());
}

/// The mean of each harmonic but the first is within six standard errors of zero.
#[test]
fn uniform_points_are_uniform_by_area() {
    let count = 20_000;
    let points = uniform_points(count, (&device(), DType::F64));
    let means = values(Jet::harmonics(points, 4).value().mean_dim(0));
    let bound = 6.0 / (4.0 * PI * count as f64).sqrt();
    assert!(means[1..].iter().all(|mean| mean.abs() < bound), "{means:?}");
}
