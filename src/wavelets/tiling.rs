//! Shares each degree between two neighbouring scales.
//!
//! A degree with λʲ⁻¹ < ℓ ≤ λʲ lies a fraction x of the way through that interval. Scale j takes
//! the integral of a smooth bump up to x, and scale j − 1 the rest. So the shares sum to 1 whatever
//! the quadrature, and that is all that synthesis needs.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::{Error, Grid, Ring, error::check_range, util::limits};

/// Nodes on each side of a degree. 64 reach the rounding of f64 at λ = 2.
const NODES: usize = 96;
/// With x = 1 / (1 + e⁻²ˢ), the bump is below 1e-88 outside this |s|.
const REACH: f64 = 3.0;
const TRAPEZOIDS: usize = 300;
/// A smaller share is dropped, since the square of its maps would be out of the range of f32.
const SMALLEST_SHARE: f64 = 1e-40;

/// How the smooth step between two scales is integrated. Synthesis is exact with either.
///
/// ```
/// use burn_harmonics::{Grid, ShtConfig, Tiling, WaveletConfig};
///
/// let as_s2wav = WaveletConfig::new(ShtConfig::new(Grid::mw(16)), 3).with_tiling(Tiling::Trapezoid);
/// assert_eq!(as_s2wav.init_real(&burn::tensor::Device::flex())?.scales().len(), 5);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Tiling {
    /// The filters are integrated to the precision of f64.
    #[default]
    Exact,
    /// The filters are integrated with 300 trapezoids, as in s2wav and s2scat. The filters then
    /// differ by up to about 1e-4.
    Trapezoid,
}

/// How one degree's squared filter κ² is shared between two neighbouring scales.
#[derive(Clone, Copy)]
struct Shares {
    /// The finer of the two scales that share the degree.
    scale: usize,
    finer: f64,
    coarser: f64,
}

/// The scales from J₀ to J, checked.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scales {
    band_limit: usize,
    dilation: f64,
    lowest: usize,
    highest: usize,
}

impl Scales {
    /// Refuses parameters that leave fewer than `fewest` scales.
    pub fn new(
        band_limit: usize,
        dilation: f64,
        lowest: usize,
        fewest: usize,
    ) -> Result<Self, Error> {
        if !(dilation > 1.0 && dilation <= limits::BAND_LIMIT as f64) {
            let expected = "above 1, and at most 32,768";
            return Err(Error::InvalidValue { name: "the dilation", value: dilation, expected });
        }
        let reaches = |&scale: &usize| dilation.powf(scale as f64) >= band_limit as f64;
        let highest = (0..limits::SCALES).find(reaches).ok_or(Error::InvalidValue {
            name: "the dilation",
            value: dilation,
            expected: "large enough to reach the band-limit in 1,024 scales",
        })?;
        if band_limit < 2 || lowest.saturating_add(fewest) > highest + 1 {
            let reason = format!(
                "at band-limit {band_limit} and dilation {dilation} the highest scale is {highest}, \
                 and {fewest} or more are needed from scale {lowest} up, above degree 0"
            );
            return Err(Error::NoScale { reason });
        }
        Ok(Self { band_limit, dilation, lowest, highest })
    }

    /// Refuses an azimuthal limit that no degree has.
    pub fn check_directions(&self, azimuthal_limit: usize) -> Result<(), Error> {
        check_range("the azimuthal limit", azimuthal_limit, 1, self.band_limit)
    }

    pub fn all(&self) -> RangeInclusive<usize> {
        self.lowest..=self.highest
    }

    fn power(&self, exponent: usize) -> f64 {
        self.dilation.powf(exponent as f64)
    }

    /// The band-limit Lⱼ of the grid of scale j.
    pub fn band_limit(&self, scale: usize) -> usize {
        (self.power(scale.max(1) + 1).ceil() as usize).min(self.band_limit)
    }

    /// The band-limit of the scaling part.
    pub fn scaling_band_limit(&self) -> usize {
        (self.power(self.lowest).ceil() as usize).min(self.band_limit)
    }

    /// The kernel of the scaling part, and κ of each scale, each up to its own band-limit.
    pub fn kernels(&self, tiling: Tiling) -> (Vec<f64>, Vec<Vec<f64>>) {
        let nodes = Grid::gauss_legendre(NODES, 1).rings().expect("the grid is valid");
        let mut scale = 0;
        let mut degrees = Vec::new();
        for degree in (1..self.band_limit).map(|degree| degree as f64) {
            while self.power(scale) < degree {
                scale += 1;
            }
            let x = (degree / self.power(scale) * self.dilation - 1.0) / (self.dilation - 1.0);
            let coarser_and_finer = match tiling {
                _ if degree == self.power(scale) => [0.0, 1.0],
                Tiling::Exact => self.exact(x, &nodes),
                Tiling::Trapezoid => self.trapezoid(x),
            };
            let [coarser, finer] =
                coarser_and_finer.map(|share| if share < SMALLEST_SHARE { 0.0 } else { share });
            degrees.push(Shares { scale, finer, coarser });
        }
        let kernel = |size: usize, at_zero: f64, takes: &dyn Fn(usize) -> bool| -> Vec<f64> {
            let root = |&Shares { scale, finer, coarser }: &Shares| {
                let of_finer = if takes(scale) { finer } else { 0.0 };
                (of_finer + if scale > 0 && takes(scale - 1) { coarser } else { 0.0 }).sqrt()
            };
            std::iter::once(at_zero).chain(degrees.iter().map(root)).take(size).collect()
        };
        let wavelet =
            |wanted: usize| kernel(self.band_limit(wanted), 0.0, &|scale| scale == wanted);
        let scaling = kernel(self.scaling_band_limit(), 1.0, &|scale| scale < self.lowest);
        (scaling, self.all().map(wavelet).collect())
    }

    /// The bump, for x from 0 to 1 and given x(1 − x).
    fn bump(&self, x: f64, product: f64) -> f64 {
        if product > 0.0 { (-0.5 / product).exp() / (1.0 + (self.dilation - 1.0) * x) } else { 0.0 }
    }

    /// The parts of the bump above and below x. Each has its own sum, so a small one stays accurate.
    fn exact(&self, x: f64, nodes: &[Ring]) -> [f64; 2] {
        let x = x.clamp(0.0, 1.0);
        let split = (0.5 * (x / (1.0 - x)).ln()).clamp(-REACH, REACH);
        let [above, below] = [REACH, -REACH].map(|end| {
            let half = (end - split) / 2.0;
            let term = |node: &Ring| {
                let s = split + half * (1.0 + node.colatitude.cos());
                let product = 0.25 / s.cosh().powi(2);
                node.weight * product * self.bump(1.0 / (1.0 + (-2.0 * s).exp()), product)
            };
            half.abs() * nodes.iter().map(term).sum::<f64>()
        });
        [above / (above + below), below / (above + below)]
    }

    fn trapezoid(&self, x: f64) -> [f64; 2] {
        let from = |start: f64| {
            let step = (1.0 - start) / TRAPEZOIDS as f64;
            let at = |index: usize| {
                let x = start + step * index as f64;
                self.bump(x, x * (1.0 - x))
            };
            step * (at(0) / 2.0 + (1..TRAPEZOIDS).map(at).sum::<f64>())
        };
        let above = (from(x) / from(0.0)).clamp(0.0, 1.0);
        [above, 1.0 - above]
    }
}
