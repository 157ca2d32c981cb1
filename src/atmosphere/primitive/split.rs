//! Joins the explicit and the implicit part into the equations that a stepper takes.

use burn::module::{Module, ModuleDisplay};

use super::model::PrimitiveEquations;
use crate::{
    RealSht,
    atmosphere::{physics::Physics, state::AtmosphereState, stepper::Equations},
    dynamics::SplitEquations,
};

impl<P: Physics + Module> SplitEquations for PrimitiveEquations<P> {
    type State = AtmosphereState;

    fn explicit(&self, state: &AtmosphereState, elapsed: f64) -> AtmosphereState {
        self.explicit_tendency(state, elapsed)
    }

    fn implicit(&self, state: &AtmosphereState) -> AtmosphereState {
        self.check(state);
        self.core.0.waves.tendency(&self.core.0.sphere, state)
    }

    fn solve_implicit(&self, right_side: AtmosphereState, seconds: f64) -> AtmosphereState {
        self.check(&right_side);
        self.core.0.waves.solve(&self.core.0.sphere, right_side, seconds)
    }
}

impl<P: Physics + Module + ModuleDisplay + 'static> Equations for PrimitiveEquations<P> {
    fn transform(&self) -> &RealSht {
        self.calculus().scalar()
    }
}
