//! Writes a file a field at a time.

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
    mark: f64,
    is_single: bool,
    /// The fields so far, and in all.
    written: u64,
    count: u64,
    left_out: Vec<String>,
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
        let Template { attributes, others, fields, axes, mark, left_out } = template;
        let shape: Vec<u64> = fields.dimensions.iter().map(|own| own.size).collect();
        let (mut variables, contents): (Vec<_>, Vec<_>) = others.into_iter().unzip();
        variables.push(fields);
        let ClassicLayout { header, mut placements, length } =
            ClassicLayout::new(&attributes, &variables)?;
        let mut file = file::Replacement::new(path)?;
        file.out.write_all(&header)?;
        file.out.get_ref().set_len(length)?;
        let mut writer = Self {
            path: path.into(),
            file,
            position: header.len() as u64,
            grid: grid.clone(),
            count: shape.iter().product::<u64>() / (shape[axes[0]] * shape[axes[1]]),
            shape,
            axes,
            placement: placements.pop().expect("the fields come last"),
            mark,
            is_single,
            written: 0,
            left_out,
        };
        for ((variable, Placement { start, strides }), bytes) in
            variables.iter().zip(placements).zip(contents)
        {
            let steps = variable.dimensions.first().map_or(1, |first| first.size as usize);
            for (step, bytes) in bytes.chunks(bytes.len() / steps).enumerate() {
                writer.put(start + step as u64 * strides.first().unwrap_or(&0), bytes)?;
            }
        }
        Ok(writer)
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
        &self.left_out
    }

    /// Adds the next field of the batch, whose samples are in the grid's order.
    ///
    /// # Errors
    /// If it does not fit the grid, the batch is full, or the file cannot be written.
    pub fn write(&mut self, field: &Column) -> Result<(), FileError> {
        file::at(&self.path.clone(), || {
            let samples: usize = self.grid.grid().shape().iter().product();
            if [field.values.len(), field.observed.len()] != [samples; 2]
                || self.written == self.count
            {
                let (count, number, found) = (self.count, self.written + 1, field.values.len());
                return Err(invalid(format!(
                    "it takes {count} fields of {samples} samples, but field {number} has {found}"
                )));
            }
            let marked = |(&value, &observed)| if observed { value } else { self.mark };
            let values: Vec<f64> = field.values.iter().zip(&field.observed).map(marked).collect();
            let values = self.grid.to_stored_order(&values);

            let (mut start, mut rest) = (self.placement.start, self.written);
            for axis in (0..self.shape.len()).rev().filter(|axis| !self.axes.contains(axis)) {
                start += rest % self.shape[axis] * self.placement.strides[axis];
                rest /= self.shape[axis];
            }
            // The file's own order keeps the writes together.
            let [outer, inner] = [self.axes[0].min(self.axes[1]), self.axes[0].max(self.axes[1])];
            let (columns, sizes) =
                (self.shape[self.axes[1]], [self.shape[outer], self.shape[inner]]);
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
