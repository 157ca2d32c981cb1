//! NumPy's NPY format, versions 1 to 3: a Python literal that describes the array, then its bytes.

use std::{io, path::Path};

use burn::tensor::{DType, TensorData};
use py_literal::Value;

use super::source::{Source, invalid};
use crate::{FileError, file};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";
/// NumPy's own default. A plain array's header is near 100 bytes.
const HEADER_LIMIT: u64 = 10_000;

/// NumPy's codes. A complex type's parts are the floats of half its size.
const TYPES: [(&str, DType); 13] = [
    ("f2", DType::F16),
    ("f4", DType::F32),
    ("f8", DType::F64),
    ("c8", DType::F32),
    ("c16", DType::F64),
    ("i1", DType::I8),
    ("i2", DType::I16),
    ("i4", DType::I32),
    ("i8", DType::I64),
    ("u1", DType::U8),
    ("u2", DType::U16),
    ("u4", DType::U32),
    ("u8", DType::U64),
];

/// A real or a complex array of any rank, in row-major order and the machine's byte order.
///
/// ```
/// use burn::tensor::TensorData;
/// use burn_harmonics::io::Array;
///
/// let array = Array::complex(TensorData::from([[1.0_f32, 2.0, 3.0, 4.0]]));
/// assert_eq!((array.is_complex(), array.shape()), (true, vec![1, 2]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    data: TensorData,
    complex: bool,
}

impl Array {
    /// An array of floats or integers.
    pub fn real(data: TensorData) -> Self {
        Self { data, complex: false }
    }

    /// A complex array, from the data of [`into_interleaved`](crate::ComplexTensor::into_interleaved).
    ///
    /// # Panics
    /// If the last axis is odd.
    #[track_caller]
    pub fn complex(interleaved: TensorData) -> Self {
        let shape = interleaved.shape().to_vec();
        assert!(
            shape.last().is_some_and(|last| last % 2 == 0),
            "expected an even last axis of re and im, found {shape:?}"
        );
        Self { data: interleaved, complex: true }
    }

    /// Whether the entries are complex.
    pub fn is_complex(&self) -> bool {
        self.complex
    }

    /// The shape as NumPy has it, except that a lone number is `[1]`.
    pub fn shape(&self) -> Vec<usize> {
        let mut shape = self.data.shape().to_vec();
        if let (Some(last), true) = (shape.last_mut(), self.complex) {
            *last /= 2;
        }
        shape
    }

    /// The values in the file's own type, with booleans as u8.
    ///
    /// If they are complex, the last axis alternates re and im, as
    /// [`from_interleaved`](crate::ComplexTensor::from_interleaved) takes them.
    pub fn into_data(self) -> TensorData {
        self.data
    }

    /// Writes the array in its own type, in C order and the machine's byte order.
    ///
    /// # Errors
    /// If NumPy has no such type, as for bf16, or the file cannot be written.
    pub fn write_npy(&self, path: impl AsRef<Path>) -> Result<(), FileError> {
        file::replace(path.as_ref(), |out| {
            let (dtype, kind) = (self.data.dtype(), if self.complex { "complex" } else { "real" });
            let entry = TYPES
                .iter()
                .find(|(code, own)| *own == dtype && code.starts_with('c') == self.complex);
            let (code, _) = entry
                .ok_or_else(|| invalid(format!("NPY has no {kind} {dtype:?}: cast it to f32")))?;
            let order = if cfg!(target_endian = "little") { '<' } else { '>' };
            let shape: String = self.shape().iter().map(|size| format!("{size}, ")).collect();
            let text = format!(
                "{{'descr': '{order}{code}', 'fortran_order': False, 'shape': ({shape}), }}"
            );
            // The data starts at a multiple of 64 bytes.
            let length = (text.len() + 11).next_multiple_of(64) - 10;
            let size = u16::try_from(length).map_err(|_| invalid("the array has too many axes"))?;
            out.write_all(&[MAGIC, &[1, 0], &size.to_le_bytes()].concat())?;
            writeln!(out, "{text:0$}", length - 1)?;
            out.write_all(self.data.as_bytes())
        })
    }
}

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
                .find(|(own, _)| own.as_string().is_some_and(|own| own == key))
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

pub(super) fn read(source: &mut Source) -> io::Result<Array> {
    let Header { descr, fortran_order, mut shape } = read_header(source)?;
    let code = descr.strip_prefix(['<', '>', '|', '=']).unwrap_or(&descr);
    let entry = TYPES.iter().find(|(own, _)| *own == if code == "b1" { "u1" } else { code });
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
