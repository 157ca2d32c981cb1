//! Wavelets against their defining sum, against s2wav, and against their own synthesis.

use std::f64::consts::{PI, TAU};

use burn::tensor::{DType, Tensor};
use burn_harmonics::{
    ComplexTensor, Error, FieldKind, Grid, ShtConfig, Tiling, WaveletConfig, WaveletMaps, Wavelets,
    num_complex::Complex64,
};
use serde::Deserialize;

use crate::support::{
    assert_close,
    check::{check_gradient, complex_noise, floats, noise, peer_noise},
    device, exact_grids, inexact_grids, panic_message,
    reference::wigner_d,
    relative_error, tensor, values,
};

/// A tensor of either kind, as floats.
trait Maps: Clone {
    fn into_tensor(self) -> Tensor<1>;
}

impl<const D: usize> Maps for Tensor<D> {
    fn into_tensor(self) -> Tensor<1> {
        self.reshape([-1])
    }
}

impl<const D: usize> Maps for ComplexTensor<D> {
    fn into_tensor(self) -> Tensor<1> {
        self.into_interleaved().reshape([-1])
    }
}

fn flat<T: Maps>(maps: WaveletMaps<T>) -> Tensor<1> {
    Tensor::cat([maps.scaling].into_iter().chain(maps.scales).map(T::into_tensor).collect(), 0)
}

/// The relative error of band-limited fields that go to their maps and back.
fn round_trip<K: FieldKind<Field<3>: Maps>>(plan: &Wavelets<K>, dtype: DType) -> f64 {
    let [degrees, columns] = plan.sht().coefficient_shape();
    let batch = if degrees < 100 { 2 } else { 1 };
    let field = plan.sht().inverse(complex_noise([batch, degrees, columns], 1).cast(dtype));
    let found = plan.inverse::<4, 3>(plan.forward::<3, 4>(field.clone())).into_tensor();
    assert_eq!(found.dtype(), dtype);
    relative_error(&values(found), &values(field.into_tensor()))
}

/// Real fields if `spin` is `None`.
#[track_caller]
fn check_round_trips(
    sphere: ShtConfig,
    spin: Option<i32>,
    options: impl Fn(ShtConfig) -> WaveletConfig,
) {
    let config = options(sphere.with_spin(spin.unwrap_or(0)));
    for (dtype, bound) in [(DType::F64, 1e-12), (DType::F32, 1e-5)] {
        let error = match spin {
            None => round_trip(&config.init_real(&device()).unwrap(), dtype),
            Some(_) => round_trip(&config.init(&device()).unwrap(), dtype),
        };
        assert!(error <= bound, "{error:e} in {dtype:?}: {config:?}");
    }
}

fn check_directions(grid: Grid) {
    for limit in [1, 2, 3, 4, 5, 12] {
        for spin in [None, Some(0), Some(2)] {
            check_round_trips(ShtConfig::new(grid.clone()), spin, |sphere_config| {
                WaveletConfig::new(sphere_config, limit)
            });
        }
    }
}

#[test]
fn synthesis_inverts_analysis_at_any_number_of_directions() {
    check_directions(Grid::mw(13));
}

#[test]
fn synthesis_inverts_analysis_at_full_size() {
    check_directions(Grid::gauss_legendre(256, 512));
}

#[test]
fn synthesis_inverts_analysis_with_any_grid_and_options() {
    for (index, grid) in exact_grids(17).into_iter().enumerate() {
        let sphere = ShtConfig::new(grid).with_band_limit(17);
        let sphere = match index % 4 {
            1 => sphere.with_order_limit(1 + index / 2),
            2 => sphere.with_lowest_degree(3),
            _ => sphere,
        };
        for spin in [None, Some(-3)] {
            check_round_trips(sphere.clone(), spin, |sphere_config| {
                WaveletConfig::new(sphere_config, [4, 3, 17, 1][index % 4])
                    .with_dilation([2.0, 1.3, 3.0, 40.0, 1.75][index % 5])
                    .with_lowest_scale([0, 4, 2, 0, 1][index % 5])
                    .with_full_resolution(index % 3 == 1)
                    .with_tiling([Tiling::Exact, Tiling::Trapezoid][index % 2])
            });
        }
    }
}

#[test]
fn an_inexact_grid_costs_only_its_own_analysis() {
    for grid in inexact_grids() {
        let sphere = ShtConfig::new(grid).with_band_limit(3).with_iterations(1);
        let plan = WaveletConfig::new(sphere, 2).init_real(&device()).unwrap();
        let [rows, columns] = plan.sht().field_shape();
        let field = noise([rows, columns], 2);
        let found = plan.inverse_to_coefficients::<3, 2>(plan.forward::<2, 3>(field.clone()));
        assert_close(&floats(found), &floats(plan.sht().forward(field)), 1e-13, &plan);
    }
}

