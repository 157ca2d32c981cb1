//! An open file.

use std::{fmt, io, path::Path, sync::Arc};

use netcdf_reader::{BytesStorage, DynStorage, FileStorage};

use super::{
    axes,
    dataset::{Dataset, Entry, parsed},
    points,
    variable::GriddedVariable,
};
use crate::{
    FileError, file,
    io::{
        point_table::{PointTable, PointValues},
        source::{Source, invalid},
    },
};

/// A NetCDF file, from [`Reader::netcdf`](crate::io::Reader::netcdf). It is cheap to clone.
///
/// ```
/// use burn_harmonics::{LatLonGrid, io::{Column, NetcdfWriter, Reader}};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("air.nc");
/// let grid = LatLonGrid::new(&[-45.0, 45.0], &[0.0, 120.0, 240.0])?;
/// let mut writer = NetcdfWriter::new(&path, "air", &grid, &[], true)?;
/// writer.write(&Column::new("", vec![280.0, 280.0, 280.0, 290.0, 290.0, 290.0]))?;
/// writer.finish()?;
///
/// let mut air = Reader::default().netcdf(&path)?.variable(None)?;
/// assert_eq!(air.grid().grid().shape(), [2, 3]);
/// assert_eq!(air.field(0)?.values[0], 280.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct NetcdfFile(Arc<Dataset>);

impl NetcdfFile {
    pub(in crate::io) fn open(path: &Path, source: &mut Source, limit: u64) -> io::Result<Self> {
        // The pages of a mapped file would count as memory, and grow with its length.
        let storage: DynStorage = if source.is_plain() {
            Arc::new(parsed(|| Ok(FileStorage::open(path)?))?)
        } else {
            Arc::new(BytesStorage::new(source.rest()?))
        };
        Ok(Self(Arc::new(Dataset::new(path.into(), storage, limit)?)))
    }

    pub(in crate::io) fn points(&self, values: PointValues) -> io::Result<PointTable> {
        points::read(&self.0, values)
    }

    fn gridded(&self) -> impl Iterator<Item = (&Entry, [axes::Coordinate<'_>; 2])> {
        self.0.entries.iter().filter_map(|entry| Some((entry, axes::find(&self.0, entry)?)))
    }

    /// The variables that have an axis of latitudes and one of longitudes. One in a group is `group/name`.
    pub fn gridded_variables(&self) -> Vec<String> {
        self.gridded().map(|(entry, _)| entry.path()).collect()
    }

    /// The gridded variable of this name, or else the only one.
    ///
    /// # Errors
    /// If there is no such variable, or no name and several. The message lists them. Also if its
    /// grid is one that [`LatLonGrid::new`](crate::LatLonGrid::new) refuses.
    pub fn variable(&self, name: Option<&str>) -> Result<GriddedVariable, FileError> {
        file::at(&self.0.path, || {
            let is_wanted = |entry: &Entry| {
                name.is_none_or(|name| entry.path() == name.trim_start_matches('/'))
            };
            let found: Vec<_> = self.gridded().filter(|(entry, _)| is_wanted(entry)).collect();
            if let [(entry, coordinates)] = found[..] {
                return GriddedVariable::new(self.0.clone(), entry, coordinates);
            }
            let names = self.gridded_variables().join(", ");
            Err(invalid(match name {
                _ if names.is_empty() => axes::why_none(&self.0),
                Some(name) => format!("it has no gridded variable {name:?}, but has {names}"),
                None => format!("it has several gridded variables, so name one: {names}"),
            }))
        })
    }
}

impl fmt::Debug for NetcdfFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = self.0.entries.iter().map(Entry::path).collect();
        f.debug_struct("NetcdfFile").field("variables", &names).finish_non_exhaustive()
    }
}
