//! Files of points, and the verbs `fit` and `evaluate`.

use std::{f64::consts::PI, fs};

use burn_harmonics::io::{PointTable, PointValues, Reader};
use rand::{Rng, SeedableRng, rngs::StdRng};

use crate::samples::{Folder, assert_close, assert_says, fixture, gzip};

/// x + 3y + 2z + 280, as in the NetCDF fixtures.
fn dipole(east: f64, north: f64) -> f64 {
    let (east, north) = (east.to_radians(), north.to_radians());
    north.cos() * (east.cos() + 3.0 * east.sin()) + 2.0 * north.sin() + 280.0
}

#[track_caller]
fn assert_dipole(folder: &Folder, bound: f64) {
    let side = (2.0 * PI / 3.0).sqrt();
    let found = [(0, 0), (1, 0), (1, 1)].map(|(l, m)| folder.coefficient("flm.npy", l, m)).concat();
    let expected =
        [280.0 * (4.0 * PI).sqrt(), 0.0, 2.0 * (4.0 * PI / 3.0).sqrt(), 0.0, -side, 3.0 * side];
    assert_close(&found, &expected, bound, "the dipole");
}

fn read(bytes: &[u8]) -> Result<PointTable, String> {
    let folder = Folder::new();
    Reader::default()
        .points(folder.put("a.csv", bytes), PointValues::Only)
        .map_err(|error| error.to_string())
}

#[test]
fn every_way_to_write_a_table_gives_the_same_points() {
    let plain = "lon,lat,air\n10.5,59.25,279\n-77,-12,1.5e2\n";
    let wide: Vec<u8> =
        format!("\u{feff}{plain}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let texts = [
        plain,
        "\u{feff}Latitude;Longitude;air\r\n59,25;10,5;279\r\n;;\r\n\r\n-12;−77;150\r\n",
        "Air by lat, lon\n\nname\tlng\tlat\tair\r\"Oslo\tS\"\t10.5\t59.25\t279\r#2\t-77\t-12\t150",
        "# lon   lat  air\n 10.5 59.25  279\n# a comment\n-77   -12  150\n",
        ",lon (°W),lat,air,\n0,-10.5, 59.25°N ,279,\n1,77,12 S,150,\n",
        "longitude,latitude,air\ndegrees_east,degrees_north,K\n10.5,59.25,279\nlongitude,latitude,air\n-77,-12,150\n",
        "10.5 59.25 279\n-77 -12 150\n",
    ];
    for bytes in texts.map(Vec::from).into_iter().chain([wide, gzip(plain.as_bytes())]) {
        let (table, text) = (read(&bytes).unwrap(), String::from_utf8_lossy(&bytes));
        let found = [table.longitudes, table.latitudes, table.fields[0].values.clone()];
        assert_eq!(found, [[10.5, -77.0], [59.25, -12.0], [279.0, 150.0]], "{text}");
        assert_eq!(table.notes.len(), usize::from(text.starts_with("10")), "{text}");
    }
    assert_close(
        &read(b"lon_rad,lat_rad,v\n3,1,0").unwrap().positions()[0],
        &[PI / 2.0 - 1.0, 3.0],
        1e-15,
        "",
    );
}

#[test]
fn a_cell_in_doubt_is_an_error_that_says_where_it_is() {
    let cases: [(&str, &[&str]); 11] = [
        ("name,lon,lat,v\na,1,2,3\nTotal,1,2,3\n", &["line 3 says \"Total\""]),
        ("lon,lat,v\n1,2,3\n\n1,91,3\n", &["latitude of point 1 (line 4) is 91"]),
        ("lon,lat,v\n-999,2,3\n", &["longitude of point 0"]),
        ("lon,lat,v\n1,2,3\nNaN,2,3\n", &["point 1", "NaN"]),
        ("lon,lat,v\n1,2,3\n1,,3\n", &["point 1 (line 3)", "not a number"]),
        ("lon,lat,v\n1,2,3\n1,2,3 K\n", &["line 3", "\"3 K\""]),
        ("lon,lat,v\n1,2,3,5\n", &["line 2 has 4 cells"]),
        ("lon;lat;v\n1,5;2;1.234\n", &["1.234", "1,5"]),
        ("lon;lat;v\n1;2;1,234\n", &["ambiguous"]),
        ("x,y,v\n1,2,3\n", &["lon,lat,value"]),
        ("id,lon,lat,v\n7,1,2,3\n", &["several", "id, v"]),
    ];
    for (text, words) in cases {
        assert_says(&read(text.as_bytes()).unwrap_err(), words);
    }
}

