//! Damaged and foreign files are errors, never panics.

use burn_harmonics::{
    FileError,
    io::{Content, NetcdfWriter, Reader},
};
use proptest::{
    prelude::*,
    sample::Index,
    test_runner::{Config, RngSeed},
};

use crate::samples::{Folder, fits, fixture, gzip, npy};

fn valid_files() -> Vec<Vec<u8>> {
    let values: Vec<f64> = (0..48).map(f64::from).collect();
    let plain = [
        npy("<c8", true, &[2, 3, 4], &values),
        npy(">i2", false, &[48], &values),
        fits("ORDERING='NESTED' NSIDE=2 TNULL1=3 TSCAL1=2", 4, &[('J', &values), ('E', &values)]),
        fits("ORDERING='RING' NSIDE=4 INDXSCHM='EXPLICIT'", 1, &[('I', &values), ('D', &values)]),
    ];
    let stored = [
        "cases/alm.fits",
        "netcdf/plain.nc",
        "netcdf/gaussian.nc",
        "netcdf/chunked.nc",
        "netcdf/packed.nc",
    ];
    let stored = stored.map(|name| std::fs::read(fixture(name)).unwrap());
    plain
        .iter()
        .chain(&stored[..2])
        .flat_map(|bytes| [bytes.clone(), gzip(bytes)])
        .chain(stored[2..].to_vec())
        .collect()
}

/// All that a file holds. NetCDF is read only as it is used, so this reads its fields and copies the rest.
fn read(folder: &Folder, bytes: &[u8]) -> Result<String, FileError> {
    match Reader::default().with_expansion_limit(1 << 24).read(folder.put("file", bytes))? {
        Content::Netcdf(file) => {
            let mut variable = file.variable(None)?;
            NetcdfWriter::like(folder.path("other file"), &variable, false)?;
            let count = variable.batch_shape().iter().product::<usize>().min(8);
            Ok(format!(
                "{:?}",
                (0..count).map(|index| variable.field(index)).collect::<Result<Vec<_>, _>>()?
            ))
        }
        content => Ok(format!("{content:?}")),
    }
}

/// What a damaged header is likely to hold, and what stresses its parser.
const WORDS: [&str; 9] =
    ["0", "-1", "9", "99999999999", "18446744073709551615", "'", "(", "é", " "];

proptest! {
    #![proptest_config(Config { cases: 2_500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_cut_file_is_an_error_or_has_lost_only_padding(file: Index, cut: Index) {
        let (folder, bytes) = (Folder::new(), file.get(&valid_files()).clone());
        if let Ok(content) = read(&folder, &bytes[..cut.index(bytes.len())]) {
            prop_assert_eq!(content, read(&folder, &bytes).unwrap());
        }
    }

    #[test]
    fn a_corrupted_file_is_read_or_refused_in_one_line(file: Index, edits in prop::collection::vec(any::<(Index, Index, Option<u8>)>(), 1..4)) {
        let (folder, mut bytes) = (Folder::new(), file.get(&valid_files()).clone());
        // Most of a FITS file is padding, so the edits go to everything else.
        let places: Vec<usize> = (0..bytes.len()).filter(|&at| !matches!(bytes[at], 0 | b' ')).collect();
        for (place, word, byte) in edits {
            let new = byte.map_or(word.get(&WORDS).as_bytes().to_vec(), |byte| vec![byte]);
            bytes[*place.get(&places)..].iter_mut().zip(new).for_each(|(old, new)| *old = new);
        }
        if let Err(error) = read(&folder, &bytes) {
            prop_assert!(error.to_string().contains("file: ") && !error.to_string().contains('\n'), "{error}");
        }
    }
}

#[test]
fn the_command_names_the_file_and_the_cause_and_keeps_the_old_output() {
    let map = |cards: &str| fits(cards, 1, &[('J', &[3.0; 12]), ('E', &[1.0; 12])]);
    let mut flipped = gzip(&map("ORDERING='RING'"));
    let checksum = flipped.len() - 6;
    flipped[checksum] ^= 1;
    let cases = [
        (Vec::new(), "the file is empty"),
        (b"theta,phi\n1,2\n".to_vec(), "neither an NPY nor a FITS file"),
        (b"PK\x03\x04....".to_vec(), "NPZ"),
        (
            npy("<f8", false, &[100_000, 200_000], &[1.0]),
            "needs 160000000000 bytes, but 8 are left",
        ),
        (npy("<f8", false, &[usize::MAX, 0, 9], &[]), "impossibly large"),
        (npy("<U8", false, &[0], &[]), "its type \"<U8\""),
        (
            gzip(&npy("<f8", false, &[100_000, 200_000], &[1.0])),
            "over the expansion limit of 2147483648",
        ),
        (flipped, "gzip data is truncated or damaged"),
        (
            npy("<f8", false, &[4, 7], &[0.0; 28]),
            "shape [4, 7] does not fit --sampling healpix; it fits mw, gl, cc, fejer",
        ),
        (map("ORDERING='RING' NAXIS2=9000000000"), "its table needs 72000000000 bytes"),
        (map("ORDERING='RING' NSIDE=2"), "has 12 values, but needs 48"),
        (map("ORDERING='NUNIQ'"), "multi-order"),
        (map("NSIDE=1"), "no ORDERING"),
        (map("ORDERING='RING' NSIDE=1 INDXSCHM='EXPLICIT'"), "lists pixel 3 twice"),
        (map("ORDERING='RING' TFORM1='4A' TFORM2='4A'"), "no column of real numbers"),
        (map("ORDERING='RING' TFORM1='4Z'"), "not a FITS type"),
        (map("TTYPE1='index' TTYPE2='real' TTYPE3='imag'"), "index, real and imag"),
        (b"GRIB....".to_vec(), "GRIB"),
        (
            fits(
                "ORDERING='RING' NSIDE=8192 INDXSCHM='EXPLICIT'",
                1,
                &[('J', &[0.0]), ('E', &[1.0])],
            ),
            "the whole sphere at nside 8192",
        ),
    ];
    let folder = Folder::new();
    let kept = folder.put("out.npy", b"old");
    for (bytes, cause) in cases {
        folder.put("bad", &bytes);
        let output = folder.run("forward bad out.npy --sampling healpix");
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!((output.status.code(), message.lines().count()), (Some(1), 1), "{message}");
        assert!(
            message.starts_with("harmonics: bad: ") && message.contains(cause),
            "{message} lacks {cause}"
        );
    }
    assert_eq!(std::fs::read(kept).unwrap(), b"old");
}
