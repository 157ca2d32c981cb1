//! The activations that a kernel on a GPU applies as it reads, with their slopes.
//!
//! GELU is x · Φ(x), where Φ is the standard normal distribution. CubeCL's `erf` has constants of f32, so
//! it is good to only 1e-7 in any type. Here the host tabulates a Taylor series of the normal tail around
//! closely spaced nodes, and a thread sums the nearest one. In f32 that series is one vector, so it
//! costs one read. Horner's rule gives the density from the same terms.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use burn::tensor::DType;
use burn_cubecl::CubeDevice;

use self::shader::{LAST_NODE, NODES_IN_A_UNIT};
use super::target::{Buffer, Target};
use crate::util::LazyMap;

/// The vectors of four terms in each node's series. Half a step from a node, the first term that is
/// left out of the series or of its slope is below the type's rounding.
pub(crate) fn series_vectors(dtype: DType) -> usize {
    if dtype == DType::F64 { 2 } else { 1 }
}

/// The table of the normal tail on a device.
pub(crate) fn table(target: &Target) -> Buffer {
    static TABLES: LazyMap<(CubeDevice, DType), Buffer> = LazyMap::new();
    let key = (target.device.clone(), target.dtype);
    TABLES.get_or_build(key, || target.upload_floats(&series(4 * series_vectors(target.dtype))))
}

/// For each node x₀, the first Taylor coefficients of the tail 1 − Φ there. Those of the last node are
/// zeros.
fn series(terms: usize) -> Vec<f64> {
    let mut table = Vec::new();
    for node in 0..LAST_NODE {
        let x = node as f64 / f64::from(NODES_IN_A_UNIT);
        table.push(0.5 * libm::erfc(x * FRAC_1_SQRT_2));
        // The tail's slope is minus the density φ, whose own coefficients follow from φ′ = −x φ.
        let mut earlier = 0.0;
        let mut density = (-0.5 * x * x).exp() / TAU.sqrt();
        for power in 1..terms {
            table.push(-density / power as f64);
            (earlier, density) = (density, -(x * density + earlier) / power as f64);
        }
    }
    table.resize(table.len() + terms, 0.0);
    table
}

/// The code that runs on the GPU.
pub(crate) mod shader {
    use cubecl::prelude::*;

    use crate::ops::runtime::{cpu::activation::Nonlinearity, gpu::complex::Four};

    /// The nodes from one whole number to the next. Fewer would need a longer series, and more would
    /// spread a warp's reads over more lines of the cache.
    pub const NODES_IN_A_UNIT: f32 = 64.0;
    /// The node at 9, where the tail is 1e-19 and counts as 0.
    pub const LAST_NODE: usize = 576;

    /// Finds Φ(x), and its slope φ(x).
    #[cube]
    fn normal<F: Float>(x: F, table: &[Four<F>], #[comptime] vectors: usize) -> (F, F) {
        // Find the nearest node to |x|, and the step from there. A NaN takes the last node.
        let size = select(x < F::new(0.0), -x, x);
        let end = F::new(comptime!(LAST_NODE as f32 / NODES_IN_A_UNIT));
        let size = select(size < end, size, end);
        let node =
            min(usize::cast_from(f32::cast_from(size) * NODES_IN_A_UNIT + 0.5f32), LAST_NODE);
        let step = size - F::cast_from(node) * F::new(comptime!(1.0 / NODES_IN_A_UNIT));

        // Sum the series of the tail and of its slope, from the highest power down.
        let mut tail = F::new(0.0);
        let mut slope = F::new(0.0);
        #[unroll]
        for vector in 0..vectors {
            let terms = table[node * vectors + comptime!(vectors - 1 - vector)];
            #[unroll]
            for term in 0..4usize {
                slope = slope * step + tail;
                tail = tail * step + terms.extract(comptime!(3 - term));
            }
        }
        (select(x < F::new(0.0), tail, F::new(1.0) - tail), -slope)
    }

    /// Applies the activation to `x`.
    #[cube]
    pub fn activate<F: Float>(
        x: F,
        table: &[Four<F>],
        #[comptime] activation: Nonlinearity,
        #[comptime] vectors: usize,
    ) -> F {
        let mut y = x;
        if comptime!(activation == Nonlinearity::Relu) {
            y = select(x <= F::new(0.0), F::new(0.0), x);
        }
        if comptime!(activation == Nonlinearity::Gelu) {
            let (below, _) = normal::<F>(x, table, vectors);
            y = x * below;
        }
        y
    }

    /// Multiplies `gradient` by the activation's slope at `x`.
    #[cube]
    pub fn times_slope<F: Float>(
        gradient: F,
        x: F,
        table: &[Four<F>],
        #[comptime] activation: Nonlinearity,
        #[comptime] vectors: usize,
    ) -> F {
        let mut result = gradient;
        if comptime!(activation == Nonlinearity::Relu) {
            result = select(x <= F::new(0.0), F::new(0.0), gradient);
        }
        if comptime!(activation == Nonlinearity::Gelu) {
            let (below, density) = normal::<F>(x, table, vectors);
            result = gradient * (below + x * density);
        }
        result
    }
}
