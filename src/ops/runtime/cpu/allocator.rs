//! Hints to the system's allocator, which keep page faults out of a training loop.

#[cfg(target_os = "linux")]
use super::settings::CpuSettings;

/// Tells glibc, once, to keep freed memory for the next training step.
///
/// By default it returns all but a few of its largest blocks' worth to the kernel. Burn's own temporaries
/// would then be faulted in again at every step, for up to a quarter of its time. A user who has tuned the
/// allocator through the environment keeps those settings.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub(crate) fn warm_the_allocator() {
    /// A larger block gets a mapping of its own. It is the most that glibc would choose by itself.
    const LARGEST_BLOCK: libc::c_int = 32 << 20;
    const KEPT_BYTES: libc::c_int = 256 << 20;
    static ONCE: std::sync::Once = std::sync::Once::new();
    if !CpuSettings::current().allocator_hints {
        return;
    }
    ONCE.call_once(|| {
        let variables = ["MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"];
        let is_tuned = variables.iter().any(|name| std::env::var_os(name).is_some())
            || std::env::var("GLIBC_TUNABLES").is_ok_and(|list| list.contains("glibc.malloc."));
        if !is_tuned {
            // SAFETY: these only set two thresholds, as glibc itself does when a large block is freed.
            unsafe {
                libc::mallopt(libc::M_MMAP_THRESHOLD, LARGEST_BLOCK);
                libc::mallopt(libc::M_TRIM_THRESHOLD, KEPT_BYTES);
            }
        }
    });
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
