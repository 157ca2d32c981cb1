//! The discrete Fourier transform of rows of any length. It knows nothing of samplings.

use super::cpu;
use crate::lazy::Lazy;

/// Up: xⱼ = Σₖ cₖ e^(2πi·jk/n) on each row of n samples, for k in a window of frequencies.
///
/// The window may be wider than a row, and then frequencies fold modulo n. An item is
/// `[rows, frequencies]` complex numbers below, and each row's samples in turn above.
#[derive(Debug)]
pub(crate) struct Fourier {
    /// Samples in each row.
    pub(super) lengths: Vec<usize>,
    /// The first frequency of the window, which always holds 0.
    pub(super) lowest: i64,
    /// The width of the window.
    pub(super) frequencies: usize,
    pub(super) samples: Samples,
    pub(super) cpu: cpu::fourier::Plans,
    #[cfg(feature = "gpu")]
    pub(super) gpu: super::gpu::Uploads<super::gpu::fourier::Tables>,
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

impl Fourier {
    pub fn new(lengths: Vec<usize>, lowest: i64, frequencies: usize, samples: Samples) -> Self {
        let cpu = cpu::fourier::Plans { single: Lazy::default(), double: Lazy::default() };
        Self {
            lengths,
            lowest,
            frequencies,
            samples,
            cpu,
            #[cfg(feature = "gpu")]
            gpu: Default::default(),
        }
    }

    /// Floats in one item's samples.
    pub fn upper_size(&self) -> usize {
        self.lengths.iter().sum::<usize>() * if self.samples == Samples::Complex { 2 } else { 1 }
    }
}
