//! The backward pass on the CPU, which finds all three gradients in one pass over the output's.
//!
//! For each pair of copies, the weights take the output's gradient back to that of the pair's coupling z.
//! Two more couplings take that to the inputs. A weight's gradient is the product of z and the output's
//! gradient. If the items share the weight, each task sums it in f64, and the tasks' sums are added in order.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

use super::call::{Call, add_multiple, couple, rows, weight_columns};
use crate::ops::{
    runtime::cpu::{
        Float,
        blocks::Blocks,
        matrix::{Tile, add_products, multiply},
        packs::{Pack, PackBuffer, PackMath, WHOLE_PACKS, parts_of},
        vectors::out_of_line,
        workers::for_each_task,
    },
    tensor_product::{
        coupling::{FIRST, OUTPUT, SECOND},
        paths::{Outlet, Path},
    },
};

/// The most sums for shared weights that all tasks hold together, unless two tasks need more. More allow
/// more threads on a layer with millions of weights, but take memory and time to add up.
const MOST_SUMS: usize = 1 << 24;

/// Where to write each gradient that is wanted.
pub(super) struct Gradients<'a, T> {
    pub inputs: [Option<&'a mut [T]>; 2],
    pub weights: Option<&'a mut [T]>,
}

pub(super) fn run<T: Float>(call: &Call<T>, of_output: &[T], gradients: Gradients<T>) {
    let (of_shared, of_item_weights) =
        if call.has_item_weights { (None, gradients.weights) } else { (gradients.weights, None) };
    let shared = of_shared.as_ref().map_or(0, |weights| weights.len());
    let most_tasks = (MOST_SUMS / shared.max(1)).max(2);
    let task_items =
        call.task_items().max(call.items.div_ceil(most_tasks).next_multiple_of(WHOLE_PACKS));
    let tasks = call.items.div_ceil(task_items);

    let mut sums = vec![0.0; tasks * shared];
    let sums_by_task = (shared > 0).then(|| Blocks::runs(&mut sums, shared));
    let [first, second] = gradients.inputs;
    let by_task = [first, second, of_item_weights].map(|values| {
        let values = values?;
        let width = values.len() / call.items;
        Some(Blocks::runs(values, task_items * width))
    });
    for_each_task([1, tasks], call.nanoseconds().saturating_mul(3), |scratch, _, task| {
        let items = task * task_items..call.items.min((task + 1) * task_items);
        let [first, second, weights] =
            by_task.each_ref().map(|runs| runs.as_ref().map(|runs| runs.take_run(task)));
        let found = Gradients { inputs: [first, second], weights };
        let sums = sums_by_task.as_ref().map(|runs| runs.take_run(task));
        Arch::new().dispatch(Task { call, items, of_output, found, sums, scratch });
    });

    if let Some(of_shared) = of_shared {
        let (totals, others) = sums.split_at_mut(shared);
        for sums in others.chunks_exact(shared) {
            totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
        }
        of_shared.iter_mut().zip(totals).for_each(|(value, total)| *value = T::round_from(*total));
    }
}

#[derive(Default)]
struct Scratch {
    inputs: [PackBuffer; 2],
    of_inputs: [PackBuffer; 2],
    /// The gradient of one block of the output.
    of_block: PackBuffer,
    of_path: PathScratch,
}

#[derive(Default)]
struct PathScratch {
    /// The block's gradient again, with a row for each copy, if a matrix is to multiply it.
    of_copies: Tile,
    /// A row for each pair in hand, with a pack for each component of its coupling.
    coupled: Tile,
    of_coupled: Tile,
    /// The weights of the pairs in hand, and later their gradients.
    weights: PackBuffer,
}

struct Task<'a, T> {
    call: &'a Call<'a, T>,
    items: Range<usize>,
    of_output: &'a [T],
    /// The rows of those items. The weights are here only if each item has its own.
    found: Gradients<'a, T>,
    /// The task's sums for shared weights, if their gradient is wanted.
    sums: Option<&'a mut [f64]>,
    scratch: &'a mut Scratch,
}

