//! An open store: its arrays, and the attributes of its root.

use std::{collections::HashMap, io, path::Path};

use netcdf_reader::NcAttribute;

use super::{array::ZarrArray, attributes::from_json, nodes};
use crate::io::source::invalid;

pub(in crate::io) struct ZarrStore {
    /// In the order of their paths.
    pub arrays: Vec<ZarrArray>,
    pub attributes: Vec<NcAttribute>,
}

impl ZarrStore {
    /// Reads the metadata alone. `limit` is the most bytes that one chunk may unpack to.
    pub fn open(root: &Path, limit: u64) -> io::Result<Self> {
        let mut nodes = nodes::list(root)?;
        nodes.sort_by(|first, second| first.path.cmp(&second.path));
        let arrays = nodes
            .iter()
            .filter_map(|node| Some(ZarrArray::new(root, node, node.array.as_ref()?, limit)));
        let arrays = arrays.collect::<io::Result<Vec<_>>>()?;
        check_axes(&arrays)?;
        Ok(Self { arrays, attributes: from_json(&nodes[0].attributes) })
    }

    /// The array with this path, which must be one of the store's.
    pub fn array(&self, path: &str) -> &ZarrArray {
        &self.arrays[self.arrays.partition_point(|array| array.path.as_str() < path)]
    }
}

/// Refuses arrays of one group that give an axis different lengths. An append that was cut short leaves such a
/// store, whose missing chunks would read as the fill.
fn check_axes(arrays: &[ZarrArray]) -> io::Result<()> {
    let mut first_with = HashMap::new();
    for array in arrays {
        let group = array.path.rsplit_once('/').map_or("", |(group, _)| group);
        for axis in &array.about.dimensions {
            let (size, other) =
                *first_with.entry((group, &axis.name)).or_insert((axis.size, &array.path));
            if size != axis.size {
                return Err(invalid(format!(
                    "it is truncated or damaged: its axis {:?} has the length {size} in {other:?}, but {} in {:?}",
                    axis.name, axis.size, array.path
                )));
            }
        }
    }
    Ok(())
}
