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
//!   └ stage   4 terms between two barriers. The next stage is fetched meanwhile.
//! ```

use cubecl::prelude::*;

use super::{
    ABSENT, Groups,
    complex::{Four, Two, im, re, scaled, two, zero},
};

/// Columns in a workgroup. Four complex f32 fill a 32-byte sector.
pub const LANES: usize = 4;
/// The pairs, and the fields, that a thread holds.
pub const HELD: usize = 4;
/// Terms between barriers. More need fewer barriers, but more workgroup memory.
pub const STAGE: usize = 4;
/// Blocks of columns whose workgroups run together, so that they share the lines of the cache.
pub const NEIGHBOURS: usize = 4;

/// The words of each spin's column.
pub mod column {
    /// Where its matrix `[pairs of degrees from its lowest, terms, pairs of rings]` starts.
    pub const MATRIX: usize = 0;
    pub const LOWEST_DEGREE: usize = 1;
    /// Whether its imaginary parts are ignored.
    pub const IS_REAL: usize = 2;
    /// Whether m is odd, so that the southern sign is negative at even degrees.
    pub const IS_ODD: usize = 3;
    pub const WORDS: usize = 4;
}

/// What is fixed when the kernel is compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tiling {
    /// The output's pairs in a workgroup, and its fields.
    pub pairs: usize,
    pub fields: usize,
    pub up: bool,
    /// The terms of each block: 1 if the rings are folded, and else 2.
    pub terms: usize,
}

impl Tiling {
    pub fn threads(self) -> usize {
        LANES * (self.pairs / HELD) * (self.fields / HELD)
    }

    pub fn workgroup_floats(self) -> usize {
        STAGE * LANES * (2 * self.pairs + 4 * self.fields)
    }
}

/// `index` lists each pair's two rings, and then the columns, padded to whole blocks.
#[derive(CubeLaunch, CubeType)]
pub struct StoredShape {
    pub band_limit: usize,
    pub rings: usize,
    /// A multiple of [`STAGE`].
    pub ring_pairs: usize,
    pub columns: usize,
    pub spins: usize,
    pub items: usize,
    /// How many workgroups there are along the output's pairs, the columns and the items.
    pub tiles: usize,
    pub blocks: usize,
    pub shares: usize,
}

/// One thread's column.
#[derive(CubeType)]
struct Column {
    number: usize,
    spin: usize,
    matrix: usize,
    lowest: usize,
    is_real: bool,
    is_odd: bool,
}

#[cube]
impl Column {
    fn at(&self, shape: &StoredShape, item: usize, rows: usize, row: usize) -> usize {
        ((item * shape.spins + self.spin) * rows + row) * shape.columns + self.number
    }

    fn counts(&self, shape: &StoredShape, degree: usize) -> bool {
        degree >= self.lowest && degree < shape.band_limit
    }

    /// A coefficient, without what the conventions ignore.
    fn cleared<F: Float>(&self, value: Two<F>) -> Two<F> {
        two::<F>(re::<F>(value), select(self.is_real, F::new(0.0), im::<F>(value)))
    }

    fn southern<F: Float>(&self, value: Two<F>) -> Two<F> {
        scaled::<F>(value, select(self.is_odd, F::new(-1.0), F::new(1.0)))
    }
}

/// The two inputs that a term multiplies, for one field.
#[cube]
fn inputs<F: Float>(
    input: &[Two<F>],
    index: &[u32],
    shape: &StoredShape,
    column: &Column,
    item: usize,
    term: usize,
    #[comptime] t: Tiling,
) -> Four<F> {
    let mut values = Array::<Two<F>>::new(2usize);
    #[unroll]
    for which in 0..2usize {
        let row = 2 * (term / t.terms) + (which + term % t.terms) % 2;
        let mut value = zero::<F>();
        if item < shape.items && column.number < shape.columns {
            if t.up {
                if column.counts(shape, row) {
                    let at = column.at(shape, item, shape.band_limit, row);
                    value = column.cleared::<F>(input[at]);
                }
            } else if row < 2 * shape.ring_pairs {
                let ring = index[row];
                if ring != ABSENT {
                    value = input[column.at(shape, item, shape.rings, ring as usize)];
                }
            }
        }
        values[which] = value;
    }
    if comptime!(!t.up && t.terms == 1) {
        let south = column.southern::<F>(values[1]);
        values[1] = values[0] - south;
        values[0] += south;
    }
    let mut all = Vector::<F, Const<4>>::new(re::<F>(values[0]));
    all.insert(1usize, im::<F>(values[0]));
    all.insert(2usize, re::<F>(values[1]));
    all.insert(3usize, im::<F>(values[1]));
    all
}

/// The two entries of a term, for one pair of the output.
#[cube]
fn entries<F: Float>(
    matrices: &[Two<F>],
    shape: &StoredShape,
    column: &Column,
    pair: usize,
    term: usize,
    #[comptime] t: Tiling,
) -> Two<F> {
    let degrees = if t.up { term / t.terms } else { pair };
    let rings = if t.up { pair } else { term / t.terms };
    let first = column.lowest / 2;
    let mut both = zero::<F>();
    if degrees >= first && 2 * degrees < shape.band_limit && rings < shape.ring_pairs {
        let row = (degrees - first) * t.terms + term % t.terms;
        both = matrices[column.matrix + row * shape.ring_pairs + rings];
    }
    if comptime!(!t.up && t.terms == 2) {
        if term % 2 == 1 {
            both = two::<F>(im::<F>(both), re::<F>(both));
        }
    }
    both
}

