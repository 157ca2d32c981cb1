//! The discrete Fourier transform of rows of any length. It knows nothing of samplings.

use num_complex::Complex64;
use twofloat::TwoFloat;

/// Up: xⱼ = Σₖ cₖ e^(2πi·jk/n) on each row of n samples, for k in a window of frequencies.
///
/// The window may be wider than a row, and then frequencies fold modulo n. An item is
/// `[rows, frequencies]` complex numbers below, and each row's samples in turn above.
#[derive(Debug)]
pub(crate) struct Fourier {
    /// Samples in each row.
    pub(in crate::ops) lengths: Vec<usize>,
    /// The first frequency of the window, which always holds 0.
    pub(in crate::ops) lowest: i64,
    /// The width of the window.
    pub(in crate::ops) frequencies: usize,
    pub(in crate::ops) samples: Samples,
}

/// What the samples are. Both real kinds need a window that starts at 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Samples {
    Complex,
    /// The real part of the sum. Down, this is the plain DFT of real samples.
    RealPart,
    /// The sum with c₋ₖ = conj cₖ implied, so that each k > 0 counts twice.
    Hermitian,
}

impl Samples {
    /// Floats in one sample.
    pub fn width(self) -> usize {
        if self == Self::Complex { 2 } else { 1 }
    }
}

/// Frequency k of a row is multiplied by `weight` · e^(ik·`start`).
#[derive(Clone, Copy, Debug)]
pub(crate) struct RowFactor {
    pub weight: f64,
    pub start: TwoFloat,
}

impl RowFactor {
    /// e^(ik·`start`). The low word counts, because the angle can be thousands of radians.
    pub fn phase(start: TwoFloat, k: i64) -> Complex64 {
        let angle = start * k as f64;
        Complex64::cis(angle.hi()) * Complex64::cis(angle.lo())
    }
}

/// The same, with each row's frequencies multiplied by a factor.
pub(crate) struct WeightedFourier {
    pub fourier: Fourier,
    /// At most how many distinct values `start` takes.
    #[cfg_attr(not(gpu), expect(dead_code, reason = "it bounds a table on a GPU"))]
    pub starts: usize,
    /// Makes each row's factor, when the tables are built.
    pub factors: Box<dyn Fn() -> Vec<RowFactor> + Send + Sync>,
}

impl Fourier {
    pub fn new(lengths: Vec<usize>, lowest: i64, frequencies: usize, samples: Samples) -> Self {
        Self { lengths, lowest, frequencies, samples }
    }

    /// Floats in one item's samples.
    pub fn upper_size(&self) -> usize {
        self.lengths.iter().sum::<usize>() * self.samples.width()
    }
}
