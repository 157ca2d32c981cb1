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

/// Writes one gridded variable, a field at a time, as CDF-2 or CDF-5.
///
/// [`NetcdfFile`](crate::io::NetcdfFile) has an example.
pub struct NetcdfWriter {
    path: PathBuf,
    file: file::Replacement,
    /// Where the next byte would go.
    position: u64,
    grid: LatLonGrid,
    shape: Vec<u64>,
    /// Which axes are the latitude and the longitude.
    axes: [usize; 2],
    placement: Placement,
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
        let template =
            file::at(&variable.dataset.path, || Template::like(variable, single_precision))?;
        let path = path.as_ref();
        file::at(path, || Self::start(path, template, variable.grid(), single_precision))
    }

    fn start(
        path: &Path,
        template: Template,
        grid: &LatLonGrid,
        is_single: bool,
    ) -> io::Result<Self> {
        let shape: Vec<u64> = template.fields.dimensions.iter().map(|axis| axis.size).collect();
        let [rows, columns] = template.axes.map(|axis| shape[axis]);
        let mut writer = Self {
            path: path.into(),
            file: file::Replacement::new(path)?,
            position: 0,
            grid: grid.clone(),
            count: shape.iter().product::<u64>() / (rows * columns),
            shape,
            axes: template.axes,
            placement: Placement { start: 0, strides: Vec::new() },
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
        let variables: Vec<_> =
            others.iter().map(|(variable, _)| variable).chain([fields]).collect();
        let ClassicLayout { header, mut placements, length } =
            ClassicLayout::new(attributes, &variables)?;
        self.placement = placements.pop().expect("the fields come last");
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
    fn take_unit(&mut self, unit: &str) -> io::Result<()> {
        let stated = self.template.unit();
        if unit.is_empty() || unit == stated {
            return Ok(());
        }
        if self.written > 0 {
            let number = self.written + 1;
            return Err(invalid(format!(
                "its variable has the unit {stated:?}, but field {number} has {unit:?}"
            )));
        }
        self.template.set_unit(unit);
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
            self.take_unit(&field.unit)?;
            let marked = |(&value, &observed)| if observed { value } else { self.template.mark };
            let values: Vec<f64> = field.values.iter().zip(&field.observed).map(marked).collect();
            let values = self.grid.to_stored_order(&values);

            let mut start = self.placement.start;
            let mut rest = self.written;
            for axis in (0..self.shape.len()).rev().filter(|axis| !self.axes.contains(axis)) {
                start += rest % self.shape[axis] * self.placement.strides[axis];
                rest /= self.shape[axis];
            }
            // The file's own order keeps the writes together.
            let [outer, inner] = [self.axes[0].min(self.axes[1]), self.axes[0].max(self.axes[1])];
            let columns = self.shape[self.axes[1]];
            let sizes = [self.shape[outer], self.shape[inner]];
            let strides = [outer, inner].map(|axis| self.placement.strides[axis]);
            for (i, j) in (0..sizes[0]).flat_map(|i| (0..sizes[1]).map(move |j| (i, j))) {
                let value =
                    values[if outer == self.axes[0] { i * columns + j } else { j * columns + i }
                        as usize];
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