/// κⱼ(ℓ), with the integral of the definition as a plain sum.
fn kappa(dilation: f64, scale: usize, degree: usize) -> f64 {
    let bump = |u: f64| {
        let v = 2.0 * dilation * (u - 1.0 / dilation) / (dilation - 1.0) - 1.0;
        if v.abs() < 1.0 { (-2.0 / (1.0 - v * v)).exp() / u } else { 0.0 }
    };
    let up_to_one = |start: f64| {
        let step = (1.0 - start) / 2_000.0;
        let simpson = |u: f64| bump(u) + 4.0 * bump(u + step / 2.0) + bump(u + step);
        (0..2_000).map(|i| simpson(start + step * f64::from(i))).sum::<f64>() * step
    };
    let k = |t: f64| up_to_one(t.clamp(1.0 / dilation, 1.0)) / up_to_one(1.0 / dilation);
    let t = degree as f64 / dilation.powi(scale as i32);
    (k(t / dilation) - k(t)).max(0.0).sqrt()
}

fn zeta(limit: i64, degree: i64, n: i64) -> Complex64 {
    let widest = (limit - 1).min(if (limit + degree) % 2 == 1 { degree } else { degree - 1 });
    if (limit + n) % 2 == 0 || n.abs() > widest {
        return Complex64::ZERO;
    }
    let choose: f64 = (0..(widest - n) / 2).map(|i| (widest - i) as f64 / (i + 1) as f64).product();
    let size = (choose / 2.0_f64.powi(widest as i32)).sqrt();
    if limit % 2 == 1 { Complex64::new(size, 0.0) } else { Complex64::new(0.0, size) }
}

#[test]
fn maps_are_the_defining_sum_with_twelve_directions() {
    let (l, limit, dilation) = (14_i64, 12, 2.5);
    let sphere = ShtConfig::new(Grid::healpix(1)).with_band_limit(14).with_spin(2);
    let config = WaveletConfig::new(sphere, 12).with_dilation(dilation).with_lowest_scale(1);
    let plan = config.with_full_resolution(true).init(&device()).unwrap();
    let coefficients = complex_noise([14, 27], 3);
    let maps: WaveletMaps<ComplexTensor<3>> = plan.forward_from_coefficients(coefficients.clone());
    let (f, places) = (coefficients.to_values::<f64>(), Grid::healpix(1).coordinates().unwrap());
    assert_eq!(maps.scales.len(), 3);
    for (index, found) in maps.scales.into_iter().enumerate() {
        let mut expected = vec![Complex64::ZERO; 23 * 12];
        for degree in 2..l {
            let size = kappa(dilation, index + 1, degree as usize)
                * ((2 * degree + 1) as f64 / (8.0 * PI * PI)).sqrt();
            for (m, n) in (-degree..=degree).flat_map(|m| (1 - limit..limit).map(move |n| (m, n))) {
                let term =
                    f[(27 * degree + l - 1 + m) as usize] * zeta(limit, degree, n).conj() * size;
                for (pixel, [beta, alpha]) in
                    places.iter().enumerate().filter(|_| term != Complex64::ZERO)
                {
                    let term = term * wigner_d(degree, m, n, *beta);
                    for k in 0..23 {
                        let phase = m as f64 * alpha + n as f64 * TAU * k as f64 / 23.0;
                        expected[12 * k + pixel] += term * Complex64::cis(phase);
                    }
                }
            }
        }
        assert_close(&floats(found), bytemuck::cast_slice(&expected), 1e-10, index);
    }
}

#[derive(Deserialize)]
struct Case {
    sphere: ShtConfig,
    azimuthal_limit: usize,
    dilation: f64,
    lowest_scale: usize,
    real: bool,
    /// Every `stride`th float of the scaling part and the scales, for the synthesis of [`peer_noise`].
    stride: usize,
    maps: Vec<f64>,
}

#[test]
fn maps_match_s2wav() {
    let lines = include_str!("../fixtures/wavelets.jsonl").lines();
    let cases: Vec<Case> = lines.map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(cases.len(), 6);
    for case in cases {
        let sht = case.sphere.init(&device()).unwrap();
        let shape = [sht.band_limit(), 4 * sht.band_limit() - 2];
        let field = sht.inverse(ComplexTensor::from_interleaved(tensor(
            &peer_noise(shape),
            shape,
            &device(),
        )));
        let config = WaveletConfig::new(case.sphere, case.azimuthal_limit)
            .with_dilation(case.dilation)
            .with_lowest_scale(case.lowest_scale);
        for (tiling, bound) in [(Tiling::Trapezoid, 1e-10), (Tiling::Exact, 2e-4)] {
            let config = config.clone().with_tiling(tiling);
            let found = if case.real {
                flat(config.init_real(&device()).unwrap().forward::<2, 3>(field.re()))
            } else {
                flat(config.init(&device()).unwrap().forward::<2, 3>(field.clone()))
            };
            let found: Vec<f64> = values(found).into_iter().step_by(case.stride).collect();
            let error = relative_error(&found, &case.maps);
            assert!(error <= bound, "{error:e}: {config:?}");
            assert_close(&found, &case.maps, bound, config);
        }
    }
}

