//! Two real components through one spin transform: a wind's, or Q and U.
//!
//! The components are the parts of one complex field. Its coefficients c are those of two real
//! scalar fields, as c = a + ib with aₗₘ = (cₗₘ + (−1)ᵐ conj cₗ,₋ₘ) / 2, whatever the spin.

use burn::tensor::{DType, Device, Tensor};

use crate::{
    ComplexTensor, Error, RealSht, Sht, ShtConfig,
    ops::{self, Cpu, DegreeFactors, Interleave, RealFields},
    transform::check_shape,
    util::{Constant, Rearrange},
};

#[derive(Clone)]
pub(super) struct SpinPair {
    pub scalar: RealSht,
    spin: Sht,
    /// How the components make the complex field.
    components: Interleave,
    /// (−1)ᵐ for m ≥ 0.
    signs: Constant,
}

fn result_type<const D: usize>(a: &ComplexTensor<D>, b: Option<&ComplexTensor<D>>) -> DType {
    b.map_or(a.dtype(), |b| ops::common_type(a.dtype(), b.dtype()))
}

impl SpinPair {
    pub fn new(
        config: &ShtConfig,
        spin: i32,
        components: Interleave,
        device: &Device,
    ) -> Result<Self, Error> {
        let scalar = config.init_real(device)?;
        let spin = config.clone().with_spin(spin).init(device)?;
        let orders = scalar.order_limit();
        let signs = move || (0..orders).map(|m| if m % 2 == 0 { 1.0 } else { -1.0 }).collect();
        Ok(Self { scalar, spin, components, signs: Constant::new([1, 1, orders], signs) })
    }

    pub fn sharded(&self, devices: &[Device]) -> Result<Self, Error> {
        Ok(Self {
            scalar: self.scalar.sharded(devices)?,
            spin: self.spin.sharded(devices)?,
            ..self.clone()
        })
    }

    /// Takes two real components to the coefficients a and b of their two modes, times `factors`.
    #[track_caller]
    pub fn forward<const D: usize>(
        &self,
        components: [Tensor<D>; 2],
        factors: &DegreeFactors,
    ) -> [ComplexTensor<D>; 2] {
        let dtype = ops::common_type(components[0].dtype(), components[1].dtype());
        let both =
            self.spin.forward(ComplexTensor::from_parts(components, self.components).widened());
        self.split(both, factors).map(|field| field.cast(dtype))
    }

    /// Splits the coefficients a + ib into those of the two modes, times `factors`.
    fn split<const D: usize>(
        &self,
        both: ComplexTensor<D>,
        factors: &DegreeFactors,
    ) -> [ComplexTensor<D>; 2] {
        let mut shape = both.dims();
        shape[D - 1] = self.scalar.order_limit();
        match Cpu::of(&both.device()) {
            _ if shape.contains(&0) => [(); 2].map(|()| both.clone().reshape(shape)),
            Some(cpu) => {
                shape[D - 1] *= 2;
                let kernel =
                    RealFields { scale: self.scalar.mask().scale(Some(factors)), halved: true };
                ops::split_pair(cpu, kernel, both.into_interleaved(), shape)
                    .map(ComplexTensor::from_interleaved)
            }
            None => self.composed_split(both, factors),
        }
    }

    /// The components on the grid, from a and b times `factors`. Without b, it is zero.
    #[track_caller]
    pub fn inverse<const D: usize>(
        &self,
        a: ComplexTensor<D>,
        b: Option<ComplexTensor<D>>,
        factors: &DegreeFactors,
    ) -> [Tensor<D>; 2] {
        let dtype = result_type(&a, b.as_ref());
        self.spin.inverse(self.join(a, b, factors)).cast(dtype).to_parts(self.components)
    }

    /// Finds the two fields of [`inverse`](Self::inverse) at any points.
    #[track_caller]
    pub fn evaluate<const D: usize, const P: usize>(
        &self,
        a: ComplexTensor<D>,
        b: Option<ComplexTensor<D>>,
        factors: &DegreeFactors,
        points: Tensor<P>,
    ) -> [Tensor<D>; 2] {
        let dtype = result_type(&a, b.as_ref());
        self.spin.evaluate(self.join(a, b, factors), points).cast(dtype).to_parts(self.components)
    }

    /// Finds the two fields of [`inverse`](Self::inverse) at displaced samples, each in its own frame.
    #[track_caller]
    pub fn inverse_displaced<const D: usize, const P: usize>(
        &self,
        [a, b]: [ComplexTensor<D>; 2],
        factors: &DegreeFactors,
        [east, north]: [Tensor<P>; 2],
    ) -> [Tensor<D>; 2] {
        let dtype = result_type(&a, Some(&b));
        let both = self.spin.inverse_displaced(self.join(a, Some(b), factors), east, north);
        both.cast(dtype).to_parts(self.components)
    }

