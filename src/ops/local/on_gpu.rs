//! Keeps the tables of a local op on each GPU that it meets, and checks what it asks of one.

use burn::tensor::DType;
use burn_cubecl::CubeDevice;

use crate::{
    ops::{
        Local, Needs, Neighbours,
        gpu::{NeighbourUploads, Target, table_floats},
    },
    util::LazyMap,
};

/// For each side of an op.
#[derive(Default)]
pub(super) struct Uploads(LazyMap<(CubeDevice, DType, usize), NeighbourUploads>);

/// How many items of so many floats a GPU takes at once, beside a table and its floats.
///
/// Panics if that is not even one.
pub(super) fn at_once(
    device: &CubeDevice,
    dtype: DType,
    item: usize,
    table: &Neighbours,
    floats: usize,
) -> usize {
    let needs = Needs { table: table_floats(table).max(floats), ..Needs::items(item) };
    Local::Gpu(device.clone())
        .capacity()
        .items(needs, dtype)
        .unwrap_or_else(|error| panic!("{error}"))
}

impl Uploads {
    pub fn get(
        &self,
        device: &CubeDevice,
        dtype: DType,
        side: usize,
        table: &Neighbours,
        floats: impl FnOnce() -> Vec<f64>,
    ) -> NeighbourUploads {
        let target = Target { client: device.client(), device: device.clone(), dtype };
        self.0.get_or_build((device.clone(), dtype, side), || {
            NeighbourUploads::new(&target, table, &floats())
        })
    }
}
