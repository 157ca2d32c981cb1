//! The hydrostatic primitive equations on σ levels, split as dy/dt = E(y) + I y.
//!
//! `implicit` has I, which is the gravity waves of an atmosphere at rest at the reference temperatures.
//! `explicit` has E, which is all the rest, and `columns` has its products on the grid. The matrices that both
//! apply to each column come from `vertical`.

mod columns;
mod constants;
mod diagnostics;
mod explicit;
mod implicit;
mod model;
mod split;

pub use self::{
    diagnostics::Budgets,
    model::{PrimitiveEquations, PrimitiveEquationsConfig},
};
