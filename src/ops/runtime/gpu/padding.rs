//! The gaps that CUDA and ROCm leave after each row of a tensor.
//!
//! Burn's unfused ops, slices and copies all allocate so there. A kernel that steps over the gaps saves
//! a copy of its input. On other devices only a slice of a wider tensor has such gaps.

use crate::ops::runtime::capacity::MOST_FLOATS;

/// A tensor is row-major, but each row of `row_length` floats is followed by `gap` unused ones.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct RowPadding {
    pub row_length: usize,
    pub gap: usize,
}

impl RowPadding {
    /// The padding of a dense tensor.
    pub const NONE: Self = Self { row_length: 1, gap: 0 };

    /// Finds the padding of a tensor. It is `None` if the tensor is dense, has any other layout, or
    /// spans more floats than a kernel can index.
    ///
    /// The rows must start at even places, since kernels read a complex number as one vector.
    pub fn of(shape: &[usize], strides: &[usize]) -> Option<Self> {
        // An axis of size 1 may have any stride.
        let mut axes = shape.iter().zip(strides).rev();
        let (&row_length, _) = axes.next().filter(|&(&size, &stride)| size == 1 || stride == 1)?;
        let mut axes = axes.filter(|&(&size, _)| size > 1).peekable();
        let pitch = *axes.peek()?.1;
        let span =
            axes.try_fold(pitch, |span, (size, &stride)| (stride == span).then(|| span * size))?;
        (pitch > row_length && pitch.is_multiple_of(2) && span <= MOST_FLOATS)
            .then(|| Self { row_length, gap: pitch - row_length })
    }

    /// The floats from the first to the last of a tensor that holds `length`, with the gaps between.
    pub fn span(self, length: usize) -> usize {
        length + length.saturating_sub(1) / self.row_length * self.gap
    }

    /// The strides of a tensor of this `shape`, whose last axis is a row.
    pub fn strides<const D: usize>(self, mut shape: [usize; D]) -> [usize; D] {
        shape[D - 1] += self.gap;
        std::array::from_fn(|axis| shape[axis + 1..].iter().product())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_equal_gaps_between_rows_count_as_padding() {
        let padding = RowPadding { row_length: 360, gap: 24 };
        assert_eq!(RowPadding::of(&[2, 1, 5, 360], &[1_920, 7, 384, 1]), Some(padding));
        assert_eq!(RowPadding::of(&[2, 1, 360], &[384, 0, 1]), Some(padding));
        assert_eq!(padding.strides([2, 5, 360]), [1_920, 384, 1]);
        assert_eq!(padding.span(720), 744);
        let others: [(&[usize], &[usize]); 7] = [
            (&[2, 5, 360], &[1_800, 360, 1]),
            (&[2, 5, 360], &[3_840, 384, 1]),
            (&[2, 5, 360], &[0, 384, 1]),
            (&[5, 360], &[720, 2]),
            (&[5, 360], &[361, 1]),
            (&[1, 360], &[384, 1]),
            (&[1 << 22, 360], &[512, 1]),
        ];
        for (shape, strides) in others {
            assert_eq!(RowPadding::of(shape, strides), None, "{shape:?} with {strides:?}");
        }
    }
}