#[test]
fn gradients_match_finite_differences() {
    let sphere = ShtConfig::new(Grid::gl(5));
    let real =
        WaveletConfig::new(sphere.clone(), 3).with_lowest_scale(1).init_real(&device()).unwrap();
    check_gradient("real analysis", noise([2, 5, 9], 4), |x| flat(real.forward::<3, 4>(x)));
    check_gradient("real synthesis", noise([2, 5, 9], 5), |x| {
        let maps = real.forward::<3, 4>(x);
        let bent = maps.scales.into_iter().map(|map| map.clone() * (map + 1.0)).collect();
        real.inverse::<4, 3>(WaveletMaps::new(maps.scaling, bent))
    });
    let spin = WaveletConfig::new(sphere.with_spin(2), 2).init(&device()).unwrap();
    check_gradient("spin", noise([5, 18], 6), |x| {
        let maps = spin.forward::<2, 3>(ComplexTensor::from_interleaved(x));
        let bent = maps.scales.into_iter().map(|map| map.clone() * map).collect();
        spin.inverse::<3, 2>(WaveletMaps::new(maps.scaling, bent)).into_interleaved()
    });
}

#[test]
fn ignored_entries_empty_batches_and_half_precision_keep_the_conventions() {
    let plan = WaveletConfig::new(ShtConfig::new(Grid::gl(4)), 3).init_real(&device()).unwrap();
    let clean = plan.sht().forward(noise([4, 7], 7));
    let floats = clean.clone().into_interleaved();
    let dirty =
        ComplexTensor::from_interleaved(floats.clone().mask_fill(floats.equal_elem(0.0), f64::NAN));
    let [clean, dirty] =
        [clean, dirty].map(|x| values(flat(plan.forward_from_coefficients::<2, 3>(x))));
    assert_eq!(clean, dirty);

    let none = plan.forward::<4, 5>(Tensor::empty([3, 0, 4, 7], &device()));
    assert_eq!(none.scales[1].dims(), [3, 0, 5, 4, 7]);
    assert_eq!(plan.inverse::<5, 4>(none).dims(), [3, 0, 4, 7]);
    let half = plan.forward::<2, 3>(noise([4, 7], 7).cast(DType::F32).cast(DType::F16));
    assert_eq!(plan.inverse::<3, 2>(half.clone()).dtype(), DType::F16);
    assert_close(&values(flat(half)), &clean, 2e-3, "f16");
}

#[test]
fn stored_configs_open_as_they_were() {
    let text = r#"{"sphere": {"grid": {"sampling": {"gl": {"band_limit": 9}}}}, "azimuthal_limit": 3,
        "dilation": 1.7, "lowest_scale": 2, "full_resolution": true, "tiling": "trapezoid", "memory_budget": 5}"#;
    let config = WaveletConfig::new(ShtConfig::new(Grid::gl(9)), 3)
        .with_dilation(1.7)
        .with_lowest_scale(2)
        .with_full_resolution(true)
        .with_tiling(Tiling::Trapezoid)
        .with_memory_budget(5);
    for text in [text.into(), serde_json::to_string(&config).unwrap()] {
        assert_eq!(serde_json::from_str::<WaveletConfig>(&text).unwrap(), config);
    }
}

#[test]
fn bad_options_and_shapes_are_refused() {
    let config = |l: usize, limit: usize| WaveletConfig::new(ShtConfig::new(Grid::gl(l)), limit);
    let refusal = |config: WaveletConfig| config.init_real(&device()).unwrap_err();
    // At L = 17, scale 5 starts above degree 16.
    for config in [
        config(1, 1),
        config(16, 2).with_lowest_scale(usize::MAX),
        config(17, 2).with_lowest_scale(5),
    ] {
        assert!(matches!(refusal(config), Error::NoScale { .. }));
    }
    for dilation in [1.0, 0.5, f64::NAN, f64::INFINITY, 1.000_001] {
        assert!(
            refusal(config(16, 2).with_dilation(dilation)).to_string().contains("the dilation")
        );
    }
    for limit in [0, 17] {
        assert!(refusal(config(16, limit)).to_string().contains("the azimuthal limit"));
    }
    // One sample of the scaling part, and three scales of 3 × 4 × 7.
    let over = refusal(config(4, 2).with_memory_budget(2_023));
    assert!(matches!(over, Error::MapsOverBudget { bytes: 2_024, budget: 2_023, .. }), "{over}");
    assert!(matches!(refusal(config(2_048, 2_048)), Error::MapsOverBudget { .. }));

    let plan = config(4, 2).with_memory_budget(2_024).init_real(&device()).unwrap();
    let mut maps = plan.forward::<3, 4>(noise([2, 4, 7], 8));
    maps.scales[1] = noise([1, 3, 4, 7], 8);
    let message = panic_message(|| plan.inverse::<4, 3>(maps.clone()));
    assert!(message.contains("shape [2, 3, 4, 7], found [1, 3, 4, 7]"), "{message}");
    maps.scales.pop();
    assert!(panic_message(|| plan.inverse::<4, 3>(maps)).contains("3 scales, found 2"));
    assert!(panic_message(|| plan.forward::<2, 2>(noise([4, 7], 8))).contains("ranks 2 and 2"));
}
