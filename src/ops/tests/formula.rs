//! The CPU's kernel of a formula against its composed form, in value and in every gradient.

use burn::tensor::Tensor;
use rand::{Rng, SeedableRng, rngs::StdRng};

use crate::{
    ops::{
        formula::{ColumnMap, Operand, Program, Term, columns::in_columns_on},
        runtime::Cpu,
    },
    util::testing::{assert_same, noise},
};

/// Holds the two forms equal. Each input has the `parts` of its place, and so has each result.
#[track_caller]
fn check<const INPUTS: usize, const RESULTS: usize>(
    program: &Program,
    inputs: [([usize; 3], usize); INPUTS],
    parts: [usize; RESULTS],
) {
    let form = |is_fused: bool| {
        move |tensors: [Tensor<3>; INPUTS]| {
            let cpu = Cpu::of(&tensors[0].device()).filter(|_| is_fused);
            let operand = |(floats, (_, parts))| Operand { floats, parts };
            let operands = tensors.into_iter().zip(inputs).map(operand).collect();
            Tensor::cat(program.clone().apply_on(cpu, operands, parts).into(), 2)
        }
    };
    // The fourth axis is only a seed, which keeps inputs of one shape apart.
    let tensors = std::array::from_fn(|at| {
        let ([a, b, c], parts) = inputs[at];
        noise([at + 1, a, b, parts * c]).narrow(0, at, 1).squeeze_dim::<3>(0)
    });
    assert_same(tensors, form(true), form(false), (inputs, program));
}

#[test]
fn every_function_agrees() {
    let functions: [for<'a> fn(Term<'a>, Term<'a>) -> Term<'a>; 12] = [
        |x, y| (x - y) / (y.square() + 0.5) - 2.0 / (3.0 + x),
        |x, y| (x.abs() + y * y).sqrt(),
        |x, y| (x * 4.0).exp() * -y,
        |x, y| (x + 1.1).log() * y,
        |x, y| (x * 5.0).sin() + (y * 5.0).cos(),
        |x, y| (x * 3.0).tanh() * y,
        |x, y| (x * 5.0).gelu() + y.relu(),
        |x, y| (x * 9.0).sigmoid() - (y * 9.0).silu(),
        |x, y| x.max(y) * x.min(0.25),
        |x, y| x.lower(y).choose(x * y, 1.0 - x) + x.lower_equal(0.0),
        |x, y| (x + 2.0).powi(-3) + (x + 2.0).powf(y) + y.powi(5),
        |x, y| x * (x * y).detach() + y / 3.0,
    ];
    for function in functions {
        check(&Program::of(|[x, y]| [function(x, y)]), [([2, 3, 211], 1); 2], [1]);
    }
}

#[test]
fn any_broadcast_of_real_and_complex_operands_agrees() {
    let program = Program::of(|[a, b, c, d, r]| [a * c - b * d + r, a * d + b * c, r * a]);
    let mut rng = StdRng::seed_from_u64(1);
    // The last shape has several shares, and gradients that are too large to be summed as they are made.
    for (shape, draws) in [([1, 1, 1], 1), ([3, 5, 2], 12), ([2, 37, 701], 12), ([2, 3, 70_001], 4)]
    {
        for _ in 0..draws {
            let mut operand =
                |parts| (shape.map(|size| if rng.random() { size } else { 1 }), parts);
            check(&program, [(shape, 2), operand(2), operand(1)], [2, 1]);
        }
    }
    check(&program, [([2, 3, 70_001], 2), ([1, 3, 70_001], 2), ([2, 1, 70_001], 1)], [2, 1]);
    check(&program, [([300, 300, 2], 2), ([300, 300, 1], 2), ([300, 300, 1], 1)], [2, 1]);
}

#[test]
fn more_inputs_than_a_node_takes_agree_with_several_results() {
    let program = Program::of(|[a, b, c, d, e, f, g, h]| {
        let shared = a * b + c;
        [shared * d - e, shared / (f + 2.0) + g * h, a, 0.5.into(), a]
    });
    check(&program, [([2, 3, 5], 1); 8], [1; 5]);
}

#[test]
fn formulas_over_columns_agree_at_odd_sizes_and_with_repeated_inputs() {
    for shape @ [batch, levels, rows, columns] in
        [[1, 1, 1, 1], [2, 5, 7, 131], [1, 24, 9, 64], [3, 33, 2, 3]]
    {
        let matrix = |entry: fn(usize, usize) -> f64| {
            ColumnMap::new(
                &(0..levels)
                    .map(|row| (0..levels).map(|column| entry(row, column)).collect())
                    .collect::<Vec<_>>(),
            )
        };
        let sum =
            matrix(|row, column| if column <= row { 0.1 + 0.01 * column as f64 } else { 0.0 });
        let difference =
            matrix(|row, column| f64::from(column == row + 1) - 0.5 * f64::from(column == row));
        let form = |may_fuse: bool| {
            let (sum, difference) = (&sum, &difference);
            move |inputs: [Tensor<4>; 5]| {
                let results = in_columns_on(may_fuse, |columns| {
                    let [full, surface, profile, ring, number] =
                        inputs.each_ref().map(|input| columns.read(input));
                    let rising = columns.times(sum, full * surface - profile);
                    vec![
                        rising * columns.times(difference, full) + ring,
                        full - number * columns.times(sum, ring),
                    ]
                });
                Tensor::cat(results, 1)
            }
        };
        let shapes = [shape, [batch, 1, rows, columns], [1, levels, 1, 1], [1, 1, rows, 1], [1; 4]];
        assert_same(shapes.map(|shape| noise(shape) + 1.5), form(true), form(false), shape);
    }
}
