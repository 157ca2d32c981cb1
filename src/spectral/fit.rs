//! A least-squares fit to samples of any kind, by conjugate gradients on the normal equations.
//!
//! Samples are scaled by the root of their weight, and the orders m > 0 of a real field by √2. The
//! synthesis A is then nearly an isometry, so a whole sky takes few iterations. The solution
//! (AᵀA + λ)⁻¹Aᵀ b is linear in b, and its transpose is the same solution with A and Aᵀ exchanged.
//! That is the backward pass, so no iteration is stored.
//!
//! A penalty that depends on the degree is more rows of A, whose data are zero. Each degree is then
//! scaled too, so that the norm of A stays near 1.

use burn::tensor::Tensor;

use super::{
    conjugate_gradients::{Matrix, Solution, Solver},
    fit_config::{ITERATION_LIMIT, LeastSquaresConfig},
};
use crate::{
    ComplexTensor, Error, FieldKind, Sht,
    ops::{self, Recording, elementwise},
    util::{Constant, block_on},
};

/// The backward pass may take this many times the iterations. A field barely holds the coefficients
/// that its gaps hide, but a gradient holds them in full, and those converge last.
const BACKWARD_PATIENCE: usize = 25;

/// How coefficients give the samples that are fitted, on `[items, 1, rows, floats]` outside autodiff.
pub(super) trait Observation: Send + Sync + 'static {
    fn synthesise(&self, coefficients: ComplexTensor<4>) -> Tensor<4>;
    fn adjoint(&self, samples: Tensor<4>) -> ComplexTensor<4>;
    /// Multiplies by the root of each weight, and clears what has none. The weights sum to about 4π.
    fn weigh(&self, samples: Tensor<4>) -> Tensor<4>;

    /// A faster way to synthesise, weigh twice and take the adjoint, if there is one and the fit is far
    /// from singular. It leaves out the factor 2 that a real field's adjoint has for m > 0.
    fn round_trip(&self) -> Option<&(dyn Fn(Tensor<4>) -> Tensor<4> + Send + Sync)> {
        None
    }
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

/// The map A, for one batch on one device.
struct Problem<K: FieldKind, O> {
    sht: Sht<K>,
    observation: O,
    /// The factor by which each coefficient is scaled while it is solved for.
    scales: Tensor<4>,
    /// The square roots of the penalty's factors, if there is a penalty. Its rows follow the
    /// samples along one axis.
    roots: Option<Tensor<4>>,
    samples: [usize; 4],
    unknowns: [usize; 4],
}

impl<K: FieldKind, O: Observation> Problem<K, O> {
    fn unscale(&self, x: Tensor<4>) -> ComplexTensor<4> {
        self.sht.clear(ComplexTensor::from_interleaved(x / self.scales.clone()))
    }

    /// The weighted samples, and then the penalty's rows for the unknowns `x`.
    fn rows(&self, samples: Tensor<4>, x: impl FnOnce() -> Tensor<4>) -> Tensor<4> {
        let data = self.observation.weigh(samples);
        let flat = [self.samples[0] as i64, 1, 1, -1];
        let Some(roots) = self.roots.clone() else { return data };
        Tensor::cat(vec![data.reshape(flat), (x() * roots).reshape(flat)], 3)
    }

    /// The transpose of [`rows`](Self::rows), for the samples.
    fn data(&self, rows: Tensor<4>) -> Tensor<4> {
        let count = self.samples[2] * self.samples[3];
        let has_penalty = self.roots.is_some();
        self.observation.weigh(if has_penalty {
            rows.narrow(3, 0, count).reshape(self.samples)
        } else {
            rows
        })
    }

    fn up(&self, x: Tensor<4>) -> Tensor<4> {
        self.rows(self.observation.synthesise(self.unscale(x.clone())), || x)
    }

    fn down(&self, rows: Tensor<4>) -> Tensor<4> {
        let x = self.observation.adjoint(self.data(rows.clone())).into_interleaved()
            / self.scales.clone();
        let Some(roots) = self.roots.clone() else { return x };
        let [count, unknowns] = [self.samples, self.unknowns].map(|shape| shape[2] * shape[3]);
        x + rows.narrow(3, count, unknowns).reshape(self.unknowns) * roots
    }

    /// [`up`](Self::up) and then [`down`](Self::down), through the observation's `round_trip`.
    fn normal(&self, round_trip: impl Fn(Tensor<4>) -> Tensor<4>, x: Tensor<4>) -> Tensor<4> {
        let [unscaled] = elementwise([x.clone(), self.scales.clone()], |[x, scale]| [x / scale]);
        let factors = self.sht.multiplicities().beside(&x) / self.scales.clone();
        let [image] =
            elementwise([round_trip(unscaled), factors], |[image, factor]| [image * factor]);
        let Some(roots) = self.roots.clone() else { return image };
        let [sum] = elementwise([image, roots, x], |[image, root, x]| [image + root * root * x]);
        sum
    }
}

