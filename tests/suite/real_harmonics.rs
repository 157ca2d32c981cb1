//! The real harmonics of vectors against Wigner's d and closed forms, and fields at vectors.

use std::f64::consts::{PI, SQRT_2};

use burn::tensor::{DType, Tensor};
use burn_harmonics::{
    ComplexTensor, Grid, Normalisation, ShtConfig,
    irreps::{Pole, RealHarmonics, RealHarmonicsConfig},
    layout,
    wigner_functions::small_d,
};

use crate::support::{
    assert_close,
    check::{check_gradient, complex_noise, floats, noise},
    device, panic_message, relative_error, tensor, values,
};

fn vectors(rows: &[[f64; 3]]) -> Tensor<2> {
    tensor(rows.as_flattened(), [rows.len(), 3], &device())
}

fn plain(band_limit: usize) -> RealHarmonics {
    RealHarmonicsConfig::new(band_limit).init(&device()).unwrap()
}

/// Both poles, points very near them, the equator and a general point.
const UNKIND: [[f64; 3]; 6] = [
    [0.0, 0.0, 2.0],
    [0.0, 0.0, -0.5],
    [1e-9, -2e-9, 1.0],
    [0.0, 3.0, 0.0],
    [-1.0, 0.0, 0.0],
    [0.3, -0.4, -1.2],
];

#[test]
fn the_harmonics_are_those_of_sphericart_and_of_e3nn() {
    let point = vectors(&[[1.0, 2.0, 2.0]]);
    let sphericart = [0.2427885401, 0.4855770803, 0.1051305218, 0.2427885401, -0.1820914051];
    assert_close(&values(plain(3).forward(point.clone()))[4..], &sphericart, 1e-10, "z");
    let config =
        RealHarmonicsConfig::new(4).with_pole(Pole::Y).with_normalisation(Normalisation::FourPi);
    let e3nn = [
        0.8521537307,
        1.5180667801,
        0.6600754415,
        -0.6859355251,
        1.3201508830,
        1.1385500851,
        0.1549370420,
    ];
    assert_close(&values(config.init(&device()).unwrap().forward(point))[9..], &e3nn, 1e-10, "y");
}

/// At sin θ = 1/e the powers of sin θ leave the range of f32 from degree 240, and that of f64 from 1,930.
#[test]
fn high_degrees_equal_wigners_d_where_the_powers_underflow() {
    for (band_limit, dtype, bound) in [(2_300, DType::F64, 2e-12), (400, DType::F32, 5e-5)] {
        let l = band_limit - 1;
        for rounded in [[0.25_f32, -0.27, 0.93], [0.002, 0.001, -1.0]] {
            let [x, y, z] = rounded.map(f64::from);
            let found = plain(band_limit).forward(vectors(&[[x, y, z]]).cast(dtype));
            let found = values(found.narrow(1, l * l, 2 * l + 1));
            let expected = |m: i32| {
                let d = small_d(l, m.abs(), 0, x.hypot(y).atan2(z)).unwrap();
                let angle = f64::from(m.abs()) * y.atan2(x);
                let wave = if m < 0 {
                    SQRT_2 * angle.sin()
                } else if m > 0 {
                    SQRT_2 * angle.cos()
                } else {
                    1.0
                };
                f64::from(1 - 2 * (m & 1)) * ((2 * l + 1) as f64 / (4.0 * PI)).sqrt() * d * wave
            };
            let expected: Vec<f64> = (-(l as i32)..=l as i32).map(expected).collect();
            let error = relative_error(&found, &expected);
            assert!(error < bound, "{error:e} in {dtype:?} at {rounded:?}");
        }
    }
}

#[test]
fn gradients_match_finite_differences_on_the_axis() {
    for (band_limit, solid, pole) in
        [(9, false, Pole::Z), (9, false, Pole::Y), (6, true, Pole::Z), (70, false, Pole::Z)]
    {
        let config = RealHarmonicsConfig::new(band_limit).with_solid(solid).with_pole(pole);
        let harmonics = config.init(&device()).unwrap();
        for vector in UNKIND {
            check_gradient(&format!("{config} at {vector:?}"), vectors(&[vector]), |v| {
                harmonics.forward(v)
            });
        }
    }
}

