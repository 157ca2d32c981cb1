//! The steps that both passes take: a score's share, and one member's reads, sums and writes for a tile
//! of neighbours.
//!
//! No read here is in a branch, since it would then wait for the one before. A member whose vector is past
//! the head's last reads the last one, multiplies it by zeros, and does not write its sums.

use cubecl::prelude::*;

use super::{
    arguments::{TILE, Variant},
    team::Seat,
};
use crate::ops::{
    neighbours::shader::{Round, Walk},
    runtime::gpu::complex::Four,
};

/// The terms of the series of eˣ − 1. For |x| ≤ 1/4 the next one is 1e-17 of the sum, and 12! still fits a `u32`.
const SERIES_TERMS: u32 = 12;

/// The product of the `count` largest whole numbers up to [`SERIES_TERMS`].
fn falling_factorial(count: u32) -> u32 {
    (SERIES_TERMS - count + 1..=SERIES_TERMS).product()
}

/// e^(`score` − `peak`), for a score that is at most the peak.
///
/// In f64 it is a series and eight doublings of eˣ − 1, which is good to the rounding of 1.
#[cube]
pub fn share_of<F: Float>(score: F, peak: F, #[comptime] is_single: bool) -> F {
    // The choice keeps a compiler from folding the peak into the multiply-adds that made the score.
    let x = select(score >= peak, F::new(0.0), score - peak);
    if is_single {
        x.exp()
    } else {
        let small = select(x < F::new(-64.0), F::new(-64.0), x) * F::new(0.003_906_25);
        // The series is summed times 12!, which makes its coefficients whole numbers. A fraction would lose
        // digits, since CubeCL's float literals are f32.
        let mut sum = F::new(0.0);
        #[unroll]
        for term in 0..SERIES_TERMS {
            sum = (sum + F::cast_from(comptime!(falling_factorial(term)))) * small;
        }
        sum *= F::new(1.0) / F::cast_from(comptime!(falling_factorial(SERIES_TERMS)));
        #[unroll]
        for _ in 0..8usize {
            sum *= sum + F::new(2.0);
        }
        sum + F::new(1.0)
    }
}

/// A member's vectors of channels, all zero.
#[cube]
pub fn zeros<F: Float, N: Size>(#[comptime] v: Variant) -> Array<Vector<F, N>> {
    let mut vectors = Array::<Vector<F, N>>::new(v.held);
    #[unroll]
    for held in 0..v.held {
        vectors[held] = Vector::<F, N>::new(F::new(0.0));
    }
    vectors
}

/// The array that [`list_tile`] fills. It starts at sample 0, so that a centre with no neighbour reads a valid place.
#[cube]
pub fn no_samples() -> Array<usize> {
    let mut samples = Array::<usize>::new(TILE);
    #[unroll]
    for lane in 0..TILE {
        samples[lane] = 0usize;
    }
    samples
}

/// Lists the tile that starts at the neighbour `first`. Past the centre's last neighbour, that one is repeated.
#[cube]
pub fn list_tile(walk: &mut Walk, words: &[u32], first: usize, samples: &mut Array<usize>) {
    let mut sample = samples[TILE - 1];
    #[unroll]
    for lane in 0..TILE {
        if first + lane < walk.count {
            sample = walk.next(words);
        }
        samples[lane] = sample;
    }
}

/// This member's channels of its centre, in a tensor whose heads have `depth` of them.
#[cube]
pub fn read_centre<F: Float, S: Float, N: Size>(
    tensor: &[Vector<S, N>],
    depth: usize,
    seat: &Seat,
    round: &Round,
    #[comptime] v: Variant,
) -> Array<Vector<F, N>> {
    let mut found = zeros::<F, N>(v);
    let vectors = depth / v.width;
    #[unroll]
    for held in 0..v.held {
        let vector = seat.vector(held);
        let stored = tensor[seat.at(vectors, min(vector, vectors - 1), round)];
        found[held] = select(vector < vectors, Vector::<F, N>::cast_from(stored), found[held]);
    }
    found
}

/// This member's channels of each neighbour of a tile, as `[held, TILE]`.
#[cube]
pub fn read_tile<S: Float, N: Size>(
    tensor: &[Vector<S, N>],
    depth: usize,
    samples: &Array<usize>,
    seat: &Seat,
    round: &Round,
    #[comptime] v: Variant,
) -> Array<Vector<S, N>> {
    let mut found = Array::<Vector<S, N>>::new(comptime!(v.held * TILE));
    let vectors = depth / v.width;
    #[unroll]
    for held in 0..v.held {
        let start = (seat.head * vectors + min(seat.vector(held), vectors - 1)) * round.samples;
        #[unroll]
        for lane in 0..TILE {
            found[held * TILE + lane] = tensor[start + samples[lane]];
        }
    }
    found
}

/// This member's part of the dot product of the centre with each neighbour of a tile.
#[cube]
pub fn dot_products<F: Float, S: Float, N: Size>(
    centre: &Array<Vector<F, N>>,
    tile: &Array<Vector<S, N>>,
    #[comptime] v: Variant,
) -> Four<F> {
    let mut dots = Vector::<F, Const<4>>::new(F::new(0.0));
    #[unroll]
    for lane in 0..TILE {
        let mut dot = F::new(0.0);
        #[unroll]
        for held in 0..v.held {
            let neighbour = Vector::<F, N>::cast_from(tile[held * TILE + lane]);
            #[unroll]
            for part in 0..v.width {
                dot = fma(centre[held].extract(part), neighbour.extract(part), dot);
            }
        }
        dots.insert(lane, dot);
    }
    dots
}

/// Multiplies this member's `sums` by `kept`, and adds each neighbour of a tile times its factor.
#[cube]
pub fn add_tile<F: Float, S: Float, N: Size>(
    sums: &mut Array<Vector<F, N>>,
    tile: &Array<Vector<S, N>>,
    factors: Four<F>,
    kept: F,
    #[comptime] v: Variant,
) {
    #[unroll]
    for held in 0..v.held {
        let mut of_tile = Vector::<F, N>::new(F::new(0.0));
        #[unroll]
        for lane in 0..TILE {
            let neighbour = Vector::<F, N>::cast_from(tile[held * TILE + lane]);
            of_tile = fma(Vector::<F, N>::new(factors.extract(lane)), neighbour, of_tile);
        }
        sums[held] = fma(sums[held], Vector::<F, N>::new(kept), of_tile);
    }
}

/// Writes this member's channels of its centre to a tensor that is not packed.
#[cube]
pub fn write_centre<F: Float, N: Size>(
    tensor: &mut [F],
    sums: &Array<Vector<F, N>>,
    depth: usize,
    seat: &Seat,
    round: &Round,
    #[comptime] v: Variant,
) {
    #[unroll]
    for held in 0..v.held {
        let channel = seat.vector(held) * v.width;
        if !seat.is_surplus && channel < depth {
            #[unroll]
            for part in 0..v.width {
                tensor[seat.at(depth, channel + part, round)] = sums[held].extract(part);
            }
        }
    }
}
