//! Fields in files: whatever the format, they become a batch on a grid, north first.

use std::path::Path;

use burn::tensor::{DType, TensorData};
use burn_harmonics::{
    Grid,
    io::{Array, Column, Content, HealpixMap, UNSEEN, is_unseen},
};

use crate::{
    files::{blame, check_npy_name, is_fits, reader},
    options::Stokes,
    output::{Outcome, note, progress},
    sampling::{Layout, SamplingName, misfit},
};

pub struct Fields {
    pub grid: Grid,
    pub sampling: SamplingName,
    /// The batch's axes.
    pub leading: Vec<usize>,
    /// Re and im alternate if `complex`. Masked samples are zero.
    pub values: Vec<f64>,
    pub complex: bool,
    pub dtype: DType,
    /// For each float. Empty if nothing is masked.
    pub masked: Vec<bool>,
    /// A FITS file's header and columns, without their values.
    pub header: Option<HealpixMap>,
    pub south_to_north: bool,
}

impl Fields {
    /// `fallback` is tried, after HEALPix, for an array whose sampling is not given.
    pub fn read(
        path: &Path,
        layout: &Layout,
        limit: u32,
        fallback: Option<SamplingName>,
    ) -> Outcome<Self> {
        let fields = match reader(limit).read(path)? {
            Content::Array(array) => Self::from_array(array, layout, fallback),
            Content::Map(map) => Self::from_map(map, layout),
            _ => Err("this command cannot use what it holds".into()),
        };
        let mut fields = blame(path, fields)?;
        fields.reverse_rows();
        let masked = fields.masked.iter().filter(|&&masked| masked).count();
        if masked > 0 {
            let (maps, total) = (fields.count(), fields.values.len());
            let is_shared = fields
                .masked
                .chunks(total / maps)
                .all(|mask| *mask == fields.masked[..total / maps]);
            let (masked, total, each) = if is_shared && maps > 1 {
                (masked / maps, total / maps, " in each map")
            } else {
                (masked, total, "")
            };
            note(format!(
                "{}: {masked} of {total} pixels are masked{each}, and count as zero",
                path.display()
            ));
        }
        let unusable = fields.values.iter().filter(|value| !value.is_finite()).count();
        if unusable > 0 {
            note(format!(
                "{}: {unusable} values are NaN or infinite, and spread through any transform",
                path.display()
            ));
        }
        Ok(fields)
    }

    fn from_array(array: Array, layout: &Layout, fallback: Option<SamplingName>) -> Outcome<Self> {
        let (shape, complex) = (array.shape(), array.is_complex());
        // One axis, or a few rows that are far too long for a rectangle, can only be HEALPix.
        let is_healpix = SamplingName::Healpix.fit(&shape, false).is_some()
            && shape
                .iter()
                .rev()
                .nth(1)
                .is_none_or(|&rows| rows <= 3 && shape[shape.len() - 1] > 12);
        let sampling = layout.sampling.or(is_healpix.then_some(SamplingName::Healpix)).or(fallback);
        let grid = sampling.and_then(|sampling| sampling.fit(&shape, layout.nested));
        let (sampling, grid) = sampling.zip(grid).ok_or_else(|| misfit(layout.sampling, &shape))?;

        let data = array.into_data();
        let dtype =
            if matches!(data.dtype(), DType::F16 | DType::F32) { DType::F32 } else { DType::F64 };
        let mut values: Vec<f64> = data.try_into_vec_as()?;
        let mut masked = Vec::new();
        if values.iter().any(|&value| is_unseen(value)) {
            masked = values.iter().map(|&value| is_unseen(value)).collect();
            values.iter_mut().filter(|value| is_unseen(**value)).for_each(|value| *value = 0.0);
        }
        let (grid, leading) =
            (layout.place(sampling, grid)?, shape[..shape.len() - sampling.axes()].to_vec());
        Ok(Self {
            grid,
            sampling,
            leading,
            values,
            complex,
            dtype,
            masked,
            header: None,
            south_to_north: layout.south_to_north,
        })
    }

    fn from_map(mut map: HealpixMap, layout: &Layout) -> Outcome<Self> {
        let sampling = SamplingName::Healpix;
        if let Some(other) = layout.sampling.filter(|&asked| asked != sampling) {
            return Err(format!(
                "it is a HEALPix map, which does not fit --sampling {}",
                other.name()
            )
            .into());
        }
        if layout.nested && !map.nested {
            return Err("its header says RING, but --nested was given".into());
        }
        let (mut values, mut masked) = (Vec::new(), Vec::new());
        for column in &mut map.columns {
            values.extend(std::mem::take(&mut column.values));
            masked.extend(std::mem::take(&mut column.observed).iter().map(|observed| !observed));
        }
        Ok(Self {
            grid: layout.place(sampling, map.grid())?,
            sampling,
            leading: if map.columns.len() > 1 { vec![map.columns.len()] } else { Vec::new() },
            values,
            complex: false,
            dtype: if map.columns.iter().all(|column| column.single_precision) {
                DType::F32
            } else {
                DType::F64
            },
            masked,
            header: Some(map),
            south_to_north: false,
        })
    }

