//! Launches the kernel of a product, with a long sum cut into pieces, and counts its work.

use burn::tensor::DType;
use cubecl::ir::{ElemType, FloatKind};

use super::{
    operands::{Finish, Matrices, Product, Sizes},
    shader::{
        layout::{Beside, BiasPlace, ProductShapeLaunch, STAGE, Variant},
        product, tensor_cores,
    },
    tiles::{LONGEST_RUNNING_SUM, tensor_cores_for},
};
use crate::ops::{
    runtime::{
        cpu::activation::Nonlinearity,
        gpu::{
            Buffer, Target, Work, activation, capacity, launch,
            work::{MOST_TURNS, Unit},
        },
    },
    sums::gpu::Sum,
};

/// A long sum is cut into pieces until there are this many workgroups, which fill the largest GPU.
const ENOUGH_GROUPS: usize = 512;
/// A piece has at least this many stages, so that writing its output costs little beside them.
const SHORTEST_PIECE: usize = 32;
/// A piece has at most this many stages. Each has a short loop of its own, and Mesa counts the turns of both.
const LONGEST_PIECE: usize = MOST_TURNS / 4;

/// Where the sums of a product go, if they are a dense batch of matrices.
#[derive(Clone, Copy)]
pub(crate) struct Totals<'a> {
    /// The matrices of sums, which must fill their whole buffer.
    pub output: Matrices<'a>,
    /// Whether the sums run over the outer batch axis too, as in the gradient of a layer's weights.
    pub over_items: bool,
    /// A buffer for the sum of each row of the left operand, which is the gradient of a layer's bias.
    pub row_sums: Option<&'a Buffer>,
    /// Whether the sums are added to what the buffers hold.
    pub accumulates: bool,
}

impl<'a> Totals<'a> {
    pub fn new(output: Matrices<'a>) -> Self {
        Self { output, over_items: false, row_sums: None, accumulates: false }
    }
}

/// How the sum of a product is divided among workgroups.
#[derive(Clone, Copy)]
struct Division {
    /// How many items of the outer batch axis each sum runs over.
    summed_items: usize,
    pieces: usize,
    stages_in_a_piece: usize,
    /// The floats from one piece's output to the next one's.
    piece_stride: usize,
    /// Where in a piece's output the sums of the left operand's rows start, if they are wanted.
    row_sums: Option<usize>,
}

