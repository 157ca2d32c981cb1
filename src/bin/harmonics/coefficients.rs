//! Coefficients in files: complex NPY of `[.., L, 2L−1]`, or healpy's FITS tables for real fields.

use std::path::{Path, PathBuf};

use burn::tensor::{DType, TensorData};
use burn_harmonics::{
    ComplexTensor,
    io::{Content, HealpixAlm, NpyWriter},
    num_complex::Complex64,
};

use crate::{
    files::{blame, check_finite, check_npy_name, is_fits, note_format},
    output::{Outcome, note, progress},
    plan::Placement,
    stokes::Stokes,
};

/// What all sets of coefficients in one file have in common.
#[derive(Clone)]
pub struct Sets {
    pub leading: Vec<usize>,
    pub band_limit: usize,
    pub dtype: DType,
    /// Whether the file says that they are T, E and B.
    pub polarised: bool,
    /// A FITS file's `COORDSYS`.
    pub frame: Option<String>,
}

impl Sets {
    /// The floats in one set.
    pub fn floats(&self) -> usize {
        2 * self.band_limit * (2 * self.band_limit - 1)
    }
}

pub struct Coefficients {
    pub sets: Sets,
    /// The coefficients, with zeros where |m| > ℓ.
    pub values: Vec<f64>,
    /// Whether the file can hold only real fields.
    pub is_real: bool,
    /// Whether the file itself had zeros where |m| > ℓ.
    pub is_triangular: bool,
}

/// f(ℓ, −m) of a real field, from f(ℓ, m).
fn mirrored(value: Complex64, m: usize) -> Complex64 {
    if m.is_multiple_of(2) { value.conj() } else { -value.conj() }
}

/// The imaginary part's share of the whole, if it is more than rounding.
pub fn imaginary_share(values: &[f64], dtype: DType) -> Option<f64> {
    let [re, im] = [0, 1].map(|part| {
        values.iter().skip(part).step_by(2).map(|value| value * value).sum::<f64>().sqrt()
    });
    (im > re * if dtype == DType::F32 { 1e-4 } else { 1e-6 }).then(|| im / re.hypot(im))
}

impl Coefficients {
    /// Whether a file has the form of coefficients.
    pub fn fits(content: &Content) -> bool {
        match content {
            Content::Array(array) => {
                array.is_complex()
                    && matches!(array.shape()[..], [.., rows, columns] if columns + 1 == 2 * rows)
            }
            content => matches!(content, Content::Alm(_)),
        }
    }

    pub fn new(path: &Path, content: Content) -> Outcome<Self> {
        let fits = Self::fits(&content);
        let found = match content {
            Content::Alm(alm) => return Ok(Self::from_alm(path, alm)),
            Content::Array(array) if fits => {
                let shape = array.shape();
                let data = array.into_data();
                let leading = shape[..shape.len() - 2].to_vec();
                let l = shape[shape.len() - 2];
                let sets = Sets {
                    leading,
                    band_limit: l,
                    dtype: data.dtype(),
                    polarised: false,
                    frame: None,
                };
                let mut values: Vec<f64> = data.try_into_vec_as()?;
                let mut is_triangular = true;
                for (row, degree) in values.chunks_mut(4 * l - 2).zip((0..l).cycle()) {
                    for ignored in [0..2 * (l - 1 - degree), 2 * (l + degree)..4 * l - 2] {
                        is_triangular &= row[ignored.clone()].iter().all(|&value| value == 0.0);
                        row[ignored].fill(0.0);
                    }
                }
                return Ok(Self { sets, values, is_real: false, is_triangular });
            }
            Content::Array(array) => format!(
                "{} {:?}",
                if array.is_complex() { "complex" } else { "real" },
                array.shape()
            ),
            _ => "a file of maps".into(),
        };
        blame(path, Err(format!("coefficients are complex [.., L, 2L-1], but this is {found}")))
    }

