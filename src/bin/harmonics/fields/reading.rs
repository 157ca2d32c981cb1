//! The flags that say how to read a file of fields.

use std::path::Path;

use burn_harmonics::io::Content;
use clap::Args;

use super::{arrangement::AxisNames, missing::Missing};
use crate::{
    files::{blame, reader},
    names::CoordinateNames,
    output::Outcome,
    sampling::Layout,
};

/// How to read a file of fields.
#[derive(Args, Clone)]
pub struct Reading {
    #[command(flatten)]
    pub layout: Layout,
    /// Which variable of a NetCDF file or a Zarr store. A file with one gridded variable needs none.
    #[arg(long, visible_alias = "values", value_name = "NAME")]
    pub variable: Option<String>,
    #[command(flatten)]
    pub coordinates: CoordinateNames,
    /// Which table of a FITS file, counted from 0.
    #[arg(long, value_name = "NUMBER")]
    pub table: Option<usize>,
    /// An array's last axes, if they are not lat,lon or pixel: such as lon,lat or lat,lon,channel.
    #[arg(long, value_name = "NAMES")]
    pub axes: Option<AxisNames>,
    /// An array's last column is one of its own, even if it seems to repeat the first.
    #[arg(long)]
    pub keep_last_column: bool,
    #[command(flatten)]
    pub missing: Missing,
}

impl Reading {
    /// Reads a file, and refuses flags that its format has no use for.
    pub fn content(&self, path: &Path, limit: u32) -> Outcome<Content> {
        let content = reader(limit).with_table(self.table.unwrap_or(0)).read(path)?;
        let flags = [
            (
                "--variable",
                "a NetCDF file",
                self.variable.is_some(),
                matches!(content, Content::Netcdf(_)),
            ),
            (
                "--longitude",
                "a NetCDF file",
                self.coordinates.both().is_some(),
                matches!(content, Content::Netcdf(_)),
            ),
            ("--table", "a FITS map", self.table.is_some(), matches!(content, Content::Map(_))),
            ("--axes", "an NPY array", self.axes.is_some(), matches!(content, Content::Array(_))),
        ];
        match flags.into_iter().find(|&(.., is_given, applies)| is_given && !applies) {
            Some((flag, format, ..)) => {
                blame(path, Err(format!("{flag} applies only to {format}")))
            }
            None => match (content, self.coordinates.both()) {
                (Content::Netcdf(file), Some([longitude, latitude])) => {
                    Ok(Content::Netcdf(file.with_coordinates(longitude, latitude)?))
                }
                (content, _) => Ok(content),
            },
        }
    }
}
