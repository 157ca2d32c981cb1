//! One turn about z on a GPU: a launch for the phases, and one pass that multiplies by them.
//!
//! The backward pass multiplies by their conjugates. As the result y changes with the angle by i·k·y, where k
//! is the multiple −m, that pass also writes each coefficient's term of the angle's gradient for a long sum.

use burn::tensor::Tensor;

use self::shader::{TurnShapeLaunch, find_slopes, multiply_by_phases};
use crate::{
    ops::{
        phase_table::phase_table,
        runtime::{
            Recording,
            backends::cube::{Reads, run_on_gpu},
            cast,
            gpu::{Work, launch},
        },
        sums::gpu::Sum,
    },
    util::Constant,
};

/// Turns `[groups, items, L, floats]` by an `angle` of `[groups, 1]`, plus some quarter turns. `multiples` has
/// −m for each column.
pub(super) fn turn(
    x: Tensor<4>,
    angle: Tensor<2>,
    multiples: &Constant,
    quarter_turns: i32,
) -> Tensor<4> {
    let mut recording = Recording::default();
    let (x, x_slot) = recording.input(x);
    let (angle, angle_slot) = recording.input(angle);
    let angle_type = angle.dtype();
    let of_angle = multiples.beside(&angle).flatten(0, 3);
    let phases = phase_table(angle.flatten(0, 1), of_angle, quarter_turns);
    let phases = cast(phases, x.dtype()).unsqueeze();
    let multiples = multiples.beside(&x);
    let output = multiply(x, phases.clone(), false);
    let saved = angle_slot.is_wanted().then(|| output.clone());
    recording.finish(output, move |gradient, found| {
        found.set(x_slot, || multiply(gradient.clone(), phases.clone(), true));
        if let Some(output) = saved.clone() {
            found.set(angle_slot, || {
                cast(slopes([output, gradient, multiples.clone()]), angle_type)
            });
        }
    })
}

fn shape_of([groups, items, degrees, floats]: [usize; 4]) -> TurnShapeLaunch {
    let in_a_group = items * degrees * floats / 2;
    TurnShapeLaunch::new(floats / 2, in_a_group, groups * in_a_group)
}

fn multiply(x: Tensor<4>, phases: Tensor<4>, is_conjugate: bool) -> Tensor<4> {
    let shape = x.dims();
    let [output] =
        run_on_gpu(vec![x, phases], Reads::Dense, [shape], move |target, read, written| {
            // Bounds: threads stop at the last coefficient, and take the phase of their group and column.
            launch!(
                target,
                Work::pass("turn", read[0].length / 2, 6, &[&read[0], &written[0]]),
                multiply_by_phases,
                [read[0].argument(), read[1].argument(), written[0].argument(), shape_of(shape)],
                [is_conjugate]
            );
        });
    output
}

/// Takes the result, its gradient and the multiples to the gradient of each group's angle.
fn slopes(tensors: [Tensor<4>; 3]) -> Tensor<2> {
    let shape = tensors[0].dims();
    let [sums] =
        run_on_gpu(tensors.into(), Reads::Dense, [[shape[0], 1]], move |target, read, written| {
            let terms = target.empty(read[0].length / 2);
            // Bounds: threads stop at the last coefficient, and take the multiple of their column.
            launch!(
                target,
                Work::pass("turn", terms.length, 4, &[&read[0], &read[1], &terms]),
                find_slopes,
                [
                    read[0].argument(),
                    read[1].argument(),
                    read[2].argument(),
                    terms.argument(),
                    shape_of(shape)
                ],
                []
            );
            Sum::new(terms.length / shape[0], 1).launch(target, &terms, &written[0]);
        });
    sums
}

/// The code that runs on the GPU.
mod shader {
    use cubecl::prelude::*;

    use crate::ops::runtime::gpu::{
        Groups, THREADS_OF_A_PASS,
        complex::{Two, conjugate, im, re, times},
    };

    /// How many coefficients there are in a degree, in a group, and in all.
    #[derive(CubeLaunch, CubeType)]
    pub struct TurnShape {
        pub columns: usize,
        pub in_a_group: usize,
        pub count: usize,
    }

    #[cube(launch_unchecked, create_dummy_kernel)]
    pub fn multiply_by_phases<F: Float>(
        input: &[Two<F>],
        phases: &[Two<F>],
        output: &mut [Two<F>],
        shape: &TurnShape,
        groups: &Groups,
        #[comptime] is_conjugate: bool,
        #[define(F)] _float: ElemType,
    ) {
        let group = groups.first + CUBE_POS;
        let at = group * THREADS_OF_A_PASS + UNIT_POS as usize;
        if group >= groups.end || at >= shape.count {
            terminate!();
        }
        let mut phase = phases[at / shape.in_a_group * shape.columns + at % shape.columns];
        if is_conjugate {
            phase = conjugate::<F>(phase);
        }
        output[at] = times::<F>(input[at], phase);
    }

    #[cube(launch_unchecked, create_dummy_kernel)]
    pub fn find_slopes<F: Float>(
        result: &[Two<F>],
        gradient: &[Two<F>],
        multiples: &[F],
        terms: &mut [F],
        shape: &TurnShape,
        groups: &Groups,
        #[define(F)] _float: ElemType,
    ) {
        let group = groups.first + CUBE_POS;
        let at = group * THREADS_OF_A_PASS + UNIT_POS as usize;
        if group >= groups.end || at >= shape.count {
            terminate!();
        }
        let y = result[at];
        let g = gradient[at];
        terms[at] =
            multiples[at % shape.columns] * (im::<F>(g) * re::<F>(y) - re::<F>(g) * im::<F>(y));
    }
}
