//! Hints to the system's allocator, which keep page faults out of a training loop.

#[cfg(target_os = "linux")]
use super::settings::CpuSettings;

/// Does once what any program does when it frees a large tensor.
///
/// glibc returns free memory to the kernel beyond twice the largest block that it has seen freed, up
/// to 32 MiB. Burn's own temporaries of a few MiB would be returned and faulted in again at every
/// training step, for a quarter of its time. The block is never touched, so it costs no memory.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub(crate) fn warm_the_allocator() {
    static ONCE: std::sync::Once = std::sync::Once::new();
    if !CpuSettings::current().allocator_hints {
        return;
    }
    // SAFETY: the block goes straight back to its allocator, and freeing null does nothing.
    ONCE.call_once(|| unsafe { libc::free(std::hint::black_box(libc::malloc(31 << 20))) });
}

/// Allocates a buffer of zeros. A large one asks for huge pages, which fault less often.
pub(crate) fn fresh(size: usize) -> Vec<u8> {
    let buffer = vec![0; size];
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;
        let std::ops::Range { start, end } = buffer.as_ptr_range();
        let first = start.addr().next_multiple_of(HUGE_PAGE);
        let length = end.addr().saturating_sub(first) / HUGE_PAGE * HUGE_PAGE;
        if length > 0 && CpuSettings::current().allocator_hints {
            // SAFETY: the range lies inside the buffer, and this advice never changes its contents.
            unsafe { libc::madvise(start.with_addr(first) as *mut _, length, libc::MADV_HUGEPAGE) };
        }
    }
    buffer
}
