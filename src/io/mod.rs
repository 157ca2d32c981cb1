//! NumPy arrays and HEALPix FITS maps. Needs the feature `io`.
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

mod fits;
mod npy;
mod source;

use std::path::Path;

use self::source::{Source, invalid};
pub use self::{
    fits::{Column, HealpixMap, UNSEEN, is_unseen},
    npy::Array,
};
use crate::{FileError, file};

/// What a file holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Content {
    /// An NPY file.
    Array(Array),
    /// A HEALPix FITS file.
    Map(HealpixMap),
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
}

impl Default for Reader {
    fn default() -> Self {
        Self { expansion_limit: 2 << 30 }
    }
}

impl Reader {
    /// Sets the most bytes that a gzip file may unpack to, and that a partial-sky map may take once
    /// it covers the sphere. The default is 2 GiB. Other files are bounded by their own size.
    #[must_use]
    pub fn with_expansion_limit(self, bytes: u64) -> Self {
        Self { expansion_limit: bytes }
    }

    /// Reads an NPY or a FITS file, whichever it is.
    ///
    /// # Errors
    /// If the file is missing, empty, truncated, malformed, of another kind, or over the limit.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Content, FileError> {
        let path = path.as_ref();
        file::at(path, || {
            let mut source = Source::open(path, self.expansion_limit)?;
            let content = match source.start() {
                [] => return Err(invalid("the file is empty")),
                start if start.starts_with(npy::MAGIC) => Content::Array(npy::read(&mut source)?),
                start if start.starts_with(b"SIMPLE") => Content::Map(fits::read(&mut source)?),
                start if start.starts_with(b"PK") => {
                    return Err(invalid(
                        "it is a zip or NPZ archive: save one array with numpy.save",
                    ));
                }
                _ => return Err(invalid("it is neither an NPY nor a FITS file")),
            };
            source.finish()?;
            Ok(content)
        })
    }

    /// Reads an NPY file of floats, complex numbers, integers or booleans, in any order.
    ///
    /// # Errors
    /// As for [`read`](Self::read).
    pub fn npy(&self, path: impl AsRef<Path>) -> Result<Array, FileError> {
        match self.read(&path)? {
            Content::Array(array) => Ok(array),
            Content::Map(_) => {
                file::at(path.as_ref(), || Err(invalid("it is a FITS map, not an NPY array")))
            }
        }
    }

    /// Reads the first binary table of a FITS file as a HEALPix map.
    ///
    /// # Errors
    /// As for [`read`](Self::read). A multi-order map is refused.
    pub fn fits(&self, path: impl AsRef<Path>) -> Result<HealpixMap, FileError> {
        match self.read(&path)? {
            Content::Map(map) => Ok(map),
            Content::Array(_) => {
                file::at(path.as_ref(), || Err(invalid("it is an NPY array, not a FITS map")))
            }
        }
    }
}
