//! Runs the steps of a program on a strip of neighbouring elements.
//!
//! Each value has a strip of its own while it is needed, and all strips together stay in the first-level
//! cache. A step is one vectorised loop over strips. So choosing the step costs little beside running it,
//! and no value but the inputs and the outputs reaches memory.

use pulp::Simd;

use crate::ops::{
    formula::{
        column_map::ColumnMap,
        program::{Binary, Program, Step, Unary},
    },
    runtime::cpu::{Float, matrix::Tile},
};

/// The bytes of a strip. Longer strips take fewer choices of a step, but fewer of them fit in the cache.
const STRIP_BYTES: usize = 2048;

pub(super) const fn strip_length<T>() -> usize {
    STRIP_BYTES / size_of::<T>()
}

/// What one loop over strips does.
#[derive(Clone, Copy)]
enum Instruction {
    Step(Step),
    /// A product that only one sum or difference uses, together with that: a · b and then c. The product
    /// is rounded first, so the bits are those of the two steps.
    WithProduct(Combination, [usize; 3]),
}

#[derive(Clone, Copy)]
enum Combination {
    Sum,
    ProductLess,
    LessProduct,
}

impl Instruction {
    fn sources(&self) -> &[usize] {
        match self {
            Self::Step(step) => step.sources(),
            Self::WithProduct(_, sources) => sources,
        }
    }

    fn renumbered(self, numbers: &[usize]) -> Self {
        match self {
            Self::Step(step) => Self::Step(step.renumbered(numbers)),
            Self::WithProduct(how, sources) => {
                Self::WithProduct(how, sources.map(|source| numbers[source]))
            }
        }
    }
}

/// The instruction of each step of a program. A product that has joined a later step has none.
fn instructions(program: &Program) -> Vec<Option<Instruction>> {
    let mut uses = vec![0; program.steps.len()];
    for &value in program.steps.iter().flat_map(Step::sources).chain(&program.outputs) {
        uses[value] += 1;
    }
    let mut found: Vec<_> =
        program.steps.iter().map(|&step| Some(Instruction::Step(step))).collect();
    for (number, &step) in program.steps.iter().enumerate() {
        let choices = match step {
            Step::Binary(Binary::Add, [a, b]) => {
                [(Combination::Sum, b, a), (Combination::Sum, a, b)]
            }
            Step::Binary(Binary::Subtract, [a, b]) => {
                [(Combination::LessProduct, b, a), (Combination::ProductLess, a, b)]
            }
            _ => continue,
        };
        for (how, product, other) in choices {
            if let (Step::Binary(Binary::Multiply, [a, b]), 1) =
                (program.steps[product], uses[product])
            {
                found[product] = None;
                found[number] = Some(Instruction::WithProduct(how, [a, b, other]));
                break;
            }
        }
    }
    found
}

/// A program whose values have been given strips.
pub(super) struct Machine {
    /// Each instruction with the strip that it writes. Its sources are strips too, and none of them is that one.
    instructions: Vec<(Instruction, usize)>,
    strips: usize,
    /// The inputs that are outputs too.
    passed_through: Vec<usize>,
    /// The strip of each output.
    pub outputs: Vec<usize>,
}

impl Machine {
    pub fn new(program: &Program) -> Self {
        let of_steps = instructions(program);
        let numbered =
            || of_steps.iter().enumerate().filter_map(|(number, found)| Some((number, (*found)?)));
        let mut last_uses = vec![0; of_steps.len()];
        for (number, instruction) in numbered() {
            instruction.sources().iter().for_each(|&source| last_uses[source] = number);
        }
        program.outputs.iter().for_each(|&output| last_uses[output] = of_steps.len());

        let is_constant = |value: usize| matches!(program.steps[value], Step::Constant(_));
        let mut strip_of = vec![0; of_steps.len()];
        let mut free = Vec::new();
        let mut strips = 0;
        let mut instructions = Vec::new();
        for (number, instruction) in numbered() {
            // A constant is filled in once for all strips of elements, so it shares with no other value.
            let reused = if is_constant(number) { None } else { free.pop() };
            strip_of[number] = reused.unwrap_or(strips);
            strips += usize::from(reused.is_none());
            instructions.push((instruction.renumbered(&strip_of), strip_of[number]));
            for &source in instruction.sources() {
                let is_done = last_uses[source] == number && !is_constant(source);
                if is_done && !free.contains(&strip_of[source]) {
                    free.push(strip_of[source]);
                }
            }
        }
        let input_of = |&at: &usize| {
            if let Step::Input(number) = program.steps[at] { Some(number) } else { None }
        };
        Self {
            instructions,
            strips,
            passed_through: program.outputs.iter().filter_map(input_of).collect(),
            outputs: program.outputs.iter().map(|&at| strip_of[at]).collect(),
        }
    }

