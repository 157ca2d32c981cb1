//! The score of an ensemble on a GPU.
//!
//! A thread takes one member at one place, and counts the other members on either side of it. They come from
//! the cache, so the M² comparisons at a place cost one pass over the memory. The forward pass writes each
//! member's term, which a long sum adds up. The backward pass counts again, so only the errors are saved.

use burn::tensor::Tensor;

use self::shader::{Ensemble, EnsembleLaunch, weigh_members};
use crate::ops::{
    runtime::{
        Recording,
        backends::cube::{Reads, run_on_gpu},
        gpu::{Buffer, THREADS_OF_A_PASS, Target, Work, launch, work::MOST_TURNS},
    },
    sums::gpu::{self as sums, Sum},
};

/// Whether the errors are on a GPU, and the kernel can take them.
pub(super) fn takes(errors: &Tensor<5>) -> bool {
    sums::takes(errors) && errors.dims()[1] <= MOST_TURNS
}

pub(super) fn apply(errors: Tensor<5>, fair: bool) -> Tensor<4> {
    let shape @ [batch, members, channels, rows, columns] = errors.dims();
    let ensemble = Ensemble {
        members,
        others: members - usize::from(fair),
        places: channels * rows * columns,
    };
    let mut recording = Recording::default();
    let (errors, slot) = recording.input(errors);
    let of_scores = [batch, channels, rows, columns];
    let [scores] = run_on_gpu(
        vec![errors.clone()],
        Reads::Dense,
        [of_scores],
        move |target, read, written| {
            let terms = target.empty(read[0].length);
            launch_weighing(target, ensemble, &read[0], None, &terms);
            Sum::new(members, ensemble.places).launch(target, &terms, &written[0]);
        },
    );
    recording.finish(scores, move |gradient, found| {
        let tensors = vec![errors.clone(), gradient.unsqueeze_dim(1)];
        let [of_errors] =
            run_on_gpu(tensors, Reads::Dense, [shape], move |target, read, written| {
                launch_weighing(target, ensemble, &read[0], Some(&read[1]), &written[0]);
            });
        found.set(slot, || of_errors);
    })
}

/// Writes each member's factor times the score's `gradient` if there is one, and else times its error.
fn launch_weighing(
    target: &Target,
    Ensemble { members, others, places }: Ensemble,
    errors: &Buffer,
    gradient: Option<&Buffer>,
    output: &Buffer,
) {
    let all_places = errors.length / members;
    let threads = all_places.next_multiple_of(THREADS_OF_A_PASS) * members;
    let work = Work::pass("CRPS", threads, 4 * members, &[errors, output]);
    // Bounds: threads stop at the last place, and read only the members of their own place.
    launch!(
        target,
        Work { local_floats: errors.length as f64 * members as f64, ..work },
        weigh_members,
        [
            errors.argument(),
            gradient.unwrap_or(errors).argument(),
            output.argument(),
            EnsembleLaunch::new(members, others, places),
            all_places
        ],
        [gradient.is_some()]
    );
}

/// The code that runs on the GPU.
mod shader {
    use cubecl::prelude::*;

    use crate::ops::runtime::gpu::{Groups, THREADS_OF_A_PASS};

    #[derive(Clone, Copy, CubeLaunch, CubeType)]
    pub struct Ensemble {
        pub members: usize,
        /// What the count of signs is divided by.
        pub others: usize,
        /// The places of one item.
        pub places: usize,
    }

    /// The sign of `first` − `second`.
    #[cube]
    fn order<F: Float>(first: F, second: F) -> i32 {
        select(first > second, 1i32, 0i32) - select(first < second, 1i32, 0i32)
    }

    #[cube(launch_unchecked, create_dummy_kernel)]
    pub fn weigh_members<F: Float>(
        errors: &[F],
        gradient: &[F],
        output: &mut [F],
        ensemble: &Ensemble,
        all_places: usize,
        groups: &Groups,
        #[comptime] is_backward: bool,
        #[define(F)] _float: ElemType,
    ) {
        let group = groups.first + CUBE_POS;
        // A place's members go to workgroups that follow each other, so that they meet in the cache.
        let place = group / ensemble.members * THREADS_OF_A_PASS + UNIT_POS as usize;
        if group >= groups.end || place >= all_places {
            terminate!();
        }
        let first =
            place / ensemble.places * ensemble.members * ensemble.places + place % ensemble.places;
        let at = first + group % ensemble.members * ensemble.places;
        let error = errors[at];
        let mut rank = 0i32;
        for other in 0..ensemble.members {
            rank += order::<F>(error, errors[first + other * ensemble.places]);
        }
        let whole = order::<F>(error, F::new(0.0)) * ensemble.others as i32 - rank;
        let factor = F::cast_from(whole) / F::cast_from(ensemble.members * ensemble.others);
        output[at] = factor * if is_backward { gradient[place] } else { error };
    }
}
