//! The files of `tests/fixtures/reports`, which are modelled on those that people report trouble with.
//!
//! Unless a test says otherwise, each holds 280 + 20 sin(lat) + 10 cos(lat) cos(lon) + 5 cos(lat) sin(lon).

use std::{fs, io::Read};

use burn_harmonics::{
    LatLonGrid,
    io::{Column, NetcdfWriter, Reader},
};

use crate::samples::{Folder, assert_close, assert_says};

/// The rows that `evaluate` prints.
fn evaluated(folder: &Folder, arguments: &str) -> Vec<Vec<f64>> {
    let [table, _] = folder.succeed(&format!("evaluate {arguments}"));
    let row = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect();
    table.lines().skip(1).map(row).collect()
}

/// Holds the first set of a file of coefficients to the field at the pole, and twice on the equator.
#[track_caller]
fn assert_holds_the_field(folder: &Folder, coefficients: &str, tolerance: f64, context: &str) {
    let found: Vec<f64> =
        evaluated(folder, &format!("{coefficients} probe.csv")).iter().map(|row| row[2]).collect();
    assert_close(&found, &[300.0, 290.0, 285.0], tolerance, context);
}

/// Runs a verb that writes coefficients, checks them, and returns its notes.
#[track_caller]
fn analysed(folder: &Folder, verb: &str, arguments: &str, tolerance: f64) -> String {
    let [_, notes] = folder.succeed(&format!("{verb} {arguments} c.npy -L 2"));
    assert_holds_the_field(folder, "c.npy", tolerance, arguments);
    notes
}

#[test]
fn a_fit_gives_the_field_and_says_what_it_took_and_left_out() {
    let folder = Folder::with("reports");
    let cases: [(&str, &[&str]); 12] = [
        (
            "sides_in_header.csv",
            &["Latitude (N/S) in degrees north", "values from t with no unit", "left out nothing"],
        ),
        ("sides_in_columns.csv", &["longitudes from lon and EW", "latitudes from lat and NS"]),
        ("commented_row.csv", &["took 12 points", "left out 1 row behind #"]),
        ("remark_under_header.csv", &["latitudes from lat in"]),
        ("station_sum.csv", &["took 12 points", "line 4 says \"SUM\""]),
        ("units_row.csv", &["values from t in K", "1 row of units"]),
        ("nines.csv --fill-value 9999.9", &["1 of 13 values"]),
        ("rotated_region.nc", &["rotated pole at latitude 40 and longitude -170"]),
        ("rotated_globe.nc", &["longitudes from lon in"]),
        ("masked_positions.nc", &["took 11 points", "1 point with no position and no value"]),
        ("cell_bounds.nc", &["values from t"]),
        ("cell_radians.nc", &["latCell in radians north"]),
    ];
    for (arguments, words) in cases {
        assert_says(&analysed(&folder, "fit", arguments, 1e-4), words);
    }
}

#[test]
fn sound_netcdf_in_unusual_forms_gives_the_field() {
    let folder = Folder::with("reports");
    let mut unpacked = Vec::new();
    let packed = fs::File::open(folder.path("long_header.nc.gz")).unwrap();
    flate2::read::GzDecoder::new(packed).read_to_end(&mut unpacked).unwrap();
    folder.put("long_header.nc", &unpacked);
    for name in
        ["degrees_w.nc", "long_header.nc.gz", "long_header.nc", "latin1_nc4.nc", "loose_dataset.h5"]
    {
        assert_eq!(analysed(&folder, "forward", name, 1e-9), "");
    }
    analysed(&folder, "forward", "unsigned_false.nc", 0.13);
    assert_holds_the_field(&folder, "fortran_alm.fits", 1e-9, "HEALPix's own names of columns");
}

