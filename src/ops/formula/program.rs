//! A formula as a list of steps, each of which makes one value from earlier ones.

/// A function of one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Negate,
    Absolute,
    /// −1, 0 or 1. A NaN gives 0.
    Sign,
    Root,
    Exponential,
    Logarithm,
    Sine,
    Cosine,
    Tanh,
    Gelu,
    /// The derivative of GELU, which only a derivative has.
    GeluSlope,
    /// The value itself, through which no gradient passes.
    Detach,
}

/// A function of two values. A comparison gives 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Lower,
    LowerOrEqual,
}

/// One step. It names each value that it takes by the number of the step that made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Step {
    Input(usize),
    /// The bits of an f64.
    Constant(u64),
    Unary(Unary, usize),
    Binary(Binary, [usize; 2]),
    /// The second value where the first is not zero, and the third elsewhere.
    Choose([usize; 3]),
    /// A matrix times the levels of a value. Only a formula over columns has this step.
    Across(MapName, usize),
}

/// One of the matrices of a formula over columns, by its number, or the transpose of that one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct MapName {
    pub number: usize,
    pub is_transposed: bool,
}

impl Step {
    /// The values that the step takes.
    pub fn sources(&self) -> &[usize] {
        match self {
            Self::Input(_) | Self::Constant(_) => &[],
            Self::Unary(_, source) | Self::Across(_, source) => std::slice::from_ref(source),
            Self::Binary(_, sources) => sources,
            Self::Choose(sources) => sources,
        }
    }

    /// The same step, with each source's number replaced by its entry in `numbers`.
    pub fn renumbered(self, numbers: &[usize]) -> Self {
        match self {
            Self::Input(_) | Self::Constant(_) => self,
            Self::Unary(function, source) => Self::Unary(function, numbers[source]),
            Self::Across(name, source) => Self::Across(name, numbers[source]),
            Self::Binary(function, sources) => {
                Self::Binary(function, sources.map(|source| numbers[source]))
            }
            Self::Choose(sources) => Self::Choose(sources.map(|source| numbers[source])),
        }
    }
}

/// The steps of a formula. Every step serves some output.
#[derive(Clone, Debug)]
pub(crate) struct Program {
    pub(super) steps: Vec<Step>,
    /// The step that makes each output.
    pub(super) outputs: Vec<usize>,
}

impl Program {
    /// Keeps only those of the steps that the outputs need.
    pub(super) fn new(all_steps: &[Step], outputs: &[usize]) -> Self {
        let mut is_needed = vec![false; all_steps.len()];
        outputs.iter().for_each(|&output| is_needed[output] = true);
        for (number, step) in all_steps.iter().enumerate().rev() {
            if is_needed[number] {
                step.sources().iter().for_each(|&source| is_needed[source] = true);
            }
        }
        let mut steps = Vec::new();
        let mut numbers = Vec::new();
        for (step, is_needed) in all_steps.iter().zip(is_needed) {
            numbers.push(steps.len());
            if is_needed {
                steps.push(step.renumbered(&numbers));
            }
        }
        Self { steps, outputs: outputs.iter().map(|&output| numbers[output]).collect() }
    }

    /// For each value, the last step that takes it. For an output that is one past the last step.
    pub(super) fn last_uses(&self) -> Vec<usize> {
        let mut last_uses = vec![0; self.steps.len()];
        for (number, step) in self.steps.iter().enumerate() {
            step.sources().iter().for_each(|&source| last_uses[source] = number);
        }
        self.outputs.iter().for_each(|&output| last_uses[output] = self.steps.len());
        last_uses
    }
}
