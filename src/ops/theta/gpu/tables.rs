//! The tables of the θ kernels, laid out so that neighbouring threads read neighbouring floats.
//!
//! A family is one value of n = |s|. It has a sweep for +m, and one for −m unless every spin is 0.
//!
//! - `steps`: a zero that no compiler can see; u of each pair as two floats; then A, r and c as
//!   `[family, block, tile from the block's first, sweep, step, 3, LANES]`.
//! - `seeds`: each recursion's first tile, and D and Δ there, as
//!   `[family, block, chunk, sweep, HELD, 3, THREADS]`. Any restarts follow, as `[tile, sweep, 2, pair]`.
//! - `index`: each pair's northern and southern ring; each spin's family, n, and whether s > 0; then
//!   for each family and block, where its steps start and the first tile that each chunk needs.
//!
//! In f32 a recursion drifts by about 1e-6 over a thousand degrees. A field's zonal mean is often far
//! larger than the rest of it, and its drift would then swamp the rest. So the recursion of m = s = 0
//! restarts in every tile, from values that the host finds in f64.

use burn::tensor::DType;
use rayon::prelude::*;

use super::shader::{
    analysis,
    geometry::{CHUNK, LANES, ROWS, SEED_FLOATS, THREADS, TILE, TILE_FLOATS},
};
use crate::{
    grid::{Pair, pair_up},
    ops::{
        runtime::{
            Needs,
            gpu::{ABSENT, Buffer, Target, capacity},
        },
        theta::ThetaSpec,
    },
    recursion::{Form, Group, Joining, ORDERS, PAIRS, Recurrence, Search, StartValues, Sweep},
};

const _: () = assert!(TILE == crate::recursion::ALIGNMENT);

/// The most floats for the restarts. It holds those of a real field up to L = 11,000.
const MOST_RESTART_FLOATS: usize = 1 << 24;

/// The sizes of a θ stage.
#[derive(Debug)]
pub(crate) struct ThetaSizes {
    pub(super) rings: usize,
    pub(super) blocks: usize,
    pub(super) chunks: usize,
    pub(super) tiles: usize,
    pub(super) sweeps: usize,
    pub(super) needs: Needs,
}

#[derive(Clone)]
pub(crate) struct ThetaUploads {
    pub steps: Buffer,
    pub seeds: Buffer,
    pub index: Buffer,
    /// Where the restarts are among the seeds, or 0 if there are none.
    pub restarts: usize,
    /// The tiles that all chunks of all blocks step through, for a spin of the mean cost.
    pub live_tiles: f64,
}

/// One block's share of the tables.
struct BlockTables {
    steps: Vec<f64>,
    seeds: Vec<f64>,
    first_tiles: Vec<u32>,
}

impl ThetaSizes {
    pub fn new(spec: &ThetaSpec) -> Self {
        let firsts = (spec.lowest_order..spec.order_limit).step_by(LANES);
        let blocks = firsts.len();
        let tiles = spec.band_limit.div_ceil(TILE);
        let chunks = spec.pair_count().div_ceil(CHUNK);
        let families = spec.spin_sizes();
        let sweeps = if families == [0] { 1 } else { 2 };
        let tiles_of_family =
            |n: usize| firsts.clone().map(move |first| tiles - n.max(first) / TILE);
        let steps = families.iter().copied().flat_map(tiles_of_family).sum::<usize>()
            * sweeps
            * TILE_FLOATS;
        let seeds = families.len() * blocks * chunks * sweeps * SEED_FLOATS;
        let needs = Needs {
            table: seeds.max(1 + 2 * chunks * CHUNK + steps),
            workgroup: analysis::workgroup_floats(if spec.real { 1 } else { 2 }, sweeps),
            threads: THREADS,
            ..Needs::default()
        };
        let rings = spec.ring_count();
        Self { rings, blocks, chunks, tiles, sweeps, needs }
    }

    pub(super) fn upload(&self, target: &Target, spec: &ThetaSpec) -> ThetaUploads {
        let pairs = pair_up(&spec.latitudes());
        assert_eq!(pairs.len().div_ceil(CHUNK), self.chunks);
        let mut steps = vec![0.0];
        let mut seeds = Vec::new();
        let mut index = Vec::new();
        for slot in 0..self.chunks * CHUNK {
            let pair = pairs.get(slot).copied().unwrap_or(Pair {
                versine: 0.0.into(),
                north: None,
                south: None,
            });
            // Half of f32's bits, so that the rest is large enough to survive a separate rounding.
            let head = f64::from_bits(pair.versine.hi().to_bits() & (u64::MAX << 40));
            steps.extend([head, (pair.versine - head).hi()]);
            index.extend(
                [pair.north, pair.south].map(|ring| ring.map_or(ABSENT, |ring| ring as u32)),
            );
        }
        let families = spec.spin_sizes();
        for &spin in &spec.spins {
            let family = families.partition_point(|&n| n < spin.unsigned_abs() as usize);
            index.extend([family as u32, spin.unsigned_abs(), u32::from(spin > 0)]);
        }

        let starts = StartValues::new(&pairs, spec.band_limit);
        let groups: Vec<_> =
            pairs.chunks(PAIRS).map(|pairs| Group::new(pairs, Form::Difference)).collect();
        let mut live_tiles = 0;
        for &n in &families {
            let firsts = (spec.lowest_order..spec.order_limit).into_par_iter().step_by(ORDERS);
            let blocks: Vec<_> = firsts
                .flat_map_iter(|first| self.sweep_blocks(spec, n, first, &groups, &starts))
                .collect();
            for block in blocks.into_iter().take(self.blocks) {
                index.push(steps.len() as u32);
                live_tiles +=
                    block.first_tiles.iter().map(|&tile| self.tiles - tile as usize).sum::<usize>();
                index.extend(block.first_tiles);
                steps.extend(block.steps);
                seeds.extend(block.seeds);
            }
        }
        let restart_floats = self.tiles * self.sweeps * 2 * self.chunks * CHUNK;
        let room = capacity(&target.client).floats(target.dtype).saturating_sub(seeds.len());
        let has_zonal_mean = spec.lowest_order == 0 && families[0] == 0;
        let mut restarts = 0;
        if target.dtype != DType::F64
            && has_zonal_mean
            && restart_floats <= MOST_RESTART_FLOATS.min(room)
        {
            restarts = seeds.len();
            seeds.extend(self.restarts(&pairs, &steps[1 + 2 * self.chunks * CHUNK..], &seeds));
        }
        ThetaUploads {
            restarts,
            steps: target.upload_floats(&steps),
            seeds: target.upload_floats(&seeds),
            index: target.upload(&index),
            live_tiles: live_tiles as f64 / families.len() as f64,
        }
    }

