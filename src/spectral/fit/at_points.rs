//! Fits and Wiener filters at scattered points.

use std::f64::consts::PI;

use burn::tensor::Tensor;

use super::{
    config::LeastSquaresConfig,
    problem::Synthesis,
    solve::{Fit, checked_floats, prior_of_rank},
    weights::Weighting,
};
use crate::{
    ComplexTensor, Error, FieldKind, PointSht,
    transform::Floats,
    util::{Constant, block_on},
};

impl<K: FieldKind> Synthesis for PointSht<K> {
    fn synthesise(&self, coefficients: ComplexTensor<4>) -> Tensor<4> {
        self.inverse(coefficients).into_floats()
    }

    fn adjoint(&self, samples: Tensor<4>) -> ComplexTensor<4> {
        self.inverse_adjoint(Floats::from_floats(samples))
    }
}

impl<K: FieldKind> PointSht<K> {
    /// The coefficients that minimise Σ w · |synthesis − `values`|², plus the config's penalties.
    ///
    /// `weights` broadcast against the values, and are equal by default. Each field's are scaled to
    /// sum to 4π, so that a penalty means the same as on a grid. A value of weight 0 may be anything.
    /// The fit is differentiable in the values, as [`Sht::least_squares`](crate::Sht::least_squares)
    /// is, and in the weights. A weight of 0 gets a gradient of zero.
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
        let root = (4.0 * PI / self.field_shape()[1] as f64).sqrt();
        let equal =
            || Weighting::Fixed { roots: Constant::new([1; 3], move || vec![root]), mask: None };
        let fit = self.fit(values, weights.map_or_else(equal, Weighting::Given), None);
        fit.solve(&self.sht, self.clone(), config)
    }

    /// The most probable coefficients of a Gaussian field, given noisy values at the points and its spectrum.
    ///
    /// This is [`Sht::wiener_filter`](crate::Sht::wiener_filter) at these points, with the same arguments,
    /// gradients, errors and panics. In geostatistics it is simple kriging.
    #[track_caller]
    #[doc(alias = "kriging")]
    pub fn wiener_filter<const D: usize, const S: usize>(
        &self,
        values: K::Field<D>,
        weights: Tensor<D>,
        spectra: Tensor<S>,
        config: &LeastSquaresConfig,
    ) -> Result<ComplexTensor<D>, Error> {
        let fit =
            self.fit(values, Weighting::Given(weights), Some(prior_of_rank(&self.sht, spectra)));
        block_on(fit.solve(&self.sht, self.clone(), config))
    }

    #[track_caller]
    fn fit<const D: usize>(
        &self,
        values: K::Field<D>,
        weighting: Weighting<D>,
        spectra: Option<Tensor<D>>,
    ) -> Fit<D> {
        let width = <K::Field<D> as Floats<D>>::WIDTH;
        let floats = checked_floats("values", values, self.field_shape(), self);
        Fit::new(floats, width, weighting, spectra)
    }
}
