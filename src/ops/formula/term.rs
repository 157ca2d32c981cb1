//! The values that a formula is written in. Arithmetic on them computes nothing, but writes down a step.

use std::{
    cell::RefCell,
    collections::HashMap,
    ops::{Add, Div, Mul, Neg, Sub},
};

use pulp::Scalar;

use super::program::{Binary, MapName, Program, Step, Unary};

/// The steps that have been written down so far.
#[derive(Debug, Default)]
pub(super) struct Steps {
    in_order: Vec<Step>,
    /// The number of each step, so that a value which is written twice is computed once.
    numbers: HashMap<Step, usize>,
}

impl Steps {
    fn push(&mut self, step: Step) -> usize {
        *self.numbers.entry(step).or_insert_with(|| {
            self.in_order.push(step);
            self.in_order.len() - 1
        })
    }
}

/// One element of a tensor, within the formula of [`apply`](crate::elementwise::apply).
///
/// Terms have the operators `+`, `-`, `*` and `/`, among themselves and with an `f64` on either side. A
/// term is `Copy`, so a formula needs no `clone`. `Term::from` makes one from a number.
#[derive(Clone, Copy, Debug)]
pub struct Term<'a>(Value<'a>);

#[derive(Clone, Copy, Debug)]
enum Value<'a> {
    Number(f64),
    /// The value that the step of this number makes.
    Step(&'a RefCell<Steps>, usize),
}

/// The program that makes these outputs.
pub(super) fn program(steps: &RefCell<Steps>, outputs: &[Term]) -> Program {
    let outputs: Vec<_> = outputs.iter().map(|output| output.number_in(steps)).collect();
    Program::new(&steps.borrow().in_order, &outputs)
}

impl From<f64> for Term<'_> {
    fn from(number: f64) -> Self {
        Self(Value::Number(number))
    }
}

impl<'a> Term<'a> {
    pub(super) fn input(steps: &'a RefCell<Steps>, number: usize) -> Self {
        Self::made_by(steps, Step::Input(number))
    }

    fn made_by(steps: &'a RefCell<Steps>, step: Step) -> Self {
        Self(Value::Step(steps, steps.borrow_mut().push(step)))
    }

    fn number_in(self, steps: &RefCell<Steps>) -> usize {
        match self.0 {
            Value::Number(number) => steps.borrow_mut().push(Step::Constant(number.to_bits())),
            Value::Step(its_steps, number) => {
                assert!(std::ptr::eq(its_steps, steps), "a term belongs to one formula");
                number
            }
        }
    }