#[test]
fn the_zero_vector_has_only_degree_zero_and_a_finite_gradient() {
    for (solid, slope) in [(false, 0.0), (true, 1.0)] {
        let config = RealHarmonicsConfig::new(3)
            .with_normalisation(Normalisation::Schmidt)
            .with_solid(solid);
        let zero = vectors(&[[0.0; 3]]).autodiff().require_grad();
        let found = config.init(&device()).unwrap().forward(zero.clone());
        assert_close(
            &values(zero.grad(&found.clone().sum().backward()).unwrap()),
            &[slope; 3],
            1e-15,
            solid,
        );
        assert_eq!(values(found), [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
    }
}

#[test]
fn a_length_at_the_ends_of_f64_does_not_matter_and_a_nan_stays_in_its_row() {
    let rows = [1.0, 1e-300, 1e300, f64::NAN].map(|length| [3.0 * length, -length, 2.0 * length]);
    let found = values(plain(4).forward(vectors(&rows)));
    assert_close(&found[16..48], &found[..16].repeat(2), 1e-15, "lengths");
    assert!(found[49..].iter().all(|value| value.is_nan()));
}

#[test]
fn a_field_is_the_sum_of_its_real_harmonics() {
    let grid = Grid::healpix_nested(2).with_longitude_offset(0.4);
    let config = ShtConfig::new(grid.clone()).with_band_limit(6);
    let sht = config.clone().with_order_limit(4).init_real(&device()).unwrap();
    let coefficients = complex_noise([2, 6, 4], 3);
    let factors: Tensor<2> = layout::to_real_harmonics(coefficients.clone());
    let sums =
        factors.clone().matmul(plain(6).forward(vectors(&grid.vectors().unwrap())).transpose());
    let field = values(sht.inverse(coefficients.clone()));
    assert_close(&values(sums), &field, 1e-13, "sums");

    let again: ComplexTensor<3> = layout::from_real_harmonics(factors);
    let whole = config.init_real(&device()).unwrap();
    assert_close(&floats(again), &floats(whole.resize(coefficients)), 1e-15, "back");
}

#[test]
fn values_at_vectors_and_their_gradients_are_those_of_the_harmonics_at_the_poles_too() {
    // The larger set of points takes the non-uniform FFT.
    for (order_limit, extra) in [(7, 0), (3, 0), (7, 500)] {
        let sht =
            ShtConfig::new(Grid::gl(7)).with_order_limit(order_limit).init_real(&device()).unwrap();
        let others = (extra > 0).then(|| noise([extra, 3], 8));
        let places = Tensor::cat([vectors(&UNKIND)].into_iter().chain(others).collect(), 0);
        let results = [true, false].map(|is_direct| {
            let places = places.clone().autodiff().require_grad();
            let coefficients = complex_noise([2, 7, order_limit], 4).autodiff().require_grad();
            let found = if is_direct {
                let factors: Tensor<2> = layout::to_real_harmonics(coefficients.clone());
                factors.matmul(plain(7).forward(places.clone()).transpose())
            } else {
                sht.evaluate_at_vectors(coefficients.clone(), places.clone()).squeeze_dim(1)
            };
            let gradients = (found.clone() * noise(found.dims(), 5)).sum().backward();
            [
                values(found),
                values(places.grad(&gradients).unwrap()),
                floats(coefficients.grad(&gradients).unwrap()),
            ]
        });
        for (expected, found) in results[0].iter().zip(&results[1]) {
            assert_close(found, expected, 1e-12, (order_limit, extra));
        }
    }
}

#[test]
fn a_complex_field_has_a_gradient_at_each_items_own_vectors() {
    let sht = ShtConfig::new(Grid::gl(5)).init(&device()).unwrap();
    let field = |at: Tensor<3>| {
        sht.evaluate_at_vectors(complex_noise([2, 3, 5, 9], 1), at).into_interleaved()
    };
    check_gradient("complex", vectors(&UNKIND).reshape([2, 3, 3]), field);
    assert!(
        values(field(vectors(&[[0.0; 3]; 2]).unsqueeze_dim(1))).iter().all(|value| value.is_nan())
    );
}

#[test]
fn a_spin_and_wrong_shapes_are_refused() {
    let sht = ShtConfig::new(Grid::gl(5)).with_spin(2).init(&device()).unwrap();
    let message =
        panic_message(|| sht.evaluate_at_vectors(complex_noise([5, 9], 1), vectors(&UNKIND)));
    assert!(message.contains("spin 2"), "{message}");
    assert!(panic_message(|| plain(2).forward(noise([4, 2], 1))).contains("[.., 3], found [4, 2]"));
    assert!(RealHarmonicsConfig::new(16_385).init(&device()).is_err());
}
