//! A mask's coupling of the degrees, bins, and decoupled spectra.

use std::f64::consts::PI;

use burn::tensor::Tensor;
use burn_harmonics::{
    DegreeBins, Grid, ModeCoupling, Polarisation, ShtConfig, irreps::couplings::three_j,
};

use crate::support::{
    assert_close,
    check::{check_gradient, noise, peer_noise},
    device, panic_message, random, relative_error, tensor, values,
};

fn fixture<T: serde::de::DeserializeOwned>(name: &str) -> T {
    let all: serde_json::Value =
        serde_json::from_str(include_str!("../fixtures/masked_sky.json")).unwrap();
    serde_json::from_value(all[name].clone()).unwrap()
}

/// The four matrices: spins 0 and 0, spins 0 and 2, and the two of spin 2.
fn matrices(mask_spectrum: &[f64], band_limit: usize) -> [Vec<f64>; 4] {
    let [scalar, mixed, polarised] = [[0, 0], [2, 0], [2, 2]]
        .map(|spins| ModeCoupling::new(mask_spectrum, band_limit, spins).unwrap());
    assert!(scalar.leakage_matrix().is_none() && mixed.leakage_matrix().is_none());
    [scalar.matrix(), mixed.matrix(), polarised.matrix(), polarised.leakage_matrix().unwrap()]
}

/// The entry of each of those matrices, as a sum over 3j symbols that come from their recursion.
fn direct_sums(mask_spectrum: &[f64], l1: usize, l2: usize) -> [f64; 4] {
    let mut sums = [0.0; 4];
    for l3 in l1.abs_diff(l2)..mask_spectrum.len().min(l1 + l2 + 1) {
        let symbol = |m: i32| {
            let exists = l1.min(l2) >= m as usize;
            if exists { three_j([l1, l2, l3], [m, -m, 0]).unwrap() } else { 0.0 }
        };
        let weight = ((2 * l2 + 1) * (2 * l3 + 1)) as f64 * mask_spectrum[l3] / (4.0 * PI);
        let [plain, spun] = [symbol(0), symbol(2)];
        sums[0] += weight * plain * plain;
        sums[1] += weight * plain * spun;
        sums[2 + (l1 + l2 + l3) % 2] += weight * spun * spun;
    }
    sums
}

#[test]
fn coupling_matrices_are_their_sums_over_3j_symbols() {
    // The mask's spectrum ends before, at and after the last degree that counts.
    for (band_limit, length) in [(3, 1), (5, 20), (19, 8), (35, 69)] {
        let spectrum = random(length, 1);
        let found = matrices(&spectrum, band_limit);
        for entry in 0..band_limit * band_limit {
            let expected = direct_sums(&spectrum, entry / band_limit, entry % band_limit);
            assert_close(&found.each_ref().map(|matrix| matrix[entry]), &expected, 1e-14, entry);
        }
    }
}

#[test]
fn small_entries_keep_their_digits_at_high_degrees() {
    let spectrum: Vec<f64> = (1..800).map(|l| f64::from(l).powi(-6)).collect();
    let found = matrices(&spectrum, 400);
    let entries: Vec<([usize; 2], [f64; 4])> = fixture("entries");
    assert_eq!(entries.len(), 4);
    for ([l1, l2], exact) in entries {
        for (matrix, expected) in found.iter().zip(exact) {
            let error = matrix[400 * l1 + l2] / expected - 1.0;
            assert!(error.abs() < 1e-12, "{l1}, {l2}: {error:e}");
        }
    }
}

#[test]
fn decoupling_recovers_spectra_that_are_flat_within_their_bins() {
    let spectrum: Vec<f64> = (1..30).map(|l| f64::from(l).powi(-3)).collect();
    let bins = DegreeBins::new([2..3, 3..7, 9..16]).unwrap();
    let levels = random(4 * 3, 2);
    let mut flat = vec![0.0; 4 * 17];
    for (index, level) in levels.iter().enumerate() {
        flat[17 * (index / 3)..][bins.ranges()[index % 3].clone()].fill(*level);
    }
    let flat = tensor(&flat, [1, 4, 17], &device());
    assert_close(&values(bins.average(flat.clone())), &levels, 1e-15, "the average");
    for spins in [[0, 0], [0, 2], [2, 2]] {
        let coupling = ModeCoupling::new(&spectrum, 17, spins).unwrap();
        let found = coupling.decoupling(&bins).unwrap().decouple(coupling.couple(flat.clone()));
        assert_close(&values(found), &levels, 1e-13, spins);
    }
}

