//! Coupling coefficients against exact fractions, closed forms, and integrals on a grid.

use std::f64::consts::PI;

use burn::tensor::Device;
use burn_harmonics::{
    Error, Grid,
    irreps::{RealHarmonicsConfig, couplings::*},
    wigner_functions::small_d,
};
use rand::{Rng, SeedableRng, rngs::StdRng};

use crate::support::{assert_close, tensor, values};

fn orders_of(degree: usize) -> std::ops::RangeInclusive<i32> {
    -(degree as i32)..=degree as i32
}

/// Every choice of three orders, with the last one changing fastest.
fn all_orders([a, b, c]: [usize; 3]) -> impl Iterator<Item = [i32; 3]> {
    orders_of(a)
        .flat_map(move |i| orders_of(b).flat_map(move |j| orders_of(c).map(move |k| [i, j, k])))
}

/// The expected values are from Racah's sum in exact fractions.
#[test]
fn clebsch_gordan_coefficients_equal_exact_fractions_up_to_degree_500() {
    for (degrees, orders, expected) in [
        ([1, 1, 2], [0, 0, 0], 0.816_496_580_927_726),
        ([10, 7, 12], [3, -2, 1], -0.218_088_453_612_942),
        ([64, 64, 64], [10, -7, 3], 0.051_788_622_356_228_41),
        ([500, 400, 300], [100, -50, 50], -0.009_675_161_835_149_701),
    ] {
        let found = clebsch_gordan(degrees, orders).unwrap();
        assert!((found / expected - 1.0).abs() < 1e-12, "{found} at {degrees:?}");
    }
}

#[test]
fn real_couplings_equal_those_of_e3nn_jax() {
    for (degrees, orders, expected) in [
        ([1, 1, 1], [-1, 0, 1], 0.408_248_290_463_863),
        ([1, 2, 2], [-1, -1, -2], 0.182_574_185_835_055),
        ([2, 2, 2], [0, 0, 0], 0.239_045_721_866_879),
        ([2, 2, 3], [-2, 2, 0], 0.119_522_860_933_439),
    ] {
        assert_close(&[real_three_j(degrees, orders).unwrap()], &[expected], 1e-14, degrees);
    }
}

/// The stretched coefficient is a ratio of binomials, and far out in its tail it is tiny.
#[test]
fn a_tiny_coefficient_keeps_its_relative_accuracy() {
    let log_binomial =
        |n: i32, k: i32| (1..=k).map(|i| (f64::from(n - k + i) / f64::from(i)).ln()).sum::<f64>();
    for order in [0, 150, 299, 300] {
        let logarithm = log_binomial(800, 400 + order) + log_binomial(600, 300 - order)
            - log_binomial(1400, 700);
        let found = clebsch_gordan([400, 300, 700], [order, -order, 0]).unwrap();
        assert!((found / (0.5 * logarithm).exp() - 1.0).abs() < 1e-11, "{found:e} at {order}");
    }
}

/// Swapping or cycling the columns takes the recursion along other orders, so the values are independent.
#[test]
fn three_j_symbols_have_their_symmetries_at_any_degree() {
    let mut rng = StdRng::seed_from_u64(5);
    for most in [3, 8, 40, 700, 16_000].repeat(40) {
        let [a, b]: [usize; 2] = [(); 2].map(|()| rng.random_range(0..=most));
        let c = rng.random_range(a.abs_diff(b)..=a + b);
        let i = rng.random_range(orders_of(a));
        let j = rng.random_range((-(b as i32)).max(-(c as i32) - i)..=(b as i32).min(c as i32 - i));
        let k = -i - j;
        let value = three_j([a, b, c], [i, j, k]).unwrap();
        let sign = if (a + b + c) % 2 == 0 { 1.0 } else { -1.0 };
        let others = [
            three_j([b, c, a], [j, k, i]).unwrap(),
            sign * three_j([a, c, b], [i, k, j]).unwrap(),
            sign * three_j([a, b, c], [-i, -j, -k]).unwrap(),
        ];
        assert_close(&others, &[value; 3], 1e-14, ([a, b, c], [i, j, k]));
    }
}

#[test]
fn gaunt_coefficients_are_integrals_of_three_harmonics() {
    let grid = Grid::gauss_legendre(8, 16);
    let areas = grid.weights().unwrap();
    let places = grid.coordinates().unwrap();
    let vectors = tensor(grid.vectors().unwrap().as_flattened(), [areas.len(), 3], &Device::flex());
    let real = values(RealHarmonicsConfig::new(6).init(&Device::flex()).unwrap().forward(vectors));
    for degrees in [[1, 1, 2], [1, 1, 1], [2, 3, 3], [3, 2, 5], [4, 3, 1], [1, 1, 4]] {
        let array = real_three_j_array(degrees).unwrap();
        for (orders, entry) in all_orders(degrees).zip(array) {
            let mut integrals = [0.0; 2];
            for (sample, (area, [theta, phi])) in areas.iter().zip(&places).enumerate() {
                let mut products =
                    [area * (f64::from(orders.iter().sum::<i32>()) * phi).cos(), *area];
                for (l, m) in degrees.into_iter().zip(orders) {
                    products[0] *= ((2 * l + 1) as f64 / (4.0 * PI)).sqrt()
                        * small_d(l, m, 0, *theta).unwrap();
                    products[1] *= real[36 * sample + (l * l + l).wrapping_add_signed(m as isize)];
                }
                integrals = [integrals[0] + products[0], integrals[1] + products[1]];
            }
            let found = [gaunt(degrees, orders).unwrap(), real_gaunt(degrees, orders).unwrap()];
            assert_close(&found, &integrals, 1e-14, (degrees, orders));
            assert_close(
                &[entry],
                &[real_three_j(degrees, orders).unwrap()],
                1e-15,
                (degrees, orders),
            );
        }
    }
}

#[test]
fn orders_and_degrees_out_of_range_are_refused() {
    assert!(matches!(three_j([1, 1, 1], [2, -1, -1]), Err(Error::OutOfRange { name: "|m|", .. })));
    assert!(matches!(
        gaunt([usize::MAX, 1, 1], [0; 3]),
        Err(Error::OutOfRange { name: "the degree", .. })
    ));
    assert!(matches!(real_three_j_array([500; 3]), Err(Error::OutOfRange { .. })));
}
