//! Output buffers: aligned to cache lines, and used again while any plan is alive.
//!
//! The page faults of a fresh buffer cost about as much as a transform, and the system's allocator
//! hands large ones back to the kernel between the steps of a training loop.

use std::{
    mem,
    sync::{Mutex, MutexGuard, PoisonError},
};

/// The most bytes, and the most buffers, that wait to be used again. Both bound idle memory.
const IDLE_BYTES: usize = 256 << 20;
const IDLE_BUFFERS: usize = 32;
const CACHE_LINE: usize = 64;

struct Pool {
    leases: usize,
    /// The latest last.
    idle: Vec<Vec<u8>>,
}

fn pool() -> MutexGuard<'static, Pool> {
    static POOL: Mutex<Pool> = Mutex::new(Pool { leases: 0, idle: Vec::new() });
    POOL.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Buffers are kept while one of these lives, and freed with the last.
#[derive(Debug)]
pub(crate) struct Lease(());

impl Lease {
    pub fn new() -> Self {
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        warm_the_allocator();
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

/// Bytes with arbitrary contents.
pub(in crate::ops) struct Buffer(Vec<u8>);

impl Buffer {
    pub fn new(length: usize) -> Self {
        let size = length + CACHE_LINE;
        let mut pool = pool();
        let found = pool.idle.iter().rposition(|idle| idle.len() == size);
        let reused = found.map(|index| pool.idle.remove(index));
        drop(pool);
        let mut buffer = Self(reused.unwrap_or_else(|| fresh(size)));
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

impl Drop for Buffer {
    fn drop(&mut self) {
        let mut pool = pool();
        if pool.leases == 0 || self.0.len() > IDLE_BYTES {
            return;
        }
        pool.idle.push(mem::take(&mut self.0));
        while pool.idle.len() > IDLE_BUFFERS
            || pool.idle.iter().map(Vec::len).sum::<usize>() > IDLE_BYTES
        {
            pool.idle.remove(0);
        }
    }
}

/// Does once what any program does when it frees a large tensor.
///
/// glibc returns free memory to the kernel beyond twice the largest block that it has seen freed, up
/// to 32 MiB. Burn's own temporaries of a few MiB would be returned and faulted in again at every
/// training step, for a quarter of its time. The block is never touched, so it costs no memory.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn warm_the_allocator() {
    static ONCE: std::sync::Once = std::sync::Once::new();
    // SAFETY: the block goes straight back to its allocator, and freeing null does nothing.
    ONCE.call_once(|| unsafe { libc::free(std::hint::black_box(libc::malloc(31 << 20))) });
}

/// Large buffers ask for huge pages, which fault less often.
fn fresh(size: usize) -> Vec<u8> {
    let buffer = vec![0; size];
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;
        let std::ops::Range { start, end } = buffer.as_ptr_range();
        let first = start.addr().next_multiple_of(HUGE_PAGE);
        let length = end.addr().saturating_sub(first) / HUGE_PAGE * HUGE_PAGE;
        if length > 0 {
            // SAFETY: the range lies inside the buffer, and this advice never changes its contents.
            unsafe { libc::madvise(start.with_addr(first) as *mut _, length, libc::MADV_HUGEPAGE) };
        }
    }
    buffer
}
