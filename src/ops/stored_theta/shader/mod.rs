//! The θ stage of a batch, as a register-tiled product with a stored matrix for each order.
//!
//! Both sides come in pairs: degrees 2k and 2k + 1, and two rings. So a matrix is made of 2 × 2
//! blocks. At spin 0 on a symmetric grid the blocks are diagonal, once the rings are folded into
//! their sum and difference. Otherwise each block is two terms, its diagonal and its antidiagonal.
//! The way down reads the same table transposed.
//!
//! ```text
//! workgroup   4 neighbouring columns × 16 or 32 pairs of the output × 8 to 32 fields
//! └ thread    1 column × 4 pairs × 4 fields, in 64 registers
//!   └ stage   4 terms between two barriers, or 2 in f64. The next stage is fetched meanwhile.
//! ```

mod access;
pub mod layout;

use cubecl::prelude::*;

use self::{
    access::{ThreadColumn, fetch_entries, fetch_input, finish_entries, finish_inputs, store},
    layout::{HELD, LANES, NEIGHBOURS, StoredShape, Tiling, column},
};
use crate::ops::runtime::gpu::{
    Groups,
    complex::{Four, Two, two},
};

/// Which term and which pair of a stage a thread fetches. Neighbours follow the table's rings.
#[cube]
fn entry_of(slot: usize, #[comptime] t: Tiling) -> (usize, usize) {
    let term = if t.up { slot / t.pairs } else { slot % t.stage };
    let pair = if t.up { slot % t.pairs } else { slot / t.stage };
    (term, pair)
}

/// The column, the first pair and the first field whose sums a thread holds.
#[derive(CubeType)]
struct HeldSums {
    lane: usize,
    pair: usize,
    field: usize,
}

/// The sums that this thread holds.
///
/// NVIDIA's workgroup memory serves a vector twice as fast if each thread shares it with one of its
/// two nearest threads. So of four neighbours, each two share a pair and each two a field.
#[cube]
fn held_by_thread(#[comptime] t: Tiling) -> HeldSums {
    let unit = UNIT_POS as usize;
    let square = unit / (4 * LANES);
    let squares_down = comptime!(t.pairs / HELD / 2);
    HeldSums {
        lane: unit / 4 % LANES,
        pair: square % squares_down * 2 + unit % 2,
        field: square / squares_down * 2 + unit / 2 % 2,
    }
}

