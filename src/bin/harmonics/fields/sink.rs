//! Writes fields in the format that a name asks for: FITS, NetCDF, or else NPY.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use burn::tensor::{DType, TensorData};
use burn_harmonics::{
    Grid, LatLonGrid,
    io::{GriddedVariable, HealpixMap, NetcdfWriter, NpyWriter, UNSEEN},
};

use super::{
    arrangement::permuted,
    form::{Field, Form},
};
use crate::{
    files::{
        blame, check_finite, check_nothing_lost, check_npy_name, is_fits, is_netcdf, note_format,
        same_file,
    },
    output::{Outcome, note, progress},
};

enum Writer {
    Fits(HealpixMap),
    Netcdf(Box<NetcdfWriter>),
    Npy {
        file: NpyWriter,
        /// The grid of the NetCDF file that the fields came from. Their rows and columns are
        /// written in that file's order.
        stored: Option<LatLonGrid>,
        /// The shape with a field's axes last. If the file has another order, its values wait in `held`.
        shape: Vec<usize>,
        held: Vec<f64>,
    },
}

/// Takes the fields of a batch in any order, and writes each as soon as its turn comes.
pub struct Sink {
    path: PathBuf,
    form: Form,
    writer: Writer,
    waiting: BTreeMap<usize, Field>,
    next: usize,
    /// What an array holds where it is masked.
    pub mark: Option<f64>,
}

fn fits(form: &Form) -> Result<Writer, &'static str> {
    let nside = form.sampled.nside().unwrap_or(0);
    let nested = form.sampled.grid == Grid::healpix_nested(nside);
    if !nested && form.sampled.grid != Grid::healpix(nside) {
        return Err("only HEALPix maps with no --first-longitude can be written as FITS");
    }
    if form.complex {
        return Err("FITS maps are real: pass --real, or write NPY");
    }
    let mut map = form.header.clone().unwrap_or_else(|| HealpixMap::new(nside, Vec::new()));
    (map.nested, map.columns) = (nested, Vec::new());
    Ok(Writer::Fits(map))
}

fn netcdf(path: &Path, form: &Form, like: &[GriddedVariable]) -> Outcome<Writer> {
    let is_single = form.dtype == DType::F32;
    let writer = match like.first() {
        Some(_) => NetcdfWriter::like_all(path, &Vec::from_iter(like), is_single)?,
        None if form.complex => {
            return blame(path, Err("NetCDF fields are real: pass --real, or write NPY"));
        }
        None => {
            let grid = blame(path, form.sampled.coordinates(form.arrangement.south_to_north))?;
            NetcdfWriter::new(path, "field", &grid, &form.leading, is_single)?
        }
    };
    if let (Some(variable), names @ [_, ..]) = (like.first(), writer.left_out()) {
        check_nothing_lost(variable.path(), path, names)?;
        let names = names.join(", ");
        let kept = Vec::from_iter(like.iter().map(GriddedVariable::name)).join(", ");
        note(format!("{}: it holds {kept} and its coordinates, but not {names}", path.display()));
    }
    Ok(Writer::Netcdf(writer.into()))
}

fn npy(path: &Path, form: &Form, like: &[GriddedVariable]) -> Outcome<Writer> {
    check_npy_name(path)?;
    note_format(path, "an NPY array", &[".npy"]);
    let is_nested =
        form.sampled.nside().is_some_and(|nside| form.sampled.grid == Grid::healpix_nested(nside));
    if form.header.as_ref().map_or(is_nested && !like.is_empty(), |map| map.nested) {
        note(format!(
            "{}: the pixels are in NESTED order, which NPY cannot record",
            path.display()
        ));
    }
    if form.sign_of_u() < 0.0 {
        note(format!(
            "{}: U has the IAU's sign (POLCCONV), which NPY cannot record",
            path.display()
        ));
    }
    let mut shape = [&form.leading[..], &form.sampled.shape].concat();
    let stored =
        like.first().map(|variable| variable.grid().clone()).filter(|grid| !grid.is_list());
    let last = shape.len() - 1;
    shape[last] = stored
        .as_ref()
        .map_or(shape[last] + usize::from(form.arrangement.repeats_column), |grid| {
            grid.longitudes().len()
        });
    let mut in_file = shape.clone();
    for (&size, &axis) in shape.iter().zip(form.arrangement.order.iter().flatten()) {
        in_file[axis] = size;
    }
    Ok(Writer::Npy {
        file: NpyWriter::new(path, &in_file, form.dtype, form.complex)?,
        stored,
        shape,
        held: Vec::new(),
    })
}

fn data(values: Vec<f64>, dtype: DType) -> TensorData {
    let count = values.len();
    TensorData::new(values, [count]).convert_dtype(dtype)
}

impl Sink {
    /// Opens the output. `like` are the variables of a data set that the fields came from, if any.
    pub fn new(path: &Path, form: Form, like: &[GriddedVariable]) -> Outcome<Self> {
        let writer = if is_fits(path) {
            blame(path, fits(&form))?
        } else if is_netcdf(path)
            || like.first().is_some_and(|variable| same_file(path, variable.path()))
        {
            netcdf(path, &form, like)?
        } else {
            npy(path, &form, like)?
        };
        Ok(Self { path: path.into(), form, writer, waiting: BTreeMap::new(), next: 0, mark: None })
    }

    pub fn put(&mut self, index: usize, field: Field) -> Outcome {
        check_finite(&self.path, &field.values)?;
        self.waiting.insert(index, field);
        while let Some(field) = self.waiting.remove(&self.next) {
            let form = &self.form;
            match &mut self.writer {
                Writer::Fits(map) => {
                    let mut column = field.into_column(form.name(self.next));
                    column.unit = form
                        .column(self.next)
                        .map(|source| source.unit.clone())
                        .unwrap_or_default();
                    column.single_precision = form.dtype == DType::F32;
                    map.columns.push(column);
                }
                Writer::Netcdf(writer) => writer.write(&field.into_column(String::new()))?,
                Writer::Npy { file, stored: Some(stored), .. } => {
                    file.write(&data(stored.to_stored_order(&field.marked(f64::NAN)), form.dtype))?;
                }
                Writer::Npy { file, stored: None, shape, held } => {
                    let [from, to] = [&form.sampled.shape, &*shape]
                        .map(|shape| form.width() * shape[shape.len() - 1]);
                    let values =
                        form.arrangement.rows(&field.marked(self.mark.unwrap_or(UNSEEN)), from, to);
                    if form.arrangement.order.is_some() {
                        held.extend(values)
                    } else {
                        file.write(&data(values, form.dtype))?
                    }
                }
            }
            self.next += 1;
        }
        Ok(())
    }

    pub fn finish(self) -> Outcome {
        progress("writing");
        match self.writer {
            Writer::Fits(map) => map.write_fits(&self.path)?,
            Writer::Netcdf(writer) => writer.finish()?,
            Writer::Npy { mut file, shape, held, .. } => {
                if let Some(order) = &self.form.arrangement.order {
                    let mut back = order.clone();
                    order.iter().enumerate().for_each(|(place, &axis)| back[axis] = place);
                    file.write(&data(
                        permuted(&held, &shape, &back, self.form.width()),
                        self.form.dtype,
                    ))?;
                }
                file.finish()?;
            }
        }
        Ok(())
    }
}
