//! The threads that share one centre of one head, and the sums over all of them.

use cubecl::prelude::*;

use super::arguments::{THREADS, Variant};
use crate::ops::{neighbours::shader::Round, runtime::gpu::complex::Four};

/// The most partial sums that every member of a team reads. A larger team first adds its sums up to so many.
const GATHERED: usize = 4;

/// The head and the centre that one thread takes, and its number in their team.
#[derive(CubeType)]
pub struct Seat {
    pub head: usize,
    /// The workgroup's first centre.
    pub first_centre: usize,
    pub centre: usize,
    pub member: usize,
    /// Whether the thread is past the last centre. It then repeats that one, and writes nothing.
    pub is_surplus: bool,
}

#[cube]
impl Seat {
    /// Neighbouring threads take neighbouring centres, so a team's members lie far apart.
    pub fn new(group: usize, round: &Round, #[comptime] v: Variant) -> Seat {
        let centres = comptime!(v.centres());
        let groups_of_a_head = round.centres.div_ceil(centres);
        let first_centre = group % groups_of_a_head * centres;
        let centre = first_centre + UNIT_POS as usize % centres;
        Seat {
            head: group / groups_of_a_head,
            first_centre,
            centre: min(centre, round.centres - 1),
            member: UNIT_POS as usize / centres,
            is_surplus: centre >= round.centres,
        }
    }

    /// Where the centre has this channel, in a tensor whose heads have `depth` of them.
    pub fn at(&self, depth: usize, channel: usize, round: &Round) -> usize {
        (self.head * depth + channel) * round.centres + self.centre
    }

    /// The head's vector of channels that this member holds as its number `held`.
    pub fn vector(&self, held: usize, #[comptime] v: Variant) -> usize {
        held * v.team + self.member
    }
}

/// The workgroup memory for one [`team_total`].
#[cube]
pub fn team_memory<F: Float>(#[comptime] v: Variant) -> Shared<[Four<F>]> {
    Shared::<[Four<F>]>::new_slice(comptime!(if v.team > 1 { THREADS } else { 1 }))
}

/// The sum of `part` over the team, which every member gets. All threads of the workgroup must make this call.
#[cube]
pub fn team_total<F: Float>(
    part: Four<F>,
    memory: &mut [Four<F>],
    seat: &Seat,
    #[comptime] v: Variant,
) -> Four<F> {
    let mut total = part;
    if comptime!(v.team > 1) {
        let centres = comptime!(v.centres());
        let unit = UNIT_POS as usize;
        sync_cube();
        memory[unit] = part;
        sync_cube();
        if comptime!(v.team > GATHERED) {
            if seat.member < GATHERED {
                #[unroll]
                for turn in 1..comptime!(v.team / GATHERED) {
                    total += memory[unit + turn * GATHERED * centres];
                }
                memory[unit] = total;
            }
            sync_cube();
        }
        total = memory[unit % centres];
        #[unroll]
        for member in 1..comptime!(v.team.min(GATHERED)) {
            total += memory[unit % centres + member * centres];
        }
    }
    total
}
