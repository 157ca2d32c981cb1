//! One array of a store: its description as a NetCDF variable, and any box of its values.

use std::{
    fs, io,
    ops::Range,
    panic::{AssertUnwindSafe, catch_unwind},
    path::{Path, PathBuf},
};

use burn::tensor::f16;
use netcdf_reader::{NcAttrValue, NcAttribute, NcDimension, NcType, NcVariable};
use rayon::prelude::*;
use serde_json::Value;

use super::{
    attributes::{AXIS_NAMES, from_json, number},
    chunks::Chunks,
    nodes::Node,
};
use crate::io::source::invalid;

/// The bytes of chunks that are decoded side by side, unless one chunk has more.
const BYTES_AT_ONCE: u64 = 32 << 20;

/// Fills some numbers from the start of the bytes that hold them.
type Widen = fn(&[u8], &mut [f64]);

macro_rules! widen {
    ($stored:ty) => {
        |bytes, numbers| {
            for (number, stored) in numbers.iter_mut().zip(bytes.as_chunks().0) {
                *number = <$stored>::from_ne_bytes(*stored) as f64;
            }
        }
    };
}

/// The NetCDF type of the elements with this name in Zarr 2 or 3, and how to read them.
fn element(name: &str) -> Option<(NcType, Widen)> {
    Some(match name.trim_start_matches(['<', '>', '|']) {
        "i1" | "int8" => (NcType::Byte, widen!(i8)),
        "u1" | "uint8" | "b1" | "bool" => (NcType::UByte, widen!(u8)),
        "i2" | "int16" => (NcType::Short, widen!(i16)),
        "u2" | "uint16" => (NcType::UShort, widen!(u16)),
        "i4" | "int32" => (NcType::Int, widen!(i32)),
        "u4" | "uint32" => (NcType::UInt, widen!(u32)),
        "i8" | "int64" => (NcType::Int64, widen!(i64)),
        "u8" | "uint64" => (NcType::UInt64, widen!(u64)),
        "f2" | "float16" => (NcType::Float, |bytes, numbers| {
            for (number, stored) in numbers.iter_mut().zip(bytes.as_chunks().0) {
                *number = f16::from_ne_bytes(*stored).to_f64();
            }
        }),
        "f4" | "float32" => (NcType::Float, widen!(f32)),
        "f8" | "float64" => (NcType::Double, |bytes, numbers| {
            for (number, stored) in numbers.iter_mut().zip(bytes.as_chunks().0) {
                *number = f64::from_ne_bytes(*stored);
            }
        }),
        _ => return None,
    })
}

/// Runs a call of `zarrs`. It is not ours, so a panic in it counts as one more way to refuse.
fn attempted<T>(call: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|_| Err(invalid("its decoder gave up")))
}

pub(in crate::io) struct ZarrArray {
    /// Its folder within the store.
    pub path: String,
    /// An array of anything but numbers has the type of strings.
    pub about: NcVariable,
    folder: PathBuf,
    /// Its chunks, or why they cannot be read. That matters only to a caller who reads them.
    chunks: Result<(Chunks, Widen), String>,
}

impl ZarrArray {
    pub(super) fn new(root: &Path, node: &Node, json: &Value, limit: u64) -> io::Result<Self> {
        let Node { path, attributes, .. } = node;
        let shape: Vec<u64> = serde_json::from_value(json["shape"].clone()).map_err(|cause| {
            invalid(format!("it is damaged: its array {path:?} has no shape ({cause})"))
        })?;
        let names =
            json.get("dimension_names").or(attributes.get(AXIS_NAMES)).unwrap_or(&Value::Null);
        let dimension = |(axis, &size): (usize, &u64)| {
            let name = names[axis]
                .as_str()
                .map_or_else(|| format!("{}_axis_{axis}", path.replace('/', "_")), Into::into);
            NcDimension { name, size, is_unlimited: false }
        };
        let mut attributes = from_json(attributes);
        // For xarray, the fill of Zarr 2 marks missing values. That of Zarr 3 does not.
        if let Some(fill) = number(&json["fill_value"]).filter(|_| json["zarr_format"] == 2) {
            attributes.retain(|attribute| attribute.name != "_FillValue");
            attributes.push(NcAttribute {
                name: "_FillValue".into(),
                value: NcAttrValue::Doubles(vec![fill]),
            });
        }

        let folder = root.join(path);
        let element =
            json.get("data_type").or(json.get("dtype")).and_then(Value::as_str).and_then(element);
        let chunks = match &element {
            Some((_, widen)) => {
                attempted(|| Ok((Chunks::new(folder.clone(), json, limit)?, *widen)))
            }
            None => Err(invalid("its values are no real numbers")),
        };
        let about = NcVariable {
            name: path.rsplit('/').next().unwrap_or(path).into(),
            dimensions: shape.iter().enumerate().map(dimension).collect(),
            dtype: element.map_or(NcType::String, |(dtype, _)| dtype),
            attributes,
            data_offset: 0,
            _data_size: 0,
            is_record_var: false,
            record_size: 0,
        };
        Ok(Self {
            path: path.clone(),
            about,
            folder,
            chunks: chunks.map_err(|cause| cause.to_string()),
        })
    }

