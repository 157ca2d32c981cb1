//! Data sets in the model of NetCDF, with fields on latitudes and longitudes. A Zarr store is read through
//! the same model.
//!
//! `netcdf-reader` parses the formats. The writer is the project's own, since `netcdf-writer` holds
//! a whole file in memory. It writes the classic formats, where every value has a fixed place.

mod axes;
mod blocks;
mod classic;
mod dataset;
mod describe;
mod entry;
mod file;
mod lists;
mod mending;
mod packing;
mod pairs;
mod parser;
mod placing;
mod points;
mod records;
mod rotated;
mod template;
mod variable;
mod writer;

pub(super) use self::records::RecordWriter;
pub use self::{
    file::{Dataset, NetcdfFile},
    variable::GriddedVariable,
    writer::NetcdfWriter,
};
