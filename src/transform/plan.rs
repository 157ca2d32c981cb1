//! What the spherical and the Wigner plans share: four linear maps, on tensors of any batch.

use std::{
    fmt::Debug,
    sync::{Arc, Mutex, PoisonError, Weak},
};

use burn::tensor::{DType, Device, Tensor};

use super::{
    assembly::{Routes, Spec},
    field::sealed::Floats,
    recipe::Recipe,
    route::Item,
    shards,
    tables::Tables,
};
use crate::{
    Error,
    lazy::Lazy,
    ops::{self, Capacity, Direction, Lease, Needs},
};

/// One of a plan's linear maps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Map {
    Forward,
    Inverse,
    ForwardAdjoint,
    InverseAdjoint,
}

impl Map {
    pub fn new(is_analysis: bool, direction: Direction) -> Self {
        match (is_analysis, direction) {
            (true, Direction::Down) => Self::Forward,
            (true, Direction::Up) => Self::ForwardAdjoint,
            (false, Direction::Up) => Self::Inverse,
            (false, Direction::Down) => Self::InverseAdjoint,
        }
    }

    pub fn is_analysis(self) -> bool {
        matches!(self, Self::Forward | Self::ForwardAdjoint)
    }

    pub fn direction(self) -> Direction {
        if matches!(self, Self::Inverse | Self::ForwardAdjoint) {
            Direction::Up
        } else {
            Direction::Down
        }
    }
}

pub(crate) struct Plan {
    pub(super) recipe: Recipe,
    pub(super) spec: Spec,
    pub(super) tables: Lazy<Tables>,
    /// How many devices take the orders. 0 if it is not sharded.
    pub(super) shards: usize,
    routes: Routes,
    refinement: Routes,
    needs: Needs,
    _buffers: Lease,
}

impl Plan {
    /// Refuses an invalid recipe, and a device that cannot take even one item in f32.
    pub(super) fn new(recipe: Recipe, device: &Device) -> Result<Self, Error> {
        let spec = recipe.spec()?;
        let (routes, refinement) = (spec.routes(), spec.for_refinement().map(|spec| spec.routes()));
        let plan = Self::assemble(recipe, spec, routes, refinement);
        plan.at_once(device, DType::F32)?;
        #[cfg(feature = "remote")]
        plan.check_on_server(device)?;
        Ok(plan)
    }

    /// The same transform, with the stages within orders dealt out to `devices`.
    pub(super) fn sharded(&self, devices: &[Device]) -> Result<Self, Error> {
        let (recipe, spec) = (self.recipe.clone(), self.spec.clone());
        let routes = |recipe: &Recipe| Ok(spec.across_orders(shards::routes(recipe, devices)?));
        let refinement = spec.for_refinement().map(|_| routes(&recipe.with_every_degree()));
        let (routes, refinement) = (routes(&recipe)?, refinement.transpose()?);
        Ok(Self { shards: devices.len(), ..Self::assemble(recipe, spec, routes, refinement) })
    }

    fn assemble(recipe: Recipe, spec: Spec, routes: Routes, refinement: Option<Routes>) -> Self {
        Self {
            recipe,
            spec,
            tables: Lazy::default(),
            shards: 0,
            needs: routes.synthesis.needs().and(routes.analysis.needs()),
            refinement: refinement.unwrap_or_else(|| routes.clone()),
            routes,
            _buffers: Lease::new(),
        }
    }

    /// An equal plan from an earlier call if one is still alive, or else this one.
    pub(super) fn shared(self) -> Arc<Self> {
        static PLANS: Mutex<Vec<Weak<Plan>>> = Mutex::new(Vec::new());
        let mut plans = PLANS.lock().unwrap_or_else(PoisonError::into_inner);
        plans.retain(|plan| plan.strong_count() > 0);
        let found = plans.iter().filter_map(Weak::upgrade).find(|plan| plan.spec == self.spec);
        found.unwrap_or_else(|| {
            let plan = Arc::new(self);
            plans.push(Arc::downgrade(&plan));
            plan
        })
    }

    /// The trailing axes of the coefficients, with the planes first.
    pub(super) fn coefficient_shape(&self) -> [usize; 3] {
        let theta = &self.spec.theta;
        [theta.spins.len(), theta.band_limit, theta.columns()]
    }

    /// The trailing axes of a field, with the planes first.
    pub(super) fn field_shape(&self) -> [usize; 3] {
        let [rows, columns] = self.spec.grid.shape();
        [self.spec.gamma.map_or(1, |gamma| gamma.angles), rows, columns]
    }

