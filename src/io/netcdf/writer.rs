//! Writes a NetCDF file, one field at a time.

use std::{
    io::{self, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use super::{
    classic::{ClassicLayout, Placement},
    template::Template,
    variable::GriddedVariable,
};
use crate::{
    FileError, LatLonGrid, file,
    io::{column::Column, source::invalid},
};

/// Writes gridded variables of a known size, a field at a time, as CDF-2 or CDF-5. To choose the axes, or to
/// append along time, take a [`DatasetWriter`](crate::io::DatasetWriter).
///
/// [`NetcdfFile`](crate::io::NetcdfFile) has an example.
pub struct NetcdfWriter {
    path: PathBuf,
    file: file::Replacement,
    /// Where the next byte would go.
    position: u64,
    grid: LatLonGrid,
    shape: Vec<u64>,
    /// Where each variable of fields lies.
    placements: Vec<Placement>,
    is_single: bool,
    /// How many fields have been written so far, and how many there will be.
    written: u64,
    count: u64,
    template: Template,
}

impl NetcdfWriter {
    /// Starts a variable of `[axis_0, .., lat, lon]`, in f32 if `single_precision` and else in f64.
    ///
    /// # Errors
    /// If NetCDF does not allow the name or it is a coordinate's, or the file cannot be written.
    pub fn new(
        path: impl AsRef<Path>,
        name: &str,
        grid: &LatLonGrid,
        batch_shape: &[usize],
        single_precision: bool,
    ) -> Result<Self, FileError> {
        let path = path.as_ref();
        file::at(path, || {
            Self::start(
                path,
                Template::new(name, grid, batch_shape, single_precision)?,
                grid,
                single_precision,
            )
        })
    }

    /// Starts a file with the name, the axes and the attributes of `variable`, and with its file's
    /// coordinates and attributes. `path` may be that file's own.
    ///
    /// New values need not fit the old packing, so they are floats, and the attributes of packing and
    /// of valid ranges go. So do the [other gridded variables](Self::left_out).
    ///
    /// # Errors
    /// If the coordinates cannot be read, or the file cannot be written.
    pub fn like(
        path: impl AsRef<Path>,
        variable: &GriddedVariable,
        single_precision: bool,
    ) -> Result<Self, FileError> {
        Self::like_all(path, &[variable], single_precision)
    }

    /// Starts a file as [`like`](Self::like) does, with several variables of the same axes, such as the components
    /// of a wind. They take their fields by turns: the first of each variable, then the second of each, and so on.
    ///
    /// # Errors
    /// If there is no variable or their axes differ, and as for [`like`](Self::like).
    pub fn like_all(
        path: impl AsRef<Path>,
        variables: &[&GriddedVariable],
        single_precision: bool,
    ) -> Result<Self, FileError> {
        let path = path.as_ref();
        let first =
            file::at(path, || variables.first().ok_or_else(|| invalid("it needs a variable")))?;
        let template = file::at(first.path(), || Template::like(variables, single_precision))?;
        file::at(path, || Self::start(path, template, first.grid(), single_precision))
    }

    fn start(
        path: &Path,
        template: Template,
        grid: &LatLonGrid,
        is_single: bool,
    ) -> io::Result<Self> {
        let shape: Vec<u64> =
            template.fields[0].declaration.dimensions.iter().map(|axis| axis.size).collect();
        let stored: usize = grid.stored_shape().iter().product();
        let mut writer = Self {
            path: path.into(),
            file: file::Replacement::new(path)?,
            position: 0,
            grid: grid.clone(),
            count: shape.iter().product::<u64>() / stored as u64 * template.fields.len() as u64,
            shape,
            placements: Vec::new(),
            is_single,
            written: 0,
            template,
        };
        writer.write_all_but_the_fields()?;
        Ok(writer)
    }

    /// Starts the file afresh with its header and the other variables, and finds the fields' place.
    fn write_all_but_the_fields(&mut self) -> io::Result<()> {
        let Template { attributes, others, fields, .. } = &self.template;
        let variables: Vec<_> = others
            .iter()
            .map(|(variable, _)| variable)
            .chain(fields.iter().map(|fields| &fields.declaration))
            .collect();
        let ClassicLayout { header, mut placements, length } =
            ClassicLayout::new(attributes, &variables)?;
        self.placements = placements.split_off(others.len());
        let out = &mut self.file.out;
        out.rewind()?;
        out.get_ref().set_len(0)?;
        out.get_ref().set_len(length)?;
        out.write_all(&header)?;
        for ((variable, bytes), Placement { start, strides }) in others.iter().zip(placements) {
            let steps = variable.dimensions.first().map_or(1, |first| first.size as usize);
            for (step, bytes) in bytes.chunks(bytes.len() / steps).enumerate() {
                out.seek(SeekFrom::Start(start + step as u64 * strides.first().unwrap_or(&0)))?;
                out.write_all(bytes)?;
            }
        }
        self.position = out.stream_position()?;
        Ok(())
    }

    /// Gives the variable the unit of its first field, and holds later ones to that.
    fn take_unit(&mut self, variable: usize, unit: &str) -> io::Result<()> {
        let stated = self.template.fields[variable].unit();
        if unit.is_empty() || unit == stated {
            return Ok(());
        }
        if self.written > 0 {
            let number = self.written + 1;
            return Err(invalid(format!(
                "its variable has the unit {stated:?}, but field {number} has {unit:?}"
            )));
        }
        self.template.fields[variable].set_unit(unit);
        self.write_all_but_the_fields()
    }

    fn put(&mut self, position: u64, bytes: &[u8]) -> io::Result<()> {
        if position != self.position {
            self.file.out.seek(SeekFrom::Start(position))?;
        }
        self.position = position + bytes.len() as u64;
        self.file.out.write_all(bytes)
    }

    /// The variables of the original file that the new one lacks.
    pub fn left_out(&self) -> &[String] {
        &self.template.left_out
    }

    /// Adds the next field of the batch, whose samples are in the grid's order.
    ///
    /// The first field's unit, if it has one, becomes the variable's.
    ///
    /// # Errors
    /// If it does not fit the grid or has another unit, the batch is full, or the file cannot be written.
    pub fn write(&mut self, field: &Column) -> Result<(), FileError> {
        file::at(&self.path.clone(), || {
            let samples: usize = self.grid.grid().shape().iter().product();
            if [field.values.len(), field.observed.len()] != [samples; 2]
                || self.written == self.count
            {
                let count = self.count;
                let number = self.written + 1;
                let found = field.values.len();
                return Err(invalid(format!(
                    "it takes {count} fields of {samples} samples, but field {number} has {found}"
                )));
            }
            let variables = self.placements.len() as u64;
            let variable = (self.written % variables) as usize;
            self.take_unit(variable, &field.unit)?;
            let mark = self.template.fields[variable].mark;
            let marked = |(&value, &observed)| if observed { value } else { mark };
            let values: Vec<f64> = field.values.iter().zip(&field.observed).map(marked).collect();
            let values = self.grid.to_stored_order(&values);

            let grid_axes = &self.template.grid_axes;
            let placement = &self.placements[variable];
            let mut start = placement.start;
            let mut rest = self.written / variables;
            for axis in (0..self.shape.len()).rev().filter(|axis| !grid_axes.contains(axis)) {
                start += rest % self.shape[axis] * placement.strides[axis];
                rest /= self.shape[axis];
            }
            // The file's own order keeps the writes together. A list of points is one row.
            let [down, across] = [grid_axes[0], grid_axes[grid_axes.len() - 1]];
            let [outer, inner] = [down.min(across), down.max(across)];
            let columns = self.shape[across];
            let sizes = [values.len() as u64 / self.shape[inner], self.shape[inner]];
            let strides = [outer, inner].map(|axis| placement.strides[axis]);
            for (i, j) in (0..sizes[0]).flat_map(|i| (0..sizes[1]).map(move |j| (i, j))) {
                let value =
                    values[if outer == down { i * columns + j } else { j * columns + i } as usize];
                let position = start + i * strides[0] + j * strides[1];
                if self.is_single {
                    self.put(position, &(value as f32).to_be_bytes())?
                } else {
                    self.put(position, &value.to_be_bytes())?
                }
            }
            self.written += 1;
            Ok(())
        })
    }

    /// Puts the file in place. Until then, any file of that name stays as it was.
    ///
    /// # Errors
    /// If fields are missing, or the file cannot be written.
    pub fn finish(self) -> Result<(), FileError> {
        file::at(&self.path, || match self.count - self.written {
            0 => self.file.commit(),
            left => Err(invalid(format!("it lacks its last {left} fields"))),
        })
    }
}
