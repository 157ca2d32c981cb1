//! The vertical operators on σ levels, as matrices over the K layers.
//!
//! They are centred differences on a Lorenz grid, in the form that conserves energy. Layers are counted
//! from the top. A value "on interfaces" has an entry for the interface below each layer, so its last
//! entry is at the ground.

use super::levels::Levels;
use crate::util::Matrix;

pub(super) struct Vertical {
    /// The sum over the whole column, C_K(X) = Σ Xⱼ Δⱼ, as one row.
    pub total: Matrix,
    /// From the divergence of mass to the vertical velocity dσ/dt on interfaces:
    /// S(X) = σₖ₊½ C_K(X) − Cₖ(X), where Cₖ sums down to layer k.
    pub velocity: Matrix,
    /// The derivative by σ on interfaces, (Xₖ₊₁ − Xₖ) / (σₖ₊₁ − σₖ).
    pub slope: Matrix,
    /// From velocity times slope on interfaces, t, to the advection of a layer: −(tₖ₊½ + tₖ₋½) / 2.
    pub advection: Matrix,
    /// From the divergence of mass to the rate at which the air of a layer expands:
    /// W(X) = (αₖ Cₖ(X) + αₖ₋₁ Cₖ₋₁(X)) / Δₖ.
    pub expansion: Matrix,
    /// From temperature to the geopotential above the ground, over the gas constant:
    /// αₖ Xₖ + Σ (αⱼ + αⱼ₋₁) Xⱼ, for the layers j below k.
    pub hydrostatic: Matrix,
}

impl Vertical {
    pub fn new(levels: &Levels) -> Self {
        let count = levels.count();
        let square = [count; 2];
        let sigma = levels.centres();
        let thickness = levels.thicknesses();
        let below = &levels.interfaces()[1..];
        let is_lowest = |k: usize| k + 1 == count;
        // αₖ is half the step in ln σ to the next layer, or the whole step to the ground.
        let alpha = |k: usize| {
            if is_lowest(k) { -sigma[k].ln() } else { (sigma[k + 1] / sigma[k]).ln() / 2.0 }
        };
        let summed = |k: usize, j: usize| if j <= k { thickness[j] } else { 0.0 };

        let slope = |k: usize, j: usize| match is_lowest(k) {
            true => 0.0,
            false => (f64::from(j == k + 1) - f64::from(j == k)) / (sigma[k + 1] - sigma[k]),
        };
        let expansion = |k: usize, j: usize| {
            let from_above = k.checked_sub(1).map_or(0.0, |above| alpha(above) * summed(above, j));
            (alpha(k) * summed(k, j) + from_above) / thickness[k]
        };
        let hydrostatic = |k: usize, j: usize| match j.cmp(&k) {
            std::cmp::Ordering::Less => 0.0,
            std::cmp::Ordering::Equal => alpha(k),
            std::cmp::Ordering::Greater => alpha(j) + alpha(j - 1),
        };
        Self {
            total: Matrix(vec![thickness.clone()]),
            velocity: Matrix::from_fn(square, |k, j| below[k] * thickness[j] - summed(k, j)),
            slope: Matrix::from_fn(square, slope),
            advection: Matrix::from_fn(
                square,
                |k, j| if j == k || j + 1 == k { -0.5 } else { 0.0 },
            ),
            expansion: Matrix::from_fn(square, expansion),
            hydrostatic: Matrix::from_fn(square, hydrostatic),
        }
    }

    /// The slope of a profile on the interfaces.
    fn slope_of(&self, profile: &[f64]) -> Vec<f64> {
        (&self.slope * &Matrix::column(profile)).0.concat()
    }

    /// From divergence to the warming of air at the reference temperatures T̄, by advection and by
    /// compression: V(S(δ), T̄) − κ T̄ W(δ).
    pub fn warming(&self, reference: &[f64], kappa: f64) -> Matrix {
        let advected =
            &(&self.advection * &Matrix::diagonal(&self.slope_of(reference))) * &self.velocity;
        &advected + &(&(&Matrix::diagonal(reference) * &self.expansion) * -kappa)
    }
}
