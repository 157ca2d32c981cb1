//! Coefficient orders, against their index formulas.

use burn::tensor::Device;
use burn_harmonics::{
    ComplexTensor, Convention, Grid, Normalisation, ShtConfig, layout, num_complex::Complex64,
};

use crate::support::{
    assert_close,
    check::{complex_noise, floats},
    device, panic_message, random, tensor, values,
};

/// Two items whose entry (ℓ, m) is ℓ + 1 + im, or zero where |m| > ℓ.
fn labelled(band_limit: i32, orders: std::ops::Range<i32>, device: &Device) -> ComplexTensor<3> {
    let label = |l: i32, m: i32| {
        if m.abs() > l { Complex64::ZERO } else { Complex64::new((l + 1).into(), m.into()) }
    };
    let item: Vec<_> =
        (0..band_limit).flat_map(|l| orders.clone().map(move |m| label(l, m))).collect();
    ComplexTensor::from_values(&item.repeat(2), [2, band_limit as usize, orders.len()], device)
}

#[test]
fn the_flat_order_is_l_squared_plus_l_plus_m() {
    let full = labelled(5, -4..5, &device());
    let flat: ComplexTensor<2> = layout::to_flat(full.clone());
    assert_eq!(flat.dims(), [2, 25]);
    for (index, value) in flat.to_values::<f64>().iter().enumerate() {
        let (l, m) = (value.re - 1.0, value.im);
        assert!(m.abs() <= l && (index % 25) as f64 == l * l + l + m);
    }
    assert_eq!(layout::from_flat::<2, 3>(flat).to_values::<f64>(), full.to_values());
}

#[test]
fn the_healpy_order_runs_through_degrees_within_orders() {
    for (orders, size) in [(5, 15), (2, 9)] {
        let half = labelled(5, 0..orders, &device());
        let alm: ComplexTensor<2> = layout::to_healpy(half.clone());
        assert_eq!(alm.dims(), [2, size]);
        for (index, value) in alm.to_values::<f64>().iter().enumerate() {
            let (l, m) = (value.re - 1.0, value.im);
            assert!(m <= l && (index % size) as f64 == m * (9.0 - m) / 2.0 + l);
        }
        assert_eq!(layout::from_healpy::<2, 3>(alm, 5).to_values::<f64>(), half.to_values());
    }
}

#[test]
fn a_real_field_has_the_same_coefficients_from_either_plan() {
    for orders in [1, 4, 6] {
        let config = ShtConfig::new(Grid::gl(6)).with_order_limit(orders);
        let field = tensor(&random(66, 1), [6, 11], &device());
        let half = config.init_real(&device()).unwrap().forward(field.clone());
        let full = config.init(&device()).unwrap().forward(ComplexTensor::from_real(field));
        let floats = |x: ComplexTensor<2>| values(x.into_interleaved());
        assert_close(
            &floats(layout::real_to_complex(half.clone())),
            &floats(full.clone()),
            1e-14,
            orders,
        );
        assert_close(&floats(layout::complex_to_real(full)), &floats(half), 1e-14, orders);
    }
}

#[test]
fn gradients_pass_back_to_the_entries_that_were_copied() {
    let full = labelled(4, -3..4, &device().autodiff()).require_grad();
    let gradients = layout::to_flat::<3, 2>(full.clone()).norm_sqr().sum().backward();
    assert_eq!(full.grad(&gradients).unwrap().to_values::<f64>(), (full * 2.0).to_values());
}

#[test]
fn empty_batches_convert() {
    let empty = |columns| ComplexTensor::zeros([0, 3, columns], &device());
    assert_eq!(layout::to_flat::<3, 2>(layout::real_to_complex(empty(3))).dims(), [0, 9]);
    assert_eq!(layout::to_healpy::<3, 2>(layout::complex_to_real(empty(5))).dims(), [0, 6]);
}

#[test]
fn shapes_that_fit_no_band_limit_are_refused() {
    let (line, square) =
        (ComplexTensor::zeros([8], &device()), ComplexTensor::zeros([3, 3], &device()));
    assert!(
        panic_message(|| layout::from_flat::<1, 2>(line.clone())).contains("[.., L²], found [8]")
    );
    assert!(panic_message(|| layout::from_healpy::<1, 2>(line, 4)).contains("[.., 10]"));
    assert!(
        panic_message(|| layout::to_flat::<2, 1>(square.clone())).contains("2L−1], found [3, 3]")
    );
    assert!(
        panic_message(|| layout::to_healpy::<2, 2>(square)).contains("expected rank 1, found 2")
    );
}

#[test]
fn a_real_fields_coefficients_are_not_taken_for_a_complex_ones() {
    let geodesy = Convention::new(Normalisation::FourPi).with_condon_shortley(false);
    for (l, orders) in [(7, 7), (8, 8), (8, 3), (9, 9)] {
        let config = ShtConfig::new(Grid::gl(l)).with_order_limit(orders);
        let coefficients = config.init_real(&device()).unwrap().resize(complex_noise([2, l, l], 1));
        let factor = |index: usize| {
            (4.0 * std::f64::consts::PI).sqrt()
                * if index / 2 % orders % 2 == 1 { -1.0 } else { 1.0 }
        };
        let expected: Vec<f64> = floats(coefficients.clone())
            .iter()
            .enumerate()
            .map(|(index, value)| value * factor(index))
            .collect();
        assert!(expected[0].abs() > 0.01);
        for found in
            [geodesy.import(coefficients.clone()), geodesy.import_real(coefficients.clone())]
        {
            assert_close(&floats(found.clone()), &expected, 1e-14, (l, orders));
            assert_close(
                &floats(geodesy.export(found.clone())),
                &floats(coefficients.clone()),
                1e-14,
                (l, orders),
            );
            assert_close(
                &floats(geodesy.export_real(found)),
                &floats(coefficients.clone()),
                1e-14,
                (l, orders),
            );
        }
        let complex = config.init(&device()).unwrap();
        for message in [
            panic_message(|| layout::complex_to_real(coefficients.clone())),
            panic_message(|| complex.resize(coefficients.clone())),
        ] {
            assert!(
                message.contains(if orders % 2 == 1 { "found a real field's" } else { "2M−1" }),
                "{message}"
            );
        }
    }
}
