//! NetCDF files with fields on latitudes and longitudes.
//!
//! `netcdf-reader` parses the formats. The writer is the project's own, since `netcdf-writer` holds
//! a whole file in memory. It writes the classic formats, where every value has a fixed place.

mod axes;
mod classic;
mod dataset;
mod entry;
mod file;
mod mending;
mod packing;
mod pairs;
mod parser;
mod points;
mod rotated;
mod template;
mod variable;
mod writer;

pub use self::{file::NetcdfFile, variable::GriddedVariable, writer::NetcdfWriter};
