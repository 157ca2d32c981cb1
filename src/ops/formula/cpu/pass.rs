//! One pass of a program over tensors.
//!
//! A task is a fixed share of the elements, so results do not depend on the threads. A result takes over
//! the memory of an operand that nothing else holds. A result that is smaller than the pass, which is the
//! gradient of a repeated input, is summed in f64.

use burn::tensor::Tensor;
use pulp::{Arch, Simd, WithSimd};

use super::{
    machine::{Machine, strip_length},
    spread::{Spread, read_part},
};
use crate::ops::{
    formula::{
        operand::{Operand, in_floats},
        program::Program,
    },
    runtime::{
        Cpu, HostInput, HostOutput,
        cpu::{Float, blocks::Blocks, matrix::Tile, workers::for_each_task},
        with_float,
    },
    sums::long_sum,
};

/// The fewest elements in a share, and the most shares. More balance the threads better, but each holds
/// a copy of the sums.
const LEAST_SHARE: usize = 1 << 14;
const MOST_SHARES: usize = 64;
/// The most floats in all copies of one result's sums. A larger result is written out and summed afterwards.
const MOST_PARTIAL_SUMS: usize = 1 << 19;

/// The shape of one result in numbers, and the outputs of the program that lie side by side in it.
#[derive(Clone, Copy)]
pub(super) struct ResultShape<const D: usize> {
    pub shape: [usize; D],
    pub parts: usize,
}

/// Where an operand is read.
enum Source {
    Tensor(HostInput, Spread),
    /// The result of this number has taken over the operand's memory.
    Result(usize),
}

/// Where a result is written.
enum Sink {
    /// A tensor with every element of the pass.
    Tensor(HostInput),
    /// A copy of the sums for each share.
    Sums(Vec<f64>, Spread),
}

/// Runs the program on every element of `shape`. The operands are outside autodiff, and have one type.
pub(super) fn run<const D: usize>(
    cpu: Cpu,
    program: &Program,
    operands: Vec<Operand<D>>,
    shape: [usize; D],
    results: &[ResultShape<D>],
) -> Vec<Tensor<D>> {
    let dtype = operands[0].floats.dtype();
    let elements: usize = shape.iter().product();
    let share = elements.div_ceil(MOST_SHARES).next_multiple_of(LEAST_SHARE);
    let shares = elements.div_ceil(share);
    let sums_for = |result: &ResultShape<D>| {
        let floats = shares * result.shape.iter().product::<usize>() * result.parts;
        let spread = Spread::new(&result.shape, &shape, result.parts);
        (result.shape != shape && floats <= MOST_PARTIAL_SUMS)
            .then(|| Sink::Sums(vec![0.0; floats], spread))
    };
    let mut sinks: Vec<Option<Sink>> = results.iter().map(sums_for).collect();

    let mut sources = Vec::new();
    let mut inputs = Vec::new();
    for operand in operands {
        let parts = operand.parts;
        let of_operand = operand.shape();
        inputs.extend((0..parts).map(|part| Input { source: sources.len(), parts, part }));
        let mut values = HostInput::new(cpu, operand.floats);
        let heir = (0..sinks.len()).find(|&at| sinks[at].is_none() && results[at].parts == parts);
        match heir.filter(|_| of_operand == shape && values.values_mut::<u8>().is_some()) {
            Some(heir) => {
                sinks[heir] = Some(Sink::Tensor(values));
                sources.push(Source::Result(heir));
            }
            None => sources.push(Source::Tensor(values, Spread::new(&of_operand, &shape, parts))),
        }
    }
    let fresh = |parts: usize| {
        let output = HostOutput::new(cpu, in_floats(shape, parts), dtype);
        Sink::Tensor(HostInput::new(cpu, output.finish()))
    };
    let mut sinks: Vec<_> = (sinks.into_iter().zip(results))
        .map(|(sink, result)| sink.unwrap_or_else(|| fresh(result.parts)))
        .collect();

    let parts = results.iter().map(|result| result.parts).collect();
    let pass = Pass { machine: Machine::new(program), sources, inputs, parts, elements, share };
    with_float!(dtype, T => pass.run::<T>(&mut sinks, program.steps.len()));

    let finish = |(sink, result): (Sink, &ResultShape<D>)| match sink {
        Sink::Tensor(values) => summed(values.into_tensor(), result),
        Sink::Sums(mut sums, _) => {
            let floats = sums.len() / shares;
            let (totals, rest) = sums.split_at_mut(floats);
            for of_share in rest.chunks_exact(floats) {
                totals.iter_mut().zip(of_share).for_each(|(total, part)| *total += part);
            }
            HostOutput::rounded(cpu, totals, in_floats(result.shape, result.parts), dtype)
        }
    };
    sinks.into_iter().zip(results).map(finish).collect()
}

