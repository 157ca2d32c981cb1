//! A filter with its transforms: between a field's coefficients and the maps of one scale.

use std::{ops::Range, sync::Arc};

use burn::tensor::{Device, Tensor};

use super::filter::{Filter, Plane, used_degrees};
use crate::{
    Error, ShtConfig,
    ops::{self, BandFilter, Cpu, PhaseSum, Steering, Triangle},
    stages::Map,
    transform::Plan,
};

/// Some planes of a filter, and the transform of the degrees that they have.
#[derive(Clone)]
struct Planes {
    filter: BandFilter,
    plan: Arc<Plan>,
}

impl Planes {
    /// Builds a band from its `planes`, of which there is at least one.
    fn new(
        planes: &[&Plane],
        is_field_real: bool,
        sphere: &ShtConfig,
        order_limit: usize,
        device: &Device,
    ) -> Result<Self, Error> {
        let Range { start: lowest_degree, end: degrees } = used_degrees(planes.iter().copied());
        let real = is_field_real && planes[0].spin == 0;
        let band = Triangle { degrees, orders: order_limit.min(degrees), lowest_degree, real };
        let spins = planes.iter().map(|plane| plane.spin).collect();
        let factors = planes.iter().flat_map(|plane| &plane.factors[..degrees]).copied().collect();
        Ok(Self {
            plan: sphere.shared_planes(band, spins, device)?,
            filter: BandFilter::new(band, is_field_real, factors),
        })
    }

    fn up(&self, coefficients: Tensor<4>) -> Tensor<4> {
        self.plan.apply_to_items(Map::Inverse, self.filter.spread(coefficients))
    }
}

/// Tensors are `[items, 1, degrees, floats]` and `[items, orientations, rows, floats]`.
#[derive(Clone)]
pub(crate) struct Band {
    /// A plane that is the same in every orientation, and so needs no phases.
    zonal: Option<Planes>,
    steered: Option<(Planes, Steering)>,
    /// The shape of one item's maps, with the last axis counted in floats.
    shape: [usize; 3],
    weight: f64,
}

impl Band {
    /// The maps lie on the grid of `sphere`, whose other options serve each transform.
    pub fn new(
        filter: &Filter,
        sphere: &ShtConfig,
        order_limit: usize,
        device: &Device,
    ) -> Result<Self, Error> {
        let &Filter { ref planes, orientations, weight, real } = filter;
        let [rows, columns] = sphere.grid().shape();
        let is_zonal = |plane: &&Plane| orientations == 1 || (real && plane.spin == 0);
        let (zonal, steered): (Vec<_>, Vec<_>) = planes.iter().partition(is_zonal);
        let build = |planes: &[&Plane]| {
            let new_planes = || Planes::new(planes, real, sphere, order_limit, device);
            (!planes.is_empty()).then(new_planes).transpose()
        };
        // In a real field each plane stands for its mirror image too.
        let gain = if real { 2.0 } else { 1.0 };
        let phases = (0..orientations)
            .flat_map(|k| steered.iter().map(move |plane| plane.phases[k] * gain))
            .collect();
        let sum = PhaseSum { phases, planes: steered.len(), points: rows * columns, real };
        Ok(Self {
            shape: [orientations, rows, sum.width() * columns],
            zonal: build(&zonal)?,
            steered: build(&steered)?.map(|planes| (planes, Steering::new(sum))),
            weight,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.zonal.is_none() && self.steered.is_none()
    }

    /// The maps of coefficients that reach at least the band's last degree.
    pub fn maps(&self, coefficients: Tensor<4>) -> Tensor<4> {
        let [orientations, rows, floats] = self.shape;
        match (self.zonal.as_ref().map(|planes| planes.up(coefficients.clone())), &self.steered) {
            (zonal, Some((planes, steering))) => steering.up(planes.up(coefficients), zonal),
            (Some(zonal), None) if orientations == 1 => zonal,
            (Some(zonal), None) => ops::broadcast(zonal, 1, orientations),
            (None, None) => ops::zeros_from(
                coefficients.clone(),
                [coefficients.dims()[0], orientations, rows, floats],
            ),
        }
    }

    /// What these maps add to a field's coefficients, in parts that each have their own size.
    pub fn coefficients(&self, maps: Tensor<4>) -> impl Iterator<Item = Tensor<4>> {
        self.planes_of(maps).map(|(Planes { filter, plan }, planes)| {
            filter.gather(plan.apply_to_items(Map::Forward, planes), self.weight)
        })
    }

    /// The transpose of [`maps`](Self::maps), for a field with this many degrees and every order.
    /// `None` if the band is empty.
    pub fn maps_adjoint(&self, cpu: Cpu, maps: Tensor<4>, degrees: usize) -> Option<Tensor<4>> {
        let terms = self.planes_of(maps).map(|(Planes { filter, plan }, planes)| {
            filter.spread_adjoint(cpu, plan.apply_to_items(Map::InverseAdjoint, planes), degrees)
        });
        terms.reduce(Tensor::add)
    }

    /// Takes the orientations back to the planes, by the transpose of the sum that made them.
    fn planes_of(&self, maps: Tensor<4>) -> impl Iterator<Item = (&Planes, Tensor<4>)> {
        let sum = || if self.shape[0] == 1 { maps.clone() } else { ops::long_sum(maps.clone(), 1) };
        let zonal = self.zonal.as_ref().map(|planes| (planes, sum()));
        let steered = self.steered.as_ref().map(|(planes, steering)| (planes, steering.down(maps)));
        zonal.into_iter().chain(steered)
    }
}