    /// The shape of the chunks that are decoded whole.
    pub fn chunk_shape(&self) -> Option<Vec<u64>> {
        self.chunks.as_ref().ok().map(|(chunks, _)| chunks.shape())
    }

    /// The bytes in the array's files. The count stops once it has reached `enough`.
    pub fn stored_bytes(&self, enough: u64) -> u64 {
        let mut total: u64 = 0;
        let mut open = Vec::from_iter(fs::read_dir(&self.folder));
        while let Some(folder) = open.last_mut().filter(|_| total < enough) {
            match folder.next() {
                Some(Ok(entry)) if entry.file_type().is_ok_and(|kind| kind.is_dir()) => {
                    open.extend(fs::read_dir(entry.path()))
                }
                Some(Ok(entry)) => {
                    total = total
                        .saturating_add(fs::metadata(entry.path()).map_or(0, |about| about.len()))
                }
                _ => drop(open.pop()),
            }
        }
        total
    }

    /// The stored numbers in a range of each axis, in row-major order. No range is empty.
    pub fn read_box(&self, ranges: &[Range<u64>]) -> io::Result<Vec<f64>> {
        let blame = |cause: &dyn ToString| {
            invalid(format!("its array {:?} cannot be read: {}", self.path, cause.to_string()))
        };
        let (chunks, widen) = self.chunks.as_ref().map_err(|cause| blame(cause))?;
        let shape = chunks.shape();
        let of_chunks =
            |(range, size): (&Range<u64>, &u64)| range.start / size..range.end.div_ceil(*size);
        let mut places = places_in(ranges.iter().zip(&shape).map(of_chunks).collect()).peekable();
        let mut fill = [0.0];
        widen(chunks.fill(), &mut fill);
        let mut numbers =
            vec![0.0; ranges.iter().map(|range| range.end - range.start).product::<u64>() as usize];

        let at_once = (BYTES_AT_ONCE / chunks.bytes()).clamp(1, 256) as usize;
        while places.peek().is_some() {
            let batch: Vec<_> = places.by_ref().take(at_once).collect();
            let decoded: io::Result<Vec<_>> =
                batch.par_iter().map(|place| attempted(|| chunks.read(place))).collect();
            for (place, bytes) in batch.iter().zip(decoded.map_err(|cause| blame(&cause))?) {
                for_each_run(ranges, &shape, place, |in_chunk, in_box| match &bytes {
                    Some(bytes) => {
                        widen(&bytes[in_chunk * chunks.fill().len()..], &mut numbers[in_box])
                    }
                    None => numbers[in_box].fill(fill[0]),
                });
            }
        }
        Ok(numbers)
    }
}

/// Every place within a range on each axis, in row-major order.
fn places_in(ranges: Vec<Range<u64>>) -> impl Iterator<Item = Vec<u64>> {
    let first = ranges.iter().map(|range| range.start).collect();
    std::iter::successors(Some(first), move |before: &Vec<u64>| {
        let axis = (0..ranges.len()).rfind(|&axis| before[axis] + 1 < ranges[axis].end)?;
        let restarted = ranges[axis + 1..].iter().map(|range| range.start);
        Some(before[..axis].iter().copied().chain([before[axis] + 1]).chain(restarted).collect())
    })
}

/// Calls `copy` for each run of values that the chunk at `place` shares with a box. It gets the run's start in
/// the chunk, and its span in the box.
fn for_each_run(
    ranges: &[Range<u64>],
    chunk: &[u64],
    place: &[u64],
    mut copy: impl FnMut(usize, Range<usize>),
) {
    let origin = |axis: usize| place[axis] * chunk[axis];
    let overlap = |axis: usize| {
        ranges[axis].start.max(origin(axis))
            ..ranges[axis].end.min(origin(axis).saturating_add(chunk[axis]))
    };
    let mut starts: Vec<_> = (0..ranges.len()).map(overlap).collect();
    // A run takes the last axis, and the ones before it for as long as both sides have all of the later ones.
    let mut length = 1;
    for axis in (0..ranges.len()).rev() {
        let shared = starts[axis].clone();
        length *= (shared.end - shared.start) as usize;
        starts[axis].end = shared.start + 1;
        if shared != ranges[axis] || shared.end - shared.start != chunk[axis] {
            break;
        }
    }
    for start in places_in(starts) {
        let [mut in_chunk, mut in_box] = [0; 2];
        for (axis, range) in ranges.iter().enumerate() {
            in_chunk = in_chunk * chunk[axis] + (start[axis] - origin(axis));
            in_box = in_box * (range.end - range.start) + (start[axis] - range.start);
        }
        copy(in_chunk as usize, in_box as usize..in_box as usize + length);
    }
}
