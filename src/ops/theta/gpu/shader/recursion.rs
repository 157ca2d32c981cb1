//! What synthesis and analysis share: a thread's place in the tensors, and its recursions.
//!
//! A strip is one column of complex numbers for each order of the workgroup: one field's +m or −m.
//! Its northern rings use its own sweep. Its southern rings use the sweep of the opposite order,
//! because dˡₘₙ(π−θ) = (−1)ˡ⁺ⁿ dˡ₋ₘ,ₙ(θ). At spin 0 that is its own sweep times (−1)ˡ⁺ᵐ.

use cubecl::prelude::*;

use super::{
    CHUNK, HELD, LANES, ROWS, THREADS, TILE,
    geometry::{SEED_FLOATS, TILE_FLOATS},
};

/// The options that are fixed when a kernel is compiled. Each combination of them is a kernel of
/// its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variant {
    pub strips: usize,
    /// The strips in one field: 1 if it is real, and 2 if it is complex.
    pub sides: usize,
    /// The recursions for each order: 1 if every spin is 0, and otherwise one for +m and one for
    /// −m.
    pub sweeps: usize,
}

#[derive(CubeLaunch, CubeType)]
pub struct Shape {
    pub band_limit: usize,
    pub order_limit: usize,
    pub lowest_order: usize,
    /// The column of the lowest order.
    pub centre: usize,
    pub lowest_degree: usize,
    pub rings: usize,
    pub spins: usize,
    pub items: usize,
    pub blocks: usize,
    pub chunks: usize,
    pub tiles: usize,
    /// The workgroups for one chunk, which is blocks × spins × shares of the items.
    pub groups: usize,
    /// Where the restarts of m = s = 0 are among the seeds, or 0 if there are none.
    pub restarts: usize,
}

/// One thread's order, and its workgroup's share of the tensors and the tables.
#[derive(CubeType)]
pub struct ThreadPlace {
    pub lane: usize,
    pub row: usize,
    /// The first tile of the block.
    pub first_tile: usize,
    /// The lowest degree that the order holds.
    pub lowest: usize,
    /// The first tile that would count at spin 0.
    pub diagonal_tile: usize,
    /// Whether the southern sign is negative at even degrees.
    pub odd: bool,
    order: usize,
    n: usize,
    /// Whether s > 0. The tables hold n = −s ≥ 0, and dₘ,₋ₙ = (−1)ᵐ⁺ⁿ d₋ₘ,ₙ.
    mirrored: bool,
    spin: usize,
    first_item: usize,
    /// The block, counted through all families.
    block: usize,
    /// Where the block's part of `index` starts.
    entry: usize,
}

#[cube]
impl ThreadPlace {
    /// Finds the place of this thread in workgroup `group`. Low orders get the first workgroups,
    /// since they take longest.
    pub fn new(shape: &Shape, index: &[u32], group: usize, #[comptime] v: Variant) -> ThreadPlace {
        let planes = shape.groups / shape.blocks;
        let block = group / planes;
        let spin = group % planes % shape.spins;
        let spins = 2 * CHUNK * shape.chunks;
        let family = index[spins + 3 * spin] as usize;
        let n = index[spins + 3 * spin + 1] as usize;
        let lane = UNIT_POS as usize % LANES;
        let first_order = shape.lowest_order + block * LANES;
        let order = first_order + lane;
        let parity = if comptime!(v.sweeps == 1) { order } else { n };
        ThreadPlace {
            lane,
            row: UNIT_POS as usize / LANES,
            first_tile: max(n, first_order) / TILE,
            diagonal_tile: first_order / TILE,
            lowest: max(max(n, order), shape.lowest_degree),
            odd: parity % 2 == 1,
            order,
            n,
            mirrored: index[spins + 3 * spin + 2] == 1,
            spin,
            first_item: group % planes / shape.spins * comptime!(v.strips / v.sides),
            block: family * shape.blocks + block,
            entry: spins + 3 * shape.spins + (family * shape.blocks + block) * (1 + shape.chunks),
        }
    }

    /// The first tile in which any recursion of a chunk matters.
    pub fn first_live_tile(&self, index: &[u32], chunk: usize) -> usize {
        index[self.entry + 1 + chunk] as usize
    }

    /// The pair that this thread holds in register `held`, counted through all chunks.
    pub fn pair(&self, chunk: usize, held: usize) -> usize {
        chunk * CHUNK + held * ROWS + self.row
    }

    fn is_negative(&self, #[comptime] strip: usize, #[comptime] v: Variant) -> bool {
        if comptime!(strip % v.sides == 1) { !self.mirrored } else { self.mirrored }
    }

    /// Whether the strip holds this thread's order. m = 0 belongs to the positive strip.
    pub fn has(&self, shape: &Shape, #[comptime] strip: usize, #[comptime] v: Variant) -> bool {
        let inside = self.first_item + comptime!(strip / v.sides) < shape.items;
        inside && self.order < shape.order_limit && (self.order > 0 || !self.is_negative(strip, v))
    }

    /// Whether a part of the coefficient at this degree counts, in a strip that holds the order.
    pub fn counts(
        &self,
        shape: &Shape,
        degree: usize,
        part: usize,
        #[comptime] v: Variant,
    ) -> bool {
        let mut counts = degree >= self.lowest && degree < shape.band_limit;
        if comptime!(v.sides == 1) {
            counts = counts && (self.order > 0 || part == 0);
        }
        counts
    }

