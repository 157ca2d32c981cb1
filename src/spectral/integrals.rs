//! Integrals over the sphere.

use crate::{
    FieldKind, Sht, ops,
    transform::{Floats, check_shape},
};

impl<K: FieldKind> Sht<K> {
    /// ∫ f dΩ on the unit sphere by the grid's weights, as `[.., 1, 1]`. The mean is this over 4π.
    ///
    /// It is differentiable, and as accurate in f32 on fifty million samples as on a few.
    ///
    /// # Panics
    /// If the last two axes are not the grid's.
    #[track_caller]
    pub fn integrate<const D: usize>(&self, field: K::Field<D>) -> K::Field<D> {
        let width = <K::Field<D> as Floats<D>>::WIDTH;
        let floats = field.into_floats();
        let [rows, columns] = self.field_shape();
        let mut shape = floats.dims();
        shape[D - 1] /= width;
        check_shape("a field", &[rows, columns], &shape, self);
        (shape[D - 2], shape[D - 1]) = (1, width);
        let items = shape[..D - 2].iter().product();
        if items == 0 {
            return Floats::from_floats(ops::reshape_empty(floats, shape));
        }
        Floats::from_floats(ops::in_full_precision(floats, |floats| {
            let samples = ops::reshape(floats, [1, items, rows * columns, width]);
            ops::reshape(self.integral().apply(samples), shape)
        }))
    }
}
