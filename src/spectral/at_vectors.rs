//! A scalar field's values in the directions of Cartesian vectors.
//!
//! The values come from the vectors' angles. The gradient cannot, since φ has none at a pole. But moving a
//! point is the same as turning the field the other way, and the field's rate of change under a turn about
//! each axis is another scalar field. So three more fields at the same points give the gradient everywhere.

use burn::tensor::Tensor;

use super::generators::{generators, with_tangents};
use crate::{
    ComplexTensor, FieldKind, Grid, Sht, ShtConfig,
    error::device_failed,
    ops::{self, Cpu, by_rows, elementary::arctangent},
    transform::{Floats, check_shape},
};

impl<K: FieldKind> Sht<K> {
    /// Synthesis of a scalar field in the directions of vectors: `[.., L, columns]` to `[.., 1, points]`.
    ///
    /// `vectors` is `[.., points, 3]`, with z towards the north pole. Their lengths do not matter, but a zero
    /// vector gives NaN. The gradient by them is right everywhere, the poles included, and it costs three more
    /// fields. In all else this is [`evaluate`](Self::evaluate).
    ///
    /// ```
    /// # use burn::tensor::{Device, Tensor, TensorData};
    /// # use burn_harmonics::{Grid, ShtConfig};
    /// # let device = Device::flex().autodiff();
    /// let grid = Grid::gl(4);
    /// let x: Vec<f64> = grid.vectors()?.iter().map(|vector| vector[0]).collect();
    /// let sht = ShtConfig::new(grid).init_real(&device)?;
    /// let coefficients = sht.forward(Tensor::<2>::from_data(TensorData::new(x, [4, 7]), &device));
    ///
    /// let pole = Tensor::<2>::from_floats([[0.0, 0.0, 1.0]], &device).require_grad();
    /// let gradients = sht.evaluate_at_vectors(coefficients, pole.clone()).sum().backward();
    /// let slope: Vec<f32> = pole.grad(&gradients).unwrap().try_into_vec_as()?;
    /// assert!((slope[0] - 1.0).abs() < 1e-5);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Panics
    /// If a shape is wrong, or the leading axes do not match. Also if the plan has a spin, since the frame of
    /// such a field is not defined at a pole.
    #[track_caller]
    pub fn evaluate_at_vectors<const D: usize, const P: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        vectors: Tensor<P>,
    ) -> K::Field<D> {
        let input_shape = coefficients.dims();
        let found = vectors.dims();
        check_shape("coefficients", &self.coefficient_shape(), &input_shape, self);
        assert!(
            (2..=D).contains(&P) && found[P - 1] == 3 && found[..P - 2] == input_shape[..P - 2],
            "expected vectors of shape [.., points, 3] whose leading axes start {input_shape:?}, found {found:?}"
        );
        assert!(
            self.spin() == 0,
            "a field of spin {} has no value at a vector alone, since its frame needs a longitude: use `evaluate`",
            self.spin()
        );
        let mut of_angles = found;
        of_angles[P - 1] = 2;
        if found.contains(&0) || input_shape.contains(&0) {
            let nowhere = ops::zeros_from(vectors, of_angles);
            return self.evaluate(coefficients, nowhere);
        }

        let dtype = ops::wider(coefficients.dtype(), vectors.dtype());
        let units = ops::unit_rows(ops::cast(vectors, dtype).reshape([-1, 3]));
        let points = angles(units.clone()).reshape(of_angles);
        let floats = ops::in_full_precision(coefficients.into_interleaved(), |floats| {
            let coefficients = ComplexTensor::from_interleaved(floats);
            let values = self.evaluate(coefficients.clone(), points.clone()).into_floats();
            if !units.is_tracked() {
                return values;
            }
            let float_shape = values.dims();
            let groups: usize = found[..P - 2].iter().product();
            let count = found[P - 2];
            let by_point = [groups as i64, -1, count as i64, <K::Field<D>>::WIDTH as i64];
            let whole = self.with_every_order(&values);
            let rates = generators(
                whole.resize_unchecked(self.clear(coefficients.without_autodiff())),
                K::REAL,
            );
            let slopes = rates
                .map(|rate| whole.evaluate(rate, points.clone()).into_floats().reshape(by_point));
            // The field turns about dn × n, where the point moves by dn.
            let fixed = units.clone().without_autodiff();
            let tangents = by_rows([units - fixed.clone(), fixed], |v| {
                [v[1] * v[5] - v[2] * v[4], v[2] * v[3] - v[0] * v[5], v[0] * v[4] - v[1] * v[3]]
            });
            with_tangents(values.reshape(by_point), slopes, tangents, [groups, 1, count, 1])
                .reshape(float_shape)
        });
        Floats::from_floats(floats)
    }

    /// This plan, or one like it without a limit on the orders. A turn of a field raises them.
    fn with_every_order<const D: usize>(&self, beside: &Tensor<D>) -> Self {
        if self.order_limit() == self.band_limit() {
            return self.clone();
        }
        let config = ShtConfig::new(Grid::mwss(self.band_limit())).with_synthesis_only(true);
        config.shared(&beside.device()).unwrap_or_else(|error| device_failed(error))
    }
}

/// The θ and φ of unit vectors, as `[count, 2]` outside autodiff. A zero vector gets NaN.
fn angles(units: Tensor<2>) -> Tensor<2> {
    let mut units = units.without_autodiff();
    if Cpu::of(&units.device()).is_some() {
        units = ops::cast(units, burn::tensor::DType::F64);
    }
    let [x, y, z] = [0, 1, 2].map(|axis| units.clone().narrow(1, axis, 1));
    let across = (x.clone().square() + y.clone().square()).sqrt();
    let is_zero = (across.clone() + z.clone().abs()).equal_elem(0.0);
    let theta = arctangent(across, z).mask_fill(is_zero, f64::NAN);
    Tensor::cat(vec![theta, arctangent(y, x)], 1)
}
