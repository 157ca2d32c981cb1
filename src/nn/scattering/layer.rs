//! The two layers of wavelets, and the sums over their maps.

use std::{fmt, sync::Arc};

use burn::{
    config::Config,
    tensor::{Device, Tensor},
};

use super::{
    covariances::Covariances,
    fused,
    layout::Layout,
    level::{Level, composed, triangle},
};
use crate::{
    ComplexTensor, Error, Grid, ShtConfig, Tiling,
    error::check_range,
    nn::checks::{check_input, on_batch},
    ops::{self, Cpu, Gram, Mask, OverlapBand, Overlaps},
    util::{limits, parameterless},
    wavelets::{Band, Filter, MEMORY_BUDGET, Scales, check_memory},
};

/// What the tables and the tensors of one statistic take, in floats of f64.
const FLOATS_IN_A_STATISTIC: f64 = 16.0;

/// The most floats in the matrices of the fused form: 128 MiB of f64, which holds L = 256 at N = 3.
const MOST_STORED: usize = 16 << 20;

/// The options from which `init` builds a [`Scattering`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct ScatteringConfig {
    /// The band-limit L of the coefficients that the module takes.
    pub band_limit: usize,
    /// N, from 1 to L. Each scale has 2N − 1 orientations.
    pub azimuthal_limit: usize,
    /// J₀. At least two scales must lie from it to ⌈log₂ L⌉.
    #[config(default = 0)]
    pub lowest_scale: usize,
    /// How the filters are integrated. [`Tiling::Trapezoid`] gives the numbers of s2scat.
    #[config(default = "Tiling::Exact")]
    pub tiling: Tiling,
    /// The most bytes that one field's maps and statistics may take in f64. `None` is 8 GiB.
    ///
    /// The CPU's faster form stores up to 128 MiB of matrices, and is used only if they fit too.
    #[config(default = "None")]
    pub memory_budget: Option<u64>,
}

/// The scattering covariances of real fields, as in s2scat.
///
/// Wʲₐ is the map of [`Wavelets`](crate::Wavelets) at scale j and orientation a, with λ = 2 and on the
/// Gaussian grid of that scale. For j₁ < j₂, X(j₁, b; j₂, a) is the map at scale j₁ and orientation b
/// of |W^j₂ₐ|. With ⟨·⟩ for the integral over the sphere:
///
/// - S1 = ⟨|Wʲₐ|⟩ / 4π and P00 = ⟨|Wʲₐ|²⟩ / 4π
/// - C01 = ⟨W^j₁_b · X(j₁, b; j₂, a)⟩
/// - C11 = ⟨X(j₁, b; j₂, a) · X(j₁, b; j₃, a′)⟩
///
/// The gradient of the modulus at zero is zero. The module has no parameters. It takes coefficients, so
/// a [`RealSht`](crate::RealSht) before it serves any grid.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, ShtConfig, nn::*};
/// # let device = Device::flex();
/// let sht = ShtConfig::new(Grid::healpix(4)).with_band_limit(8).init_real(&device)?;
/// let scattering = ScatteringConfig::new(8, 2).init(&device)?;
/// let covariances = scattering.forward(sht.forward(Tensor::ones([5, 1, 192], &device)));
/// assert_eq!((covariances.s1().dims(), covariances.c11().dims()), ([5, 4, 3], [5, 378]));
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias = "scatter")]
pub struct Scattering {
    band_limit: usize,
    ignored: Mask,
    variance: Gram,
    /// A level for each scale, from the coarsest to the finest.
    levels: Arc<[Level]>,
    /// The fused op for the CPU, unless its matrices would be too large.
    overlaps: Option<Arc<Overlaps>>,
    layout: Arc<Layout>,
}

