//! Opens `netcdf-reader` on a file, and turns its failures into messages that name their cause.
//!
//! Its errors give their causes only as text, so check the phrases matched here when it is upgraded.

use std::{
    io,
    panic::{AssertUnwindSafe, catch_unwind},
    path::PathBuf,
};

use netcdf_reader::{DynStorage, NcFile, NcMetadataMode, NcOpenOptions};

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
    let cause = match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(error)) => error.to_string(),
        Err(_) => "its parser gave up".into(),
    };
    Err(invalid(if let Some((_, filter)) = cause.split_once("unsupported filter: ") {
        let known =
            FILTERS.iter().find(|(number, _)| filter.strip_prefix("filter id ") == Some(number));
        format!(
            "it is compressed with {}, which is not supported: convert it with nccopy -F none IN OUT",
            known.map_or(filter, |(_, name)| name)
        )
    } else if cause.contains("resource limit") {
        format!("reading it would pass the expansion limit ({cause})")
    } else {
        format!("its NetCDF data is truncated, damaged or of an unknown kind ({cause})")
    }))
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
            let parser = opener.open(Cache { bytes: 0, chunks: 1 })?;
            parsed(|| parser.root_group().map(drop)).map(|()| parser)
        };
        attempt(self).or_else(|error: io::Error| {
            self.is_lenient =
                IRREGULARITIES.iter().any(|phrase| error.to_string().contains(phrase));
            if self.is_lenient { attempt(self) } else { Err(error) }
        })
    }

    pub fn open(&self, cache: Cache) -> io::Result<NcFile> {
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
        parsed(|| match NcFile::from_storage_with_options(self.storage.clone(), options()) {
            // The parser reads such a header only if it sees the whole file at once.
            Err(error) if error.to_string().contains(LONG_ATTRIBUTE) => match &self.plain_file {
                Some(path) => NcFile::open_with_options(path, options()),
                None => {
                    let bytes = self.storage.read_range(0, self.storage.len() as usize)?;
                    NcFile::from_bytes_with_options(bytes.as_ref(), options())
                }
            },
            outcome => outcome,
        })
    }
}
