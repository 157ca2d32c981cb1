//! Spectra, filters, random fields, integrals, regridding and conventions.

use std::f64::consts::PI;

use burn::tensor::{Device, Tensor};
use burn_harmonics::{ComplexTensor, Convention, Grid, Normalisation, RealSht, Sht, ShtConfig};

use crate::support::{
    assert_close,
    check::{check_gradient, complex_noise, floats, noise},
    device, exact_grids, panic_message, sampled, tensor, values,
};

fn real(grid: &Grid, band_limit: usize) -> RealSht {
    ShtConfig::new(grid.clone()).with_band_limit(band_limit).init_real(&device()).unwrap()
}

fn complex(grid: &Grid, band_limit: usize, spin: i32) -> Sht {
    ShtConfig::new(grid.clone())
        .with_band_limit(band_limit)
        .with_spin(spin)
        .init(&device())
        .unwrap()
}

#[test]
fn integrals_match_closed_forms() {
    let tolerances = exact_grids(5).into_iter().map(|grid| (grid, 1e-14));
    for (grid, tolerance) in tolerances.chain([(Grid::healpix_nested(8), 2e-3)]) {
        let square = sampled(&grid, |theta, phi| (theta.sin() * phi.cos()).powi(2));
        let found = real(&grid, 5).integrate(square.clone());
        assert_eq!(found.dims(), [1, 1, 1]);
        assert_close(&values(found), &[4.0 * PI / 3.0], tolerance, &grid);
        let both = complex(&grid, 5, 0).integrate(ComplexTensor::new(square.ones_like(), square));
        assert_close(&floats(both), &[4.0 * PI, 4.0 * PI / 3.0], tolerance, &grid);
    }
}

#[test]
fn spectra_obey_parseval() {
    let grid = Grid::gl(9);
    let total = |power: Tensor<1>| {
        values(power).iter().zip(0..).map(|(power, l)| power * f64::from(2 * l + 1)).sum::<f64>()
    };
    let (sht, [a, b]) = (real(&grid, 5), [1, 2].map(|seed| complex_noise([5, 5], seed)));
    let expected = sht.integrate(sht.inverse(a.clone()) * sht.inverse(b.clone()));
    assert_close(&[total(sht.cross_spectrum(a, b))], &values(expected), 1e-13, "real");
    let (spin, c) = (complex(&grid, 5, -2), complex_noise([5, 9], 3));
    let expected = sht.integrate(spin.inverse(c.clone()).norm_sqr());
    assert_close(&[total(spin.power_spectrum(c))], &values(expected), 1e-13, "spin");
}

#[test]
fn a_filter_scales_each_degree_of_each_channel() {
    let grid = Grid::gl(3);
    let (sht, field) = (real(&grid, 3), sampled(&grid, |theta, phi| 2.0 + theta.sin() * phi.sin()));
    let response = tensor(&[1.0, 0.0, 9.0, 0.5, 3.0, 9.0], [2, 3], &device());
    let found = sht.inverse(sht.filter(sht.forward(field.clone()), response));
    let expected = Tensor::cat(vec![field.ones_like() * 2.0, field * 3.0 - 5.0], 0);
    assert_close(&values(found), &values(expected), 1e-14, ());
}

#[test]
fn random_fields_have_their_spectrum_and_depend_only_on_the_seed() {
    let (grid, count, power) = (Grid::gl(4), 4000, [2.0, 0.0, 0.5, 3.0]);
    let spectra = tensor(&power.repeat(count), [count, 4], &device());
    let (sht, spin) = (real(&grid, 4), complex(&grid, 4, 2));
    let drawn: ComplexTensor<3> = sht.random_coefficients(spectra.clone(), 1);
    // The variance of a real field is Σ (2ℓ+1) Cₗ / 4π at every sample. Its error here is 2%.
    let variance = values(sht.inverse(drawn.clone()).square().mean_dim(0));
    assert_close(&variance, &[25.5 / (4.0 * PI); 28], 0.08, "variance");
    let mean = |power: Tensor<2>| values(power.mean_dim(0));
    assert_close(&mean(sht.power_spectrum(drawn.clone())), &power, 0.04, "real");
    let other: ComplexTensor<3> = spin.random_coefficients(spectra.clone(), 1);
    assert_close(&mean(spin.power_spectrum(other)), &[0.0, 0.0, 0.5, 3.0], 0.02, "spin");
    let second = sht.random_coefficients(spectra, 2);
    assert_close(&mean(sht.cross_spectrum(drawn.clone(), second)), &[0.0; 4], 0.1, "seeds");

    let larger = tensor(&[2.0, 0.0, 0.5, 3.0, 1.0, 1.0], [1, 6], &Device::flex());
    let larger: ComplexTensor<3> = real(&Grid::mw(6), 6).random_coefficients(larger, 1);
    assert_close(&floats(sht.resize(larger)), &floats(drawn.narrow(0, 0, 1)), 1e-15, "detail");
}

#[test]
fn regridding_keeps_the_degrees_that_both_grids_hold() {
    let low = |theta: f64, phi: f64| 1.0 + theta.sin() * theta.cos() * (phi - 0.3).sin();
    let high = |theta: f64, phi: f64| theta.sin().powi(4) * (4.0 * phi).cos();
    let source = Grid::fejer(5, 10).with_longitude_offset(0.2);
    let field = sampled(&source, |theta, phi| low(theta, phi) + high(theta, phi));
    for (grid, l) in [(Grid::healpix_nested(2), 7), (Grid::mw(5), 5), (Grid::mwss(3), 3)] {
        let kept = f64::from(l > 4);
        let expected = sampled(&grid, |theta, phi| low(theta, phi) + kept * high(theta, phi));
        let found = real(&source, 5).regrid(field.clone(), &real(&grid, l));
        assert_close(&values(found), &values(expected.clone()), 1e-14, &grid);
        let turned = |x: Tensor<3>| ComplexTensor::new(x.clone(), x * 2.0);
        let found = complex(&source, 5, 0).regrid(turned(field.clone()), &complex(&grid, l, 0));
        assert_close(&floats(found), &floats(turned(expected)), 1e-14, &grid);
    }
}

