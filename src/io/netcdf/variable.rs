//! Reads a variable a few fields at a time, so that memory does not grow with its length.

use std::{fmt, io, ops::Range, path::Path, sync::Arc};

use burn::tensor::{DType, Device, Tensor, TensorData};
use netcdf_reader::NcFile;

use super::{
    axes,
    blocks::{BlockGrid, HeldBlock},
    dataset::{Backend, Store, read_box},
    describe,
    entry::Entry,
    packing::Packing,
    parser::Cache,
    placing::Placing,
    rotated::Frame,
};
use crate::{
    FileError, LatLonGrid, file,
    io::{
        column::Column,
        description::{Axis, Variable},
        source::invalid,
    },
    layout::with_rank,
};

/// How often a chunk of small fields may be unpacked again before it is worth its memory to keep.
const MOST_REPEATS: u64 = 32;

/// A variable on latitudes and longitudes. Its other axes are a batch of fields, in the file's order.
///
/// [`NetcdfFile`](crate::io::NetcdfFile) has an example.
pub struct GriddedVariable {
    pub(super) dataset: Arc<Store>,
    pub(super) entry: Entry,
    pub(super) packing: Packing,
    /// Which axes are the latitude and the longitude, or which one lists the points.
    pub(super) grid_axes: Vec<usize>,
    /// The longitude and the latitude, if a user named them.
    pub(super) named_coordinates: Option<[String; 2]>,
    frame: Frame,
    notes: Vec<String>,
    grid: Arc<LatLonGrid>,
    /// A parser with a cache, for a file whose chunks are worth keeping.
    caching: Option<NcFile>,
    blocks: BlockGrid,
    held: HeldBlock,
}

impl GriddedVariable {
    pub(super) fn new(
        dataset: Arc<Store>,
        entry: &Entry,
        placing: &Placing,
        named_coordinates: Option<[String; 2]>,
    ) -> io::Result<Self> {
        let grid_axes = placing.axes();
        dataset.check_size(entry)?;
        dataset.check_expansion(
            entry,
            grid_axes.iter().fold(1, |size, &axis| entry.shape()[axis].saturating_mul(size)),
        )?;
        let grid = match placing {
            Placing::Rectangle(coordinates) => Arc::new(axes::grid(&dataset, *coordinates)?),
            Placing::List { grid, .. } => grid.clone(),
        };
        let mut frame = Frame::Geographic;
        let mut notes = Vec::from_iter(axes::component_note(entry));
        if let (Placing::Rectangle(coordinates), None) = (placing, &named_coordinates) {
            let [latitude, longitude] = coordinates.map(|coordinate| coordinate.entry);
            frame = Frame::of(&dataset, latitude, Some(entry));
            let names = format!("{:?} and {:?}", longitude.path(), latitude.path());
            if let Some(pole) = frame.describe() {
                notes.push(format!("its coordinates {names} are counted from {pole}"));
            } else if axes::role(latitude).is_none() || axes::role(longitude).is_none() {
                notes.push(format!("{names} are taken as its longitude and its latitude, since their values cover the globe"));
            }
        }
        let mut variable = Self {
            dataset,
            entry: entry.clone(),
            packing: Packing::new(entry)?,
            blocks: BlockGrid::new(entry.shape(), grid_axes.clone()),
            grid_axes,
            named_coordinates,
            frame,
            notes,
            grid,
            caching: None,
            held: HeldBlock::default(),
        };
        match &variable.dataset.backend {
            Backend::Netcdf { opener, .. } => {
                variable.caching = variable.cache()?.map(|cache| opener.open(cache)).transpose()?
            }
            #[cfg(feature = "zarr")]
            Backend::Zarr(_) => drop(variable.align_blocks()?),
        }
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
        self.blocks
            .batch_axes()
            .into_iter()
            .map(|axis| self.entry.about.dimensions[axis].size as usize)
            .collect()
    }

    /// Those axes, with their names, their values and their attributes.
    ///
    /// # Errors
    /// If a coordinate is damaged or over the expansion limit.
    pub fn axes(&self) -> Result<Vec<Axis>, FileError> {
        let axis = |axis| describe::axis(&self.dataset, &self.entry, axis);
        file::at(self.path(), || self.blocks.batch_axes().into_iter().map(axis).collect())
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
        let stored = self.with_held_block(|variable, held| variable.stored(index, held))?;
        Ok(self.packing.column(&self.entry, &self.grid.to_grid_order(&stored)))
    }

    /// Reads a range of each of the [`axes`](Self::axes) into a tensor of `[.., rows, columns]`, in the grid's order.
    ///
    /// An axis after the last range is taken whole. The values are unpacked as in [`field`](Self::field), with NaN
    /// where one is missing. They are in f32 or f64, as the variable is.
    ///
    /// # Errors
    /// If a range passes its axis, there are too many ranges, the result would pass the expansion limit, or that
    /// part of the file is damaged.
    ///
    /// # Panics
    /// If `D` is not two more than the number of axes.
    #[track_caller]
    pub fn read<const D: usize>(
        &mut self,
        ranges: &[Range<usize>],
        device: &Device,
    ) -> Result<Tensor<D>, FileError> {
        let sizes = self.batch_shape();
        let chosen: Vec<_> = (0..sizes.len())
            .map(|axis| ranges.get(axis).cloned().unwrap_or(0..sizes[axis]))
            .collect();
        let counts = chosen.iter().map(Range::len);
        let shape: [usize; D] =
            with_rank(&Vec::from_iter(counts.clone().chain(self.grid.grid().shape())));
        self.with_held_block(|variable, held| {
            if ranges.len() > sizes.len()
                || chosen.iter().zip(&sizes).any(|(range, &size)| range.end > size)
            {
                return Err(invalid(format!(
                    "{:?} has the axes {sizes:?}, so it lacks the ranges {ranges:?}",
                    variable.name()
                )));
            }
            variable.check_fields(counts.fold(1, usize::saturating_mul))?;
            let mut indices = vec![0];
            for (range, size) in chosen.iter().zip(&sizes).filter(|_| !shape.contains(&0)) {
                indices = indices
                    .iter()
                    .flat_map(|outer| range.clone().map(move |index| outer * size + index))
                    .collect();
            }
            indices.truncate(shape[..D - 2].iter().product());
            Ok(if variable.is_single_precision() {
                let values = variable.unpacked(&indices, held, |value| value as f32)?;
                Tensor::from_data(TensorData::new(values, shape), (device, DType::F32))
            } else {
                let values = variable.unpacked(&indices, held, |value| value)?;
                Tensor::from_data(TensorData::new(values, shape), (device, DType::F64))
            })
        })
    }

