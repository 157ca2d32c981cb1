//! Converts between a complex field's coefficients and two planes of the layout of a real field's, on a GPU.
//!
//! In that layout each degree ℓ has its values in its first 2(ℓ + 1) floats, so the mixing of real fields serves
//! every kind of side. A thread takes the orders m and −m of one degree.
//!
//! - [`Components::TwoFields`]: the planes are the real fields b and a of a + ib.
//! - [`Components::ReAndIm`]: the planes are the real and the imaginary parts, with m and −m side by side.

use burn::tensor::Tensor;

use self::shader::convert_parts;
use super::cpu::{Components, MixingSide};
use crate::ops::runtime::{
    Direction,
    backends::cube::{Reads, run_on_gpu},
    gpu::{Work, launch},
    with_transpose,
};

impl MixingSide {
    /// The side whose planes are this one's components.
    pub(super) fn in_parts(self) -> Self {
        Self { components: Components::Real, planes: self.size(), ..self }
    }

    /// Takes coefficients of this side to those of [`in_parts`](Self::in_parts).
    pub(super) fn split(self, x: Tensor<4>) -> Tensor<4> {
        // Of two fields, each order m > 0 is in both m and −m, so the join's transpose counts it twice.
        let is_halved = self.components == Components::TwoFields;
        self.convert(x, Direction::Down, is_halved)
    }

    /// Undoes [`split`](Self::split).
    pub(super) fn join(self, parts: Tensor<4>) -> Tensor<4> {
        self.convert(parts, Direction::Up, false)
    }

    /// The join on the way up, and its transpose on the way down. `is_halved` halves the orders m > 0.
    fn convert(self, x: Tensor<4>, direction: Direction, is_halved: bool) -> Tensor<4> {
        if self.components == Components::Real {
            return x;
        }
        let to = if direction == Direction::Up { self } else { self.in_parts() };
        let shape = [x.dims()[0], to.planes, to.degrees, to.floats()];
        with_transpose(x, direction, shape, move |x, direction, shape| {
            let [output] =
                run_on_gpu(vec![x], Reads::Dense, [shape], move |target, read, written| {
                    let count = shape[0] * self.planes * self.degrees * self.orders;
                    // Bounds: threads stop at `count`, and each has its own two orders on both sides.
                    launch!(
                        target,
                        Work::pass("parts of a mixing", count, 8, &[&read[0], &written[0]]),
                        convert_parts,
                        [
                            read[0].argument(),
                            written[0].argument(),
                            self.degrees,
                            self.orders,
                            count
                        ],
                        [
                            self.components == Components::TwoFields,
                            direction == Direction::Up,
                            is_halved
                        ]
                    );
                });
            output
        })
    }
}

/// The code that runs on the GPU.
mod shader {
    use cubecl::prelude::*;

    use crate::ops::runtime::gpu::{
        Groups, THREADS_OF_A_PASS,
        complex::{Two, conjugate, im, re, scaled, times_i, two, zero},
    };

    #[cube(launch_unchecked, create_dummy_kernel)]
    pub fn convert_parts<F: Float>(
        input: &[Two<F>],
        output: &mut [Two<F>],
        degrees: usize,
        orders: usize,
        count: usize,
        groups: &Groups,
        #[comptime] is_two_fields: bool,
        #[comptime] is_up: bool,
        #[comptime] is_halved: bool,
        #[define(F)] _float: ElemType,
    ) {
        let group = groups.first + CUBE_POS;
        let thread = group * THREADS_OF_A_PASS + UNIT_POS as usize;
        if group >= groups.end || thread >= count {
            terminate!();
        }
        let m = thread % orders;
        let centre = thread / orders * (2 * orders - 1) + orders - 1;
        let plane = degrees * orders;
        let first_at = thread + thread / plane * plane;
        let gain = select(m > 0, F::new(comptime!(if is_halved { 0.5 } else { 1.0 })), F::new(1.0));
        let sign = select((m & 1) == 0, gain, -gain);
        if is_up {
            // At m = 0 both kinds have only the first float of each part.
            let first = input[first_at];
            let second = input[first_at + plane];
            let mut plus = two::<F>(re::<F>(first), re::<F>(second));
            let mut minus = two::<F>(im::<F>(first), im::<F>(second));
            if is_two_fields {
                plus = two::<F>(re::<F>(second), re::<F>(first));
                minus = scaled::<F>(conjugate::<F>(second - times_i::<F>(first)), sign);
                if m > 0 {
                    plus = scaled::<F>(second + times_i::<F>(first), gain);
                }
            }
            output[centre + m] = plus;
            if m > 0 {
                output[centre - m] = minus;
            }
        } else {
            let plus = input[centre + m];
            let mut minus = zero::<F>();
            if m > 0 {
                minus = input[centre - m];
            }
            let mut first = two::<F>(re::<F>(plus), re::<F>(minus));
            let mut second = two::<F>(im::<F>(plus), im::<F>(minus));
            if is_two_fields {
                first = two::<F>(im::<F>(plus), F::new(0.0));
                second = two::<F>(re::<F>(plus), F::new(0.0));
                if m > 0 {
                    let mirrored = scaled::<F>(conjugate::<F>(minus), sign);
                    first = times_i::<F>(mirrored - scaled::<F>(plus, gain));
                    second = scaled::<F>(plus, gain) + mirrored;
                }
            }
            output[first_at] = first;
            output[first_at + plane] = second;
        }
    }
}
