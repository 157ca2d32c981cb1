//! Runs the non-uniform FFT on a batch, a few fields at a time since its grid is large.

use std::sync::Arc;

use burn::tensor::{DType, Device, Tensor};

use crate::{
    Error,
    error::device_failed,
    ops::{self, Direction, Place, Sites},
    stages::{Route, Torus},
};

/// Floats of the fine grid to hold at once. More fields share the θ stage, but leave the cache.
const SHARE_FLOATS: usize = 1 << 22;

/// Coefficients `[fields, 1, L, floats]` below, and values `[fields, 1, 1, floats]` above.
#[derive(Clone)]
pub(super) struct Gridded {
    torus: Arc<Torus>,
    sites: Arc<Sites>,
    to_points: Route,
    width: usize,
}

/// Calls `work` on the tensor's own device, or on the CPU if that is a server.
fn in_process(x: Tensor<4>, work: impl FnOnce(&Place, Tensor<4>) -> Tensor<4>) -> Tensor<4> {
    let home = x.device();
    let place = Place::expect(&home);
    if !place.is_server() {
        return work(&place, x);
    }
    let cpu = Device::flex();
    work(&Place::expect(&cpu), x.to_device(&cpu)).to_device(&home)
}

impl Gridded {
    pub fn new(torus: Arc<Torus>, sites: Arc<Sites>) -> Self {
        let to_points = torus.to_points(&sites, None);
        let width = torus.above[2] / sites.grid[1];
        Self { torus, sites, to_points, width }
    }

    /// The number of points.
    pub fn count(&self) -> usize {
        self.sites.count
    }

    /// How many fields to take at once. Refuses a device that cannot take one.
    pub fn at_once(&self, place: &Place, dtype: DType) -> Result<usize, Error> {
        let needs = self.torus.route.needs().and(self.to_points.needs());
        let most = SHARE_FLOATS / self.torus.above.iter().product::<usize>();
        Ok(place.capacity().items(needs, dtype)?.min(most.max(1)))
    }

    fn shares(&self, place: &Place, x: Tensor<4>) -> Vec<Tensor<4>> {
        let size = self.at_once(place, x.dtype()).unwrap_or_else(|error| device_failed(error));
        if size >= x.dims()[0] { vec![x] } else { x.split(size, 0) }
    }

    /// Runs the non-uniform FFT in either direction, on a tensor that is outside autodiff.
    pub fn run(&self, x: Tensor<4>, direction: Direction) -> Tensor<4> {
        let mut routes = [&self.torus.route, &self.to_points];
        if direction == Direction::Down {
            routes.reverse();
        }
        in_process(x, |place, x| {
            let run = |x| routes.iter().fold(x, |x, route| route.run(x, direction));
            let mut parts: Vec<_> = self.shares(place, x).into_iter().map(run).collect();
            if parts.len() == 1 { parts.remove(0) } else { Tensor::cat(parts, 0) }
        })
    }

    /// The gradient of Σ `weights` · values by the positions, as `[1, 1, points, 2]`.
    pub fn position_gradient(&self, coefficients: Tensor<4>, weights: Tensor<4>) -> Tensor<4> {
        let slopes = [0, 1].map(|axis| self.torus.to_points(&self.sites, Some(axis)));
        in_process(coefficients, |place, coefficients| {
            let shares =
                self.shares(place, coefficients).into_iter().zip(self.shares(place, weights));
            let gradients = shares.map(|(coefficients, weights)| {
                let grid = self.torus.route.run(coefficients, Direction::Up);
                let along = |slope: &Route| {
                    let terms = slope.run(grid.clone(), Direction::Up) * weights.clone();
                    ops::long_sum(terms, 0).reshape([1, 1, self.sites.count, self.width]).sum_dim(3)
                };
                Tensor::cat(slopes.iter().map(along).collect(), 3)
            });
            gradients.reduce(Tensor::add).expect("there is a field")
        })
    }
}
