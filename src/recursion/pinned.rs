//! Keeps the compiler from reordering a loop that needs nearly every register.
//!
//! The loops of the θ stage fit AVX2's 16 registers only in the order of their source. Left alone, the
//! compiler starts later steps early, and then passes the recursion's value from step to step through
//! memory, which costs a quarter of the speed. Instruction sets with 32 registers need no help.

use pulp::Simd;

/// Returns `value`, which the compiler must find after each value that was pinned earlier, and before
/// each that is pinned later. It costs no instruction.
#[inline(always)]
pub(crate) fn pinned<S: Simd>(simd: S, value: S::f64s) -> S::f64s {
    #[cfg(target_arch = "x86_64")]
    if (&simd as &dyn std::any::Any).is::<pulp::x86::V3>() {
        // SAFETY: a `V3` exists only on a processor with AVX.
        return bytemuck::cast(unsafe { through_empty_assembly(bytemuck::cast(value)) });
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = simd;
    value
}

#[cfg(target_arch = "x86_64")]
#[inline]
#[target_feature(enable = "avx")]
fn through_empty_assembly(mut value: std::arch::x86_64::__m256d) -> std::arch::x86_64::__m256d {
    // SAFETY: the assembly is only a comment.
    unsafe {
        std::arch::asm!("/* {0} */", inout(ymm_reg) value, options(nostack, preserves_flags))
    };
    value
}
