//! The array of an NPY file, in memory.

use std::path::Path;

use burn::tensor::TensorData;

use super::write::NpyWriter;
use crate::FileError;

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
    pub(super) data: TensorData,
    pub(super) complex: bool,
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
        let mut writer = NpyWriter::new(path, &self.shape(), self.data.dtype(), self.complex)?;
        writer.write(&self.data)?;
        writer.finish()
    }
}
