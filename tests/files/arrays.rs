//! Arrays with no coordinates, in the forms that people save them in.

use std::{f64::consts::PI, fs};

use burn_harmonics::{Grid, io::Reader};

use crate::samples::{Folder, assert_close, assert_says, npy, sample};

/// C₁ of cos θ.
const DIPOLE: f64 = 4.0 * PI / 9.0;

#[test]
fn a_repeated_last_column_is_dropped_and_comes_back() {
    let folder = Folder::with("cases");
    assert_says(
        &folder.succeed("forward repeated_column.npy flm.npy --sampling cc")[1],
        &["repeats the first"],
    );
    assert_close(&folder.coefficient("flm.npy", 8, 8), &[0.970, 0.0], 1e-3, "f₈₈");
    folder.succeed("smooth repeated_column.npy same.npy --sampling cc --fwhm 0");
    let (found, expected) = (folder.array("same.npy"), folder.array("repeated_column.npy"));
    assert_eq!(found.0, expected.0);
    assert_close(&found.1, &expected.1, 1e-12, "no smoothing");
    assert_eq!(
        folder.succeed("spectrum repeated_column.npy --sampling cc --keep-last-column")[1],
        ""
    );
}

#[test]
fn equal_ends_alone_do_not_drop_a_column() {
    let (folder, centres) = (Folder::new(), Grid::fejer(18, 36).with_longitude_offset(PI / 36.0));
    let fields: [fn(f64, f64) -> f64; 3] = [
        |theta, phi| theta.sin() * phi.cos(),
        |theta, _| theta.cos(),
        |theta, phi| f64::from((theta - 1.0).hypot(phi - 3.0) < 0.5),
    ];
    for field in fields {
        folder.put("field.npy", &npy("<f8", false, &[18, 36], &sample(&centres, field)));
        assert_eq!(folder.succeed("spectrum field.npy --sampling fejer")[1], "");
    }
}

#[test]
fn a_grid_from_the_north_pole_has_a_sampling() {
    let folder = Folder::with("cases");
    assert_says(
        &folder.fail("spectrum no_south_pole.npy --sampling dh"),
        &["north-pole on the first only"],
    );
    let found =
        [0, 1].map(|degree| folder.powers("no_south_pole.npy --sampling north-pole", degree).0[0]);
    assert_close(&found, &[0.0, DIPOLE], 1e-9, "C₀ and C₁");
}

#[test]
fn a_bare_angle_in_degrees_gets_a_note() {
    let folder = Folder::with("cases");
    let forward = |angle| {
        folder.succeed(&format!(
            "forward from_180_west.npy flm.npy --sampling cc --first-longitude {angle}"
        ))
    };
    assert_says(&forward("-180")[1], &["-180deg"]);
    assert_eq!(forward("-180deg")[1], "");
    assert_close(
        &folder.coefficient("flm.npy", 1, 1),
        &[-(2.0 * PI / 3.0).sqrt(), 0.0],
        1e-12,
        "f₁₁",
    );
    assert_says(&folder.succeed("rotate flm.npy turned.npy --euler 0,90,0")[1], &["90deg"]);
}

#[test]
fn axes_in_another_order_get_a_note_and_a_flag() {
    let folder = Folder::with("cases");
    for (name, axes, count) in
        [("transposed.npy", "lon,lat", 1), ("channels_last.npy", "lat,lon,channel", 3)]
    {
        assert_says(
            &folder.powers(&format!("{name} --sampling cc"), 1).1,
            &[&format!("--axes {axes}")],
        );
        let (found, notes) = folder.powers(&format!("{name} --sampling cc --axes {axes}"), 1);
        assert_close(&found, &vec![DIPOLE; count], 1e-9, name);
        assert_eq!(notes, "");
    }
    let grid = Grid::mwss(4);
    let stored: Vec<f64> = (0..8 * 2 * 5)
        .map(|at| {
            sample(&grid, |theta, phi| theta.cos() + (at / 5 % 2) as f64 * theta.sin() * phi.sin())
                [at % 5 * 8 + at / 10]
        })
        .collect();
    folder.put("mixed.npy", &npy("<f8", false, &[8, 2, 5], &stored));
    folder.succeed("smooth mixed.npy same.npy --sampling mwss --axes lon,level,lat --fwhm 0");
    assert_eq!(folder.array("same.npy").0, [8, 2, 5]);
    assert_close(&folder.array("same.npy").1, &stored, 1e-13, "the file's own order");
}

