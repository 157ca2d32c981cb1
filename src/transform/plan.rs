//! Assembles a grid's stages into synthesis, analysis and their transposes.

use burn::tensor::{DType, Device, Tensor};

use super::{
    constant::Constant,
    longitude, resample,
    route::{Route, Stage},
};
use crate::{
    Error,
    grid::{Grid, Sampling},
    ops::{Capacity, Needs, Operator, Samples, Theta, ThetaSpec},
};

/// The four maps between `[batch, spins, L, floats]` and `[batch, spins, rows, floats]`.
pub(super) struct Plan {
    routes: Routes,
    /// The routes with no lowest degree, so that refinement also accounts for the degrees below it.
    refinement: Routes,
    iterations: usize,
    needs: Needs,
}

/// One of the four maps.
pub(super) type Map = fn(&Plan, Tensor<4>) -> Tensor<4>;

#[derive(Clone)]
struct Routes {
    synthesis: Route,
    /// Analysis is this route's way down.
    analysis: Route,
}

impl Plan {
    /// Cheap: every large table is built when it is first used.
    pub fn new(grid: &Grid, spec: &ThetaSpec, iterations: usize) -> Self {
        let routes = Routes::new(grid, spec);
        let refinement = if iterations > 0 && spec.lowest_degree > 0 {
            Routes::new(grid, &ThetaSpec { lowest_degree: 0, ..spec.clone() })
        } else {
            routes.clone()
        };
        let spins = spec.spins.len();
        let needs = routes.synthesis.needs(spins).and(routes.analysis.needs(spins));
        Self { routes, refinement, iterations, needs }
    }

    /// Refuses a device that cannot take even one item in f32.
    pub fn check(&self, device: &Device) -> Result<(), Error> {
        Capacity::of(device)?.items(self.needs, DType::F32).map(drop)
    }

    /// Applies one of the four maps, in as many parts as the device's buffers call for.
    ///
    /// `floats` is the size of the whole result.
    #[track_caller]
    pub fn run(&self, map: Map, input: Tensor<4>, floats: usize) -> Tensor<4> {
        let at_once = Capacity::of(&input.device()).and_then(|capacity| {
            capacity.items(Needs::items(floats), input.dtype())?;
            capacity.items(self.needs, input.dtype())
        });
        match at_once {
            Ok(items) if items >= input.dims()[0] => map(self, input),
            Ok(items) => Tensor::cat(
                input.split(items, 0).into_iter().map(|part| map(self, part)).collect(),
                0,
            ),
            Err(error) => panic!("{error}"),
        }
    }

    pub fn inverse(&self, coefficients: Tensor<4>) -> Tensor<4> {
        self.routes.synthesis.up(coefficients)
    }

    pub fn inverse_adjoint(&self, field: Tensor<4>) -> Tensor<4> {
        self.routes.synthesis.down(field)
    }

    pub fn forward(&self, field: Tensor<4>) -> Tensor<4> {
        let Routes { synthesis, analysis } = &self.refinement;
        self.routes.analysis.down(self.refine(field, |x| synthesis.up(analysis.down(x))))
    }

    pub fn forward_adjoint(&self, coefficients: Tensor<4>) -> Tensor<4> {
        let Routes { synthesis, analysis } = &self.refinement;
        self.refine(self.routes.analysis.up(coefficients), |x| analysis.up(synthesis.down(x)))
    }

    /// Σₖ (1 − `round_trip`)ᵏ applied to `field`: Jacobi iteration, kept among the samples.
    fn refine(&self, field: Tensor<4>, round_trip: impl Fn(Tensor<4>) -> Tensor<4>) -> Tensor<4> {
        let mut refined = field.clone();
        for _ in 0..self.iterations {
            refined = field.clone() - round_trip(refined.clone()) + refined;
        }
        refined
    }
}

impl Routes {
    fn new(grid: &Grid, spec: &ThetaSpec) -> Self {
        let degrees = theta(spec.clone());
        let (synthesis_samples, analysis_samples) = if spec.real {
            (Samples::Hermitian, Samples::RealPart)
        } else {
            (Samples::Complex, Samples::Complex)
        };

        let mut analysis = match grid.sampling.circle() {
            Some(outer) if outer.rings() < 2 * spec.band_limit - 1 => {
                let inner =
                    Sampling::Fejer { rows: resample::smooth_size(spec.band_limit), columns: 1 };
                let circle = inner.circle().expect("a Fejér grid is equiangular");
                let mut stages = vec![theta(ThetaSpec { rings: inner, ..spec.clone() })];
                stages.extend(resample::stages(spec, circle, outer, grid.shape()[1]));
                stages
            }
            _ => vec![degrees.clone(), weights(grid.sampling.clone())],
        };
        let mut synthesis = vec![degrees];
        let phases = longitude::phases(grid, spec);
        for (stages, samples) in
            [(&mut synthesis, synthesis_samples), (&mut analysis, analysis_samples)]
        {
            stages.extend(phases.clone());
            stages.extend(longitude::series(grid, spec, samples));
        }
        Self { synthesis: Route(synthesis), analysis: Route(analysis) }
    }
}

fn theta(spec: ThetaSpec) -> Stage {
    let floats = 2 * spec.columns();
    let (below, above) = ([spec.band_limit, floats], [spec.rings.ring_lengths().len(), floats]);
    Stage::apply(Operator::Theta(Theta::new(spec)), below, above)
}

fn weights(sampling: Sampling) -> Stage {
    let shape = [1, sampling.ring_lengths().len(), 1];
    Stage::Scale(Constant::new(shape, move || {
        sampling.rings().iter().map(|(_, ring)| ring.weight).collect()
    }))
}
