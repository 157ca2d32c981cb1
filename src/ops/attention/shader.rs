//! Attention over neighbours, with a running peak, and its backward pass from either side.
//!
//! Tensors are `[heads, depth, samples]`, where the heads run through all items. A thread holds one
//! centre of one head in its registers.
//!
//! For large inputs one key takes the whole share, and then score − peak and gradient · value −
//! gradient · output must cancel to the last bit. So all three kernels form these sums in one order,
//! and with explicit multiply-adds, which leave a shader compiler no choice of rounding.

use cubecl::prelude::*;

use crate::ops::{
    neighbours::shader::{ARC, Round, Walk},
    runtime::gpu::{Groups, THREADS_OF_A_PASS},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Head {
    /// The channels of a query or a key. `values` has those of a value.
    pub keys: usize,
    pub values: usize,
    pub is_single: bool,
}

/// eˣ for x ≤ 0. In f64 it is a series and eight doublings of eˣ − 1, good to the rounding of 1.
#[cube]
fn decay<F: Float>(x: F, #[comptime] h: Head) -> F {
    if comptime!(h.is_single) {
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

/// The forward pass. Its output has two more planes for each head: the peak of the scores, and the
/// sum of the shares.
///
/// `weights` has the logarithm of each key's weight, then the scale of the scores, and then the
/// lowest number of the type.
#[cube(launch_unchecked, create_dummy_kernel)]
pub fn attend<F: Float>(
    query: &[F],
    key: &[F],
    value: &[F],
    output: &mut [F],
    weights: &[F],
    words: &[u32],
    round: &Round,
    groups: &Groups,
    #[comptime] h: Head,
    #[define(F)] _float: ElemType,
) {
    let group = groups.first + CUBE_POS;
    let thread = group * THREADS_OF_A_PASS + UNIT_POS as usize;
    let centre = thread % round.centres;
    let head = thread / round.centres;
    if group >= groups.end || head >= round.planes {
        terminate!();
    }
    let walk = Walk::new(words, centre);
    if round.passed >= walk.count {
        terminate!();
    }
    let mut asked = Array::<F>::new(h.keys);
    let mut sums = Array::<F>::new(h.values);
    #[unroll]
    for i in 0..h.keys {
        asked[i] = query[(head * h.keys + i) * round.centres + centre];
    }
    #[unroll]
    for i in 0..h.values {
        sums[i] = F::new(0.0);
    }
    let at = head * (h.values + 2) * round.centres + centre;
    let scale = weights[round.samples];
    let mut earlier_peak = weights[round.samples + 1];
    let mut earlier_total = F::new(0.0);
    if round.passed > 0 {
        earlier_peak = output[at + h.values * round.centres];
        earlier_total = output[at + (h.values + 1) * round.centres];
    }
    let mut peak = earlier_peak;
    let mut total = F::new(0.0);
    let mut before = 0usize;
    for arc in range_stepped(walk.first_arc, walk.end_arc, ARC) {
        let stretch = walk.stretch(words, arc, before, round);
        for place in stretch.from..stretch.to {
            let sample = stretch.sample(place);
            let mut score = F::new(0.0);
            #[unroll]
            for i in 0..h.keys {
                score = fma(asked[i], key[(head * h.keys + i) * round.samples + sample], score);
            }
            score = fma(score, scale, weights[sample]);
            // A new peak shrinks all that was summed so far. Any other score adds a share below 1.
            let rises = score > peak;
            let lesser = decay::<F>(select(rises, peak - score, score - peak), h);
            let kept = select(rises, lesser, F::new(1.0));
            let share = select(rises, F::new(1.0), lesser);
            peak = select(rises, score, peak);
            total = total * kept + share;
            #[unroll]
            for i in 0..h.values {
                sums[i] =
                    sums[i] * kept + share * value[(head * h.values + i) * round.samples + sample];
            }
        }
        before += stretch.count;
    }
    // This round is joined to what earlier rounds left in the output.
    let earlier = earlier_total * decay::<F>(earlier_peak - peak, h);
    total += earlier;
    #[unroll]
    for i in 0..h.values {
        if round.passed > 0 {
            sums[i] += earlier * output[at + i * round.centres];
        }
        output[at + i * round.centres] = sums[i] / total;
    }
    output[at + h.values * round.centres] = peak;
    output[at + (h.values + 1) * round.centres] = total;
}

/// The backward pass, whose centres are first the queries and then the keys.
///
/// For each head, `gradient` has the planes of the output's gradient, the peak and the sum. For the
/// queries the forward pass's output follows, and the result is their gradient and then
/// D = gradient · output. For the keys D follows, and the result is their gradient and the values'.
#[cube(launch_unchecked, create_dummy_kernel)]
pub fn attend_backward<F: Float>(
    query: &[F],
    key: &[F],
    value: &[F],
    gradient: &[F],
    output: &mut [F],
    weights: &[F],
    words: &[u32],
    round: &Round,
    groups: &Groups,
    #[comptime] h: Head,
    #[comptime] to_keys: bool,
    #[define(F)] _float: ElemType,
) {
    let group = groups.first + CUBE_POS;
    let thread = group * THREADS_OF_A_PASS + UNIT_POS as usize;
    let centre = thread % round.centres;
    let head = thread / round.centres;
    if group >= groups.end || head >= round.planes {
        terminate!();
    }
    let walk = Walk::new(words, centre);
    if round.passed > 0 && round.passed >= walk.count {
        terminate!();
    }
    let depth = comptime!(if to_keys { h.keys + h.values } else { h.keys + 1 });
    let planes = comptime!(if to_keys { h.values + 3 } else { 2 * h.values + 2 });
    let queries = if to_keys { round.samples } else { round.centres };
    let keys = if to_keys { round.centres } else { round.samples };
    let scale = weights[keys];
    let mut sums = Array::<F>::new(depth);
    #[unroll]
    for i in 0..depth {
        sums[i] = F::new(0.0);
    }
    let mut mean = F::new(0.0);
    if comptime!(!to_keys) {
        let at = head * planes * queries + centre;
        #[unroll]
        for i in 0..h.values {
            mean =
                fma(gradient[at + i * queries], gradient[at + (h.values + 2 + i) * queries], mean);
        }
        // The rounds are added up, so only the first one gives D.
        sums[h.keys] = select(round.passed > 0, F::new(0.0), mean);
    }
    let mut before = 0usize;
    for arc in range_stepped(walk.first_arc, walk.end_arc, ARC) {
        let stretch = walk.stretch(words, arc, before, round);
        for place in stretch.from..stretch.to {
            let sample = stretch.sample(place);
            let asker = if to_keys { sample } else { centre };
            let giver = if to_keys { centre } else { sample };
            let at = head * planes * queries + asker;
            // The pair's score is found again, with the product of the output's gradient and the
            // value.
            let mut score = F::new(0.0);
            let mut dot = F::new(0.0);
            #[unroll]
            for i in 0..h.keys {
                let asked = query[(head * h.keys + i) * queries + asker];
                score = fma(asked, key[(head * h.keys + i) * keys + giver], score);
            }
            score = fma(score, scale, weights[giver]);
            #[unroll]
            for i in 0..h.values {
                dot = fma(
                    gradient[at + i * queries],
                    value[(head * h.values + i) * keys + giver],
                    dot,
                );
            }
            if to_keys {
                mean = gradient[at + (h.values + 2) * queries];
            }
            // No score exceeds its peak. The choice also keeps a compiler from folding the peak into
            // the multiply-adds above.
            let peak = gradient[at + h.values * queries];
            let shortfall = select(score >= peak, F::new(0.0), score - peak);
            let share = decay::<F>(shortfall, h) / gradient[at + (h.values + 1) * queries];
            let slope = share * scale * select(dot == mean, F::new(0.0), dot - mean);
            #[unroll]
            for i in 0..h.keys {
                if to_keys {
                    sums[i] += slope * query[(head * h.keys + i) * queries + asker];
                } else {
                    sums[i] += slope * key[(head * h.keys + i) * keys + giver];
                }
            }
            if to_keys {
                #[unroll]
                for i in 0..h.values {
                    sums[h.keys + i] += share * gradient[at + i * queries];
                }
            }
        }
        before += stretch.count;
    }
    #[unroll]
    for i in 0..depth {
        let at = (head * depth + i) * round.centres + centre;
        if round.passed > 0 {
            sums[i] += output[at];
        }
        output[at] = sums[i];
    }
}