#[cube(launch_unchecked, create_dummy_kernel)]
pub fn stored_theta<F: Float>(
    input: &[Two<F>],
    output: &mut [Two<F>],
    matrices: &[Two<F>],
    index: &[u32],
    shape: &StoredShape,
    groups: &Groups,
    #[comptime] t: Tiling,
    #[define(F)] _float: ElemType,
) {
    let group = groups.first + CUBE_POS;
    let rest = group / (shape.tiles * NEIGHBOURS);
    let block = rest / shape.shares * NEIGHBOURS + group / shape.tiles % NEIGHBOURS;
    if group >= groups.end || block >= shape.blocks * shape.spins {
        terminate!();
    }
    let first_item = rest % shape.shares * t.fields;
    let lane = UNIT_POS as usize % LANES;
    let member = UNIT_POS as usize / LANES;
    let first_held = held_by_thread(t);
    let team = comptime!(t.threads() / LANES);
    let row_threads = comptime!(t.pairs / HELD);
    let field_threads = comptime!(t.fields / HELD);

    // The index describes the column that this thread fetches. The lowest degree of the 4 columns
    // bounds the workgroup's terms.
    let column = ThreadColumn::new(index, shape, block, lane);
    let words = 2 * shape.ring_pairs + block * LANES * column::WORDS;
    let mut lowest = shape.band_limit.div_ceil(2);
    #[unroll]
    for other in 0..LANES {
        lowest =
            min(lowest, index[words + other * column::WORDS + column::LOWEST_DEGREE] as usize / 2);
    }
    // Going down, the tiles start at the block's lowest degree, and wrap round to write the zeros.
    let span = shape.tiles * t.pairs;
    let mut first_pair = group % shape.tiles * t.pairs;
    let mut first_term = lowest * t.terms;
    let mut end = shape.band_limit.div_ceil(2) * t.terms;
    if !t.up {
        first_pair += lowest;
        first_term = 0;
        end = select(2 * first_pair < shape.band_limit, shape.ring_pairs * t.terms, 0usize);
    }

    let mut fields = Shared::<[Four<F>]>::new_slice(comptime!(t.stage * t.fields * LANES));
    let mut factors = Shared::<[Two<F>]>::new_slice(comptime!(t.stage * t.pairs * LANES));
    let field_turns = comptime!(t.stage * t.fields / team);
    let factor_turns = comptime!(t.stage * t.pairs / team);
    let mut next_fields = Array::<Two<F>>::new(comptime!(2 * field_turns));
    let mut next_factors = Array::<Two<F>>::new(factor_turns);
    let mut sums = Array::<F>::new(comptime!(HELD * HELD * 4));
    #[unroll]
    for i in 0..comptime!(HELD * HELD * 4) {
        sums[i] = F::new(0.0);
    }

    // Each turn fetches one stage, and multiplies the one before it.
    for term in range_stepped(first_term, end + t.stage, t.stage) {
        if term < end {
            #[unroll]
            for turn in 0..field_turns {
                let slot = turn * team + member;
                let item = first_item + slot % t.fields;
                let fetched_term = term + slot / t.fields;
                #[unroll]
                for which in 0..2usize {
                    next_fields[2 * turn + which] = fetch_input::<F>(
                        input,
                        index,
                        shape,
                        &column,
                        item,
                        fetched_term,
                        which,
                        t,
                    );
                }
            }
            #[unroll]
            for turn in 0..factor_turns {
                let (step, pair) = entry_of(turn * team + member, t);
                next_factors[turn] =
                    fetch_entries::<F>(matrices, shape, &column, first_pair + pair, term + step, t);
            }
        }
        if term > first_term {
            // Unrolled, this would load a whole stage into registers.
            for step in 0..t.stage {
                let mut held = Array::<Two<F>>::new(HELD);
                #[unroll]
                for i in 0..HELD {
                    let pair = i * row_threads + first_held.pair;
                    held[i] = factors[(step * t.pairs + pair) * LANES + first_held.lane];
                }
                #[unroll]
                for j in 0..HELD {
                    let field = j * field_threads + first_held.field;
                    let values = fields[(step * t.fields + field) * LANES + first_held.lane];
                    #[unroll]
                    for i in 0..HELD {
                        #[unroll]
                        for part in 0..4usize {
                            let at = comptime!((j * HELD + i) * 4 + part);
                            let factor = held[i].extract(comptime!(part / 2));
                            sums[at] = fma(factor, values.extract(part), sums[at]);
                        }
                    }
                }
            }
        }
        sync_cube();
        // The stage that was fetched into registers replaces the old one in workgroup memory.
        if term < end {
            #[unroll]
            for turn in 0..field_turns {
                let slot = turn * team + member;
                fields[slot * LANES + lane] = finish_inputs::<F>(
                    next_fields[2 * turn],
                    next_fields[2 * turn + 1],
                    index,
                    shape,
                    &column,
                    term + slot / t.fields,
                    t,
                );
            }
            #[unroll]
            for turn in 0..factor_turns {
                let (step, pair) = entry_of(turn * team + member, t);
                factors[(step * t.pairs + pair) * LANES + lane] = finish_entries::<F>(
                    next_factors[turn],
                    shape,
                    &column,
                    first_pair + pair,
                    term + step,
                    t,
                );
            }
        }
        sync_cube();
    }

    // The thread writes its 4 pairs of 4 fields.
    let column = ThreadColumn::new(index, shape, block, first_held.lane);
    #[unroll]
    for j in 0..HELD {
        let item = first_item + j * field_threads + first_held.field;
        if item < shape.items && column.number < shape.columns {
            #[unroll]
            for i in 0..HELD {
                let pair = first_pair + i * row_threads + first_held.pair;
                let pair = pair - select(pair >= span, span, 0usize);
                let at = comptime!((j * HELD + i) * 4);
                let first = two::<F>(sums[at], sums[at + 1]);
                let second = two::<F>(sums[at + 2], sums[at + 3]);
                store::<F>(output, index, shape, &column, item, pair, first, second, t);
            }
        }
    }
}
