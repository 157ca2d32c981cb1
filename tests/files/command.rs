//! Each verb, on fields whose answers have closed forms.

use std::f64::consts::{LN_2, PI};

use burn_harmonics::{Grid, io::Reader};

use crate::samples::{Folder, assert_close, fits, npy, sample};

/// x + 2z, which has f₁,±₁ = ∓√(2π/3) and f₁₀ = 2√(4π/3).
fn dipole(theta: f64, phi: f64) -> f64 {
    theta.sin() * phi.cos() + 2.0 * theta.cos()
}

fn dipole_coefficients() -> [f64; 12] {
    let (side, axis) = ((2.0 * PI / 3.0).sqrt(), 2.0 * (4.0 * PI / 3.0).sqrt());
    [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, side, 0.0, axis, 0.0, -side, 0.0]
}

#[test]
fn forward_and_inverse_work_on_every_rectangular_sampling() {
    let folder = Folder::new();
    let cases = [
        ("mw", Grid::mw(3)),
        ("mwss", Grid::mwss(3)),
        ("dh", Grid::dh(2)),
        ("gl", Grid::gauss_legendre(3, 8)),
        ("cc", Grid::clenshaw_curtis(5, 7)),
        ("fejer", Grid::fejer(4, 5)),
    ];
    for (name, grid) in cases {
        let [rows, columns] = grid.shape();
        let field = sample(&grid, |theta, phi| dipole(theta, phi - PI / 2.0));
        let stored: Vec<f64> = field.chunks(columns).rev().flatten().copied().collect();
        folder.put("field.npy", &npy("<f8", false, &[rows, columns], &stored));
        let layout = format!("--sampling {name} --south-to-north --first-longitude -90deg");
        folder.succeed(&format!("forward field.npy flm.npy {layout} -L 2"));
        let (shape, found) = folder.array("flm.npy");
        assert_eq!(shape, [2, 3]);
        assert_close(&found, &dipole_coefficients(), 1e-14, name);

        let [_, notes] = folder
            .succeed(&format!("inverse flm.npy back.npy {layout} --shape {rows}x{columns} --real"));
        assert_eq!((notes.as_str(), folder.array("back.npy").0), ("", vec![rows, columns]));
        assert_close(&folder.array("back.npy").1, &stored, 1e-14, name);
    }
}

#[test]
fn batches_spins_planes_and_precision_carry_through() {
    let folder = Folder::new();
    // Degree 2 is valid at every spin and plane here.
    let item = (0..30).map(|at| if at < 20 { 0.0 } else { f64::from(at) / 30.0 });
    let coefficients: Vec<f64> = item.collect::<Vec<_>>().repeat(6);
    folder.put("flm.npy", &npy("<c8", false, &[2, 3, 3, 5], &coefficients));
    for kind in ["--spin -2", "--spin=-2 --method price-mcewen", "-N 2 --threads 1"] {
        folder.succeed(&format!("inverse flm.npy field.npy --sampling mwss {kind}"));
        assert_eq!(folder.array("field.npy").0, [2, 3, 4, 6]);
        folder.succeed(&format!("forward field.npy back.npy --sampling mwss {kind}"));
        let back = Reader::default().npy(folder.path("back.npy")).unwrap();
        assert_eq!(back.into_data().dtype(), burn::tensor::DType::F32);
        assert_close(&folder.array("back.npy").1, &coefficients, 1e-5, kind);
    }
    assert!(
        folder.succeed("inverse flm.npy field.npy --sampling gl --real")[1]
            .contains("drops an imaginary part")
    );

    folder.put("none.npy", &npy("<f4", false, &[0, 3, 5], &[]));
    folder.succeed("forward none.npy out.npy --sampling mw");
    assert_eq!(folder.array("out.npy").0, [0, 3, 5]);
}

#[test]
fn rotate_turns_a_dipole_and_inverse_writes_fits() {
    let folder = Folder::new();
    folder.put("flm.npy", &npy("<c16", false, &[2, 3], &dipole_coefficients()));
    for angles in ["0,90deg,0", "-0,1.5707963267948966,0"] {
        folder.succeed(&format!("rotate flm.npy turned.npy --euler {angles}"));
        folder.succeed("inverse turned.npy map.fits --sampling healpix --nside 2 --nested --real");
        let map = Reader::default().fits(folder.path("map.fits")).unwrap();
        // A quarter turn about y takes z to x, and x to −z.
        let expected = sample(&Grid::healpix_nested(2), |theta, phi| {
            2.0 * theta.sin() * phi.cos() - theta.cos()
        });
        assert!(map.nested);
        assert_close(&map.columns[0].values, &expected, 1e-14, angles);
    }
    assert_eq!(folder.run("rotate flm.npy turned.npy --euler 10,20,30deg").status.code(), Some(2));
}

/// T = Y₂₀ with E₂₀ = 2 and B₂₀ = 3, by ₂Y₂₀ = √(15/32π) sin²θ.
fn polarised_sky(cards: &str, sign_of_u: f64) -> (Vec<u8>, [Vec<f64>; 3]) {
    let grid = Grid::healpix(8);
    let part = |size: f64| {
        sample(&grid, |theta, _| -size * (15.0 / (32.0 * PI)).sqrt() * theta.sin().powi(2))
    };
    let t =
        sample(&grid, |theta, _| (5.0 / (16.0 * PI)).sqrt() * (3.0 * theta.cos().powi(2) - 1.0));
    let maps = [t, part(2.0), part(3.0 * sign_of_u)];
    let cards = format!("ORDERING='RING' TTYPE1='=T' TTYPE2='Q' TTYPE3='U' {cards}");
    (fits(&cards, 1, &maps.each_ref().map(|map| ('D', &map[..]))), maps)
}

