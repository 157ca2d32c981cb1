//! Reads a variable a few fields at a time, so that memory does not grow with its length.

use std::{fmt, io, ops::Range, path::Path, sync::Arc};

use netcdf_reader::NcFile;

use super::{
    axes::{self, Coordinate},
    dataset::{Dataset, read_box},
    entry::Entry,
    packing::Packing,
    parser::{Cache, parsed},
    rotated::Frame,
};
use crate::{
    FileError, LatLonGrid, file,
    io::{column::Column, source::invalid},
};

/// The samples, and the fields, to read at once. More would call the parser less, and hold more.
const BLOCK_SAMPLES: u64 = 1 << 18;
const BLOCK_FIELDS: u64 = 32;
/// How often a chunk of small fields may be unpacked again before it is worth its memory to keep.
const MOST_REPEATS: u64 = 32;

/// A variable on latitudes and longitudes. Its other axes are a batch of fields, in the file's order.
///
/// [`NetcdfFile`](crate::io::NetcdfFile) has an example.
pub struct GriddedVariable {
    pub(super) dataset: Arc<Dataset>,
    pub(super) entry: Entry,
    pub(super) packing: Packing,
    /// Which axes are the latitude and the longitude.
    pub(super) axes: [usize; 2],
    /// The longitude and the latitude, if a user named them.
    pub(super) named_coordinates: Option<[String; 2]>,
    frame: Frame,
    notes: Vec<String>,
    grid: LatLonGrid,
    /// A parser with a cache, for a file whose chunks are worth keeping.
    caching: Option<NcFile>,
    /// The ranges that were read last, and their stored numbers.
    block: (Vec<Range<u64>>, Vec<f64>),
}

impl GriddedVariable {
    pub(super) fn new(
        dataset: Arc<Dataset>,
        entry: &Entry,
        coordinates: [Coordinate; 2],
        named_coordinates: Option<[String; 2]>,
    ) -> io::Result<Self> {
        let axes = coordinates.map(|coordinate| coordinate.axis);
        dataset.check_size(entry)?;
        dataset.check_expansion(
            entry,
            entry.shape()[axes[0]].saturating_mul(entry.shape()[axes[1]]),
        )?;
        let grid = axes::grid(&dataset, coordinates)?;
        let packing = Packing::new(entry)?;
        let [latitude, longitude] = coordinates.map(|coordinate| coordinate.entry);
        let mut frame = Frame::Geographic;
        let mut notes = Vec::from_iter(axes::component_note(entry));
        if named_coordinates.is_none() {
            frame = Frame::of(&dataset, latitude, Some(entry));
            let names = format!("{:?} and {:?}", longitude.path(), latitude.path());
            if let Some(pole) = frame.describe() {
                notes.push(format!("its coordinates {names} are counted from {pole}"));
            } else if axes::role(latitude).is_none() || axes::role(longitude).is_none() {
                notes.push(format!("{names} are taken as its longitude and its latitude, since their values cover the globe"));
            }
        }
        let block = Default::default();
        let mut variable = Self {
            dataset,
            entry: entry.clone(),
            packing,
            axes,
            named_coordinates,
            frame,
            notes,
            grid,
            caching: None,
            block,
        };
        variable.caching = variable.cache()?;
        Ok(variable)
    }

    /// The variable's name, after those of any groups that it is in.
    pub fn name(&self) -> String {
        self.entry.path()
    }

    /// The file that the variable is in.
    pub fn path(&self) -> &Path {
        &self.dataset.path
    }

    /// An attribute that is text, such as `units` or `long_name`.
    pub fn attribute(&self, name: &str) -> Option<String> {
        Some(self.entry.text(name)).filter(|text| !text.is_empty())
    }

    /// The grid on which the variable's samples lie.
    pub fn grid(&self) -> &LatLonGrid {
        &self.grid
    }

    /// Whether its [`grid`](Self::grid) is counted from a displaced pole, and so is not geographic.
    ///
    /// [`Reader::points`](crate::io::Reader::points) gives the true positions of such a variable.
    pub fn has_rotated_pole(&self) -> bool {
        !matches!(self.frame, Frame::Geographic)
    }

    /// What had to be assumed about it, and what a scalar transform of it would get wrong.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The sizes of the variable's axes other than latitude and longitude.
    pub fn batch_shape(&self) -> Vec<usize> {
        self.batch_axes().map(|axis| self.entry.about.dimensions[axis].size as usize).collect()
    }

    /// Whether the variable's values are f32, or unpack to f32.
    pub fn is_single_precision(&self) -> bool {
        self.packing.is_single
    }

