//! Runs a transform's routes, and refines its analysis where the grid's weights are not exact.

use burn::tensor::Tensor;

use super::{assembly::Routes, map::Map, route::Route};
use crate::ops::{Cpu, Direction, Mask, Needs, Op, Refinement};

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
        let Routes { synthesis, analysis, .. } = &self.refinement;
        if map.is_analysis()
            && Cpu::of(&x.device()).is_some()
            && let Some(refine) = self.among_coefficients()
        {
            return match map.direction() {
                Direction::Down => refine(down(analysis, x), Direction::Up),
                Direction::Up => up(analysis, refine(x, Direction::Down)),
            };
        }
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

    /// The iteration as one op on the coefficients, which needs no FFT, and then the removal of the
    /// degrees that the plan leaves out. On the way down it is the transpose of that.
    fn among_coefficients(&self) -> Option<impl Fn(Tensor<4>, Direction) -> Tensor<4>> {
        let iterations = self.iterations;
        let round_trip = self.refinement.round_trip.clone().filter(|_| iterations > 0)?;
        let op = Op::new(Refinement { round_trip, iterations });
        let spec = self.routes.round_trip.as_ref()?.definition().theta.definition();
        let mask = (spec.lowest_degree > 0).then(|| Mask::new(spec.triangle()));
        let clear = move |x| if let Some(mask) = &mask { mask.apply(x, None) } else { x };
        Some(move |x: Tensor<4>, direction| {
            let shape = x.dims();
            match direction {
                Direction::Up => clear(op.apply(x, direction, shape)),
                Direction::Down => op.apply(clear(x), direction, shape),
            }
        })
    }

    /// Σₖ (1 − `round_trip`)ᵏ applied to `field`: Jacobi iteration, kept among the samples. This is
    /// the composed form.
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
