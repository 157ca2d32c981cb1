//! NetCDF files that the NetCDF library wrote. Field k of each is (k + 1) · (x + 3y + 2z) + 280.

use std::{
    f64::consts::{LN_2, PI},
    fs,
};

use burn_harmonics::io::{Column, NetcdfWriter, Reader};
use netcdf_reader::{NcAttrValue, NcFile};

use crate::samples::{Folder, assert_close, assert_says, gzip};

/// Each file, and the error that its type allows.
const WHOLE: [(&str, f64); 10] = [
    ("plain", 1e-11),
    ("south_first", 1e-3),
    ("gaussian", 1e-11),
    ("westward", 1e-11),
    ("time_last", 1e-11),
    ("unnamed", 1e-11),
    ("no_poles", 1e-11),
    ("uneven", 1e-6),
    ("chunked", 1e-11),
    ("packed", 1e-3),
];

/// The coefficients below L = 2 of the four fields, with this dipole in the place of (1, 3, 2).
fn expected([x, y, z]: [f64; 3]) -> Vec<f64> {
    let (side, axis, mean) =
        ((2.0 * PI / 3.0).sqrt(), (4.0 * PI / 3.0).sqrt(), 280.0 * (4.0 * PI).sqrt());
    let field = |k: f64| {
        [
            0.0,
            0.0,
            mean,
            0.0,
            0.0,
            0.0,
            k * x * side,
            k * y * side,
            k * z * axis,
            0.0,
            -k * x * side,
            k * y * side,
        ]
    };
    [1.0, 2.0, 3.0, 4.0].map(field).concat()
}

#[track_caller]
fn assert_dipole(folder: &Folder, name: &str, dipole: [f64; 3], bound: f64) {
    folder.succeed(&format!("forward {name} flm.npy -L 2"));
    let (shape, found) = folder.array("flm.npy");
    assert_eq!(shape, [4, 2, 3], "{name}");
    assert_close(&found, &expected(dipole), bound, name);
}

#[test]
fn every_layout_gives_the_same_coefficients_with_no_flag() {
    let folder = Folder::with("netcdf");
    for (name, bound) in WHOLE {
        assert_dipole(&folder, &format!("{name}.nc"), [1.0, 3.0, 2.0], bound);
    }
    folder.put("plain.nc.gz", &gzip(&fs::read(folder.path("plain.nc")).unwrap()));
    assert_dipole(&folder, "plain.nc.gz", [1.0, 3.0, 2.0], 1e-11);
    assert_dipole(&folder, "several.nc --variable air --sampling cc", [1.0, 3.0, 2.0], 1e-11);
    assert_says(&folder.succeed("spectrum uneven.nc")[1], &["least-squares fit"]);
    assert_says(&folder.succeed("spectrum no_poles.nc")[1], &["exact only up to L = 4"]);
    let (fitted, notes) = folder.powers("no_poles.nc -L 6", 1);
    assert_says(&notes, &["least-squares fit"]);
    assert_close(&fitted[..1], &[14.0 * 4.0 * PI / 9.0], 1e-5, "a fit beyond the quadrature");
    folder.succeed("plot uneven.nc map.png --graticule --log");
}

/// A file's dimensions, attributes and variables, without the values of `air`.
fn frame(file: &NcFile) -> String {
    let mut variables = file.variables().unwrap().to_vec();
    variables.sort_by_key(|variable| variable.name.clone());
    let describe = |variable: &netcdf_reader::NcVariable| {
        let values =
            file.read_variable_as_f64(&variable.name).ok().filter(|_| variable.name != "air");
        let kept = |name: &str| variable.attribute(name).and_then(|found| found.value.as_string());
        format!(
            "{} {:?} {:?} {values:?}\n",
            variable.name,
            variable.dimensions,
            [kept("units"), kept("long_name")]
        )
    };
    let title = file.global_attribute("title").unwrap().value.as_string();
    format!(
        "{title:?}\n{}",
        variables
            .iter()
            .filter(|variable| variable.name != "version")
            .map(describe)
            .collect::<String>()
    )
}

#[test]
fn smooth_and_rotate_keep_the_layout_and_change_only_the_values() {
    let folder = Folder::with("netcdf");
    let beam = (-(PI / 6.0).powi(2) / (8.0 * LN_2)).exp();
    for (name, bound) in WHOLE {
        // A quarter turn about y takes z to x, and x to −z.
        for (verb, dipole) in [
            ("smooth --fwhm 30deg", [beam, 3.0 * beam, 2.0 * beam]),
            ("rotate --euler 0,90deg,0", [2.0, 3.0, -1.0]),
        ] {
            folder.succeed(&format!("{verb} {name}.nc {name}_out.nc"));
            assert_dipole(&folder, &format!("{name}_out.nc"), dipole, 3.0 * bound);
            let [old, new] = [".nc", "_out.nc"]
                .map(|ending| NcFile::open(folder.path(format!("{name}{ending}"))).unwrap());
            assert_eq!(frame(&new), frame(&old));
        }
    }
    let open = |name: &str| NcFile::open(folder.path(name)).unwrap();
    assert_eq!(
        open("chunked_out.nc").read_variable_as_strings("version").unwrap(),
        ["a", "bc", "é", ""]
    );
    assert!(
        ["scale_factor", "valid_range"].iter().all(|name| open("packed_out.nc")
            .variable("air")
            .unwrap()
            .attribute(name)
            .is_none())
    );

    let notes = &folder.succeed("smooth several.nc out.nc --variable air --fwhm 0")[1];
    assert_says(notes, &["but not other"]);
    assert_eq!(open("out.nc").read_variable_as_f64("weights").unwrap()[6], 6.0);
    assert_says(
        &folder.fail("smooth several.nc several.nc --variable air --fwhm 0"),
        &["would lose other"],
    );
    folder.succeed("rotate plain.nc plain.nc --euler 0,90deg,0");
    assert_dipole(&folder, "plain.nc", [2.0, 3.0, -1.0], 1e-10);
}

