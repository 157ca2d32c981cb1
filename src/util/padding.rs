//! Changes the size of one axis.

use burn::tensor::Tensor;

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
