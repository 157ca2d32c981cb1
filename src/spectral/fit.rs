//! A least-squares fit to samples of any kind, by conjugate gradients on the normal equations.
//!
//! Samples are scaled by the root of their weight, and the orders m > 0 of a real field by √2. The
//! synthesis A is then nearly an isometry, so a whole sky takes few iterations. The solution
//! (AᵀA + λ)⁻¹Aᵀ b is linear in b, and its transpose is the same solution with A and Aᵀ exchanged.
//! That is the backward pass, so no iteration is stored.
//!
//! A penalty that depends on the degree is more rows of A, whose data are zero. Each degree is then
//! scaled too, so that the norm of A stays near 1.

use std::sync::{Arc, Mutex, PoisonError};

use burn::{
    config::Config,
    tensor::{DType, Tensor},
};
use serde::{Deserialize, Serialize};

use super::conjugate_gradients::{Solution, Solver};
use crate::{
    ComplexTensor, Error, FieldKind, Sht,
    error::{check_not_negative, check_positive},
    ops::{self, Direction},
    util::Constant,
};

const ITERATION_LIMIT: usize = 200;
/// The backward pass may take this many times the iterations. A field barely holds the coefficients
/// that its gaps hide, but a gradient holds them in full, and those converge last.
const BACKWARD_PATIENCE: usize = 25;

/// When [`Sht::least_squares`] or a fit to points stops, and how it is damped.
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
    #[serde(skip_serializing_if = "Option::is_none")]
    smoothing: Option<f64>,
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

    /// Adds `smoothing` · Σ ℓ(ℓ+1) |fₗₘ|², which for a scalar is ∫ |∇fit|² dΩ. The default is 0.
    ///
    /// It bridges a gap from its edges, where damping would pull it towards zero. Where the samples
    /// are even, it halves the degree 1/√smoothing.
    #[must_use]
    pub fn with_smoothing(self, smoothing: f64) -> Self {
        Self { smoothing: Some(smoothing), ..self }
    }

    fn solver(&self, dtype: DType) -> Result<Solver, Error> {
        let default = if dtype == DType::F64 { 1e-10 } else { 1e-5 };
        Ok(Solver {
            tolerance: check_positive("the tolerance", self.tolerance.unwrap_or(default))?,
            iteration_limit: self.iteration_limit.unwrap_or(ITERATION_LIMIT),
            damping: check_not_negative("the damping", self.damping)?,
        })
    }
}

/// How coefficients give the samples that are fitted, on `[items, 1, rows, floats]` outside autodiff.
pub(super) trait Observation: Send + Sync + 'static {
    fn synthesise(&self, coefficients: ComplexTensor<4>) -> Tensor<4>;
    fn adjoint(&self, samples: Tensor<4>) -> ComplexTensor<4>;
    /// Multiplies by the root of each weight, and clears what has none. The weights sum to about 4π.
    fn weigh(&self, samples: Tensor<4>) -> Tensor<4>;
}

/// A factor that each degree is solved for times, and the root of the penalty on that product.
struct Penalty {
    scales: Constant,
    roots: Constant,
}

impl Penalty {
    fn new(degrees: usize, damping: f64, smoothing: f64) -> Self {
        let rough = move |l: f64| smoothing * l * (l + 1.0);
        Self {
            scales: Constant::by_degree(degrees, move |l| (1.0 + rough(l)).sqrt()),
            roots: Constant::by_degree(degrees, move |l| {
                ((damping + rough(l)) / (1.0 + rough(l))).sqrt()
            }),
        }
    }
}

/// Fits the coefficients of `sht` to `floats`, whose last two axes are one item's samples.
pub(super) fn fit<K: FieldKind, const D: usize>(
    sht: &Sht<K>,
    floats: Tensor<D>,
    observation: impl Observation,
    config: &LeastSquaresConfig,
) -> Result<ComplexTensor<D>, Error> {
    let (mut solver, [degrees, orders]) = (config.solver(floats.dtype())?, sht.coefficient_shape());
    let smoothing = check_not_negative("the smoothing", config.smoothing.unwrap_or(0.0))?;
    let penalty = (smoothing > 0.0)
        .then(|| Penalty::new(degrees, std::mem::take(&mut solver.damping), smoothing));
    let (mut shape, items) = (floats.dims(), floats.dims()[..D - 2].iter().product());
    let (samples, unknowns) =
        ([items, 1, shape[D - 2], shape[D - 1]], [items, 1, degrees, 2 * orders]);
    (shape[D - 2], shape[D - 1]) = (degrees, 2 * orders);
    if items == 0 {
        return Ok(ComplexTensor::from_interleaved(ops::reshape_empty(floats, shape)));
    }

    let (sht, failure) = (sht.clone(), Arc::new(Mutex::new(None)));
    let report = failure.clone();
    let solve = move |input: Tensor<4>, direction: Direction, _| {
        let mut scales = sht.multiplicities().beside(&input).sqrt();
        if let Some(penalty) = &penalty {
            scales = scales * penalty.scales.beside(&input);
        }
        let roots = penalty.as_ref().map(|penalty| penalty.roots.beside(&input));
        let unscale = |x: Tensor<4>| sht.clear(ComplexTensor::from_interleaved(x / scales.clone()));
        // With a penalty, its rows follow the samples along one axis.
        let (count, flat) = (samples[2] * samples[3], [items as i64, 1, 1, -1]);
        let join = |data: Tensor<4>, x: &dyn Fn() -> Tensor<4>| match &roots {
            Some(roots) => {
                Tensor::cat(vec![data.reshape(flat), (x() * roots.clone()).reshape(flat)], 3)
            }
            None => data,
        };
        let data = |all: Tensor<4>| {
            observation.weigh(if roots.is_some() {
                all.narrow(3, 0, count).reshape(samples)
            } else {
                all
            })
        };
        let up = |x: Tensor<4>| {
            join(observation.weigh(observation.synthesise(unscale(x.clone()))), &|| x.clone())
        };
        let down = |all: Tensor<4>| {
            let x = observation.adjoint(data(all.clone())).into_interleaved() / scales.clone();
            let Some(roots) = roots.clone() else { return x };
            x + all.narrow(3, count, 2 * degrees * orders).reshape(unknowns) * roots
        };
        if direction == Direction::Up {
            return data(solve_backward(solver, down, up, unscale(input).into_interleaved()));
        }
        let zeros = || Tensor::zeros(unknowns, (&input.device(), input.dtype()));
        let Solution { x, iterations, residual } =
            solver.solve(up, down, join(observation.weigh(input.clone()), &zeros));
        let miss = Error::NotConverged { iterations, residual, tolerance: solver.tolerance };
        *report.lock().unwrap_or_else(PoisonError::into_inner) =
            (residual > solver.tolerance).then_some(miss);
        x / scales
    };
    let found = ops::in_full_precision(floats, |floats| {
        ops::with_transpose(floats.reshape(samples), Direction::Down, unknowns, solve)
            .reshape(shape)
    });
    let failure = failure.lock().unwrap_or_else(PoisonError::into_inner).take();
    failure.map_or(Ok(ComplexTensor::from_interleaved(found)), Err)
}

/// Panics unless a mask or weights broadcast against a field.
#[track_caller]
pub(super) fn check_broadcast<const D: usize>(name: &str, found: [usize; D], shape: [usize; D]) {
    let fits = found.iter().zip(shape).all(|(&found, own)| found == own || found == 1);
    assert!(fits, "{name} of shape {found:?} does not fit a field of shape {shape:?}");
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
