//! The options of values at points.

use burn::{config::Config, tensor::DType};
use serde::{Deserialize, Serialize};

use crate::{
    Error,
    error::check_positive,
    ops::{MOST_TAPS, SINGLE_TAPS, Window},
};

/// How accurate values at points must be. [`PointSht`](crate::PointSht) has an example.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PointsConfig {
    tolerance: Option<f64>,
}

impl Config for PointsConfig {}

impl PointsConfig {
    /// The default options, which are as accurate as the float type allows.
    pub fn new() -> Self {
        Self::default()
    }

    /// Allows interpolation an error of this size, relative to the field's root mean square.
    ///
    /// A point then takes fewer samples: 16 × 16 at the rounding of f64, 8 × 8 for 3e-7, and 4 × 4
    /// for 1e-3. A tolerance below the rounding of the type gives that rounding.
    #[must_use]
    #[doc(alias = "epsilon")]
    pub fn with_tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance) }
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        self.tolerance
            .map_or(Ok(()), |tolerance| check_positive("the tolerance", tolerance).map(drop))
    }

    pub(super) fn window(&self, dtype: DType) -> Window {
        let most = if dtype == DType::F64 { MOST_TAPS } else { SINGLE_TAPS };
        Window::within(self.tolerance.unwrap_or(0.0), most)
    }
}
