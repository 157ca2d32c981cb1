//! Fits and Wiener filters on a plan's own grid.

use std::f64::consts::PI;

use burn::tensor::{Bool, Tensor};

use super::{
    config::LeastSquaresConfig,
    problem::Synthesis,
    solve::{Fit, checked_floats, prior_of_rank},
    weights::Weighting,
};
use crate::{
    ComplexTensor, Error, FieldKind, Sht,
    grid::Sampling,
    ops::{Cpu, Direction},
    transform::Floats,
    util::{Constant, block_on},
};

/// Up to this many times nside, a HEALPix grid determines the degrees well. From about 2.45 nside on,
/// its polar rings have too few samples for the orders that reach them.
const WELL_DETERMINED: f64 = 2.4;

struct OnGrid<K: FieldKind> {
    sht: Sht<K>,
    round_trip: Option<Box<dyn Fn(Tensor<4>) -> Tensor<4> + Send + Sync>>,
}

impl<K: FieldKind> Synthesis for OnGrid<K> {
    fn synthesise(&self, coefficients: ComplexTensor<4>) -> Tensor<4> {
        self.sht.inverse(coefficients).into_floats()
    }

    fn adjoint(&self, samples: Tensor<4>) -> ComplexTensor<4> {
        self.sht.inverse_adjoint(Floats::from_floats(samples))
    }

    fn round_trip(&self) -> Option<&(dyn Fn(Tensor<4>) -> Tensor<4> + Send + Sync)> {
        self.round_trip.as_deref()
    }
}

impl<K: FieldKind> Sht<K> {
    /// The coefficients whose synthesis is nearest to `field`, by area, on the samples not masked.
    ///
    /// `mask` is true where a sample is missing, and broadcasts against the field, so one map with
    /// three masks gives three fits. Masked samples may hold anything, and get a zero gradient.
    /// Where several fits are equally near, this is the smallest. The plan's own iterations are not
    /// used, and it may be for synthesis only.
    ///
    /// The backward pass is a fit of its own, with up to 25 times the iterations, and never fails.
    /// A wide gap with no damping makes the true gradient enormous. If it is then not reached, the
    /// last iterate stands in for it, and a warning through the `log` crate says so.
    ///
    /// # Errors
    /// [`Error::NotConverged`] if any field misses the tolerance. Also if the tolerance is not
    /// positive, the damping or smoothing is negative, or the grid has a negative weight.
    ///
    /// # Panics
    /// If a shape is wrong.
    #[track_caller]
    pub fn least_squares<const D: usize>(
        &self,
        field: K::Field<D>,
        mask: Option<Tensor<D, Bool>>,
        config: &LeastSquaresConfig,
    ) -> Result<ComplexTensor<D>, Error> {
        block_on(self.least_squares_async(field, mask, config))
    }

    /// Fits coefficients without blocking, as a browser must. It is otherwise
    /// [`least_squares`](Self::least_squares).
    ///
    /// Burn's backward pass cannot be awaited, so on a browser's GPU the fit has no gradient, and
    /// asking for one panics.
    #[track_caller]
    pub fn least_squares_async<const D: usize>(
        &self,
        field: K::Field<D>,
        mask: Option<Tensor<D, Bool>>,
        config: &LeastSquaresConfig,
    ) -> impl Future<Output = Result<ComplexTensor<D>, Error>> {
        let width = <K::Field<D> as Floats<D>>::WIDTH;
        let floats = checked_floats("a field", field, self.field_shape(), self);
        let is_whole_on_cpu = mask.is_none() && Cpu::of(&floats.device()).is_some();
        let fit = match self.root_areas(width) {
            Ok(roots) => Ok(Fit::new(floats, width, Weighting::Fixed { roots, mask }, None)),
            Err(error) => Err(error),
        };
        async move {
            let round_trip = self.round_trip_of_a_fit().filter(|_| is_whole_on_cpu);
            fit?.solve(self, OnGrid { sht: self.clone(), round_trip }, config).await
        }
    }

    /// The coefficients that minimise Σ w · |synthesis − `field`|², plus the config's penalties.
    ///
    /// `weights` broadcast against the field, and take the place of the samples' areas. Each field's are scaled
    /// to sum to 4π, so with [`Grid::weights`](crate::Grid::weights) this is
    /// [`least_squares`](Self::least_squares). A sample of weight 0 may hold anything.
    ///
    /// The more the weight per unit area varies over the sphere, the more iterations the fit takes. The samples
    /// of a lat–lon grid crowd at its poles, so multiply the weights by the samples' areas if the problem allows it.
    ///
    /// The fit is differentiable in the field and in the weights. A weight of 0 gets a gradient of zero.
    ///
    /// # Errors
    /// [`Error::NotConverged`] if any field misses the tolerance, and [`Error::InvalidPoint`] for a weight that
    /// is negative or not finite. Also if all of a field's weights are 0, or an option is out of its range.
    ///
    /// # Panics
    /// If a shape is wrong. Also on a browser's GPU, which cannot wait for the fit.
    #[track_caller]
    pub fn weighted_least_squares<const D: usize>(
        &self,
        field: K::Field<D>,
        weights: Tensor<D>,
        config: &LeastSquaresConfig,
    ) -> Result<ComplexTensor<D>, Error> {
        let width = <K::Field<D> as Floats<D>>::WIDTH;
        let floats = checked_floats("a field", field, self.field_shape(), self);
        let fit = Fit::new(floats, width, Weighting::Given(weights), None);
        let config = config.for_weights_on_a_grid();
        block_on(fit.solve(self, OnGrid { sht: self.clone(), round_trip: None }, &config))
    }

