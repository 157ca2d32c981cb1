//! Between the coefficients of a complex field a + ib and those of the real fields a and b.

use burn::tensor::Tensor;

use crate::{ComplexTensor, util::Constant};

/// Splits and joins by aₗₘ = (cₗₘ + (−1)ᵐ conj cₗ,₋ₘ) / 2, which holds for any spin of c.
#[derive(Clone, Debug)]
pub(super) struct Parts {
    orders: usize,
    /// (−1)ᵐ for m ≥ 0.
    signs: Constant,
}

impl Parts {
    pub fn new(orders: usize) -> Self {
        let signs = move || (0..orders).map(|m| if m % 2 == 0 { 1.0 } else { -1.0 }).collect();
        Self { orders, signs: Constant::new([1, 1, orders], signs) }
    }

    /// `[.., L, 2M−1]` to twice a and twice b, each `[.., L, M]`.
    pub fn split<const D: usize>(&self, both: ComplexTensor<D>) -> [ComplexTensor<D>; 2] {
        let (orders, mut shape) = (self.orders, both.dims());
        shape[D - 1] = orders;
        if shape.contains(&0) {
            return [(); 2].map(|()| both.clone().reshape(shape));
        }
        let halves = |part: Tensor<D>| {
            let mirrored = part.clone().narrow(D - 1, 0, orders).flip([-1]) * self.signs(&part);
            (part.narrow(D - 1, orders - 1, orders), mirrored)
        };
        let ((a, p), (b, q)) = (halves(both.re()), halves(both.im()));
        [
            ComplexTensor::new(a.clone() + p.clone(), b.clone() - q.clone()),
            ComplexTensor::new(b + q, p - a),
        ]
    }

    /// a + ib, from coefficients whose ignored entries are zero.
    pub fn join<const D: usize>(
        &self,
        a: ComplexTensor<D>,
        b: ComplexTensor<D>,
    ) -> ComplexTensor<D> {
        let (orders, mut shape) = (self.orders, a.dims());
        assert!(shape == b.dims(), "expected two of shape {shape:?}, found {:?}", b.dims());
        shape[D - 1] = 2 * orders - 1;
        if shape.contains(&0) {
            return (a + b).reshape(shape);
        }
        let whole = |positive: Tensor<D>, negative: Tensor<D>| {
            if orders == 1 {
                return positive;
            }
            let negative = (negative * self.signs(&positive)).narrow(D - 1, 1, orders - 1);
            Tensor::cat(vec![negative.flip([-1]), positive], D - 1)
        };
        let (a, p, b, q) = (a.re(), a.im(), b.re(), b.im());
        ComplexTensor::new(whole(a.clone() - q.clone(), a + q), whole(b.clone() + p.clone(), b - p))
    }

    fn signs<const D: usize>(&self, beside: &Tensor<D>) -> Tensor<D> {
        self.signs.beside(beside).reshape([self.orders]).unsqueeze()
    }
}
