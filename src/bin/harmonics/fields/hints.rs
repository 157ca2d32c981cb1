//! What an array's shape and values suggest about it, where it has no coordinates.

use std::f64::consts::TAU;

use burn_harmonics::num_complex::Complex64;

/// The highest frequencies of a row that are compared, to tell whether its ends join smoothly.
const FREQUENCIES: usize = 2;

/// Why the last two axes may not be latitude and longitude.
pub fn about_axes(shape: &[usize]) -> Option<String> {
    let is_wide = |rows: usize, columns: usize| (3 * rows..=5 * rows).contains(&(2 * columns));
    let is_tall = |rows: usize, columns: usize| 2 * rows >= 3 * columns;
    let (looks, axes) = match *shape {
        [.., rows, columns] if is_wide(rows, columns) => return None,
        [.., rows, columns, last] if is_wide(rows, columns) && rows >= 4 && last != rows => {
            ("to have its channels last", "lat,lon,channel")
        }
        [.., rows, columns] if is_tall(rows, columns) => ("transposed", "lon,lat"),
        _ => return None,
    };
    let last = &shape[shape.len() - 2..];
    Some(format!(
        "shape {shape:?} is read as maps of {} rows and {} columns, but looks {looks}: if so, pass --axes {axes}",
        last[0], last[1]
    ))
}

/// Whether each row of `columns` entries, `width` floats wide, ends by repeating its first.
///
/// Equal ends are not enough, since cell centres on either side of a meridian of symmetry are equal too.
pub fn repeats_column(values: &[f64], columns: usize, width: usize) -> bool {
    if columns < 4 || values.is_empty() {
        return false;
    }
    let rows =
        || values.chunks(columns * width).flat_map(|row| (0..width).map(move |part| &row[part..]));
    // Marks for missing values, and NaN, count as 0.
    let at = |row: &[f64], column: usize| {
        Some(row[column * width]).filter(|value| value.abs() < 1e19).unwrap_or(0.0)
    };
    let gap =
        |a: usize, b: usize| rows().map(|row| (at(row, a) - at(row, b)).abs()).fold(0.0, f64::max);
    let ends = gap(0, columns - 1);
    let step = gap(0, 1).min(gap(columns - 2, columns - 1));
    if step == 0.0 || ends > 1e-3 * step {
        return false;
    }
    let varies = rows().any(|row| at(row, 0) != at(values, 0));
    if varies && gap(1, columns - 2) > 1e-2 * step {
        return true;
    }
    // A row with the wrong length has a kink where its ends join, which shows at high frequencies.
    let roughness = |count: usize| {
        let power = |k: usize| {
            let roots: Vec<_> = (0..count)
                .map(|j| Complex64::cis(TAU * (j * k % count) as f64 / count as f64))
                .collect();
            let of_row = |row| {
                roots
                    .iter()
                    .zip(0..)
                    .map(|(root, j)| root * at(row, j))
                    .sum::<Complex64>()
                    .norm_sqr()
            };
            rows().map(of_row).sum::<f64>()
        };
        (1..=count / 2).rev().take(FREQUENCIES.min(columns / 8).max(1)).map(power).sum::<f64>()
    };
    roughness(columns - 1) < 0.1 * roughness(columns)
}

/// Whether an array is a few HEALPix maps, and whether that is beyond doubt.
pub fn healpix_rows(shape: &[usize]) -> Option<bool> {
    match *shape {
        [_] => Some(true),
        [.., rows, pixels] if rows <= 3 && pixels > 12 => Some(true),
        [.., rows, pixels] if pixels >= 8 * rows && pixels > 12 => Some(false),
        _ => None,
    }
}

/// Says so if the last axis of a complex array has the length of healpy's coefficients, L(L + 1) / 2.
pub fn about_flat_coefficients(shape: &[usize]) -> Option<String> {
    let length = *shape.last()?;
    let band_limit = (2 * length).isqrt();
    (band_limit > 1 && band_limit * (band_limit + 1) == 2 * length).then(|| {
        format!(
            "has the length of healpy's coefficients for lmax = {}: if it holds those, save them with healpy.write_alm",
            band_limit - 1
        )
    })
}