#[test]
fn each_convention_has_its_textbook_harmonics() {
    let grid = Grid::gl(3);
    // Schmidt's P₂₁ is √3 sin θ cos θ, and P₂₀ is (3 cos² θ − 1) / 2.
    let sizes = [
        (Normalisation::Schmidt, 1.0),
        (Normalisation::FourPi, 5_f64.sqrt()),
        (Normalisation::Orthonormal, (5.0 / (4.0 * PI)).sqrt()),
    ];
    for ((normalisation, size), phase) in
        sizes.into_iter().flat_map(|size| [(size, false), (size, true)])
    {
        let convention = Convention::new(normalisation).with_condon_shortley(phase);
        let p21 = |t: f64| size * 3_f64.sqrt() * t.sin() * t.cos() * if phase { -1.0 } else { 1.0 };
        let last = |row: &[f64]| {
            tensor(&[&vec![0.0; 2 * row.len()], row].concat(), [1, 3, row.len()], &device())
        };
        let (cos, sin) = (last(&[5.0, 2.0, 0.0]), last(&[0.0, 3.0, 0.0]));
        let imported = convention.import_cos_sin(cos.clone(), sin.clone());
        let expected = sampled(&grid, |t, p| {
            2.5 * size * (3.0 * t.cos().powi(2) - 1.0) + p21(t) * (2.0 * p.cos() + 3.0 * p.sin())
        });
        assert_close(
            &values(real(&grid, 3).inverse(imported.clone())),
            &values(expected),
            1e-14,
            convention,
        );
        let exported = convention.export_cos_sin(imported).map(values).concat();
        assert_close(&exported, &[values(cos), values(sin)].concat(), 1e-14, convention);

        let one = ComplexTensor::from_real(last(&[0.0, 0.0, 0.0, 2_f64.sqrt(), 0.0]));
        let imported = convention.import(one.clone());
        let [re, im] = [f64::cos, f64::sin].map(|wave| sampled(&grid, |t, p| p21(t) * wave(p)));
        let found = complex(&grid, 3, 0).inverse(imported.clone());
        assert_close(&floats(found), &floats(ComplexTensor::new(re, im)), 1e-14, convention);
        assert_close(&floats(convention.export(imported)), &floats(one), 1e-14, convention);
    }
}

#[test]
fn each_operator_has_the_gradient_of_finite_differences() {
    let (sht, other) = (real(&Grid::gl(4), 4), real(&Grid::healpix(2), 6));
    let (wrap, fixed) = (ComplexTensor::<3>::from_interleaved, complex_noise([2, 4, 4], 2));
    let schmidt = Convention::new(Normalisation::Schmidt);
    let maps: [(_, &dyn Fn(ComplexTensor<3>) -> ComplexTensor<3>); 5] = [
        ("filter", &|x| sht.filter(x, noise([2, 4], 3))),
        ("smooth", &|x| sht.smooth(x, 0.5)),
        ("resize", &|x| other.resize(x)),
        ("cos and sin", &|x| schmidt.import_cos_sin(x.re(), schmidt.export_cos_sin(x)[1].clone())),
        ("import", &|x| {
            schmidt.import(x.clone().narrow(2, 0, 3)) + schmidt.export(x.narrow(2, 1, 3))
        }),
    ];
    for (name, map) in maps {
        check_gradient(name, noise([2, 4, 8], 1), |x| map(wrap(x)).into_interleaved());
    }
    check_gradient("power", noise([2, 4, 8], 1), |x| sht.power_spectrum::<3, 2>(wrap(x)));
    check_gradient("cross", noise([2, 4, 8], 1), |x| {
        sht.cross_spectrum::<3, 2>(fixed.clone(), wrap(x))
    });
    check_gradient("response", noise([4], 4), |x| sht.filter(fixed.clone(), x).into_interleaved());
    check_gradient("integral", noise([2, 4, 7], 5), |x| sht.integrate(x));
    check_gradient("regrid", noise([2, 4, 7], 5), |x| sht.regrid(x, &other));
    check_gradient("random", noise([2, 4], 6) + 2.0, |x| {
        sht.random_coefficients::<2, 3>(x, 1).into_interleaved()
    });
}

#[test]
fn misuse_is_named() {
    let (grid, coefficients) = (Grid::gl(4), || complex_noise([2, 4, 4], 1));
    let (sht, spin) = (real(&grid, 4), complex(&grid, 4, 1));
    let cases = [
        (panic_message(|| sht.power_spectrum::<3, 1>(coefficients())), "expected rank 2, found 1"),
        (panic_message(|| sht.filter(coefficients(), noise([5], 1))), "[.., 4], found [5]"),
        (panic_message(|| sht.filter(coefficients(), noise([3, 4], 1))), "does not line up"),
        (panic_message(|| sht.smooth(coefficients(), -1.0)), "0 or more, not -1"),
        (panic_message(|| sht.resize(complex_noise([4, 7], 1))), "[.., L, M] with M ≤ L"),
        (
            panic_message(|| spin.regrid(complex_noise([4, 7], 1), &complex(&grid, 4, 2))),
            "spins differ",
        ),
    ];
    for (message, expected) in cases {
        assert!(message.contains(expected), "{message}");
    }
}
