//! One circle of latitude, the unit that every grid is made of.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use crate::{Error, util::limits};

/// Equally spaced samples on one circle of latitude.
///
/// Sample j lies at φ = `first_longitude` + 2πj / `samples`. Angles are in radians.
///
/// ```
/// use burn_harmonics::{Grid, Ring};
///
/// let grid = Grid::from_rings([Ring::new(0.9, 8, 0.0, 0.7), Ring::new(2.2, 10, 0.3, 0.7)]);
/// assert_eq!((grid.shape(), grid.coordinates()?[8]), ([1, 18], [2.2, 0.3]));
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Ring {
    /// θ, from 0 at the north pole to π at the south pole.
    pub colatitude: f64,
    /// How many samples the ring has.
    pub samples: usize,
    /// φ of the first sample.
    pub first_longitude: f64,
    /// The quadrature weight of each sample, in steradians. A whole grid's sum to 4π.
    pub weight: f64,
}

impl Ring {
    /// A ring with these fields. They are checked when its grid is used.
    pub fn new(colatitude: f64, samples: usize, first_longitude: f64, weight: f64) -> Self {
        Self { colatitude, samples, first_longitude, weight }
    }

    /// Refuses a ring that is not on the sphere. `index` names it in the error.
    pub(super) fn check(&self, index: usize) -> Result<(), Error> {
        let fault = if !(0.0..=PI).contains(&self.colatitude) {
            format!("colatitude {}, but it must be from 0 to π radians", self.colatitude)
        } else if !(1..=limits::RING_SAMPLES).contains(&self.samples) {
            format!("{} samples, but it must have from 1 to {}", self.samples, limits::RING_SAMPLES)
        } else if !self.first_longitude.is_finite() {
            format!("first longitude {}, but it must be finite", self.first_longitude)
        } else if !self.weight.is_finite() {
            format!("weight {}, but it must be finite", self.weight)
        } else {
            return Ok(());
        };
        Err(Error::InvalidGrid { reason: format!("ring {index} has {fault}") })
    }
}
