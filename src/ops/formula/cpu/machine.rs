//! Runs the steps of a program on a strip of neighbouring elements.
//!
//! Each value has a strip of its own while it is needed, and all strips together stay in the first-level
//! cache. A step is one vectorised loop over strips. So choosing the step costs little beside running it,
//! and no value but the inputs and the outputs reaches memory.

use pulp::Simd;

use crate::ops::{
    formula::program::{Binary, Program, Step, Unary},
    runtime::cpu::{Float, matrix::Tile},
};

/// The bytes of a strip. Longer strips take fewer choices of a step, but fewer of them fit in the cache.
const STRIP_BYTES: usize = 2048;

pub(super) const fn strip_length<T>() -> usize {
    STRIP_BYTES / size_of::<T>()
}

/// A program whose values have been given strips.
pub(super) struct Machine {
    /// Each step with the strip that it writes. Its sources are strips too, and none of them is that one.
    steps: Vec<(Step, usize)>,
    strips: usize,
    /// The strip of each output.
    pub outputs: Vec<usize>,
}

impl Machine {
    pub fn new(program: &Program) -> Self {
        let last_uses = program.last_uses();
        let is_constant = |value: usize| matches!(program.steps[value], Step::Constant(_));
        let mut strip_of = Vec::new();
        let mut free = Vec::new();
        let mut strips = 0;
        let mut steps = Vec::new();
        for (number, step) in program.steps.iter().enumerate() {
            // A constant is filled in once for all strips of elements, so it shares with no other value.
            let reused = if is_constant(number) { None } else { free.pop() };
            strip_of.push(reused.unwrap_or(strips));
            strips += usize::from(reused.is_none());
            steps.push((step.renumbered(&strip_of), strip_of[number]));
            for &source in step.sources() {
                let is_done = last_uses[source] == number && !is_constant(source);
                if is_done && !free.contains(&strip_of[source]) {
                    free.push(strip_of[source]);
                }
            }
        }
        Self { steps, strips, outputs: program.outputs.iter().map(|&at| strip_of[at]).collect() }
    }

    /// Makes the strips for up to `length` elements, with the constants filled in.
    pub fn strips<T: Float>(&self, length: usize) -> Tile {
        let mut strips = Tile::default();
        strips.reset::<T>(self.strips, length);
        for &(step, strip) in &self.steps {
            if let Step::Constant(bits) = step {
                strips.row_mut(strip).fill(T::round_from(f64::from_bits(bits)));
            }
        }
        strips
    }

    /// Runs every step on `count` elements. `read` fills a strip with the input of some number.
    #[inline(always)]
    pub fn run<S: Simd, T: Float>(
        &self,
        strips: &mut Tile,
        count: usize,
        read: impl Fn(usize, &mut [T]),
    ) {
        let (floats, stride) = strips.values_mut::<T>();
        for &(step, strip) in &self.steps {
            let (before, rest) = floats.split_at_mut(strip * stride);
            let (written, after) = rest.split_at_mut(stride);
            let source = |number: usize| match number.checked_sub(strip + 1) {
                Some(later) => &after[later * stride..],
                None => &before[number * stride..],
            };
            let values = &mut written[..count];
            match step {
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
