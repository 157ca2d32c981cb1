//! Deals numbered tasks out to rayon's threads as they fall free.

use std::sync::atomic::{AtomicUsize, Ordering};

/// Below this many nanoseconds of work, waking another thread costs more than it saves.
const WORTH_SHARING: usize = 60_000;

/// Runs `task(scratch, i)` for each i below `count`, starting them in order.
///
/// `nanoseconds` is a rough guess at all the work together. Each thread makes one scratch value.
pub(super) fn for_each_task<S: Default>(
    count: usize,
    nanoseconds: usize,
    task: impl Fn(&mut S, usize) + Sync,
) {
    let next = AtomicUsize::new(0);
    let work = || {
        let mut scratch = S::default();
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            if index >= count {
                break;
            }
            task(&mut scratch, index);
        }
    };
    let threads = rayon::current_num_threads().min(count).min(1 + nanoseconds / WORTH_SHARING);
    if threads <= 1 {
        return work();
    }
    rayon::in_place_scope(|scope| {
        for _ in 1..threads {
            scope.spawn(|_| work());
        }
        work();
    });
}
