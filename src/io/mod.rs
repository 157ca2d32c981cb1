//! NetCDF files, NumPy arrays, HEALPix maps and coefficients in FITS, and points in CSV. Needs the
//! feature `io`. The feature `zarr` adds Zarr stores.
//!
//! To train on a data set, open it with [`Reader::dataset`], cut it into [`Windows`], and write the results
//! with a [`DatasetWriter`].
//!
//! Readers find the format and any gzip from the content, not from the name. They never allocate
//! for data that a header only claims, and a malformed file is an error, never a panic. Writers
//! replace a file only once the new one is whole.
//!
//! ```
//! use burn::tensor::TensorData;
//! use burn_harmonics::io::{Array, Reader};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("field.npy");
//! Array::real(TensorData::from([[1.0_f32, 2.0], [3.0, 4.0]])).write_npy(&path)?;
//! assert_eq!(Reader::default().npy(&path)?.shape(), [2, 2]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod angles;
mod calendar;
mod column;
mod csv;
mod dataset_writer;
mod description;
mod fits;
mod netcdf;
mod new_dataset;
mod npy;
mod point_table;
mod source;
mod vectors;
mod windows;
#[cfg(feature = "zarr")]
mod zarr;

use std::path::Path;

pub(crate) use self::source::invalid;
use self::source::{Source, unsupported_format};
pub use self::{
    calendar::Date,
    column::Column,
    dataset_writer::DatasetWriter,
    description::{Attribute, Attributes, Axis, Description, Variable},
    fits::{HealpixAlm, HealpixMap, UNSEEN, is_unseen},
    netcdf::{Dataset, GriddedVariable, NetcdfFile, NetcdfWriter},
    npy::{Array, NpyWriter},
    point_table::{PointNames, PointTable, PointValues},
    windows::{Statistics, Windows, WindowsConfig},
};
use crate::{FileError, file};

fn is_netcdf(start: &[u8]) -> bool {
    start.starts_with(b"CDF") || start.starts_with(b"\x89HDF")
}

/// What a file holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Content {
    /// An NPY file.
    Array(Array),
    /// A HEALPix FITS file.
    Map(HealpixMap),
    /// A FITS file of coefficients.
    Alm(HealpixAlm),
    /// A NetCDF file or a Zarr store, whose values are read when they are asked for.
    Netcdf(NetcdfFile),
}

impl Content {
    /// The error for a file that should have held something else.
    fn mismatch<T>(&self, path: &Path, wanted: &str) -> Result<T, FileError> {
        let found = match self {
            Self::Array(_) => "an NPY array",
            Self::Map(_) => "a FITS map",
            Self::Alm(_) => "a FITS file of coefficients",
            Self::Netcdf(_) => "a NetCDF file",
        };
        file::at(path, || Err(invalid(format!("it is {found}, not {wanted}"))))
    }
}

/// Reads files, within a limit on how far they may expand.
///
/// ```
/// use burn_harmonics::io::Reader;
///
/// let error = Reader::default().with_expansion_limit(1 << 20).read("absent.npy").unwrap_err();
/// assert!(error.to_string().contains("absent.npy"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Reader {
    expansion_limit: u64,
    table: usize,
}

impl Default for Reader {
    fn default() -> Self {
        Self { expansion_limit: 2 << 30, table: 0 }
    }
}

impl Reader {
    /// Sets the most bytes that a gzip file may unpack to, and that a partial-sky map may take once
    /// it covers the sphere. The default is 2 GiB. It also bounds one chunk and one field of a
    /// NetCDF-4 file or a Zarr store. Other files are bounded by their own size.
    #[must_use]
    pub fn with_expansion_limit(self, bytes: u64) -> Self {
        Self { expansion_limit: bytes, ..self }
    }

    /// Chooses which binary table of a FITS file is the map, counted from 0. The default is the first.
    #[must_use]
    pub fn with_table(self, table: usize) -> Self {
        Self { table, ..self }
    }