    /// Makes the strips for up to `length` elements, with the constants filled in.
    pub fn strips<T: Float>(&self, length: usize) -> Tile {
        let mut strips = Tile::default();
        strips.reset::<T>(self.strips, length);
        for &(instruction, strip) in &self.instructions {
            if let Instruction::Step(Step::Constant(bits)) = instruction {
                strips.row_mut(strip).fill(T::round_from(f64::from_bits(bits)));
            }
        }
        strips
    }

    /// Runs every step on `count` elements.
    ///
    /// `read` fills a strip with the input of some number. `lend` may give that input where it lies, which
    /// spares the copy, and `lent` is scratch for that. `maps` are the matrices of a formula over columns,
    /// whose strips hold one level after another.
    #[inline(always)]
    pub fn run<'a, S: Simd, T: Float>(
        &self,
        (strips, lent): (&mut Tile, &mut Vec<Option<&'a [T]>>),
        count: usize,
        maps: &[ColumnMap],
        lend: impl Fn(usize) -> Option<&'a [T]>,
        read: impl Fn(usize, &mut [T]),
    ) {
        lent.resize(self.strips, None);
        let (floats, stride) = strips.values_mut::<T>();
        for &(instruction, strip) in &self.instructions {
            // An output must be in its own strip when the steps are done.
            lent[strip] = match instruction {
                Instruction::Step(Step::Input(number))
                    if !self.passed_through.contains(&number) =>
                {
                    lend(number)
                }
                _ => None,
            };
            if lent[strip].is_some() {
                continue;
            }
            let (before, rest) = floats.split_at_mut(strip * stride);
            let (written, after) = rest.split_at_mut(stride);
            let source = |number: usize| match (lent[number], number.checked_sub(strip + 1)) {
                (Some(in_place), _) => in_place,
                (None, Some(later)) => &after[later * stride..],
                (None, None) => &before[number * stride..],
            };
            let values = &mut written[..count];
            let step = match instruction {
                Instruction::Step(step) => step,
                Instruction::WithProduct(how, [a, b, c]) => {
                    with_product(how, [source(a), source(b), source(c)], values);
                    continue;
                }
            };
            match step {
                Step::Across(name, x) => {
                    maps[name.number].times_strip(name.is_transposed, source(x), values)
                }
                Step::Constant(_) => {}
                Step::Input(number) => read(number, values),
                Step::Unary(function, x) => unary::<S, T>(function, source(x), values),
                Step::Binary(function, [a, b]) => binary(function, source(a), source(b), values),
                Step::Choose([mask, a, b]) => {
                    let sources = source(mask).iter().zip(source(a)).zip(source(b));
                    for (value, ((&mask, &a), &b)) in values.iter_mut().zip(sources) {
                        *value = if mask == T::zero() { b } else { a };
                    }
                }
            }
        }
    }
}

/// Gives each function a loop of its own, in which it is a constant. Only then is the loop vectorised.
macro_rules! for_the_function {
    ($function:ident: $kind:ident is one of $($name:ident),* => $body:expr) => {
        match $function {
            $($kind::$name => {
                let $function = $kind::$name;
                $body
            })*
        }
    };
}

#[inline(always)]
fn unary<S: Simd, T: Float>(function: Unary, sources: &[T], values: &mut [T]) {
    for_the_function!(function: Unary is one of
        Negate, Absolute, Sign, Root, Exponential, Logarithm, Sine, Cosine, Tanh, Gelu, GeluSlope, Detach
        => for (value, &x) in values.iter_mut().zip(sources) {
            *value = function.of::<S, T>(x);
        }
    );
}

#[inline(always)]
fn binary<T: Float>(function: Binary, firsts: &[T], seconds: &[T], values: &mut [T]) {
    for_the_function!(function: Binary is one of Add, Subtract, Multiply, Divide, Lower, LowerOrEqual
        => for ((value, &a), &b) in values.iter_mut().zip(firsts).zip(seconds) {
            *value = function.of(a, b);
        }
    );
}

#[inline(always)]
fn with_product<T: Float>(
    how: Combination,
    [firsts, seconds, others]: [&[T]; 3],
    values: &mut [T],
) {
    for_the_function!(how: Combination is one of Sum, ProductLess, LessProduct
        => for (((value, &a), &b), &other) in values.iter_mut().zip(firsts).zip(seconds).zip(others) {
            *value = match how {
                Combination::Sum => a * b + other,
                Combination::ProductLess => a * b - other,
                Combination::LessProduct => other - a * b,
            };
        }
    );
}
