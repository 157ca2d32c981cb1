//! The forward pass on the CPU. It finishes one block of the output at a time, for one pack of items.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

use super::call::{Call, add_multiple, couple, rows, weight_columns};
use crate::ops::{
    runtime::cpu::{
        Float,
        blocks::Blocks,
        matrix::{Tile, multiply},
        packs::{Pack, PackBuffer, PackMath, parts_of},
        vectors::out_of_line,
        workers::for_each_task,
    },
    tensor_product::{
        coupling::{FIRST, OUTPUT, SECOND},
        paths::Path,
    },
};

pub(super) fn run<T: Float>(call: &Call<T>, output: &mut [T]) {
    let task_items = call.task_items();
    let output = Blocks::runs(output, task_items * call.paths.widths[OUTPUT]);
    let tasks = [1, call.items.div_ceil(task_items)];
    for_each_task(tasks, call.nanoseconds(), |scratch: &mut Scratch, _, task| {
        let items = task * task_items..call.items.min((task + 1) * task_items);
        Arch::new().dispatch(Task { call, items, output: output.take_run(task), scratch });
    });
}

#[derive(Default)]
struct Scratch {
    inputs: [PackBuffer; 2],
    /// One block of the output.
    sums: PackBuffer,
    of_path: PathScratch,
}

#[derive(Default)]
struct PathScratch {
    /// A row for each pair in hand, with a pack for each component of its coupling.
    coupled: Tile,
    /// The product of the weights and `coupled`.
    mixed: Tile,
    weights: PackBuffer,
}

struct Task<'a, T> {
    call: &'a Call<'a, T>,
    items: Range<usize>,
    /// The rows of those items.
    output: &'a mut [T],
    scratch: &'a mut Scratch,
}

impl<T: Float> WithSimd for Task<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { call, items: all_items, output, scratch } = self;
        let math = PackMath::<S, T>::new(simd);
        let widths = call.paths.widths;
        let [first, second] = &mut scratch.inputs;
        let first = first.packs::<S, T>(widths[FIRST]);
        let second = second.packs::<S, T>(widths[SECOND]);
        for items in parts_of(all_items.clone(), PackMath::<S, T>::ITEMS) {
            call.read_input(math, FIRST, &items, first);
            call.read_input(math, SECOND, &items, second);
            let in_task = items.start - all_items.start..items.end - all_items.start;
            let output = &mut output[rows(&in_task, widths[OUTPUT])];
            for outlet in &call.paths.outlets {
                let sums = scratch.sums.packs::<S, T>(outlet.block.length());
                sums.fill(math.splat(0.0));
                for path in &outlet.paths {
                    out_of_line(
                        simd,
                        #[inline(always)]
                        || {
                            scratch.of_path.add_path(
                                math,
                                call,
                                path,
                                &items,
                                [first, second],
                                sums,
                            )
                        },
                    );
                }
                math.write(sums, output, widths[OUTPUT], outlet.block.start);
            }
        }
    }
}

impl PathScratch {
    /// Adds the result of one path to `sums`, which is its block of the output.
    #[inline(always)]
    fn add_path<S: Simd, T: Float>(
        &mut self,
        math: PackMath<S, T>,
        call: &Call<T>,
        path: &Path,
        items: &Range<usize>,
        [first, second]: [&[Pack<S, T>]; 2],
        sums: &mut [Pack<S, T>],
    ) {
        let size = path.blocks[OUTPUT].size;
        let terms = path.coupling.sorted_by(OUTPUT);
        for pairs in parts_of(0..path.pairs(), call.pairs_at_once(path)) {
            // Couple each pair of copies.
            self.coupled.reset::<T>(pairs.len(), size * PackMath::<S, T>::ITEMS);
            for (row, pair) in pairs.clone().enumerate() {
                let [u, v, _] = path.copies_of(pair);
                let x = &first[path.blocks[FIRST].columns_of(u)];
                let y = &second[path.blocks[SECOND].columns_of(v)];
                let coupled = cast_slice_mut(self.coupled.row_mut::<T>(row));
                couple::<S, T, false>(math, terms, path.gain, [x, y], coupled);
            }

            // Shared weights of a full connection mix the pairs as a matrix.
            if call.is_matrix(path) {
                let matrix = call.matrix(path, &pairs).transposed();
                multiply(math.simd, matrix, &self.coupled, &mut self.mixed);
                for (copy, sums) in sums.chunks_exact_mut(size).enumerate() {
                    add_multiple(
                        math,
                        math.splat(1.0),
                        cast_slice(self.mixed.row::<T>(copy)),
                        sums,
                    );
                }
                continue;
            }

            // Any other weight multiplies one pair on its way to one copy of the output.
            let weights = self.weights.packs::<S, T>(pairs.len() * path.reach());
            call.read_weights(math, weight_columns(path, &pairs), items, weights);
            for (row, (pair, weights)) in pairs.zip(weights.chunks_exact(path.reach())).enumerate()
            {
                let coupled = cast_slice(self.coupled.row::<T>(row));
                let reached = sums[path.copies_of(pair)[OUTPUT] * size..].chunks_exact_mut(size);
                for (&weight, sums) in weights.iter().zip(reached) {
                    add_multiple(math, weight, coupled, sums);
                }
            }
        }
    }
}
