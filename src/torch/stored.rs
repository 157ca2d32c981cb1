//! The tensors of a safetensors or a PyTorch file. Neither reader runs any code from it.
//!
//! `burn-store` has no complex type. So safetensors are read by the crate that it uses itself. In a
//! copy of a PyTorch file, complex64 is renamed to int64, which has the same size and is no weight.

use std::{
    collections::BTreeMap,
    fs::File,
    io::{self, Cursor, Read, Write},
    ops::Range,
    path::Path,
};

use burn::tensor::{bf16, f16};
use burn_store::pytorch_reader::{DType, PytorchReader};
use safetensors::{Dtype, SafeTensors};

/// Each way in which a pickle names the type, and a replacement as long. `N0` pushes and pops a None.
const RENAMES: [[&[u8]; 2]; 2] = [
    [b"\nComplexFloatStorage\n", b"\nLongStorage\nN0N0N0N0"],
    [b"\x8c\x13ComplexFloatStorage", b"\x8c\x0bLongStorageN0N0N0N0"],
];
/// Where an entry's checksum is in a zip's directory.
const CHECKSUM: usize = 16;

pub(super) fn invalid(reason: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, reason.into())
}

fn damaged(cause: impl std::fmt::Display) -> io::Error {
    invalid(format!("it is truncated, damaged, or no checkpoint of weights ({cause})"))
}

/// A tensor whose values have not been read.
pub(super) struct Stored<'a> {
    pub shape: Vec<usize>,
    pub dtype: Dtype,
    /// In little-endian order.
    bytes: Box<dyn Fn() -> io::Result<Vec<u8>> + 'a>,
}

impl Stored<'_> {
    /// With both parts of a complex number in turn. `None` if they are not floats.
    pub fn floats(&self) -> io::Result<Option<Vec<f32>>> {
        fn decode<const N: usize>(
            bytes: &[u8],
            value: impl Fn([u8; N]) -> f32,
        ) -> Option<Vec<f32>> {
            Some(bytes.as_chunks().0.iter().map(|&own| value(own)).collect())
        }
        let bytes = (self.bytes)().map_err(damaged)?;
        Ok(match self.dtype {
            Dtype::F32 | Dtype::C64 => decode(&bytes, f32::from_le_bytes),
            Dtype::F64 => decode(&bytes, |own| f64::from_le_bytes(own) as f32),
            Dtype::F16 => decode(&bytes, |own| f16::from_le_bytes(own).to_f32()),
            Dtype::BF16 => decode(&bytes, |own| bf16::from_le_bytes(own).to_f32()),
            _ => None,
        })
    }
}

fn checksum(bytes: &[u8]) -> u32 {
    let mut sum = flate2::Crc::new();
    sum.update(bytes);
    sum.sum()
}

/// Where a zip's pickle lies, and where its checksum does. `None` if it is packed, which PyTorch never does.
fn find_pickle(bytes: &[u8]) -> io::Result<Option<(Range<usize>, usize)>> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    for index in 0..archive.len() {
        let entry = archive.by_index_raw(index).map_err(damaged)?;
        if entry.name_raw().ends_with(b"data.pkl") {
            let start = entry.data_start().unwrap_or(0) as usize;
            let range = start..start.saturating_add(entry.size() as usize);
            let is_plain =
                bytes.get(range.clone()).is_some_and(|own| checksum(own) == entry.crc32());
            return Ok(
                is_plain.then_some((range, entry.central_header_start() as usize + CHECKSUM))
            );
        }
    }
    Ok(None)
}

/// Renames the complex type, and tells whether the file has it.
fn rename_complex(bytes: &mut [u8]) -> io::Result<bool> {
    let (range, sum) = match bytes.starts_with(b"PK").then(|| find_pickle(bytes)).transpose()? {
        Some(Some((range, sum))) => (range, Some(sum)),
        Some(None) => return Ok(false),
        None => (0..bytes.len(), None),
    };
    let (pickle, mut is_found) = (&mut bytes[range], false);
    for at in 0..pickle.len() {
        if let Some([_, new]) = RENAMES.iter().find(|[old, _]| pickle[at..].starts_with(old)) {
            pickle[at..][..new.len()].copy_from_slice(new);
            is_found = true;
        }
    }
    if let Some((at, new)) = sum.map(|at| (at, checksum(pickle))) {
        bytes[at..at + 4].copy_from_slice(&new.to_le_bytes());
    }
    Ok(is_found)
}

/// Calls `work` with each tensor of a file, under its keys with dots between them.
pub(super) fn with_tensors<T>(
    path: &Path,
    work: impl FnOnce(BTreeMap<String, Stored>) -> io::Result<T>,
) -> io::Result<T> {
    let (mut file, mut bytes) = (File::open(path)?, Vec::new());
    (&mut file).take(9).read_to_end(&mut bytes)?;
    let is_safetensors = bytes.get(4..) == Some(b"\0\0\0\0{");
    if !is_safetensors && !bytes.starts_with(b"PK") && !bytes.starts_with(b"\x80") {
        return Err(invalid("it is neither a PyTorch checkpoint nor safetensors"));
    }
    file.read_to_end(&mut bytes)?;
    if is_safetensors {
        let stored = SafeTensors::deserialize(&bytes).map_err(damaged)?.tensors().into_iter().map(
            |(name, view)| {
                (
                    name,
                    Stored {
                        shape: view.shape().into(),
                        dtype: view.dtype(),
                        bytes: Box::new(move || Ok(view.data().into())),
                    },
                )
            },
        );
        return work(stored.collect());
    }
    let mut copy = rename_complex(&mut bytes)?.then(tempfile::NamedTempFile::new).transpose()?;
    copy.iter_mut().try_for_each(|copy| copy.write_all(&bytes))?;
    drop(bytes);
    let reader =
        PytorchReader::new(copy.as_ref().map_or(path, |copy| copy.path())).map_err(damaged)?;
    let stored = reader.into_tensors().into_iter().map(|(name, tensor)| {
        let dtype = match tensor.dtype() {
            DType::F64 => Dtype::F64,
            DType::F32 => Dtype::F32,
            DType::F16 => Dtype::F16,
            DType::BF16 => Dtype::BF16,
            DType::I64 if copy.is_some() => Dtype::C64,
            _ => Dtype::I64,
        };
        (
            name,
            Stored { shape: tensor.shape().into(), dtype, bytes: Box::new(move || tensor.read()) },
        )
    });
    work(stored.collect())
}
