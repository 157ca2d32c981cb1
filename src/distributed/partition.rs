//! Divides the orders among shards so that the load is even. Uses no tensors.
//!
//! The orders are cut into pieces of equal width, so that each shard gets about as much data. The pieces
//! go out in rounds, from the lowest orders up, and in each round the costliest goes to the shard
//! with the least work so far.

use std::ops::{Range, RangeInclusive};

use crate::recursion::ORDERS;

/// More rounds even out the load and let transfers overlap with work, but each piece has its own
/// small tables and messages.
const ROUNDS: RangeInclusive<usize> = 8..=32;
/// Floats in a piece of one item. At this size the allocator still uses freed messages again.
const PIECE_FLOATS: usize = 1 << 19;
/// What moving and resampling an order cost, as a share of the recursion at m = 0.
const OVERHEAD: f64 = 0.05;

/// Some values of |m|, and the shard that takes them.
#[derive(Clone, Debug)]
pub(super) struct Assignment {
    pub orders: Range<usize>,
    pub shard: usize,
}

/// The rounds for the orders below `order_limit`, when one item has this many floats.
pub(super) fn partition(
    band_limit: usize,
    order_limit: usize,
    floats: usize,
    shards: usize,
) -> Vec<Vec<Assignment>> {
    let rounds = floats.div_ceil(shards * PIECE_FLOATS).clamp(*ROUNDS.start(), *ROUNDS.end());
    let blocks = order_limit.div_ceil(ORDERS);
    let count = blocks.min(rounds * shards);
    let edge = |piece: usize| order_limit.min(piece * blocks / count * ORDERS);
    // The degrees above m, times roughly the share of them at which d is not negligible.
    let cost = |orders: &Range<usize>| -> f64 {
        orders.clone().map(|m| (1.0 - m as f64 / band_limit as f64).powi(2) + OVERHEAD).sum()
    };

    let mut pieces: Vec<_> = (0..count).map(|piece| edge(piece)..edge(piece + 1)).collect();
    pieces.sort_by(|a, b| cost(b).total_cmp(&cost(a)));
    let mut loads: Vec<(f64, usize)> = (0..shards).map(|shard| (0.0, shard)).collect();
    let round = |pieces: &[Range<usize>]| {
        loads.sort_by(|a, b| a.0.total_cmp(&b.0));
        let assign = |(orders, (load, shard)): (&Range<usize>, &mut (f64, usize))| {
            *load += cost(orders);
            Assignment { orders: orders.clone(), shard: *shard }
        };
        pieces.iter().zip(&mut loads).map(assign).collect()
    };
    pieces.chunks(shards).map(round).collect()
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    #[test]
    fn every_order_is_assigned_once() {
        for (limit, shards) in (1..200).flat_map(|limit| [1, 2, 3, 7, 300].map(|n| (limit, n))) {
            let pieces = partition(limit + 3, limit, 1 << (limit % 30), shards).concat();
            assert!(
                pieces
                    .iter()
                    .all(|Assignment { orders, shard }| !orders.is_empty() && *shard < shards)
            );
            let mut orders: Vec<_> = pieces.into_iter().flat_map(|piece| piece.orders).collect();
            orders.sort_unstable();
            assert!(orders.into_iter().eq(0..limit), "{limit} orders, {shards} shards");
        }
    }

    /// The work is counted ring by ring, from where d starts to matter at ℓ = m / sin θ.
    #[test]
    fn no_shard_has_a_tenth_more_work_than_the_mean() {
        let l = 2048;
        let work = |m: usize| -> f64 {
            let sine = |ring: usize| (PI * (ring as f64 + 0.5) / 128.0).sin();
            (0..64).map(|ring| (l as f64 - m as f64 / sine(ring)).max(0.0)).sum()
        };
        for shards in [2, 3, 5, 8, 13, 16, 32, 64] {
            let mut loads = vec![0.0; shards];
            for Assignment { orders, shard } in partition(l, l, 4 * l * l, shards).concat() {
                loads[shard] += orders.map(work).sum::<f64>();
            }
            let mean = loads.iter().sum::<f64>() / shards as f64;
            assert!(loads.iter().all(|load| *load < 1.1 * mean), "{loads:?}");
        }
    }
}