impl ScatteringConfig {
    /// Builds the module.
    ///
    /// # Errors
    /// If an option is out of its range, there are fewer than two scales, the memory budget would be
    /// passed, or the transforms cannot run on `device`.
    pub fn init(&self, device: &Device) -> Result<Scattering, Error> {
        let l = self.band_limit;
        let limit = self.azimuthal_limit;
        check_range("the band-limit", l, 1, limits::BAND_LIMIT)?;
        let scales = Scales::new(l, 2.0, self.lowest_scale, 2)?;
        scales.check_directions(limit)?;
        let count = scales.all().count();
        let orientations = 2 * limit - 1;
        let spare_floats = self.check_size(&scales, orientations)?;

        let mut levels = Vec::new();
        let mut bands = Vec::new();
        let mut reach = 1;
        for kernel in scales.kernels(self.tiling).1 {
            let filter = Filter::wavelet(&kernel, limit, orientations, true);
            let band = |grid: &Grid| Band::new(&filter, &ShtConfig::new(grid.clone()), l, device);
            bands.push(filter.for_overlaps());
            // A modulus has no band-limit, so its grid is part of the definition.
            let grid = Grid::gl(kernel.len());
            let modulus =
                ShtConfig::new(grid.clone()).shared_planes(triangle(reach), vec![0], device)?;
            reach = filter.degrees().end.max(1);
            // Any grid sums a product of two maps exactly, and an even one has faster FFTs.
            let even = (levels.len() + 1 < count).then(|| Grid::gauss_legendre(reach, 2 * reach));
            levels.push(Level {
                first: band(&grid)?,
                modulus,
                second: even.as_ref().map(band).transpose()?,
                products: Gram::new(even.as_ref().unwrap_or(&grid).weights()?),
            });
        }
        let weight = |float: usize| match (float / (2 * l), float % (2 * l)) {
            (0, _) => 0.0,
            (_, 0 | 1) => 1.0,
            _ => 2.0,
        };
        let stored = bands.iter().map(OverlapBand::floats).fold(0, usize::saturating_add);
        Ok(Scattering {
            overlaps: (stored <= MOST_STORED.min(spare_floats))
                .then(|| Overlaps::new(bands, orientations)),
            band_limit: l,
            ignored: Mask::new(triangle(l)),
            variance: Gram::new((0..2 * l * l).map(weight).collect()),
            levels: levels.into(),
            layout: Layout::new(count, orientations).into(),
        })
    }

    /// Returns how many floats of f64 the budget has left.
    fn check_size(&self, scales: &Scales, orientations: usize) -> Result<usize, Error> {
        let k = orientations as f64;
        let statistics: f64 = Layout::counts(scales.all().count(), orientations).iter().sum();
        // A scale has its maps and their modulus, and maps of each finer scale's orientations.
        let maps = scales.all().rev().enumerate().map(|(finer, scale)| {
            2.0 * (scales.band_limit(scale) as f64).powi(2) * k * (3.0 + finer as f64 * k)
        });
        let floats = maps.sum::<f64>() + FLOATS_IN_A_STATISTIC * statistics;
        let budget = self.memory_budget.unwrap_or(MEMORY_BUDGET);
        check_memory(floats, budget)?;
        check_range("the number of statistics", statistics as usize, 1, limits::STATISTICS)?;
        Ok((budget as f64 / 8.0 - floats) as usize)
    }
}

impl Scattering {
    /// The statistics of the real fields whose coefficients are `[batch, L, L]`.
    #[track_caller]
    pub fn forward(&self, coefficients: ComplexTensor<3>) -> Covariances {
        let l = self.band_limit;
        check_input(&coefficients.dims(), &[l, l]);
        let shapes: [&[usize]; 2] = [&[l, 2 * l], &[self.layout.total()]];
        let values = on_batch(coefficients.into_interleaved(), shapes, |floats| {
            let sums = self.sums(self.ignored.apply(floats.unsqueeze_dim(1), None));
            ops::sparse_product(&self.layout.order, sums).flatten(1, 3)
        });
        Covariances::new(values, self.layout.clone())
    }

    /// Takes a field's `[batch, 1, L, 2L]` coefficients to the `[batch, 1, 1, sums]` that
    /// [`Layout`] describes.
    fn sums(&self, field: Tensor<4>) -> Tensor<4> {
        let variance = self.variance.apply(field.clone().reshape([0, 1, 1, -1]));
        let rest = match Cpu::of(&field.device()).zip(self.overlaps.clone()) {
            Some((cpu, overlaps)) => {
                fused::sums(cpu, self.levels.clone(), overlaps, self.layout.orientations, field)
            }
            None => composed(&self.levels, field),
        };
        Tensor::cat(vec![variance, rest], 3)
    }
}

impl fmt::Debug for Scattering {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scattering")
            .field("band_limit", &self.band_limit)
            .field("scales", &self.layout.scales)
            .field("orientations", &self.layout.orientations)
            .finish_non_exhaustive()
    }
}

parameterless!(Scattering);

#[cfg(test)]
mod tests {
    use super::*;
    use crate::util::testing::{assert_same, noise};

    #[test]
    fn the_fused_form_equals_the_composed_one() {
        // An empty finest scale, more directions than a scale has, and scales that share the threads.
        for [batch, l, limit, lowest] in [
            [1, 2, 1, 0],
            [2, 17, 2, 0],
            [1, 21, 3, 1],
            [3, 8, 6, 0],
            [1, 12, 1, 0],
            [30, 20, 3, 4],
        ] {
            let config = ScatteringConfig::new(l, limit).with_lowest_scale(lowest);
            let fused = config.init(&Device::flex()).unwrap();
            let composed = Scattering { overlaps: None, ..fused.clone() };
            assert!(fused.overlaps.is_some());
            let run = |module: &Scattering, x| {
                module.forward(ComplexTensor::from_interleaved(x)).values()
            };
            assert_same(
                [noise([batch, l, 2 * l])],
                |[x]| run(&fused, x),
                |[x]| run(&composed, x),
                config,
            );
        }
    }
}
