//! Bad input is refused, with the numbers that caused it.

use burn::tensor::{Device, Tensor};
use burn_harmonics::{ComplexTensor, Grid, Ring, ShtConfig};

use crate::support::{device, panic_message};

#[test]
fn constructors_name_the_cause_and_the_numbers() {
    let new = ShtConfig::new;
    let rings =
        |ring: Ring| new(Grid::from_rings([Ring::new(1.0, 4, 0.0, 1.0), ring])).with_band_limit(2);
    let cases = [
        (new(Grid::mw(0)), "the band-limit is 0, but it must be from 1 to 32768"),
        (new(Grid::gl(4)).with_band_limit(0), "the band-limit is 0"),
        (new(Grid::dh(32_769)), "the band-limit is 32769"),
        (new(Grid::mwss(usize::MAX)), "must be from 1 to 32768"),
        (new(Grid::healpix(2)).with_band_limit(1 << 20), "the band-limit is 1048576"),
        (new(Grid::healpix(0)), "nside is 0"),
        (new(Grid::healpix(8_193)), "nside is 8193, but it must be from 1 to 8192"),
        (new(Grid::healpix_nested(6)), "a power of two for nside, not 6"),
        (new(Grid::clenshaw_curtis(1, 8)), "the number of rows is 1, but it must be from 2"),
        (new(Grid::fejer(4, 0)), "the number of columns is 0"),
        (new(Grid::fejer(usize::MAX, usize::MAX)), "the number of rows"),
        (new(Grid::fejer(65_536, 131_072)), "the number of samples is 8589934592"),
        (new(Grid::gl(8)).with_spin(-8), "spin -8 needs a band-limit above 8, but it is 8"),
        (new(Grid::gl(8)).with_spin(i32::MIN), "spin -2147483648"),
        (new(Grid::gl(8)).with_order_limit(9), "the order limit is 9, but it must be from 1 to 8"),
        (new(Grid::gl(8)).with_order_limit(0), "the order limit is 0"),
        (
            new(Grid::gl(8)).with_lowest_degree(8),
            "the lowest degree is 8, but it must be from 0 to 7",
        ),
        (new(Grid::healpix(2)).with_iterations(1_001), "the number of iterations is 1001"),
        (new(Grid::clenshaw_curtis(73, 200)).with_band_limit(73), "73 × 200 is too small"),
        (new(Grid::fejer(90, 144)).with_band_limit(73), "band-limit 73, which needs 73 × 145"),
        (new(Grid::gl(4).with_longitude_offset(f64::NAN)), "the longitude offset is NaN"),
        (new(Grid::from_rings([])).with_band_limit(2), "the number of rings is 0"),
        (new(Grid::from_rings([Ring::new(1.0, 4, 0.0, 1.0)])), "no band-limit of its own"),
        (rings(Ring::new(90.0, 4, 0.0, 1.0)), "ring 1 has colatitude 90"),
        (rings(Ring::new(f64::NAN, 4, 0.0, 1.0)), "ring 1 has colatitude NaN"),
        (rings(Ring::new(1.0, 0, 0.0, 1.0)), "ring 1 has 0 samples"),
        (rings(Ring::new(1.0, 4, f64::INFINITY, 1.0)), "ring 1 has first longitude inf"),
        (rings(Ring::new(1.0, 4, 0.0, f64::NAN)), "ring 1 has weight NaN"),
    ];
    for (config, expected) in cases {
        let found = config.init(&device()).unwrap_err().to_string();
        assert!(found.contains(expected), "{found:?} lacks {expected:?}");
    }
}

#[test]
fn a_real_plan_has_no_spin() {
    let error = ShtConfig::new(Grid::gl(8)).with_spin(2).init_real(&device()).unwrap_err();
    assert_eq!(error.to_string(), "a real field has spin 0, not 2: use a complex plan");
}

#[test]
fn an_invalid_grid_has_no_coordinates_or_weights() {
    assert!(Grid::healpix(1 << 20).coordinates().is_err());
    assert!(Grid::mw(0).weights().is_err());
}

#[test]
fn the_largest_stated_sizes_are_accepted_on_the_cpu() {
    let shape = |grid| ShtConfig::new(grid).init_real(&Device::flex()).unwrap().coefficient_shape();
    assert_eq!(shape(Grid::dh(32_768)), [32_768; 2]);
    assert_eq!(shape(Grid::healpix_nested(8_192)), [24_576; 2]);
}

#[test]
fn a_wrong_shape_names_the_expected_and_the_found_one() {
    let sht = ShtConfig::new(Grid::mw(4)).init_real(&device()).unwrap();
    let field = |shape: [usize; 3]| Tensor::<3>::zeros(shape, &device());
    let cases = [
        (
            panic_message(|| sht.forward(field([2, 7, 4]))),
            "expected a field of shape [.., 4, 7], found [2, 7, 4]",
        ),
        (
            panic_message(|| sht.forward(Tensor::<1>::zeros([28], &device()))),
            "[.., 4, 7], found [28]",
        ),
        (
            panic_message(|| sht.inverse(ComplexTensor::zeros([4, 7], &device()))),
            "expected coefficients of shape [.., 4, 4], found [4, 7]",
        ),
        (
            panic_message(|| sht.forward_jvp(field([2, 4, 7]), field([3, 4, 7]))),
            "expected a tangent of shape [2, 4, 7], found [3, 4, 7]",
        ),
    ];
    for (found, expected) in cases {
        assert!(found.contains(expected), "{found:?} lacks {expected:?}");
    }
}

#[test]
fn a_plan_for_synthesis_only_refuses_analysis() {
    let config = ShtConfig::new(Grid::mw(4)).with_band_limit(9).with_synthesis_only(true);
    let sht = config.init_real(&device()).unwrap();
    assert!(
        panic_message(|| sht.forward(Tensor::<2>::zeros([4, 7], &device())))
            .contains("synthesis only")
    );
    assert!(
        panic_message(|| sht.forward_adjoint(ComplexTensor::zeros([9, 9], &device())))
            .contains("synthesis only")
    );
}
