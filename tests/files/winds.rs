//! The command's `--wind`, on solid rotations that blow across the poles.

use std::f64::consts::{LN_2, PI};

use burn::tensor::{DType, Device, Tensor, TensorData};
use burn_harmonics::{Grid, LatLonGrid, io::*};

use crate::samples::{Folder, assert_close, assert_says, npy};

/// The eastward and then the northward wind of a turn about `axis`, plus the gradient of `slope` · z.
fn wind(grid: &Grid, [x, y, z]: [f64; 3], slope: f64) -> Vec<f64> {
    let places = grid.coordinates().unwrap();
    let east = places
        .iter()
        .map(|[theta, phi]| z * theta.sin() - theta.cos() * (x * phi.cos() + y * phi.sin()));
    let north =
        places.iter().map(|[theta, phi]| x * phi.sin() - y * phi.cos() + slope * theta.sin());
    east.chain(north).collect()
}

/// Two steps of `u` and `v`, of which the second is twice the first.
fn write(folder: &Folder, name: &str, grid: &Grid, wind: Vec<f64>) {
    let variables = ["u", "v"].map(|name| {
        Variable::new(name, ["time"]).with_attribute("units", "m/s").with_single_precision(false)
    });
    let description = Description::new([Axis::new("time", [])], variables);
    let mut writer =
        DatasetWriter::new(folder.path(name), &LatLonGrid::of(grid).unwrap(), &description)
            .unwrap();
    let [rows, columns] = grid.shape();
    let fields = Tensor::from_data(
        TensorData::new(wind, [1, 2, rows, columns]),
        (&Device::flex(), DType::F64),
    );
    writer.append(&[0.0, 1.0], Tensor::cat(vec![fields.clone(), fields * 2.0], 0)).unwrap();
    writer.finish().unwrap();
}

fn second_step(folder: &Folder, name: &str) -> Vec<f64> {
    let dataset = Reader::default().dataset(folder.path(name)).unwrap();
    ["u", "v"].map(|name| dataset.variable(Some(name)).unwrap().field(1).unwrap().values).concat()
}

#[test]
fn a_solid_rotation_across_the_pole_survives_smoothing_and_rotation() {
    let folder = Folder::new();
    for (grid, name) in
        [(Grid::clenshaw_curtis(13, 24), "wind.nc"), (Grid::octahedral(6), "wind.zarr")]
    {
        write(&folder, name, &grid, wind(&grid, [1.0, 0.0, 0.0], 0.0));
        let [_, notes] =
            folder.succeed(&format!("smooth {name} smooth.nc --wind u,v --fwhm 10deg"));
        assert_eq!(notes, "");
        // The beam of spin 1 is exp(−(ℓ(ℓ+1) − 1) σ² / 2).
        let damping = (-10_f64.to_radians().powi(2) / (16.0 * LN_2)).exp();
        assert_close(
            &second_step(&folder, "smooth.nc"),
            &wind(&grid, [2.0 * damping, 0.0, 0.0], 0.0),
            1e-12,
            name,
        );
        folder.succeed(&format!("rotate {name} turned.nc --wind u,v --euler 90deg,30deg,0"));
        assert_close(
            &second_step(&folder, "turned.nc"),
            &wind(&grid, [0.0, 3_f64.sqrt(), -1.0], 0.0),
            1e-12,
            name,
        );
    }
    assert_says(
        &folder.succeed("smooth wind.nc smooth.nc --variable u --fwhm 10deg")[1],
        &["--wind U,V"],
    );
}

/// A turn at the rate 1 has ∫ |v|² = 8π/3, which the three orders of degree 1 share.
#[test]
fn a_winds_spectrum_has_its_rotational_and_its_divergent_part() {
    let folder = Folder::new();
    let grid = Grid::fejer(8, 16);
    let both = wind(&grid, [0.6, 0.0, 0.8], 3.0);
    write(&folder, "wind.nc", &grid, both.clone());
    let expected = [1.0, 9.0, 4.0, 36.0].map(|power| power * 8.0 * PI / 9.0);
    assert_close(&folder.powers("wind.nc --wind u,v", 1).0, &expected, 1e-7, "NetCDF");
    assert_says(&folder.succeed("spectrum wind.nc --wind u,v")[0], &["rotational", "divergent_1"]);

    // In an array the components may be anywhere on the axis, beside scalars.
    folder.put(
        "wind.npy",
        &npy("<f8", false, &[3, 8, 16], &[&both[128..], &[0.0; 128], &both[..128]].concat()),
    );
    assert_close(
        &folder.powers("wind.npy --sampling fejer --wind 2,0", 1).0,
        &[0.0, expected[0], expected[1]],
        1e-7,
        "NPY",
    );
    assert_says(
        &folder.fail("spectrum wind.npy --sampling fejer --wind u,v"),
        &["two indices", "[3]"],
    );
    assert_says(&folder.fail("spectrum wind.nc --wind u,w"), &["no gridded variable \"w\""]);
}
