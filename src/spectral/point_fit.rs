//! A weighted least-squares fit to values at scattered points.

use std::f64::consts::PI;

use burn::tensor::{Tensor, TensorData};

use super::{
    fit::{Observation, broadcast_fields, fit},
    fit_config::LeastSquaresConfig,
};
use crate::{
    ComplexTensor, Error, FieldKind, PointSht, ops,
    transform::{Floats, check_shape},
    util::{block_on, expect_floats},
};

struct AtPoints<K: FieldKind> {
    plan: PointSht<K>,
    /// The square roots of the points' weights, or `None` if the weights are equal.
    roots: Option<Tensor<4>>,
}

impl<K: FieldKind> Observation for AtPoints<K> {
    fn synthesise(&self, coefficients: ComplexTensor<4>) -> Tensor<4> {
        self.plan.inverse(coefficients).into_floats()
    }

    fn adjoint(&self, samples: Tensor<4>) -> ComplexTensor<4> {
        self.plan.inverse_adjoint(Floats::from_floats(samples))
    }

    fn weigh(&self, x: Tensor<4>) -> Tensor<4> {
        match &self.roots {
            Some(roots) => x.mask_fill(roots.clone().equal_elem(0.0), 0.0) * roots.clone(),
            None => x * (4.0 * PI / self.plan.field_shape()[1] as f64).sqrt(),
        }
    }
}

/// The roots of weights whose every run of `count` sums to 4π, each repeated `width` times.
fn roots(weights: &[f64], count: usize, width: usize) -> Result<Vec<f64>, Error> {
    if let Some(index) = weights.iter().position(|weight| !(weight.is_finite() && *weight >= 0.0)) {
        let value = weights[index];
        let expected = "0 or more, and finite";
        return Err(Error::InvalidPoint { index, name: "weight", value, expected });
    }
    let mut roots = Vec::with_capacity(width * weights.len());
    for of_field in weights.chunks(count) {
        let peak = crate::error::check_positive(
            "a field's largest weight",
            of_field.iter().copied().fold(0.0, f64::max),
        )?;
        let scale = 4.0 * PI / of_field.iter().map(|weight| weight / peak).sum::<f64>();
        roots.extend(
            of_field
                .iter()
                .flat_map(|weight| std::iter::repeat_n((weight / peak * scale).sqrt(), width)),
        );
    }
    Ok(roots)
}

impl<K: FieldKind> PointSht<K> {
    /// The coefficients that minimise Σ w · |synthesis − `values`|², plus the config's penalties.
    ///
    /// `weights` broadcast against the values, and are equal by default. Each field's are scaled to
    /// sum to 4π, so that a penalty means the same as on a grid. A value of weight 0 may be anything.
    /// The fit is differentiable in the values, as [`Sht::least_squares`](crate::Sht::least_squares)
    /// is. The weights get no gradient.
    ///
    /// Points that leave gaps wider than about π/L need smoothing or damping, or converge slowly.
    ///
    /// # Errors
    /// [`Error::NotConverged`] if any field misses the tolerance, and [`Error::InvalidPoint`] for a
    /// weight that is negative or not finite. Also if all of a field's weights are 0, or an option
    /// is out of its range.
    #[track_caller]
    #[doc(alias = "fit", alias = "pseudo_analysis_general")]
    pub fn least_squares<const D: usize>(
        &self,
        values: K::Field<D>,
        weights: Option<Tensor<D>>,
        config: &LeastSquaresConfig,
    ) -> Result<ComplexTensor<D>, Error> {
        block_on(self.least_squares_async(values, weights, config))
    }

    /// Fits coefficients without blocking, as a browser must. It is otherwise
    /// [`least_squares`](Self::least_squares). It has the limit of
    /// [`Sht::least_squares_async`](crate::Sht::least_squares_async).
    #[track_caller]
    pub fn least_squares_async<const D: usize>(
        &self,
        values: K::Field<D>,
        weights: Option<Tensor<D>>,
        config: &LeastSquaresConfig,
    ) -> impl Future<Output = Result<ComplexTensor<D>, Error>> {
        let width = <K::Field<D> as Floats<D>>::WIDTH;
        let mut floats = values.into_floats();
        let mut shape = floats.dims();
        let count = self.field_shape()[1];
        shape[D - 1] /= width;
        check_shape("values", &self.field_shape(), &shape, self);
        if let Some(weights) = &weights {
            floats = broadcast_fields(floats, width, "a tensor of weights", weights.dims());
        }
        let items = floats.dims()[..D - 2].iter().product();
        let weights = weights.filter(|_| items > 0);
        async move {
            let mut observation = AtPoints { plan: self.clone(), roots: None };
            if let Some(weights) = weights {
                let mut weight_shape = weights.dims();
                weight_shape[D - 1] = count;
                let roots =
                    roots(&expect_floats(weights.expand(weight_shape)).await, count, width)?;
                weight_shape[D - 1] *= width;
                let target =
                    (&floats.device().without_autodiff(), ops::full_precision(floats.dtype()));
                let roots = Tensor::<D>::from_data(TensorData::new(roots, weight_shape), target);
                observation.roots =
                    Some(roots.expand(floats.dims()).reshape([items, 1, 1, width * count]));
            }
            fit(&self.sht, floats, observation, config).await
        }
    }
}