    /// Runs the recursion of the first order of the first block in f64, and keeps D and Δ at the start
    /// of each tile. `steps` and `seeds` start with that block's.
    fn restarts(&self, pairs: &[Pair], steps: &[f64], seeds: &[f64]) -> Vec<f64> {
        let slots = self.chunks * CHUNK;
        let mut restarts = vec![0.0; self.tiles * self.sweeps * 2 * slots];
        for side in 0..self.sweeps {
            // At m = s = 0 every ring has its seed in the first tile.
            let seed = |pair| [1, 2].map(|which| seeds[self.seed_at(pair, side) + which * THREADS]);
            let mut states: Vec<_> = (0..pairs.len()).map(seed).collect();
            for tile in 0..self.tiles {
                let part = tile * self.sweeps + side;
                for (slot, (pair, [value, difference])) in pairs.iter().zip(&mut states).enumerate()
                {
                    restarts[2 * part * slots + slot] = *value;
                    restarts[(2 * part + 1) * slots + slot] = *difference;
                    for step in steps[part * TILE_FLOATS..][..TILE_FLOATS].chunks(3 * LANES) {
                        let [slope, ratio, carry] = [0, 1, 2].map(|which| step[which * LANES]);
                        *difference = carry * *difference - slope * pair.versine.hi() * *value;
                        *value = ratio * *value + *difference;
                    }
                }
            }
        }
        restarts
    }

    /// Where a block has the first tile of this pair and sweep, for its first order.
    fn seed_at(&self, pair: usize, side: usize) -> usize {
        let chunk = pair / CHUNK;
        let held = pair % CHUNK / ROWS;
        (chunk * self.sweeps + side) * SEED_FLOATS + held * 3 * THREADS + pair % ROWS * LANES
    }

    /// Builds the tables for the two blocks of 4 orders that one sweep of the host's recursion
    /// covers.
    fn sweep_blocks(
        &self,
        spec: &ThetaSpec,
        n: usize,
        first_order: usize,
        groups: &[Group],
        starts: &StartValues,
    ) -> [BlockTables; ORDERS / LANES] {
        let first_tile = n.max(first_order) / TILE;
        let mut blocks = std::array::from_fn(|_| BlockTables {
            steps: vec![0.0; (self.tiles - first_tile) * self.sweeps * TILE_FLOATS],
            seeds: vec![0.0; self.chunks * self.sweeps * SEED_FLOATS],
            first_tiles: vec![self.tiles as u32; self.chunks],
        });
        let mut recurrence = Recurrence::default();
        for side in 0..self.sweeps {
            let sweep = Sweep {
                form: Form::Difference,
                first_order,
                negative: side == 1,
                n,
                band_limit: spec.band_limit,
            };
            // The coefficients of every step are copied into the blocks' tiles.
            recurrence.prepare(&sweep);
            for (k, step) in recurrence.steps.iter().enumerate() {
                let at = (k / TILE * self.sweeps + side) * TILE_FLOATS + k % TILE * 3 * LANES;
                for (which, values) in step.iter().enumerate() {
                    for (block, lanes) in blocks.iter_mut().zip(values.0.chunks(LANES)) {
                        block.steps[at + which * LANES..][..LANES].copy_from_slice(lanes);
                    }
                }
            }

            // The host finds the first tile in which each recursion matters, and its two values
            // there.
            let search = Search {
                sweep,
                order_limit: spec.order_limit,
                groups,
                starts,
                joining: Joining::WhenDue,
            };
            for run in pulp::Arch::new().dispatch(search) {
                let tile = first_tile + run.first / TILE;
                for (member, lane) in (0..PAIRS * ORDERS).map(|i| (i / ORDERS, i % ORDERS)) {
                    let [value, difference] = [0, 1].map(|which| run.state[which][member].0[lane]);
                    if value == 0.0 {
                        continue;
                    }
                    let pair = run.group * PAIRS + member;
                    let block = &mut blocks[lane / LANES];
                    let chunk = pair / CHUNK;
                    let at = self.seed_at(pair, side) + lane % LANES;
                    for (which, entry) in [tile as f64, value, difference].into_iter().enumerate() {
                        block.seeds[at + which * THREADS] = entry;
                    }
                    block.first_tiles[chunk] = block.first_tiles[chunk].min(tile as u32);
                }
            }
        }
        blocks
    }
}
