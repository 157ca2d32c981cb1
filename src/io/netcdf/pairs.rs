//! Chooses which variables of a file are the longitudes and the latitudes of its points.

use std::io;

use netcdf_reader::NcDimension;

use super::{
    axes::{is_numeric, role, why_no_coordinates},
    dataset::Store,
    entry::Entry,
    rotated::says_rotated,
};
use crate::io::{angles::Axis, source::invalid};

/// A longitude and a latitude.
#[derive(Clone)]
pub(super) struct Pair<'a> {
    pub entries: [&'a Entry; 2],
    /// Other coordinates that had as good a claim.
    pub rivals: Vec<String>,
}

pub(super) fn lies_on(entry: &Entry, axes: &[NcDimension]) -> bool {
    !entry.about.dimensions.is_empty()
        && entry.about.dimensions.iter().all(|axis| axes.contains(axis))
}

/// Whether a variable holds values, and not positions, an axis, or the corners of cells.
pub(super) fn is_data(dataset: &Store, entry: &Entry) -> bool {
    let name = &entry.about.name;
    is_numeric(entry)
        && role(entry).is_none()
        && entry.about.dimensions.iter().all(|axis| axis.name != *name)
        && dataset.entries.iter().all(|other| other.text("bounds") != *name)
}

impl<'a> Pair<'a> {
    /// The best pair among `entries`. `listed` is the attribute `coordinates` of a variable.
    ///
    /// True positions come before rotated ones, then those that are listed, and then those with the
    /// fewest axes, since the corners of cells have one more than their centres.
    fn among(entries: &[&'a Entry], listed: &str) -> Option<Self> {
        let rank = |entry: &Entry| {
            let is_listed = listed.split(' ').any(|name| name == entry.about.name);
            (says_rotated(entry), !is_listed, entry.about.dimensions.len())
        };
        let mut rivals = Vec::new();
        let [longitude, latitude] = Axis::BOTH.map(|axis| {
            let claimants = entries
                .iter()
                .copied()
                .filter(|entry| is_numeric(entry) && role(entry) == Some(axis));
            let best = claimants.clone().map(rank).min()?;
            let mut equals = claimants.filter(|entry| rank(entry) == best);
            let first = equals.next();
            rivals.extend(equals.map(Entry::path));
            first
        });
        Some(Self { entries: [longitude?, latitude?], rivals })
    }

    /// The pair that lies on the axes of a variable.
    pub fn of_variable(dataset: &'a Store, variable: &Entry) -> Option<Self> {
        let mut beside = dataset.beside(variable);
        beside.retain(|entry| lies_on(entry, &variable.about.dimensions));
        Self::among(&beside, &variable.text("coordinates"))
    }

    /// The pair of a file as a whole: its best one, unless its variables all use others.
    pub fn of_file(dataset: &'a Store) -> io::Result<Self> {
        let arrays: Vec<_> =
            dataset.entries.iter().filter(|entry| !entry.about.dimensions.is_empty()).collect();
        let best = Self::among(&arrays, "").ok_or_else(|| invalid(why_no_coordinates(dataset)))?;
        let variables = arrays.iter().filter(|entry| is_data(dataset, entry));
        let used: Vec<_> =
            variables.filter_map(|variable| Self::of_variable(dataset, variable)).collect();
        let Some(first) =
            used.first().filter(|_| used.iter().all(|pair| pair.paths() != best.paths()))
        else {
            return Ok(best);
        };
        let mut pair = first.clone();
        pair.rivals
            .extend(used.iter().flat_map(Self::paths).filter(|path| !first.paths().contains(path)));
        pair.rivals.sort();
        pair.rivals.dedup();
        Ok(pair)
    }

    pub fn paths(&self) -> [String; 2] {
        self.entries.map(Entry::path)
    }

    /// The axes that the points run over: those of the latitude, and then any others of the longitude.
    pub fn axes(&self) -> Vec<NcDimension> {
        let [longitude, latitude] = self.entries.map(|entry| &entry.about.dimensions);
        latitude
            .iter()
            .chain(longitude.iter().filter(|axis| !latitude.contains(axis)))
            .cloned()
            .collect()
    }
}
