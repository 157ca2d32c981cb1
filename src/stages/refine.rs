//! Runs a transform's routes, and refines its analysis where the grid's weights are not exact.

use burn::tensor::Tensor;

use super::{assembly::Routes, map::Map, route::Route};
use crate::ops::{Direction, Needs};

/// The four maps of one transform.
pub(crate) struct Maps {
    pub routes: Routes,
    /// The routes that refinement iterates with. They hold every degree down to 0.
    pub refinement: Routes,
    pub iterations: usize,
}

impl Maps {
    /// What one item asks of a GPU.
    pub fn needs(&self) -> Needs {
        self.routes.synthesis.needs().and(self.routes.analysis.needs())
    }

    pub fn run(&self, map: Map, x: Tensor<4>) -> Tensor<4> {
        let up = |route: &Route, x| route.run(x, Direction::Up);
        let down = |route: &Route, x| route.run(x, Direction::Down);
        let routes = &self.routes;
        let Routes { synthesis, analysis } = &self.refinement;
        match map {
            Map::Inverse => up(&routes.synthesis, x),
            Map::InverseAdjoint => down(&routes.synthesis, x),
            Map::Forward => {
                down(&routes.analysis, self.refine(x, |x| up(synthesis, down(analysis, x))))
            }
            Map::ForwardAdjoint => {
                self.refine(up(&routes.analysis, x), |x| up(analysis, down(synthesis, x)))
            }
        }
    }

    /// Σₖ (1 − `round_trip`)ᵏ applied to `field`: Jacobi iteration, kept among the samples.
    fn refine(&self, field: Tensor<4>, round_trip: impl Fn(Tensor<4>) -> Tensor<4>) -> Tensor<4> {
        if self.iterations == 0 {
            return field;
        }
        let mut refined = field.clone();
        for _ in 0..self.iterations {
            refined = field.clone() - round_trip(refined.clone()) + refined;
        }
        refined
    }
}
