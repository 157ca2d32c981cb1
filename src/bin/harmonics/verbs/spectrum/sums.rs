//! The sums over orders that give the spectra of a map, a polarised sky and a wind.

use burn_harmonics::num_complex::Complex64;

use super::decoupler::{Decoupler, Window};
use crate::output::Outcome;

/// Each spectrum with its name.
pub type Spectra = Vec<(String, Vec<f64>)>;

/// Σₘ Re(a · conj b) / (2ℓ+1) for the first `count` degrees of `[L, 2L−1]` coefficients.
pub fn power(a: &[f64], b: &[f64], l: usize, count: usize) -> Vec<f64> {
    let rows = a.chunks(4 * l - 2).zip(b.chunks(4 * l - 2)).zip(0..count);
    rows.map(|((a, b), degree)| {
        a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / (2 * degree + 1) as f64
    })
    .collect()
}

/// The spectra of one sky. `number` tells it from any before it.
pub fn of_sky(
    t: Option<&[f64]>,
    [e, b]: [&[f64]; 2],
    number: usize,
    [l, count]: [usize; 2],
) -> Spectra {
    let e = Some(e);
    let b = Some(b);
    let suffix = if number > 0 { format!("_{number}") } else { String::new() };
    let pairs =
        [("TT", t, t), ("EE", e, e), ("BB", b, b), ("TE", t, e), ("EB", e, b), ("TB", t, b)];
    pairs
        .into_iter()
        .filter_map(|(name, x, y)| Some((format!("{name}{suffix}"), power(x?, y?, l, count))))
        .collect()
}

/// The spectra of one masked sky, with the coupling of its masks undone. Each field comes with its window.
pub fn of_masked_sky(
    decoupler: &mut Decoupler,
    intensity: Option<(&[f64], &Window)>,
    ([e, b], window): ([&[f64]; 2], &Window),
    number: usize,
    l: usize,
) -> Outcome<Spectra> {
    let mut spectra = of_sky(intensity.map(|(t, _)| t), [e, b], number, [l, l]);
    let mut decouple = |names: &[&str], windows: [&Window; 2], spins: [i32; 2]| -> Outcome {
        let place = |name: &&str| spectra.iter().position(|(found, _)| found.starts_with(name));
        let places: Vec<usize> = names.iter().filter_map(place).collect();
        let pseudo: Vec<_> = places.iter().map(|&place| &spectra[place].1[..]).collect();
        let decoupled = decoupler.decouple(&pseudo, windows, spins)?;
        places.into_iter().zip(decoupled).for_each(|(place, found)| spectra[place].1 = found);
        Ok(())
    };
    // Within one sky, the spectrum BE is EB.
    decouple(&["EE", "EB", "EB", "BB"], [window; 2], [2, 2])?;
    if let Some((_, of_intensity)) = intensity {
        decouple(&["TT"], [of_intensity; 2], [0, 0])?;
        decouple(&["TE", "TB"], [of_intensity, window], [0, 2])?;
    }
    Ok(spectra)
}

/// The spectra of the two parts of a wind, from the `[L, 2L−1]` coefficients c of east + i·north.
///
/// The rotational part has the coefficients (c(m) + (−1)ᵐ conj c(−m)) / 2, and the divergent part the rest.
pub fn of_wind(coefficients: &[Complex64], number: usize, l: usize) -> Spectra {
    let suffix = if number > 0 { format!("_{number}") } else { String::new() };
    let spectrum = |sign: f64| {
        let of_degree = |(row, degree): (&[Complex64], usize)| {
            let mirror = |column: usize| {
                row[2 * l - 2 - column].conj() * if (column + l) % 2 == 1 { sign } else { -sign }
            };
            let squares =
                (0..row.len()).map(|column| (row[column] + mirror(column)).norm_sqr() / 4.0);
            squares.sum::<f64>() / (2 * degree + 1) as f64
        };
        coefficients.chunks(2 * l - 1).zip(0..).map(of_degree).collect()
    };
    vec![
        (format!("rotational{suffix}"), spectrum(1.0)),
        (format!("divergent{suffix}"), spectrum(-1.0)),
    ]
}
