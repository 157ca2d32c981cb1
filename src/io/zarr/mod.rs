//! Zarr 2 and 3 in a local folder, as xarray writes it.
//!
//! `zarrs` checks the metadata, names the chunks and runs the codecs. This module finds the arrays, reads the
//! chunks' files and bounds what they unpack to, since `zarrs` allocates whatever a chunk claims to need. Each
//! array is described as a NetCDF variable, so that the rest of `io` serves both formats.

mod array;
mod attributes;
mod chunks;
mod nodes;
mod store;
mod writer;

pub(super) use self::{array::ZarrArray, store::ZarrStore, writer::StoreWriter};
