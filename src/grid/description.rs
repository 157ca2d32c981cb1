//! A grid as users describe it.

use std::{f64::consts::TAU, fmt};

use serde::{Deserialize, Serialize};

use super::{healpix::nested_to_ring, ring::Ring, sampling::Sampling};
use crate::{
    Error,
    util::{limits, smooth_size},
};

/// A sampling of the sphere.
///
/// Rows run from north to south, and columns eastward from φ = 0 plus the grid's offset. A grid is
/// a small description: it is checked when it is used, and nothing is computed until then.
///
/// | constructor | shape | θ of row t | exact up to L |
/// |---|---|---|---|
/// | [`mw`](Self::mw) | L × (2L−1) | (2t+1)π / (2L−1) | L |
/// | [`mwss`](Self::mwss) | (L+1) × 2L | tπ / L | L |
/// | [`dh`](Self::dh) | 2L × (2L−1) | (2t+1)π / 4L | L |
/// | [`gl`](Self::gl) | L × (2L−1) | roots of P_L | L |
/// | [`gauss_legendre`](Self::gauss_legendre) | R × C | roots of P_R | min(R, ⌊(C+1)/2⌋) |
/// | [`clenshaw_curtis`](Self::clenshaw_curtis) | R × C | tπ / (R−1) | min(R−1, ⌊(C+1)/2⌋) |
/// | [`fejer`](Self::fejer) | R × C | (2t+1)π / 2R | min(R, ⌊(C+1)/2⌋) |
/// | [`healpix`](Self::healpix) | 1 × 12·nside² | | not exact |
/// | [`octahedral`](Self::octahedral) | 1 × 4N(N+9) | roots of P_2N | not exact |
/// | [`reduced_gaussian`](Self::reduced_gaussian) | 1 × samples | roots of P_R | not exact |
/// | [`from_rings`](Self::from_rings) | 1 × samples | as given | as the weights allow |
///
/// A grid may have up to 65,537 rings, 131,072 samples on a ring and 2³² − 1 samples in all.
/// L may be up to 32,768 and nside up to 8,192.
///
/// ```
/// use burn_harmonics::Grid;
///
/// let grid = Grid::clenshaw_curtis(181, 360);
/// assert_eq!(grid.exact_band_limit(), Some(180));
/// assert!((grid.weights()?.iter().sum::<f64>() - 4.0 * std::f64::consts::PI).abs() < 1e-9);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Grid {
    pub(crate) sampling: Sampling,
    #[serde(default)]
    pub(crate) longitude_offset: f64,
}

impl Grid {
    fn new(sampling: Sampling) -> Self {
        Self { sampling, longitude_offset: 0.0 }
    }

    /// McEwen–Wiaux sampling, whose last row is the south pole.
    pub fn mw(band_limit: usize) -> Self {
        Self::new(Sampling::Mw { band_limit })
    }

    /// Symmetric McEwen–Wiaux sampling, with both poles.
    pub fn mwss(band_limit: usize) -> Self {
        Self::new(Sampling::Mwss { band_limit })
    }

    /// Driscoll–Healy sampling as S2FFT defines it, with neither pole.
    pub fn dh(band_limit: usize) -> Self {
        Self::new(Sampling::Dh { band_limit })
    }

    /// The smallest Gauss–Legendre grid for a band-limit.
    pub fn gl(band_limit: usize) -> Self {
        Self::new(Sampling::Gl { band_limit })
    }

    /// A Gaussian grid of any shape.
    pub fn gauss_legendre(rows: usize, columns: usize) -> Self {
        Self::new(Sampling::GaussLegendre { rows, columns })
    }

    /// A Gaussian grid on which the product of two fields of this band-limit is analysed with no aliasing.
    ///
    /// It has 3L − 2 columns or a few more, so that its FFTs are fast, and half as many rows. These are the
    /// usual grids of weather models, such as 64 × 128 for T42, where L = 43. The grid could hold more
    /// degrees, so give the transform's config the band-limit too.
    #[doc(alias = "quadratic")]
    pub fn dealiased(band_limit: usize) -> Self {
        // A band-limit past the limit gives a grid that a plan refuses.
        let columns = (3 * band_limit.min(limits::RINGS)).saturating_sub(2);
        let rows = if band_limit == 0 { 0 } else { smooth_size(columns.div_ceil(2)) };
        Self::gauss_legendre(rows, 2 * rows)
    }

    /// An equiangular grid of any shape that includes both poles, as ERA5 and NCEP use.
    pub fn clenshaw_curtis(rows: usize, columns: usize) -> Self {
        Self::new(Sampling::ClenshawCurtis { rows, columns })
    }

    /// An equiangular grid of any shape with rows at cell centres, as rasters and panoramas use.
    ///
    /// If the columns are cell centres too, add a longitude offset of π / `columns`.
    pub fn fejer(rows: usize, columns: usize) -> Self {
        Self::new(Sampling::Fejer { rows, columns })
    }

    /// HEALPix in RING order, for any nside. A map is one row of pixels.
    pub fn healpix(nside: usize) -> Self {
        Self::new(Sampling::Healpix { nside, nested: false })
    }

    /// HEALPix in NESTED order, which exists only when nside is a power of two.
    pub fn healpix_nested(nside: usize) -> Self {
        Self::new(Sampling::Healpix { nside, nested: true })
    }