/// One pack of items on its way back through the paths.
struct Pass<'a, S: Simd, T: Float> {
    math: PackMath<S, T>,
    call: &'a Call<'a, T>,
    items: Range<usize>,
    inputs: [&'a [Pack<S, T>]; 2],
    /// The sums for each input whose gradient is wanted.
    of_inputs: [Option<&'a mut [Pack<S, T>]>; 2],
    /// The rows of these items in the gradient of their own weights.
    of_item_weights: Option<&'a mut [T]>,
    of_shared_weights: Option<&'a mut [f64]>,
}

impl<T: Float> WithSimd for Task<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { call, items: all_items, of_output, mut found, mut sums, scratch } = self;
        let math = PackMath::<S, T>::new(simd);
        let widths = call.paths.widths;
        for items in parts_of(all_items.clone(), PackMath::<S, T>::ITEMS) {
            let in_task = items.start - all_items.start..items.end - all_items.start;
            let mut pass = Pass {
                math,
                call,
                items: items.clone(),
                inputs: [&[]; 2],
                of_inputs: [None, None],
                of_item_weights: (found.weights.as_mut())
                    .map(|values| &mut values[rows(&in_task, call.paths.weights)]),
                of_shared_weights: sums.as_deref_mut(),
            };
            let buffers = scratch.inputs.iter_mut().zip(&mut scratch.of_inputs);
            for (input, (for_values, for_gradient)) in buffers.enumerate() {
                let packs = for_values.packs::<S, T>(widths[input]);
                call.read_input(math, input, &items, packs);
                pass.inputs[input] = packs;
                if found.inputs[input].is_some() {
                    let packs = for_gradient.packs::<S, T>(widths[input]);
                    packs.fill(math.splat(0.0));
                    pass.of_inputs[input] = Some(packs);
                }
            }

            let of_output = &of_output[rows(&items, widths[OUTPUT])];
            for outlet in &call.paths.outlets {
                let of_block = scratch.of_block.packs::<S, T>(outlet.block.length());
                math.read(of_output, widths[OUTPUT], outlet.block.start, of_block);
                pass.through_outlet(outlet, of_block, &mut scratch.of_path);
            }

            for (input, values) in found.inputs.iter_mut().enumerate() {
                if let (Some(values), Some(packs)) = (values, &pass.of_inputs[input]) {
                    math.write(packs, &mut values[rows(&in_task, widths[input])], widths[input], 0);
                }
            }
        }
    }
}

