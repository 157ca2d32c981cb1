//! The one place where a kernel is launched.
//!
//! Kernels run without CubeCL's bounds checks, which would cost a comparison at every access. So each
//! kernel guards its own accesses, and each use of [`launch`] has a comment that says how.

/// Launches a kernel on a `Target` as often as its `Work` takes.
///
/// The kernel's `cube` attribute asks for `launch_unchecked` and `create_dummy_kernel`. Its
/// parameters are, in this order: the first list, `&Groups`, the second list, which is fixed at
/// compile time, and the float type.
macro_rules! launch {
    ($target:expr, $work:expr, $($kernel:ident)::+, [$($argument:expr),* $(,)?], [$($fixed:expr),* $(,)?] $(,)?) => {{
        let target: &$crate::ops::runtime::gpu::Target = $target;
        let work: $crate::ops::runtime::gpu::Work = $work;
        target.divide(work, |count, threads, groups| {
            if let Some(observe) = $crate::ops::runtime::gpu::export::OBSERVER.get() {
                let kernel = $($kernel)::+::create_dummy_kernel(
                    target.client.properties_shared(),
                    target.client.target_properties_shared(),
                    count.clone(),
                    threads,
                    $($argument,)*
                    groups(),
                    $($fixed,)*
                    target.float(),
                );
                observe(work.name, target.dtype, &kernel);
            }
            // SAFETY: every kernel of this crate keeps within its buffers, for the reason that is
            // given where it is launched, and all of its loops have bounds.
            unsafe {
                $($kernel)::+::launch_unchecked(
                    &target.client,
                    count,
                    threads,
                    $($argument,)*
                    groups(),
                    $($fixed,)*
                    target.float(),
                );
            }
        })
    }};
}
pub(crate) use launch;