    /// One field, counted through the batch in row-major order, with its samples in the grid's order.
    ///
    /// It applies `scale_factor`, `add_offset` and `_Unsigned`. A sample is not observed if it holds
    /// the `_FillValue` or a `missing_value`. Fields are fastest to read in turn.
    ///
    /// # Errors
    /// If there is no such field, or that part of the file is damaged.
    pub fn field(&mut self, index: usize) -> Result<Column, FileError> {
        let dataset = self.dataset.clone();
        let stored = file::at(&dataset.path, || self.stored(index))?;
        Ok(self.packing.column(&self.entry, &self.grid.to_grid_order(&stored)))
    }

    fn batch_axes(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.entry.about.dimensions.len()).filter(|axis| !self.axes.contains(axis))
    }

    /// How much of each axis one read takes.
    fn block_shape(&self) -> Vec<u64> {
        let mut shape = self.entry.shape();
        let mut fields =
            (BLOCK_SAMPLES / (shape[self.axes[0]] * shape[self.axes[1]])).min(BLOCK_FIELDS);
        for axis in self.batch_axes().rev() {
            let size = shape[axis].max(1);
            (shape[axis], fields) = (fields.clamp(1, size), fields / size);
        }
        shape
    }

    /// A parser that keeps the chunks which later blocks need again, if that saves much work.
    fn cache(&self) -> io::Result<Option<NcFile>> {
        let shape = self.entry.shape();
        let block = self.block_shape();
        // A variable that is not in chunks has none to list.
        let first = parsed(|| {
            Ok(self
                .dataset
                .parser
                .iter_variable_chunks(&self.entry.key)
                .ok()
                .and_then(|mut chunks| chunks.next()))
        })?;
        let Some(Ok(chunk)) = first else { return Ok(None) };
        let sizes = chunk.shape();
        if sizes.len() != shape.len() || sizes.contains(&0) {
            return Ok(None);
        }
        let repeats: u64 = self
            .batch_axes()
            .map(|axis| sizes[axis].div_ceil(block[axis]))
            .fold(1, u64::saturating_mul);
        let Some(shared) = self.batch_axes().find(|&axis| sizes[axis] > 1) else { return Ok(None) };
        let later = (0..shape.len()).filter(|axis| *axis > shared || self.axes.contains(axis));
        let chunks =
            later.map(|axis| shape[axis].div_ceil(sizes[axis])).fold(1, u64::saturating_mul);
        let is_large = self.batch_axes().all(|axis| block[axis] == 1);
        let bytes = chunks.saturating_mul(chunk.bytes().len() as u64);
        if repeats == 1
            || bytes > self.dataset.opener.limit
            || !(is_large || chunks == 1 || repeats > MOST_REPEATS)
        {
            return Ok(None);
        }
        self.dataset
            .opener
            .open(Cache { bytes: bytes as usize, chunks: chunks as usize + 1 })
            .map(Some)
    }

    /// A field's stored numbers, as `[latitudes, longitudes]`.
    fn stored(&mut self, index: usize) -> io::Result<Vec<f64>> {
        let shape = self.entry.shape();
        let block = self.block_shape();
        let count: usize = self.batch_shape().iter().product();
        if index >= count {
            return Err(invalid(format!(
                "{:?} has {count} fields, so none has index {index}",
                self.name()
            )));
        }
        let mut place = vec![0; shape.len()];
        let mut rest = index as u64;
        for axis in self.batch_axes().rev() {
            (place[axis], rest) = (rest % shape[axis], rest / shape[axis]);
        }
        let range = |axis: usize| {
            let start = place[axis] / block[axis] * block[axis];
            start..shape[axis].min(start + block[axis])
        };
        let ranges: Vec<_> = (0..shape.len()).map(range).collect();
        if ranges != self.block.0 {
            self.block = Default::default();
            let numbers = read_box(
                self.caching.as_ref().unwrap_or(&self.dataset.parser),
                &self.entry,
                &ranges,
            )?;
            self.block = (ranges, numbers);
        }
        let (ranges, numbers) = &self.block;
        let stride = |axis: usize| {
            ranges[axis + 1..].iter().map(|range| range.end - range.start).product::<u64>()
        };
        let start: u64 =
            (0..shape.len()).map(|axis| (place[axis] - ranges[axis].start) * stride(axis)).sum();
        let [rows, columns] = self.axes.map(|axis| shape[axis]);
        let [down, across] = self.axes.map(stride);
        let row = |row: u64| {
            (0..columns).map(move |column| numbers[(start + row * down + column * across) as usize])
        };
        Ok((0..rows).flat_map(row).collect())
    }
}

impl fmt::Debug for GriddedVariable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GriddedVariable")
            .field("name", &self.name())
            .field("shape", &self.entry.shape())
            .finish_non_exhaustive()
    }
}
