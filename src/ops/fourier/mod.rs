//! The discrete Fourier transform of rows of any lengths, which is the φ stage of a transform.
//!
//! Burn's own FFT takes only powers of two. This op also folds a window of frequencies onto a
//! shorter row, so the short rings of HEALPix need no stage of their own. It costs O(n log n) for a
//! row of n samples.

mod cpu;
#[cfg(gpu)]
mod gpu;
#[cfg(gpu)]
mod shader;

#[cfg(gpu)]
use std::sync::Arc;

use num_complex::Complex64;
use twofloat::TwoFloat;

#[cfg(gpu)]
use crate::ops::runtime::GpuPart;
use crate::ops::runtime::LinearOp;

/// Up: xⱼ = Σₖ cₖ e^(2πi·jk/n) on each row of n samples, for k in a window of frequencies.
///
/// The window may be wider than a row, and then frequencies fold modulo n. An item is
/// `[rows, frequencies]` complex numbers below, and each row's samples in turn above.
#[derive(Debug)]
pub(crate) struct Fourier {
    /// Samples in each row.
    pub(crate) lengths: Vec<usize>,
    /// The first frequency of the window, which always holds 0.
    pub(crate) lowest: i64,
    /// The width of the window.
    pub(crate) frequencies: usize,
    pub(crate) samples: Samples,
}

/// The kind of the samples. Both real kinds need a window of frequencies that starts at 0.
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
    /// Finds e^(ik·`start`). The low word of `start` matters, because the angle can be thousands of
    /// radians.
    pub fn phase(start: TwoFloat, k: i64) -> Complex64 {
        let angle = start * k as f64;
        Complex64::cis(angle.hi()) * Complex64::cis(angle.lo())
    }
}

/// A [`Fourier`] that also multiplies each row's frequencies by a [`RowFactor`], in the same pass.
pub(crate) struct WeightedFourier {
    pub fourier: Fourier,
    /// An upper bound on how many different values `start` takes among the rows.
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

impl LinearOp for Fourier {
    #[cfg(gpu)]
    fn gpu_part(self: Arc<Self>) -> Option<GpuPart> {
        Some(GpuPart::new(self))
    }
}

impl LinearOp for WeightedFourier {
    #[cfg(gpu)]
    fn gpu_part(self: Arc<Self>) -> Option<GpuPart> {
        Some(GpuPart::new(self))
    }
}
