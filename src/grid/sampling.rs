//! What each named sampling means: its shape, its limits and its rings.

use std::{
    f64::consts::{PI, TAU},
    fmt,
    sync::Arc,
};

use serde::{Deserialize, Serialize};

use super::{Circle, Ring, gauss, healpix, latitude::Latitude};
use crate::{Error, error::check_range, util::limits};

/// The samplings as users store them. The serialised names are part of the config format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum Sampling {
    Mw { band_limit: usize },
    Mwss { band_limit: usize },
    Dh { band_limit: usize },
    Gl { band_limit: usize },
    GaussLegendre { rows: usize, columns: usize },
    ClenshawCurtis { rows: usize, columns: usize },
    Fejer { rows: usize, columns: usize },
    Healpix { nside: usize, nested: bool },
    Rings(Arc<[Ring]>),
    Octahedral { rings_in_hemisphere: usize },
    ReducedGaussian { ring_samples: Arc<[usize]> },
}

impl Sampling {
    /// The last two axes of a field. Sizes saturate, so that `check` can refuse them.
    pub fn shape(&self) -> [usize; 2] {
        let twice = |size: usize| size.saturating_mul(2);
        let orders = |band_limit: usize| twice(band_limit).saturating_sub(1);
        match *self {
            Self::Mw { band_limit } | Self::Gl { band_limit } => [band_limit, orders(band_limit)],
            Self::Mwss { band_limit } => [band_limit.saturating_add(1), twice(band_limit)],
            Self::Dh { band_limit } => [twice(band_limit), orders(band_limit)],
            Self::GaussLegendre { rows, columns }
            | Self::ClenshawCurtis { rows, columns }
            | Self::Fejer { rows, columns } => [rows, columns],
            Self::Healpix { nside, .. } => [1, nside.saturating_mul(nside).saturating_mul(12)],
            Self::Rings(ref rings) => {
                [1, rings.iter().fold(0, |sum, ring| ring.samples.saturating_add(sum))]
            }
            Self::Octahedral { rings_in_hemisphere: n } => {
                [1, n.saturating_add(9).saturating_mul(n).saturating_mul(4)]
            }
            Self::ReducedGaussian { ref ring_samples } => {
                [1, ring_samples.iter().copied().fold(0, usize::saturating_add)]
            }
        }
    }

    /// Whether this is a rectangle of rows and columns, with an exact quadrature.
    pub fn is_rectangular(&self) -> bool {
        !matches!(
            self,
            Self::Healpix { .. }
                | Self::Rings(_)
                | Self::Octahedral { .. }
                | Self::ReducedGaussian { .. }
        )
    }

    /// The band-limit of a plan that is given none, on a checked sampling that has no exact one.
    pub fn usual_band_limit(&self) -> Option<usize> {
        match self {
            Self::Healpix { nside, .. } => Some(3 * nside),
            Self::Octahedral { .. } | Self::ReducedGaussian { .. } => {
                Some(self.ring_count().div_ceil(2))
            }
            _ => None,
        }
    }

    /// The samples on one ring of a checked sampling that is not HEALPix or a list of rings.
    fn samples_on(&self, ring: usize) -> usize {
        match self {
            Self::Octahedral { rings_in_hemisphere: n } => 20 + 4 * ring.min(2 * n - 1 - ring),
            Self::ReducedGaussian { ring_samples } => ring_samples[ring],
            _ => self.shape()[1],
        }
    }

    /// How many rows a rectangular sampling needs beyond its band-limit.
    pub fn spare_rows(&self) -> usize {
        usize::from(matches!(self, Self::Mwss { .. } | Self::ClenshawCurtis { .. }))
    }

