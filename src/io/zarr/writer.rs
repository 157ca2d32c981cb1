//! Writes a store of Zarr 3 with Zstandard and consolidated metadata. Each field is one chunk.
//!
//! The store grows in a hidden folder beside its place, and takes its name once it is whole.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use serde_json::{Map, Value, json};
use tempfile::TempDir;

use super::{attributes::to_json, nodes::is_store};
use crate::io::{
    new_dataset::{NewArray, NewDataset},
    source::invalid,
};

/// Zstandard's own default, which is also that of Zarr.
const LEVEL: i32 = 3;

pub(in crate::io) struct StoreWriter {
    target: PathBuf,
    /// It holds the new store, and at the end the old one. It goes when the writer does.
    scratch: TempDir,
    dataset: NewDataset,
    /// The axes of one field.
    grid_axes: usize,
    /// The times so far. They are written at the end as one chunk, since a reader takes them all at once.
    times: Vec<f64>,
}

/// Refuses to replace anything but a store or an empty folder.
fn check_replaceable(target: &Path) -> io::Result<()> {
    let is_empty = || fs::read_dir(target).is_ok_and(|mut entries| entries.next().is_none());
    if !target.exists() || is_store(target) || is_empty() {
        return Ok(());
    }
    Err(invalid("it exists and is no Zarr store, so it is not replaced"))
}

impl StoreWriter {
    pub fn new(path: &Path, dataset: NewDataset, grid_axes: usize) -> io::Result<Self> {
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        check_replaceable(&target)?;
        let scratch =
            TempDir::with_prefix_in(".unfinished-zarr-", target.parent().unwrap_or(&target))?;
        Ok(Self { target, scratch, dataset, grid_axes, times: Vec::new() })
    }

    fn root(&self) -> PathBuf {
        self.scratch.path().join("new")
    }

    /// The shape of an array's chunks: one field of a variable, or all of a coordinate.
    fn chunk_shape(&self, array: &NewArray) -> Vec<usize> {
        let batch_axes = array.axes.len().saturating_sub(self.grid_axes);
        let is_coordinate = array.axes.len() == 1;
        let size = |(axis, (_, size)): (usize, &(String, usize))| {
            if is_coordinate || axis >= batch_axes { *size.max(&1) } else { 1 }
        };
        array.axes.iter().enumerate().map(size).collect()
    }

    fn write_chunk(&self, array: &NewArray, place: &[usize], values: &[f64]) -> io::Result<()> {
        let bytes: Vec<u8> = if array.is_single {
            values.iter().flat_map(|&value| (value as f32).to_le_bytes()).collect()
        } else {
            values.iter().flat_map(|value| value.to_le_bytes()).collect()
        };
        let folder = self.root().join(&array.name).join("c");
        let path = place.iter().fold(folder, |path, index| path.join(index.to_string()));
        fs::create_dir_all(path.parent().expect("a chunk is in its array's folder"))?;
        fs::write(path, zstd::bulk::compress(&bytes, LEVEL)?)
    }

    pub fn append(&mut self, array: usize, values: &[f64]) -> io::Result<()> {
        if array == 0 {
            self.times.extend(values);
            return Ok(());
        }
        let array = &self.dataset.growing[array];
        let samples = self.chunk_shape(array).iter().product();
        for (mut index, field) in values.chunks(samples).enumerate() {
            let mut place = vec![0; array.axes.len()];
            place[0] = self.times.len() - 1;
            for axis in (1..array.axes.len() - self.grid_axes).rev() {
                place[axis] = index % array.axes[axis].1;
                index /= array.axes[axis].1;
            }
            self.write_chunk(array, &place, field)?;
        }
        Ok(())
    }

    fn metadata(&self, array: &NewArray) -> Value {
        let (names, shape): (Vec<_>, Vec<_>) = array.axes.iter().cloned().unzip();
        json!({
            "zarr_format": 3,
            "node_type": "array",
            "shape": shape,
            "data_type": if array.is_single { "float32" } else { "float64" },
            "chunk_grid": { "name": "regular", "configuration": { "chunk_shape": self.chunk_shape(array) } },
            "chunk_key_encoding": { "name": "default", "configuration": { "separator": "/" } },
            "fill_value": "NaN",
            "codecs": [
                { "name": "bytes", "configuration": { "endian": "little" } },
                { "name": "zstd", "configuration": { "level": LEVEL, "checksum": false } },
            ],
            "dimension_names": names,
            "attributes": to_json(&array.attributes),
        })
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.dataset.growing.iter_mut().for_each(|array| array.axes[0].1 = self.times.len());
        self.dataset.growing[0].values = std::mem::take(&mut self.times);
        let mut members = Map::new();
        for array in self.dataset.fixed.iter().chain(&self.dataset.growing) {
            if !array.values.is_empty() {
                self.write_chunk(array, &[0], &array.values)?;
            }
            let folder = self.root().join(&array.name);
            fs::create_dir_all(&folder)?;
            fs::write(folder.join("zarr.json"), self.metadata(array).to_string())?;
            members.insert(array.name.clone(), self.metadata(array));
        }
        let group = json!({
            "zarr_format": 3,
            "node_type": "group",
            "attributes": to_json(&self.dataset.attributes),
            "consolidated_metadata": { "kind": "inline", "must_understand": false, "metadata": members },
        });
        fs::write(self.root().join("zarr.json"), group.to_string())?;

        // A folder cannot replace another at once. So the old one steps aside, and comes back on a failure.
        check_replaceable(&self.target)?;
        let old = self.scratch.path().join("old");
        if self.target.exists() {
            fs::rename(&self.target, &old)?;
        }
        fs::rename(self.root(), &self.target).inspect_err(|_| {
            let is_stranded = old.exists() && fs::rename(&old, &self.target).is_err();
            self.scratch.disable_cleanup(is_stranded);
        })
    }
}
