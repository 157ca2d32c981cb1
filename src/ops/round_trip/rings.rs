//! Chooses the rings on which a round trip runs.
//!
//! Apart from aliasing, a round trip sums the product of two harmonics of one order over the rings. That
//! product is a polynomial of degree below 2L in cos θ, so the grid's own Gaussian rule gives the same sum
//! from L rings. At L = 2 nside that is half of HEALPix's. The rings near the poles are kept beside them,
//! to add only what their few samples alias.

use super::aliasing::RingAliasing;
use crate::{
    Method,
    grid::{Grid, Latitude, Ring, Sampling, gaussian_rule},
    ops::{
        runtime::cpu::{CpuKernel, Float},
        theta::ThetaSpec,
    },
    recursion::polar_gap_of_products,
};

/// The other rings must cost at most this share of the grid's own, to be worth their tables.
const WORTHWHILE: f64 = 0.85;
/// What it costs to move a ring, beside the arithmetic of one on the equator. That falls as sin θ.
const MOVING_COST: f64 = 0.1;

/// A ring that is not the grid's own, or not with its own part to play.
enum Substitute {
    /// A ring of the Gaussian rule, with its weight.
    Gaussian(f64),
    /// A ring of the grid, which adds only its aliases.
    Aliased(Ring),
}

/// The rings that stand for a grid's own, and the θ stage's tables for them.
pub(super) struct FewerRings {
    rings: Vec<Substitute>,
    pub tables: <ThetaSpec as CpuKernel>::Tables,
}

impl FewerRings {
    /// It is `None` where the grid's own rings are about as fast, and for [`Method::Precise`].
    pub fn new(spec: &ThetaSpec) -> Option<Self> {
        if !matches!(spec.rings, Sampling::Healpix { .. }) || spec.method == Method::Precise {
            return None;
        }
        let own = spec.rings.rings();
        let spin = spec.spin_sizes().into_iter().max().unwrap_or(0);
        // Two orders that alias have sizes that add up to the ring's samples, or more.
        let has_aliases = |(latitude, ring): &&(Latitude, Ring)| {
            ring.samples < 2 * spec.order_limit - 1
                && latitude.angle >= polar_gap_of_products(spec.band_limit, ring.samples / 2, spin)
        };
        let aliased: Vec<_> = own.iter().filter(has_aliases).collect();

        let pairs = spec.band_limit.div_ceil(2);
        let cost = |(latitude, _): &(Latitude, Ring)| latitude.angle.sin() + MOVING_COST;
        let of_rule = 2.0 * pairs as f64 * (std::f64::consts::FRAC_2_PI + MOVING_COST);
        let of_aliased: f64 = aliased.iter().copied().map(cost).sum();
        if of_rule + of_aliased > WORTHWHILE * own.iter().map(cost).sum::<f64>() {
            return None;
        }

        let whole =
            |&(latitude, ring): &(Latitude, Ring)| (latitude, ring.weight * ring.samples as f64);
        let rule = gaussian_rule(&own.iter().map(whole).collect::<Vec<_>>(), pairs)?;
        let gaussian = rule.into_iter().map(|(at, weight)| (at, Substitute::Gaussian(weight)));
        let aliased = aliased.into_iter().map(|&(at, ring)| (at, Substitute::Aliased(ring)));
        let (latitudes, rings) = gaussian.chain(aliased).unzip();
        Some(Self { rings, tables: ThetaSpec::tables_on(latitudes) })
    }
}

/// What each ring of a round trip does to its orders.
pub(super) fn actions<T: Float>(
    grid: &Grid,
    spec: &ThetaSpec,
    fewer: Option<&FewerRings>,
) -> Vec<RingAliasing<T>> {
    let of_grid = |ring: &Ring| RingAliasing::new(ring, grid.longitude_offset, spec);
    let Some(fewer) = fewer else {
        return grid.sampling.rings().iter().map(|(_, ring)| of_grid(ring)).collect();
    };
    let of_substitute = |ring: &Substitute| match ring {
        &Substitute::Gaussian(weight) => RingAliasing::none(weight),
        Substitute::Aliased(ring) => of_grid(ring).only_aliases(),
    };
    fewer.rings.iter().map(of_substitute).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ShtConfig;

    #[test]
    fn healpix_takes_fewer_rings_only_where_it_has_rings_to_spare() {
        let count = |nside, band_limit| {
            let config = ShtConfig::new(Grid::healpix(nside)).with_band_limit(band_limit);
            FewerRings::new(&config.spec(true).unwrap().theta).map(|fewer| fewer.rings.len())
        };
        assert!(count(64, 97).unwrap() < 180);
        assert!(count(128, 256).unwrap() < 440);
        assert!(count(512, 1024).unwrap() < 1400);
        assert_eq!(count(128, 384), None);
    }
}
