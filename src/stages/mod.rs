//! What belongs to a sampling: weights, phases, resampling in θ, the series in γ and refinement.
//!
//! The stages are composed from Burn's ops and those of `ops`, and autodiff differentiates them.
//! Unless a config asks for that form, a plan takes one fused op for each run of them.
//! Depends on `ops` and the layers below it.

mod assembly;
mod gamma;
mod longitude;
mod map;
mod refine;
mod resample;
mod route;
mod spec;
mod torus;

pub(crate) use self::{
    assembly::{Routes, across_orders, routes},
    map::Map,
    refine::Maps,
    route::{Item, Route, Stage, StageOp},
    spec::{Gamma, TransformSpec},
    torus::Torus,
};