/// Writes one pair of one field.
#[cube]
#[allow(clippy::too_many_arguments)]
fn store<F: Float>(
    output: &mut [Two<F>],
    index: &[u32],
    shape: &StoredShape,
    column: &Column,
    item: usize,
    pair: usize,
    first: Two<F>,
    second: Two<F>,
    #[comptime] t: Tiling,
) {
    #[unroll]
    for which in 0..2usize {
        let row = 2 * pair + which;
        let mut value = if comptime!(which == 0) { first } else { second };
        if t.up {
            if comptime!(t.terms == 1 && which == 0) {
                value = first + second;
            } else if comptime!(t.terms == 1) {
                value = column.southern::<F>(first - second);
            }
            if pair < shape.ring_pairs {
                let ring = index[row];
                if ring != ABSENT {
                    output[column.at(shape, item, shape.rings, ring as usize)] = value;
                }
            }
        } else if row < shape.band_limit {
            output[column.at(shape, item, shape.band_limit, row)] =
                select(column.counts(shape, row), column.cleared::<F>(value), zero::<F>());
        }
    }
}

/// Which term and which pair of a stage a thread fetches. Neighbours follow the table's rings.
#[cube]
fn entry_of(slot: usize, #[comptime] t: Tiling) -> (usize, usize) {
    let term = if t.up { slot / t.pairs } else { slot % STAGE };
    let pair = if t.up { slot % t.pairs } else { slot / STAGE };
    (term, pair)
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
    let team = comptime!(t.threads() / LANES);
    let row_threads = comptime!(t.pairs / HELD);
    let field_threads = comptime!(t.fields / HELD);

    let words = 2 * shape.ring_pairs + block * LANES * column::WORDS;
    let own = words + lane * column::WORDS;
    let column = Column {
        number: block % shape.blocks * LANES + lane,
        spin: block / shape.blocks,
        matrix: index[own + column::MATRIX] as usize,
        lowest: index[own + column::LOWEST_DEGREE] as usize,
        is_real: index[own + column::IS_REAL] == 1,
        is_odd: index[own + column::IS_ODD] == 1,
    };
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

    let mut fields = Shared::<[Four<F>]>::new_slice(comptime!(STAGE * t.fields * LANES));
    let mut factors = Shared::<[Two<F>]>::new_slice(comptime!(STAGE * t.pairs * LANES));
    let field_turns = comptime!(STAGE * t.fields / team);
    let factor_turns = comptime!(STAGE * t.pairs / team);
    let mut next_fields = Array::<Four<F>>::new(field_turns);
    let mut next_factors = Array::<Two<F>>::new(factor_turns);
    let mut sums = Array::<F>::new(comptime!(HELD * HELD * 4));
    #[unroll]
    for i in 0..comptime!(HELD * HELD * 4) {
        sums[i] = F::new(0.0);
    }

    // Each turn fetches one stage, and multiplies the one before it.
    for term in range_stepped(first_term, end + STAGE, STAGE) {
        if term < end {
            #[unroll]
            for turn in 0..field_turns {
                let slot = turn * team + member;
                let item = first_item + slot % t.fields;
                next_fields[turn] =
                    inputs::<F>(input, index, shape, &column, item, term + slot / t.fields, t);
            }
            #[unroll]
            for turn in 0..factor_turns {
                let (step, pair) = entry_of(turn * team + member, t);
                next_factors[turn] =
                    entries::<F>(matrices, shape, &column, first_pair + pair, term + step, t);
            }
        }
        if term > first_term {
            // Unrolled, this would load a whole stage into registers.
            for step in 0..STAGE {
                let mut held = Array::<Two<F>>::new(HELD);
                #[unroll]
                for i in 0..HELD {
                    let pair = i * row_threads + member % row_threads;
                    held[i] = factors[(step * t.pairs + pair) * LANES + lane];
                }
                #[unroll]
                for j in 0..HELD {
                    let field = j * field_threads + member / row_threads;
                    let values = fields[(step * t.fields + field) * LANES + lane];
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
        if term < end {
            #[unroll]
            for turn in 0..field_turns {
                fields[(turn * team + member) * LANES + lane] = next_fields[turn];
            }
            #[unroll]
            for turn in 0..factor_turns {
                let (step, pair) = entry_of(turn * team + member, t);
                factors[(step * t.pairs + pair) * LANES + lane] = next_factors[turn];
            }
        }
        sync_cube();
    }

    #[unroll]
    for j in 0..HELD {
        let item = first_item + j * field_threads + member / row_threads;
        if item < shape.items && column.number < shape.columns {
            #[unroll]
            for i in 0..HELD {
                let pair = first_pair + i * row_threads + member % row_threads;
                let pair = pair - select(pair >= span, span, 0usize);
                let at = comptime!((j * HELD + i) * 4);
                let first = two::<F>(sums[at], sums[at + 1]);
                let second = two::<F>(sums[at + 2], sums[at + 3]);
                store::<F>(output, index, shape, &column, item, pair, first, second, t);
            }
        }
    }
}