/// Fits the coefficients of `sht` to `floats`, whose last two axes are one item's samples.
pub(super) async fn fit<K: FieldKind, const D: usize>(
    sht: &Sht<K>,
    floats: Tensor<D>,
    observation: impl Observation,
    config: &LeastSquaresConfig,
) -> Result<ComplexTensor<D>, Error> {
    let dtype = floats.dtype();
    let [degrees, orders] = sht.coefficient_shape();
    let mut solver = config.solver(dtype)?;
    let smoothing = config.smoothing()?;
    let penalty = (smoothing > 0.0)
        .then(|| Penalty::new(degrees, std::mem::take(&mut solver.damping), smoothing));
    let mut shape = floats.dims();
    let items = floats.dims()[..D - 2].iter().product();
    let samples = [items, 1, shape[D - 2], shape[D - 1]];
    let unknowns = [items, 1, degrees, 2 * orders];
    (shape[D - 2], shape[D - 1]) = (degrees, 2 * orders);
    if items == 0 {
        return Ok(ComplexTensor::from_interleaved(ops::reshape_empty(floats, shape)));
    }

    let mut recording = Recording::default();
    let (input, slot) =
        recording.input(ops::cast(floats, ops::full_precision(dtype)).reshape(samples));
    let mut scales = sht.multiplicities().beside(&input).sqrt();
    if let Some(penalty) = &penalty {
        scales = scales * penalty.scales.beside(&input);
    }
    let roots = penalty.map(|penalty| penalty.roots.beside(&input));
    let problem = Problem { sht: sht.clone(), observation, scales, roots, samples, unknowns };
    let rows =
        problem.rows(input.clone(), || Tensor::zeros(unknowns, (&input.device(), input.dtype())));
    let Solution { x, iterations, residual } = {
        let problem = &problem;
        let normal = problem.observation.round_trip().map(|op| move |x| problem.normal(op, x));
        let matrix = Matrix {
            times: &|x| problem.up(x),
            transpose: &|rows| problem.down(rows),
            normal: normal.as_ref().map(|normal| normal as _),
        };
        solver.solve(matrix, rows).await
    };
    if residual > solver.tolerance {
        return Err(Error::NotConverged { iterations, residual, tolerance: solver.tolerance });
    }
    let found = recording.finish(x / problem.scales.clone(), move |gradient, inputs| {
        inputs.set(slot, || {
            let gradient = problem.unscale(gradient).into_interleaved();
            let matrix = Matrix {
                times: &|rows| problem.down(rows),
                transpose: &|x| problem.up(x),
                normal: None,
            };
            problem.data(solve_backward(solver, matrix, gradient))
        });
    });
    Ok(ComplexTensor::from_interleaved(ops::cast(found.reshape(shape), dtype)))
}

/// Repeats fields along each leading axis where they have size 1 and a mask or weights have more.
///
/// `floats` has `width` floats for a sample. Panics unless the two shapes broadcast.
#[track_caller]
pub(super) fn broadcast_fields<const D: usize>(
    floats: Tensor<D>,
    width: usize,
    name: &str,
    other: [usize; D],
) -> Tensor<D> {
    let mut fields = floats.dims();
    fields[D - 1] /= width;
    let mut shape = floats.dims();
    for axis in 0..D {
        let repeats = axis < D - 2 && fields[axis] == 1;
        assert!(
            repeats || [1, fields[axis]].contains(&other[axis]),
            "{name} of shape {other:?} does not fit a field of shape {fields:?}"
        );
        if repeats {
            shape[axis] = other[axis];
        }
    }
    if shape == floats.dims() {
        floats
    } else if shape.contains(&0) {
        ops::reshape_empty(floats, shape)
    } else {
        floats.expand(shape)
    }
}

/// The transposed problem. A backward pass has no way to return an error.
fn solve_backward(forward: Solver, matrix: Matrix, gradient: Tensor<4>) -> Tensor<4> {
    // Iterating on rounding errors would lead away from the solution.
    let precision = ops::epsilon(gradient.dtype());
    let solver = Solver {
        tolerance: forward.tolerance.max(8.0 * precision),
        iteration_limit: forward
            .iteration_limit
            .max(ITERATION_LIMIT)
            .saturating_mul(BACKWARD_PATIENCE),
        ..forward
    };
    let Solution { x, iterations, residual } = block_on(solver.solve(matrix, gradient));
    if iterations == solver.iteration_limit && residual > solver.tolerance {
        log::warn!(
            "the gradient of a least-squares fit is inexact: after {iterations} \
             iterations its residual is {residual:.1e}. Add damping, or lower the band-limit."
        );
    }
    x
}
