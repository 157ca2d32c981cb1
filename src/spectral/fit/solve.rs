//! Runs a fit from its user's tensors to its coefficients, and records its backward pass.

use std::fmt::Debug;

use burn::tensor::Tensor;

use super::{
    backward::{Backward, Wanted},
    config::LeastSquaresConfig,
    conjugate_gradients::{Matrix, Solution, Solver},
    penalty::{DegreePenalty, Penalty},
    problem::{Problem, Synthesis},
    weights::{Weighting, Weights},
};
use crate::{
    ComplexTensor, Error, FieldKind, Sht,
    ops::{self, Recording},
    transform::{Floats, check_shape},
};

/// The data of a fit. The leading axes of its tensors broadcast to those of `floats`.
pub(in crate::spectral) struct Fit<const D: usize> {
    floats: Tensor<D>,
    /// The floats of one sample.
    width: usize,
    weighting: Weighting<D>,
    /// The prior's spectrum for each set of coefficients, as `[.., sets, degrees]`.
    spectra: Option<Tensor<D>>,
}

impl<const D: usize> Fit<D> {
    /// Repeats the fields wherever the weights or the spectra have more items. Panics if they do not broadcast.
    #[track_caller]
    pub fn new(
        floats: Tensor<D>,
        width: usize,
        weighting: Weighting<D>,
        spectra: Option<Tensor<D>>,
    ) -> Self {
        let mut floats = match &weighting {
            Weighting::Fixed { mask: None, .. } => floats,
            Weighting::Fixed { mask: Some(mask), .. } => {
                broadcast_fields(floats, width, "a mask", mask.dims())
            }
            Weighting::Given(weights) => {
                broadcast_fields(floats, width, "a tensor of weights", weights.dims())
            }
        };
        if let Some(spectra) = &spectra {
            let mut leading = spectra.dims();
            leading[D - 2..].fill(1);
            floats = broadcast_fields(floats, width, "a batch of spectra", leading);
        }
        Self { floats, width, weighting, spectra }
    }

    /// Finds the coefficients, which have the shape of those of `sht`. Several sets follow each other along
    /// the axis of the degrees.
    pub async fn solve<K: FieldKind>(
        self,
        sht: &Sht<K>,
        synthesis: impl Synthesis,
        config: &LeastSquaresConfig,
    ) -> Result<ComplexTensor<D>, Error> {
        let Self { floats, width, weighting, spectra } = self;
        let dtype = floats.dtype();
        let mut solver = config.solver(dtype, spectra.is_some())?;
        let smoothing = config.smoothing()?;

        let [degrees, orders] = sht.coefficient_shape();
        let sets = spectra.as_ref().map_or(1, |spectra| spectra.dims()[D - 2]);
        let mut field_shape = floats.dims();
        let leading = field_shape[..D - 2].to_vec();
        let items = leading.iter().product();
        let samples = [items, 1, field_shape[D - 2], field_shape[D - 1]];
        let unknowns = [items, sets, degrees, 2 * orders];
        field_shape[D - 1] /= width;
        let mut shape = field_shape;
        (shape[D - 2], shape[D - 1]) = (sets * degrees, 2 * orders);
        if items == 0 {
            return Ok(ComplexTensor::from_interleaved(ops::reshape_empty(floats, shape)));
        }

        // Build the matrix. Damping alone needs no rows, since the solver adds it.
        let mut recording = Recording::default();
        let (data, data_slot) =
            recording.input(ops::cast(floats, ops::full_precision(dtype)).reshape(samples));
        let device = data.device();
        let precision = data.dtype();
        let Weights { roots: weight_roots, densities } =
            weighting.prepare(field_shape, &data).await?;
        let of_config = Penalty::new(degrees, solver.damping, smoothing);
        let penalty = match spectra.clone() {
            Some(spectra) => Some(of_config.with_prior(spectra, &leading, &densities).await?),
            None => (smoothing > 0.0).then_some(of_config),
        };
        if penalty.is_some() {
            solver.damping = 0.0;
        }
        let table =
            |value| penalty.as_ref().map(|penalty| penalty.table(value, &device, precision));
        let degree_factors = table(DegreePenalty::factor);
        let order_factors = sht.multiplicities().beside(&data).sqrt().recip();
        let problem = Problem {
            sht: sht.clone(),
            synthesis: Box::new(synthesis),
            weight_roots,
            factors: degree_factors.iter().cloned().fold(order_factors, Tensor::mul),
            penalty_roots: table(DegreePenalty::root),
            samples,
            unknowns,
        };

        // Where the prior outweighs the data at every degree, the tolerance is measured against what is left.
        let data_norms = degree_factors
            .filter(|_| spectra.is_some())
            .map(|factors| factors.reshape([items, 1, 1, sets * degrees]).max_dim(3));
        let rows = problem.rows(data, || Tensor::zeros(unknowns, (&device, precision)));
        let x = solve_forward(&problem, solver, rows.clone(), data_norms.as_ref()).await?;

        // The weights and the spectra enter the graph with one entry for each row that they weigh.
        let weights = match weighting {
            Weighting::Given(weights) if weights.is_tracked() => {
                let for_each_sample = repeated(weights, field_shape).reshape([-1, 1]);
                let count = for_each_sample.dims()[0];
                let for_each_float = repeated(for_each_sample, [count, width]).reshape(samples);
                Some(Wanted::new(&mut recording, for_each_float))
            }
            _ => None,
        };
        let spectra = spectra.filter(Tensor::is_tracked).map(|spectra| {
            let mut whole = shape;
            whole[D - 2..].copy_from_slice(&[sets, degrees]);
            Wanted::new(&mut recording, repeated(spectra, whole).reshape([items, sets, degrees, 1]))
        });
        let misfits =
            (weights.is_some() || spectra.is_some()).then(|| rows - problem.up(x.clone()));

        let coefficients = problem.coefficients(x).into_interleaved();
        let backward = Backward {
            problem,
            solver,
            penalty,
            densities,
            width,
            misfits,
            data_slot,
            weights,
            spectra,
        };
        let found =
            recording.finish(coefficients, move |gradient, inputs| backward.run(gradient, inputs));
        Ok(ComplexTensor::from_interleaved(ops::cast(found.reshape(shape), dtype)))
    }
}

