//! The layers of an atmosphere, by their share σ of the surface pressure.

use serde::{Deserialize, Serialize};

use crate::{Error, error::check_range};

/// Far more layers than any model has, and few enough that their matrices are inverted in seconds.
const MOST_LAYERS: usize = 256;

/// Layers between σ = 0 at the top and σ = 1 at the ground, where σ is pressure over surface pressure.
///
/// A model refuses more than 256 layers, and interfaces that do not rise from 0 to 1.
///
/// ```
/// # use burn_harmonics::atmosphere::Levels;
/// assert_eq!(Levels::equal(2).centres(), [0.25, 0.75]);
/// assert_eq!(Levels::from_interfaces(vec![0.0, 0.75, 1.0]).thicknesses(), [0.75, 0.25]);
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[doc(alias = "sigma")]
pub struct Levels {
    interfaces: Vec<f64>,
}

impl Levels {
    /// So many layers of equal mass.
    pub fn equal(layers: usize) -> Self {
        // One layer too many is enough to be refused, and takes no large allocation.
        let layers = layers.min(MOST_LAYERS + 1);
        Self { interfaces: (0..=layers).map(|k| k as f64 / layers.max(1) as f64).collect() }
    }

    /// The layers between these values of σ, from 0 at the top to 1 at the ground.
    pub fn from_interfaces(interfaces: Vec<f64>) -> Self {
        Self { interfaces }
    }

    /// The number of layers K.
    pub fn count(&self) -> usize {
        self.interfaces.len().saturating_sub(1)
    }

    /// The K + 1 values of σ between the layers, from the top down.
    pub fn interfaces(&self) -> &[f64] {
        &self.interfaces
    }

    /// The σ of each layer, which is midway between its interfaces.
    pub fn centres(&self) -> Vec<f64> {
        self.interfaces.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0).collect()
    }

    /// The share Δσ of the mass that each layer holds.
    pub fn thicknesses(&self) -> Vec<f64> {
        self.interfaces.windows(2).map(|pair| pair[1] - pair[0]).collect()
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        let count = self.count();
        if count > MOST_LAYERS {
            return Err(Error::InvalidOptions {
                reason: format!("there are more than {MOST_LAYERS} layers"),
            });
        }
        check_range("the number of layers", count, 1, MOST_LAYERS)?;
        let rises = self.interfaces.is_sorted_by(|upper, lower| upper < lower);
        if rises && self.interfaces[0] == 0.0 && self.interfaces[count] == 1.0 {
            return Ok(());
        }
        let reason = "the interfaces of σ levels must rise from 0 at the top to 1 at the ground";
        Err(Error::InvalidOptions { reason: reason.into() })
    }
}