    /// The complex field whose parts are the components, from a and b along axis 1 of `modes`.
    pub fn synthesise(&self, modes: ComplexTensor<4>, factors: &DegreeFactors) -> ComplexTensor<4> {
        let [a, b] = [0, 1].map(|mode| modes.clone().narrow(1, mode, 1));
        self.spin.inverse(self.join(a, Some(b), factors))
    }

    /// The adjoint of [`synthesise`](Self::synthesise).
    pub fn adjoint(&self, field: ComplexTensor<4>, factors: &DegreeFactors) -> ComplexTensor<4> {
        let modes = self.split(self.spin.inverse_adjoint(field), factors);
        ComplexTensor::cat(modes.into(), 1).scaled_by(self.scalar.multiplicities())
    }

    /// Joins the coefficients of two modes as a + ib, times `factors`, in f32 or f64.
    #[track_caller]
    fn join<const D: usize>(
        &self,
        a: ComplexTensor<D>,
        b: Option<ComplexTensor<D>>,
        factors: &DegreeFactors,
    ) -> ComplexTensor<D> {
        let mut shape = a.dims();
        let a = a.widened();
        let Some(b) = b else {
            return crate::layout::real_to_complex(self.scalar.scale(a, factors));
        };
        check_shape("coefficients", &self.scalar.coefficient_shape(), &shape, &self.scalar);
        assert!(shape == b.dims(), "expected two of shape {shape:?}, found {:?}", b.dims());
        let (a, b) = a.promote(b);
        shape[D - 1] = 2 * shape[D - 1] - 1;
        match Cpu::of(&a.device()) {
            _ if shape.contains(&0) => (a + b).reshape(shape),
            Some(cpu) => {
                shape[D - 1] *= 2;
                let kernel =
                    RealFields { scale: self.scalar.mask().scale(Some(factors)), halved: false };
                ComplexTensor::from_interleaved(ops::join_pair(
                    cpu,
                    kernel,
                    [a, b].map(ComplexTensor::into_interleaved),
                    shape,
                ))
            }
            None => self.composed_join([a, b], factors),
        }
    }

    fn composed_split<const D: usize>(
        &self,
        both: ComplexTensor<D>,
        factors: &DegreeFactors,
    ) -> [ComplexTensor<D>; 2] {
        let orders = self.scalar.order_limit();
        let [(a, p), (b, q)] =
            both.map_items(|items| factors.times(items) * 0.5).parts().map(|part| {
                let mirrored =
                    part.clone().narrow(D - 1, 0, orders).reversed(D - 1) * self.signs(&part);
                (part.narrow(D - 1, orders - 1, orders), mirrored)
            });
        [
            ComplexTensor::new(a.clone() + p.clone(), b.clone() - q.clone()),
            ComplexTensor::new(b + q, p - a),
        ]
    }

    fn composed_join<const D: usize>(
        &self,
        fields: [ComplexTensor<D>; 2],
        factors: &DegreeFactors,
    ) -> ComplexTensor<D> {
        let orders = self.scalar.order_limit();
        let whole = |positive: Tensor<D>, negative: Tensor<D>| {
            if orders == 1 {
                return positive;
            }
            let negative = (negative * self.signs(&positive)).narrow(D - 1, 1, orders - 1);
            Tensor::cat(vec![negative.reversed(D - 1), positive], D - 1)
        };
        let [[a, p], [b, q]] = fields.map(|field| self.scalar.scale(field, factors).parts());
        ComplexTensor::new(whole(a.clone() - q.clone(), a + q), whole(b.clone() + p.clone(), b - p))
    }

    fn signs<const D: usize>(&self, beside: &Tensor<D>) -> Tensor<D> {
        self.signs.beside(beside).reshape([self.scalar.order_limit()]).unsqueeze()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        Grid,
        util::testing::{assert_same, noise},
    };

    #[test]
    fn the_kernels_that_split_and_join_equal_their_composed_forms() {
        for orders in [1, 4, 9] {
            let config =
                ShtConfig::new(Grid::gl(9)).with_order_limit(orders).with_lowest_degree(orders / 3);
            let pair = SpinPair::new(&config, 1, Interleave { conjugate: false }, &Device::flex())
                .unwrap();
            let factors = &DegreeFactors::new(9, |l| 2.5 - l);
            let stacked = |fields: [ComplexTensor<3>; 2]| {
                ComplexTensor::cat(fields.into(), 0).into_interleaved()
            };
            assert_same(
                [noise([2, 9, 17]), noise([17, 9, 2]).swap_dims(0, 2)],
                |components| stacked(pair.forward(components, factors)),
                |[q, u]| {
                    stacked(
                        pair.composed_split(pair.spin.forward(ComplexTensor::new(q, u)), factors),
                    )
                },
                orders,
            );
            let complex = ComplexTensor::from_interleaved;
            assert_same(
                [noise([3, 9, 2 * orders]), noise([9, 3, 2 * orders]).swap_dims(0, 1)],
                |[a, b]| pair.join(complex(a), Some(complex(b)), factors).into_interleaved(),
                |fields| pair.composed_join(fields.map(complex), factors).into_interleaved(),
                orders,
            );
        }
    }
}
