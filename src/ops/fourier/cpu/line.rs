//! The complex DFT of one length, by whichever method is fastest.

use std::sync::Arc;

use num_complex::Complex;
use pulp::Simd;
use rustfft::{Fft, FftPlanner};

use super::direct::DirectDft;
use crate::ops::runtime::{Direction, cpu::Float};

#[derive(Clone)]
pub(super) enum LineDft<T> {
    Direct(Arc<DirectDft<T>>),
    /// An FFT for each [`Direction`].
    Both([Arc<dyn Fft<T>>; 2]),
    /// The FFT for the way up. The way down takes it too, and then exchanges bins k and −k.
    Mirrored(Arc<dyn Fft<T>>),
}

impl<T: Float> LineDft<T> {
    /// A rare length keeps only one FFT. HEALPix has thousands, whose tables would outweigh a field.
    pub fn new(planner: &mut FftPlanner<T>, length: usize, is_rare: bool) -> Self {
        match DirectDft::new(length) {
            Some(direct) => Self::Direct(direct.into()),
            None if is_rare => Self::Mirrored(planner.plan_fft_inverse(length)),
            None => {
                Self::Both([planner.plan_fft_inverse(length), planner.plan_fft_forward(length)])
            }
        }
    }

    /// Transforms `line` in place, with e^(+2πi·jk/n) on the way up.
    #[inline(always)]
    pub fn run<S: Simd>(
        &self,
        simd: S,
        direction: Direction,
        line: &mut [Complex<T>],
        scratch: &mut Vec<Complex<T>>,
    ) {
        let zero = Complex::new(T::zero(), T::zero());
        let fft = match self {
            Self::Direct(direct) => {
                scratch.resize(direct.scratch_length(), zero);
                return direct.run(simd, direction, line, scratch);
            }
            Self::Both(ffts) => &ffts[direction as usize],
            Self::Mirrored(fft) => fft,
        };
        scratch.resize(fft.get_inplace_scratch_len(), zero);
        fft.process_with_scratch(line, scratch);
        if direction == Direction::Down && matches!(self, Self::Mirrored(_)) {
            line[1..].reverse();
        }
    }
}