/// Sums a tensor along each axis that the result lacks.
pub(super) fn summed<const D: usize>(mut floats: Tensor<D>, result: &ResultShape<D>) -> Tensor<D> {
    for (axis, size) in in_floats(result.shape, result.parts).into_iter().enumerate() {
        let mut shape = floats.dims();
        if shape[axis] != size {
            let outer: usize = shape[..axis].iter().product();
            let terms = std::mem::replace(&mut shape[axis], size) / size;
            floats = long_sum(floats.reshape([outer as i64, terms as i64, -1]), 1).reshape(shape);
        }
    }
    floats
}

/// One input of the program, which is one part of an operand.
struct Input {
    source: usize,
    parts: usize,
    part: usize,
}

struct Pass {
    machine: Machine,
    sources: Vec<Source>,
    inputs: Vec<Input>,
    /// The parts of each result.
    parts: Vec<usize>,
    elements: usize,
    /// The elements in a share.
    share: usize,
}

/// A sink that is cut into shares, and then one of those shares.
enum Cut<'a, Floats, Sums> {
    Tensor(Floats),
    Sums(Sums, &'a Spread),
}

impl Pass {
    fn run<T: Float>(&self, sinks: &mut [Sink], steps: usize) {
        let shares = self.elements.div_ceil(self.share);
        let cuts: Vec<_> = (sinks.iter_mut().zip(&self.parts))
            .map(|(sink, parts)| match sink {
                Sink::Tensor(values) => {
                    let floats = values.values_mut::<T>().expect("nothing else holds a result");
                    Cut::Tensor(Blocks::runs(floats, self.share * parts))
                }
                Sink::Sums(sums, spread) => {
                    let floats = sums.len() / shares;
                    Cut::Sums(Blocks::runs(sums, floats), spread)
                }
            })
            .collect();
        let sources: Vec<&[T]> = (self.sources.iter())
            .map(
                |source| {
                    if let Source::Tensor(floats, _) = source { floats.values() } else { &[][..] }
                },
            )
            .collect();
        let nanoseconds = self.elements.saturating_mul(steps) / 8;
        for_each_task([shares, 1], nanoseconds, |strips: &mut Option<Tile>, share, _| {
            let length = strip_length::<T>().min(self.elements);
            let strips = strips.get_or_insert_with(|| self.machine.strips::<T>(length));
            let sinks = cuts.iter().map(|cut| match cut {
                Cut::Tensor(floats) => Cut::Tensor(floats.take_run(share)),
                Cut::Sums(sums, spread) => Cut::Sums(sums.take_run(share), spread),
            });
            let first = share * self.share;
            Arch::new().dispatch(Share {
                pass: self,
                sources: &sources,
                first,
                sinks: sinks.collect(),
                strips,
            });
        });
    }
}

struct Share<'a, T> {
    pass: &'a Pass,
    /// The floats of each source that is a tensor of its own.
    sources: &'a [&'a [T]],
    /// The share's first element.
    first: usize,
    sinks: Vec<Cut<'a, &'a mut [T], &'a mut [f64]>>,
    strips: &'a mut Tile,
}

impl<T: Float> WithSimd for Share<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { pass, sources, first, mut sinks, strips } = self;
        let length = pass.share.min(pass.elements - first);
        let mut lent = Vec::new();
        for done in (0..length).step_by(strip_length::<T>()) {
            let count = strip_length::<T>().min(length - done);
            pass.machine.run::<S, T>(
                (strips, &mut lent),
                count,
                &[],
                #[inline(always)]
                |number| {
                    let source = pass.inputs[number].source;
                    let Source::Tensor(_, spread) = &pass.sources[source] else { return None };
                    spread.lend(sources[source], first + done, count)
                },
                #[inline(always)]
                |number, values| {
                    let Input { source, parts, part } = pass.inputs[number];
                    match &pass.sources[source] {
                        Source::Tensor(_, spread) => {
                            spread.read(sources[source], part, first + done, values);
                        }
                        Source::Result(result) => {
                            if let Cut::Tensor(floats) = &sinks[*result] {
                                read_part(&floats[done * parts..], [parts, part], values);
                            }
                        }
                    }
                },
            );
            // All inputs of the strip have been read by now, so a result may overwrite them.
            let mut outputs = &pass.machine.outputs[..];
            for (sink, &parts) in sinks.iter_mut().zip(&pass.parts) {
                let of_sink = outputs.split_off(..parts).expect("each part has an output");
                match (sink, of_sink) {
                    (Cut::Tensor(floats), &[re, im]) => {
                        let numbers = floats[2 * done..][..2 * count].as_chunks_mut().0;
                        for ((number, &re), &im) in
                            numbers.iter_mut().zip(strips.row(re)).zip(strips.row(im))
                        {
                            *number = [re, im];
                        }
                    }
                    (Cut::Tensor(floats), _) => {
                        floats[done..][..count].copy_from_slice(&strips.row(of_sink[0])[..count]);
                    }
                    (Cut::Sums(sums, spread), _) => {
                        for (part, &strip) in of_sink.iter().enumerate() {
                            spread.add(sums, part, first + done, &strips.row::<T>(strip)[..count]);
                        }
                    }
                }
            }
        }
    }
}
