//! The cosines and sines of whole multiples of angles on a GPU, in one launch.
//!
//! A thread takes one angle and one multiple, and follows the steps of the composed form in `elementary`. It
//! splits the angle into a whole number of ticks and a remainder, multiplies the ticks modulo a turn in
//! integers, and sums a series for what is left. So the error does not grow with the multiple.

use burn::tensor::{DType, Tensor};
use burn_cubecl::CubeDevice;

use self::shader::{PIECES, TICKS, tabulate_phases};
use crate::{
    ops::runtime::{
        Place,
        backends::cube::{Reads, run_on_gpu},
        gpu::{Buffer, Work, launch},
    },
    util::{LazyMap, TAU_REST},
};

/// The cosines and the sines of `multiples` · `angles`, broadcast, where both are outside autodiff.
///
/// It is `None` unless they are on a GPU, and the multiples vary only along the axes that follow those of the
/// angles.
pub(super) fn outer_phases<const D: usize>(
    angles: &Tensor<D>,
    multiples: &Tensor<D>,
) -> Option<[Tensor<D>; 2]> {
    let Ok(place @ Place::Gpu(_)) = Place::of(&angles.device()) else { return None };
    let [of_angles, of_multiples] = [angles.dims(), multiples.dims()];
    let shape: [usize; D] = std::array::from_fn(|axis| of_angles[axis] * of_multiples[axis]);
    let is_outer =
        (0..D).all(|axis| of_multiples[axis] == 1 || of_angles[axis..] == [1; D][axis..]);
    let floats = 2 * shape.iter().product::<usize>();
    if !is_outer || !(1..=place.capacity().floats(angles.dtype())).contains(&floats) {
        return None;
    }
    let table = phase_table(angles.clone().reshape([-1]), multiples.clone().reshape([-1]), 0);
    Some([0, 1].map(|part| table.clone().narrow(2, part, 1).reshape(shape)))
}

/// Finds e^(i·k·(angle + `quarter_turns` · π/2)) for each of the `angles` and each k of the `multiples`, as
/// `[angles, multiples, 2]`. Both tensors are on a GPU and outside autodiff, in f32 or f64.
pub(crate) fn phase_table(
    angles: Tensor<1>,
    multiples: Tensor<1>,
    quarter_turns: i32,
) -> Tensor<3> {
    static CONSTANTS: LazyMap<(CubeDevice, DType), Buffer> = LazyMap::new();
    let shape = [angles.dims()[0], multiples.dims()[0], 2];
    let added_ticks = quarter_turns * TICKS / 4;
    let tensors = vec![angles, multiples];
    let [table] = run_on_gpu(tensors, Reads::Dense, [shape], move |target, read, written| {
        let key = (target.device.clone(), target.dtype);
        let constants = CONSTANTS.get_or_build(key, || target.upload_floats(&constants()));
        let terms = if target.dtype == DType::F64 { 11 } else { 6 };
        let count = shape[0] * shape[1];
        // Bounds: threads stop at `count`, which is the angles times the multiples.
        launch!(
            target,
            Work::pass("phases", count, 20 + 6 * terms, &[&written[0]]),
            tabulate_phases,
            [
                read[0].argument(),
                read[1].argument(),
                constants.argument(),
                written[0].argument(),
                added_ticks,
                shape[1],
                count
            ],
            [terms]
        );
    });
    table
}

/// A tick in pieces of six bits, then the rest of it, and then the whole tick.
fn constants() -> Vec<f64> {
    let tick = std::f64::consts::TAU / f64::from(TICKS);
    let mut left = tick;
    let mut constants = Vec::new();
    for _ in 0..PIECES {
        let piece = f64::from_bits(left.to_bits() & (u64::MAX << 47));
        constants.push(piece);
        left -= piece;
    }
    constants.extend([left + TAU_REST / f64::from(TICKS), tick]);
    constants
}

/// The code that runs on the GPU.
mod shader {
    use cubecl::prelude::*;

    use crate::ops::runtime::gpu::{
        Groups, THREADS_OF_A_PASS,
        complex::{Two, two},
    };

    /// The ticks in a turn. It is a power of two, so a mask takes a count modulo a turn.
    pub const TICKS: i32 = 4_096;
    /// The pieces of a tick whose products with a count of ticks are exact.
    pub const PIECES: usize = 4;

    #[cube(launch_unchecked, create_dummy_kernel)]
    #[allow(clippy::needless_range_loop, reason = "CubeCL unrolls only a range")]
    pub fn tabulate_phases<F: Float>(
        angles: &[F],
        multiples: &[F],
        constants: &[F],
        table: &mut [Two<F>],
        added_ticks: i32,
        width: usize,
        count: usize,
        groups: &Groups,
        #[comptime] terms: usize,
        #[define(F)] _float: ElemType,
    ) {
        let group = groups.first + CUBE_POS;
        let at = group * THREADS_OF_A_PASS + UNIT_POS as usize;
        if group >= groups.end || at >= count {
            terminate!();
        }
        // Take the whole ticks off the angle, a piece at a time, after Cody and Waite.
        let tick = constants[comptime!(PIECES + 1)];
        let multiple = multiples[at % width];
        let mut remainder = angles[at / width];
        let ticks = (remainder / tick).round();
        #[unroll]
        for piece in 0..comptime!(PIECES + 1) {
            let less = remainder - ticks * constants[piece];
            // The choice keeps a shader compiler from adding the pieces up again.
            remainder = select(less > F::new(1e30), F::new(1e30), less);
        }

        // Multiply the ticks modulo a turn, and bring the whole angle within half a turn of zero.
        let turn = F::new(comptime!(TICKS as f32));
        let in_a_turn = i32::cast_from(ticks - (ticks / turn).round() * turn) + added_ticks;
        let last = comptime!(TICKS - 1);
        let whole = ((in_a_turn & last) * (i32::cast_from(multiple) & last) + TICKS / 2) & last;
        let reduced = F::cast_from(whole - TICKS / 2) * tick + remainder * multiple;
        let angle = reduced - (reduced / (turn * tick)).round() * (turn * tick);

        // Half of the angle is within π/2, where the series loses nothing to cancellation.
        let half = angle * F::new(0.5);
        let square = half * half;
        let mut cos = F::new(1.0);
        let mut sin = F::new(1.0);
        #[unroll]
        for step in 0..terms {
            let power = comptime!(2 * (terms - step));
            cos = F::new(1.0) - cos * square / F::new(comptime!((power * (power - 1)) as f32));
            sin = F::new(1.0) - sin * square / F::new(comptime!((power * (power + 1)) as f32));
        }
        sin *= half;
        table[at] = two::<F>((cos - sin) * (cos + sin), F::new(2.0) * cos * sin);
    }
}
