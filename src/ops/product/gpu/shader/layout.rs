//! The arguments of the product's kernel, and the sizes that follow from its tile.

use cubecl::prelude::*;

use crate::ops::{mixed_precision::Precision, runtime::cpu::activation::Nonlinearity};

/// How many terms of the sum a workgroup takes between two barriers.
pub const STAGE: usize = 16;

/// The size of a workgroup's square tile of outputs, and of its threads' shares.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tile {
    /// The rows and the columns of the tile.
    pub side: usize,
    /// A thread that multiplies in its own registers holds this many runs of four rows.
    pub row_quads: usize,
    /// It holds this many runs of four columns.
    pub column_quads: usize,
}

impl Tile {
    /// Each thread fetches 4 rows by 2 terms of each operand.
    pub const fn threads(self) -> usize {
        self.side * STAGE / 8
    }

    /// The vectors of four in one term of a stage.
    pub const fn quads(self) -> usize {
        self.side / 4
    }
}

/// The shape of one product on tensor cores: `side` × `terms` by `terms` × `side`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fragment {
    pub side: usize,
    pub terms: usize,
    /// The threads that do one such product together, which NVIDIA calls a warp.
    pub plane: usize,
}

/// What is added to the sums from a buffer with one value for each row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BiasPlace {
    Nowhere,
    /// Each row's value is added to the whole row. The rows run on through the inner batch axis.
    WholeRows,
    /// Each row's value is added to its first column, at the first place on the inner batch axis.
    FirstEntries,
}

/// What is done with a second tensor of the output's shape and type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Beside {
    Nothing,
    /// It is added to the sums.
    Addend,
    /// The sums are multiplied by an activation's slope at its values.
    Slope(Nonlinearity),
}

/// All that is fixed when the kernel is compiled, apart from its types.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variant {
    pub tile: Tile,
    /// The tensor cores' fragment, if they do the arithmetic.
    pub fragment: Option<Fragment>,
    /// How the operands are rounded as they enter workgroup memory, beyond the cast to its type.
    pub rounding: Precision,
    /// For the left and the right operand, whether neighbouring terms are closer in memory than
    /// neighbouring rows.
    pub along_terms: [bool; 2],
    /// Whether the operands are read in pairs, and the output is written in fours.
    pub is_aligned: bool,
    /// Whether the terms of each stage are summed on their own before they join the total. That keeps
    /// a long sum accurate, but takes twice the registers.
    pub sums_by_stage: bool,
    /// The activation that is applied to the right operand.
    pub activation: Nonlinearity,
    /// The vectors in each series of the activations' table.
    pub series: usize,
    pub bias: BiasPlace,
    pub beside: Beside,
    /// Whether the sum of each row of the left operand is written too.
    pub sums_rows: bool,
}

impl Variant {
    /// The vectors from one term of a stage to the next. The padding spreads accesses over the banks,
    /// and tensor cores need a multiple of eight values.
    pub fn pitch(self) -> usize {
        self.tile.quads() + if self.fragment.is_some() { 2 } else { 1 }
    }

    /// The floats of workgroup memory through which the planes pass their results.
    pub fn result_floats(self) -> usize {
        self.fragment.map_or(0, |it| self.tile.threads() / it.plane * it.side * it.side)
    }

    /// The floats of workgroup memory, with room for the sums of the rows and one vector for the workgroup's number.
    pub fn workgroup_floats(self) -> usize {
        2 * STAGE * 4 * self.pitch() + 4 * (self.tile.threads() + 1) + self.result_floats()
    }
}

/// Where a tensor starts in its buffer, and the floats between neighbours along each axis.
///
/// An operand's `row` is the axis that it keeps, and its `column` runs over the terms.
#[derive(CubeLaunch, CubeType)]
pub struct Strides {
    pub start: usize,
    pub outer: usize,
    pub inner: usize,
    pub row: usize,
    pub column: usize,
    /// The last float of the buffer at which a read may start.
    pub last: usize,
}

#[derive(CubeLaunch, CubeType)]
pub struct ProductShape {
    /// The size of the second batch axis.
    pub inner: usize,
    pub rows: usize,
    pub columns: usize,
    /// The tiles down a matrix, and in all of it.
    pub tiles_down: usize,
    pub tiles: usize,
    /// At place i of the inner batch axis only the first (i + 1) · `column_step` columns are used, and
    /// never more than `used_columns`. The others are zero in the output.
    pub column_step: usize,
    pub used_columns: usize,
    /// The same for the terms. The others count as zero.
    pub term_step: usize,
    pub used_terms: usize,
    /// From this place of the inner batch axis on, the output is zero and the operands are not read.
    pub used_inner: usize,
    /// How many items of the outer batch axis each sum runs over.
    pub summed_items: usize,
    /// The sum is cut into this many pieces, each of which has workgroups and an output of its own.
    pub pieces: usize,
    pub stages_in_a_piece: usize,
    /// The floats from one piece's output to the next one's.
    pub piece_stride: usize,
    /// Where in a piece's output the sums of the left operand's rows start.
    pub row_sums: usize,
}

/// Where a vector of four neighbouring sums starts.
#[derive(CubeType)]
pub struct Position {
    pub row: usize,
    pub column: usize,
}

/// The part of the product that one workgroup makes.
#[derive(CubeType)]
pub struct Assignment {
    pub outer: usize,
    pub inner: usize,
    pub piece: usize,
    pub first_row: usize,
    pub first_column: usize,
    /// How many columns and terms are used at this place of the inner batch axis.
    pub used_columns: usize,
    pub used_terms: usize,
}

#[cube]
impl Assignment {
    /// Neighbouring workgroups share their columns, so the right operand comes from the cache for all
    /// but one of them.
    pub fn new(group: usize, shape: &ProductShape, #[comptime] side: usize) -> Assignment {
        let matrix = group / shape.tiles / shape.pieces;
        let inner = matrix % shape.inner;
        let used_columns = min((inner + 1) * shape.column_step, shape.used_columns);
        Assignment {
            outer: matrix / shape.inner,
            inner,
            piece: group / shape.tiles % shape.pieces,
            first_row: group % shape.tiles_down * side,
            first_column: group % shape.tiles / shape.tiles_down * side,
            used_columns: select(inner < shape.used_inner, used_columns, 0usize),
            used_terms: min((inner + 1) * shape.term_step, shape.used_terms),
        }
    }

    /// Where this workgroup's matrix starts in a tensor's buffer.
    pub fn start(&self, strides: &Strides) -> usize {
        strides.start + self.outer * strides.outer + self.inner * strides.inner
    }
}
