//! The fused stages, against the ones composed from Burn's ops that they stand in for.

use burn::{config::Config, tensor::DType};
use burn_harmonics::{Grid, LeastSquaresConfig, Ring, ShtConfig, WignerConfig};

use crate::support::{
    Map, Plan,
    check::{floats, noise},
    device, relative_error,
};

#[track_caller]
fn assert_same(make: impl Fn(bool) -> Plan, batch: usize) {
    let plans = [false, true].map(make);
    for map in [Map::Inverse, Map::Forward] {
        let input = plans[0].random_input(map, batch, 1);
        let [found, expected] =
            plans.each_ref().map(|plan| plan.value_and_gradient(map, &input, device(), DType::F64));
        for (found, expected) in found.iter().zip(&expected) {
            let error = relative_error(found, expected);
            assert!(error <= 1e-12, "{error:e} in {map:?} of {:?}", plans[0]);
        }
        // Equal bits would mean that one form had run twice.
        assert!(map == Map::Inverse || found != expected, "{:?}", plans[0]);
    }
}

#[test]
fn fused_stages_equal_composed_ones_in_value_and_gradient() {
    let configs = [
        ShtConfig::new(Grid::mw(11)),
        ShtConfig::new(Grid::mwss(12)),
        ShtConfig::new(Grid::fejer(13, 20).with_longitude_offset(0.4)),
        ShtConfig::new(Grid::gl(40).with_longitude_offset(-2.0)),
        ShtConfig::new(Grid::healpix_nested(16)).with_iterations(0),
    ];
    for config in configs {
        for (spin, batch) in [(None, 2), (Some(0), 2), (Some(-3), 2), (None, 9), (Some(2), 8)] {
            assert_same(
                |composed| Plan::new(config.clone().with_composed_stages(composed), spin),
                batch,
            );
        }
    }
    let large = ShtConfig::new(Grid::mw(641)).with_order_limit(5);
    for spin in [None, Some(-3)] {
        assert_same(|composed| Plan::new(large.clone().with_composed_stages(composed), spin), 1);
    }
    let wigner = WignerConfig::new(Grid::gl(19), 4).with_gamma_samples(10);
    for real in [true, false] {
        assert_same(
            |composed| Plan::wigner(wigner.clone().with_composed_stages(composed), real),
            2,
        );
    }
}

/// On the CPU the iterations take no FFT, and on the larger HEALPix grids not even the grid's own rings.
#[test]
fn iterations_among_the_coefficients_equal_those_among_the_samples() {
    let ring = |index: usize| {
        let samples = [1, 2, 3, 4, 7, 12, 17, 18, 19, 30][index];
        Ring::new(0.2 + 0.29 * index as f64, samples, 0.7 * index as f64, 0.6 / samples as f64)
    };
    let uneven = Grid::from_rings((0..10).map(ring).collect::<Vec<_>>());
    let configs = [
        ShtConfig::new(Grid::healpix(5).with_longitude_offset(0.3)),
        ShtConfig::new(Grid::healpix_nested(8)).with_lowest_degree(5).with_order_limit(17),
        ShtConfig::new(uneven.with_longitude_offset(-1.0)).with_band_limit(10).with_iterations(2),
        ShtConfig::new(Grid::healpix(64)).with_band_limit(97).with_iterations(1),
    ];
    for config in configs {
        for spin in [None, Some(-2)] {
            assert_same(
                |composed| Plan::new(config.clone().with_composed_stages(composed), spin),
                2,
            );
        }
    }
}

#[test]
fn a_fit_without_ffts_equals_one_with_them() {
    let plain = LeastSquaresConfig::new().with_tolerance(1e-13);
    let penalised = [plain.clone().with_damping(0.1), plain.clone().with_smoothing(0.01)];
    for (nside, band_limit, options) in
        [(32, 40, &plain), (5, 12, &penalised[0]), (8, 17, &penalised[1])]
    {
        let grid = Grid::healpix(nside).with_longitude_offset(0.2);
        let config = ShtConfig::new(grid).with_band_limit(band_limit).with_lowest_degree(2);
        let field = noise([2, 1, 12 * nside * nside], 1);
        let [found, expected] = [false, true].map(|composed| {
            let sht = config.clone().with_composed_stages(composed).init_real(&device()).unwrap();
            floats(sht.least_squares(field.clone(), None, options).unwrap())
        });
        assert!(relative_error(&found, &expected) < 1e-11, "at nside {nside}");
    }
}

#[test]
fn the_choice_is_stored_only_when_it_is_made() {
    let config = ShtConfig::new(Grid::mw(4));
    assert!(!serde_json::to_string(&config).unwrap().contains("composed"));
    let composed = config.with_composed_stages(true);
    assert_eq!(ShtConfig::load_binary(&serde_json::to_vec(&composed).unwrap()).unwrap(), composed);
}
