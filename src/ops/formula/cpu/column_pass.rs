//! One pass of a formula over columns.
//!
//! A strip is a tile here: some neighbouring samples of one item, on every level. A task is a fixed share of
//! an item's samples, so results do not depend on the threads. Each level of a tile is a short run of a
//! tensor, so the next tile's runs are fetched while this one is computed.

use burn::tensor::Tensor;
use pulp::{Arch, Simd, WithSimd};

use super::{
    machine::Machine,
    pass::{ResultShape, summed},
};
use crate::ops::{
    formula::{
        column_map::{ColumnMap, RUN_BYTES},
        operand::Operand,
        program::Program,
    },
    runtime::{
        Cpu, HostInput, HostOutput,
        cpu::{
            Float,
            blocks::{Block, Blocks},
            matrix::Tile,
            memory::prefetch_run,
            workers::for_each_task,
        },
        with_float,
    },
};

/// About the bytes of a tile. Larger tiles read longer runs, but fewer of them fit in the cache.
const TILE_BYTES: usize = 4096;
/// The tiles of a task.
const TILES_IN_A_SHARE: usize = 4;

/// An input, as `[items, levels, samples]`. A stride is 0 along an axis that it is repeated on.
struct Source {
    values: HostInput,
    item_stride: usize,
    level_stride: usize,
    is_one_number_a_level: bool,
}

impl Source {
    fn new<const D: usize>(cpu: Cpu, mut floats: Tensor<D>, shape: [usize; D]) -> Self {
        let mut sizes = floats.dims();
        // A tensor that varies along only some axes of the samples is small, and is written out.
        if sizes[2..] != shape[2..] && sizes[2..].iter().any(|&size| size > 1) {
            sizes[2..].copy_from_slice(&shape[2..]);
            floats = floats.expand(sizes);
        }
        let samples: usize = sizes[2..].iter().product();
        Self {
            values: HostInput::new(cpu, floats),
            item_stride: if sizes[0] == 1 { 0 } else { sizes[1] * samples },
            level_stride: if sizes[1] == 1 { 0 } else { samples },
            is_one_number_a_level: samples == 1,
        }
    }
}

/// Runs the program on every column of `shape`. The operands are real and outside autodiff, and have one
/// type. A result that is smaller than the pass is summed.
pub(super) fn run<const D: usize>(
    cpu: Cpu,
    program: &Program,
    maps: &[ColumnMap],
    operands: Vec<Operand<D>>,
    shape: [usize; D],
    results: &[ResultShape<D>],
) -> Vec<Tensor<D>> {
    let dtype = operands[0].floats.dtype();
    let sources: Vec<_> =
        operands.into_iter().map(|operand| Source::new(cpu, operand.floats, shape)).collect();
    // A sum over the levels is taken within each tile.
    let output = |result: &ResultShape<D>| {
        let mut written = shape;
        written[1] = result.shape[1];
        HostOutput::new(cpu, written, dtype)
    };
    let mut outputs: Vec<_> = results.iter().map(output).collect();
    let machine = Machine::new(program);
    let levels = shape[1];
    let samples: usize = shape[2..].iter().product();
    with_float!(dtype, T => {
        let width = (TILE_BYTES / (levels * RUN_BYTES)).max(1) * RUN_BYTES / size_of::<T>();
        let share = TILES_IN_A_SHARE * width;
        let inputs: Vec<_> = sources.iter().map(|source| (source, source.values.values::<T>())).collect();
        let cuts: Vec<_> = (outputs.iter_mut().zip(results))
            .map(|(output, result)| Blocks::new(output.values::<T>(), samples, [result.shape[1], share]))
            .collect();
        let shares = samples.div_ceil(share);
        let nanoseconds = (shape[0] * levels * samples).saturating_mul(program.steps.len()) / 8;
        for_each_task([shape[0] * shares, 1], nanoseconds, |strips: &mut Option<Tile>, task, _| {
            let first = task % shares * share;
            Arch::new().dispatch(Share {
                machine: &machine,
                maps,
                inputs: &inputs,
                outputs: cuts.iter().map(|cut| cut.take(task / shares, task % shares)).collect(),
                strips: strips.get_or_insert_with(|| machine.strips::<T>(levels * width)),
                item: task / shares,
                samples: first..samples.min(first + share),
                levels,
                width,
            });
        });
    });
    outputs
        .into_iter()
        .zip(results)
        .map(|(output, result)| summed(output.finish(), result))
        .collect()
}

struct Share<'a, T> {
    machine: &'a Machine,
    maps: &'a [ColumnMap],
    inputs: &'a [(&'a Source, &'a [T])],
    outputs: Vec<Block<'a, T>>,
    strips: &'a mut Tile,
    item: usize,
    samples: std::ops::Range<usize>,
    levels: usize,
    /// The samples of a whole tile.
    width: usize,
}

/// Copies some samples. A whole run has a fixed size, and so needs no call.
#[inline(always)]
fn copy<T: Copy>(from: &[T], to: &mut [T]) {
    let run = RUN_BYTES / size_of::<T>();
    if from.len() == run {
        to[..run].copy_from_slice(&from[..run])
    } else {
        to[..from.len()].copy_from_slice(from)
    }
}

impl<T: Float> WithSimd for Share<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { machine, maps, inputs, mut outputs, strips, item, samples, levels, width } =
            self;
        let mut lent = Vec::new();
        for first in samples.clone().step_by(width) {
            // The last tile may be short. The rest of its strips then holds old values, which are dropped.
            let count = width.min(samples.end - first);
            machine.run::<S, T>(
                (strips, &mut lent),
                levels * width,
                maps,
                |_| None,
                #[inline(always)]
                |number, strip| {
                    let (source, floats) = inputs[number];
                    for (level, values) in strip.chunks_exact_mut(width).enumerate() {
                        let floats =
                            &floats[item * source.item_stride + level * source.level_stride..];
                        if source.is_one_number_a_level {
                            values.fill(floats[0]);
                        } else {
                            prefetch_run(floats.as_ptr().wrapping_add(first + width), width);
                            copy(&floats[first..][..count], values);
                        }
                    }
                },
            );

            let done = first - samples.start;
            for (output, &strip) in outputs.iter_mut().zip(&machine.outputs) {
                let is_summed = output.rows() < levels;
                for (level, values) in strips.row::<T>(strip).chunks_exact(width).enumerate() {
                    if is_summed && level > 0 {
                        for (sum, &value) in output.row(0)[done..].iter_mut().zip(&values[..count])
                        {
                            *sum = *sum + value;
                        }
                    } else {
                        prefetch_run(output.address(level).wrapping_add(done + width), width);
                        copy(&values[..count], &mut output.row(level)[done..]);
                    }
                }
            }
        }
    }
}
