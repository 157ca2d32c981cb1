//! Polarised maps, healpy's coefficients, frames, and the tables that FITS files really have.

use std::{f64::consts::PI, fs};

use burn_harmonics::{Grid, io::Reader};

use crate::samples::{Folder, assert_close, assert_says, fits, npy, sample};

/// EE and BB at ℓ = 2, for E₂₂ = 1 alone.
const PURE_E: [f64; 2] = [0.4, 0.0];

#[test]
fn pure_e_stays_pure_through_every_way_of_turning_it() {
    let folder = Folder::with("cases");
    let chains: [&[&str]; 3] = [
        &[
            "forward iqu.fits a.npy -L 16 --iqu",
            "rotate a.npy b.npy --euler 0,90deg,0",
            "inverse b.npy out.fits --nside 8 --real --iqu",
        ],
        &[
            "forward iqu.fits a.fits -L 16",
            "rotate a.fits b.fits --euler 0,90deg,0",
            "inverse b.fits out.fits --nside 8",
        ],
        &["rotate iqu.fits out.fits --euler 0,90deg,0 -L 16"],
    ];
    let mut maps = Vec::new();
    for chain in chains {
        chain.iter().for_each(|step| drop(folder.succeed(step)));
        assert_close(&folder.powers("out.fits -L 16", 2).0[1..3], &PURE_E, 1e-5, chain[0]);
        maps.push(
            Reader::default().fits(folder.path("out.fits")).unwrap().columns.remove(2).values,
        );
        assert_close(&maps[maps.len() - 1], &maps[0], 1e-5, chain[0]);
    }
    assert_close(&folder.coefficient("a.npy", 2, 2), &[0.0; 2], 1e-5, "T₂₂");
    assert_close(&folder.powers("a.npy --iqu", 2).0[1..3], &PURE_E, 1e-5, "NPY");
    assert_close(&folder.powers("b.fits", 2).0[1..3], &PURE_E, 1e-5, "FITS");
    assert_says(&folder.succeed("forward iqu.fits a.npy -L 16")[1], &["as scalars", "--iqu"]);
}

#[test]
fn q_and_u_are_known_alone_and_among_other_columns() {
    let folder = Folder::with("cases");
    folder.succeed("smooth qu.fits soft.fits --fwhm 10deg");
    let found = Reader::default().fits(folder.path("soft.fits")).unwrap().columns[1].values[0];
    assert_close(&[found], &[0.6226], 1e-4, "U[0]");
    folder.succeed("forward iqu_hits.fits flm.npy --spin 2 -L 3");
    assert_eq!(folder.array("flm.npy").0, [3, 5]);
    assert_close(&folder.coefficient("flm.npy", 2, 2), &[-1.0, 0.0], 1e-5, "f₂₂");

    let cases = [
        ("STOKES_I STOKES_Q STOKES_U", "TT EE BB TE EB TB"),
        ("Upol HITS Qpol", "HITS EE BB EB"),
        ("T QCMB UCMB", "TT EE BB TE EB TB"),
        ("HITS Q-POLARISATION U-POLARIZATION TEMPERATURE", "HITS TT EE BB TE EB TB"),
        (
            "I Q U QQ_COV QU_COV UU_COV Q_RMS U_RMS",
            "TT EE BB TE EB TB QQ_COV QU_COV UU_COV Q_RMS U_RMS",
        ),
        ("I Q U I_INP Q_INP U_INP", "TT EE BB TE EB TB TT_1 EE_1 BB_1 TE_1 EB_1 TB_1"),
        ("DEPTH QUALITY UNCERTAINTY", "DEPTH QUALITY UNCERTAINTY"),
    ];
    for (names, expected) in cases {
        let cards: String = names
            .split(' ')
            .zip(1..)
            .map(|(name, number)| format!(" TTYPE{number}='{name}'"))
            .collect();
        let columns = vec![('E', &[1.0; 48][..]); names.split(' ').count()];
        folder.put("map.fits", &fits(&format!("ORDERING='RING'{cards}"), 1, &columns));
        let [table, _] = folder.succeed("spectrum map.fits");
        assert_eq!(
            table.lines().next().unwrap().split_whitespace().skip(2).collect::<Vec<_>>().join(" "),
            expected
        );
    }
}

#[test]
fn the_iau_sign_is_honoured_in_the_primary_header_and_through_coefficients() {
    let (folder, grid) = (Folder::new(), Grid::healpix(4));
    // B₂₀ = 1, with U in the IAU's sign.
    let u = sample(&grid, |theta, _| (15.0 / (32.0 * PI)).sqrt() * theta.sin().powi(2));
    let mut bytes =
        fits("ORDERING='RING' TTYPE1='Q' TTYPE2='U'", 1, &[('D', &[0.0; 192]), ('D', &u)]);
    bytes[320..480].copy_from_slice(format!("{:80}{:80}", "POLCCONV= 'IAU'", "END").as_bytes());
    folder.put("iau.fits", &bytes);
    let expected: Vec<f64> = u.iter().map(|value| -value).collect();
    for kind in ["--iqu", "--spin 2"] {
        folder.succeed(&format!("forward iau.fits flm.npy -L 3 {kind}"));
        folder.succeed(&format!("inverse flm.npy back.fits --nside 4 {kind}"));
        let mut back = Reader::default().fits(folder.path("back.fits")).unwrap();
        assert_eq!(back.polarisation_convention.as_deref(), Some("COSMO"));
        assert_close(&back.columns.pop().unwrap().values, &expected, 1e-7, kind);
    }
    assert_says(&folder.succeed("forward iau.fits flm.npy")[1], &["POLCCONV"]);
}