    /// Reads an NPY, a FITS or a NetCDF file or a Zarr store, whichever it is.
    ///
    /// # Errors
    /// If the file is missing, empty, truncated, malformed, of another kind, or over the limit.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Content, FileError> {
        let path = path.as_ref();
        file::at(path, || {
            if path.is_dir() {
                return NetcdfFile::open_folder(path, self.expansion_limit).map(Content::Netcdf);
            }
            let mut source = Source::open(path, self.expansion_limit)?;
            let content = match source.start() {
                [] => return Err(invalid("the file is empty")),
                start if start.starts_with(npy::MAGIC) => Content::Array(npy::read(&mut source)?),
                start if start.starts_with(b"SIMPLE") => match fits::read(&mut source, self.table)?
                {
                    fits::Tables::Map(map) => Content::Map(map),
                    fits::Tables::Coefficients(alm) => Content::Alm(alm),
                },
                start if is_netcdf(start) => {
                    Content::Netcdf(NetcdfFile::open(path, &mut source, self.expansion_limit)?)
                }
                start => {
                    let unknown = "it is neither an NPY nor a FITS file, nor NetCDF";
                    return Err(invalid(unsupported_format(start).unwrap_or(unknown)));
                }
            };
            source.finish()?;
            Ok(content)
        })
    }

    /// Reads an NPY file of floats, complex numbers, integers or booleans, in any order.
    ///
    /// # Errors
    /// If the file is missing, empty, truncated, malformed, of another kind, or over the expansion
    /// limit.
    pub fn npy(&self, path: impl AsRef<Path>) -> Result<Array, FileError> {
        match self.read(&path)? {
            Content::Array(array) => Ok(array),
            other => other.mismatch(path.as_ref(), "an NPY array"),
        }
    }

    /// Reads a binary table of a FITS file as a HEALPix map.
    ///
    /// # Errors
    /// If the file is missing, empty, truncated, malformed, of another kind, or over the expansion
    /// limit. A multi-order map is refused.
    pub fn fits(&self, path: impl AsRef<Path>) -> Result<HealpixMap, FileError> {
        match self.read(&path)? {
            Content::Map(map) => Ok(map),
            other => other.mismatch(path.as_ref(), "a FITS map"),
        }
    }

    /// Reads a FITS file of coefficients, as healpy's `write_alm` makes.
    ///
    /// # Errors
    /// If the file is missing, empty, truncated, malformed, of another kind, or over the expansion
    /// limit.
    pub fn alm(&self, path: impl AsRef<Path>) -> Result<HealpixAlm, FileError> {
        match self.read(&path)? {
            Content::Alm(alm) => Ok(alm),
            other => other.mismatch(path.as_ref(), "a FITS file of coefficients"),
        }
    }

    /// Reads longitudes, latitudes and any `values` from a NetCDF or a CSV file, all at once.
    ///
    /// A NetCDF variable may be unstructured, curvilinear or on a grid. A CSV file names its
    /// coordinates in a header, such as `lon,lat,value`, and may use any usual separator.
    /// The table says what was [taken](PointTable::sources) and [left out](PointTable::left_out). A
    /// point that has neither a position nor a value is left out, if values are wanted.
    ///
    /// ```
    /// use burn_harmonics::io::{PointValues, Reader};
    ///
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("stations.csv");
    /// std::fs::write(&path, "name;lat;lon;air\nOslo;59,9;10,7;279\nLima;12 S;77 W;293\n")?;
    /// let table = Reader::default().points(&path, PointValues::Only)?;
    /// assert_eq!(table.latitudes, [59.9, -12.0]);
    /// assert_eq!(table.fields[0].values, [279.0, 293.0]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If the file is missing, empty, truncated, malformed, of another kind, or over the expansion
    /// limit. Also if the values are not found, a cell is no number, or a position is missing or
    /// out of range. The message gives its index, and its line.
    pub fn points(
        &self,
        path: impl AsRef<Path>,
        values: PointValues,
    ) -> Result<PointTable, FileError> {
        self.named_points(path, values, PointNames::default())
    }

    /// Reads a file of points, with the coordinates or the weights that `names` gives. It is
    /// otherwise [`points`](Self::points).
    ///
    /// # Errors
    /// If the file cannot be read as points, or lacks one of the names.
    pub fn named_points(
        &self,
        path: impl AsRef<Path>,
        values: PointValues,
        names: PointNames,
    ) -> Result<PointTable, FileError> {
        let path = path.as_ref();
        file::at(path, || {
            if path.is_dir() {
                return NetcdfFile::open_folder(path, self.expansion_limit)?.points(values, names);
            }
            let mut source = Source::open(path, self.expansion_limit)?;
            match source.start() {
                [] => Err(invalid("the file is empty")),
                start if is_netcdf(start) => {
                    NetcdfFile::open(path, &mut source, self.expansion_limit)?.points(values, names)
                }
                _ => csv::read(source.rest()?, values, names),
            }
        })
    }

    /// Opens a data set: a NetCDF file, or the folder of a Zarr store of version 2 or 3.
    ///
    /// # Errors
    /// If it is missing, truncated, malformed, of another kind, or over the expansion limit. Also if it is a
    /// store, and the feature `zarr` is off.
    pub fn dataset(&self, path: impl AsRef<Path>) -> Result<Dataset, FileError> {
        match self.read(&path)? {
            Content::Netcdf(dataset) => Ok(dataset),
            other => other.mismatch(path.as_ref(), "a NetCDF file or a Zarr store"),
        }
    }

    /// Opens a NetCDF file: CDF-1, CDF-2, CDF-5 or NetCDF-4.
    ///
    /// # Errors
    /// If the file is missing, empty, truncated, malformed, of another kind, or over the expansion
    /// limit.
    pub fn netcdf(&self, path: impl AsRef<Path>) -> Result<NetcdfFile, FileError> {
        match self.read(&path)? {
            Content::Netcdf(file) => Ok(file),
            other => other.mismatch(path.as_ref(), "a NetCDF file"),
        }
    }
}
