//! A file's variables and their raw values, with every size checked before anything is read.

use std::{io, path::PathBuf};

use netcdf_reader::{NcAttribute, NcFile, NcFormat, NcGroup, NcSliceInfo, NcSliceInfoElem};

use super::{
    entry::Entry,
    mending::{mend_classic, mend_hdf5},
    parser::{Opener, parsed},
};
use crate::io::source::invalid;

/// NetCDF-4 stores a variable under this prefix if a dimension that is not its own has its name.
const HIDDEN_PREFIX: &str = "_nc4_non_coord_";

/// Deflate packs by at most 1,032. A larger variable consists of chunks that were never written.
const MOST_COMPRESSION: u64 = 1_100;

pub(super) struct Dataset {
    pub path: PathBuf,
    pub opener: Opener,
    /// The file's parser, which has no cache of chunks.
    pub parser: NcFile,
    pub entries: Vec<Entry>,
    pub attributes: Vec<NcAttribute>,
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

impl Dataset {
    pub fn new(path: PathBuf, mut opener: Opener) -> io::Result<Self> {
        let parser = opener.open_first()?;
        let root = parsed(|| parser.root_group())?;
        let mut entries = Vec::new();
        list(root, "", &mut entries);
        let attributes = root.attributes.clone();
        let mut dataset = Self { path, opener, parser, entries, attributes };
        if dataset.is_classic() {
            dataset.entries.iter().try_for_each(|entry| dataset.check_size(entry))?;
            mend_classic(&dataset.opener, &mut dataset.attributes, &mut dataset.entries)?;
        } else {
            mend_hdf5(&dataset.opener, &mut dataset.attributes, &mut dataset.entries)?;
        }
        Ok(dataset)
    }

    pub fn is_classic(&self) -> bool {
        !matches!(self.parser.format(), NcFormat::Nc4 | NcFormat::Nc4Classic)
    }

    /// Refuses a variable that the file is too small to hold.
    pub fn check_size(&self, entry: &Entry) -> io::Result<()> {
        let length = self.opener.storage.len();
        let bytes = entry.bytes();
        let room = if self.is_classic() {
            length.saturating_sub(entry.about.data_offset)
        } else {
            self.opener.limit.max(length.saturating_mul(MOST_COMPRESSION))
        };
        if bytes > room {
            let name = entry.path();
            let shape = entry.shape();
            return Err(invalid(format!(
                "it is truncated or damaged: {name:?} of shape {shape:?} needs {bytes} bytes, but the file has {length}"
            )));
        }
        Ok(())
    }

    /// Refuses to hold so many values of a NetCDF-4 file at once, if that is over the limit.
    pub fn check_expansion(&self, entry: &Entry, values: u64) -> io::Result<()> {
        let bytes = values.saturating_mul(8);
        if !self.is_classic() && bytes > self.opener.limit {
            let name = entry.path();
            let limit = self.opener.limit;
            return Err(invalid(format!(
                "reading {name:?} takes {bytes} bytes, over the expansion limit of {limit}"
            )));
        }
        Ok(())
    }

    /// All raw values of a variable, if the file and the limit allow so many.
    pub fn read_whole(&self, entry: &Entry) -> io::Result<Vec<f64>> {
        self.check_size(entry)?;
        self.check_expansion(entry, entry.shape().into_iter().fold(1, u64::saturating_mul))?;
        let ranges: Vec<_> = entry.shape().into_iter().map(|size| 0..size).collect();
        if entry.bytes() == 0 { Ok(Vec::new()) } else { read_box(&self.parser, entry, &ranges) }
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

/// The raw values in a range of each axis, in row-major order.
pub(super) fn read_box(
    parser: &NcFile,
    entry: &Entry,
    ranges: &[std::ops::Range<u64>],
) -> io::Result<Vec<f64>> {
    let slice = |range: &std::ops::Range<u64>| NcSliceInfoElem::Slice {
        start: range.start,
        end: range.end,
        step: 1,
    };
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
