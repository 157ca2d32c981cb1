//! Moves coefficients to another band-limit, and fields to another grid.

use crate::{
    ComplexTensor, FieldKind, Sht, layout,
    ops::{self, Triangle},
    transform::Floats,
};

impl<K: FieldKind> Sht<K> {
    /// Cuts coefficients of any band-limit and order limit to this plan's, or pads them with zeros.
    ///
    /// # Panics
    /// If the last two axes are not those of coefficients of this plan's kind of field.
    #[track_caller]
    pub fn resize<const D: usize>(&self, coefficients: ComplexTensor<D>) -> ComplexTensor<D> {
        let found = coefficients.dims();
        let (rows, width) = found.last_chunk().map_or((0, 0), |&[rows, width]| (rows, width));
        let orders = if K::REAL { width } else { width.div_ceil(2) };
        assert!(
            (1..=rows).contains(&orders) && (K::REAL || width % 2 == 1),
            "expected coefficients of shape [.., L, {}] with M ≤ L, found {found:?}, in {self:?}",
            if K::REAL { "M" } else { "2M−1" }
        );
        if !K::REAL {
            layout::refuse_real_layout(&coefficients);
        }
        self.resize_unchecked(coefficients)
    }

    pub(super) fn resize_unchecked<const D: usize>(
        &self,
        coefficients: ComplexTensor<D>,
    ) -> ComplexTensor<D> {
        let mut shape = coefficients.dims();
        let [degrees, columns] = self.coefficient_shape();
        (shape[D - 2], shape[D - 1]) = (degrees, 2 * columns);
        let floats = coefficients.into_interleaved();
        if shape.contains(&0) {
            return ComplexTensor::from_interleaved(ops::reshape_empty(floats, shape));
        }
        let orders = if K::REAL { columns } else { columns.div_ceil(2) };
        let size = Triangle { degrees, orders, lowest_degree: 0, real: K::REAL };
        self.clear(ComplexTensor::from_interleaved(size.resize(floats)))
    }

    /// Moves a field from this plan's grid to that of `target`, keeping the degrees that both hold.
    ///
    /// It is exact if this plan's analysis is. The target may be for synthesis only.
    ///
    /// # Panics
    /// If the two spins differ, or this plan was built for synthesis only.
    #[track_caller]
    pub fn regrid<const D: usize>(&self, field: K::Field<D>, target: &Self) -> K::Field<D> {
        assert!(
            self.spin() == target.spin(),
            "cannot regrid from {self:?} to {target:?}: the spins differ"
        );
        Floats::from_floats(ops::in_full_precision(field.into_floats(), |floats| {
            target
                .inverse(target.resize_unchecked(self.forward(Floats::from_floats(floats))))
                .into_floats()
        }))
    }
}
