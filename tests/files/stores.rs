//! The command on Zarr stores, whole and damaged, and on reduced grids and HEALPix in NetCDF.

use std::{f64::consts::PI, fs, path::PathBuf};

use burn::tensor::Device;
use burn_harmonics::{
    Grid,
    io::{Reader, WindowsConfig},
};
use rand::{Rng, SeedableRng, rngs::StdRng};
use serde_json::{Value, json};

use crate::{
    datasets::{FORMS, dipole, open},
    samples::{Folder, assert_close, assert_says, gzip},
};

#[test]
fn every_verb_reads_a_store_as_it_reads_netcdf() {
    let folder = Folder::with("datasets");
    folder.succeed("forward weather.nc flm.npy --variable height");
    let results = |name: &str| {
        folder.succeed(&format!("plot {name} map.png --variable rain"));
        folder.succeed(&format!("smooth {name} smooth.nc --variable t --fwhm 30deg"));
        let smooth =
            Reader::default().dataset(folder.path("smooth.nc")).unwrap().description().unwrap();
        let arrays = [
            "forward IN out.npy --variable t",
            "rotate IN out.npy --variable t --euler 1,2,3",
            "fit IN out.npy --variable rain -L 2",
            "evaluate flm.npy IN out.npy",
        ];
        let array = |verb: &str| {
            folder.succeed(&verb.replace("IN", name));
            folder.array("out.npy")
        };
        let spectra = ["smooth.nc", name]
            .map(|input| folder.succeed(&format!("spectrum {input} --variable t"))[0].clone());
        (arrays.map(array), spectra, smooth.axis("time").unwrap().dates().unwrap())
    };
    let expected = results(FORMS[0]);
    for name in [FORMS[1], FORMS[5]] {
        assert_eq!(results(name), expected, "{name}");
    }
}

#[test]
fn coordinates_tell_reduced_grids_and_healpix() {
    let folder = Folder::with("datasets");
    for (name, grid, tolerance) in [
        ("octahedral.nc", Grid::octahedral(3), 1e-12),
        ("reduced_backwards.nc", Grid::reduced_gaussian([9, 12, 16, 16, 12, 9]), 1e-12),
        ("nested.nc", Grid::healpix_nested(4), 1e-4),
        ("nested_mapping.nc", Grid::healpix_nested(4), 1e-4),
    ] {
        let mut variable = open(name).variable(None).unwrap();
        assert_eq!(variable.grid().grid(), &grid, "{name}");
        assert_close(&variable.field(0).unwrap().values, &dipole(&grid), 1e-12, name);
        let (powers, _) = folder.powers(&format!("{name} -L 3"), 1);
        assert_close(
            &powers[..1],
            &[14.0 * 4.0 * PI / 9.0],
            f64::max(tolerance, 1e-8) * 20.0,
            name,
        );

        // A half turn about the axis changes the sign of x and y.
        folder.succeed(&format!("rotate {name} turned.nc --euler 180deg,0,0 -L 3"));
        let turned = Reader::default()
            .dataset(folder.path("turned.nc"))
            .unwrap()
            .variable(None)
            .unwrap()
            .field(0)
            .unwrap();
        let expected =
            Vec::from_iter(grid.vectors().unwrap().iter().map(|[x, y, z]| 2.0 * z - x - 3.0 * y));
        assert_close(&turned.values, &expected, tolerance, name);
        folder.succeed(&format!("plot {name} map.png"));
    }
    folder.succeed("forward octahedral.nc flm.npy");
    folder.succeed("inverse flm.npy again.nc --sampling octahedral --real");
    let mut again =
        Reader::default().dataset(folder.path("again.nc")).unwrap().variable(None).unwrap();
    assert_close(&again.field(1).unwrap().values, &dipole(&Grid::octahedral(3)), 1e-12, "inverse");
}

fn edit(folder: &Folder, name: &str, pointer: &str, value: Value) {
    let text = fs::read_to_string(folder.path(name)).unwrap().replace(": NaN", ": 0");
    let mut document: Value = serde_json::from_str(&text).unwrap();
    *document.pointer_mut(pointer).unwrap() = value;
    folder.put(name, document.to_string().as_bytes());
}