/// The floats of a field, whose last two axes must have this `shape`. `name` and `plan` are for the panic.
#[track_caller]
pub(in crate::spectral) fn checked_floats<F: Floats<D>, const D: usize>(
    name: &str,
    field: F,
    shape: [usize; 2],
    plan: &impl Debug,
) -> Tensor<D> {
    let floats = field.into_floats();
    let mut found = floats.dims();
    found[D - 1] /= F::WIDTH;
    check_shape(name, &shape, &found, plan);
    floats
}

/// Gives spectra `[.., L]` the rank of the fields, as `[.., 1, L]`.
#[track_caller]
pub(in crate::spectral) fn prior_of_rank<K: FieldKind, const S: usize, const D: usize>(
    sht: &Sht<K>,
    spectra: Tensor<S>,
) -> Tensor<D> {
    let found = spectra.dims();
    check_shape("spectra", &[sht.band_limit()], &found, sht);
    assert!(S < D, "expected spectra of rank {} at most, found the shape {found:?}", D - 1);
    let mut shape = [1; D];
    shape[D - 1 - S..D - 2].copy_from_slice(&found[..S - 1]);
    shape[D - 1] = found[S - 1];
    if shape.contains(&0) { ops::reshape_empty(spectra, shape) } else { spectra.reshape(shape) }
}

/// Broadcasts a tensor in f32 or f64, so that its gradient is an accurate sum.
fn repeated<const D: usize>(tensor: Tensor<D>, shape: [usize; D]) -> Tensor<D> {
    let dtype = ops::full_precision(tensor.dtype());
    ops::broadcast_to(ops::cast(tensor, dtype), shape)
}

/// The unknowns that bring A x nearest to `rows`.
async fn solve_forward<K: FieldKind>(
    problem: &Problem<K>,
    solver: Solver,
    rows: Tensor<4>,
    data_norms: Option<&Tensor<4>>,
) -> Result<Tensor<4>, Error> {
    let normal = problem.synthesis.round_trip().map(|op| move |x| problem.normal(op, x));
    let matrix = Matrix {
        times: &|x| problem.up(x),
        transpose: &|rows| problem.down(rows),
        normal: normal.as_ref().map(|normal| normal as _),
        data_norms,
    };
    let Solution { x, iterations, residual } = solver.solve(matrix, rows).await;
    log::debug!(
        "a least-squares fit took {iterations} iterations, to a residual of {residual:.1e}"
    );
    if residual > solver.tolerance {
        return Err(Error::NotConverged { iterations, residual, tolerance: solver.tolerance });
    }
    Ok(x)
}

/// Repeats fields along each leading axis where they have size 1 and a mask or weights have more.
///
/// `floats` has `width` floats for a sample. Panics unless the two shapes broadcast.
#[track_caller]
fn broadcast_fields<const D: usize>(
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
