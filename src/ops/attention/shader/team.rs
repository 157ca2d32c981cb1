//! The threads that share one centre of one head, and the sums over all of them.

use cubecl::prelude::*;

use super::arguments::{THREADS, Teams};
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
    /// How many threads the team has.
    members: usize,
    /// Whether the thread is past the last centre. It then repeats that one, and writes nothing.
    pub is_surplus: bool,
}

#[cube]
impl Seat {
    /// Neighbouring threads take neighbouring centres, so a team's members lie far apart.
    pub fn new(group: usize, round: &Round, teams: &Teams) -> Seat {
        let centres = teams.centres;
        let groups_of_a_head = teams.groups_of_a_head;
        let first_centre = group % groups_of_a_head * centres;
        let centre = first_centre + UNIT_POS as usize % centres;
        Seat {
            head: group / groups_of_a_head,
            first_centre,
            centre: min(centre, round.centres - 1),
            member: UNIT_POS as usize / centres,
            members: teams.members,
            is_surplus: centre >= round.centres,
        }
    }

    /// Where the centre has this channel, in a tensor whose heads have `depth` of them.
    pub fn at(&self, depth: usize, channel: usize, round: &Round) -> usize {
        (self.head * depth + channel) * round.centres + self.centre
    }

    /// The head's vector of channels that this member holds as its number `held`.
    pub fn vector(&self, held: usize) -> usize {
        held * self.members + self.member
    }
}

/// The workgroup memory for one [`team_total`].
#[cube]
pub fn team_memory<F: Float>() -> Shared<[Four<F>]> {
    Shared::<[Four<F>]>::new_slice(THREADS)
}

/// The sum of `part` over the team, which every member gets. All threads of the workgroup must make this call.
#[cube]
pub fn team_total<F: Float>(part: Four<F>, memory: &mut [Four<F>], teams: &Teams) -> Four<F> {
    let mut total = part;
    if teams.members > 1 {
        let unit = UNIT_POS as usize;
        sync_cube();
        memory[unit] = part;
        sync_cube();
        let gathered_threads = min(teams.members, GATHERED) * teams.centres;
        if teams.members > GATHERED {
            if unit < gathered_threads {
                for other in range_stepped(unit + gathered_threads, THREADS, gathered_threads) {
                    total += memory[other];
                }
                memory[unit] = total;
            }
            sync_cube();
        }
        // The count of centres is a power of two, so the mask gives the team's first member.
        let first = unit & (teams.centres - 1);
        total = memory[first];
        for other in range_stepped(first + teams.centres, gathered_threads, teams.centres) {
            total += memory[other];
        }
    }
    total
}
