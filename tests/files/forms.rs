//! The forms that a map can be saved in.

use burn::tensor::TensorData;
use burn_harmonics::{
    Grid,
    io::{Array, Column, HealpixMap, Reader},
    num_complex::Complex32,
};

use crate::samples::{Folder, assert_close, fits, gzip, npy, sample};

/// Small whole numbers, which every type holds exactly.
fn field(theta: f64, phi: f64) -> f64 {
    (50.0 + 30.0 * theta.cos() + 17.0 * (2.0 * phi + 0.3).sin()).round()
}

#[test]
fn one_healpix_map_in_every_form_gives_the_same_coefficients() {
    let (ring, nested) =
        (sample(&Grid::healpix(2), field), sample(&Grid::healpix_nested(2), field));
    let backwards: Vec<f64> = (0..48).rev().map(f64::from).collect();
    let reversed: Vec<f64> = ring.iter().rev().copied().collect();
    let shifted =
        |by: f64, times: f64| ring.iter().map(|value| (value - by) * times).collect::<Vec<_>>();
    let plain = "ORDERING='RING' NSIDE=2";
    let mut forms = vec![
        fits("ORDERING='NESTED'", 1, &[('E', &nested)]),
        fits("ORDERING='ring' PIXTYPE='HEALPIX'", 16, &[('D', &ring)]),
        fits(&format!("{plain} INDXSCHM='EXPLICIT'"), 1, &[('I', &backwards), ('E', &reversed)]),
        fits(&format!("{plain} TSCAL1=2.5D-1 TZERO1=40"), 4, &[('I', &shifted(40.0, 4.0))]),
        fits(&format!("{plain} TZERO1=32768"), 1, &[('I', &shifted(32768.0, 1.0))]),
        gzip(&fits(plain, 48, &[('E', &ring)])),
        gzip(&npy("<f8", false, &[48], &ring)),
        npy(">c8", true, &[48], &ring.iter().flat_map(|&value| [value, 0.0]).collect::<Vec<_>>()),
    ];
    forms.extend("BIJK".chars().map(|letter| fits(plain, 1, &[(letter, &ring)])));
    for code in ["f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"] {
        forms.extend(['<', '>'].map(|order| npy(&format!("{order}{code}"), false, &[48], &ring)));
    }

    let folder = Folder::new();
    let analyse = |bytes: &[u8]| {
        folder.put("map", bytes);
        folder.succeed("forward map out.npy --sampling healpix --precision f64");
        folder.array("out.npy")
    };
    let (shape, expected) = analyse(&npy("<f8", false, &[48], &ring));
    assert_eq!(shape, [6, 11]);
    assert!(expected[10] > 170.0, "the mean is about 50 · √4π");
    for (index, bytes) in forms.iter().enumerate() {
        let found = analyse(bytes);
        assert_eq!(found.0, shape);
        assert_close(&found.1, &expected, 1e-12, &format!("form {index}"));
    }
    let (shape, both) = analyse(&fits(plain, 8, &[('J', &ring), ('D', &ring)]));
    assert_eq!(shape, [2, 6, 11]);
    assert_close(&both, &expected.repeat(2), 1e-12, "two columns");
}

#[test]
fn fortran_order_is_read_as_rows() {
    let folder = Folder::new();
    // Entry (i, j, k) is 100i + 10j + k, with i running fastest.
    let stored: Vec<f64> =
        (0..24).map(|at| f64::from(at % 2 * 100 + at / 2 % 3 * 10 + at / 6)).collect();
    folder.put("a.npy", &npy(">i2", true, &[2, 3, 4], &stored));
    let expected = (0..24).map(|at| f64::from(at / 12 * 100 + at / 4 % 3 * 10 + at % 4)).collect();
    assert_eq!(folder.array("a.npy"), (vec![2, 3, 4], expected));
}

#[test]
fn missing_pixels_become_a_mask() {
    let folder = Folder::new();
    let read = |bytes: Vec<u8>| {
        Reader::default().fits(folder.put("map", &bytes)).unwrap().columns.remove(0)
    };
    let with = |mark: f64| [&[1.0, mark][..], &[1.0; 10]].concat();
    let numbers: Vec<f64> = [0].into_iter().chain(2..12).map(f64::from).collect();
    for bytes in [
        fits("ORDERING='RING'", 1, &[('E', &with(-1.6375e30))]),
        fits("ORDERING='RING' BAD_DATA=-99.", 1, &[('D', &with(-99.0))]),
        fits("ORDERING='RING' TNULL1=-7", 1, &[('J', &with(-7.0))]),
        fits("ORDERING='RING' NSIDE=1 OBJECT='PARTIAL'", 1, &[('K', &numbers), ('E', &[1.0; 11])]),
    ] {
        let column = read(bytes);
        assert_eq!(column.values, with(0.0));
        assert_eq!(
            column.observed,
            with(0.0).iter().map(|&value| value == 1.0).collect::<Vec<_>>()
        );
    }
    assert!(read(fits("ORDERING='RING'", 1, &[('E', &with(f64::NAN))])).values[1].is_nan());
}

#[test]
fn written_arrays_open_in_another_reader() {
    let folder = Folder::new();
    let open = |array: Array| {
        array.write_npy(folder.path("a.npy")).unwrap();
        assert_eq!(Reader::default().npy(folder.path("a.npy")).unwrap(), array);
        npyz::NpyFile::new(std::fs::File::open(folder.path("a.npy")).unwrap()).unwrap()
    };
    let file = open(Array::complex(TensorData::from([[1.0_f32, 2.0], [3.0, 4.0]])));
    assert_eq!(file.shape(), [2, 1]);
    assert_eq!(
        file.into_vec::<Complex32>().unwrap(),
        [Complex32::new(1.0, 2.0), Complex32::new(3.0, 4.0)]
    );
    assert_eq!(
        open(Array::real(TensorData::from([i64::MAX, -3]))).into_vec::<i64>().unwrap(),
        [i64::MAX, -3]
    );
    assert_eq!(open(Array::real(TensorData::new(Vec::<f64>::new(), [0, 3]))).shape(), [0, 3]);
}

#[test]
fn written_maps_keep_their_text_mask_and_precision() {
    let folder = Folder::new();
    let mut first = Column::new("it's / END", (0..3072).map(f64::from).collect());
    (first.observed[0], first.unit, first.single_precision) = (false, "K'".into(), true);
    let mut map = HealpixMap::new(16, vec![first, Column::new("b", vec![0.1; 3072])]);
    (map.nested, map.coordinate_system) = (true, Some("G".into()));
    for name in ["map.fits", "map.fits.gz"] {
        map.write_fits(folder.path(name)).unwrap();
        assert_eq!(Reader::default().fits(folder.path(name)).unwrap(), map);
    }

    let whole = std::fs::read(folder.path("map.fits")).unwrap();
    for name in ["two\nlines".into(), "µK".into(), "'".repeat(35)] {
        map.columns[1].name = name;
        assert!(
            map.write_fits(folder.path("map.fits")).unwrap_err().to_string().contains("TTYPE2")
        );
    }
    assert_eq!(std::fs::read(folder.path("map.fits")).unwrap(), whole);
}
