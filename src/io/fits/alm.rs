//! Coefficients as healpy's `write_alm` stores them: a table of ℓ² + ℓ + m + 1, re and im for each set.

use std::{io, path::Path};

use num_complex::Complex64;

use super::{
    cards::{Cards, pad, save},
    header::Header,
    table::Table,
};
use crate::{
    FileError,
    error::check_range,
    io::source::{Source, invalid},
    util::limits,
};

/// The coefficients of one or more real fields, as in healpy's `alm` files.
///
/// ```
/// use burn_harmonics::{io::{HealpixAlm, Reader}, num_complex::Complex64};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("alm.fits");
/// let dipole = [0.0, 0.0, 1.0, 0.0].map(Complex64::from).to_vec();
/// HealpixAlm::new(2, vec![dipole.clone()]).write_fits(&path)?;
/// assert_eq!(Reader::default().alm(&path)?.sets, [dipole]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct HealpixAlm {
    /// L, which is healpy's `lmax` + 1.
    pub band_limit: usize,
    /// Each field's `[L, L]` coefficients by degree and order, with 0 where the file lists none.
    pub sets: Vec<Vec<Complex64>>,
    /// Whether the sets are T, E and B. Unless its `POLAR` says otherwise, three in a file are.
    pub polarised: bool,
    /// Whether the file holds them in f32.
    pub single_precision: bool,
    /// The header's `COORDSYS`, such as `G` for galactic.
    pub coordinate_system: Option<String>,
    /// The file's other tables, in words.
    pub left_out: Vec<String>,
}

impl HealpixAlm {
    /// Scalar fields in f64.
    pub fn new(band_limit: usize, sets: Vec<Vec<Complex64>>) -> Self {
        Self {
            band_limit,
            sets,
            polarised: false,
            single_precision: false,
            coordinate_system: None,
            left_out: Vec::new(),
        }
    }

    /// Writes a table for each set. A name that ends in `.gz` is gzipped.
    ///
    /// # Errors
    /// If there is no set, one does not have L² entries, or the file cannot be written.
    pub fn write_fits(&self, path: impl AsRef<Path>) -> Result<(), FileError> {
        let l = self.band_limit;
        save(path.as_ref(), |out| {
            check_range("the band-limit", l, 1, limits::BAND_LIMIT)
                .map_err(|error| invalid(error.to_string()))?;
            if self.sets.is_empty() || self.sets.iter().any(|set| set.len() != l * l) {
                return Err(invalid(format!(
                    "it needs one or more sets of {l} × {l} coefficients"
                )));
            }
            let rows = l * (l + 1) / 2;
            let form = if self.single_precision { "E" } else { "D" };
            let width = if self.single_precision { 12 } else { 20 };
            out.write_all(Cards::primary().0.as_bytes())?;
            for set in &self.sets {
                let mut cards = Cards::default();
                cards.table(width, rows, 3)?;
                for (number, name, form) in
                    [(1, "index", "J"), (2, "real", form), (3, "imag", form)]
                {
                    cards.text(&format!("TTYPE{number}"), name)?;
                    cards.text(&format!("TFORM{number}"), form)?;
                }
                cards.text("TUNIT1", "l*l+l+m+1")?;
                cards.value("MAX-LPOL", l - 1);
                cards.value("MAX-MPOL", l - 1);
                cards.value("POLAR", if self.polarised { "T" } else { "F" });
                cards.text("COORDSYS", self.coordinate_system.as_deref().unwrap_or_default())?;
                cards.end();
                out.write_all(cards.0.as_bytes())?;
                for (degree, m) in (0..l).flat_map(|m| (m..l).map(move |degree| (degree, m))) {
                    out.write_all(&((degree * degree + degree + m + 1) as i32).to_be_bytes())?;
                    let value = set[degree * l + m];
                    for part in [value.re, value.im] {
                        if self.single_precision {
                            out.write_all(&(part as f32).to_be_bytes())?
                        } else {
                            out.write_all(&part.to_be_bytes())?
                        }
                    }
                }
                pad(out, rows * width)?;
            }
            Ok(())
        })
    }
}

pub(super) fn is_alm(header: &Header) -> bool {
    // HEALPix's Fortran programs write `index=l^2+l+m+1`, `alm (real)` and `alm (imaginary)`.
    let says = |key: &str, word: &str| {
        header.text(key).is_some_and(|name| name.to_lowercase().contains(word))
    };
    says("TTYPE1", "index") && says("TTYPE2", "real") && says("TTYPE3", "imag")
}

/// The degree and the order that an index stands for.
fn place(index: Option<f64>) -> io::Result<[usize; 2]> {
    let index = index.unwrap_or(f64::NAN);
    let flat = (index - 1.0) as usize;
    let degree = flat.isqrt();
    if index.fract() != 0.0
        || index < 1.0
        || degree >= limits::BAND_LIMIT
        || flat < degree * (degree + 1)
    {
        let most = limits::BAND_LIMIT;
        return Err(invalid(format!(
            "its index {index} is not l*l+l+m+1 for any 0 <= m <= l < {most}"
        )));
    }
    Ok([degree, flat - degree * (degree + 1)])
}

/// Builds the coefficients from a file's tables, each of which comes with its card `POLAR`.
pub(super) fn from_tables(
    tables: &[(Table, Option<bool>)],
    source: &Source,
) -> io::Result<HealpixAlm> {
    let mut alm = HealpixAlm::new(0, Vec::new());
    for (table, _) in tables {
        let counts: Vec<_> = table.fields.iter().take(3).map(|field| table.count(field)).collect();
        if !table.left_out.is_empty()
            || !matches!(counts[..], [a, b, c] if a > 0 && a == b && b == c)
        {
            return Err(invalid("a table of coefficients needs numbers in index, real and imag"));
        }
        for index in table.values(&table.fields[0]) {
            alm.band_limit = alm.band_limit.max(place(index)?[0] + 1);
        }
    }
    let l = alm.band_limit;
    // A file that lists every order is bounded by its own size.
    if tables.iter().any(|(table, _)| table.count(&table.fields[0]) < l * l / 2) {
        source.check_expansion(
            16 * (l * l) as u64 * tables.len() as u64,
            &format!("all orders at L = {l}"),
        )?;
    }
    for (table, _) in tables {
        let [indices, re, im] = [0, 1, 2].map(|which| table.values(&table.fields[which]));
        let mut set = vec![Complex64::ZERO; l * l];
        for (index, (re, im)) in indices.zip(re.zip(im)) {
            let [degree, order] = place(index)?;
            if set[degree * l + order] != Complex64::ZERO {
                return Err(invalid(format!("it lists l = {degree}, m = {order} twice")));
            }
            set[degree * l + order] =
                Complex64::new(re.unwrap_or(f64::NAN), im.unwrap_or(f64::NAN));
        }
        alm.sets.push(set);
    }
    alm.single_precision = tables.iter().all(|(table, _)| table.fields[1].is_f32());
    alm.polarised = tables.len() == 3 && tables[0].1 != Some(false);
    Ok(alm)
}
