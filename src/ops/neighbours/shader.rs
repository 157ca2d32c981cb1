//! Reads the table of neighbours on a GPU.
//!
//! Each centre has two words: where its class is, and its shift. A class has two: where its arcs are,
//! and its first entry. The next class tells where both end. An arc has [`ARC`]: the first sample of
//! its ring, the ring's length, its own first column, its length, and its step. The table ends with the most
//! neighbours of any centre in each run of [`RUN`] centres.

use cubecl::prelude::*;

pub const ARC: usize = 5;
/// The centres that share one word for their most neighbours. Longer runs would make more threads wait
/// for a centre with more neighbours than theirs.
pub const RUN: usize = 32;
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
    /// The neighbours that earlier rounds took.
    pub passed: usize,
    /// Where the table lists the most neighbours in each run of centres.
    pub runs: usize,
}

#[cube]
impl Round {
    /// How many of a centre's `count` neighbours this round takes.
    pub fn taken_of(&self, count: usize) -> usize {
        min(max(count, self.passed) - self.passed, ROUND)
    }

    /// An upper bound on the neighbours that this round takes of any one centre, among `count` centres from
    /// `first`. The count is a power of two that divides `first`.
    pub fn longest_walk(&self, words: &[u32], first: usize, count: usize) -> usize {
        let mut most = 0usize;
        for run in 0..count.div_ceil(RUN) {
            let centre = min(first + run * RUN, self.centres - 1);
            most = max(most, words[self.runs + centre / RUN] as usize);
        }
        self.taken_of(most)
    }
}

/// The places of the numbers that change as a [`Walk`] goes on.
mod cursor {
    /// The next arc to enter.
    pub const ARC: usize = 0;
    /// The neighbours that the present arc has left.
    pub const LEFT: usize = 1;
    /// The next sample, and the first and the end of those on its ring.
    pub const SAMPLE: usize = 2;
    pub const RING_START: usize = 3;
    pub const RING_END: usize = 4;
    pub const NUMBERS: usize = 5;
}

/// Goes through the neighbours that one centre has in one round.
#[derive(CubeType)]
pub struct Walk {
    /// The entry of the first of those neighbours, and how many they are.
    pub first_entry: usize,
    pub count: usize,
    shift: usize,
    cursor: Array<usize>,
}

#[cube]
impl Walk {
    pub fn new(words: &[u32], centre: usize, round: &Round) -> Walk {
        let class = words[2 * centre] as usize;
        let mut walk = Walk {
            first_entry: words[class + 1] as usize + round.passed,
            count: round.taken_of((words[class + 3] - words[class + 1]) as usize),
            shift: words[2 * centre + 1] as usize,
            cursor: Array::<usize>::new(cursor::NUMBERS),
        };
        #[unroll]
        for number in 0..cursor::NUMBERS {
            walk.cursor[number] = 0usize;
        }
        walk.cursor[cursor::ARC] = words[class] as usize;
        if walk.count > 0 {
            walk.enter_arc(words, round.passed);
        }
        walk
    }

    /// Moves to the neighbour that lies `skipped` places after the start of the next arc.
    fn enter_arc(&mut self, words: &[u32], skipped: usize) {
        let mut arc = self.cursor[cursor::ARC];
        let mut place = skipped;
        while place >= words[arc + 3] as usize {
            place -= words[arc + 3] as usize;
            arc += ARC;
        }
        let start = words[arc] as usize;
        let length = words[arc + 1] as usize;
        let column = words[arc + 2] as usize + self.shift * words[arc + 4] as usize + place;
        self.cursor[cursor::ARC] = arc + ARC;
        self.cursor[cursor::LEFT] = words[arc + 3] as usize - place;
        self.cursor[cursor::SAMPLE] = start + column % length;
        self.cursor[cursor::RING_START] = start;
        self.cursor[cursor::RING_END] = start + length;
    }

    /// The sample of the next neighbour. It may be called only `count` times.
    pub fn next(&mut self, words: &[u32]) -> usize {
        if self.cursor[cursor::LEFT] == 0 {
            self.enter_arc(words, 0usize);
        }
        let sample = self.cursor[cursor::SAMPLE];
        let wraps = sample + 1 == self.cursor[cursor::RING_END];
        self.cursor[cursor::SAMPLE] = select(wraps, self.cursor[cursor::RING_START], sample + 1);
        self.cursor[cursor::LEFT] -= 1;
        sample
    }
}
