//! The half turn on a GPU. A thread takes one degree and the orders ±n of one item.
//!
//! Its neighbours share the degree, so they all read the same coefficients at the same time.

use cubecl::prelude::*;

use super::{Buffer, GpuKernel, Target};
use crate::{
    ops::{
        Direction, Needs,
        linear::wigner_delta::{LEVEL_BITS, LIFT_BITS, WignerDelta},
    },
    recursion::power_of_two,
};

/// A whole number of warps or wavefronts.
const THREADS: usize = 64;

/// `table` starts with the size past which a value is lifted, and the factor that lifts it.
#[cube(launch_unchecked)]
fn half_turn<F: Float>(
    input: &[F],
    output: &mut [F],
    table: &[F],
    band_limit: usize,
    count: usize,
    #[define(F)] _float: ElemType,
) {
    let thread = CUBE_POS * THREADS + UNIT_POS as usize;
    if thread >= count {
        terminate!();
    }
    let n = thread % band_limit;
    let l = thread / band_limit % band_limit;
    let centre = 2 * (thread / band_limit * (2 * band_limit - 1) + band_limit - 1);
    let entries = 2 + 2 * l * (l + 1);

    // The real and imaginary parts at +n, then at −n.
    let mut sums = Array::<F>::new(4usize);
    #[unroll]
    for i in 0..4usize {
        sums[i] = F::new(0.0);
    }
    if n <= l {
        let mirror = select((l + n) % 2 == 1, F::new(-1.0), F::new(1.0));
        let mut value = table[entries + 4 * n];
        let mut depth = table[entries + 4 * n + 1];
        let mut before = F::new(0.0);
        for step in 0..l + 1 {
            let m = l - step;
            let plus = select(depth == F::new(0.0), value, F::new(0.0));
            let minus = select(step % 2 == 0, plus, -plus);
            #[unroll]
            for part in 0..2usize {
                let other = select(m == 0, F::new(0.0), mirror) * input[centre - 2 * m + part];
                let term = input[centre + 2 * m + part] + other;
                sums[part] += plus * term;
                sums[2 + part] += minus * term;
            }
            let next = F::cast_from(n) * table[entries + 4 * m + 2] * value
                - table[entries + 4 * m + 3] * before;
            let lifted = max(next, -next) > table[0] && depth > F::new(0.0);
            let factor = select(lifted, table[1], F::new(1.0));
            before = value * factor;
            value = next * factor;
            depth -= select(lifted, F::new(1.0), F::new(0.0));
        }
    }
    #[unroll]
    for part in 0..2usize {
        output[centre - 2 * n + part] = sums[2 + part];
        output[centre + 2 * n + part] = sums[part];
    }
}

impl GpuKernel for WignerDelta {
    type Sizes = ();
    type Uploads = Buffer;

    fn sizes(&self) {}

    fn needs(&self, _: &()) -> Needs {
        Needs {
            table: 2 + 2 * self.band_limit * (self.band_limit + 1),
            threads: THREADS,
            ..Needs::default()
        }
    }

    fn upload(&self, _: &(), target: &Target, _: Direction) -> Buffer {
        let levels = [power_of_two(-LIFT_BITS), power_of_two(-LEVEL_BITS)];
        target.upload_floats(&[&levels, bytemuck::cast_slice::<_, f64>(&self.entries())].concat())
    }

    fn launch(
        &self,
        _: &(),
        table: &Buffer,
        target: &Target,
        _: Direction,
        input: &Buffer,
        output: &Buffer,
    ) {
        let count = output.length / (2 * (2 * self.band_limit - 1)) * self.band_limit;
        // SAFETY: threads stop at `count`, and each keeps to its own row and its own degree's entries.
        unsafe {
            half_turn::launch_unchecked(
                &target.client,
                target.workgroups(count.div_ceil(THREADS)),
                CubeDim::new_1d(THREADS as u32),
                input.argument(),
                output.argument(),
                table.argument(),
                self.band_limit,
                count,
                target.float(),
            );
        }
    }
}