    /// The circle that an equiangular sampling's rings lie on.
    pub fn circle(&self) -> Option<Circle> {
        let [rows, _] = self.shape();
        let (points, staggered) = match self {
            Self::Mw { .. } => (2 * rows - 1, true),
            Self::Mwss { .. } | Self::ClenshawCurtis { .. } => (2 * rows - 2, false),
            Self::Dh { .. } | Self::Fejer { .. } => (2 * rows, true),
            _ => return None,
        };
        Some(Circle { points, staggered })
    }

    /// Refuses an empty, oversized or malformed sampling, without allocating.
    pub fn check(&self) -> Result<(), Error> {
        match *self {
            Self::Mw { band_limit }
            | Self::Mwss { band_limit }
            | Self::Dh { band_limit }
            | Self::Gl { band_limit } => {
                check_range("the band-limit", band_limit, 1, limits::BAND_LIMIT)?;
            }
            Self::GaussLegendre { rows, columns }
            | Self::ClenshawCurtis { rows, columns }
            | Self::Fejer { rows, columns } => {
                check_range("the number of rows", rows, 1 + self.spare_rows(), limits::RINGS)?;
                check_range("the number of columns", columns, 1, limits::RING_SAMPLES)?;
            }
            Self::Healpix { nside, nested } => {
                check_range("nside", nside, 1, limits::NSIDE)?;
                if nested && !nside.is_power_of_two() {
                    let reason =
                        format!("NESTED order needs a power of two for nside, not {nside}");
                    return Err(Error::InvalidGrid { reason });
                }
            }
            Self::Rings(ref rings) => {
                check_range("the number of rings", rings.len(), 1, limits::RINGS)?;
                rings.iter().enumerate().try_for_each(|(index, ring)| ring.check(index))?;
            }
            Self::Octahedral { rings_in_hemisphere } => {
                check_range(
                    "the number of rings in a hemisphere",
                    rings_in_hemisphere,
                    1,
                    (limits::RING_SAMPLES - 16) / 4,
                )?;
            }
            Self::ReducedGaussian { ref ring_samples } => {
                check_range("the number of rings", ring_samples.len(), 1, limits::RINGS)?;
                for &samples in ring_samples.iter() {
                    check_range(
                        "the number of samples on a ring",
                        samples,
                        1,
                        limits::RING_SAMPLES,
                    )?;
                }
            }
        }
        let [rows, columns] = self.shape();
        check_range("the number of samples", rows.saturating_mul(columns), 1, limits::SAMPLES)
    }

    /// How many rings a checked sampling has.
    pub fn ring_count(&self) -> usize {
        match self {
            Self::Healpix { nside, .. } => 4 * nside - 1,
            Self::Rings(rings) => rings.len(),
            Self::Octahedral { rings_in_hemisphere } => 2 * rings_in_hemisphere,
            Self::ReducedGaussian { ring_samples } => ring_samples.len(),
            _ => self.shape()[0],
        }
    }

    /// The samples on each ring of a checked sampling. Far cheaper than the rings themselves.
    pub fn ring_lengths(&self) -> Vec<usize> {
        match self {
            Self::Healpix { .. } | Self::Rings(_) => {
                self.rings().iter().map(|(_, ring)| ring.samples).collect()
            }
            _ => (0..self.ring_count()).map(|ring| self.samples_on(ring)).collect(),
        }
    }

    /// At least this many rings at each end of a checked sampling lie within `angle` of a pole. It
    /// finds no roots, and leaves a ring in between.
    pub fn rings_near_poles(&self, angle: f64) -> usize {
        let is_near = |ring: &&Ring| ring.colatitude.min(PI - ring.colatitude) < angle;
        let count = match self {
            Self::Rings(rings) => (rings.iter().take_while(is_near).count())
                .min(rings.iter().rev().take_while(is_near).count()),
            // Counted from 1, ring i lies within 0.85 i / nside of its pole,
            Self::Healpix { nside, .. } => (angle * *nside as f64 / 0.85) as usize,
            // and on a rectangle within π i / rows.
            _ => (angle * self.ring_count() as f64 / PI) as usize,
        };
        count.min((self.ring_count() - 1) / 2)
    }

