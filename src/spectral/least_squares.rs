//! Least-squares analysis, by conjugate gradients on the normal equations.
//!
//! Samples are scaled by the root of their area, and the orders m > 0 of a real field by √2. The
//! synthesis A is then nearly an isometry, so a whole sky takes few iterations. The solution
//! (AᵀA + λ)⁻¹Aᵀ b is linear in b, and its transpose is the same solution with A and Aᵀ exchanged.
//! That is the backward pass, so no iteration is stored.

use std::{
    f64::consts::PI,
    sync::{Arc, Mutex, PoisonError},
};

use burn::{
    config::Config,
    tensor::{Bool, DType, Tensor},
};
use serde::{Deserialize, Serialize};

use super::conjugate_gradients::{Solution, Solver};
use crate::{
    ComplexTensor, Error, FieldKind, Sht,
    error::{check_not_negative, check_positive},
    ops::{self, Direction},
    transform::{Floats, check_shape},
    util::Constant,
};

const ITERATION_LIMIT: usize = 200;
/// The backward pass may take this many times the iterations. A field barely holds the coefficients
/// that its gaps hide, but a gradient holds them in full, and those converge last.
const BACKWARD_PATIENCE: usize = 25;

/// When [`Sht::least_squares`] stops, and how it is damped.
///
/// ```
/// use burn::tensor::{Device, Int, Tensor};
/// use burn_harmonics::{Grid, LeastSquaresConfig, ShtConfig};
///
/// let device = Device::flex();
/// let sht = ShtConfig::new(Grid::healpix(4)).with_band_limit(4).init_real(&device)?;
/// let polar_cap = Tensor::<1, Int>::arange(0..192, &device).lower_elem(12).unsqueeze();
/// let options = LeastSquaresConfig::new().with_damping(1e-4);
/// let fit = sht.least_squares(Tensor::<2>::ones([1, 192], &device), Some(polar_cap), &options)?;
/// assert!((sht.inverse(fit) - 1.0).abs().max().into_scalar::<f32>() < 0.01);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LeastSquaresConfig {
    tolerance: Option<f64>,
    iteration_limit: Option<usize>,
    damping: f64,
}

impl Config for LeastSquaresConfig {}

impl LeastSquaresConfig {
    /// The defaults of each option.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets how small the analysis of the misfit must be, relative to the field, in the L2 norm.
    ///
    /// The default is 1e-10 in f64, and 1e-5 in narrower types.
    #[must_use]
    pub fn with_tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// Sets the most iterations, each of which is a transform both ways. The default is 200.
    #[must_use]
    pub fn with_iteration_limit(self, iteration_limit: usize) -> Self {
        Self { iteration_limit: Some(iteration_limit), ..self }
    }

    /// Adds `damping` · ∫ |fit|² dΩ to what is minimised. The default is 0.
    ///
    /// A gap wider than about π/L barely determines some coefficients. Damping holds them near
    /// zero, and bounds the iterations at about ln(1 / tolerance) / 2√damping.
    #[must_use]
    pub fn with_damping(self, damping: f64) -> Self {
        Self { damping, ..self }
    }
}