    /// Between the file's order of rows and the library's.
    fn reverse_rows(&mut self) {
        fn reverse<T>(values: &mut [T], row: usize, field: usize) {
            for field in values.chunks_mut(field) {
                field.reverse();
                field.chunks_mut(row).for_each(<[T]>::reverse);
            }
        }
        if self.south_to_north {
            let field = self.floats();
            let row = field / self.grid.shape()[0];
            reverse(&mut self.values, row, field);
            reverse(&mut self.masked, row, field);
        }
    }

    /// Warns of a band-limit that the pixels cannot resolve.
    pub fn check_band_limit(&self, band_limit: Option<usize>) {
        let most = 3 * (self.grid.shape()[1] / 12).isqrt();
        if self.sampling == SamplingName::Healpix && band_limit.is_some_and(|l| l > most) {
            note(format!(
                "-L is above 3 nside = {most}, so the result is aliased and its iterations may diverge"
            ));
        }
    }

    /// Fields in the batch.
    pub fn count(&self) -> usize {
        self.leading.iter().product()
    }

    /// Floats in one field.
    pub fn floats(&self) -> usize {
        self.grid.shape().iter().product::<usize>() * if self.complex { 2 } else { 1 }
    }

    pub fn field(&self, index: usize) -> &[f64] {
        &self.values[index * self.floats()..][..self.floats()]
    }

    pub fn column(&self, index: usize) -> Option<&Column> {
        self.header.as_ref()?.columns.get(index)
    }

    /// A field's name in its file, or else its number.
    pub fn name(&self, index: usize) -> String {
        let name =
            self.column(index).map(|column| column.name.clone()).filter(|name| !name.is_empty());
        name.unwrap_or_else(|| format!("map_{index}"))
    }

    /// Whether the first three fields are I, Q and U.
    pub fn is_polarised(&self, stokes: &Stokes) -> Result<bool, &'static str> {
        let possible = !self.complex && self.leading.len() == 1 && self.count() >= 3;
        if stokes.iqu && !possible {
            return Err("--iqu needs three real maps on one axis");
        }
        let starts =
            |index: usize, letter: char| self.name(index).to_uppercase().starts_with(letter);
        let likely = if self.header.is_some() {
            starts(1, 'Q') && starts(2, 'U')
        } else {
            self.sampling == SamplingName::Healpix && self.count() == 3
        };
        Ok(stokes.iqu || (possible && likely && !stokes.scalar))
    }

    /// 1, or −1 if the file's U has the IAU's sign and not HEALPix's.
    pub fn sign_of_u(&self) -> f64 {
        let convention =
            self.header.as_ref().and_then(|map| map.polarisation_convention.as_deref());
        if convention == Some("IAU") { -1.0 } else { 1.0 }
    }

    /// Q + iU, from the field `q` and the one after it.
    pub fn polarisation(&self, q: usize) -> Vec<f64> {
        self.field(q)
            .iter()
            .zip(self.field(q + 1))
            .flat_map(|(&q, u)| [q, u * self.sign_of_u()])
            .collect()
    }

    /// Writes FITS if the name says so, and else NPY. Masked samples are written as UNSEEN.
    pub fn write(mut self, path: &Path) -> Outcome {
        progress("writing");
        if is_fits(path) {
            return Ok(blame(path, self.into_map())?.write_fits(path)?);
        }
        check_npy_name(path)?;
        if self.header.as_ref().is_some_and(|map| map.nested) {
            note(format!(
                "{}: the pixels are in NESTED order, which NPY cannot record",
                path.display()
            ));
        }
        self.reverse_rows();
        self.values
            .iter_mut()
            .zip(&self.masked)
            .filter(|(_, masked)| **masked)
            .for_each(|(value, _)| *value = UNSEEN);
        let mut shape = [&self.leading, &self.grid.shape()[2 - self.sampling.axes()..]].concat();
        if let (Some(last), true) = (shape.last_mut(), self.complex) {
            *last *= 2;
        }
        let data = TensorData::new(self.values, shape).convert_dtype(self.dtype);
        Ok(if self.complex { Array::complex(data) } else { Array::real(data) }.write_npy(path)?)
    }

    fn into_map(self) -> Result<HealpixMap, &'static str> {
        let (pixels, plain) =
            (self.grid.shape()[1], |nested| SamplingName::Healpix.fit(&self.grid.shape(), nested));
        let nested = plain(true).as_ref() == Some(&self.grid);
        if !nested && plain(false).as_ref() != Some(&self.grid) {
            return Err("only HEALPix maps with no --first-longitude can be written as FITS");
        }
        if self.complex {
            return Err("FITS maps are real: pass --real, or write NPY");
        }
        let mut map = self
            .header
            .clone()
            .unwrap_or_else(|| HealpixMap::new((pixels / 12).isqrt(), Vec::new()));
        let column = |index: usize| {
            let mut column = Column::new(self.name(index), self.field(index).to_vec());
            column.unit = self.column(index).map(|own| own.unit.clone()).unwrap_or_default();
            column.single_precision = self.dtype == DType::F32;
            let mask = self.masked.iter().skip(index * pixels);
            column.observed.iter_mut().zip(mask).for_each(|(observed, masked)| *observed = !masked);
            column
        };
        (map.nested, map.columns) = (nested, (0..self.count()).map(column).collect());
        Ok(map)
    }
}
