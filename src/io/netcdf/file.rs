//! An open NetCDF file, and the search for its gridded variables.

use std::{fmt, io, path::Path, sync::Arc};

use netcdf_reader::{BytesStorage, DynStorage, FileStorage};

use super::{
    axes,
    dataset::Store,
    describe,
    entry::Entry,
    parser::{Opener, parsed},
    placing::Placing,
    points,
    variable::GriddedVariable,
};
use crate::{
    FileError, file,
    io::{
        description::{Attributes, Description},
        point_table::{PointNames, PointTable, PointValues},
        source::{Source, invalid},
    },
};

/// A NetCDF file or a Zarr store, from [`Reader::dataset`](crate::io::Reader::dataset). Both formats have one model, and
/// so one type.
pub type Dataset = NetcdfFile;

/// A NetCDF file or a Zarr store, from [`Reader::netcdf`](crate::io::Reader::netcdf) or
/// [`Reader::dataset`](crate::io::Reader::dataset). It is cheap to clone.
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
pub struct NetcdfFile {
    dataset: Arc<Store>,
    /// The longitude and the latitude, if a user named them.
    coordinates: Option<[String; 2]>,
}

impl NetcdfFile {
    pub(in crate::io) fn open(path: &Path, source: &mut Source, limit: u64) -> io::Result<Self> {
        // The pages of a mapped file would count as memory, and grow with its length.
        let storage: DynStorage = if source.is_plain() {
            Arc::new(parsed(|| Ok(FileStorage::open(path)?))?)
        } else {
            Arc::new(BytesStorage::new(source.rest()?))
        };
        let plain_file = source.is_plain().then(|| path.into());
        let opener = Opener { storage, plain_file, limit, is_lenient: false };
        Ok(Self { dataset: Arc::new(Store::of_netcdf(path.into(), opener)?), coordinates: None })
    }

    #[cfg(feature = "zarr")]
    pub(in crate::io) fn open_folder(path: &Path, limit: u64) -> io::Result<Self> {
        Ok(Self { dataset: Arc::new(Store::of_zarr(path.into(), limit)?), coordinates: None })
    }

    #[cfg(not(feature = "zarr"))]
    pub(in crate::io) fn open_folder(_: &Path, _: u64) -> io::Result<Self> {
        Err(invalid("it is a folder. If it is a Zarr store, build with the feature zarr"))
    }

    pub(in crate::io) fn path(&self) -> &Path {
        &self.dataset.path
    }

    pub(in crate::io) fn attributes(&self) -> Attributes {
        describe::attributes(&self.dataset.attributes)
    }

    /// The gridded variables, their other axes, and all attributes. It reads no field.
    ///
    /// If groups have different axes of one name, the first stands for all.
    /// [`GriddedVariable::axes`] always gives a variable's own.
    ///
    /// # Errors
    /// If a coordinate is damaged or over the expansion limit.
    pub fn description(&self) -> Result<Description, FileError> {
        file::at(self.path(), || {
            let mut description =
                Description { attributes: self.attributes(), ..Description::default() };
            for (entry, placing) in self.gridded() {
                let grid_axes = placing.axes();
                for (axis, dimension) in entry.about.dimensions.iter().enumerate() {
                    if !grid_axes.contains(&axis) && description.axis(&dimension.name).is_none() {
                        description.axes.push(describe::axis(&self.dataset, entry, axis)?);
                    }
                }
                description.variables.push(describe::variable(entry, &grid_axes)?);
            }
            Ok(description)
        })
    }

    /// Takes these two variables as the coordinates, whatever their names and units say.
    ///
    /// # Errors
    /// If the file lacks one, or it is no array of numbers.
    pub fn with_coordinates(self, longitude: &str, latitude: &str) -> Result<Self, FileError> {
        file::at(&self.dataset.path, || axes::named_pair(&self.dataset, [longitude, latitude]))?;
        Ok(Self { coordinates: Some([longitude.into(), latitude.into()]), ..self })
    }

    pub(in crate::io) fn points(
        &self,
        values: PointValues,
        names: PointNames,
    ) -> io::Result<PointTable> {
        points::read(&self.dataset, values, names)
    }

    fn gridded(&self) -> impl Iterator<Item = (&Entry, Placing<'_>)> {
        let placed =
            |entry| Some((entry, Placing::of(&self.dataset, entry, self.coordinates.as_ref())?));
        self.dataset.entries.iter().filter_map(placed)
    }

    /// The variables that have an axis of latitudes and one of longitudes, or one axis along a reduced Gaussian
    /// grid or HEALPix. One in a group is `group/name`.
    pub fn gridded_variables(&self) -> Vec<String> {
        self.gridded().map(|(entry, _)| entry.path()).collect()
    }

    /// The gridded variable of this name, or else the only one.
    ///
    /// # Errors
    /// If there is no such variable, or no name and several. The message lists them. Also if its
    /// grid is one that [`LatLonGrid::new`](crate::LatLonGrid::new) refuses.
    pub fn variable(&self, name: Option<&str>) -> Result<GriddedVariable, FileError> {
        file::at(&self.dataset.path, || {
            let is_wanted = |entry: &Entry| {
                name.is_none_or(|name| entry.path() == name.trim_start_matches('/'))
            };
            let found: Vec<_> = self.gridded().filter(|(entry, _)| is_wanted(entry)).collect();
            if let [(entry, placing)] = &found[..] {
                return GriddedVariable::new(
                    self.dataset.clone(),
                    entry,
                    placing,
                    self.coordinates.clone(),
                );
            }
            let names = self.gridded_variables().join(", ");
            Err(invalid(match name {
                _ if names.is_empty() && self.coordinates.is_some() => {
                    "no variable has both of those coordinates as its axes".into()
                }
                _ if names.is_empty() => axes::why_none(&self.dataset),
                Some(name) => format!("it has no gridded variable {name:?}, but has {names}"),
                None => format!(
                    "it has several gridded variables, so name one (in the command, with --variable): {names}"
                ),
            }))
        })
    }
}

impl fmt::Debug for NetcdfFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = self.dataset.entries.iter().map(Entry::path).collect();
        f.debug_struct("NetcdfFile").field("variables", &names).finish_non_exhaustive()
    }
}