#[test]
fn nan_and_fill_values_are_refused_until_a_flag_masks_them() {
    let folder = Folder::with("cases");
    let (before, (shape, values)) =
        (fs::read(folder.path("nan_mask.npy")).unwrap(), folder.array("nan_mask.npy"));
    assert_says(&folder.fail("smooth nan_mask.npy nan_mask.npy --fwhm 10deg"), &["--mask-nan"]);
    assert_eq!(fs::read(folder.path("nan_mask.npy")).unwrap(), before);
    let unseen: Vec<f64> =
        values.iter().map(|&value| if value.is_nan() { -1.6375e30 } else { value }).collect();
    folder.put("unseen.npy", &npy("<f8", false, &shape, &unseen));
    folder.succeed("smooth unseen.npy expected.npy --fwhm 10deg");
    folder.succeed("smooth nan_mask.npy nan_mask.npy --fwhm 10deg --mask-nan");
    assert_eq!(folder.array("nan_mask.npy"), folder.array("expected.npy"));

    assert_says(&folder.fail("spectrum fill_value.npy"), &["--fill-value 9.96921e36"]);
    let (shape, values) = folder.array("fill_value.npy");
    for (fill, flag) in [(0.0, ""), (1e20, " --fill-value 1e20"), (-999.0, " --fill-value -999")] {
        let filled: Vec<f64> =
            values.iter().map(|&value| if value > 1e30 { fill } else { value }).collect();
        folder.put("own.npy", &npy("<f4", false, &shape, &filled));
        assert_eq!(
            folder.powers(&format!("own.npy{flag}"), 1).0,
            folder.powers("fill_value.npy --fill-value 9.97e36", 1).0
        );
    }
    assert_says(&folder.powers("own.npy", 1).1, &["--fill-value -999"]);
    // Column densities are this large, and are data.
    folder.put("large.npy", &npy("<f8", false, &[12], &[[1e20, 3e19]; 6].concat()));
    assert_eq!(folder.powers("large.npy", 0).1, "");
    folder.put("huge.npy", &npy("<f4", false, &[12], &[3e38; 12]));
    assert_says(&folder.fail("smooth huge.npy huge.npy --fwhm 1deg"), &["nothing was written"]);
}

#[test]
fn coefficients_have_a_spectrum() {
    let folder = Folder::with("cases");
    assert_close(&folder.powers("coefficients.npy", 2).0, &[0.2], 1e-12, "C₂");
    assert_says(
        &folder.powers("coefficients.npy --sampling mw", 2).1,
        &["looks like coefficients"],
    );
}

#[test]
fn several_healpix_maps_are_drawn_as_maps() {
    let folder = Folder::with("cases");
    assert_says(&folder.succeed("plot four_maps.npy all.png")[1], &["HEALPix"]);
    folder.succeed("plot four_maps.npy one.png --index 3");
    let height =
        |name| u32::from_be_bytes(fs::read(folder.path(name)).unwrap()[20..24].try_into().unwrap());
    assert_eq!(height("all.png"), 4 * height("one.png"));
}

#[test]
fn a_name_that_promises_another_format_gets_a_note() {
    let folder = Folder::with("cases");
    for name in ["out.nc", "out.h5"] {
        assert_says(
            &folder.succeed(&format!("forward four_maps.npy {name} --sampling healpix"))[1],
            &[name, "NPY"],
        );
    }
    assert_says(&folder.succeed("spectrum iqu.fits out.pdf")[1], &["out.pdf", "plain text"]);
}

#[test]
fn the_default_nside_suits_nested_order() {
    let folder = Folder::with("cases");
    folder.succeed("inverse coefficients.npy map.fits --nested --real");
    assert_eq!(Reader::default().fits(folder.path("map.fits")).unwrap().nside, 4);
}
