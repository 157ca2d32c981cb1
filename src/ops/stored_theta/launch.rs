//! Decides whether a batch takes the stored matrices, and fits the tiles to it.

use burn::tensor::DType;

use super::{
    matrices::{StoredLayout, StoredTheta},
    shader::{
        layout::{HELD, LANES, LONGEST_STAGE, NEIGHBOURS, StoredShapeLaunch, Tiling},
        stored_theta,
    },
};
use crate::ops::runtime::{
    Direction, Needs,
    capacity::Capacity,
    gpu::{Buffer, GpuKernel, Target, Work, launch},
};

/// The smallest batch that takes the matrices. Fewer fields would spend longer reading a matrix
/// than the recursion spends making it.
const FEWEST_FIELDS: usize = 8;
/// The most memory for the matrices of one plan, device and float type. It holds those of a real
/// field at 721 × 1440 and L = 360.
const MOST_BYTES: usize = 128 << 20;
/// The most rings. A thread adds them all up in turn, which loses accuracy in f32 as they grow in
/// number.
const MOST_RINGS: usize = 4_096;
/// The largest tile that a workgroup takes.
const WIDEST: Tiling = Tiling { pairs: 32, fields: 32, up: true, terms: 1, stage: LONGEST_STAGE };
/// With fewer pairs than this in the output, a narrow tile wastes less than it loses in reuse.
const WIDE_PAIRS: usize = 128;

impl StoredTheta {
    pub(crate) fn suits(
        &self,
        layout: &StoredLayout,
        capacity: Capacity,
        dtype: DType,
        items: usize,
    ) -> bool {
        items >= FEWEST_FIELDS
            && layout.floats <= MOST_BYTES / dtype.size()
            && layout.rings <= MOST_RINGS
            && capacity.items(self.needs(layout), dtype).is_ok()
    }

    /// The terms that all tiles of one share of the fields multiply.
    fn terms(&self, layout: &StoredLayout, tiling: Tiling, tiles: usize) -> usize {
        let spec = &self.spec;
        let orders = self.spec.orders().collect::<Vec<_>>();
        let of_block = |spin: i32, orders: &[i64]| {
            let lowest = orders.iter().map(|&order| self.lowest_degree(spin, order) / 2).min();
            let degrees = spec.band_limit.div_ceil(2) - lowest.unwrap_or(0);
            if tiling.up {
                tiles * (degrees * layout.terms).next_multiple_of(tiling.stage)
            } else {
                degrees.div_ceil(tiling.pairs) * layout.ring_pairs * layout.terms
            }
        };
        let blocks = |&spin| orders.chunks(LANES).map(move |orders| (spin, orders));
        spec.spins.iter().flat_map(blocks).map(|(spin, orders)| of_block(spin, orders)).sum()
    }
}

impl GpuKernel for StoredTheta {
    type Sizes = StoredLayout;
    /// The matrices and the index.
    type Uploads = [Buffer; 2];

    fn sizes(&self) -> StoredLayout {
        self.layout()
    }

    fn needs(&self, layout: &StoredLayout) -> Needs {
        Needs {
            table: layout.floats,
            workgroup: WIDEST.workgroup_floats(),
            threads: WIDEST.threads(),
            ..Needs::default()
        }
    }

    fn upload(&self, layout: &StoredLayout, target: &Target, _: Direction) -> [Buffer; 2] {
        let (matrices, index) = self.tables(layout);
        [target.upload_floats(&matrices), target.upload(&index)]
    }

    fn launch(
        &self,
        layout: &StoredLayout,
        [matrices, index]: &[Buffer; 2],
        target: &Target,
        direction: Direction,
        input: &Buffer,
        output: &Buffer,
    ) {
        let spec = &self.spec;
        let up = direction == Direction::Up;
        let spins = spec.spins.len();
        let columns = spec.columns();
        let items =
            if up { input } else { output }.length / (2 * spins * spec.band_limit * columns);
        let outputs = if up { layout.ring_pairs } else { spec.band_limit.div_ceil(2) };
        let fields = items.next_power_of_two().min(WIDEST.fields);
        // Going down, the triangle leaves an order half of the degrees.
        let is_wide = outputs >= if up { WIDE_PAIRS } else { 2 * WIDE_PAIRS } || fields < 16;
        let pairs = if is_wide { WIDEST.pairs } else { WIDEST.pairs / 2 };
        // A thread holds its part of the next stage in registers, and in f64 a long one would spill.
        let stage = if target.dtype == DType::F64 { LONGEST_STAGE / 2 } else { LONGEST_STAGE };
        let tiling = Tiling { pairs, fields, up, terms: layout.terms, stage };
        let tiles = outputs.div_ceil(pairs);
        let blocks = columns.div_ceil(LANES);
        let shares = items.div_ceil(fields);

        let groups = tiles * (blocks * spins).next_multiple_of(NEIGHBOURS) * shares;
        let mut work =
            Work::new("stored θ stage", groups, tiling.threads(), &[input, output, matrices]);
        let terms = (self.terms(layout, tiling, tiles) * shares) as f64;
        work.operations = terms * (8 * LANES * pairs * fields) as f64;
        work.imbalance = 2.0;
        // Each term is written once, and a warp reads 4 rows of factors and 4 of fields.
        let warps = tiling.threads().div_ceil(32);
        work.local_floats =
            terms * (tiling.workgroup_floats() / stage + warps * HELD * (32 + 32)) as f64;
        // Bounds: the index covers every block and pair, and each access to a tensor is guarded or
        // clamped by its item, its column, and its degree or ring.
        launch!(
            target,
            work,
            stored_theta,
            [
                input.argument(),
                output.argument(),
                matrices.argument(),
                index.argument(),
                StoredShapeLaunch::new(
                    spec.band_limit,
                    layout.rings,
                    layout.ring_pairs,
                    columns,
                    spins,
                    items,
                    tiles,
                    blocks,
                    shares,
                )
            ],
            [tiling]
        );
    }
}