    /// The formula that this term belongs to. A number belongs to none.
    pub(super) fn formula(self) -> Option<&'a RefCell<Steps>> {
        if let Value::Step(steps, _) = self.0 { Some(steps) } else { None }
    }

    /// The steps up to the one that makes this term, each with its own term.
    pub(super) fn history(self) -> Vec<(Step, Self)> {
        let Value::Step(steps, last) = self.0 else { return Vec::new() };
        let term = |number: usize, step: Step| match step {
            Step::Constant(bits) => f64::from_bits(bits).into(),
            _ => Self(Value::Step(steps, number)),
        };
        let in_order = &steps.borrow().in_order[..=last];
        in_order.iter().enumerate().map(|(number, &step)| (step, term(number, step))).collect()
    }

    pub(super) fn unary(self, function: Unary) -> Self {
        match self.0 {
            Value::Number(number) => function.of::<Scalar, f64>(number).into(),
            Value::Step(steps, source) => Self::made_by(steps, Step::Unary(function, source)),
        }
    }

    /// A matrix of a formula over columns, times the levels of this term.
    pub(super) fn across(self, steps: &'a RefCell<Steps>, name: MapName) -> Self {
        Self::made_by(steps, Step::Across(name, self.number_in(steps)))
    }

    pub(super) fn binary(self, function: Binary, other: Self) -> Self {
        match (self.0, other.0) {
            (Value::Number(first), Value::Number(second)) => function.of(first, second).into(),
            (Value::Number(1.0), _) if function == Binary::Multiply => other,
            (_, Value::Number(1.0)) if function == Binary::Multiply => self,
            (Value::Step(steps, _), _) | (_, Value::Step(steps, _)) => {
                let sources = [self, other].map(|term| term.number_in(steps));
                Self::made_by(steps, Step::Binary(function, sources))
            }
        }
    }

    /// `chosen` where this term is not zero, and `otherwise` elsewhere.
    ///
    /// The value that is not chosen may be NaN. It gets a gradient of zero, but zero times an infinite
    /// slope is NaN. So choose before a step that is undefined, and not after it.
    #[must_use]
    #[doc(alias = "where", alias = "select")]
    pub fn choose(self, chosen: impl Into<Self>, otherwise: impl Into<Self>) -> Self {
        match self.0 {
            Value::Number(0.0) => otherwise.into(),
            Value::Number(_) => chosen.into(),
            Value::Step(steps, _) => {
                let terms = [self, chosen.into(), otherwise.into()];
                Self::made_by(steps, Step::Choose(terms.map(|term| term.number_in(steps))))
            }
        }
    }

    /// 1 where this term is lower than `other`, and 0 elsewhere. No gradient passes through it.
    #[must_use]
    pub fn lower(self, other: impl Into<Self>) -> Self {
        self.binary(Binary::Lower, other.into())
    }

    /// 1 where this term is at most `other`, and 0 elsewhere. No gradient passes through it.
    #[must_use]
    pub fn lower_equal(self, other: impl Into<Self>) -> Self {
        self.binary(Binary::LowerOrEqual, other.into())
    }

    /// The larger of the two, or NaN if either is. Where they are equal, this term gets the gradient.
    #[must_use]
    pub fn max(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        other.lower_equal(self).choose(self, self.lower(other).choose(other, self + other))
    }

    /// The smaller of the two, or NaN if either is. Where they are equal, this term gets the gradient.
    #[must_use]
    pub fn min(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        self.lower_equal(other).choose(self, other.lower(self).choose(other, self + other))
    }

    /// The same value, through which no gradient passes.
    #[must_use]
    pub fn detach(self) -> Self {
        self.unary(Unary::Detach)
    }

    /// The absolute value. Its slope at zero is zero.
    #[must_use]
    pub fn abs(self) -> Self {
        self.unary(Unary::Absolute)
    }

    /// The term times itself.
    #[must_use]
    pub fn square(self) -> Self {
        self * self
    }

    /// The square root. Its slope at zero is taken as zero, so the length of a vector has a gradient there.
    #[must_use]
    pub fn sqrt(self) -> Self {
        self.unary(Unary::Root)
    }

    /// A whole power, by repeated products.
    #[must_use]
    pub fn powi(self, power: i32) -> Self {
        let magnitude = self.raised(power.unsigned_abs());
        if power < 0 { 1.0 / magnitude } else { magnitude }
    }

    fn raised(self, power: u32) -> Self {
        match power {
            0 => 1.0.into(),
            1 => self,
            even if even.is_multiple_of(2) => self.raised(even / 2).square(),
            odd => self.raised(odd - 1) * self,
        }
    }

    /// A real power of a positive term, as e^(`power` · ln x).
    #[must_use]
    pub fn powf(self, power: impl Into<Self>) -> Self {
        (self.log() * power).exp()
    }

    /// The exponential eˣ.
    #[must_use]
    pub fn exp(self) -> Self {
        self.unary(Unary::Exponential)
    }

    /// The natural logarithm.
    #[must_use]
    #[doc(alias = "ln")]
    pub fn log(self) -> Self {
        self.unary(Unary::Logarithm)
    }

    /// The sine of an angle in radians.
    #[must_use]
    pub fn sin(self) -> Self {
        self.unary(Unary::Sine)
    }

    /// The cosine of an angle in radians.
    #[must_use]
    pub fn cos(self) -> Self {
        self.unary(Unary::Cosine)
    }

    /// The hyperbolic tangent.
    #[must_use]
    pub fn tanh(self) -> Self {
        self.unary(Unary::Tanh)
    }

    /// The term where it is positive, and 0 elsewhere. Its slope at zero is zero.
    #[must_use]
    pub fn relu(self) -> Self {
        self.lower_equal(0.0).choose(0.0, self)
    }

    /// x · Φ(x), with the exact normal distribution Φ.
    #[must_use]
    pub fn gelu(self) -> Self {
        self.unary(Unary::Gelu)
    }

    /// The logistic function 1 / (1 + e⁻ˣ).
    #[must_use]
    pub fn sigmoid(self) -> Self {
        // This exponential is never above 1, so it cannot overflow.
        let is_negative = self.lower(0.0);
        let small = is_negative.choose(self, -self).exp();
        is_negative.choose(small, 1.0) / (small + 1.0)
    }

    /// x · sigmoid(x).
    #[must_use]
    #[doc(alias = "swish")]
    pub fn silu(self) -> Self {
        self * self.sigmoid()
    }
}

impl Neg for Term<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.unary(Unary::Negate)
    }
}

/// Gives terms an operator, with a term or a number on either side.
macro_rules! operator {
    ($operator:ident, $method:ident, $function:expr) => {
        impl<'a, Other: Into<Term<'a>>> $operator<Other> for Term<'a> {
            type Output = Self;

            fn $method(self, other: Other) -> Self {
                self.binary($function, other.into())
            }
        }

        impl<'a> $operator<Term<'a>> for f64 {
            type Output = Term<'a>;

            fn $method(self, other: Term<'a>) -> Term<'a> {
                Term::from(self).binary($function, other)
            }
        }
    };
}
operator!(Add, add, Binary::Add);
operator!(Sub, sub, Binary::Subtract);
operator!(Mul, mul, Binary::Multiply);
operator!(Div, div, Binary::Divide);