#[test]
fn evaluate_finds_the_true_position_and_says_where() {
    let folder = Folder::with("reports");
    let cases = [
        ("side_twice.csv", [-75.0, -40.0], "lon (W) in degrees west"),
        ("colatitude.csv", [90.0, 80.0], "co-latitude in degrees from the north pole"),
        ("rotated_globe.nc", [190.0, 40.0], "longitudes from lon in"),
        ("rotated_globe.nc --longitude rlon --latitude rlat", [0.0, 90.0], "longitudes from rlon"),
        ("two_position_pairs.nc", [15.0, 62.0], "longitudes from TLONG"),
        ("two_position_pairs.nc --longitude ULONG --latitude ULAT", [20.0, 67.0], "ULONG"),
    ];
    for (points, position, words) in cases {
        let arguments = format!("exact.npy {points}");
        let mut found = evaluated(&folder, &arguments).remove(0);
        found[0] = (found[0] - position[0] + 180.0).rem_euclid(360.0) + position[0] - 180.0;
        assert_close(&found[..2], &position, 1e-9, points);
        assert_says(&folder.succeed(&format!("evaluate {arguments}"))[1], &[words]);
    }
}

#[test]
fn a_refusal_names_its_cause_and_calls_no_sound_file_damaged() {
    let folder = Folder::with("reports");
    folder.put("message.grib", b"GRIB\0\0\0\x02");
    let cases: [(&str, &[&str]); 12] = [
        ("forward rotated_globe.nc --variable t", &["rotated pole", "fit", "--longitude"]),
        ("fit open_quote.csv", &["line 6", "quote"]),
        ("fit unparsed_column.csv", &["line 2", "separator of thousands"]),
        ("fit unparsed_column.csv --values t", &["line 2", "separator of thousands"]),
        ("fit empty_step.nc", &["field 1", "--allow-empty"]),
        ("forward zstd.nc", &["Zstandard", "nccopy"]),
        ("fit zstd.nc", &["Zstandard"]),
        ("fit healpix.nc", &["HEALPix"]),
        ("forward download_zip.nc", &["zip archive: unpack it"]),
        ("fit download_zip.nc", &["zip archive: unpack it"]),
        ("fit message.grib", &["GRIB file"]),
        ("forward wind.nc --longitude x --latitude lat", &["no variable \"x\""]),
    ];
    for (arguments, words) in cases {
        let message = folder.fail(&format!("{arguments} c.npy -L 2"));
        assert_says(&message, words);
        assert!(!message.contains("damaged"), "{message}");
    }
}

#[test]
fn a_doubtful_fill_gets_a_note_whose_flag_mends_the_result() {
    let folder = Folder::with("reports");
    assert_says(&folder.succeed("fit nines.csv c.npy -L 2")[1], &["--fill-value 9999.9"]);
    for verb in ["forward", "fit"] {
        let [_, notes] = folder.succeed(&format!("{verb} packed_default_fill.nc c.npy -L 2"));
        let flag = notes.lines().find_map(|line| line.split_once("if it is, pass ")).unwrap().1;
        let notes = analysed(&folder, "fit", &format!("packed_default_fill.nc {flag}"), 1e-3);
        assert!(notes.contains("8 of 84 values") && !notes.contains("--fill-value"), "{notes}");
    }
    // Two rows of this file were never written, and the rest lies within ±1.
    assert_says(&folder.succeed("forward packed_float_fill.nc c.npy -L 2")[1], &["72 of 684"]);
    assert!(folder.array("c.npy").1.iter().all(|value| value.abs() < 4.0));
}

#[test]
fn a_step_with_no_values_is_passed_over_on_request() {
    let folder = Folder::with("reports");
    assert_says(
        &analysed(&folder, "fit", "empty_step.nc --allow-empty", 1e-6),
        &["zero coefficients: 1"],
    );
    let (shape, floats) = folder.array("c.npy");
    assert_eq!((shape, &floats[12..24]), (vec![3, 2, 3], &[0.0; 12][..]));
    assert!(floats[24..].iter().any(|value| value.abs() > 100.0));
}

#[test]
fn a_smoothed_file_keeps_its_names_and_its_units() {
    let folder = Folder::with("reports");
    let smoothed = |name: &str| {
        folder.succeed(&format!("smooth {name} s.nc --fwhm 0"));
        analysed(&folder, "forward", "s.nc", 1e-9);
        Reader::default().netcdf(folder.path("s.nc")).unwrap()
    };
    for name in ["latin1_classic.nc", "latin1_nc4.nc"] {
        assert_eq!(smoothed(name).variable(None).unwrap().attribute("units").unwrap(), "°K");
    }
    assert_says(&format!("{:?}", smoothed("hidden_prefix.nc")), &["\"level\""]);
    assert_says(&format!("{:?}", smoothed("unnamed_scales.h5")), &["\"lat\"", "\"lon\""]);
    // Smoothing commutes with rotations, so a rotated pole does it no harm.
    assert_says(
        &folder.succeed("smooth rotated_globe.nc s.nc --variable t --fwhm 0.1")[1],
        &["rotated pole"],
    );
}