    /// The index of the real part in row `row` of a plane that has `rows` rows.
    pub fn at(
        &self,
        shape: &Shape,
        rows: usize,
        row: usize,
        #[comptime] strip: usize,
        #[comptime] v: Variant,
    ) -> usize {
        let highest = shape.order_limit - 1;
        let column = select(
            self.is_negative(strip, v),
            highest - min(self.order, highest),
            shape.centre + self.order - shape.lowest_order,
        );
        let columns = shape.centre + shape.order_limit - shape.lowest_order;
        let plane = (self.first_item + comptime!(strip / v.sides)) * shape.spins + self.spin;
        2 * ((plane * rows + row) * columns + column)
    }

    /// The sign that turns the d of a sweep into the d of a strip.
    pub fn sign<F: Float>(&self, #[comptime] strip: usize, #[comptime] v: Variant) -> F {
        let mut odd = (self.order + self.n) % 2 == 1;
        if comptime!(v.sweeps == 2 || strip.is_multiple_of(v.sides)) {
            odd = odd && self.mirrored;
        }
        select(odd, F::new(-1.0), F::new(1.0))
    }

    /// Copies a tile's coefficients into workgroup memory.
    pub fn fetch_steps<F: Float>(
        &self,
        steps: &[F],
        index: &[u32],
        tile: usize,
        shared: &mut [F],
        #[comptime] v: Variant,
    ) {
        let count = comptime!(v.sweeps * TILE_FLOATS);
        let start = index[self.entry] as usize + (tile - self.first_tile) * count;
        #[unroll]
        for round in 0..comptime!(count.div_ceil(THREADS)) {
            let at = round * THREADS + UNIT_POS as usize;
            if at < count {
                shared[at] = steps[start + at];
            }
        }
    }
}

/// A thread's recursions: one for each sweep and each pair that it holds.
#[derive(CubeType)]
pub struct HeldRecursions<F: Float> {
    /// The value Dₗ of each recursion. It is zero until the recursion's first tile.
    pub values: Array<F>,
    differences: Array<F>,
    first_tiles: Array<F>,
    /// Each pair's 1 − cos θ, as a sum of two floats. One float alone would put the ring in the
    /// wrong place at every step.
    versines: Array<F>,
    /// A zero that the compiler cannot see. It keeps the compiler from adding a versine's two
    /// floats before the product.
    zero: F,
    /// Where this thread's seeds start.
    seeds: usize,
    /// Where this thread's restarts start, or 0 if it has none.
    restarts: usize,
}

#[cube]
impl<F: Float> HeldRecursions<F> {
    pub fn new(
        shape: &Shape,
        place: &ThreadPlace,
        steps: &[F],
        seeds: &[F],
        chunk: usize,
        #[comptime] v: Variant,
    ) -> HeldRecursions<F> {
        let count = comptime!(v.sweeps * HELD);
        let start = (place.block * shape.chunks + chunk) * comptime!(v.sweeps * SEED_FLOATS)
            + UNIT_POS as usize;
        let mut values = Array::<F>::new(count);
        let mut differences = Array::<F>::new(count);
        let mut first_tiles = Array::<F>::new(count);
        let mut versines = Array::<F>::new(comptime!(2 * HELD));
        #[unroll]
        for i in 0..count {
            values[i] = F::new(0.0);
            differences[i] = F::new(0.0);
            first_tiles[i] = seeds[start + 3 * THREADS * i];
        }
        #[unroll]
        for held in 0..HELD {
            versines[2 * held] = steps[1 + 2 * place.pair(chunk, held)];
            versines[2 * held + 1] = steps[2 + 2 * place.pair(chunk, held)];
        }
        let is_zonal = shape.restarts > 0 && place.order == 0 && place.n == 0;
        HeldRecursions::<F> {
            values,
            differences,
            first_tiles,
            versines,
            zero: steps[0],
            seeds: start,
            restarts: select(is_zonal, shape.restarts + place.pair(chunk, 0usize), 0usize),
        }
    }

    /// Starts the recursions whose first tile this is, and restarts those of m = s = 0.
    pub fn enter(&mut self, shape: &Shape, seeds: &[F], tile: usize, #[comptime] v: Variant) {
        #[unroll]
        for i in 0..comptime!(v.sweeps * HELD) {
            if self.first_tiles[i] == F::cast_from(tile) {
                self.values[i] = seeds[self.seeds + (3 * i + 1) * THREADS];
                self.differences[i] = seeds[self.seeds + (3 * i + 2) * THREADS];
            }
        }
        if self.restarts > 0 {
            let slots = shape.chunks * CHUNK;
            #[unroll]
            for i in 0..comptime!(v.sweeps * HELD) {
                let at = self.restarts + 2 * (tile * v.sweeps + i / HELD) * slots + i % HELD * ROWS;
                self.values[i] = seeds[at];
                self.differences[i] = seeds[at + slots];
            }
        }
    }

    /// Moves on one degree, with the coefficients of a tile's `step`.
    pub fn advance(&mut self, shared: &[F], lane: usize, step: usize, #[comptime] v: Variant) {
        #[unroll]
        for sweep in 0..v.sweeps {
            let at = sweep * TILE_FLOATS + step * 3 * LANES + lane;
            let slope = -shared[at];
            let ratio = shared[at + LANES];
            let carry = shared[at + 2 * LANES];
            #[unroll]
            for held in 0..HELD {
                let i = sweep * HELD + held;
                // The versine multiplies the value first. The slope tends to 2, so its own product
                // with the versine would round the same way at every step.
                let tail = self.versines[2 * held + 1] * (self.values[i] + self.zero);
                let pull = fma(self.versines[2 * held], self.values[i], tail);
                let difference = fma(slope, pull, carry * self.differences[i]);
                self.differences[i] = difference;
                self.values[i] = fma(ratio, self.values[i], difference);
            }
        }
    }
}