impl Product<'_> {
    /// Writes each matrix of the product to `output`, with each sum finished on the way.
    pub fn write(&self, target: &Target, output: Matrices, finish: Finish) {
        let whole = Division {
            summed_items: 1,
            pieces: 1,
            stages_in_a_piece: self.stages(),
            piece_stride: 0,
            row_sums: None,
        };
        self.launch(target, self.variant(target, self.stages() * STAGE), whole, output, finish);
    }

    /// Writes a product whose sums may be long and few.
    ///
    /// Those would give a few workgroups one long loop each. So they are cut into pieces, which are
    /// multiplied side by side and then added up.
    pub fn write_totals(&self, target: &Target, totals: Totals) {
        let Sizes { outer, inner, rows, columns, .. } = self.sizes;
        let summed_items = if totals.over_items { outer } else { 1 };
        let stages = self.stages() * summed_items;
        let side = self.variant(target, 0).tile.side;
        let tiles = outer / summed_items * inner * rows.div_ceil(side) * columns.div_ceil(side);
        let output = totals.output.buffer;
        let piece_stride = output.length + totals.row_sums.map_or(0, |sums| sums.length);
        let room = capacity(&target.client).working_floats(target.dtype) / piece_stride;
        let to_fill = (ENOUGH_GROUPS / tiles).min(stages / SHORTEST_PIECE);
        let for_accuracy = (stages * STAGE).div_ceil(LONGEST_RUNNING_SUM);
        let pieces = to_fill.max(for_accuracy).min(room).max(stages.div_ceil(LONGEST_PIECE));
        let stages_in_a_piece = stages.div_ceil(pieces);
        let division = Division {
            summed_items,
            pieces: stages.div_ceil(stages_in_a_piece),
            stages_in_a_piece,
            piece_stride,
            row_sums: totals.row_sums.map(|_| output.length),
        };
        let variant = self.variant(target, stages_in_a_piece * STAGE);
        if division.pieces == 1 && totals.row_sums.is_none() && !totals.accumulates {
            return self.launch(target, variant, division, totals.output, Finish::default());
        }
        let parts = target.empty(division.pieces * piece_stride);
        let of_parts = Matrices { buffer: &parts, ..totals.output };
        self.launch(target, variant, division, of_parts, Finish::default());
        let sum = Sum {
            tail: totals.row_sums,
            accumulates: totals.accumulates,
            ..Sum::new(division.pieces, piece_stride)
        };
        sum.launch(target, &parts, output);
    }

    /// The most stages in the sum over one item.
    fn stages(&self) -> usize {
        self.used()[2].div_ceil(STAGE)
    }

    /// Whether the kernel can read both operands in pairs, and write the output in fours.
    fn is_aligned(&self, division: Division, output: Matrices, finish: Finish) -> bool {
        let Sizes { rows, columns, .. } = self.sizes;
        let [_, used_columns, terms] = self.used();
        let in_pairs = |operand: Matrices, [rows, columns]: [usize; 2]| {
            operand.has_aligned_rows(columns, 2) || operand.transposed().has_aligned_rows(rows, 2)
        };
        in_pairs(self.left, [rows, terms])
            && in_pairs(self.right, [terms, used_columns])
            && output.has_aligned_rows(columns, 4)
            && finish.beside.is_none_or(|(_, beside)| beside.has_aligned_rows(columns, 4))
            && division.piece_stride.is_multiple_of(4)
    }

    fn launch(
        &self,
        target: &Target,
        bare: Variant,
        division: Division,
        output: Matrices,
        finish: Finish,
    ) {
        let variant = Variant {
            // Vectors of f64 would gain little, and each variant takes time to compile.
            is_aligned: target.dtype != DType::F64 && self.is_aligned(division, output, finish),
            bias: finish.bias.map_or(BiasPlace::Nowhere, |(place, _)| place),
            beside: finish.beside.map_or(Beside::Nothing, |(role, _)| role),
            sums_rows: division.row_sums.is_some(),
            // A kernel that summed both by stage and the rows would spill its registers. Only a layer's
            // gradient sums the rows, and its sums are cut into short pieces in any case.
            sums_by_stage: bare.sums_by_stage && division.row_sums.is_none(),
            ..bare
        };
        let cores = tensor_cores_for(target, self.precision.for_type(target.dtype));
        let stage_type = cores.map_or(target.float(), |(operand, _)| operand);
        let work = self.work(variant, stage_type, division, output, finish);
        // The table also stands in for the buffers that a variant does not read.
        let table = activation::table(target);
        let beside = finish.beside.map_or(Matrices { buffer: &table, ..output }, |(_, it)| it);
        let bias = finish.bias.map_or(&table, |(_, bias)| bias);
        let Sizes { inner, rows, columns, .. } = self.sizes;
        let [used_inner, used_columns, used_terms] = self.used();
        let [column_step, term_step] = self.steps();
        let [down, across] = [rows, columns].map(|size| size.div_ceil(variant.tile.side));
        let [read_width, write_width] = if variant.is_aligned { [2, 4] } else { [1, 1] };
        let [left, right, stored] =
            [self.left, self.right, output].map(|matrices| target.stored(matrices.buffer));
        // Bounds: each read of an operand is clamped into its buffer. Any other access is guarded by its row and its
        // column, and the strides follow the shapes.
        launch!(
            target,
            work,
            product,
            [
                read_width,
                write_width,
                self.left.buffer.argument(),
                self.right.buffer.argument(),
                output.buffer.argument(),
                beside.buffer.argument(),
                bias.argument(),
                table.argument(),
                self.left.argument(read_width),
                self.right.transposed().argument(read_width),
                output.argument(write_width),
                beside.argument(write_width),
                ProductShapeLaunch::new(
                    inner,
                    rows,
                    columns,
                    down,
                    down * across,
                    column_step,
                    used_columns,
                    term_step,
                    used_terms,
                    used_inner,
                    division.summed_items,
                    division.pieces,
                    division.stages_in_a_piece,
                    division.piece_stride,
                    division.row_sums.unwrap_or(0),
                )
            ],
            [variant, [left, right, stored, stage_type]]
        );
    }

    fn work(
        &self,
        variant: Variant,
        stage_type: ElemType,
        division: Division,
        output: Matrices,
        finish: Finish,
    ) -> Work {
        let Sizes { outer, inner, rows, columns, .. } = self.sizes;
        let tile = variant.tile;
        let down = rows.div_ceil(tile.side);
        let results = outer / division.summed_items * inner * division.pieces;
        let groups = results * down * columns.div_ceil(tile.side);

        // A step is one term of one tile. Only the triangle is read, if there is one.
        let [used_inner, used_columns, used_terms] = self.used();
        let [column_step, term_step] = self.steps();
        let size = |matrices: Matrices| matrices.buffer.floats() / matrices.buffer.length as f64;
        let items = |matrices: Matrices| if matrices.strides[0] == 0 { 1 } else { outer };
        let mut steps = 0.0;
        let mut read = 0.0;
        for place in 1..=used_inner {
            let columns = used_columns.min(place * column_step);
            let terms = used_terms.min(place * term_step);
            let tiles = outer * down * columns.div_ceil(tile.side);
            steps += tiles as f64 * terms.next_multiple_of(STAGE) as f64;
            for (operand, kept) in [(self.left, rows), (self.right, columns)] {
                if place == 1 || operand.strides[1] > 0 {
                    read += (items(operand) * kept * terms) as f64 * size(operand);
                }
            }
        }
        let written = (results * rows * columns) as f64;
        let passes = if finish.beside.is_some() { 2.0 } else { 1.0 };

        // Each value of a stage is written once, and each warp reads the rows and columns of its sums.
        let is_bf16 = stage_type == ElemType::Float(FloatKind::BF16);
        let (unit, read_in_a_step) = match variant.fragment {
            None => (Unit::Product, tile.threads() * (tile.row_quads + tile.column_quads)),
            Some(fragment) => {
                let loads: usize = tensor_cores::held_fragments(tile, fragment).iter().sum();
                let unit = if is_bf16 { Unit::Bf16Cores } else { Unit::Tf32Cores };
                (unit, tile.threads() / fragment.plane * loads * fragment.side)
            }
        };
        let for_row_sums = if variant.sums_rows { 2 * tile.side } else { 0 };
        let staged = steps * (2 * tile.side + read_in_a_step + for_row_sums) as f64;
        let through_results = if variant.fragment.is_some() { 2.0 * written } else { 0.0 };
        let lookups = match (variant.activation, variant.beside) {
            (Nonlinearity::Gelu, _) => steps * tile.side as f64,
            (_, Beside::Slope(Nonlinearity::Gelu)) => written,
            _ => 0.0,
        };
        Work {
            operations: steps * (2 * tile.side * tile.side) as f64,
            unit,
            imbalance: if self.triangle.is_some() { 2.0 } else { 1.0 },
            floats: read + passes * written * size(output),
            local_floats: staged * if is_bf16 { 0.5 } else { 1.0 }
                + through_results
                + lookups * (4 * variant.series) as f64,
            ..Work::new("matrix product", groups, tile.threads(), &[])
        }
    }
}
