//! Fits the kernel's tile to a product, cuts a long sum into pieces, and counts the work.

use burn::tensor::DType;
use cubecl::ir::{ElemType, FloatKind};

use super::{
    operands::{Finish, Matrices, Product, Sizes},
    shader::{
        layout::{Beside, BiasPlace, Fragment, ProductShapeLaunch, STAGE, Tile, Variant},
        product, tensor_cores,
    },
};
use crate::ops::{
    mixed_precision::Precision,
    runtime::{
        cpu::activation::Nonlinearity,
        gpu::{
            Buffer, Target, Work, activation, capacity, launch,
            work::{MOST_TURNS, Unit},
        },
    },
    sums::gpu::Sum,
};

/// Each tile, with the time that it takes for an output over the largest one's. The times are estimates
/// from how many reads of workgroup memory each multiply-add needs.
const TILES: [(Tile, f64); 3] = [
    (Tile { side: 128, row_quads: 2, column_quads: 2 }, 1.0),
    (Tile { side: 64, row_quads: 1, column_quads: 2 }, 1.4),
    (Tile { side: 32, row_quads: 1, column_quads: 1 }, 2.4),
];
/// The longest running sum of the largest tile. In f32 its error is then about 1e-6 at worst.
const LONGEST_RUNNING_SUM: usize = 4_096;
/// A long sum is cut into pieces until there are this many workgroups, which fill the largest GPU.
const ENOUGH_GROUPS: usize = 512;
/// A piece has at least this many stages, so that writing its output costs little beside them.
const SHORTEST_PIECE: usize = 32;

/// Where the sums of a product go, if they are a dense batch of matrices.
#[derive(Clone, Copy)]
pub(crate) struct Totals<'a> {
    /// They fill their whole buffer.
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

/// The type and the fragment in which a device's tensor cores take this precision, if they do.
fn tensor_cores_for(target: &Target, precision: Precision) -> Option<(ElemType, Fragment)> {
    match precision {
        Precision::Exact => None,
        // f16 has TF32's bits but not its range. It lets the unit tests run the tensor cores' part of the
        // kernel on software Vulkan, which has cooperative matrices of f16 alone.
        Precision::Tf32 if cfg!(test) => {
            fragment_of(target, FloatKind::TF32).or_else(|| fragment_of(target, FloatKind::F16))
        }
        Precision::Tf32 => fragment_of(target, FloatKind::TF32),
        Precision::Bf16 => fragment_of(target, FloatKind::BF16),
    }
}

/// The largest fragment of this type that the device multiplies, and that fits every tile.
fn fragment_of(target: &Target, kind: FloatKind) -> Option<(ElemType, Fragment)> {
    let operand = ElemType::Float(kind);
    let properties = target.client.properties();
    let plane = properties.hardware.plane_size_max as usize;
    if properties.hardware.plane_size_min as usize != plane {
        return None;
    }
    let offered = properties.features.matmul.cmma.iter().filter(|offer| {
        [offer.a_type, offer.b_type, offer.cd_type] == [operand, operand, target.float()]
            && offer.m == offer.n
    });
    let fragments =
        offered.map(|offer| Fragment { side: offer.m as usize, terms: offer.k as usize, plane });
    fragments
        .filter(|&fragment| TILES.iter().all(|&(tile, _)| tensor_cores::fits(tile, fragment)))
        .max_by_key(|fragment| (fragment.side, fragment.terms))
        .map(|fragment| (operand, fragment))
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
        let pieces = to_fill.max(for_accuracy).min(room).max(stages.div_ceil(MOST_TURNS));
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

    /// The bare product's variant with the fastest tile, for sums of `running_terms` in one workgroup.
    fn variant(&self, target: &Target, running_terms: usize) -> Variant {
        let is_double = target.dtype == DType::F64;
        let precision = self.precision.for_type(target.dtype);
        let fragment = tensor_cores_for(target, precision).map(|(_, fragment)| fragment);
        let largest = TILES[0].0;
        let with_tile = |tile| Variant {
            tile,
            fragment,
            // The cast to a stage of bf16 rounds already. That to TF32 does so under only one compiler.
            rounding: match (precision, fragment) {
                (Precision::Bf16, Some(_)) => Precision::Exact,
                _ => precision,
            },
            is_aligned: false,
            sums_by_stage: tile != largest && !is_double,
            activation: self.activation,
            series: activation::series_vectors(target.dtype),
            bias: BiasPlace::Nowhere,
            beside: Beside::Nothing,
            sums_rows: false,
        };
        let room = capacity(&target.client).workgroup_bytes / target.dtype.size();
        // In f64 the largest tile would spill its registers.
        let may_be_largest =
            !is_double && (running_terms <= LONGEST_RUNNING_SUM || precision != Precision::Exact);
        let Sizes { rows, columns, .. } = self.sizes;
        let time = |(tile, time): &(Tile, f64)| {
            time * rows.next_multiple_of(tile.side) as f64
                * columns.next_multiple_of(tile.side) as f64
        };
        let allowed = TILES.into_iter().filter(|&(tile, _)| {
            (tile != largest || may_be_largest) && with_tile(tile).workgroup_floats() <= room
        });
        let fastest = allowed.min_by(|a, b| time(a).total_cmp(&time(b)));
        with_tile(fastest.unwrap_or(TILES[2]).0)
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
        let [read_width, write_width] = if variant.is_aligned { [2, 4] } else { [1, 1] };
        let [left, right, stored] =
            [self.left, self.right, output].map(|matrices| target.stored(matrices.buffer));
        // Bounds: each access is guarded by its row, and by its term or its column, and the strides follow the shapes.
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
                self.left.argument(),
                self.right.transposed().argument(),
                output.argument(),
                beside.argument(),
                ProductShapeLaunch::new(
                    inner,
                    rows,
                    columns,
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
            None => (Unit::Product, tile.threads() * (tile.row_quads + 2 * tile.column_quads)),
            Some(fragment) => {
                let loads: usize = tensor_cores::held_fragments(tile, fragment).iter().sum();
                let unit = if is_bf16 { Unit::Bf16Cores } else { Unit::Tf32Cores };
                (unit, tile.threads() / fragment.plane * loads * fragment.side)
            }
        };
        let staged = steps * (2 * tile.side + read_in_a_step) as f64;
        let spilt = if variant.fragment.is_some() { 2.0 * written } else { 0.0 };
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
                + spilt
                + lookups * (4 * variant.series) as f64,
            ..Work::new("matrix product", groups, tile.threads(), &[])
        }
    }
}

#[cfg(all(test, any(feature = "vulkan", feature = "cuda")))]
mod tests {
    use super::*;
    use crate::{
        ops::runtime::Place,
        util::testing::{noise, there},
    };

    /// Without them, the tests of the precisions would not reach that part of the kernel.
    #[test]
    fn the_device_under_test_has_tensor_cores() {
        let Place::Gpu(device) = Place::expect(&there(noise([1])).device()) else {
            panic!("the device is no GPU")
        };
        assert!(tensor_cores_for(&Target::new(&device, DType::F32), Precision::Tf32).is_some());
    }
}