#[test]
fn no_mutation_of_a_file_of_points_panics() {
    let (folder, mut rng, mut refused) = (Folder::new(), StdRng::seed_from_u64(1), 0);
    let table = Vec::from("Title é\nname,lon,lat,v\n\"a,b\",1.5,2°N,3\n#c\n\nb,4,5,NA\n");
    for whole in [table, fs::read(fixture("netcdf/points.nc")).unwrap()] {
        for _ in 0..400 {
            let mut bytes = whole.clone();
            for _ in 0..3 {
                bytes[rng.random_range(0..whole.len())] =
                    b"\0\xff\x7f\",\n\r ;-1"[rng.random_range(0..11)];
            }
            refused += usize::from(
                Reader::default().points(folder.put("a", &bytes), PointValues::Only).is_err(),
            );
        }
    }
    assert!((100..800).contains(&refused), "{refused}");
}

#[test]
fn a_fit_to_stations_gives_the_field_and_evaluate_gives_it_back() {
    let folder = Folder::with("netcdf");
    let places: Vec<_> =
        (0..60).map(|k| [f64::from(k * 137 % 360) - 180.0, f64::from(3 * k) - 88.0]).collect();
    let rows: String = places
        .iter()
        .map(|&[east, north]| format!("{north},{east},{},1\n", dipole(east, north)))
        .collect();
    folder.put(
        "in.csv",
        format!("lat,lon,air,trust\n{rows}5,5,,1\n6,6,1e6,0\n7,7,-999,1\n").as_bytes(),
    );
    assert_says(&folder.fail("fit in.csv flm.npy -L 3"), &["--variable", "air, trust"]);
    let fit = "-L 3 --variable air --weights trust --fill-value -999";
    assert_says(
        &folder.succeed(&format!("fit in.csv flm.npy {fit}"))[1],
        &["2 of 63 values", "left out", "mean is 280,"],
    );
    assert_dipole(&folder, 1e-6);
    folder.succeed(&format!("fit in.csv map.png {fit}"));
    assert!(fs::read(folder.path("map.png")).unwrap().starts_with(b"\x89PNG"));
    assert_says(
        &folder.fail(&format!("fit in.csv flm.npy {fit} --iterations 1")),
        &["--smoothing"],
    );
    assert_says(&folder.fail(&format!("fit in.csv in.csv {fit}")), &["would lose"]);

    folder.succeed("evaluate flm.npy in.csv out.csv");
    let out = Reader::default().points(folder.path("out.csv"), PointValues::Only).unwrap();
    let expected: Vec<f64> = places.iter().map(|&[east, north]| dipole(east, north)).collect();
    assert_close(&out.fields[0].values[..60], &expected, 1e-6, "CSV");
    assert_eq!(
        folder.succeed("evaluate flm.npy in.csv")[0],
        fs::read_to_string(folder.path("out.csv")).unwrap()
    );
    folder.succeed("evaluate flm.npy points.nc out.npy");
    assert_close(
        &folder.array("out.npy").1,
        &[10.0, 20.0, 30.0].map(|angle| dipole(angle, angle)),
        1e-6,
        "NPY",
    );
    assert_says(&folder.succeed("fit points.nc few.npy -L 4")[1], &["3 values cannot fix 16"]);
}

#[test]
fn any_netcdf_variable_can_be_fitted_as_points() {
    let folder = Folder::with("netcdf");
    for name in ["tropics", "time_last", "westward", "chunked", "cells"] {
        folder.succeed(&format!("fit {name}.nc flm.npy -L 2 --variable air"));
        assert_eq!(folder.array("flm.npy").0, [4, 2, 3], "{name}");
        assert_dipole(&folder, 1e-6);
    }
}
