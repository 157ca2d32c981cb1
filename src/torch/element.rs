//! The types of a checkpoint's tensors, and their bytes.

use burn::tensor::{bf16, f16};

/// What a stored tensor holds.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Element {
    F16,
    BF16,
    F32,
    F64,
    ComplexF32,
    ComplexF64,
    /// Anything that is no weight, such as a whole number.
    Other,
}

impl Element {
    pub fn is_complex(self) -> bool {
        matches!(self, Self::ComplexF32 | Self::ComplexF64)
    }

    /// The float at `index` in little-endian `bytes`, where a complex number counts as two.
    pub fn float(self, bytes: &[u8], index: usize) -> Option<f32> {
        Some(match self {
            Self::F16 => f16::from_le_bytes(*bytes.as_chunks().0.get(index)?).to_f32(),
            Self::BF16 => bf16::from_le_bytes(*bytes.as_chunks().0.get(index)?).to_f32(),
            Self::F32 | Self::ComplexF32 => f32::from_le_bytes(*bytes.as_chunks().0.get(index)?),
            Self::F64 | Self::ComplexF64 => {
                f64::from_le_bytes(*bytes.as_chunks().0.get(index)?) as f32
            }
            Self::Other => return None,
        })
    }
}