    pub(in crate::io) fn describe(&self) -> io::Result<Variable> {
        describe::variable(&self.entry, &self.grid_axes)
    }

    /// Refuses to hold so many fields at once, if they would expand past the limit.
    pub(in crate::io) fn check_fields(&self, count: usize) -> io::Result<()> {
        let samples: usize = self.grid.grid().shape().iter().product();
        self.dataset.check_expansion(&self.entry, count.saturating_mul(samples) as u64)
    }

    /// Makes each read take whole chunks, if the variable has any. Returns how much of each axis of the batch one read takes.
    pub(in crate::io) fn align_blocks(&mut self) -> io::Result<Vec<usize>> {
        if let Some(chunk) = self.dataset.chunk_shape(&self.entry)? {
            self.blocks = self.blocks.aligned_to(&chunk, self.dataset.limit / 8);
            self.caching = None;
        }
        Ok(self
            .blocks
            .batch_axes()
            .into_iter()
            .map(|axis| self.blocks.block[axis] as usize)
            .collect())
    }

    /// Some fields one after the other, each in the grid's order. Nothing is kept for a later call.
    pub(in crate::io) fn read_fields<T: Copy + Default>(
        &self,
        indices: &[usize],
        convert: impl Fn(f64) -> T,
    ) -> io::Result<Vec<T>> {
        self.check_fields(indices.len())?;
        self.unpacked(indices, &mut HeldBlock::default(), convert)
    }

    fn with_held_block<T>(
        &mut self,
        work: impl FnOnce(&Self, &mut HeldBlock) -> io::Result<T>,
    ) -> Result<T, FileError> {
        let mut held = std::mem::take(&mut self.held);
        let outcome = file::at(self.path(), || work(self, &mut held));
        self.held = held;
        outcome
    }

    /// Reads fields in the file's order, which passes each block once, and puts them in the order of the `indices`.
    fn unpacked<T: Copy + Default>(
        &self,
        indices: &[usize],
        held: &mut HeldBlock,
        convert: impl Fn(f64) -> T,
    ) -> io::Result<Vec<T>> {
        let samples = self.grid.grid().shape().iter().product();
        let mut values = vec![T::default(); indices.len() * samples];
        let mut places: Vec<_> = indices.iter().zip(values.chunks_mut(samples)).collect();
        places.sort_by_key(|(index, _)| **index);
        for (&index, place) in places {
            let mut field = self.stored(index, held)?;
            self.packing.unpack_in_place(&mut field);
            let field: Vec<T> = field.iter().map(|&value| convert(value)).collect();
            place.copy_from_slice(&self.grid.to_grid_order(&field));
        }
        Ok(values)
    }

    /// A cache for the chunks that later blocks need again, if that saves much work.
    fn cache(&self) -> io::Result<Option<Cache>> {
        let Some(sizes) = self.dataset.chunk_shape(&self.entry)? else { return Ok(None) };
        let shape = self.entry.shape();
        let block = &self.blocks.block;
        let batch = self.blocks.batch_axes();
        let repeats = batch
            .iter()
            .map(|&axis| sizes[axis].div_ceil(block[axis]))
            .fold(1, u64::saturating_mul);
        let Some(&shared) = batch.iter().find(|&&axis| sizes[axis] > 1) else { return Ok(None) };
        let later = (0..shape.len()).filter(|axis| *axis > shared || self.grid_axes.contains(axis));
        let chunks =
            later.map(|axis| shape[axis].div_ceil(sizes[axis])).fold(1, u64::saturating_mul);
        let is_large = batch.iter().all(|&axis| block[axis] == 1);
        let width = self.entry.about.dtype.size().unwrap_or(8) as u64;
        let bytes = sizes.iter().copied().chain([width]).fold(chunks, u64::saturating_mul);
        let is_worthwhile = repeats > 1
            && bytes <= self.dataset.limit
            && (is_large || chunks == 1 || repeats > MOST_REPEATS);
        Ok(is_worthwhile.then(|| Cache { bytes: bytes as usize, chunks: chunks as usize + 1 }))
    }

    /// A field's stored numbers, in the order of its coordinates.
    fn stored(&self, index: usize, held: &mut HeldBlock) -> io::Result<Vec<f64>> {
        let count: usize = self.batch_shape().iter().product();
        if index >= count {
            return Err(invalid(format!(
                "{:?} has {count} fields, so none has index {index}",
                self.name()
            )));
        }
        self.blocks.field(index, held, |ranges| match &self.caching {
            Some(parser) => read_box(parser, &self.entry, ranges),
            None => self.dataset.read_box(&self.entry, ranges),
        })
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
