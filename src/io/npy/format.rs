//! The parts of the NPY format that reading and writing share.

use burn::tensor::DType;

pub(in crate::io) const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy's codes. A complex type's parts are the floats of half its size.
pub(super) const TYPES: [(&str, DType); 13] = [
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