#[test]
fn marked_samples_count_as_zero_and_stay_marked() {
    let folder = Folder::with("netcdf");
    for (name, mark) in [("filled.nc", 1e20), ("missing.nc", -99.9)] {
        assert_says(
            &folder.succeed(&format!("smooth {name} out.nc --fwhm 20deg"))[1],
            &["2 of 336 pixels are masked"],
        );
        for name in [name, "out.nc"] {
            let Column { values, observed, .. } = Reader::default()
                .netcdf(folder.path(name))
                .unwrap()
                .variable(None)
                .unwrap()
                .field(1)
                .unwrap();
            assert_eq!((0..84).filter(|&at| !observed[at]).collect::<Vec<_>>(), [27, 28]);
            assert_eq!(values[27], 0.0);
        }
        let file = NcFile::open(folder.path("out.nc")).unwrap();
        assert_eq!(
            file.variable("air").unwrap().attribute("_FillValue").unwrap().value,
            NcAttrValue::Floats(vec![mark])
        );
    }
    // A turn by one column moves the mask by one.
    folder.succeed("rotate filled.nc out.nc --euler 30deg,0,0");
    let observed = Reader::default()
        .netcdf(folder.path("out.nc"))
        .unwrap()
        .variable(None)
        .unwrap()
        .field(1)
        .unwrap()
        .observed;
    assert_eq!((0..84).filter(|&at| !observed[at]).collect::<Vec<_>>(), [28, 29]);
}

#[test]
fn inverse_writes_coordinates_that_tell_its_grid() {
    let folder = Folder::with("netcdf");
    folder.succeed("forward plain.nc all.npy");
    for sampling in
        ["cc --south-to-north", "gl --first-longitude -180deg", "mw", "dh", "fejer", "north-pole"]
    {
        assert_eq!(folder.succeed(&format!("inverse all.npy out.nc --sampling {sampling}"))[1], "");
        assert_dipole(&folder, "out.nc", [1.0, 3.0, 2.0], 1e-8);
    }
    folder.succeed("inverse all.npy sky.nc --sampling healpix --nside 2 --real");
    let sky = Reader::default().netcdf(folder.path("sky.nc")).unwrap().variable(None).unwrap();
    assert_eq!(sky.grid().grid().nside(), Some(2));
}

#[test]
fn a_file_that_cannot_be_used_is_refused_with_its_cause() {
    let folder = Folder::with("netcdf");
    let mut huge = fs::read(folder.path("plain.nc")).unwrap();
    huge[4] = 0x7f;
    folder.put("huge.nc", &huge);
    let cases: [(&str, &[&str]); 9] = [
        ("several.nc", &["--variable", "air, other"]),
        ("several.nc --variable weights", &["no gridded variable", "air, other"]),
        ("tropics.nc", &["regional", "latitudes run from -30° to 30°"]),
        ("atlantic.nc", &["regional", "longitudes run from -60° to -5°"]),
        ("points.nc", &["3 scattered points"]),
        ("plain.nc --sampling fejer", &["--sampling disagrees"]),
        ("uneven.nc -L 7", &["up to -L 6"]),
        ("unwritten.nc", &["needs 672000000000 bytes"]),
        ("huge.nc", &["truncated"]),
    ];
    for (arguments, words) in cases {
        assert_says(&folder.fail(&format!("spectrum {arguments}")), words);
    }
}

#[test]
fn a_writer_takes_whole_batches_only() {
    let folder = Folder::with("netcdf");
    let variable =
        Reader::default().netcdf(folder.path("plain.nc")).unwrap().variable(None).unwrap();
    let mut writer = NetcdfWriter::like(folder.path("new.nc"), &variable, true).unwrap();
    assert_says(
        &writer.write(&Column::new("", vec![0.0; 5])).unwrap_err().to_string(),
        &["84 samples"],
    );
    assert_says(&writer.finish().unwrap_err().to_string(), &["last 4 fields"]);
    assert!(!folder.path("new.nc").exists());
    assert!(NetcdfWriter::new(folder.path("new.nc"), "a/b", variable.grid(), &[], true).is_err());
}
