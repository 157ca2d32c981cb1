//! Writes several variables, a few steps of time at once, as NetCDF or as Zarr.

use std::{
    fmt, io,
    path::{Path, PathBuf},
};

use burn::tensor::Tensor;

#[cfg(feature = "zarr")]
use super::zarr::StoreWriter;
use super::{
    description::Description, netcdf::RecordWriter, new_dataset::NewDataset, source::invalid,
};
use crate::{
    FileError, LatLonGrid, file,
    util::{block_on, read_floats},
};

enum Format {
    Netcdf(RecordWriter),
    #[cfg(feature = "zarr")]
    Zarr(StoreWriter),
}

/// Writes a data set of several variables, and appends to them along time.
///
/// A name that ends in `.zarr` gives a Zarr 3 store, which needs the feature `zarr`. Any other gives NetCDF. The
/// result appears only once it is [finished](Self::finish), and then replaces any file or store of its name.
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use burn_harmonics::{Grid, LatLonGrid, io::*};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("forecast.nc");
/// let time = Axis::new("time", []).with_attribute("units", "hours since 2020-01-01");
/// let level = Axis::new("level", [500.0, 850.0]).with_attribute("units", "hPa");
/// let variables = [Variable::new("t", ["time", "level"]).with_attribute("units", "K"), Variable::new("rain", ["time"])];
/// let grid = LatLonGrid::of(&Grid::clenshaw_curtis(19, 36))?;
/// let mut writer = DatasetWriter::new(&path, &grid, &Description::new([time, level], variables))?;
/// for hours in [6.0, 12.0] {
///     writer.append(&[hours], Tensor::ones([1, 3, 19, 36], &Device::flex()))?;
/// }
/// writer.finish()?;
///
/// let written = Reader::default().dataset(&path)?.description()?;
/// assert_eq!(written.axes[0].dates()?[1].to_string(), "2020-01-01 12:00:00");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct DatasetWriter {
    path: PathBuf,
    grid: LatLonGrid,
    /// The fields of each variable in one step.
    channels: Vec<usize>,
    last_time: f64,
    /// It is gone once a write has failed, since a step may then be half there.
    format: Option<Format>,
}

impl DatasetWriter {
    /// Starts a data set with no steps.
    ///
    /// The description's first axis is the one to append along, and its values are not used. Every variable has
    /// that axis first. Values are written unpacked, with NaN where they are missing. So attributes of packing,
    /// of missing values and of valid ranges are left out, as are those that name other variables.
    ///
    /// # Errors
    /// If the description does not keep those rules, a name is not allowed or is used twice, or the path cannot
    /// be written. A folder that is no Zarr store is never replaced.
    pub fn new(
        path: impl AsRef<Path>,
        grid: &LatLonGrid,
        description: &Description,
    ) -> Result<Self, FileError> {
        let path = path.as_ref();
        file::at(path, || {
            let dataset = NewDataset::new(grid, description)?;
            let stored: usize = grid.stored_shape().iter().product();
            let channels =
                dataset.growing[1..].iter().map(|array| array.step_length() / stored).collect();
            let format = match path
                .extension()
                .is_some_and(|ending| ending.eq_ignore_ascii_case("zarr"))
            {
                false => Format::Netcdf(RecordWriter::new(path, &dataset)?),
                #[cfg(feature = "zarr")]
                true => Format::Zarr(StoreWriter::new(path, dataset, grid.stored_shape().len())?),
                #[cfg(not(feature = "zarr"))]
                true => return Err(invalid("writing Zarr needs this crate's feature zarr")),
            };
            Ok(Self {
                path: path.into(),
                grid: grid.clone(),
                channels,
                last_time: f64::NEG_INFINITY,
                format: Some(format),
            })
        })
    }

    /// Appends a step for each of the `times`, from fields of `[steps, channels, rows, columns]` in the grid's order.
    ///
    /// The channels are those of each variable in turn, with its levels in their order, as in [`Windows`](super::Windows).
    ///
    /// # Errors
    /// If the shape is wrong or the times do not rise, which leaves the writer as it was. Also if writing fails.
    pub fn append(&mut self, times: &[f64], fields: Tensor<4>) -> Result<(), FileError> {
        file::at(&self.path.clone(), || {
            let [rows, columns] = self.grid.grid().shape();
            let expected = [times.len(), self.channels.iter().sum(), rows, columns];
            if fields.dims() != expected {
                return Err(invalid(format!(
                    "it takes fields of shape {expected:?}, but got {:?}",
                    fields.dims()
                )));
            }
            let mut last = self.last_time;
            for &time in times {
                if !(time > last && time.is_finite()) {
                    return Err(invalid(format!(
                        "its times must be finite and rise, but {time} follows {last}"
                    )));
                }
                last = time;
            }
            let values = block_on(read_floats(fields)).map_err(io::Error::other)?;

            let mut format = self.format.take().ok_or_else(broken)?;
            let mut rest = &values[..];
            for &time in times {
                format.append(0, &[time])?;
                for (variable, channels) in self.channels.iter().enumerate() {
                    let (fields, others) = rest.split_at(channels * rows * columns);
                    format.append(1 + variable, &self.grid.to_stored_order(fields))?;
                    rest = others;
                }
            }
            self.format = Some(format);
            self.last_time = last;
            Ok(())
        })
    }

    /// Puts the data set in place. Until then, any file or store of that name stays as it was.
    ///
    /// # Errors
    /// If it cannot be written, or an earlier write has failed.
    pub fn finish(self) -> Result<(), FileError> {
        file::at(&self.path, || match self.format.ok_or_else(broken)? {
            Format::Netcdf(writer) => writer.finish(),
            #[cfg(feature = "zarr")]
            Format::Zarr(writer) => writer.finish(),
        })
    }
}

fn broken() -> io::Error {
    invalid("an earlier write to it has failed")
}

impl Format {
    /// Writes the next step of one of the arrays that grow. They take their turns in order.
    fn append(&mut self, array: usize, values: &[f64]) -> io::Result<()> {
        match self {
            Self::Netcdf(writer) => writer.append(array, values),
            #[cfg(feature = "zarr")]
            Self::Zarr(writer) => writer.append(array, values),
        }
    }
}

impl fmt::Debug for DatasetWriter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DatasetWriter").field("path", &self.path).finish_non_exhaustive()
    }
}
