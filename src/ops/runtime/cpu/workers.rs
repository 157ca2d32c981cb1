//! Gives numbered tasks to rayon's threads as they fall free.

use std::{
    cell::Cell,
    hint,
    ops::Range,
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use super::{blocks::Blocks, settings::CpuSettings};

/// Below this many nanoseconds of work, waking another thread costs more than it saves.
const WORTH_SHARING: usize = 40_000;
/// How long a thread with no task left stays awake for the others. Waking it for the next stage
/// would take about as long, and waiting longer wastes a core.
const PATIENCE: Duration = Duration::from_micros(100);
/// Floats in a task that only moves them. Fewer balance the threads better, and more stream better.
const RANGE_FLOATS: usize = 1 << 15;

thread_local! {
    /// Whether this thread is in a job of [`side_by_side`], when the others have work of their own.
    static IS_ALONE: Cell<bool> = const { Cell::new(false) };
}

/// Returns `job`(i) for each i below `count`. The jobs start in that order on all threads, and the
/// kernels inside one job keep to its thread.
pub(crate) fn side_by_side<T: Send>(count: usize, job: impl Fn(usize) -> T + Sync) -> Vec<T> {
    struct Restore(bool);

    impl Drop for Restore {
        fn drop(&mut self) {
            IS_ALONE.set(self.0);
        }
    }

    let found = Mutex::new(Vec::with_capacity(count));
    for_each_task([1, count], usize::MAX, |(): &mut (), _, index| {
        let _restore = Restore(IS_ALONE.replace(true));
        let result = job(index);
        found.lock().unwrap_or_else(PoisonError::into_inner).push((index, result));
    });
    let mut found = found.into_inner().unwrap_or_else(PoisonError::into_inner);
    found.sort_unstable_by_key(|(index, _)| *index);
    found.into_iter().map(|(_, result)| result).collect()
}

/// Runs `task(scratch, group, i)` for each group below `groups` and each i below `count`.
///
/// The tasks of a group start in order. Each thread begins with its own share of the groups, and
/// then helps with the others. So the fields of a batch stay in one core's cache from stage to stage.
///
/// `nanoseconds` is a rough guess at all the work together. Each thread makes one scratch value.
pub(crate) fn for_each_task<S: Default>(
    [groups, count]: [usize; 2],
    nanoseconds: usize,
    task: impl Fn(&mut S, usize, usize) + Sync,
) {
    let free = if IS_ALONE.get() { 1 } else { rayon::current_num_threads() };
    let threads = free.min(groups * count).min(1 + nanoseconds / WORTH_SHARING);
    let shares = threads.min(groups);
    let start = |share: usize| share * groups / shares * count;
    // Each thread has a queue of neighbouring groups. It empties its own, and then the others'.
    let queues: Vec<_> = (0..shares).map(|share| Counter(start(share).into())).collect();
    let work = |thread: usize| {
        let mut scratch = S::default();
        for share in (thread..thread + shares).map(|share| share % shares) {
            let next = || queues[share].0.fetch_add(1, Relaxed);
            let end = start(share + 1);
            for index in std::iter::repeat_with(next).take_while(|&index| index < end) {
                task(&mut scratch, index / count, index % count);
            }
        }
    };
    if threads <= 1 {
        return work(0);
    }

    // A caller inside rayon's pool must not spin, since the pool may have other jobs for it.
    let may_spin = rayon::current_thread_index().is_none() && CpuSettings::current().spinning;
    let finished = AtomicUsize::new(0);
    let leaving = AtomicUsize::new(0);
    let stay_awake_until = |count: &AtomicUsize, expected: usize| {
        let start = Instant::now();
        while may_spin && count.load(Relaxed) < expected && start.elapsed() < PATIENCE {
            hint::spin_loop();
        }
    };
    let help = &|thread: usize| {
        work(thread);
        finished.fetch_add(1, Relaxed);
        stay_awake_until(&finished, threads);
        leaving.fetch_add(1, Relaxed);
    };
    rayon::in_place_scope(|scope| {
        for thread in 1..threads {
            scope.spawn(move |_| help(thread));
        }
        work(0);
        finished.fetch_add(1, Relaxed);
        // The caller outwaits the helpers, or else the end of the scope would put it to sleep.
        stay_awake_until(&leaving, threads - 1);
    });
}

/// Cuts `output` into consecutive parts, and has the threads fill them in one pass over memory.
///
/// The output is a whole number of units of `unit` values, and each unit takes about `floats` floats
/// of work. `fill` gets the numbers of some neighbouring units, and their part of the output.
pub(crate) fn fill_in_parts<T: Send>(
    output: &mut [T],
    unit: usize,
    floats: usize,
    fill: impl Fn(Range<usize>, &mut [T]) + Sync,
) {
    let units = output.len() / unit;
    let units_in_part = range_size(floats);
    let parts = Blocks::runs(output, units_in_part * unit);
    for_each_range(units, floats, |range| {
        let part = parts.take_run(range.start / units_in_part);
        fill(range, part);
    });
}

/// Runs `task` on ranges that cover `count` units, each of which takes about `floats` floats of work.
pub(crate) fn for_each_range(count: usize, floats: usize, task: impl Fn(Range<usize>) + Sync) {
    let size = range_size(floats);
    for_each_task([count.div_ceil(size), 1], count * floats / 2, |(): &mut (), index, _| {
        task(index * size..count.min((index + 1) * size));
    });
}

/// The units in each range of [`for_each_range`], apart from the last range.
pub(crate) fn range_size(floats: usize) -> usize {
    RANGE_FLOATS.div_ceil(floats)
}

/// The next task of a queue. It has a cache line to itself, so that threads do not slow each other.
#[repr(align(128))]
struct Counter(AtomicUsize);