    /// How many mirrored pairs the [`latitudes`](Self::latitudes) make, without finding any roots.
    pub fn pair_count(&self, skipped: usize) -> usize {
        let rings = self.ring_count() - 2 * skipped;
        match self {
            Self::Mw { .. } => rings,
            Self::Rings(_) => super::pair_up(&self.latitudes(skipped)).len(),
            _ => rings.div_ceil(2),
        }
    }

    /// The precise position of each ring of a checked sampling, less `skipped` rings at each end.
    pub fn latitudes(&self, skipped: usize) -> Vec<Latitude> {
        self.rings()[skipped..self.ring_count() - skipped].iter().map(|(at, _)| *at).collect()
    }

    /// The rings of a checked sampling, each with its precise position.
    pub fn rings(&self) -> Vec<(Latitude, Ring)> {
        match self {
            Self::Healpix { nside, .. } => healpix::rings(*nside),
            Self::Rings(rings) => rings
                .iter()
                .map(|ring| (Latitude::from_colatitude(ring.colatitude), *ring))
                .collect(),
            _ => {
                let nodes = self
                    .circle()
                    .map_or_else(|| gauss::nodes(self.ring_count()), |circle| circle.nodes());
                let ring = |(index, (at, weight)): (usize, (Latitude, f64))| {
                    let samples = self.samples_on(index);
                    (at, Ring::new(at.colatitude(), samples, 0.0, weight * (TAU / samples as f64)))
                };
                nodes.into_iter().enumerate().map(ring).collect()
            }
        }
    }
}

impl fmt::Display for Sampling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match self {
            Self::Mw { .. } => "MW",
            Self::Mwss { .. } => "MWSS",
            Self::Dh { .. } => "DH",
            Self::Gl { .. } | Self::GaussLegendre { .. } => "Gauss–Legendre",
            Self::ClenshawCurtis { .. } => "Clenshaw–Curtis",
            Self::Fejer { .. } => "Fejér",
            Self::Healpix { nside, nested } => {
                let order = if *nested { "NESTED" } else { "RING" };
                return write!(f, "HEALPix nside {nside} {order}");
            }
            Self::Rings(rings) => return write!(f, "{} rings", rings.len()),
            Self::Octahedral { rings_in_hemisphere } => {
                return write!(f, "octahedral O{rings_in_hemisphere}");
            }
            Self::ReducedGaussian { ring_samples } => {
                return write!(
                    f,
                    "reduced Gaussian, {} rings with {} samples",
                    ring_samples.len(),
                    self.shape()[1]
                );
            }
        };
        let [rows, columns] = self.shape();
        write!(f, "{name} {rows} × {columns}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rings_counted_near_the_poles_lie_there_and_the_rest_pair_up() {
        for size in [2, 3, 8, 21, 50] {
            let lopsided = (0..size).map(|i| Ring::new(3.0 * i as f64 / size as f64, 1, 0.0, 1.0));
            for sampling in [
                Sampling::Mw { band_limit: size },
                Sampling::Mwss { band_limit: size },
                Sampling::Dh { band_limit: size },
                Sampling::Gl { band_limit: size },
                Sampling::Healpix { nside: size, nested: false },
                Sampling::Octahedral { rings_in_hemisphere: size },
                Sampling::Rings(lopsided.collect()),
            ] {
                let all = sampling.latitudes(0);
                for angle in (0..157).map(|step| 0.01 * f64::from(step)) {
                    let count = sampling.rings_near_poles(angle);
                    let mut ends = all[..count].iter().chain(&all[all.len() - count..]);
                    assert!(ends.all(|at| at.angle <= angle), "{sampling} at {angle}");
                    let pairs = crate::grid::pair_up(&all[count..all.len() - count]).len();
                    assert!(pairs > 0 && sampling.pair_count(count) == pairs, "{sampling}");
                }
            }
        }
    }
}
