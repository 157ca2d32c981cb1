//! What each named sampling means: its shape, its limits and its rings.

use std::{f64::consts::TAU, fmt, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{Circle, Ring, gauss, healpix, latitude::Latitude};
use crate::{Error, error::check_range, limits};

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
        }
    }

    /// Whether this is a rectangle of rows and columns, with an exact quadrature.
    pub fn is_rectangular(&self) -> bool {
        !matches!(self, Self::Healpix { .. } | Self::Rings(_))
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
        }
        let [rows, columns] = self.shape();
        check_range("the number of samples", rows.saturating_mul(columns), 1, limits::SAMPLES)
    }

    /// How many rings a checked sampling has.
    pub fn ring_count(&self) -> usize {
        match self {
            Self::Healpix { nside, .. } => 4 * nside - 1,
            Self::Rings(rings) => rings.len(),
            _ => self.shape()[0],
        }
    }

    /// The samples on each ring of a checked sampling. Far cheaper than the rings themselves.
    pub fn ring_lengths(&self) -> Vec<usize> {
        let [rows, columns] = self.shape();
        if self.is_rectangular() {
            vec![columns; rows]
        } else {
            self.rings().iter().map(|(_, ring)| ring.samples).collect()
        }
    }

    /// How many mirrored pairs the rings of a checked sampling make, without finding any roots.
    pub fn pair_count(&self) -> usize {
        match self {
            Self::Mw { band_limit } => *band_limit,
            Self::Rings(_) => super::pair_up(&self.latitudes()).len(),
            _ => self.ring_count().div_ceil(2),
        }
    }

    /// The precise position of each ring of a checked sampling.
    pub fn latitudes(&self) -> Vec<Latitude> {
        self.rings().into_iter().map(|(at, _)| at).collect()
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
                let [rows, columns] = self.shape();
                let nodes =
                    self.circle().map_or_else(|| gauss::nodes(rows), |circle| circle.nodes());
                let step = TAU / columns as f64;
                let ring =
                    |at: Latitude, weight| Ring::new(at.colatitude(), columns, 0.0, weight * step);
                nodes.into_iter().map(|(at, weight)| (at, ring(at, weight))).collect()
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
        };
        let [rows, columns] = self.shape();
        write!(f, "{name} {rows} × {columns}")
    }
}
