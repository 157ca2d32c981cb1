//! GELU on a GPU: x · Φ(x), where Φ is the standard normal distribution.
//!
//! CubeCL's `erf` has constants of f32, so it is good to only 1e-7 in any type. Here the host tabulates
//! a Taylor series of the normal tail around every eighth, and a thread sums the nearest one. Horner's
//! rule gives the density from the same terms. Each direction is one pass, and only x is saved.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use burn::tensor::{DType, Tensor};
use burn_cubecl::CubeDevice;

use self::shader::{LAST_NODE, NODES_IN_A_UNIT, gelu};
use crate::{
    ops::runtime::{
        Recording,
        backends::cube::{Reads, run_on_gpu},
        gpu::{Buffer, Target, Work, launch},
    },
    util::LazyMap,
};

/// Applies GELU to an f32 or f64 tensor on a GPU, in pieces of at most `most_floats`.
pub(crate) fn on_gpu(x: Tensor<3>, most_floats: usize) -> Tensor<3> {
    let shape = x.dims();
    if shape.iter().product::<usize>() > most_floats {
        let axis = shape.iter().position(|&size| size > 1).expect("there are several floats");
        let halves = x.split(shape[axis].div_ceil(2), axis).into_iter();
        return Tensor::cat(halves.map(|half| on_gpu(half, most_floats)).collect(), axis);
    }
    let mut recording = Recording::default();
    let (x, slot) = recording.input(x);
    recording.finish(run(vec![x.clone()]), move |gradient, inputs| {
        inputs.set(slot, || run(vec![x.clone(), gradient]));
    })
}

/// Finds GELU of the first input. With the output's gradient as a second input, it finds the first's.
fn run(inputs: Vec<Tensor<3>>) -> Tensor<3> {
    static TABLES: LazyMap<(CubeDevice, DType), Buffer> = LazyMap::new();
    let shape = inputs[0].dims();
    let [output] = run_on_gpu(inputs, Reads::Dense, [shape], |target: &Target, inputs, outputs| {
        // Half a step from a node, the first term that is left out is below the type's rounding.
        let terms = if target.dtype == DType::F64 { 14 } else { 7 };
        let key = (target.device.clone(), target.dtype);
        let table = TABLES.get_or_build(key, || target.upload_floats(&series(terms)));
        let buffers: Vec<_> = inputs.iter().chain(outputs).collect();
        let count = outputs[0].length;
        // Bounds: threads stop at `count`, and take the last node for anything beyond it.
        launch!(
            target,
            Work::pass("GELU", count, 4 * terms, &buffers),
            gelu,
            [
                inputs[0].argument(),
                inputs[inputs.len() - 1].argument(),
                outputs[0].argument(),
                table.argument(),
                count
            ],
            [terms, inputs.len() > 1]
        );
    });
    output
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
mod shader {
    use cubecl::prelude::*;

    use crate::ops::runtime::gpu::{Groups, THREADS_OF_A_PASS};

    /// The nodes from one whole number to the next. More would need fewer terms, but a larger table.
    pub const NODES_IN_A_UNIT: f32 = 8.0;
    /// The node at 9, where the tail is 1e-19 and counts as 0.
    pub const LAST_NODE: usize = 72;

    #[cube(launch_unchecked, create_dummy_kernel)]
    pub fn gelu<F: Float>(
        input: &[F],
        gradient: &[F],
        output: &mut [F],
        table: &[F],
        count: usize,
        groups: &Groups,
        #[comptime] terms: usize,
        #[comptime] is_backward: bool,
        #[define(F)] _float: ElemType,
    ) {
        let group = groups.first + CUBE_POS;
        let thread = group * THREADS_OF_A_PASS + UNIT_POS as usize;
        if group >= groups.end || thread >= count {
            terminate!();
        }
        // Find the nearest node to |x|, and the step from there. A NaN takes the last node.
        let x = input[thread];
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
        for term in 0..terms {
            slope = slope * step + tail;
            tail = tail * step + table[node * terms + comptime!(terms - 1 - term)];
        }
        let below = select(x < F::new(0.0), tail, F::new(1.0) - tail);
        if is_backward {
            output[thread] = gradient[thread] * (below - x * slope);
        } else {
            output[thread] = x * below;
        }
    }
}
