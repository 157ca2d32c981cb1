//! Where the lines of a launch are kept: in workgroup memory if they fit, and else in a buffer.

use super::shader::{RADICES, Workspace};
use crate::ops::runtime::gpu::{
    target::{Buffer, Target, capacity},
    work::Work,
};

/// The least workgroup memory to ask for, in points. Short lines share it. At 16 KiB in f32 it
/// gives each thread two butterflies a pass, and leaves room for several workgroups on a core.
const FEWEST_POINTS: usize = 2_048;
/// The most workgroup memory to ask for, in points. With more, one workgroup would have a core to
/// itself, and nothing would hide its barriers.
const MOST_POINTS: usize = 8_192;
const POINTS_FOR_A_THREAD: usize = 16;
/// The largest workgroup that every device allows.
const MOST_THREADS: usize = 256;
/// Working space for long lines. More of it means fewer launches.
const SCRATCH_FLOATS: usize = 1 << 26;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Room {
    pub workspace: Workspace,
    /// The points that each workgroup has in a scratch buffer. It is 0 if the lines are in
    /// workgroup memory.
    pub scratch: usize,
}

impl Room {
    /// The longest line that fits in workgroup memory.
    pub fn limit(target: &Target) -> usize {
        let points = capacity(&target.client).workgroup_bytes / (2 * target.dtype.size());
        MOST_POINTS.min(1 << points.ilog2())
    }

    /// Finds room for lines of up to `longest` points, which take FFTs of these `sizes`.
    pub fn new(target: &Target, longest: usize, sizes: impl IntoIterator<Item = usize>) -> Self {
        // Three sets of radices keep the kernels few: the powers of two, all but 7, and all.
        let needed = |size: usize| {
            if size.is_power_of_two() {
                3
            } else {
                RADICES.len() - usize::from(!size.is_multiple_of(7))
            }
        };
        let radices = sizes.into_iter().map(needed).max().unwrap_or(0);
        let threads = MOST_THREADS.min(1 << capacity(&target.client).threads.ilog2());
        let limit = Self::limit(target);
        if longest > limit {
            return Self { workspace: Workspace { threads, points: 0, radices }, scratch: longest };
        }
        let points = longest.next_power_of_two().max(FEWEST_POINTS).min(limit);
        let threads = threads.min(points / POINTS_FOR_A_THREAD);
        Self { workspace: Workspace { threads, points, radices }, scratch: 0 }
    }

    pub fn in_workgroup(&self) -> bool {
        self.scratch == 0
    }

    /// How many lines of `points` a workgroup takes: a power of two, and no more than its threads.
    pub fn lines(&self, points: usize) -> usize {
        1 << (self.workspace.points / points).clamp(1, self.workspace.threads).ilog2()
    }

    /// Adds the `cost` of its lines to `work`, and gives it a scratch buffer.
    pub fn prepare(&self, target: &Target, work: &mut Work, cost: [f64; 2]) -> Buffer {
        work.operations += cost[0];
        if self.in_workgroup() {
            work.local_floats += cost[1];
            return target.empty(2);
        }
        work.floats += cost[1];
        let floats = SCRATCH_FLOATS.min(capacity(&target.client).floats(target.dtype));
        work.at_once = (floats / (2 * self.scratch)).clamp(1, work.groups);
        target.empty(work.at_once * 2 * self.scratch)
    }
}
