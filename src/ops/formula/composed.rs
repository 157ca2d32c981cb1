//! Runs a program as Burn's ops, which autodiff differentiates and a GPU's fusion may join.
//!
//! Some drivers return nonsense for the elementary functions in f64, so those are made from safer ops.

use std::f64::consts::TAU;

use burn::tensor::{Slice, Tensor};

use super::{
    column_map::ColumnMap,
    operand::{Operand, in_floats},
    program::{Binary, Program, Step, Unary},
};
use crate::ops::{
    elementary::{exponential, hyperbolic_tangent, logarithm, root, unit_phase},
    pointwise::gelu,
    sums::broadcast_to,
};

#[derive(Clone)]
#[expect(clippy::large_enum_variant, reason = "most values are tensors")]
enum Value<const D: usize> {
    Number(f64),
    Tensor(Tensor<D>),
}

/// Returns a tensor for each entry of `parts`, with that many outputs side by side.
pub(super) fn apply<const D: usize>(
    program: &Program,
    operands: Vec<Operand<D>>,
    shape: [usize; D],
    parts: &[usize],
    maps: &[ColumnMap],
) -> Vec<Tensor<D>> {
    let device = operands[0].floats.device().without_autodiff();
    let dtype = operands[0].floats.dtype();
    let as_tensor = |value: Value<D>| match value {
        Value::Number(number) => Tensor::full([1; D], number, (&device, dtype)),
        Value::Tensor(tensor) => tensor,
    };
    let inputs: Vec<_> = operands.into_iter().flat_map(split).collect();

    // A value is dropped after its last use, so that Burn can reuse or fuse it.
    let last_uses = program.last_uses();
    let mut values: Vec<Option<Value<D>>> = Vec::new();
    for (number, step) in program.steps.iter().enumerate() {
        let mut sources: Vec<_> = step.sources().iter().map(|&at| values[at].clone()).collect();
        for &source in step.sources().iter().filter(|&&source| last_uses[source] == number) {
            values[source] = None;
        }
        let mut source = |at: usize| sources[at].take().expect("a value lives to its last use");
        values.push(Some(match *step {
            Step::Constant(bits) => Value::Number(f64::from_bits(bits)),
            // Burn would sum the gradient of a repeated input naively.
            Step::Input(input) if inputs[input].is_tracked() => {
                Value::Tensor(broadcast_to(inputs[input].clone(), shape))
            }
            Step::Input(input) => Value::Tensor(inputs[input].clone()),
            Step::Unary(function, _) => Value::Tensor(unary(function, as_tensor(source(0)))),
            Step::Binary(function, _) => {
                Value::Tensor(binary(function, [source(0), source(1)], as_tensor))
            }
            Step::Across(name, _) => {
                let levels = broadcast_to(as_tensor(source(0)), shape);
                Value::Tensor(maps[name.number].times(levels))
            }
            Step::Choose(_) => {
                let [mask, chosen, otherwise] =
                    [0, 1, 2].map(|at| broadcast_to(as_tensor(source(at)), shape));
                Value::Tensor(chosen.mask_where(mask.equal_elem(0.0), otherwise))
            }
        }));
    }

    let mut outputs = program.outputs.iter().map(|&output| {
        broadcast_to(as_tensor(values[output].clone().expect("an output is kept")), shape)
    });
    parts.iter().map(|&parts| join(outputs.by_ref().take(parts).collect())).collect()
}

/// A real tensor for each part of an operand.
fn split<const D: usize>(Operand { floats, parts }: Operand<D>) -> Vec<Tensor<D>> {
    if parts == 1 {
        return vec![floats];
    }
    let part = |first| Slice::new(first as isize, None, parts as isize);
    (0..parts).map(|first| floats.clone().slice_dim(D - 1, part(first))).collect()
}

/// Lays tensors of one shape side by side, element by element.
fn join<const D: usize>(mut parts: Vec<Tensor<D>>) -> Tensor<D> {
    if parts.len() == 1 {
        return parts.remove(0);
    }
    let shape = in_floats(parts[0].dims(), parts.len());
    Tensor::cat(parts.into_iter().map(|part| part.reshape([-1, 1])).collect(), 1).reshape(shape)
}

fn unary<const D: usize>(function: Unary, x: Tensor<D>) -> Tensor<D> {
    match function {
        Unary::Negate => -x,
        Unary::Absolute => x.abs(),
        Unary::Root => root(x),
        Unary::Exponential => exponential(x),
        Unary::Logarithm => logarithm(x),
        Unary::Cosine => unit_phase(x)[0].clone(),
        Unary::Sine => unit_phase(x)[1].clone(),
        Unary::Tanh => hyperbolic_tangent(x),
        Unary::Gelu => gelu(x),
        Unary::Detach => x.without_autodiff(),
        Unary::Sign => x.without_autodiff().sign(),
        Unary::GeluSlope => gelu_slope(x),
    }
}

/// The slope Φ(x) + x φ(x) of GELU, with the normal distribution Φ and its density φ.
///
/// Only GELU itself is accurate on every device, so Φ(x) is taken as GELU(x) / x. Near zero, where that
/// quotient's derivative would cancel, Φ comes from its series.
fn gelu_slope<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    let is_small = x.clone().abs().lower_elem(0.25);
    let far = x.clone().mask_fill(is_small.clone(), 1.0);
    let near = x.clone().mask_fill(is_small.clone().bool_not(), 0.0);
    let density = exponential(x.clone() * x.clone() * -0.5) * TAU.sqrt().recip();
    // Φ(x) = ½ + φ(x) (x + x³/3 + x⁵/15 + …), whose ninth term is below the rounding of f64 here.
    let square = near.clone() * near.clone();
    let nested = |sum: Tensor<D>, odd: u8| sum * square.clone() * f64::from(odd).recip() + 1.0;
    let series = (3..=17).rev().step_by(2).fold(near.ones_like(), nested) * near;
    let below = (gelu(far.clone()) / far).mask_where(is_small, series * density.clone() + 0.5);
    below + x * density
}

fn binary<const D: usize>(
    function: Binary,
    sources: [Value<D>; 2],
    as_tensor: impl Fn(Value<D>) -> Tensor<D>,
) -> Tensor<D> {
    use Value::{Number, Tensor as Of};
    match (function, sources) {
        (Binary::Add, [Of(x), Number(number)] | [Number(number), Of(x)]) => x + number,
        (Binary::Subtract, [Of(x), Number(number)]) => x - number,
        (Binary::Multiply, [Of(x), Number(number)] | [Number(number), Of(x)]) => x * number,
        // The gradient of Burn's division by a number has only f32's precision, so a tensor stands for it.
        (function, sources) => {
            let [a, b] = sources.map(as_tensor);
            let dtype = a.dtype();
            match function {
                Binary::Add => a + b,
                Binary::Subtract => a - b,
                Binary::Multiply => a * b,
                Binary::Divide => a / b,
                Binary::Lower => a.lower(b).float().cast(dtype),
                Binary::LowerOrEqual => a.lower_equal(b).float().cast(dtype),
            }
        }
    }
}