#[test]
fn a_store_that_claims_too_much_is_refused_in_one_line() {
    let metadata = "gzip_3.zarr/t/zarr.json";
    for (pointer, value, words) in [
        ("/shape/0", json!(9), &["\"time\" has the length 7", "9 in \"t\""][..]),
        ("/chunk_grid/configuration/chunk_shape/0", json!(1_u64 << 40), &["expansion limit"]),
        ("/chunk_grid/configuration/chunk_shape/0", json!(0), &["\"t\" cannot be read"]),
        ("/codecs/1/name", json!("unheard_of"), &["unheard_of"]),
        ("/shape", json!("wide"), &["no shape"]),
    ] {
        let folder = Folder::with("datasets");
        edit(&folder, metadata, pointer, value);
        assert_says(&folder.fail("spectrum gzip_3.zarr --variable t"), words);
    }

    let folder = Folder::with("datasets");
    edit(&folder, metadata, "/dimension_names/0", json!("long"));
    edit(&folder, metadata, "/shape/0", json!(1_u64 << 40));
    assert_says(
        &folder.fail("spectrum gzip_3.zarr --variable t"),
        &["truncated or damaged", "needs"],
    );

    // Each of these chunks would unpack to far more than its shape holds.
    let folder = Folder::with("datasets");
    let mut blosc = fs::read(folder.path("blosc_2.zarr/t/0.0.0.0")).unwrap();
    blosc[4..8].copy_from_slice(&i32::MAX.to_le_bytes());
    let zstd =
        [&[0x28, 0xb5, 0x2f, 0xfd, 0xe0][..], &(1_u64 << 40).to_le_bytes(), &[1, 0, 0]].concat();
    for (name, chunk, bytes) in [
        ("gzip_3", "c/0/0/0/0", gzip(&vec![0; 20 << 20])),
        ("blosc_2", "0.0.0.0", blosc),
        ("zstd_3", "c/0/0/0/0", zstd),
    ] {
        folder.put(&format!("{name}.zarr/t/{chunk}"), &bytes);
        assert_says(
            &folder.fail(&format!("spectrum {name}.zarr --variable t")),
            &[chunk, "damaged"],
        );
    }
    edit(&folder, "blosc_2.zarr/.zmetadata", "/metadata", json!({ "../t/.zarray": {} }));
    assert_says(&folder.fail("spectrum blosc_2.zarr"), &["outside"]);
    assert_says(&folder.fail("spectrum zlib_2.zarr/t"), &["one Zarr array"]);
    assert_says(&folder.fail("spectrum ."), &["no Zarr store"]);
}

fn files_in(folder: PathBuf) -> Vec<PathBuf> {
    let mut entries =
        Vec::from_iter(fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()));
    entries.sort();
    entries
        .into_iter()
        .flat_map(|path| if path.is_dir() { files_in(path) } else { vec![path] })
        .collect()
}

/// A changed byte may go unnoticed where no checksum covers it. A file that is cut short never may.
#[test]
fn damage_to_any_file_of_a_store_never_panics() {
    let folder = Folder::with("datasets");
    let mut rng = StdRng::seed_from_u64(3);
    for name in &FORMS[1..] {
        let read = || {
            let dataset =
                Reader::default().with_expansion_limit(1 << 24).dataset(folder.path(name))?;
            dataset.description()?;
            WindowsConfig::new(1).init(&dataset)?.steps(0..7, &Device::flex())
        };
        for path in files_in(folder.path(name)) {
            let whole = fs::read(&path).unwrap();
            for _ in 0..6 {
                let mut bytes = whole.clone();
                bytes[rng.random_range(0..whole.len())] = rng.random();
                fs::write(&path, bytes).unwrap();
                assert!(read().err().is_none_or(|error| error.to_string().lines().count() == 1));
            }
            fs::write(&path, &whole[..whole.len() / 2]).unwrap();
            let is_metadata = path.ends_with("zarr.json")
                || path.file_name().unwrap().to_string_lossy().starts_with(".z");
            assert!(read().is_err() || is_metadata, "{}", path.display());
            fs::write(&path, whole).unwrap();
        }
        assert!(read().is_ok());
    }
}
