//! The largest sizes that a plan accepts. Constructors check them before they allocate.

/// Keeps every index into one field's coefficients within 32 bits.
pub(crate) const BAND_LIMIT: usize = 32_768;
/// The largest nside whose pixel numbers fit in 32 signed bits.
pub(crate) const NSIDE: usize = 8_192;
/// Enough for Driscoll–Healy sampling at the largest band-limit, with both poles.
pub(crate) const RINGS: usize = 2 * BAND_LIMIT + 1;
/// The most samples on one ring, which is twice what the largest band-limit needs.
pub(crate) const RING_SAMPLES: usize = 4 * BAND_LIMIT;
/// Keeps every index into one real field within 32 bits.
pub(crate) const SAMPLES: usize = u32::MAX as usize;
/// Keeps every index into the positions of a plan for points within 32 signed bits.
pub(crate) const POINTS: usize = 1 << 29;
/// Far past the point where refinement stops gaining, and low enough to catch a mistake.
pub(crate) const ITERATIONS: usize = 1_000;
/// Far past the count at which the device that holds the data sets the pace.
pub(crate) const SHARDS: usize = 1_024;
/// Far past any trained layer, and low enough that products of two counts cannot overflow.
pub(crate) const CHANNELS: usize = 1 << 20;
/// Keeps the loop of a GPU's thread over the degrees of a real harmonic within what every driver runs.
pub(crate) const HARMONICS: usize = 16_384;
/// Keeps each matrix of a mask's mode coupling within 2 GiB.
pub(crate) const COUPLED_DEGREES: usize = 16_384;
/// Far past the blocks of any list of irreps, which has about one for each path of a tensor product.
pub(crate) const IRREP_BLOCKS: usize = 16_384;
/// Far past any use of wavelets, each scale of which has plans of its own.
pub(crate) const SCALES: usize = 1_024;
/// Keeps every index into one field's scattering covariances, and their sums, within 32 signed bits.
pub(crate) const STATISTICS: usize = 1 << 29;
/// Keeps every index into one layer's weights within 32 signed bits.
pub(crate) const WEIGHTS: usize = i32::MAX as usize;
