//! Opens `netcdf-reader` on a file, and turns its failures into messages that name their cause.
//!
//! The parser gives three faults of sound files no variant of their own. Those are recognised by
//! phrases in its `InvalidData`, so check the phrases here when it is upgraded.

use std::{
    io,
    panic::{AssertUnwindSafe, catch_unwind},
    path::PathBuf,
};

use hdf5_reader::error::Error as Hdf5Error;
use netcdf_reader::{DynStorage, Error as ParserError, NcFile, NcMetadataMode, NcOpenOptions};

use crate::io::source::invalid;

/// The filters that the HDF Group has registered and that files often use, by their numbers.
const FILTERS: [(&str, &str); 7] = [
    ("4", "SZIP"),
    ("307", "bzip2"),
    ("32001", "Blosc"),
    ("32004", "LZ4"),
    ("32008", "Bitshuffle"),
    ("32013", "ZFP"),
    ("32015", "Zstandard"),
];

/// What the parser says of a classic header in which an attribute runs past the first 64 KiB.
const LONG_ATTRIBUTE: &str = "classic attribute claims";
/// What it says of sound NetCDF-4 with text that is not UTF-8, and with a dataset that has no dimensions.
const IRREGULARITIES: [&str; 2] = ["could not be decoded", "missing required DIMENSION_LIST"];

/// Runs a call of the parser. It is not ours, so a panic in it counts as one more way to refuse.
pub(super) fn parsed<T>(call: impl FnOnce() -> netcdf_reader::Result<T>) -> io::Result<T> {
    attempted(call).map_err(refusal)
}

/// Runs a call of the parser, and turns a panic in it into one of its errors.
fn attempted<T>(call: impl FnOnce() -> netcdf_reader::Result<T>) -> netcdf_reader::Result<T> {
    catch_unwind(AssertUnwindSafe(call))
        .unwrap_or_else(|_| Err(ParserError::InvalidData("its parser gave up".into())))
}

fn refusal(cause: ParserError) -> io::Error {
    invalid(match &cause {
        ParserError::Hdf5(Hdf5Error::UnsupportedFilter(filter)) => {
            let number = filter.strip_prefix("filter id ");
            let known = FILTERS.iter().find(|(registered, _)| number == Some(registered));
            format!(
                "it is compressed with {}, which is not supported: convert it with nccopy -F none IN OUT",
                known.map_or(filter.as_str(), |(_, name)| name)
            )
        }
        ParserError::Hdf5(Hdf5Error::ResourceLimit(_)) => {
            format!("reading it would pass the expansion limit ({cause})")
        }
        _ => format!("its NetCDF data is truncated, damaged or of an unknown kind ({cause})"),
    })
}

/// Whether the parser has found invalid data, and describes it with one of these phrases.
fn is_one_of(error: &ParserError, phrases: &[&str]) -> bool {
    matches!(error, ParserError::InvalidData(text) if phrases.iter().any(|phrase| text.contains(phrase)))
}

/// What it takes to open one more parser on a file.
pub(super) struct Opener {
    pub storage: DynStorage,
    /// The file, unless it had to be unpacked into memory.
    pub plain_file: Option<PathBuf>,
    /// The most bytes that a chunk or a read may take.
    pub limit: u64,
    /// Whether the parser passes over what it finds irregular, which `mending` must then make good.
    pub is_lenient: bool,
}

/// How many chunks a parser keeps, and how many bytes of them.
#[derive(Clone, Copy)]
pub(super) struct Cache {
    pub bytes: usize,
    pub chunks: usize,
}

impl Opener {
    /// A parser with no cache, whose variables can be listed. It is lenient only if it must be.
    pub fn open_first(&mut self) -> io::Result<NcFile> {
        let attempt = |opener: &Self| {
            let parser = opener.open_unexplained(Cache { bytes: 0, chunks: 1 })?;
            parser.root_group()?;
            Ok(parser)
        };
        match attempted(|| attempt(self)) {
            Err(error) if is_one_of(&error, &IRREGULARITIES) => {
                self.is_lenient = true;
                parsed(|| attempt(self))
            }
            outcome => outcome.map_err(refusal),
        }
    }

    pub fn open(&self, cache: Cache) -> io::Result<NcFile> {
        parsed(|| self.open_unexplained(cache))
    }

    fn open_unexplained(&self, cache: Cache) -> netcdf_reader::Result<NcFile> {
        let most = usize::try_from(self.limit).unwrap_or(usize::MAX);
        let options = || NcOpenOptions {
            chunk_cache_bytes: cache.bytes,
            chunk_cache_slots: cache.chunks,
            max_chunk_bytes: most,
            max_read_bytes: most,
            metadata_mode: if self.is_lenient {
                NcMetadataMode::Lossy
            } else {
                NcMetadataMode::Strict
            },
            ..NcOpenOptions::default()
        };
        match NcFile::from_storage_with_options(self.storage.clone(), options()) {
            // The parser reads such a header only if it sees the whole file at once.
            Err(error) if is_one_of(&error, &[LONG_ATTRIBUTE]) => match &self.plain_file {
                Some(path) => NcFile::open_with_options(path, options()),
                None => {
                    let bytes = self.storage.read_range(0, self.storage.len() as usize)?;
                    NcFile::from_bytes_with_options(bytes.as_ref(), options())
                }
            },
            outcome => outcome,
        }
    }
}