#[test]
fn coefficients_from_healpy_are_read_and_written_back() {
    let folder = Folder::with("cases");
    folder.succeed("inverse alm.fits map.fits --real --nside 4");
    let y22 = |theta: f64, phi: f64| {
        (15.0 / (32.0 * PI)).sqrt() * theta.sin().powi(2) * (2.0 * phi).cos()
    };
    let expected =
        sample(&Grid::healpix(4), |theta, phi| (4.0 * PI).powf(-0.5) + 2.0 * y22(theta, phi));
    assert_close(
        &Reader::default().fits(folder.path("map.fits")).unwrap().columns[0].values,
        &expected,
        1e-13,
        "the map",
    );
    assert_close(&folder.powers("alm.fits", 2).0, &[0.4], 1e-12, "C₂");

    folder.succeed("rotate alm.fits same.fits --euler 0,0,0");
    let [old, new] = ["alm.fits", "same.fits"].map(|name| fs::read(folder.path(name)).unwrap());
    let numbers = |bytes: &[u8]| -> Vec<f64> {
        let row = |row: &[u8]| {
            [
                f64::from(row[3]),
                f64::from_be_bytes(row[4..12].try_into().unwrap()),
                f64::from_be_bytes(row[12..].try_into().unwrap()),
            ]
        };
        let mut rows: Vec<_> = bytes[5_760..5_880].chunks(20).map(row).collect();
        rows.sort_by(|a, b| a[0].total_cmp(&b[0]));
        rows.concat()
    };
    assert_close(&numbers(&new), &numbers(&old), 1e-14, "healpy's table");
    folder.put("complex.npy", &npy("<c16", false, &[3, 5], &[1.0; 30]));
    assert_says(
        &folder.fail("forward complex.npy complex.fits --sampling mw"),
        &["real fields only"],
    );
}

#[test]
fn named_frames_move_a_pole_to_its_published_place() {
    let (folder, grid) = (Folder::new(), Grid::healpix(4));
    let towards = |[longitude, latitude]: [f64; 2]| {
        let (sin, cos) = latitude.to_radians().sin_cos();
        sample(&grid, |theta, phi| {
            sin * theta.cos() + cos * theta.sin() * (phi - longitude.to_radians()).cos()
        })
    };
    let cases = [
        ("G", [0.0, 0.0], "equatorial", [266.40499, -28.93617]),
        ("C", [0.0, 90.0], "galactic", [122.93192, 27.12825]),
        ("E", [0.0, 90.0], "equatorial", [270.0, 66.56071]),
        ("G", [0.0, 90.0], "ecliptic", [180.02322, 29.81144]),
        ("G", [10.0, 20.0], "galactic", [10.0, 20.0]),
    ];
    for (from, place, to, expected) in cases {
        folder.put(
            "map.fits",
            &fits(&format!("ORDERING='RING' COORDSYS='{from}'"), 1, &[('D', &towards(place))]),
        );
        folder.succeed(&format!("rotate map.fits out.fits --to {to} -L 2"));
        let found = Reader::default().fits(folder.path("out.fits")).unwrap();
        assert_close(&found.columns[0].values, &towards(expected), 2e-6, to);
        assert_eq!(found.coordinate_system.unwrap() == "G", to == "galactic");
    }
    assert_says(
        &folder.fail("rotate map.fits out.fits --from ecliptic --to galactic"),
        &["COORDSYS is G"],
    );
}

#[test]
fn other_tables_pixel_numbers_and_text_do_not_spoil_a_map() {
    let folder = Folder::with("cases");
    assert_says(
        &folder.powers("three_tables.fits", 0).1,
        &["table 1 (Q)", "table 2 (U)", "--table"],
    );
    let replacing = folder.run("smooth three_tables.fits three_tables.fits --fwhm 1deg");
    assert_says(&String::from_utf8_lossy(&replacing.stderr), &["would lose table 1"]);
    let read = |reader: Reader, name: &str| reader.fits(folder.path(name)).unwrap().columns;
    assert_eq!(read(Reader::default().with_table(2), "three_tables.fits")[0].name, "U");

    let (backwards, tens): (Vec<f64>, Vec<f64>) =
        (0..12).rev().map(|pixel| (f64::from(pixel), 10.0 * f64::from(pixel))).unzip();
    let cards = "ORDERING='RING' TTYPE1='PIXEL' TTYPE2='FLAG' TFORM2='4A' TTYPE3='T'";
    folder
        .put("listed.fits", &fits(cards, 1, &[('J', &backwards), ('J', &backwards), ('E', &tens)]));
    let columns = read(Reader::default(), "listed.fits");
    assert_eq!((columns.len(), columns[0].values[1], columns[0].values[11]), (1, 10.0, 110.0));
    assert_says(&folder.powers("listed.fits", 0).1, &["\"FLAG\""]);
}
