//! What the spherical and the Wigner plans share: four linear maps on a batch of items, on any device.

use std::{convert::Infallible, sync::Arc};

use burn::tensor::{DType, Device, Tensor};

use super::plan_config::PlanConfig;
#[cfg(feature = "remote")]
use crate::ops::{
    Server,
    request::{Action, Request},
};
use crate::{
    Error,
    error::device_failed,
    ops::{self, Direction, Lease, Needs, Op, Place, RoundTrip},
    stages::{self, Item, Map, Maps, Routes, TransformSpec},
    util::Registry,
};

pub(crate) struct Plan {
    pub config: PlanConfig,
    pub spec: TransformSpec,
    /// How many devices take the orders. 0 if it is not sharded.
    pub shards: usize,
    maps: Maps,
    needs: Needs,
    _buffers: Lease,
}

impl Plan {
    /// Refuses an invalid config, and a device that cannot take even one item in f32.
    pub fn new(config: PlanConfig, device: &Device) -> Result<Self, Error> {
        let plan = Self::for_any_device(config)?;
        ops::find_device(device)?;
        plan.at_once(device, DType::F32)?;
        #[cfg(feature = "remote")]
        if let Place::Server(server) = Place::of(device)? {
            ops::ask_server(server, plan.describe(), device)?;
        }
        Ok(plan)
    }

    /// Refuses an invalid config. A device's limits are checked when a tensor arrives from it.
    pub fn for_any_device(config: PlanConfig) -> Result<Self, Error> {
        let spec = config.spec()?;
        let refinement = spec.for_refinement().as_ref().map(stages::routes);
        Ok(Self::from_routes(config, stages::routes(&spec), refinement, spec))
    }

    /// Puts a plan together from its routes. `refinement` is needed if
    /// [`TransformSpec::for_refinement`] says so.
    pub fn from_routes(
        config: PlanConfig,
        routes: Routes,
        refinement: Option<Routes>,
        spec: TransformSpec,
    ) -> Self {
        let refinement = refinement.unwrap_or_else(|| routes.clone());
        let maps = Maps { routes, refinement, iterations: spec.iterations };
        Self { config, spec, shards: 0, needs: maps.needs(), maps, _buffers: Lease::new() }
    }

    /// An equal plan from an earlier call if one is still alive, or else this one.
    pub(super) fn shared(self) -> Arc<Self> {
        static PLANS: Registry<TransformSpec, Plan> = Registry::new();
        let Ok(plan) = PLANS.get_or_build(self.spec.clone(), || Ok::<_, Infallible>(self));
        plan
    }

    /// One item of a map's input, then of its output.
    pub fn items(&self, map: Map) -> [Item; 2] {
        let [below, above] = [self.spec.below(), self.spec.above()];
        if map.direction() == Direction::Up { [below, above] } else { [above, below] }
    }

    /// Synthesis and then the weighted sums of an analysis, as one op for the CPU.
    pub fn round_trip(&self) -> Option<&Arc<Op<RoundTrip>>> {
        self.maps.routes.round_trip.as_ref()
    }

    /// How many items a device's buffers take at once.
    pub fn at_once(&self, device: &Device, dtype: DType) -> Result<usize, Error> {
        Place::of(device)?.capacity().items(self.needs, dtype)
    }

    /// Applies a map to a batch of items in f32 or f64.
    pub fn apply_to_items(&self, map: Map, input: Tensor<4>) -> Tensor<4> {
        let place = Place::expect(&input.device());
        #[cfg(feature = "remote")]
        if let Place::Server(server) = place {
            return self.apply_on_server(server, map, input);
        }
        self.apply_in_process(&place, map, input)
    }

    /// Splits the batch as the device's buffers call for.
    fn apply_in_process(&self, place: &Place, map: Map, input: Tensor<4>) -> Tensor<4> {
        let capacity = place.capacity();
        let dtype = input.dtype();
        let batch = input.dims()[0];
        let result_floats = batch * self.items(map)[1].iter().product::<usize>();
        let run = |part| self.maps.run(map, part);
        match capacity.holds(result_floats, dtype).and(capacity.items(self.needs, dtype)) {
            Ok(items) if items >= batch => run(input),
            Ok(items) => Tensor::cat(input.split(items, 0).into_iter().map(run).collect(), 0),
            Err(error) => device_failed(error),
        }
    }

    /// The config travels, and the server builds and runs the same plan.
    #[cfg(feature = "remote")]
    fn apply_on_server(&self, server: Server, map: Map, input: Tensor<4>) -> Tensor<4> {
        if self.shards > 0 {
            // The pieces pass through this process in any case.
            let home = input.device();
            return self.apply_to_items(map, input.to_device(&Device::flex())).to_device(&home);
        }
        let [planes, rows, floats] = self.items(map)[1];
        let batch = input.dims()[0];
        let action = if map.is_analysis() { Action::Analysis } else { Action::Synthesis };
        let op = self.describe();
        let shape = [batch, planes, rows, floats];
        ops::with_transpose(input, map.direction(), shape, move |input, direction, shape| {
            ops::send_to_server(
                server,
                &Request { op: op.clone(), action, direction },
                input,
                shape,
            )
        })
    }

    #[cfg(feature = "remote")]
    fn describe(&self) -> serde_json::Value {
        let config = serde_json::to_string(&self.config).expect("a config is plain data");
        serde_json::json!({ "Plan": config })
    }
}
