//! Every public operation and layer in f32 and f16, in value and in gradient, against f64 on the CPU.
//!
//! `benches/sweep.rs` runs the same cases at full size, and `extremes` runs them on unusual inputs.

mod cases;
mod extremes;
mod irreps;
mod layers;
mod measure;
mod operands;

use burn::tensor::{DType, Device};
use burn_harmonics::{
    __private::{Trial, kernel_cases},
    Grid,
};

use self::{
    cases::Setting,
    measure::{Errors, Family},
};
use crate::support::{device, reduced_gaussian, values};

fn check(grid: Grid, band_limit: usize, families: &[Family]) {
    let setting = Setting { grid, band_limit };
    let mut misses = Vec::new();
    for case in families.iter().flat_map(|&family| setting.cases(family)) {
        for dtype in [DType::F32, DType::F16] {
            let errors = case.errors(&device(), dtype);
            assert!(errors.value.is_some(), "{} has no value that fits {dtype:?}", case.name);
            if !errors.are_within(case.bound(dtype)) {
                misses.push(format!("{} in {dtype:?}: {errors:?}", case.name));
            }
        }
    }
    assert!(misses.is_empty(), "{misses:#?}");
}

/// The check of a device runs the same cases in f32 and f64.
#[test]
fn the_case_of_each_kernel_holds_in_f16() {
    let mut misses = Vec::new();
    for case in kernel_cases() {
        let [found, expected] =
            [(device(), DType::F16), (Device::flex(), DType::F64)].map(|(device, dtype)| {
                let results = Trial::new(&device, [DType::F16, dtype]).run(&case.call).unwrap();
                results
                    .into_iter()
                    .map(|result| values(result.expect(case.work)))
                    .collect::<Vec<_>>()
            });
        let errors = Errors::between(&found, &expected, DType::F16);
        if errors.value.is_none() || !errors.are_within(2e-3) {
            misses.push(format!("{}, {}: {errors:?}", case.kernel, case.work));
        }
    }
    assert!(misses.is_empty(), "{misses:#?}");
}

#[test]
fn everything_holds_on_a_lat_lon_grid() {
    check(Grid::clenshaw_curtis(19, 36), 17, &Family::ALL);
}

#[test]
fn everything_holds_on_nested_healpix() {
    check(Grid::healpix_nested(8), 12, &Family::ALL);
}

#[test]
fn everything_holds_on_rings_of_unequal_length() {
    check(reduced_gaussian(14, 20), 9, &Family::ALL);
}

#[test]
fn sums_hold_on_large_grids() {
    for grid in [Grid::healpix(128), Grid::clenshaw_curtis(361, 720), reduced_gaussian(320, 20)] {
        check(grid, 8, &[Family::Sums, Family::Norms]);
    }
}

#[test]
fn phases_hold_at_a_large_band_limit() {
    check(Grid::gl(256), 256, &[Family::Phases]);
}
