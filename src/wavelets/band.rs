//! A filter with its transforms: between a field's coefficients and the maps of one scale.

use std::sync::Arc;

use burn::tensor::{Device, Tensor};

use super::filter::{Filter, Plane};
use crate::{
    Error, ShtConfig,
    ops::{self, BandFilter, PhaseSum, Steering, Triangle},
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
    /// `planes` is not empty.
    fn new(
        planes: &[Plane],
        is_field_real: bool,
        sphere: &ShtConfig,
        order_limit: usize,
        device: &Device,
    ) -> Result<Self, Error> {
        let is_used = |&degree: &usize| planes.iter().any(|plane| plane.factors[degree] != 0.0);
        let mut used = (0..planes[0].factors.len()).filter(is_used);
        let lowest_degree = used.next().unwrap_or(0);
        let degrees = used.next_back().unwrap_or(lowest_degree) + 1;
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

    fn down(&self, planes: Tensor<4>, weight: f64) -> Tensor<4> {
        self.filter.gather(self.plan.apply_to_items(Map::Forward, planes), weight)
    }
}

/// Tensors are `[items, 1, degrees, floats]` and `[items, orientations, rows, floats]`.
#[derive(Clone)]
pub(crate) struct Band {
    /// A plane that is the same in every orientation, and so needs no phases.
    zonal: Option<Planes>,
    steered: Option<(Planes, Steering)>,
    /// One item's maps, in floats.
    shape: [usize; 3],
    weight: f64,
}

impl Band {
    /// The maps lie on the grid of `sphere`, whose other options serve each transform.
    pub fn new(
        filter: Filter,
        sphere: &ShtConfig,
        order_limit: usize,
        device: &Device,
    ) -> Result<Self, Error> {
        let Filter { planes, orientations, weight, real } = filter;
        let [rows, columns] = sphere.grid().shape();
        let is_zonal = |plane: &Plane| orientations == 1 || (real && plane.spin == 0);
        let (zonal, steered): (Vec<_>, Vec<_>) = planes.into_iter().partition(is_zonal);
        let build = |planes: &[Plane]| {
            let own = || Planes::new(planes, real, sphere, order_limit, device);
            (!planes.is_empty()).then(own).transpose()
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
        let zonal = self.zonal.as_ref().map(|planes| {
            let sum =
                if self.shape[0] == 1 { maps.clone() } else { ops::long_sum(maps.clone(), 1) };
            planes.down(sum, self.weight)
        });
        let steered = (self.steered.as_ref())
            .map(|(planes, steering)| planes.down(steering.down(maps), self.weight));
        zonal.into_iter().chain(steered)
    }
}
