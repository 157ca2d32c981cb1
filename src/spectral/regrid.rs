//! From one band-limit or grid to another.

use burn::tensor::Tensor;

use crate::{ComplexTensor, FieldKind, Sht, ops};

impl<K: FieldKind> Sht<K> {
    /// Cuts coefficients of any band-limit and order limit to this plan's, or pads them with zeros.
    ///
    /// # Panics
    /// If the last two axes are not those of coefficients of this plan's kind of field.
    #[track_caller]
    pub fn resize<const D: usize>(&self, coefficients: ComplexTensor<D>) -> ComplexTensor<D> {
        let (found, [degrees, columns]) = (coefficients.dims(), self.coefficient_shape());
        let (rows, width) = found.last_chunk().map_or((0, 0), |&[rows, width]| (rows, width));
        let orders = if K::REAL { width } else { width.div_ceil(2) };
        assert!(
            (1..=rows).contains(&orders) && (K::REAL || width % 2 == 1),
            "expected coefficients of shape [.., L, {}] with M ≤ L, found {found:?}, in {self:?}",
            if K::REAL { "M" } else { "2M−1" }
        );
        let mut shape = found;
        (shape[D - 2], shape[D - 1]) = (degrees, 2 * columns);
        let floats = coefficients.into_interleaved();
        if found.contains(&0) {
            return ComplexTensor::from_interleaved(ops::reshape_empty(floats, shape));
        }
        let floats = fit(floats, D - 2, degrees, false);
        self.clear(ComplexTensor::from_interleaved(fit(floats, D - 1, 2 * columns, !K::REAL)))
    }

    /// Moves a field from this plan's grid to that of `target`, keeping the degrees that both hold.
    ///
    /// It is exact if this plan's analysis is. The target may be for synthesis only.
    ///
    /// # Panics
    /// If the two spins differ, and as for [`forward`](Self::forward).
    #[track_caller]
    pub fn regrid<const D: usize>(&self, field: K::Field<D>, target: &Self) -> K::Field<D> {
        assert!(
            self.spin() == target.spin(),
            "cannot regrid from {self:?} to {target:?}: the spins differ"
        );
        target.inverse(target.resize(self.forward(field)))
    }
}

/// Cuts or pads an axis to `size`, at its end, or else equally at both ends if `centred`.
pub(crate) fn fit<const D: usize>(
    x: Tensor<D>,
    axis: usize,
    size: usize,
    centred: bool,
) -> Tensor<D> {
    let mut shape = x.dims();
    let excess = shape[axis].abs_diff(size);
    let before = if centred { excess / 2 } else { 0 };
    if shape[axis] >= size {
        return if excess == 0 { x } else { x.narrow(axis, before, size) };
    }
    shape[axis] = excess - before;
    let zeros = Tensor::zeros(shape, (&x.device(), x.dtype()));
    Tensor::cat(if centred { vec![zeros.clone(), x, zeros] } else { vec![x, zeros] }, axis)
}