    /// ECMWF's octahedral grid with N rings in each hemisphere, such as O96. A field is one row that holds each
    /// ring's samples in turn, from north to south.
    ///
    /// The rings at the poles have 20 samples, and each next one 4 more. The default band-limit is N, as in
    /// ECMWF's cubic truncation.
    pub fn octahedral(rings_in_hemisphere: usize) -> Self {
        Self::new(Sampling::Octahedral { rings_in_hemisphere })
    }

    /// A Gaussian grid with so many samples on each ring, from north to south. That list is GRIB's `pl`.
    ///
    /// A field is one row that holds each ring's samples in turn. Every ring starts at φ = 0. The default
    /// band-limit is half the rings. Analysis is exact but for the orders that a short ring aliases.
    pub fn reduced_gaussian(ring_samples: impl IntoIterator<Item = usize>) -> Self {
        let ring_samples: Vec<usize> = ring_samples.into_iter().collect();
        let octahedral = Self::octahedral(ring_samples.len() / 2);
        if octahedral.check().is_ok() && octahedral.sampling.ring_lengths() == ring_samples {
            return octahedral;
        }
        Self::new(Sampling::ReducedGaussian { ring_samples: ring_samples.into() })
    }

    /// Any rings, in any order. A field is one row that holds each ring's samples in turn.
    ///
    /// Analysis is the weighted sum over the samples, so it is as exact as the weights make it.
    pub fn from_rings(rings: impl IntoIterator<Item = Ring>) -> Self {
        Self::new(Sampling::Rings(rings.into_iter().collect()))
    }

    /// Sets the angle, in radians, by which every sample lies east of its usual place.
    #[must_use]
    pub fn with_longitude_offset(self, longitude_offset: f64) -> Self {
        Self { longitude_offset, ..self }
    }

    /// The last two axes of a field on this grid: rows, then columns.
    pub fn shape(&self) -> [usize; 2] {
        self.sampling.shape()
    }

    /// The largest band-limit at which analysis is exact. `None` for HEALPix, reduced grids and given rings.
    pub fn exact_band_limit(&self) -> Option<usize> {
        let [rows, columns] = self.shape();
        let by_rows = rows.saturating_sub(self.sampling.spare_rows());
        self.sampling.is_rectangular().then(|| by_rows.min(columns.div_ceil(2)))
    }

    /// The nside, if this is HEALPix.
    pub fn nside(&self) -> Option<usize> {
        if let Sampling::Healpix { nside, .. } = self.sampling { Some(nside) } else { None }
    }

    /// The grid's rings, with the longitude offset included.
    ///
    /// # Errors
    /// If the grid is empty, malformed or past a limit.
    pub fn rings(&self) -> Result<Vec<Ring>, Error> {
        self.check()?;
        let turn = |ring: Ring| Ring {
            first_longitude: ring.first_longitude + self.longitude_offset,
            ..ring
        };
        Ok(self.sampling.rings().into_iter().map(|(_, ring)| turn(ring)).collect())
    }

    /// `[θ, φ]` of every sample in radians, in the row-major order of a field.
    ///
    /// # Errors
    /// If the grid is invalid.
    pub fn coordinates(&self) -> Result<Vec<[f64; 2]>, Error> {
        self.per_sample(|ring, j| {
            [ring.colatitude, ring.first_longitude + TAU * j as f64 / ring.samples as f64]
        })
    }

    /// The unit vector `[x, y, z]` of every sample, in the row-major order of a field. The north pole is z,
    /// and φ = 0 is towards x.
    ///
    /// # Errors
    /// If the grid is invalid.
    pub fn vectors(&self) -> Result<Vec<[f64; 3]>, Error> {
        let vector = |[theta, phi]: [f64; 2]| {
            [theta.sin() * phi.cos(), theta.sin() * phi.sin(), theta.cos()]
        };
        Ok(self.coordinates()?.into_iter().map(vector).collect())
    }

    /// The quadrature weight of every sample in steradians, in the row-major order of a field.
    ///
    /// On an exact grid, Σ weight · f is the integral of any f within its band-limit.
    ///
    /// # Errors
    /// If the grid is invalid.
    pub fn weights(&self) -> Result<Vec<f64>, Error> {
        self.per_sample(|ring, _| ring.weight)
    }

    fn per_sample<T: Copy>(&self, value: impl Fn(&Ring, usize) -> T) -> Result<Vec<T>, Error> {
        let mut values = Vec::new();
        for ring in self.rings()? {
            values.extend((0..ring.samples).map(|j| value(&ring, j)));
        }
        if let Sampling::Healpix { nside, nested: true } = self.sampling {
            values = (0..values.len()).map(|pixel| values[nested_to_ring(nside, pixel)]).collect();
        }
        Ok(values)
    }

    /// Takes the number of a sample, counted through the rings of a checked grid, to its place in a field.
    pub(crate) fn order_of_ring_samples(&self) -> impl Fn(usize) -> usize + use<> {
        let mut nested = Vec::new();
        if let Sampling::Healpix { nside, nested: true } = self.sampling {
            nested.resize(12 * nside * nside, 0);
            (0..nested.len()).for_each(|pixel| nested[nested_to_ring(nside, pixel)] = pixel as u32);
        }
        move |sample| nested.get(sample).map_or(sample, |&pixel| pixel as usize)
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        if !self.longitude_offset.is_finite() {
            let reason =
                format!("the longitude offset is {}, but it must be finite", self.longitude_offset);
            return Err(Error::InvalidGrid { reason });
        }
        self.sampling.check()
    }
}

impl fmt::Display for Grid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.sampling.fmt(f)?;
        if self.longitude_offset != 0.0 {
            write!(f, ", offset {} rad", self.longitude_offset)?;
        }
        Ok(())
    }
}
