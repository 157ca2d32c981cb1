//! The switches for what the CPU's kernels do to the whole process.

use std::sync::{PoisonError, RwLock};

/// Bounds or turns off what this crate does to the whole process, to make the CPU's kernels fast.
///
/// The defaults suit a program that trains or transforms. Change them in a long-lived service that
/// must give memory back, or on a machine whose cores are shared. No setting changes any result.
///
/// ```
/// use burn_harmonics::CpuSettings;
///
/// CpuSettings::new().with_pool_bytes(0).with_allocator_hints(false).apply();
/// assert_eq!(CpuSettings::current().pool_bytes, 0);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CpuSettings {
    /// The most bytes of freed output buffers that are kept for reuse while any plan is alive, since a
    /// fresh buffer's page faults cost about as much as a transform. 0 turns the pool off. The default sets
    /// no bound, but the pool never holds over 256 MiB more than the outputs that were once alive together.
    pub pool_bytes: usize,
    /// Whether to give hints to the allocator on Linux, which is the default. One asks for huge pages
    /// for large outputs. The other makes glibc keep up to 256 MiB of freed memory. That one is given
    /// with the first plan, local layer, optimiser or jet. It cannot be taken back, so turn it off before then.
    pub allocator_hints: bool,
    /// Whether a thread that has finished its share of a kernel spins for up to 0.1 ms while it waits
    /// for the others, which is the default. Otherwise it sleeps, and is slower to start the next kernel.
    pub spinning: bool,
}

static IN_FORCE: RwLock<CpuSettings> = RwLock::new(CpuSettings::new());

impl CpuSettings {
    /// The defaults.
    pub const fn new() -> Self {
        Self { pool_bytes: usize::MAX, allocator_hints: true, spinning: true }
    }

    /// The settings that are in force.
    pub fn current() -> Self {
        *IN_FORCE.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// Sets the most bytes that the pool of output buffers keeps.
    #[must_use]
    pub fn with_pool_bytes(self, pool_bytes: usize) -> Self {
        Self { pool_bytes, ..self }
    }

    /// Sets whether the allocator gets hints.
    #[must_use]
    pub fn with_allocator_hints(self, allocator_hints: bool) -> Self {
        Self { allocator_hints, ..self }
    }

    /// Sets whether waiting threads spin.
    #[must_use]
    pub fn with_spinning(self, spinning: bool) -> Self {
        Self { spinning, ..self }
    }

    /// Puts these settings in force on every thread. A pool that is over its new bound shrinks when
    /// the next output is dropped.
    pub fn apply(self) {
        *IN_FORCE.write().unwrap_or_else(PoisonError::into_inner) = self;
    }
}

impl Default for CpuSettings {
    fn default() -> Self {
        Self::new()
    }
}
