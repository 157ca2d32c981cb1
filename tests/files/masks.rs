//! The command's `spectrum --decouple`.

use burn_harmonics::{Grid, io::UNSEEN};

use crate::samples::{Folder, assert_close, assert_says, fits, fixture, npy, sample};

/// I, Q, U and then the two masks' noise, as `tests/fixtures/masked_sky.py` has them.
fn peer_maps() -> Vec<f64> {
    let value = |index: u64| (((index * 7919 + 13) % 100_003).pow(2) % 1009) as f64 / 504.5 - 1.0;
    (0..5 * 192).map(value).collect()
}

/// The columns of a CSV table, under its header.
fn columns(folder: &Folder, arguments: &str) -> (String, Vec<Vec<f64>>) {
    folder.succeed(&format!("spectrum {arguments} out.csv"));
    let text = std::fs::read_to_string(folder.path("out.csv")).unwrap();
    let (header, rows) = text.split_once('\n').unwrap();
    let column = |index: usize| {
        rows.lines().map(|row| row.split(',').nth(index).unwrap().parse().unwrap()).collect()
    };
    (header.into(), (0..header.split(',').count()).map(column).collect())
}

#[test]
fn decoupled_spectra_match_namaster() {
    let folder = Folder::new();
    let maps = peer_maps();
    folder.put("iqu.npy", &npy("<f8", false, &[3, 192], &maps[..3 * 192]));
    for (name, noise) in ["of_t.npy", "of_p.npy"].into_iter().zip(maps[3 * 192..].chunks(192)) {
        let mask: Vec<f64> = noise.iter().map(|value| (value + 0.6).max(0.0)).collect();
        folder.put(name, &npy("<f8", false, &[192], &mask));
    }
    let peer: serde_json::Value =
        serde_json::from_slice(&std::fs::read(fixture("masked_sky.json")).unwrap()).unwrap();
    let expected: Vec<f64> = serde_json::from_value(peer["decoupled"].clone()).unwrap();
    let expected: Vec<&[f64]> = expected.chunks(3).collect();

    let (header, found) = columns(&folder, "iqu.npy --decouple 3 --mask of_t.npy");
    assert_eq!((header.as_str(), &found[0][..]), ("l,TT,EE,BB,TE,EB,TB", &[3.0, 6.0, 9.0][..]));
    assert_close(&found[1], expected[0], 1e-12, "TT");
    let (_, found) = columns(&folder, "iqu.npy --decouple 3 --mask of_p.npy");
    for (column, row, name) in [(2, 3, "EE"), (3, 6, "BB"), (5, 4, "EB")] {
        assert_close(&found[column], expected[row], 1e-12, name);
    }
}

#[test]
fn missing_pixels_are_a_mask_in_either_order_and_get_a_note_without_the_flag() {
    let folder = Folder::new();
    let is_seen = |theta: f64, phi: f64| f64::from(theta + 0.3 * phi.cos() > 1.0);
    let map = &peer_maps()[..192];
    let mask = sample(&Grid::healpix(4), is_seen);
    let with_gaps: Vec<f64> = map
        .iter()
        .zip(&mask)
        .map(|(&value, &seen)| if seen > 0.0 { value } else { UNSEEN })
        .collect();
    folder.put("whole.npy", &npy("<f8", false, &[192], map));
    folder.put("gaps.npy", &npy("<f8", false, &[192], &with_gaps));
    let nested = sample(&Grid::healpix_nested(4), is_seen);
    folder.put(
        "mask.fits",
        &fits("PIXTYPE='HEALPIX' ORDERING='NESTED' NSIDE=4", 1, &[('E', &nested)]),
    );

    let flags = "--decouple 4 --d-ell --remove-monopole";
    let (header, expected) = columns(&folder, &format!("gaps.npy {flags}"));
    let (_, found) = columns(&folder, &format!("whole.npy --mask mask.fits {flags}"));
    assert_eq!((header.as_str(), &expected[0][..]), ("l,D_l", &[3.5, 7.5][..]));
    assert_close(&found[1], &expected[1], 1e-13, "a mask in a file");

    assert_says(&folder.succeed("spectrum gaps.npy")[1], &["pseudo-spectra", "--decouple"]);
    for arguments in ["whole.npy", "gaps.npy out.png --decouple 4"] {
        assert!(!folder.succeed(&format!("spectrum {arguments}"))[1].contains("pseudo"));
    }
}

#[test]
fn what_cannot_be_decoupled_is_refused() {
    let folder = Folder::new();
    folder.put("map.npy", &npy("<f8", false, &[192], &peer_maps()[..192]));
    folder.put("coarse.npy", &npy("<f8", false, &[48], &[1.0; 48]));
    folder.put("empty.npy", &npy("<f8", false, &[192], &[0.0; 192]));
    folder.succeed("forward map.npy alm.fits");
    let cases = [
        ("map.npy --decouple 0", "width of a bin is 0"),
        ("map.npy --decouple 11", "from 1 to 10"),
        ("map.npy --decouple 3 --mask coarse.npy", "the mask is on"),
        ("map.npy --decouple 3 --mask map.npy", "0 or more"),
        ("map.npy --decouple 3 --mask empty.npy", "no pixel"),
        ("alm.fits --decouple 3", "needs maps"),
    ];
    for (arguments, words) in cases {
        assert_says(&folder.fail(&format!("spectrum {arguments}")), &[words]);
    }
}
