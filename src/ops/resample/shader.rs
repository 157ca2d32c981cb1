//! Resampling in θ by FFTs, with a circle through both poles kept on the chip throughout.
//!
//! A line holds two neighbouring orders. They have opposite parity over the pole, so their sum takes
//! one transform, and its even and odd parts give them back. Neighbouring threads take neighbouring
//! lines, which lie side by side in each ring.

use cubecl::prelude::*;

use crate::ops::runtime::gpu::{
    ABSENT, Groups,
    complex::{Two, im, re, scaled, times, zero},
    fft::shader::{Lines, Workspace, run_program},
};

/// The circle at one end of the program. Its region starts each line.
#[derive(CubeLaunch, CubeType)]
pub struct End {
    pub rings: usize,
    /// The points on the circle, and those of its FFT.
    pub points: usize,
    pub padded: usize,
    /// 1 if no ring lies on the north pole.
    pub staggered: usize,
    /// Where the factor of each point is.
    pub factors: usize,
    /// How many rings at each pole go round the FFT in an order that reaches a pole, and where their
    /// matrix is among the factors.
    pub cap: usize,
    pub cap_matrix: usize,
}

#[cube]
impl End {
    /// The point at 2π − θ.
    fn mirror(&self, ring: usize) -> usize {
        let point = self.points - ring - self.staggered;
        select(point == self.points, 0usize, point)
    }
}

#[derive(CubeLaunch, CubeType)]
pub struct Columns {
    pub program: usize,
    /// The columns in a ring.
    pub count: usize,
    /// Each line of an item has four words from here on: its first column, whether it has a
    /// second, whether the first changes sign over the pole, and the column that reaches a pole, if any.
    pub words: usize,
    pub lines_in_plane: usize,
    pub lines_in_item: usize,
    pub lines: usize,
    /// The lines of one workgroup, which is a power of two.
    pub lines_in_group: usize,
    /// The points of scratch for each workgroup.
    pub scratch: usize,
}

#[cube]
#[allow(clippy::too_many_arguments)]
fn resample_lines<F: Float>(
    input: &[Two<F>],
    output: &mut [Two<F>],
    memory: &mut [Two<F>],
    factors: &[Two<F>],
    index: &[u32],
    columns: &Columns,
    from: &End,
    to: &End,
    group: usize,
    #[comptime] w: Workspace,
) {
    let first = group * columns.lines_in_group;
    let count = min(columns.lines_in_group, columns.lines - first);
    let lines = Lines::new(index, columns.program, count, CUBE_POS * columns.scratch);
    let line = UNIT_POS as usize % columns.lines_in_group;
    let member = UNIT_POS as usize / columns.lines_in_group;
    let team = w.threads / columns.lines_in_group;
    let words = columns.words + 4 * ((first + line) % columns.lines_in_item);
    let plane = (first + line) / columns.lines_in_plane;
    let column = index[words] as usize;
    let has_second = index[words + 1] == 1;
    let parity = select(index[words + 2] == 1, F::new(-1.0), F::new(1.0));
    let polar_column = index[words + 3] as usize;
    let cap = select(index[words + 3] == ABSENT, 0usize, from.cap);

    // Continue the line's two columns over the pole, and fill any padding with zeros.
    if line < count {
        for ring in range_stepped(member, from.rings, team) {
            let at = (plane * from.rings + ring) * columns.count + column;
            let mut a = input[at];
            let mut b = zero::<F>();
            if has_second {
                b = input[at + 1];
            }
            if ring < cap || ring + cap >= from.rings {
                if polar_column == column {
                    a = zero::<F>();
                } else {
                    b = zero::<F>();
                }
            }
            let mirror = from.mirror(ring);
            let mut here = a + b;
            let there = scaled::<F>(a - b, parity);
            if mirror == ring {
                here += there;
            } else {
                memory[lines.at(line, mirror)] = times::<F>(there, factors[from.factors + mirror]);
            }
            memory[lines.at(line, ring)] = times::<F>(here, factors[from.factors + ring]);
        }
        for point in range_stepped(from.points + member, from.padded, team) {
            memory[lines.at(line, point)] = zero::<F>();
        }
    }
    run_program::<F>(memory, &lines, factors, index, true, w);
    // The even and the odd part of the line are its two columns.
    if line < count {
        for ring in range_stepped(member, to.rings, team) {
            let mirror = to.mirror(ring);
            let here = times::<F>(memory[lines.at(line, ring)], factors[to.factors + ring]);
            let there = times::<F>(memory[lines.at(line, mirror)], factors[to.factors + mirror]);
            let at = (plane * to.rings + ring) * columns.count + column;
            let mut a = here + scaled::<F>(there, parity);
            let mut b = here - scaled::<F>(there, parity);
            // Add what went round the FFT.
            let mut of_caps = zero::<F>();
            for north in 0..cap {
                let south = from.rings - 1 - north;
                let both = factors[from.cap_matrix + north * to.rings + ring];
                let start = plane * from.rings * columns.count + polar_column;
                of_caps += scaled::<F>(input[start + north * columns.count], re::<F>(both))
                    + scaled::<F>(input[start + south * columns.count], im::<F>(both));
            }
            if polar_column == column {
                a += of_caps;
            } else {
                b += of_caps;
            }
            output[at] = a;
            if has_second {
                output[at + 1] = b;
            }
        }
    }
}

#[cube(launch_unchecked, create_dummy_kernel)]
pub fn resample<F: Float>(
    input: &[Two<F>],
    output: &mut [Two<F>],
    scratch: &mut [Two<F>],
    factors: &[Two<F>],
    index: &[u32],
    columns: &Columns,
    from: &End,
    to: &End,
    groups: &Groups,
    #[comptime] w: Workspace,
    #[define(F)] _float: ElemType,
) {
    let group = groups.first + CUBE_POS;
    if group >= groups.end {
        terminate!();
    }
    if comptime!(w.points > 0) {
        let mut memory = Shared::<[Two<F>]>::new_slice(w.points);
        resample_lines::<F>(
            input,
            output,
            &mut memory,
            factors,
            index,
            columns,
            from,
            to,
            group,
            w,
        );
    } else {
        resample_lines::<F>(input, output, scratch, factors, index, columns, from, to, group, w);
    }
}
