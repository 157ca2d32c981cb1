//! Transforms a signal with several spins in one call on the CPU, with no copy of any spin's part.

use std::sync::Arc;

use super::{Sht, plan::Plan};
use crate::{
    ComplexTensor, Method,
    ops::{self, Cpu},
    stages::{self, Map},
};

/// A plan for each spin of a signal that is `[batch, spins, channels, rows, columns]`.
#[derive(Clone)]
pub(crate) struct SpinPlanes {
    pub plans: Vec<Sht>,
    /// One plan with a plane for each spin and channel. It is there if the planes of a spin share their
    /// tables on the CPU, as those of its recursions do.
    joint: Option<Arc<Plan>>,
}

impl SpinPlanes {
    /// The plans differ only in their spins.
    pub fn new(plans: Vec<Sht>, channels: usize) -> Self {
        let first = &plans[0].plan;
        let shares_tables = matches!(first.spec.theta.method, Method::OnTheFly | Method::Precise)
            && !first.spec.composed;
        let joint = (plans.len() > 1 && shares_tables).then(|| {
            let mut spec = first.spec.clone();
            spec.theta.spins =
                plans.iter().flat_map(|plan| std::iter::repeat_n(plan.spin(), channels)).collect();
            let refinement = spec.for_refinement().as_ref().map(stages::routes);
            Plan::from_routes(first.config.clone(), stages::routes(&spec), refinement, spec)
                .shared()
        });
        Self { plans, joint }
    }

    pub fn spins(&self) -> Vec<i32> {
        self.plans.iter().map(Sht::spin).collect()
    }

    /// Analyses a signal that is not empty, and is in f32 or f64.
    pub fn forward(&self, signal: ComplexTensor<5>) -> ComplexTensor<5> {
        self.apply(Map::Forward, Sht::forward, signal)
    }

    /// Synthesises such a signal.
    pub fn inverse(&self, coefficients: ComplexTensor<5>) -> ComplexTensor<5> {
        self.apply(Map::Inverse, Sht::inverse, coefficients)
    }

    fn apply(
        &self,
        map: Map,
        for_one_spin: fn(&Sht, ComplexTensor<5>) -> ComplexTensor<5>,
        input: ComplexTensor<5>,
    ) -> ComplexTensor<5> {
        if let (Some(joint), Some(_)) = (&self.joint, Cpu::of(&input.device())) {
            let [batch, spins, channels, ..] = input.dims();
            let [[planes, rows, floats], [_, result_rows, result_floats]] = joint.items(map);
            let items = ops::reshape(input.into_interleaved(), [batch, planes, rows, floats]);
            let shape = [batch, spins, channels, result_rows, result_floats];
            return ComplexTensor::from_interleaved(ops::reshape(
                joint.apply_and_keep_nothing(map, items),
                shape,
            ));
        }
        if let [plan] = &self.plans[..] {
            return for_one_spin(plan, input);
        }
        let of_spin = |(index, plan)| for_one_spin(plan, input.clone().narrow(1, index, 1));
        ComplexTensor::cat(self.plans.iter().enumerate().map(of_spin).collect(), 1)
    }
}

impl std::fmt::Debug for SpinPlanes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.plans.fmt(f)
    }
}

crate::util::parameterless!(SpinPlanes);