    /// The most probable coefficients of a Gaussian field, given noisy samples of it and its spectrum.
    ///
    /// They minimise Σ w · |synthesis − `field`|² + Σ |fₗₘ|² / Cₗ. For a real field the second sum includes m < 0.
    ///
    /// - `weights` are the inverse variances w of the samples' noise, and broadcast against the field. They are
    ///   not scaled. A masked sample has the weight 0, and may hold anything.
    /// - `spectra` is the prior Cₗ as `[.., L]`, in the measure of [`power_spectrum`](Self::power_spectrum). Its
    ///   leading axes broadcast against the field's, from the last. A power of 0 holds its degree at zero, and
    ///   an infinite one leaves it free. For a map that a beam bₗ has smoothed, pass bₗ² Cₗ.
    ///
    /// The result is differentiable in the field, the weights and the spectra. A weight or a power of 0 gets a
    /// gradient of zero. Any penalties in the config are added, as
    /// [`weighted_least_squares`](Self::weighted_least_squares) adds them.
    ///
    /// The solver is preconditioned by degree, so a whole sky with even noise takes a few iterations. Under a
    /// mask they grow as the root of the largest ratio of signal to noise, Cₗ · Σ w / 4π. The error inside the
    /// mask is about the tolerance times that root, so prefer f64 where it is large.
    ///
    /// ```
    /// # use burn::tensor::{Device, Tensor};
    /// # use burn_harmonics::{Grid, LeastSquaresConfig, ShtConfig};
    /// # let device = Device::flex();
    /// let sht = ShtConfig::new(Grid::healpix(4)).with_band_limit(8).init_real(&device)?;
    /// let spectrum = (Tensor::arange(1..9, &device).float().square()).recip();
    /// let map = sht.inverse(sht.random_coefficients::<1, 2>(spectrum.clone(), 1));
    /// let is_seen = Tensor::arange(0..192, &device).lower_elem(150).float().reshape([1, 192]);
    /// let weights = is_seen / 0.01; // The noise has a variance of 0.01.
    /// let mean = sht.wiener_filter(map, weights, spectrum, &LeastSquaresConfig::new())?;
    /// assert_eq!(mean.dims(), [8, 8]);
    /// # Ok::<(), burn_harmonics::Error>(())
    /// ```
    ///
    /// # Errors
    /// If [`weighted_least_squares`](Self::weighted_least_squares) would fail, or a power is negative or NaN.
    ///
    /// # Panics
    /// If a shape is wrong. Also on a browser's GPU, which cannot wait for the fit.
    #[track_caller]
    pub fn wiener_filter<const D: usize, const S: usize>(
        &self,
        field: K::Field<D>,
        weights: Tensor<D>,
        spectra: Tensor<S>,
        config: &LeastSquaresConfig,
    ) -> Result<ComplexTensor<D>, Error> {
        let width = <K::Field<D> as Floats<D>>::WIDTH;
        let prior = Some(prior_of_rank(self, spectra));
        let floats = checked_floats("a field", field, self.field_shape(), self);
        let fit = Fit::new(floats, width, Weighting::Given(weights), prior);
        block_on(fit.solve(self, OnGrid { sht: self.clone(), round_trip: None }, config))
    }

    /// The op that spares a fit its FFTs, for a HEALPix grid that determines every coefficient well.
    /// HEALPix's weights sum to 4π already.
    fn round_trip_of_a_fit(&self) -> Option<Box<dyn Fn(Tensor<4>) -> Tensor<4> + Send + Sync>> {
        let Sampling::Healpix { nside, .. } = self.grid().sampling else { return None };
        let is_well_determined = self.band_limit() as f64 <= WELL_DETERMINED * nside as f64;
        let op = self.plan.round_trip().filter(|_| is_well_determined)?.clone();
        Some(Box::new(move |x| {
            let shape = x.dims();
            op.apply(x, Direction::Up, shape)
        }))
    }

    /// The root of each sample's area, for each of its `width` floats. The areas sum to 4π.
    fn root_areas(&self, width: usize) -> Result<Constant, Error> {
        let rings = self.rings().to_vec();
        let total: f64 = rings.iter().map(|ring| ring.weight * ring.samples as f64).sum();
        if total <= 0.0 || rings.iter().any(|ring| ring.weight < 0.0) {
            let reason = "least squares needs weights of 0 or more, and not all 0".into();
            return Err(Error::InvalidGrid { reason });
        }
        let [rows, columns] = self.field_shape();
        Ok(Constant::new([1, rows, width * columns], move || {
            let root = |weight: f64| (4.0 * PI * weight / total).sqrt();
            let mut roots = Vec::with_capacity(rows * width * columns);
            for ring in &rings {
                roots.resize(roots.len() + width * ring.samples, root(ring.weight));
            }
            roots
        }))
    }
}
