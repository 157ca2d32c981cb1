//! NumPy's NPY format, versions 1 to 3: a Python literal that describes the array, then its bytes.

mod array;
mod format;
mod read;
mod write;

pub use self::{array::Array, write::NpyWriter};
pub(super) use self::{format::MAGIC, read::read};