#[test]
fn a_polarised_map_gives_six_spectra_in_either_convention() {
    let folder = Folder::new();
    for (cards, sign) in [("", 1.0), ("POLCCONV='IAU'", -1.0)] {
        folder.put("sky.fits", &polarised_sky(cards, sign).0);
        folder.succeed("spectrum sky.fits cl.csv -L 4");
        let text = std::fs::read_to_string(folder.path("cl.csv")).unwrap();
        let lines: Vec<&str> = text.lines().collect();
        assert_eq!((lines[0], lines.len()), ("l,TT,EE,BB,TE,EB,TB", 5));
        let found: Vec<f64> = lines[3].split(',').map(|cell| cell.parse().unwrap()).collect();
        assert_close(&found, &[2.0, 0.2, 0.8, 1.8, 0.4, 1.2, 0.6], 1e-7, cards);
    }
    folder.succeed("spectrum sky.fits cl.csv -L 4 --scalar");
    assert!(std::fs::read_to_string(folder.path("cl.csv")).unwrap().starts_with("l,\"'=T\",Q,U\n"));
}

#[test]
fn smoothing_scales_each_degree_by_its_beam() {
    let (folder, (bytes, maps)) = (Folder::new(), polarised_sky("", 1.0));
    folder.put("sky.fits", &bytes);
    folder.succeed("smooth sky.fits soft.fits --fwhm 30deg -L 4");
    let found = Reader::default().fits(folder.path("soft.fits")).unwrap().columns;
    let variance = (PI / 6.0).powi(2) / (8.0 * LN_2);
    for ((column, map), factor) in found.iter().zip(maps).zip([6.0, 2.0, 2.0]) {
        let expected: Vec<f64> =
            map.iter().map(|value| value * (-0.5 * factor * variance).exp()).collect();
        assert_close(&column.values, &expected, 1e-7, &column.name);
    }
}

#[test]
fn masked_pixels_are_counted_and_stay_masked() {
    let folder = Folder::new();
    let map = [[-1.6375e30; 5].as_slice(), &[7.0; 43]].concat();
    folder.put("map.npy", &npy("<f4", false, &[48], &map));
    let [table, notes] = folder.succeed("spectrum map.npy --remove-monopole -L 1");
    assert!(notes.contains("5 of 48 pixels are masked"), "{notes}");
    assert!(table.split_whitespace().last().unwrap().parse::<f64>().unwrap() < 1e-20, "{table}");
    assert!(
        folder.succeed("smooth map.npy soft.fits --fwhm 0.1 -L 7")[1].contains("above 3 nside = 6")
    );
    let column = Reader::default().fits(folder.path("soft.fits")).unwrap().columns.remove(0);
    assert_eq!(column.observed, map.iter().map(|&value| value == 7.0).collect::<Vec<_>>());
}

#[test]
fn bench_times_a_step_of_each_task() {
    let folder = Folder::new();
    for task in ["sfno", "disco --cutoff 2", "attention --heads 2 --precision f64"] {
        let [text, _] =
            folder.succeed(&format!("bench --sampling cc -L 8 --width 4 --json --task {task}"));
        let figures: serde_json::Map<String, serde_json::Value> =
            serde_json::from_str(&text).unwrap();
        assert!(figures.len() == 1 && figures["step_ms"].as_f64().unwrap() > 0.0, "{text}");
    }
    let refusals = [
        ("sfno --heads 2", "--heads is only for"),
        ("attention --width 4 --heads 3", "heads"),
        ("disco --width 0", "channels"),
        ("disco --cutoff 0", "cutoff"),
        ("sfno --device cpu,cpu", "one device"),
        ("disco --width 4000000000000", "GiB of memory"),
    ];
    for (arguments, cause) in refusals {
        let message = folder.fail(&format!("bench --sampling cc -L 8 --task {arguments}"));
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn bench_prints_one_object_with_its_five_figures() {
    let [text, _] =
        Folder::new().succeed("bench --sampling gl -L 8 --shape 8x16 --real --batch 2 --json");
    let figures: std::collections::BTreeMap<String, f64> = serde_json::from_str(&text).unwrap();
    assert_eq!(
        figures.keys().collect::<Vec<_>>(),
        ["error", "forward_ms", "inverse_ms", "plan_ms", "step_ms"]
    );
    assert!(figures["error"] < 1e-14 && figures["step_ms"] > 0.0);
}

/// The limit lets the command read the 65 MB of coefficients, but not work on them.
#[cfg(target_os = "linux")]
#[test]
fn work_that_the_memory_cannot_hold_is_refused() {
    let (folder, mut zeros) = (Folder::new(), npy("<c16", false, &[2000, 32, 63], &[]));
    zeros.extend(vec![0; 2000 * 32 * 63 * 16]);
    let (input, output) = (folder.put("flm.npy", &zeros), folder.path("out.npy"));
    for work in ["rotate --euler 1,2,3", "inverse --sampling dh"] {
        let run = std::process::Command::new("sh")
            .args(["-c", "ulimit -d 300000 && exec \"$@\"", "sh"])
            .args(crate::program::words())
            .args(work.split(' ').chain(["--threads", "1"]))
            .args([&input, &output])
            .output()
            .unwrap();
        let message = String::from_utf8(run.stderr).unwrap();
        assert!(message.contains("flm.npy: it needs about 0."), "{work}: {message}");
        assert!(run.status.code() == Some(1) && !output.exists(), "{work}");
    }
}
