//! Agreement with ducc0, healpy and mpmath. `tests/fixtures/make.py` writes their results.

use burn_harmonics::{
    ComplexTensor, Grid, Rotation, ShtConfig, num_complex::Complex64, wigner_functions::small_d,
};
use serde::Deserialize;

use crate::support::{Map, Plan, assert_close, check::peer_noise as noise, device, tensor};

#[derive(Deserialize)]
struct Peers {
    transforms: Vec<Transform>,
    pixels: Vec<Pixels>,
    wigner_d: Vec<WignerValue>,
    rotation: Turned,
}

#[derive(Debug, Deserialize)]
struct WignerValue {
    degree: usize,
    m: i32,
    n: i32,
    beta: f64,
    value: f64,
}

/// The rotation of [`noise`]: its last degree, and each degree's sum with weights of noise.
#[derive(Deserialize)]
struct Turned {
    angles: [f64; 3],
    last: Vec<f64>,
    sums: Vec<f64>,
}

#[derive(Deserialize)]
struct Transform {
    peer: String,
    config: serde_json::Value,
    /// The synthesis of [`noise`].
    inverse: Vec<f64>,
    /// The analysis of `inverse` if `round_trip` is set, and else of [`noise`].
    forward: Option<Vec<f64>>,
    #[serde(default)]
    round_trip: bool,
}

#[derive(Deserialize)]
struct Pixels {
    nside: usize,
    nested: bool,
    angles: Vec<f64>,
}

fn peers() -> Peers {
    serde_json::from_str(include_str!("../fixtures/peers.json")).unwrap()
}

fn check(peer: &str, count: usize) {
    let cases: Vec<_> = peers().transforms.into_iter().filter(|case| case.peer == peer).collect();
    assert_eq!(cases.len(), count);
    for case in cases {
        let spin = case.config["spin"].as_i64().filter(|&spin| spin != 0).map(|spin| spin as i32);
        let plan = Plan::new(serde_json::from_value::<ShtConfig>(case.config).unwrap(), spin);
        let found = plan.run(Map::Inverse, &noise(plan.input_shape(Map::Inverse, 1)));
        // The cases with no analysis are at L = 1300, where the peer's own rounding nears 1e-12.
        let tolerance = if case.forward.is_some() { 1e-12 } else { 1e-11 };
        assert_close(&found, &case.inverse, tolerance, &plan);
        if let Some(expected) = case.forward {
            let field = if case.round_trip {
                case.inverse
            } else {
                noise(plan.input_shape(Map::Forward, 1))
            };
            assert_close(&plan.run(Map::Forward, &field), &expected, tolerance, &plan);
        }
    }
}

#[test]
fn transforms_match_ducc0() {
    check("ducc0", 17);
}

#[test]
fn transforms_match_healpy() {
    check("healpy", 8);
}

#[test]
fn healpix_pixel_centres_match_healpy() {
    let cases = peers().pixels;
    assert_eq!(cases.len(), 3);
    for Pixels { nside, nested, angles } in cases {
        let grid = if nested { Grid::healpix_nested(nside) } else { Grid::healpix(nside) };
        assert_close(grid.coordinates().unwrap().as_flattened(), &angles, 1e-14, &grid);
    }
}

#[test]
fn wigner_d_matches_mpmath_at_degree_ten_thousand() {
    let cases = peers().wigner_d;
    assert_eq!(cases.len(), 72);
    for case in cases {
        let found = small_d(case.degree, case.m, case.n, case.beta).unwrap();
        assert_close(&[found], &[case.value], 1e-12, case);
    }
}

#[test]
fn rotation_matches_ducc0() {
    let (Turned { angles, last, sums }, device) = (peers().rotation, device());
    let coefficients =
        ComplexTensor::from_interleaved(tensor(&noise([1, 256, 512]), [256, 512], &device));
    let turned = Rotation::new(256, &device)
        .unwrap()
        .rotate_real(coefficients, tensor(&angles, [3], &device));
    let (turned, weights) = (turned.to_values::<f64>(), noise([1, 1, 256]));
    assert_close(bytemuck::cast_slice(&turned[255 * 256..]), &last, 1e-11, "last degree");
    let sum =
        |row: &[Complex64]| row.iter().zip(&weights).map(|(value, weight)| value * weight).sum();
    let found: Vec<Complex64> = turned.chunks(256).map(sum).collect();
    assert_close(bytemuck::cast_slice(&found), &sums, 1e-12, "every degree");
}