    /// Applies a map to a tensor with any leading axes. Panics name the plan as `owner`.
    #[track_caller]
    pub(super) fn apply<const D: usize, In: Floats<D>, Out: Floats<D>>(
        &self,
        map: Map,
        input: In,
        owner: &dyn Debug,
    ) -> Out {
        assert!(
            !(map.is_analysis() && self.spec.synthesis_only),
            "this plan was built for synthesis only: {owner:?}"
        );
        let (name, from, mut to) = match map {
            Map::Forward | Map::InverseAdjoint => {
                ("a field", self.field_shape(), self.coefficient_shape())
            }
            Map::Inverse | Map::ForwardAdjoint => {
                ("coefficients", self.coefficient_shape(), self.field_shape())
            }
        };
        let axes = if self.spec.gamma.is_some() { 3 } else { 2 };
        let mut shape = dims(&input);
        check_shape(name, &from[3 - axes..], &shape, owner);
        let batch: usize = shape[..D - axes].iter().product();
        to[2] *= Out::WIDTH;
        shape[D - axes..].copy_from_slice(&to[3 - axes..]);
        if batch == 0 {
            return Out::from_floats(ops::reshape_empty(input.into_floats(), shape));
        }
        Out::from_floats(ops::in_full_precision(input.into_floats(), |floats| {
            let items = floats.reshape([batch, from[0], from[1], from[2] * In::WIDTH]);
            self.apply_to_items(map, items).reshape(shape)
        }))
    }

    /// Applies a map to a point and to a tangent. Every map is its own derivative.
    #[track_caller]
    pub(super) fn jvp<const D: usize, In: Floats<D>, Out: Floats<D>>(
        &self,
        map: Map,
        [point, tangent]: [In; 2],
        owner: &dyn Debug,
    ) -> (Out, Out) {
        let (expected, found) = (dims(&point), dims(&tangent));
        assert!(expected == found, "expected a tangent of shape {expected:?}, found {found:?}");
        (self.apply(map, point, owner), self.apply(map, tangent, owner))
    }

    /// One item of a map's input, then of its output.
    pub fn items(&self, map: Map) -> [Item; 2] {
        let [below, above] = [self.spec.below(), self.spec.above()];
        if map.direction() == Direction::Up { [below, above] } else { [above, below] }
    }

    /// How many items a device's buffers take at once.
    pub(super) fn at_once(&self, device: &Device, dtype: DType) -> Result<usize, Error> {
        Capacity::of(device)?.items(self.needs, dtype)
    }

    /// Applies a map to a batch of items in f32 or f64, split as the device's buffers call for.
    pub fn apply_to_items(&self, map: Map, input: Tensor<4>) -> Tensor<4> {
        let (device, dtype, batch) = (input.device(), input.dtype(), input.dims()[0]);
        #[cfg(feature = "remote")]
        if ops::is_remote(&device) {
            return self.delegate(map, input);
        }
        let whole = Needs::items(batch * self.items(map)[1].iter().product::<usize>());
        let fits = Capacity::of(&device).and_then(|capacity| capacity.items(whole, dtype));
        match fits.and(self.at_once(&device, dtype)) {
            Ok(items) if items >= batch => self.run(map, input),
            Ok(items) => Tensor::cat(
                input.split(items, 0).into_iter().map(|part| self.run(map, part)).collect(),
                0,
            ),
            Err(error) => panic!("{error}"),
        }
    }

    fn run(&self, map: Map, x: Tensor<4>) -> Tensor<4> {
        let Routes { synthesis, analysis } = &self.refinement;
        match map {
            Map::Inverse => self.routes.synthesis.up(x),
            Map::InverseAdjoint => self.routes.synthesis.down(x),
            Map::Forward => {
                self.routes.analysis.down(self.refine(x, |x| synthesis.up(analysis.down(x))))
            }
            Map::ForwardAdjoint => {
                self.refine(self.routes.analysis.up(x), |x| analysis.up(synthesis.down(x)))
            }
        }
    }

    /// Σₖ (1 − `round_trip`)ᵏ applied to `field`: Jacobi iteration, kept among the samples.
    fn refine(&self, field: Tensor<4>, round_trip: impl Fn(Tensor<4>) -> Tensor<4>) -> Tensor<4> {
        if self.spec.iterations == 0 {
            return field;
        }
        let mut refined = field.clone();
        for _ in 0..self.spec.iterations {
            refined = field.clone() - round_trip(refined.clone()) + refined;
        }
        refined
    }
}

fn dims<const D: usize, T: Floats<D>>(tensor: &T) -> [usize; D] {
    let mut dims = tensor.clone().into_floats().dims();
    dims[D - 1] /= T::WIDTH;
    dims
}

/// Panics unless `found` ends with `expected`.
#[track_caller]
pub(crate) fn check_shape(name: &str, expected: &[usize], found: &[usize], owner: &dyn Debug) {
    if !found.ends_with(expected) {
        let expected = format!("{expected:?}").replace('[', "[.., ");
        panic!("expected {name} of shape {expected}, found {found:?}, in {owner:?}");
    }
}
