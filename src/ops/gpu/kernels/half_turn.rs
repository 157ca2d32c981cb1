//! The half turn on a GPU. A thread takes one degree and the orders ±n of one item.
//!
//! Its neighbours share the degree, so they all read the same coefficients at the same time.

use cubecl::prelude::*;

use super::{Groups, THREADS_OF_A_PASS};

/// `table` starts with the size past which a value is lifted, and the factor that lifts it.
#[cube(launch_unchecked, create_dummy_kernel)]
pub fn half_turn<F: Float>(
    input: &[F],
    output: &mut [F],
    table: &[F],
    band_limit: usize,
    count: usize,
    groups: &Groups,
    #[define(F)] _float: ElemType,
) {
    let group = groups.first + CUBE_POS;
    let thread = group * THREADS_OF_A_PASS + UNIT_POS as usize;
    if group >= groups.end || thread >= count {
        terminate!();
    }
    let n = thread % band_limit;
    let l = thread / band_limit % band_limit;
    let centre = 2 * (thread / band_limit * (2 * band_limit - 1) + band_limit - 1);
    let entries = 2 + 2 * l * (l + 1);

    // The real and imaginary parts at +n, then at −n.
    let mut sums = Array::<F>::new(4usize);
    #[unroll]
    for i in 0..4usize {
        sums[i] = F::new(0.0);
    }
    if n <= l {
        let mirror = select((l + n) % 2 == 1, F::new(-1.0), F::new(1.0));
        let mut value = table[entries + 4 * n];
        let mut depth = table[entries + 4 * n + 1];
        let mut before = F::new(0.0);
        for step in 0..l + 1 {
            let m = l - step;
            let plus = select(depth == F::new(0.0), value, F::new(0.0));
            let minus = select(step % 2 == 0, plus, -plus);
            #[unroll]
            for part in 0..2usize {
                let other = select(m == 0, F::new(0.0), mirror) * input[centre - 2 * m + part];
                let term = input[centre + 2 * m + part] + other;
                sums[part] += plus * term;
                sums[2 + part] += minus * term;
            }
            let next = F::cast_from(n) * table[entries + 4 * m + 2] * value
                - table[entries + 4 * m + 3] * before;
            let lifted = max(next, -next) > table[0] && depth > F::new(0.0);
            let factor = select(lifted, table[1], F::new(1.0));
            before = value * factor;
            value = next * factor;
            depth -= select(lifted, F::new(1.0), F::new(0.0));
        }
    }
    #[unroll]
    for part in 0..2usize {
        output[centre - 2 * n + part] = sums[2 + part];
        output[centre + 2 * n + part] = sums[part];
    }
}
