//! The raw access to an output that many threads fill, and hints to the memory system.
//!
//! Kernels use the safe `Blocks` wherever their tasks write rectangles. Only those with a less
//! regular pattern use [`Shared`] itself.

use std::marker::PhantomData;

/// Asks for the cache line at `address` ahead of its use. Any address is allowed.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and SSE is part of x86-64.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Asks for every cache line of `count` values from `start` on. Any address is allowed.
#[inline(always)]
pub(crate) fn prefetch_run<T>(start: *const T, count: usize) {
    for offset in (0..count).step_by(64 / size_of::<T>()) {
        prefetch(start.wrapping_add(offset));
    }
}

/// A slice whose parts go to different threads, in a pattern that the borrow checker cannot follow.
#[derive(Clone, Copy)]
pub(crate) struct Shared<'a, T> {
    start: *mut T,
    length: usize,
    borrow: PhantomData<&'a mut [T]>,
}

// SAFETY: `part` is the only access, and its callers keep to ranges that do not overlap.
unsafe impl<T: Send> Sync for Shared<'_, T> {}

impl<'a, T> Shared<'a, T> {
    pub fn new(slice: &'a mut [T]) -> Self {
        Self { start: slice.as_mut_ptr(), length: slice.len(), borrow: PhantomData }
    }

    /// Where the slice begins, for [`prefetch`].
    pub fn as_ptr(&self) -> *const T {
        self.start
    }

    /// The `count` values from `first`. Panics if they are out of bounds.
    ///
    /// # Safety
    /// No other part that overlaps this one may be alive, on any thread.
    #[inline(always)]
    #[expect(clippy::mut_from_ref, reason = "handing out disjoint parts is the purpose")]
    pub unsafe fn part(&self, first: usize, count: usize) -> &mut [T] {
        assert!(count <= self.length && first <= self.length - count);
        // SAFETY: the range is in bounds, and the caller has it alone.
        unsafe { std::slice::from_raw_parts_mut(self.start.add(first), count) }
    }
}
