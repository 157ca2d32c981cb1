//! Output buffers: aligned to cache lines, and used again while any plan is alive.
//!
//! The page faults of a fresh buffer cost about as much as a transform, and the system's allocator
//! hands large ones back to the kernel between the steps of a training loop.
//!
//! A step frees all of its activations at once, and the next step needs them again. So the pool keeps as
//! much as was ever in use together, and a margin for the buffers of other sizes.

use std::{
    mem,
    sync::{Mutex, MutexGuard, PoisonError},
};

use super::{allocator, settings::CpuSettings};

/// The most buffers that wait to be used again. [`CpuSettings`] bounds their bytes.
const IDLE_BUFFERS: usize = 256;
/// The bytes that may wait beyond the most that were ever in use. No larger buffer waits at all.
const MARGIN_BYTES: usize = 256 << 20;
const CACHE_LINE: usize = 64;

struct Pool {
    leases: usize,
    /// The buffers that wait to be used again, from the oldest to the newest.
    idle: Vec<Vec<u8>>,
    /// The bytes of the buffers that are in use, and the most that there have been since the pool was opened.
    in_use: usize,
    most_in_use: usize,
}

impl Pool {
    /// Frees the buffers that have waited longest, until the rest keep within the bounds.
    fn make_room(&mut self, most_bytes: usize) {
        let room = most_bytes.min(MARGIN_BYTES + self.most_in_use - self.in_use);
        while self.idle.len() > IDLE_BUFFERS || self.idle.iter().map(Vec::len).sum::<usize>() > room
        {
            self.idle.remove(0);
        }
    }
}

/// The bytes that a buffer of this size counts for while it is in use.
///
/// A very large one counts for none, so it waits only within the margin. Burn's own tensors cannot take a
/// waiting buffer, and a few such buffers would add much to the peak of a large transform.
fn counted(size: usize) -> usize {
    if size <= MARGIN_BYTES / 2 { size } else { 0 }
}

fn pool() -> MutexGuard<'static, Pool> {
    static POOL: Mutex<Pool> =
        Mutex::new(Pool { leases: 0, idle: Vec::new(), in_use: 0, most_in_use: 0 });
    POOL.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Keeps the pool open. Each plan holds one, and the idle buffers are freed with the last.
#[derive(Debug)]
pub(crate) struct Lease(());

impl Lease {
    pub fn new() -> Self {
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        allocator::warm_the_allocator();
        pool().leases += 1;
        Self(())
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut pool = pool();
        pool.leases -= 1;
        if pool.leases == 0 {
            pool.idle.clear();
            pool.most_in_use = pool.in_use;
        }
    }
}

/// A buffer that starts on a cache line, and goes back to the pool when it is dropped. Its contents
/// are arbitrary at first.
pub(crate) struct PooledBytes(Vec<u8>);

impl PooledBytes {
    pub fn new(length: usize) -> Self {
        let size = length + CACHE_LINE;
        let mut pool = pool();
        let found = pool.idle.iter().rposition(|idle| idle.len() == size);
        let reused = found.map(|index| pool.idle.remove(index));
        pool.in_use += counted(size);
        pool.most_in_use = pool.most_in_use.max(pool.in_use);
        if reused.is_none() {
            pool.make_room(usize::MAX);
        }
        drop(pool);
        let mut buffer = Self(reused.unwrap_or_else(|| allocator::fresh(size)));
        // These bytes are NaNs, so a test notices any entry that a kernel leaves out.
        if cfg!(debug_assertions) {
            buffer.bytes_mut().fill(u8::MAX);
        }
        buffer
    }

    fn range(&self) -> std::ops::Range<usize> {
        let start = self.0.as_ptr().addr().wrapping_neg() % CACHE_LINE;
        start..start + self.0.len() - CACHE_LINE
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0[self.range()]
    }

    pub fn bytes_mut(&mut self) -> &mut [u8] {
        let range = self.range();
        &mut self.0[range]
    }
}

impl Drop for PooledBytes {
    fn drop(&mut self) {
        let most_bytes = CpuSettings::current().pool_bytes;
        let mut pool = pool();
        pool.in_use -= counted(self.0.len());
        if pool.leases > 0 && self.0.len() <= most_bytes.min(MARGIN_BYTES) {
            pool.idle.push(mem::take(&mut self.0));
        }
        pool.make_room(most_bytes);
    }
}
