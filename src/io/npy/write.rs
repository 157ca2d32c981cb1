//! Writes an NPY file, a part at a time.

use std::{
    io::Write,
    path::{Path, PathBuf},
};

use burn::tensor::{DType, TensorData};

use super::format::{MAGIC, TYPES};
use crate::{FileError, file, io::source::invalid};

/// Writes an NPY file a part at a time, for an array that need not fit in memory.
///
/// ```
/// use burn::tensor::{DType, TensorData};
/// use burn_harmonics::io::{NpyWriter, Reader};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("rows.npy");
/// let mut writer = NpyWriter::new(&path, &[2, 3], DType::F32, false)?;
/// for row in [[1.0_f32; 3], [2.0; 3]] {
///     writer.write(&TensorData::from(row))?;
/// }
/// writer.finish()?;
/// assert_eq!(Reader::default().npy(&path)?.shape(), [2, 3]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct NpyWriter {
    path: PathBuf,
    file: file::Replacement,
    dtype: DType,
    /// The numbers still to come, with a complex one as two.
    left: usize,
}

impl NpyWriter {
    /// Starts an array of this shape. If it is `complex`, its re and im alternate, each of `dtype`.
    ///
    /// # Errors
    /// If NumPy has no such type, or the file cannot be written.
    pub fn new(
        path: impl AsRef<Path>,
        shape: &[usize],
        dtype: DType,
        complex: bool,
    ) -> Result<Self, FileError> {
        let path = path.as_ref();
        file::at(path, || {
            let kind = if complex { "complex" } else { "real" };
            let entry = TYPES
                .iter()
                .find(|(code, known)| *known == dtype && code.starts_with('c') == complex);
            let (code, _) = entry
                .ok_or_else(|| invalid(format!("NPY has no {kind} {dtype:?}: cast it to f32")))?;
            let order = if cfg!(target_endian = "little") { '<' } else { '>' };
            let sizes: String = shape.iter().map(|size| format!("{size}, ")).collect();
            let text = format!(
                "{{'descr': '{order}{code}', 'fortran_order': False, 'shape': ({sizes}), }}"
            );
            // The data starts at a multiple of 64 bytes.
            let length = (text.len() + 11).next_multiple_of(64) - 10;
            let size = u16::try_from(length).map_err(|_| invalid("the array has too many axes"))?;
            let mut file = file::Replacement::new(path)?;
            file.out.write_all(&[MAGIC, &[1, 0], &size.to_le_bytes()].concat())?;
            writeln!(file.out, "{text:0$}", length - 1)?;
            let left = shape
                .iter()
                .fold(1 + usize::from(complex), |count, &size| count.saturating_mul(size));
            Ok(Self { path: path.into(), file, dtype, left })
        })
    }

    /// Adds the next values in row-major order.
    ///
    /// # Errors
    /// If they are of another type, or more than the shape has room for, or cannot be written.
    pub fn write(&mut self, values: &TensorData) -> Result<(), FileError> {
        file::at(&self.path, || {
            let count = values.num_elements();
            let dtype = values.dtype();
            if dtype != self.dtype || count > self.left {
                return Err(invalid(format!(
                    "expected up to {} of {:?}, found {count} of {dtype:?}",
                    self.left, self.dtype
                )));
            }
            self.left -= count;
            self.file.out.write_all(values.as_bytes())
        })
    }

    /// Puts the file in place. Until then, any file of that name stays as it was.
    ///
    /// # Errors
    /// If values are missing, or the file cannot be written.
    pub fn finish(self) -> Result<(), FileError> {
        file::at(&self.path, || match self.left {
            0 => self.file.commit(),
            left => Err(invalid(format!("the array lacks its last {left} numbers"))),
        })
    }
}
