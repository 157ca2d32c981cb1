//! Changes the size of one axis of a tensor, or the order along it.

use burn::tensor::Tensor;

use super::Rearrange;

/// Where an axis grows or shrinks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ends {
    Last,
    /// Equally at both, as the orders of a complex field do.
    Both,
}

/// Cuts an axis to `size`, or pads it with zeros.
pub(crate) fn pad_or_crop<const D: usize>(
    x: Tensor<D>,
    axis: usize,
    size: usize,
    ends: Ends,
) -> Tensor<D> {
    let mut shape = x.dims();
    let excess = shape[axis].abs_diff(size);
    let before = if ends == Ends::Both { excess / 2 } else { 0 };
    if shape[axis] >= size {
        return if excess == 0 { x } else { x.narrow(axis, before, size) };
    }
    shape[axis] = excess - before;
    let zeros = Tensor::zeros(shape, (&x.device(), x.dtype()));
    Tensor::cat(
        if ends == Ends::Both { vec![zeros.clone(), x, zeros] } else { vec![x, zeros] },
        axis,
    )
}

/// Reverses the complex numbers along the last axis, whose real and imaginary parts lie side by side.
pub(crate) fn reverse_complex(x: Tensor<4>) -> Tensor<4> {
    let shape = x.dims();
    x.reshape([shape[0] * shape[1] * shape[2], shape[3] / 2, 2]).reversed(1).reshape(shape)
}