/// The seven spectra of the script in `tests/fixtures`, for `maps` of I, Q and U under its two masks.
fn decoupled(maps: Tensor<3>, beams: [&[f64]; 2], bins: &DegreeBins) -> Tensor<2> {
    let sky = Polarisation::new(&ShtConfig::new(Grid::healpix(4)), &device()).unwrap();
    let sht = sky.scalar();
    let masks: Vec<f64> =
        peer_noise([5, 192])[3 * 192..].iter().map(|x| (x + 0.6).max(0.0)).collect();
    let masks = [0, 1].map(|index| tensor(&masks[192 * index..][..192], [1, 1, 192], &device()));
    let [i, q, u] =
        [0, 1, 2].map(|index| maps.clone().narrow(0, index, 1) * masks[index.min(1)].clone());
    let modes = [vec![sht.forward(i)], sky.forward(q, u).into()];

    let of_pair = |[first, second]: [usize; 2]| {
        let [a, b] = [first, second].map(|index| sht.forward(masks[index].clone()));
        let mask_spectrum = values(sht.cross_spectrum::<3, 2>(a, b));
        let coupling = ModeCoupling::new(&mask_spectrum, 12, [2 * first as i32, 2 * second as i32]);
        let coupling = coupling.unwrap().with_beams([beams[first], beams[second]]).unwrap();
        let pairs = modes[first].iter().flat_map(|a| modes[second].iter().map(move |b| (a, b)));
        let pseudo = pairs.map(|(a, b)| sht.cross_spectrum(a.clone(), b.clone())).collect();
        coupling.decoupling(bins).unwrap().decouple(Tensor::<2>::cat(pseudo, 0))
    };
    Tensor::cat([[0, 0], [0, 1], [1, 1]].map(of_pair).into(), 0)
}

#[test]
fn decoupled_spectra_match_namaster() {
    let maps = tensor(&peer_noise([3, 192]), [3, 1, 192], &device());
    let bins = DegreeBins::linear(12, 3).unwrap();
    let falling: Vec<f64> = (1..=12).map(|l| 1.0 / f64::from(l)).collect();
    let decaying: Vec<f64> = (0..12).map(|l| 0.9_f64.powi(l)).collect();
    let cases = [
        ("decoupled", decoupled(maps.clone(), [&[1.0; 12]; 2], &bins)),
        ("with_beams_and_d_ell", decoupled(maps, [&falling, &decaying], &bins.with_d_ell(true))),
    ];
    for (name, found) in cases {
        let expected: Vec<f64> = fixture(name);
        for (found, expected) in values(found).chunks(3).zip(expected.chunks(3)) {
            assert!(relative_error(found, expected) < 1e-11, "{name}: {found:?} for {expected:?}");
        }
    }
}

#[test]
fn decoupled_spectra_have_gradients_by_the_maps() {
    let bins = DegreeBins::linear(12, 3).unwrap();
    check_gradient("decoupling", noise([3, 1, 192], 1), |maps| {
        decoupled(maps, [&[1.0; 12]; 2], &bins)
    });
}

#[test]
fn bad_masks_bins_and_shapes_are_refused() {
    let coupling = ModeCoupling::new(&[1.0, 0.1], 8, [2, 2]).unwrap();
    let decoupling = |bins: DegreeBins| coupling.decoupling(&bins).map(drop);
    let from_zero = DegreeBins::new([0..2, 2..8]).unwrap();
    let refusals = [
        (ModeCoupling::new(&[1.0], 8, [1, 0]).map(drop), "0 or 2"),
        (ModeCoupling::new(&[1.0], 2, [0, 2]).map(drop), "spin 2"),
        (ModeCoupling::new(&[1.0], usize::MAX, [0, 0]).map(drop), "16384"),
        (ModeCoupling::new(&[], 8, [0, 0]).map(drop), "empty"),
        (ModeCoupling::new(&[1.0, f64::NAN], 8, [0, 0]).map(drop), "NaN at degree 1"),
        (coupling.with_beams([&[1.0; 8], &[1.0; 7]]).map(drop), "7 degrees"),
        (DegreeBins::linear(8, 7).map(drop), "width of a bin is 7"),
        (DegreeBins::new([2..5, 4..6]).map(drop), "bin 1 is 4..6"),
        (DegreeBins::new([]).map(drop), "number of bins"),
        (decoupling(DegreeBins::linear(10, 4).unwrap()), "last bin is 10"),
        (decoupling(from_zero.clone()), "singular"),
        (decoupling(from_zero.with_d_ell(true)), "ℓ = 0"),
    ];
    for (result, words) in refusals {
        let message = result.unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
    assert!(
        panic_message(|| coupling.couple(noise([3, 8], 1))).contains("[.., 4, 8], found [3, 8]")
    );
}
