//! Least-squares analysis on a plan's own grid, with each sample weighted by its area.

use std::f64::consts::PI;

use burn::tensor::{Bool, Tensor};

use super::{
    fit::{Observation, broadcast_fields, fit},
    fit_config::LeastSquaresConfig,
};
use crate::{
    ComplexTensor, Error, FieldKind, Sht,
    grid::Sampling,
    ops::{Cpu, Direction, elementwise},
    transform::{Floats, check_shape},
    util::{Constant, block_on},
};

/// Up to this many times nside, a HEALPix grid determines the degrees well. From about 2.45 nside on,
/// its polar rings have too few samples for the orders that reach them.
const WELL_DETERMINED: f64 = 2.4;

struct OnGrid<K: FieldKind> {
    sht: Sht<K>,
    roots: Constant,
    mask: Option<Tensor<4, Bool>>,
    round_trip: Option<Box<dyn Fn(Tensor<4>) -> Tensor<4> + Send + Sync>>,
}

impl<K: FieldKind> Observation for OnGrid<K> {
    fn synthesise(&self, coefficients: ComplexTensor<4>) -> Tensor<4> {
        self.sht.inverse(coefficients).into_floats()
    }

    fn adjoint(&self, samples: Tensor<4>) -> ComplexTensor<4> {
        self.sht.inverse_adjoint(Floats::from_floats(samples))
    }

    fn weigh(&self, x: Tensor<4>) -> Tensor<4> {
        let roots = self.roots.beside(&x);
        let x = if let Some(mask) = &self.mask { x.mask_fill(mask.clone(), 0.0) } else { x };
        let [weighed] = elementwise([x, roots], |[x, root]| [x * root]);
        weighed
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
        let mut floats = field.into_floats();
        let [rows, columns] = self.field_shape();
        let mut shape = floats.dims();
        shape[D - 1] /= width;
        check_shape("a field", &[rows, columns], &shape, self);
        if let Some(mask) = &mask {
            floats = broadcast_fields(floats, width, "a mask", mask.dims());
            shape[..D - 2].copy_from_slice(&floats.dims()[..D - 2]);
        }
        let items = shape[..D - 2].iter().product();
        let mask = mask.filter(|_| items > 0).map(|mask| {
            let mask = mask.expand(shape).reshape([items, rows, columns, 1]);
            let mask = mask.expand([items, rows, columns, width]);
            mask.reshape([items, 1, rows, width * columns]).without_autodiff()
        });
        async move {
            let is_whole_on_cpu = mask.is_none() && Cpu::of(&floats.device()).is_some();
            let round_trip = self.round_trip_of_a_fit().filter(|_| is_whole_on_cpu);
            let roots = self.root_areas(width)?;
            let observation = OnGrid { sht: self.clone(), roots, mask, round_trip };
            fit(self, floats, observation, config).await
        }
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
        let rings = self.grid().rings()?;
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
