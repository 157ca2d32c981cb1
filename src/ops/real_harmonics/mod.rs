//! The real harmonics of Cartesian vectors, with no angles on the way.
//!
//! For a unit vector, the pair of orders ±m of degree ℓ is the real and the imaginary part of
//! (x + iy)ᵐ · pₗₘ(z), where p is a polynomial. The kernels run the recursion of p over the degree in its
//! difference form, which takes u = 1 − |z| and so stays accurate near the poles:
//!
//! ```text
//! q = 1 / √((ℓ+1+m)(ℓ+1−m))      Δ ← q ((ℓ−m) Δ − (2ℓ+1) u p)      p ← q (ℓ+1+m) p + Δ
//! ```
//!
//! At high degrees the power underflows while p overflows. So the power is scaled up as it shrinks, and
//! p gives those scales back as it grows.
//!
//! The gradient of a solid harmonic is a sum of at most three solid harmonics of the degree below. So the
//! backward pass runs the same recursion, saves only the vectors, and is finite on the axis. Both passes
//! cost O(L²) for each vector.

mod composed;
mod cpu;
mod definition;
#[cfg(gpu)]
mod gpu;

use std::sync::Arc;

use burn::tensor::Tensor;

pub(crate) use self::definition::Harmonics;
use crate::ops::runtime::Place;

/// The largest band-limit at which a server runs the composed form. Its three-term recursion loses
/// accuracy near the poles as ℓ², so the client's CPU takes any higher one.
#[cfg(feature = "remote")]
const MOST_COMPOSED: usize = 16;

/// The harmonics with their tables. Clones share those.
#[derive(Clone, Debug)]
pub(crate) struct HarmonicsOp {
    harmonics: Arc<Harmonics>,
    #[cfg(gpu)]
    uploads: Arc<gpu::Uploads>,
}

impl HarmonicsOp {
    pub fn new(harmonics: Harmonics) -> Self {
        Self {
            harmonics: Arc::new(harmonics),
            #[cfg(gpu)]
            uploads: Arc::default(),
        }
    }

    /// Takes `[count, 3]` vectors in f32 or f64 to `[count, L²]`. There is at least one vector.
    pub fn apply(&self, vectors: Tensor<2>) -> Tensor<2> {
        match Place::expect(&vectors.device()) {
            Place::Cpu(cpu) => cpu::apply(cpu, &self.harmonics, vectors),
            #[cfg(gpu)]
            Place::Gpu(device) => gpu::apply(&device, &self.harmonics, &self.uploads, vectors),
            #[cfg(feature = "remote")]
            Place::Server(_) if self.harmonics.band_limit() <= MOST_COMPOSED => {
                self.composed(vectors)
            }
            #[cfg(feature = "remote")]
            Place::Server(_) => {
                let server = vectors.device();
                let cpu = burn::tensor::Device::flex();
                let cpu = if vectors.is_autodiff() { cpu.autodiff() } else { cpu };
                self.apply(vectors.to_device(&cpu)).to_device(&server)
            }
        }
    }

    /// The same map in Burn's ops.
    #[cfg_attr(not(any(test, feature = "remote")), expect(dead_code, reason = "servers run it"))]
    pub fn composed(&self, vectors: Tensor<2>) -> Tensor<2> {
        composed::apply(&self.harmonics, vectors)
    }
}
