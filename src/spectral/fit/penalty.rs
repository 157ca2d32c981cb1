//! The penalty λ · |fₗₘ|² on each degree of a fit, and the preconditioner that goes with it.

use burn::tensor::{DType, Device, Tensor, TensorData};

use super::weights::source_item;
use crate::{Error, util::expect_floats};

/// What sets one degree's penalty, in the units in which the weights sum to 4π.
#[derive(Clone, Copy)]
pub(super) struct DegreePenalty {
    damping: f64,
    /// The part of λ that the smoothing gives.
    roughness: f64,
    /// The prior's power, as it was given. It is infinite if there is no prior.
    power: f64,
    /// The part of λ that the prior gives. It is infinite for a power of zero.
    precision: f64,
}

impl DegreePenalty {
    /// The factor from an unknown to its coefficient, which keeps the diagonal of AᵀA near 1.
    pub fn factor(self) -> f64 {
        (1.0 + self.roughness + self.precision).sqrt().recip()
    }

    /// The entry in the penalty's row: √λ times that factor.
    pub fn root(self) -> f64 {
        if self.precision.is_infinite() { 1.0 } else { self.total().sqrt() * self.factor() }
    }

    /// The prior's part of λ. It is 0 where the prior holds the degree at zero, or leaves it free.
    pub fn prior_share(self) -> f64 {
        let is_active = self.precision > 0.0 && self.precision.is_finite();
        if is_active { self.precision / self.total() } else { 0.0 }
    }

    /// The derivative of ln λ by the prior's power.
    pub fn slope(self) -> f64 {
        if self.power > 0.0 { -self.prior_share() / self.power } else { 0.0 }
    }

    fn total(self) -> f64 {
        self.damping + self.roughness + self.precision
    }
}

/// The penalty on each degree of each set of coefficients of each item.
pub(super) struct Penalty {
    degrees: Vec<DegreePenalty>,
    /// `[items, sets, degrees, 1]`, with one item if all have the same.
    shape: [usize; 4],
}

impl Penalty {
    /// The penalty of a config alone.
    pub fn new(degrees: usize, damping: f64, smoothing: f64) -> Self {
        let of_degree = |l: usize| DegreePenalty {
            damping,
            roughness: smoothing * (l * (l + 1)) as f64,
            power: f64::INFINITY,
            precision: 0.0,
        };
        Self { degrees: (0..degrees).map(of_degree).collect(), shape: [1, 1, degrees, 1] }
    }

    /// Adds the prior of `spectra`, which are `[.., sets, degrees]` and broadcast to the `leading` axes.
    /// `densities` are those of the items' weights.
    pub async fn with_prior<const D: usize>(
        self,
        spectra: Tensor<D>,
        leading: &[usize],
        densities: &[f64],
    ) -> Result<Self, Error> {
        let shape = spectra.dims();
        let [sets, count] = [shape[D - 2], shape[D - 1]];
        let powers = expect_floats(spectra).await;
        if let Some(index) = powers.iter().position(|power| power.is_nan() || *power < 0.0) {
            let reason = format!(
                "the prior spectrum is {} at degree {}, but it must be 0 or more",
                powers[index],
                index % count
            );
            return Err(Error::InvalidOptions { reason });
        }
        let mut degrees = Vec::new();
        for (item, density) in densities.iter().enumerate() {
            let of_item =
                &powers[source_item(item, leading, &shape) * sets * count..][..sets * count];
            for (&power, &of_config) in of_item.iter().zip(self.degrees.iter().cycle()) {
                // The absolute value takes −0 to a precision that is positive.
                let precision = (power.abs() * density).recip();
                degrees.push(DegreePenalty { power, precision, ..of_config });
            }
        }
        Ok(Self { degrees, shape: [densities.len(), sets, count, 1] })
    }

    /// Uploads one number for each degree.
    pub fn table(
        &self,
        value: fn(DegreePenalty) -> f64,
        device: &Device,
        dtype: DType,
    ) -> Tensor<4> {
        let values: Vec<f64> = self.degrees.iter().copied().map(value).collect();
        Tensor::from_data(TensorData::new(values, self.shape), (device, dtype))
    }
}
