//! The roofline: a kernel takes as long as its scarcest resource does, and a launch adds a constant.

use std::fmt;

/// An A100 of 40 GB: its memory, half of its peak in f32, and half of its workgroup memory's peak.
const BYTES_A_SECOND: f64 = 1.555e12;
const OPERATIONS_A_SECOND: f64 = 19.5e12 / 2.0;
const LOCAL_BYTES_A_SECOND: f64 = 19.5e12 / 2.0;
const SECONDS_A_LAUNCH: f64 = 5e-6;

#[derive(Clone, Copy, Default)]
pub struct Kernel {
    pub operations: f64,
    pub bytes: f64,
    pub local_bytes: f64,
}

impl Kernel {
    /// The same for a larger batch. This counts its tables once for each share of that.
    pub fn times(self, scale: f64) -> Self {
        Self {
            operations: scale * self.operations,
            bytes: scale * self.bytes,
            local_bytes: scale * self.local_bytes,
        }
    }
}

#[derive(Default)]
pub struct Estimate {
    launches: usize,
    bytes: f64,
    operations: f64,
    pub seconds: f64,
}

impl Estimate {
    pub fn new(kernels: impl IntoIterator<Item = Kernel>) -> Self {
        let mut sum = Self::default();
        for Kernel { operations, bytes, local_bytes } in kernels {
            sum.launches += 1;
            sum.bytes += bytes;
            sum.operations += operations;
            let memory = (bytes / BYTES_A_SECOND).max(local_bytes / LOCAL_BYTES_A_SECOND);
            sum.seconds += SECONDS_A_LAUNCH + memory.max(operations / OPERATIONS_A_SECOND);
        }
        sum
    }
}

impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let megabytes = self.bytes / 1e6;
        let gigaflops = self.operations / 1e9;
        write!(f, "{} | {megabytes:.0} | {gigaflops:.2} | {:.3}", self.launches, 1e3 * self.seconds)
    }
}

#[derive(Clone, Copy)]
pub struct Sizes {
    pub fields: usize,
    pub rows: usize,
    pub columns: usize,
    pub band_limit: usize,
}

/// The kernels of `RealSHT` or `InverseRealSHT` in torch-harmonics 0.9.3, in f32 without TF32.
///
/// Each is given its best case: one pass at the memory's full speed, even where it transposes, and
/// no padding of any tile. The FFT's scaling and padding are free.
pub fn torch_harmonics(sizes: Sizes, is_synthesis: bool) -> Vec<Kernel> {
    let [fields, rows, columns, l] =
        [sizes.fields, sizes.rows, sizes.columns, sizes.band_limit].map(|size| size as f64);
    // The bytes of the real parts alone, on each side of the product.
    let on_rings = 4.0 * fields * rows * l;
    let on_degrees = 4.0 * fields * l * l;
    let (before, after) =
        if is_synthesis { (on_degrees, on_rings) } else { (on_rings, on_degrees) };
    let pass = |bytes| Kernel { bytes, ..Kernel::default() };
    let fft = Kernel {
        operations: fields * rows * 2.5 * columns * columns.log2(),
        ..pass(4.0 * fields * rows * (2.0 * columns + 2.0))
    };
    let product = Kernel {
        operations: 2.0 * fields * rows * l * l,
        ..pass(before + after + 4.0 * rows * l * l)
    };
    // Each part is copied out, multiplied and copied into order, and then the two are joined.
    let mut kernels = [pass(2.0 * before), product, pass(2.0 * after)].repeat(2);
    kernels.extend([pass(4.0 * after), fft]);
    if is_synthesis {
        // It clears the imaginary part at m = 0 by a product, and joins the parts again.
        kernels.extend([pass(2.0 * after), pass(4.0 * after)]);
    }
    kernels
}
