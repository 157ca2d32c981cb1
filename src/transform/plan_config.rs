//! A plan as its user described it. It is plain data, so that a server can build the same plan.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{ShtConfig, WignerConfig};
use crate::{Error, Method, error::check_range, recursion::ORDERS, stages::TransformSpec};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PlanConfig {
    pub transform: Transform,
    pub real: bool,
    /// The values of |m|, for a piece of a sharded plan.
    pub orders: Option<Range<usize>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Transform {
    Sphere(ShtConfig),
    Wigner(WignerConfig),
    /// A plane for each of these spins, in falling order.
    Spins {
        sphere: ShtConfig,
        spins: Vec<i32>,
    },
}

impl PlanConfig {
    /// The one place where a plan's parameters are checked, wherever they come from.
    pub fn spec(&self) -> Result<TransformSpec, Error> {
        let (mut spec, sphere) = match &self.transform {
            Transform::Sphere(config) => (config.spec(self.real)?, config),
            Transform::Wigner(config) => (config.spec(self.real)?, &config.sphere),
            Transform::Spins { sphere, spins } => (sphere.spec_of_spins(spins, self.real)?, sphere),
        };
        if let Some(Range { start, end }) = self.orders {
            let refuse = |reason| Err(Error::NotShardable { reason });
            if spec.theta.method == Method::PriceMcEwen {
                return refuse("Price and McEwen's recursion runs through all orders");
            }
            if !start.is_multiple_of(ORDERS) {
                return refuse("a piece starts inside a block of orders");
            }
            check_range("a piece's order limit", end, 1, spec.theta.order_limit)?;
            check_range("a piece's lowest order", start, 0, end - 1)?;
            spec = spec.piece(start..end);
        }
        sphere.check_budget(&spec)?;
        Ok(spec)
    }

    /// This config with every degree down to 0.
    pub fn with_every_degree(&self) -> Self {
        let transform = match self.transform.clone() {
            Transform::Sphere(config) => Transform::Sphere(config.with_lowest_degree(0)),
            Transform::Wigner(config) => Transform::Wigner(config.with_lowest_degree(0)),
            Transform::Spins { sphere, spins } => {
                Transform::Spins { sphere: sphere.with_lowest_degree(0), spins }
            }
        };
        Self { transform, ..self.clone() }
    }
}
