//! Output buffers: aligned to cache lines, and used again while any plan is alive.
//!
//! The page faults of a fresh buffer cost about as much as a transform, and the system's allocator
//! hands large ones back to the kernel between the steps of a training loop.

use std::{
    mem,
    sync::{Mutex, MutexGuard, PoisonError},
};

use super::{allocator, settings::CpuSettings};

/// The most buffers that wait to be used again. [`CpuSettings`] bounds their bytes.
const IDLE_BUFFERS: usize = 256;
const CACHE_LINE: usize = 64;

struct Pool {
    leases: usize,
    /// The buffers that wait to be used again, from the oldest to the newest.
    idle: Vec<Vec<u8>>,
}

fn pool() -> MutexGuard<'static, Pool> {
    static POOL: Mutex<Pool> = Mutex::new(Pool { leases: 0, idle: Vec::new() });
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
        if pool.leases > 0 && self.0.len() <= most_bytes {
            pool.idle.push(mem::take(&mut self.0));
        }
        // The buffers that have waited longest make room.
        while pool.idle.len() > IDLE_BUFFERS
            || pool.idle.iter().map(Vec::len).sum::<usize>() > most_bytes
        {
            pool.idle.remove(0);
        }
    }
}