    fn from_alm(path: &Path, alm: HealpixAlm) -> Self {
        if !alm.left_out.is_empty() {
            note(format!("{}: not read: {}", path.display(), alm.left_out.join("; ")));
        }
        let l = alm.band_limit;
        let mut values = Vec::new();
        for row in alm.sets.iter().flat_map(|set| set.chunks(l)) {
            let negative = (1..l).rev().map(|m| mirrored(row[m], m));
            let all = negative.chain([row[0].re.into()]).chain(row[1..].iter().copied());
            values.extend(all.flat_map(|value| [value.re, value.im]));
        }
        let sets = Sets {
            leading: if alm.sets.len() > 1 { vec![alm.sets.len()] } else { Vec::new() },
            band_limit: l,
            dtype: if alm.single_precision { DType::F32 } else { DType::F64 },
            polarised: alm.polarised,
            frame: alm.coordinate_system,
        };
        Self { sets, values, is_real: true, is_triangular: true }
    }

    /// Whether each three sets are T, E and B.
    pub fn is_polarised(&self, path: &Path, stokes: &Stokes) -> Outcome<bool> {
        if stokes.iqu && self.sets.leading.last() != Some(&3) {
            let leading = &self.sets.leading;
            return blame(
                path,
                Err(format!(
                    "--iqu needs T, E and B on an axis of 3, but the leading axes are {leading:?}"
                )),
            );
        }
        if self.sets.polarised && !stokes.iqu && !stokes.scalar {
            note(format!(
                "{}: its three tables are taken as T, E and B (--scalar keeps them apart)",
                path.display()
            ));
        }
        Ok(stokes.iqu || (self.sets.polarised && !stokes.scalar))
    }

    /// Takes all sets of coefficients, as `[batch, planes, L, 2L−1]`.
    pub fn take(&mut self, [batch, planes]: [usize; 2], target: &Placement) -> ComplexTensor<4> {
        let l = self.sets.band_limit;
        ComplexTensor::from_interleaved(
            target.tensor(std::mem::take(&mut self.values), [batch, planes, l, 4 * l - 2]),
        )
    }
}

enum Format {
    Npy(NpyWriter),
    Fits(HealpixAlm),
}

/// Writes sets of coefficients in turn, as FITS if the name says so, and else as NPY.
pub struct CoefficientSink {
    path: PathBuf,
    sets: Sets,
    format: Format,
}

impl CoefficientSink {
    pub fn new(path: &Path, sets: Sets) -> Outcome<Self> {
        let l = sets.band_limit;
        let format = if is_fits(path) {
            let mut alm = HealpixAlm::new(l, Vec::new());
            (alm.polarised, alm.single_precision) = (sets.polarised, sets.dtype == DType::F32);
            alm.coordinate_system = sets.frame.clone();
            Format::Fits(alm)
        } else {
            check_npy_name(path)?;
            note_format(path, "an NPY array", &[".npy"]);
            Format::Npy(NpyWriter::new(
                path,
                &[&sets.leading[..], &[l, 2 * l - 1]].concat(),
                sets.dtype,
                true,
            )?)
        };
        Ok(Self { path: path.into(), sets, format })
    }

    /// Adds some sets of coefficients, each of `[L, 2L−1]`.
    pub fn put(&mut self, values: Vec<f64>) -> Outcome {
        check_finite(&self.path, &values)?;
        let l = self.sets.band_limit;
        let count = values.len();
        let alm = match &mut self.format {
            Format::Npy(file) => {
                return Ok(
                    file.write(&TensorData::new(values, [count]).convert_dtype(self.sets.dtype))?
                );
            }
            Format::Fits(alm) => alm,
        };
        for set in values.chunks(self.sets.floats()) {
            let rows = || bytemuck::cast_slice::<_, Complex64>(set).chunks(2 * l - 1);
            let miss = |row: &[Complex64]| {
                (0..l)
                    .map(|m| (row[l - 1 - m] - mirrored(row[l - 1 + m], m)).norm_sqr())
                    .sum::<f64>()
            };
            let bound = if alm.single_precision { 1e-8 } else { 1e-12 }
                * set.iter().map(|x| x * x).sum::<f64>();
            if rows().map(miss).sum::<f64>() > bound {
                return blame(
                    &self.path,
                    Err("a FITS file holds the coefficients of real fields only: write NPY"),
                );
            }
            alm.sets.push(rows().flat_map(|row| row[l - 1..].iter().copied()).collect());
        }
        Ok(())
    }

    pub fn finish(self) -> Outcome {
        progress("writing");
        match self.format {
            Format::Npy(file) => file.finish()?,
            Format::Fits(alm) => alm.write_fits(&self.path)?,
        }
        Ok(())
    }
}
