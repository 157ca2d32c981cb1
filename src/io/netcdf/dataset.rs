//! A file's variables and their raw values, with every size checked before anything is read.

use std::{io, ops::Range, path::PathBuf, sync::Arc};

use netcdf_reader::{NcAttribute, NcFile, NcFormat, NcGroup, NcSliceInfo, NcSliceInfoElem};

use super::{
    entry::Entry,
    mending::{mend_classic, mend_hdf5},
    parser::{Opener, parsed},
};
#[cfg(feature = "zarr")]
use crate::io::zarr::{ZarrArray, ZarrStore};
use crate::{LatLonGrid, io::source::invalid, util::LazyMap};

/// NetCDF-4 stores a variable under this prefix if a dimension that is not its own has its name.
const HIDDEN_PREFIX: &str = "_nc4_non_coord_";

/// Deflate packs by at most 1,032. A larger variable consists of chunks that were never written.
const MOST_COMPRESSION: u64 = 1_100;

/// The bytes of a data set, and what parses them.
pub(super) enum Backend {
    Netcdf {
        opener: Opener,
        /// It has no cache of chunks.
        parser: Box<NcFile>,
    },
    #[cfg(feature = "zarr")]
    Zarr(ZarrStore),
}

pub(super) struct Store {
    pub path: PathBuf,
    pub backend: Backend,
    /// The most bytes that a chunk or a read may take.
    pub limit: u64,
    pub entries: Vec<Entry>,
    pub attributes: Vec<NcAttribute>,
    /// The grid of each pair of coordinates that list points, if they are one. Many variables share a pair.
    pub lists: LazyMap<[String; 2], Option<Arc<LatLonGrid>>>,
}

fn list(group: &NcGroup, prefix: &str, entries: &mut Vec<Entry>) {
    for variable in &group.variables {
        let mut about = variable.clone();
        about.name = variable.name.trim_start_matches(HIDDEN_PREFIX).into();
        entries.push(Entry {
            group: prefix.into(),
            about,
            key: format!("{prefix}{}", variable.name),
        });
    }
    for inner in &group.groups {
        list(inner, &format!("{prefix}{}/", inner.name), entries);
    }
}

impl Store {
    pub fn of_netcdf(path: PathBuf, mut opener: Opener) -> io::Result<Self> {
        let parser = Box::new(opener.open_first()?);
        let root = parsed(|| parser.root_group())?;
        let mut entries = Vec::new();
        list(root, "", &mut entries);
        let mut attributes = root.attributes.clone();
        if is_classic(&parser) {
            let length = opener.storage.len();
            entries.iter().try_for_each(|entry| {
                check_room(entry, length.saturating_sub(entry.about.data_offset), length)
            })?;
            mend_classic(&opener, &mut attributes, &mut entries)?;
        } else {
            mend_hdf5(&opener, &mut attributes, &mut entries)?;
        }
        let limit = opener.limit;
        Ok(Self {
            path,
            backend: Backend::Netcdf { opener, parser },
            limit,
            entries,
            attributes,
            lists: LazyMap::new(),
        })
    }

    #[cfg(feature = "zarr")]
    pub fn of_zarr(path: PathBuf, limit: u64) -> io::Result<Self> {
        let store = ZarrStore::open(&path, limit)?;
        let entry = |array: &ZarrArray| Entry {
            group: array.path[..array.path.len() - array.about.name.len()].into(),
            about: array.about.clone(),
            key: array.path.clone(),
        };
        let entries = store.arrays.iter().map(entry).collect();
        let attributes = store.attributes.clone();
        Ok(Self {
            path,
            backend: Backend::Zarr(store),
            limit,
            entries,
            attributes,
            lists: LazyMap::new(),
        })
    }

    /// Whether every value is in the file as it is, so that nothing expands.
    fn is_classic(&self) -> bool {
        matches!(&self.backend, Backend::Netcdf { parser, .. } if is_classic(parser))
    }

    /// Refuses a variable that the file is too small to hold. Those of a classic file are checked as it opens.
    pub fn check_size(&self, entry: &Entry) -> io::Result<()> {
        if self.is_classic() || entry.bytes() <= self.limit {
            return Ok(());
        }
        let length = match &self.backend {
            Backend::Netcdf { opener, .. } => opener.storage.len(),
            #[cfg(feature = "zarr")]
            Backend::Zarr(store) => {
                store.array(&entry.key).stored_bytes(entry.bytes().div_ceil(MOST_COMPRESSION))
            }
        };
        check_room(entry, length.saturating_mul(MOST_COMPRESSION), length)
    }

