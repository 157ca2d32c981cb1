//! Reads an NPY file, and checks each size that its header claims.

use std::io;

use burn::tensor::{DType, TensorData};
use py_literal::Value;

use super::{array::Array, format::TYPES};
use crate::io::source::{Source, invalid};

/// NumPy's own default. A plain array's header is near 100 bytes.
const HEADER_LIMIT: u64 = 10_000;

struct Header {
    descr: String,
    fortran_order: bool,
    shape: Vec<usize>,
}

fn read_header(source: &mut Source) -> io::Result<Header> {
    let width = match source.take(8, "header")?[6] {
        1 => 2,
        2 | 3 => 4,
        other => {
            return Err(invalid(format!("it is NPY version {other}, and only 1 to 3 are known")));
        }
    };
    let length =
        source.take(width, "header")?.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte));
    if length > HEADER_LIMIT {
        return Err(invalid(format!(
            "its header claims {length} bytes, over the limit of {HEADER_LIMIT}"
        )));
    }
    // Python 2 wrote sizes as 3L.
    let text = String::from_utf8_lossy(&source.take(length, "header")?)
        .replace("L,", ",")
        .replace("L)", ")");
    // The parser recurses on each bracket, and a plain array has two.
    if text.matches(['(', '[', '{']).count() > 2 {
        return Err(invalid("it holds records, not a plain array of numbers"));
    }
    let parse = || {
        let Value::Dict(entries) = text.trim().parse().ok()? else { return None };
        let get = |key: &str| {
            entries
                .iter()
                .find(|(name, _)| name.as_string().is_some_and(|text| text == key))
                .map(|(_, value)| value)
        };
        let sizes =
            get("shape")?.as_tuple()?.iter().map(|size| usize::try_from(size.as_integer()?).ok());
        Some(Header {
            descr: get("descr")?.as_string()?.clone(),
            fortran_order: get("fortran_order")?.as_boolean()?,
            shape: sizes.collect::<Option<_>>()?,
        })
    };
    parse().ok_or_else(|| invalid("its NPY header is malformed"))
}

pub(in crate::io) fn read(source: &mut Source) -> io::Result<Array> {
    let Header { descr, fortran_order, mut shape } = read_header(source)?;
    let code = descr.strip_prefix(['<', '>', '|', '=']).unwrap_or(&descr);
    let entry = TYPES.iter().find(|(known, _)| *known == if code == "b1" { "u1" } else { code });
    let &(_, dtype) = entry.ok_or_else(|| {
        invalid(format!(
            "its type {descr:?} is not a float, a complex number or an integer of up to 64 bits"
        ))
    })?;
    let complex = code.starts_with('c');
    let width = dtype.size() * if complex { 2 } else { 1 };

    // An empty array's other sizes must not overflow either.
    let bound = shape.iter().try_fold(width, |bytes, &size| bytes.checked_mul(size.max(1)));
    bound
        .filter(|&bytes| isize::try_from(bytes).is_ok())
        .ok_or_else(|| invalid(format!("its shape {shape:?} is impossibly large")))?;
    let mut bytes = source.take(
        (shape.iter().product::<usize>() * width) as u64,
        &format!("array of shape {shape:?}"),
    )?;
    if descr.starts_with(if cfg!(target_endian = "little") { '>' } else { '<' }) {
        bytes.chunks_exact_mut(dtype.size()).for_each(<[u8]>::reverse);
    }
    if fortran_order {
        bytes = to_row_major(&bytes, &shape, width);
    }
    if shape.is_empty() {
        shape.push(1);
    }
    if let (Some(last), true) = (shape.last_mut(), complex) {
        *last *= 2;
    }
    Ok(Array { data: to_data(&bytes, shape, dtype), complex })
}

/// Copies the bytes to a buffer that is aligned for their type.
fn to_data(bytes: &[u8], shape: Vec<usize>, dtype: DType) -> TensorData {
    let mut aligned = burn::tensor::Bytes::from_elems(vec![0_u64; 0]);
    aligned.extend_from_byte_slice_aligned(bytes, size_of::<u64>());
    TensorData::from_bytes(aligned, shape, dtype)
}

/// Reorders entries of `width` bytes from column-major order.
fn to_row_major(bytes: &[u8], shape: &[usize], width: usize) -> Vec<u8> {
    let mut rows = Vec::with_capacity(bytes.len());
    for mut index in 0..bytes.len() / width {
        let mut source = 0;
        for &size in shape.iter().rev() {
            source = source * size + index % size;
            index /= size;
        }
        rows.extend_from_slice(&bytes[source * width..][..width]);
    }
    rows
}