impl<S: Simd, T: Float> Pass<'_, S, T> {
    /// Takes the gradient of one block of the output back through each of its paths.
    #[inline(always)]
    fn through_outlet(
        &mut self,
        outlet: &Outlet,
        of_block: &[Pack<S, T>],
        scratch: &mut PathScratch,
    ) {
        let simd = self.math.simd;
        let size = outlet.block.size;
        if outlet.paths.iter().any(|path| self.call.is_matrix(path)) {
            scratch.of_copies.reset::<T>(outlet.block.copies, size * PackMath::<S, T>::ITEMS);
            for (copy, packs) in of_block.chunks_exact(size).enumerate() {
                scratch.of_copies.row_mut::<T>(copy).copy_from_slice(cast_slice(packs));
            }
        }
        let wants_weights = self.of_item_weights.is_some() || self.of_shared_weights.is_some();
        let wants_inputs = self.of_inputs.iter().any(Option::is_some);
        for path in &outlet.paths {
            for pairs in parts_of(0..path.pairs(), self.call.pairs_at_once(path)) {
                if wants_inputs {
                    out_of_line(
                        simd,
                        #[inline(always)]
                        || self.through_weights(path, &pairs, of_block, scratch),
                    );
                    out_of_line(
                        simd,
                        #[inline(always)]
                        || self.add_to_inputs(path, &pairs, &scratch.of_coupled),
                    );
                }
                if let Some(columns) = weight_columns(path, &pairs).filter(|_| wants_weights) {
                    out_of_line(
                        simd,
                        #[inline(always)]
                        || self.couple_again(path, &pairs, &mut scratch.coupled),
                    );
                    out_of_line(
                        simd,
                        #[inline(always)]
                        || self.add_to_weights(path, &pairs, columns, of_block, scratch),
                    );
                }
            }
        }
    }

    /// Finds the gradient of each pair's coupling.
    #[inline(always)]
    fn through_weights(
        &self,
        path: &Path,
        pairs: &Range<usize>,
        of_block: &[Pack<S, T>],
        scratch: &mut PathScratch,
    ) {
        let Self { math, call, .. } = *self;
        if call.is_matrix(path) {
            let matrix = call.matrix(path, pairs);
            return multiply(math.simd, matrix, &scratch.of_copies, &mut scratch.of_coupled);
        }
        let size = path.blocks[OUTPUT].size;
        let weights = scratch.weights.packs::<S, T>(pairs.len() * path.reach());
        call.read_weights(math, weight_columns(path, pairs), &self.items, weights);
        scratch.of_coupled.reset::<T>(pairs.len(), size * PackMath::<S, T>::ITEMS);
        for (row, weights) in weights.chunks_exact(path.reach()).enumerate() {
            let sums: &mut [Pack<S, T>] = cast_slice_mut(scratch.of_coupled.row_mut::<T>(row));
            sums.fill(math.splat(0.0));
            let reached = &of_block[path.copies_of(pairs.start + row)[OUTPUT] * size..];
            for (&weight, of_copy) in weights.iter().zip(reached.chunks_exact(size)) {
                add_multiple(math, weight, of_copy, sums);
            }
        }
    }

    /// Couples the gradient of each pair with one input, which gives the gradient of the other.
    #[inline(always)]
    fn add_to_inputs(&mut self, path: &Path, pairs: &Range<usize>, of_coupled: &Tile) {
        for (input, other) in [(FIRST, SECOND), (SECOND, FIRST)] {
            let Some(sums) = &mut self.of_inputs[input] else { continue };
            let terms = path.coupling.sorted_by(input);
            for (row, pair) in pairs.clone().enumerate() {
                let copies = path.copies_of(pair);
                let partner = &self.inputs[other][path.blocks[other].columns_of(copies[other])];
                let factors = [partner, cast_slice(of_coupled.row::<T>(row))];
                let sums = &mut sums[path.blocks[input].columns_of(copies[input])];
                couple::<S, T, true>(self.math, terms, path.gain, factors, sums);
            }
        }
    }

    #[inline(always)]
    fn couple_again(&self, path: &Path, pairs: &Range<usize>, coupled: &mut Tile) {
        let terms = path.coupling.sorted_by(OUTPUT);
        coupled.reset::<T>(pairs.len(), path.blocks[OUTPUT].size * PackMath::<S, T>::ITEMS);
        for (row, pair) in pairs.clone().enumerate() {
            let [u, v, _] = path.copies_of(pair);
            let x = &self.inputs[FIRST][path.blocks[FIRST].columns_of(u)];
            let y = &self.inputs[SECOND][path.blocks[SECOND].columns_of(v)];
            let result = cast_slice_mut(coupled.row_mut::<T>(row));
            couple::<S, T, false>(self.math, terms, path.gain, [x, y], result);
        }
    }

    /// Finds the gradients of the weights in these `columns`, from the couplings in the scratch.
    #[inline(always)]
    fn add_to_weights(
        &mut self,
        path: &Path,
        pairs: &Range<usize>,
        columns: Range<usize>,
        of_block: &[Pack<S, T>],
        scratch: &mut PathScratch,
    ) {
        let math = self.math;
        if let Some(sums) = self.of_shared_weights.as_mut().filter(|_| self.call.is_matrix(path)) {
            return add_products::<S, T>(
                math.simd,
                &scratch.coupled,
                &scratch.of_copies,
                &mut sums[columns],
            );
        }
        let size = path.blocks[OUTPUT].size;
        let slopes = scratch.weights.packs::<S, T>(columns.len());
        for (row, slopes) in slopes.chunks_exact_mut(path.reach()).enumerate() {
            let coupled: &[Pack<S, T>] = cast_slice(scratch.coupled.row::<T>(row));
            let reached = &of_block[path.copies_of(pairs.start + row)[OUTPUT] * size..];
            for (slope, of_copy) in slopes.iter_mut().zip(reached.chunks_exact(size)) {
                let mut sum = math.splat(0.0);
                for (&component, &gradient) in coupled.iter().zip(of_copy) {
                    sum = math.times_plus(component, gradient, sum);
                }
                *slope = sum;
            }
        }
        if let Some(values) = &mut self.of_item_weights {
            math.write(slopes, values, self.call.paths.weights, columns.start);
        }
        if let Some(sums) = &mut self.of_shared_weights {
            for (sum, &slope) in sums[columns].iter_mut().zip(&*slopes) {
                *sum += math.total(slope);
            }
        }
    }
}
