//! Reads the table of neighbours on a GPU.
//!
//! Each centre has two words: where its class is, and its shift. A class has two: where its arcs are,
//! and its first entry. The next class tells where both end. An arc has [`ARC`]: the first sample of
//! its ring, the ring's length, its own first column, its length, and its step.

use cubecl::prelude::*;

pub const ARC: usize = 5;
/// The most neighbours in one round. It bounds the time of a thread, and the terms of a running sum.
pub const ROUND: usize = 1_024;

#[derive(CubeLaunch, CubeType)]
pub struct Round {
    /// The first centre that the launch takes, and how many it takes.
    pub first_centre: usize,
    pub centres: usize,
    /// The samples of the other grid.
    pub samples: usize,
    pub planes: usize,
    /// The neighbours that earlier rounds took, and the most that this one takes.
    pub passed: usize,
    pub length: usize,
}

#[derive(CubeType)]
pub struct Walk {
    pub first_arc: usize,
    pub end_arc: usize,
    pub first_entry: usize,
    pub count: usize,
    shift: usize,
}

/// The part of an arc that is in a round.
#[derive(CubeType)]
pub struct Stretch {
    pub from: usize,
    pub to: usize,
    /// The neighbours of the whole arc.
    pub count: usize,
    start: usize,
    length: usize,
    first: usize,
}

#[cube]
impl Walk {
    pub fn new(words: &[u32], centre: usize) -> Walk {
        let class = words[2 * centre] as usize;
        Walk {
            first_arc: words[class] as usize,
            end_arc: words[class + 2] as usize,
            first_entry: words[class + 1] as usize,
            count: (words[class + 3] - words[class + 1]) as usize,
            shift: words[2 * centre + 1] as usize,
        }
    }

    /// The part of an arc that this round takes. `before` is how many neighbours the centre's
    /// earlier arcs have.
    pub fn stretch(&self, words: &[u32], arc: usize, before: usize, round: &Round) -> Stretch {
        let count = words[arc + 3] as usize;
        Stretch {
            from: max(round.passed, before) - before,
            to: min(max(round.passed + round.length, before) - before, count),
            count,
            start: words[arc] as usize,
            length: words[arc + 1] as usize,
            first: (words[arc + 2] + self.shift as u32 * words[arc + 4]) as usize
                % words[arc + 1] as usize,
        }
    }

    /// The cursor for [`list`](Self::list) at the start of a round.
    pub fn cursor(&self, round: &Round) -> Array<usize> {
        let mut cursor = Array::<usize>::new(2usize);
        cursor[0] = self.first_arc;
        cursor[1] = round.passed;
        cursor
    }

    /// Lists the next `tile` neighbours, whichever arcs they are on. If only `count` are left, the last
    /// one is repeated to fill `samples`.
    ///
    /// `cursor` holds an arc, and how many neighbours to skip from its start. It is moved past the tile.
    pub fn list(
        &self,
        words: &[u32],
        cursor: &mut Array<usize>,
        count: usize,
        samples: &mut Array<usize>,
        #[comptime] tile: usize,
    ) {
        let mut arc = cursor[0];
        let mut place = cursor[1];
        let mut sample = 0usize;
        #[unroll]
        for lane in 0..tile {
            if lane < count {
                while place >= words[arc + 3] as usize {
                    place -= words[arc + 3] as usize;
                    arc += ARC;
                }
                let column = words[arc + 2] as usize + self.shift * words[arc + 4] as usize + place;
                sample = words[arc] as usize + column % words[arc + 1] as usize;
                place += 1;
            }
            samples[lane] = sample;
        }
        cursor[0] = arc;
        cursor[1] = place;
    }
}

#[cube]
impl Stretch {
    pub fn sample(&self, place: usize) -> usize {
        // An arc is no longer than its ring, so it wraps at most once.
        let column = self.first + place;
        self.start + select(column < self.length, column, column - self.length)
    }
}
