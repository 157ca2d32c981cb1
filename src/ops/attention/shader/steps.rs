//! The steps that both passes take: finding a thread's centre, a score's share, and the sums over one
//! tile of neighbours.

use cubecl::prelude::*;

use super::arguments::{THREADS, Variant};
use crate::ops::{neighbours::shader::Round, runtime::gpu::Groups};

/// The head and the centre that one thread takes.
#[derive(CubeType)]
pub struct Seat {
    pub head: usize,
    pub centre: usize,
    /// Whether the thread is past the last centre of the last head.
    pub is_surplus: bool,
}

#[cube]
impl Seat {
    pub fn new(round: &Round, groups: &Groups) -> Seat {
        let group = groups.first + CUBE_POS;
        let thread = group * THREADS + UNIT_POS as usize;
        let head = thread / round.centres;
        Seat {
            head,
            centre: thread % round.centres,
            is_surplus: group >= groups.end || head >= round.planes,
        }
    }

    /// Where the centre has this channel, in a tensor whose heads have `depth` of them.
    pub fn at(&self, depth: usize, channel: usize, round: &Round) -> usize {
        (self.head * depth + channel) * round.centres + self.centre
    }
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
        let mut sum = F::new(0.0);
        #[unroll]
        for term in 0..13usize {
            sum = (sum + F::new(1.0)) * small / F::cast_from(comptime!(13 - term as u32));
        }
        #[unroll]
        for _ in 0..8usize {
            sum *= sum + F::new(2.0);
        }
        sum + F::new(1.0)
    }
}

/// The dot product over a head's channels of the centre with each neighbour of a tile.
#[cube]
pub fn dot_products<F: Float, S: Float, N: Size>(
    of_centres: &[Vector<S, N>],
    of_samples: &[Vector<S, N>],
    depth: usize,
    samples: &Array<usize>,
    seat: &Seat,
    round: &Round,
    #[comptime] v: Variant,
) -> Array<F> {
    let mut dots = Array::<F>::new(v.tile);
    #[unroll]
    for lane in 0..v.tile {
        dots[lane] = F::new(0.0);
    }
    let planes = depth / v.width;
    for plane in 0..planes {
        let at_centre = Vector::<F, N>::cast_from(of_centres[seat.at(planes, plane, round)]);
        let start = (seat.head * planes + plane) * round.samples;
        #[unroll]
        for lane in 0..v.tile {
            let at_sample = Vector::<F, N>::cast_from(of_samples[start + samples[lane]]);
            #[unroll]
            for part in 0..v.width {
                dots[lane] = fma(at_centre.extract(part), at_sample.extract(part), dots[lane]);
            }
        }
    }
    dots
}

/// Adds each neighbour of a tile times its factor to the centre's `sums`, channel by channel.
///
/// What the earlier tiles left is multiplied by `kept`. The first tile reads nothing.
#[cube]
#[allow(clippy::too_many_arguments)]
pub fn add_tile<F: Float, S: Float, N: Size>(
    sums: &mut [F],
    of_samples: &[Vector<S, N>],
    depth: usize,
    samples: &Array<usize>,
    factors: &Array<F>,
    kept: F,
    is_first: bool,
    seat: &Seat,
    round: &Round,
    #[comptime] v: Variant,
) {
    let planes = depth / v.width;
    for plane in 0..planes {
        let start = (seat.head * planes + plane) * round.samples;
        let mut of_tile = Vector::<F, N>::new(F::new(0.0));
        #[unroll]
        for lane in 0..v.tile {
            let at_sample = Vector::<F, N>::cast_from(of_samples[start + samples[lane]]);
            of_tile = fma(Vector::<F, N>::new(factors[lane]), at_sample, of_tile);
        }
        #[unroll]
        for part in 0..v.width {
            let at = seat.at(depth, plane * v.width + part, round);
            let mut sum = of_tile.extract(part);
            if !is_first {
                sum = fma(sums[at], kept, sum);
            }
            sums[at] = sum;
        }
    }
}