impl<K: FieldKind> Sht<K> {
    /// The coefficients whose synthesis is nearest to `field`, by area, on the samples not masked.
    ///
    /// `mask` is true where a sample is missing, and broadcasts against the field. Masked samples
    /// may hold anything, and get a zero gradient. Where several fits are equally near, this is the
    /// smallest. The plan's own iterations are not used, and it may be for synthesis only.
    ///
    /// The backward pass is a fit of its own, with up to 25 times the iterations, and never fails.
    /// A wide gap with no damping makes the true gradient enormous. If it is then not reached, the
    /// last iterate stands in for it, and a line on standard error says so.
    ///
    /// # Errors
    /// [`Error::NotConverged`] if any field misses the tolerance. Also if the tolerance is not
    /// positive, the damping is negative, or the grid has a negative weight.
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
        let width = <K::Field<D> as Floats<D>>::WIDTH;
        let (floats, [rows, columns]) = (field.into_floats(), self.field_shape());
        let mut shape = floats.dims();
        shape[D - 1] /= width;
        check_shape("a field", &[rows, columns], &shape, self);
        let default = if floats.dtype() == DType::F64 { 1e-10 } else { 1e-5 };
        let solver = Solver {
            tolerance: check_positive("the tolerance", config.tolerance.unwrap_or(default))?,
            iteration_limit: config.iteration_limit.unwrap_or(ITERATION_LIMIT),
            damping: check_not_negative("the damping", config.damping)?,
        };
        let roots = self.root_areas(width)?;
        let (items, [degrees, orders]) =
            (shape[..D - 2].iter().product(), self.coefficient_shape());
        let mut result = shape;
        (result[D - 2], result[D - 1]) = (degrees, 2 * orders);
        if items == 0 {
            return Ok(ComplexTensor::from_interleaved(ops::reshape_empty(floats, result)));
        }
        let samples = [items, 1, rows, width * columns];
        let mask = mask.map(|mask| {
            let found = mask.dims();
            let fits = found.iter().zip(shape).all(|(&found, own)| found == own || found == 1);
            assert!(fits, "a mask of shape {found:?} does not fit a field of shape {shape:?}");
            let mask = mask.expand(shape).reshape([items, rows, columns, 1]);
            mask.expand([items, rows, columns, width]).reshape(samples).without_autodiff()
        });

        let weigh = move |x: Tensor<4>| {
            let roots = roots.beside(&x);
            (if let Some(mask) = &mask { x.mask_fill(mask.clone(), 0.0) } else { x }) * roots
        };
        let (sht, failure) = (self.clone(), Arc::new(Mutex::new(None)));
        let report = failure.clone();
        let solve = move |input: Tensor<4>, direction: Direction, _| {
            let counts = sht.multiplicities().beside(&input).sqrt();
            let unscale =
                |x: Tensor<4>| sht.clear(ComplexTensor::from_interleaved(x / counts.clone()));
            let up = |x: Tensor<4>| weigh(sht.inverse(unscale(x)).into_floats());
            let down = |x: Tensor<4>| {
                sht.inverse_adjoint(Floats::from_floats(weigh(x))).into_interleaved()
                    / counts.clone()
            };
            if direction == Direction::Down {
                let Solution { x, iterations, residual } = solver.solve(up, down, weigh(input));
                let miss =
                    Error::NotConverged { iterations, residual, tolerance: solver.tolerance };
                *report.lock().unwrap_or_else(PoisonError::into_inner) =
                    (residual > solver.tolerance).then_some(miss);
                return x / counts;
            }
            weigh(solve_backward(solver, down, up, unscale(input).into_interleaved()))
        };
        let fit = ops::in_full_precision(floats, |floats| {
            let shape = [items, 1, degrees, 2 * orders];
            ops::with_transpose(floats.reshape(samples), Direction::Down, shape, solve)
                .reshape(result)
        });
        let failure = failure.lock().unwrap_or_else(PoisonError::into_inner).take();
        failure.map_or(Ok(ComplexTensor::from_interleaved(fit)), Err)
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
            (rings.iter().flat_map(|ring| vec![root(ring.weight); width * ring.samples])).collect()
        }))
    }
}

/// The transposed problem. A backward pass has no way to return an error.
fn solve_backward(
    forward: Solver,
    a: impl Fn(Tensor<4>) -> Tensor<4>,
    transpose: impl Fn(Tensor<4>) -> Tensor<4>,
    gradient: Tensor<4>,
) -> Tensor<4> {
    // Iterating on rounding errors would lead away from the solution.
    let precision = if gradient.dtype() == DType::F64 { f64::EPSILON } else { f32::EPSILON.into() };
    let solver = Solver {
        tolerance: forward.tolerance.max(8.0 * precision),
        iteration_limit: forward
            .iteration_limit
            .max(ITERATION_LIMIT)
            .saturating_mul(BACKWARD_PATIENCE),
        ..forward
    };
    let Solution { x, iterations, residual } = solver.solve(a, transpose, gradient);
    if iterations == solver.iteration_limit && residual > solver.tolerance {
        eprintln!(
            "burn-harmonics: the gradient of a least-squares fit is inexact: after {iterations} \
             iterations its residual is {residual:.1e}. Add damping, or lower the band-limit."
        );
    }
    x
}