#[test]
fn every_verb_notes_a_lone_component_of_a_wind() {
    let folder = Folder::with("reports");
    let verbs = [
        "forward wind.nc c.npy",
        "fit wind.nc c.npy -L 2",
        "spectrum wind.nc",
        "smooth wind.nc s.nc --fwhm 10deg",
        "rotate wind.nc s.nc --euler 0,1,0",
        "plot wind.nc a.png",
    ];
    for arguments in verbs {
        assert_says(
            &folder.succeed(arguments)[1],
            &["u is treated as a scalar", "component of a vector"],
        );
    }
}

#[test]
fn an_array_as_long_as_healpys_coefficients_gets_a_note() {
    assert_says(
        &Folder::with("reports").succeed("spectrum flat_alm.npy")[1],
        &["lmax = 23", "write_alm"],
    );
}

#[test]
fn no_verb_replaces_its_input_with_another_kind_of_thing() {
    let folder = Folder::with("reports");
    fs::copy(folder.path("degrees_w.nc"), folder.path("map.png")).unwrap();
    fs::copy(folder.path("fortran_alm.fits"), folder.path("alm.dat")).unwrap();
    let cases = [
        ("forward", "degrees_w.nc", ""),
        ("spectrum", "degrees_w.nc", ""),
        ("fit", "degrees_w.nc", "-L 2"),
        ("inverse", "exact.npy", "--sampling gl"),
        ("plot", "map.png", ""),
        ("rotate", "alm.dat", "--euler 0,1,0"),
    ];
    for (verb, name, flags) in cases {
        let before = fs::read(folder.path(name)).unwrap();
        assert_says(&folder.fail(&format!("{verb} {name} ./{name} {flags}")), &["would lose"]);
        assert_eq!(fs::read(folder.path(name)).unwrap(), before, "{verb}");
    }
}

#[test]
fn a_written_variable_has_the_unit_of_its_fields() {
    let folder = Folder::new();
    let grid = LatLonGrid::new(&[-45.0, 45.0], &[0.0, 120.0, 240.0]).unwrap();
    let field = |unit: &str| {
        let mut column = Column::new("air", vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
        column.unit = unit.into();
        column
    };
    let mut writer = NetcdfWriter::new(folder.path("a.nc"), "air", &grid, &[2], false).unwrap();
    writer.write(&field("K")).unwrap();
    assert_says(&writer.write(&field("°C")).unwrap_err().to_string(), &["\"K\"", "field 2"]);
    writer.write(&field("K")).unwrap();
    writer.finish().unwrap();
    let mut variable =
        Reader::default().netcdf(folder.path("a.nc")).unwrap().variable(None).unwrap();
    assert_eq!([variable.field(0).unwrap(), variable.field(1).unwrap()], [field("K"), field("K")]);
}

#[test]
fn a_latitude_whose_description_mentions_the_colatitude_stays_a_latitude() {
    let folder = Folder::new();
    let grid = LatLonGrid::new(&[-45.0, 45.0], &[0.0, 120.0, 240.0]).unwrap();
    let mut writer = NetcdfWriter::new(folder.path("a.nc"), "air", &grid, &[], false).unwrap();
    writer.write(&Column::new("", vec![0.0; 6])).unwrap();
    writer.finish().unwrap();
    let mut bytes = fs::read(folder.path("a.nc")).unwrap();
    let standard_name = bytes.windows(8).position(|window| window == b"latitude").unwrap();
    bytes[standard_name..][..8].copy_from_slice(b"90-colat");
    let variable = Reader::default().netcdf(folder.put("a.nc", &bytes)).unwrap().variable(None);
    assert_eq!(variable.unwrap().grid().latitudes(), [-45.0, 45.0]);
}