    /// Refuses to hold so many values of a compressed variable at once, if that is over the limit.
    pub fn check_expansion(&self, entry: &Entry, values: u64) -> io::Result<()> {
        if self.is_classic() { Ok(()) } else { self.check_limit(entry, values) }
    }

    /// Refuses to hold so many values for a variable, if that is over the limit.
    pub fn check_limit(&self, entry: &Entry, values: u64) -> io::Result<()> {
        let bytes = values.saturating_mul(8);
        if bytes > self.limit {
            let name = entry.path();
            let limit = self.limit;
            return Err(invalid(format!(
                "reading {name:?} takes {bytes} bytes, over the expansion limit of {limit}"
            )));
        }
        Ok(())
    }

    /// The raw values in a range of each axis, in row-major order.
    pub fn read_box(&self, entry: &Entry, ranges: &[Range<u64>]) -> io::Result<Vec<f64>> {
        match &self.backend {
            Backend::Netcdf { parser, .. } => read_box(parser, entry, ranges),
            #[cfg(feature = "zarr")]
            Backend::Zarr(store) => store.array(&entry.key).read_box(ranges),
        }
    }

    /// The shape of a variable's chunks, if it has any.
    pub fn chunk_shape(&self, entry: &Entry) -> io::Result<Option<Vec<u64>>> {
        let shape = match &self.backend {
            // A variable that is not in chunks has none to list.
            Backend::Netcdf { parser, .. } => parsed(|| {
                let first = parser
                    .iter_variable_chunks(&entry.key)
                    .ok()
                    .and_then(|mut chunks| chunks.next());
                Ok(first.and_then(Result::ok).map(|chunk| chunk.shape().to_vec()))
            })?,
            #[cfg(feature = "zarr")]
            Backend::Zarr(store) => store.array(&entry.key).chunk_shape(),
        };
        Ok(shape.filter(|sizes| sizes.len() == entry.about.dimensions.len() && !sizes.contains(&0)))
    }

    /// All raw values of a variable, if the file and the limit allow so many.
    pub fn read_whole(&self, entry: &Entry) -> io::Result<Vec<f64>> {
        self.check_size(entry)?;
        self.check_expansion(entry, entry.shape().into_iter().fold(1, u64::saturating_mul))?;
        let ranges: Vec<_> = entry.shape().into_iter().map(|size| 0..size).collect();
        if entry.bytes() == 0 { Ok(Vec::new()) } else { self.read_box(entry, &ranges) }
    }

    /// The variable that a user named, with or without a slash before its path.
    pub fn named(&self, name: &str) -> io::Result<&Entry> {
        let found = self.entries.iter().find(|entry| entry.path() == name.trim_start_matches('/'));
        found.ok_or_else(|| {
            let all: Vec<_> = self.entries.iter().map(Entry::path).collect();
            invalid(format!("it has no variable {name:?}, but has {}", all.join(", ")))
        })
    }

    /// The variables in the same group as `entry` or above it, nearest first.
    pub fn beside(&self, entry: &Entry) -> Vec<&Entry> {
        let mut found: Vec<_> =
            self.entries.iter().filter(|other| entry.group.starts_with(&other.group)).collect();
        found.sort_by_key(|other| std::cmp::Reverse(other.group.len()));
        found
    }
}

fn is_classic(parser: &NcFile) -> bool {
    !matches!(parser.format(), NcFormat::Nc4 | NcFormat::Nc4Classic)
}

/// Refuses a variable of more bytes than the `room` that a file of this `length` has for it.
fn check_room(entry: &Entry, room: u64, length: u64) -> io::Result<()> {
    let bytes = entry.bytes();
    if bytes > room {
        let name = entry.path();
        let shape = entry.shape();
        return Err(invalid(format!(
            "it is truncated or damaged: {name:?} of shape {shape:?} needs {bytes} bytes, but the file has {length}"
        )));
    }
    Ok(())
}

/// The raw values of a NetCDF file in a range of each axis, in row-major order.
pub(super) fn read_box(
    parser: &NcFile,
    entry: &Entry,
    ranges: &[Range<u64>],
) -> io::Result<Vec<f64>> {
    let slice =
        |range: &Range<u64>| NcSliceInfoElem::Slice { start: range.start, end: range.end, step: 1 };
    let selection = NcSliceInfo { selections: ranges.iter().map(slice).collect() };
    let values = parsed(|| parser.read_variable_slice_as_f64(&entry.key, &selection))?;
    if values.len() as u64 != ranges.iter().map(|range| range.end - range.start).product::<u64>() {
        return Err(invalid(format!(
            "it is damaged: {:?} does not fill its dimensions",
            entry.path()
        )));
    }
    Ok(values.iter().copied().collect())
}
