//! A batched matrix product with any strides, and with what a layer does around it.
//!
//! A workgroup makes one square tile of the output. It takes the sum a stage of 16 terms at a time: its
//! threads bring both operands' stages into workgroup memory, and then multiply them, either in their own
//! registers or on tensor cores. Meanwhile the next stage is on its way. A tile of 128 reads each value
//! once for 128 multiply-adds.
//!
//! An activation is applied as an operand is read, and a bias, an addend or a slope as the output is
//! written. So none of them costs a pass over the memory.

mod finish;
pub mod layout;
mod registers;
mod stage;
pub mod tensor_cores;

use cubecl::prelude::*;

use self::{
    finish::{QUADS_AT_ONCE, finish_quads, write_quad},
    layout::{Assignment, ProductShape, STAGE, Strides, Variant},
    stage::{Block, fetch, store, sum_terms},
};
use crate::ops::runtime::{
    cpu::activation::Nonlinearity,
    gpu::{
        Groups,
        complex::{Four, Two},
    },
};

/// The sums are in the type `F`. The operands are stored in `L` and `R`, the output in `O`, and a stage in
/// workgroup memory in `T`. `In` and `Out` are how many values one access to a buffer takes.
#[cube(launch_unchecked, create_dummy_kernel)]
pub fn product<F: Float, L: Float, R: Float, O: Float, T: Float, In: Size, Out: Size>(
    left: &[Vector<L, In>],
    right: &[Vector<R, In>],
    output: &mut [Vector<O, Out>],
    beside: &[Vector<O, Out>],
    bias: &[F],
    table: &[Four<F>],
    of_left: &Strides,
    of_right: &Strides,
    of_output: &Strides,
    of_beside: &Strides,
    shape: &ProductShape,
    groups: &Groups,
    #[comptime] v: Variant,
    #[define(L, R, O, T)] _stored: [ElemType; 4],
    #[define(F)] _float: ElemType,
) {
    let group = groups.first + CUBE_POS;
    if group >= groups.end {
        terminate!();
    }
    let tile = comptime!(v.tile);
    let uses_cores = comptime!(v.fragment.is_some());
    let work = Assignment::new(group, shape, tile.side);
    // The loop needs nearly all registers, so the assignment is not kept through it. It is found again
    // afterwards, from the workgroup's number in this memory.
    let mut saved_group = Shared::<[usize]>::new_slice(1usize);
    if UNIT_POS == 0 {
        saved_group[0] = group;
    }

    // The stages run through one item after another. A tile with no column in use has none.
    let stages_in_an_item = work.used_terms.div_ceil(STAGE);
    let all_stages = select(
        work.first_column < work.used_columns,
        stages_in_an_item * shape.summed_items,
        0usize,
    );
    let first_stage = work.piece * shape.stages_in_a_piece;
    let end_stage = min(first_stage + shape.stages_in_a_piece, all_stages);
    let mut item = first_stage / stages_in_an_item;
    let mut term = first_stage % stages_in_an_item * STAGE;

    let left_along_terms = comptime!(v.along_terms[0]);
    let right_along_terms = comptime!(v.along_terms[1]);
    let left_block = Block::new(of_left, work.start(of_left), work.first_row, left_along_terms, v);
    let right_block =
        Block::new(of_right, work.start(of_right), work.first_column, right_along_terms, v);
    let mut left_held = Array::<Two<L>>::new(4usize);
    let mut right_held = Array::<Two<R>>::new(4usize);
    let stage_quads = comptime!(STAGE * v.pitch());
    // Tensor cores load from multiples of 32 bytes.
    let mut lefts = Shared::<[Four<T>]>::new_aligned_slice(stage_quads, 32usize);
    let mut rights = Shared::<[Four<T>]>::new_aligned_slice(stage_quads, 32usize);
    let held_quads = comptime!(if uses_cores { 1 } else { registers::held_quads(tile) });
    let mut in_registers = registers::zeros::<F>(held_quads);
    let in_fragments = tensor_cores::zeros::<F>(v);
    // The loop has no registers to spare for the sums of the left operand's rows.
    let mut row_sums =
        Shared::<[Four<F>]>::new_slice(comptime!(if v.sums_rows { tile.threads() } else { 1 }));
    if comptime!(v.sums_rows) {
        row_sums[left_block.number(v)] = Vector::<F, Const<4>>::new(F::new(0.0));
    }

    fetch::<L, In>(left, &mut left_held, &left_block, of_left, item, term, v);
    fetch::<R, In>(right, &mut right_held, &right_block, of_right, item, term, v);
    let mut stages_left = max(end_stage, first_stage) - first_stage;
    while stages_left > 0 {
        // Share the stage that has arrived.
        let terms_left = work.used_terms - term;
        let plain = comptime!(Nonlinearity::Identity);
        store::<F, L, T>(&left_held, &mut lefts, &left_block, terms_left, table, plain, v);
        let activation = comptime!(v.activation);
        store::<F, R, T>(&right_held, &mut rights, &right_block, terms_left, table, activation, v);
        sync_cube();
        if comptime!(v.sums_rows) {
            row_sums[left_block.number(v)] += sum_terms::<F, T>(&lefts, &left_block, v);
        }

        // Start to read the next one, which may be the first of another item.
        let is_last_of_item = terms_left <= STAGE;
        item += select(is_last_of_item, 1usize, 0usize);
        term = select(is_last_of_item, 0usize, term + STAGE);
        stages_left -= 1;
        if stages_left > 0 {
            fetch::<L, In>(left, &mut left_held, &left_block, of_left, item, term, v);
            fetch::<R, In>(right, &mut right_held, &right_block, of_right, item, term, v);
        }

        if uses_cores {
            tensor_cores::multiply::<F, T>(&in_fragments, &lefts, &rights, v);
        } else {
            registers::multiply::<F, T>(&mut in_registers, &lefts, &rights, v);
        }
        sync_cube();
    }

    // All threads must see `saved_group` and `row_sums`, even if the loop ran no stage and so had no barrier.
    sync_cube();
    let work = Assignment::new(saved_group[0], shape, tile.side);
    if comptime!(v.sums_rows) {
        let quad = UNIT_POS as usize;
        let row = work.first_row + 4 * quad;
        if work.first_column == 0 && quad < comptime!(tile.quads()) && row < shape.rows {
            let mut sums = Vector::<F, Const<4>>::new(F::new(0.0));
            #[unroll]
            for pair in 0..comptime!(STAGE / 2) {
                sums += row_sums[quad + comptime!(pair * tile.quads())];
            }
            let at = work.piece * shape.piece_stride + shape.row_sums + row;
            write_quad::<F, O, Out>(output, sums, at, 1usize, shape.rows - row, v.is_aligned);
        }
    }

    // Each thread finishes and writes its share of the tile, a few vectors at a time.
    let result_quads = comptime!(v.result_floats().div_ceil(4).max(1));
    let mut results = Shared::<[Four<F>]>::new_aligned_slice(result_quads, 32usize);
    let mut sums = Array::<Four<F>>::new(QUADS_AT_ONCE);
    #[unroll]
    for batch in 0..comptime!(registers::held_quads(tile) / QUADS_AT_ONCE) {
        let first = comptime!(batch * QUADS_AT_ONCE);
        #[unroll]
        for turn in 0..QUADS_AT_ONCE {
            let number = comptime!(first + turn);
            if uses_cores {
                sums[turn] = tensor_cores::result::<F>(&in_fragments, &mut results, number, v);
            } else {
                sums[turn] = in_registers[number];
            }
        }
        finish_quads::<F, O, Out>(
            &sums, first, output, beside, bias, table, of_output, of_beside, shape, &work, v,
        );
    }
}
