//! Which harmonics to compute, and the numbers of their recursion.

/// A value of the recursion is scaled by 2 to this power at a time, in f32 and in f64.
const SCALE_BITS: [i32; 2] = [40, 200];

/// The real harmonics of the degrees below a band-limit.
#[derive(Debug)]
pub(crate) struct Harmonics {
    /// Each degree's factor on Schmidt's harmonics, whose squares sum to 1 on the unit sphere.
    pub gains: Vec<f64>,
    /// Whether degree ℓ is multiplied by the ℓ-th power of the vector's length.
    pub is_solid: bool,
    /// The components of a vector that serve as x, y and z.
    pub axes: [usize; 3],
    /// 1/√n for n up to twice the band-limit, and 0 for n = 0. Every factor of the recursion is a whole
    /// number times two of these.
    pub(super) inverse_roots: Vec<f64>,
}

impl Harmonics {
    pub fn new(gains: Vec<f64>, is_solid: bool, axes: [usize; 3]) -> Self {
        let inverse_root = |n: usize| if n == 0 { 0.0 } else { (n as f64).sqrt().recip() };
        let inverse_roots = (0..=2 * gains.len()).map(inverse_root).collect();
        Self { gains, is_solid, axes, inverse_roots }
    }

    pub fn band_limit(&self) -> usize {
        self.gains.len()
    }

    /// `whole` / √(`first` · `second`).
    #[inline(always)]
    pub(super) fn over_root(&self, whole: usize, first: usize, second: usize) -> f64 {
        whole as f64 * (self.inverse_roots[first] * self.inverse_roots[second])
    }

    /// √(`first` · `second`).
    #[inline(always)]
    pub(super) fn root(&self, first: usize, second: usize) -> f64 {
        self.over_root(first * second, first, second)
    }

    /// The factor from the harmonics with |m| = ℓ of one degree to those of the next, which has this `order`.
    #[inline(always)]
    pub(super) fn sectoral_factor(&self, order: usize) -> f64 {
        if order == 1 { 1.0 } else { self.over_root(2 * order - 1, 2 * order - 1, 2 * order) }
    }
}

/// The power of two by which the recursion keeps its values in range, in floats of this size.
pub(super) fn range_scale(bytes: usize) -> f64 {
    2.0_f64.powi(SCALE_BITS[usize::from(bytes == 8)])
}
