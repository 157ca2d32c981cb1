//! The half turn on a GPU. A thread takes one degree and the orders ±n of one item, and sums over
//! all m.
//!
//! Its neighbours share the degree, so they all read the same coefficients at the same time. A step
//! costs 42 operations.
//!
//! In plain f32 the recursion would drift by 1e-6 at ℓ = 256, and the gradient of an angle
//! magnifies that. So each number is a short head and a tail. Products of heads are exact, and only
//! the far smaller products with a tail are rounded.

use burn::tensor::DType;

use self::shader::{ENTRY, HEAD_BITS, half_turn};
use super::{LEVEL_BITS, LIFT_BITS, WignerDelta};
use crate::{
    ops::runtime::{
        Direction, Needs,
        gpu::{Buffer, GpuKernel, THREADS_OF_A_PASS, Target, Work, launch},
    },
    recursion::power_of_two,
};

impl GpuKernel for WignerDelta {
    type Sizes = ();
    type Uploads = Buffer;

    fn sizes(&self) {}

    fn needs(&self, _: &()) -> Needs {
        Needs {
            table: 2 + ENTRY / 2 * self.band_limit * (self.band_limit + 1),
            threads: THREADS_OF_A_PASS,
            ..Needs::default()
        }
    }

    fn upload(&self, _: &(), target: &Target, _: Direction) -> Buffer {
        let levels = [power_of_two(-LIFT_BITS), power_of_two(-LEVEL_BITS)];
        let mask = if target.dtype == DType::F64 { u64::MAX } else { u64::MAX << (53 - HEAD_BITS) };
        let split = |&[value, depth, slope, carry]: &[f64; 4]| {
            let [a, b] = [slope, carry].map(|number| f64::from_bits(number.to_bits() & mask));
            [value, depth, a, b, slope - a, carry - b]
        };
        let entries = self.entries();
        let entries = bytemuck::cast_slice(&entries).iter().flat_map(split);
        target.upload_floats(&levels.into_iter().chain(entries).collect::<Vec<_>>())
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
        // Half of the threads work, for two thirds of the degrees, at 42 operations a degree.
        let work = Work::pass("half turn", count, 14 * self.band_limit, &[input, output, table]);
        // Bounds: threads stop at `count`, and each keeps to its own row and its own degree's entries.
        launch!(
            target,
            work,
            half_turn,
            [
                input.argument(),
                output.argument(),
                table.argument(),
                self.band_limit,
                count,
                u32::MAX
            ],
            [target.dtype != DType::F64]
        );
    }
}

/// The code that runs on the GPU.
mod shader {
    use cubecl::prelude::*;

    use crate::ops::runtime::gpu::{Groups, THREADS_OF_A_PASS};

    /// The bits of a head. It must leave room in f32 for a factor n below 2¹⁵.
    pub const HEAD_BITS: u32 = 9;
    /// The floats of the table for one degree and order: a start value and its depth, then the heads
    /// of the two coefficients, and their tails.
    pub const ENTRY: usize = 6;
    /// Terms that are summed on their own before they join the total.
    const RUN: usize = 16;

    /// The leading bits of a number. A mask is safe from a compiler that rearranges sums.
    #[cube]
    fn head<F: Float>(value: F, #[comptime] is_single: bool) -> F {
        if is_single {
            let bits =
                u32::reinterpret(f32::cast_from(value)) & comptime!(u32::MAX << (24 - HEAD_BITS));
            F::cast_from(f32::reinterpret(bits))
        } else {
            value
        }
    }

    /// Returns `value` through a mask that changes nothing, but that the compiler cannot see. With fast
    /// maths, as on Metal, it could otherwise rewrite (a − b) + c as (a + c) − b, and lose the tail.
    #[cube]
    fn kept_apart<F: Float>(value: F, all_bits: u32, #[comptime] is_single: bool) -> F {
        if is_single {
            F::cast_from(f32::reinterpret(u32::reinterpret(f32::cast_from(value)) & all_bits))
        } else {
            value
        }
    }

    /// Applies the half turn. `table` starts with the size past which a value is scaled down, and the
    /// factor that does so. The entries of each degree follow.
    #[cube(launch_unchecked, create_dummy_kernel)]
    pub fn half_turn<F: Float>(
        input: &[F],
        output: &mut [F],
        table: &[F],
        band_limit: usize,
        count: usize,
        all_bits: u32,
        groups: &Groups,
        #[comptime] is_single: bool,
        #[define(F)] _float: ElemType,
    ) {
        let group = groups.first + CUBE_POS;
        let thread = group * THREADS_OF_A_PASS + UNIT_POS as usize;
        if group >= groups.end || thread >= count {
            terminate!();
        }
        let n = thread % band_limit;
        let l = thread / band_limit % band_limit;
        let centre = 2 * (thread / band_limit * (2 * band_limit - 1) + band_limit - 1);
        let entries = 2 + ENTRY / 2 * l * (l + 1);

        // The real and imaginary parts at +n, then at −n.
        let mut sums = Array::<F>::new(4usize);
        let mut totals = Array::<F>::new(4usize);
        #[unroll]
        for i in 0..4usize {
            sums[i] = F::new(0.0);
            totals[i] = F::new(0.0);
        }
        if n <= l {
            let mirror = select((l + n) % 2 == 1, F::new(-1.0), F::new(1.0));
            let start = table[entries + ENTRY * n];
            let mut depth = table[entries + ENTRY * n + 1];
            let mut value = head::<F>(start, is_single);
            let mut tail = start - value;
            let mut before = F::new(0.0);
            let mut tail_before = F::new(0.0);
            for step in 0..l + 1 {
                let m = l - step;
                // Add the terms of ±m to the sums for +n and for −n. A value that is still scaled up
                // counts as zero.
                let plus = select(depth == F::new(0.0), value + tail, F::new(0.0));
                let minus = select(step % 2 == 0, plus, -plus);
                #[unroll]
                for part in 0..2usize {
                    let other = select(m == 0, F::new(0.0), mirror) * input[centre - 2 * m + part];
                    let term = input[centre + 2 * m + part] + other;
                    sums[part] += plus * term;
                    sums[2 + part] += minus * term;
                }
                let left_in_run = m % RUN;
                if left_in_run == 0 {
                    #[unroll]
                    for i in 0..4usize {
                        totals[i] += sums[i];
                        sums[i] = F::new(0.0);
                    }
                }

                // Step the recursion to the next lower m, in heads and tails.
                let at = entries + ENTRY * m;
                let exact = F::cast_from(n) * table[at + 2];
                let slope = head::<F>(exact, is_single);
                let rest_of_slope = kept_apart::<F>(exact - slope, all_bits, is_single);
                let slope_tail = rest_of_slope + F::cast_from(n) * table[at + 4];
                let heads =
                    kept_apart::<F>(slope * value - table[at + 3] * before, all_bits, is_single);
                let tails = slope * tail + slope_tail * (value + tail)
                    - table[at + 3] * tail_before
                    - table[at + 5] * (before + tail_before);
                let next = head::<F>(heads + tails, is_single);
                let lifted = max(next, -next) > table[0] && depth > F::new(0.0);
                let factor = select(lifted, table[1], F::new(1.0));
                before = value * factor;
                tail_before = tail * factor;
                value = next * factor;
                tail = (kept_apart::<F>(heads - next, all_bits, is_single) + tails) * factor;
                depth -= select(lifted, F::new(1.0), F::new(0.0));
            }
        }
        #[unroll]
        for part in 0..2usize {
            output[centre - 2 * n + part] = totals[2 + part];
            output[centre + 2 * n + part] = totals[part];
        }
    }
}
