//! Differentiates a program in reverse, which gives another program.
//!
//! The new program finds the old one's values again from the inputs. On the CPU that is cheaper than
//! saving them, since they never leave the cache.

use std::{cell::RefCell, f64::consts::TAU};

use super::{
    program::{Binary, MapName, Program, Step, Unary},
    term::{self, Steps, Term},
};

/// The program that gives the gradient of each `wanted` input.
///
/// `of_outputs` says for each output which input of the new program holds its gradient, if it has one. The
/// old program's inputs keep their numbers.
pub(super) fn backward(
    program: &Program,
    of_outputs: &[Option<usize>],
    wanted: &[usize],
) -> Program {
    let steps = RefCell::default();
    let mut values: Vec<Term> = Vec::new();
    for &step in &program.steps {
        values.push(match step {
            Step::Input(number) => Term::input(&steps, number),
            Step::Constant(bits) => f64::from_bits(bits).into(),
            Step::Unary(function, x) => values[x].unary(function),
            Step::Binary(function, [a, b]) => values[a].binary(function, values[b]),
            Step::Choose([mask, a, b]) => values[mask].choose(values[a], values[b]),
            Step::Across(name, x) => values[x].across(&steps, name),
        });
    }

    let mut gradients = Gradients(vec![None; values.len()]);
    for (&output, input) in program.outputs.iter().zip(of_outputs) {
        gradients.add(output, input.map(|number| Term::input(&steps, number)));
    }
    gradients.hand_back(&steps, &program.steps, &values);

    let of_input = |&input: &usize| {
        let number = program.steps.iter().position(|&step| step == Step::Input(input));
        number.and_then(|number| gradients.0[number]).unwrap_or(0.0.into())
    };
    term::program(&steps, &wanted.iter().map(of_input).collect::<Vec<_>>())
}

impl Term<'_> {
    /// The derivatives of this term by each of its formula's first `inputs`, as further terms of that
    /// formula. One is `None` if the term does not depend on that input.
    pub(crate) fn slopes(self, inputs: usize) -> Vec<Option<Self>> {
        let (steps, values): (Vec<_>, Vec<_>) = self.history().into_iter().unzip();
        let mut gradients = Gradients(vec![None; steps.len()]);
        if let Some(formula) = self.formula() {
            gradients.add(steps.len() - 1, Some(1.0.into()));
            gradients.hand_back(formula, &steps, &values);
        }
        let number_of = |input| steps.iter().position(|&step| step == Step::Input(input));
        (0..inputs).map(|input| gradients.0[number_of(input)?]).collect()
    }
}

/// The gradient of each value so far. It is `None` until some later step has given it a share.
struct Gradients<'a>(Vec<Option<Term<'a>>>);

impl<'a> Gradients<'a> {
    /// Has each step hand its gradient on to its sources, from the last step to the first.
    fn hand_back(&mut self, formula: &'a RefCell<Steps>, steps: &[Step], values: &[Term<'a>]) {
        for (number, &step) in steps.iter().enumerate().rev() {
            let Some(gradient) = self.0[number] else { continue };
            let result = values[number];
            match step {
                Step::Input(_) | Step::Constant(_) => {}
                Step::Unary(function, x) => {
                    self.add(x, through_unary(function, values[x], result, gradient));
                }
                Step::Binary(function, [a, b]) => {
                    let shares = through_binary(function, [values[a], values[b]], result, gradient);
                    self.add(a, shares.map(|shares| shares[0]));
                    self.add(b, shares.map(|shares| shares[1]));
                }
                Step::Across(name, x) => {
                    let transpose = MapName { is_transposed: !name.is_transposed, ..name };
                    self.add(x, Some(gradient.across(formula, transpose)));
                }
                Step::Choose([mask, a, b]) => {
                    self.add(a, Some(values[mask].choose(gradient, 0.0)));
                    self.add(b, Some(values[mask].choose(0.0, gradient)));
                }
            }
        }
    }

    fn add(&mut self, value: usize, share: Option<Term<'a>>) {
        self.0[value] = self.0[value].into_iter().chain(share).reduce(|sum, share| sum + share);
    }
}

/// The share of x in the gradient of y = `function`(x).
fn through_unary<'a>(
    function: Unary,
    x: Term<'a>,
    y: Term<'a>,
    gradient: Term<'a>,
) -> Option<Term<'a>> {
    Some(match function {
        Unary::Negate => -gradient,
        Unary::Absolute => gradient * x.unary(Unary::Sign),
        Unary::Root => y.choose(0.5 * gradient / y, 0.0),
        Unary::Exponential => gradient * y,
        Unary::Logarithm => gradient / x,
        Unary::Sine => gradient * x.cos(),
        Unary::Cosine => -(gradient * x.sin()),
        Unary::Tanh => gradient * (1.0 - y.square()),
        Unary::Gelu => gradient * x.unary(Unary::GeluSlope),
        Unary::GeluSlope => {
            gradient * (2.0 - x.square()) * (-0.5 * x.square()).exp() * TAU.sqrt().recip()
        }
        Unary::Sign | Unary::Detach => return None,
    })
}

/// The shares of a and b in the gradient of y = `function`(a, b).
fn through_binary<'a>(
    function: Binary,
    [a, b]: [Term<'a>; 2],
    y: Term<'a>,
    gradient: Term<'a>,
) -> Option<[Term<'a>; 2]> {
    Some(match function {
        Binary::Add => [gradient, gradient],
        Binary::Subtract => [gradient, -gradient],
        Binary::Multiply => [gradient * b, gradient * a],
        Binary::Divide => [gradient / b, -(gradient / b * y)],
        Binary::Lower | Binary::LowerOrEqual => return None,
    })
}
