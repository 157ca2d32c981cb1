//! A register of f32 or f64 for any instruction set, and the shuffles that `pulp` lacks.
//!
//! The compiler vectorises lane-wise arithmetic on arrays by itself, but not reliably across a
//! shuffle. So on x86 the shuffles name their instructions, whose indices fold to constants.

use bytemuck::{Pod, bytes_of, cast_slice, cast_slice_mut, pod_read_unaligned};
use num_complex::Complex;
use pulp::{Arch, Simd, WithSimd};

/// A float type, with the SIMD register that holds it on each instruction set.
pub(crate) trait Lane: Pod {
    type Vector<S: Simd>: Pod;

    fn splat<S: Simd>(simd: S, value: Self) -> Self::Vector<S>;
    /// Repeats a complex number, in a register that holds at least one.
    fn splat_pair<S: Simd>(simd: S, value: Complex<Self>) -> Self::Vector<S>;
    fn plus<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn minus<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn times<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    /// a · b + c, in one instruction where there is one.
    fn times_plus<S: Simd>(
        simd: S,
        a: Self::Vector<S>,
        b: Self::Vector<S>,
        c: Self::Vector<S>,
    ) -> Self::Vector<S>;
    /// The sum of the lanes.
    fn total<S: Simd>(simd: S, a: Self::Vector<S>) -> Self;
}

macro_rules! lane {
    ($float:ty, $vector:ident, $splat:ident, $splat_pair:ident, $times_plus:ident, $total:ident, $($ours:ident $theirs:ident),*) => {
        impl Lane for $float {
            type Vector<S: Simd> = S::$vector;

            #[inline(always)]
            fn splat<S: Simd>(simd: S, value: Self) -> S::$vector {
                simd.$splat(value)
            }

            #[inline(always)]
            fn splat_pair<S: Simd>(simd: S, value: Complex<Self>) -> S::$vector {
                pod_read_unaligned(&bytes_of(&simd.$splat_pair(value))[..size_of::<S::$vector>()])
            }

            #[inline(always)]
            fn times_plus<S: Simd>(simd: S, a: S::$vector, b: S::$vector, c: S::$vector) -> S::$vector {
                simd.$times_plus(a, b, c)
            }

            #[inline(always)]
            fn total<S: Simd>(simd: S, a: S::$vector) -> Self {
                simd.$total(a)
            }

            $(#[inline(always)]
            fn $ours<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
                simd.$theirs(a, b)
            })*
        }
    };
}
lane!(f32, f32s, splat_f32s, splat_c32s, mul_add_e_f32s, reduce_sum_f32s, plus add_f32s, minus sub_f32s, times mul_f32s);
lane!(f64, f64s, splat_f64s, splat_c64s, mul_add_e_f64s, reduce_sum_f64s, plus add_f64s, minus sub_f64s, times mul_f64s);

/// The name of the instruction set that the kernels use on this processor.
pub(crate) fn instruction_set() -> &'static str {
    #[allow(unreachable_patterns, reason = "the variants depend on the target")]
    match Arch::new() {
        Arch::Scalar => "scalar code",
        #[cfg(target_arch = "x86_64")]
        Arch::V3(_) => "AVX2",
        #[cfg(target_arch = "x86_64")]
        Arch::V4(_) => "AVX-512",
        #[cfg(target_arch = "aarch64")]
        Arch::Neon(_) => "NEON",
        _ => "SIMD",
    }
}

/// Runs `work`, which must be marked `#[inline(always)]`, with the instructions of `arch`.
///
/// `Arch::dispatch` takes a closure too. But unless that closure moves something, it is called through a shim,
/// which the compiler may leave out of line. It then has only the instructions that every processor has.
#[inline(always)]
pub(crate) fn vectorised(arch: Arch, work: impl FnOnce()) {
    arch.dispatch(Inlined(work));
}

/// Runs `work`, which must be marked `#[inline(always)]`, as a function of its own with the instructions of `simd`.
///
/// A kernel is otherwise one function with every step inlined, which can take minutes to compile.
#[inline(never)]
pub(crate) fn out_of_line<S: Simd>(simd: S, work: impl FnOnce()) {
    simd.vectorize(Inlined(work));
}

struct Inlined<F>(F);

impl<F: FnOnce()> WithSimd for Inlined<F> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        (self.0)();
    }
}

/// How many values of `T` fill one register.
#[inline(always)]
pub(crate) const fn width<S: Simd, T: Lane>() -> usize {
    size_of::<T::Vector<S>>() / size_of::<T>()
}

/// The register that starts at `values[first]`.
#[inline(always)]
pub(crate) fn load<S: Simd, T: Lane>(values: &[T], first: usize) -> T::Vector<S> {
    pod_read_unaligned(cast_slice(&values[first..][..width::<S, T>()]))
}

#[inline(always)]
pub(crate) fn store<S: Simd, T: Lane>(values: &mut [T], first: usize, vector: T::Vector<S>) {
    cast_slice_mut(&mut values[first..][..width::<S, T>()]).copy_from_slice(bytes_of(&vector));
}

/// A choice of lanes from two registers laid end to end.
///
/// It is no closure, because one that escapes inlining computes its indices at run time.
#[derive(Clone, Copy)]
pub(crate) enum Pattern {
    /// The lanes of the two registers by turns: the first half of them, or else the second.
    Interleave {
        second: bool,
    },
    /// Every other lane.
    Deinterleave {
        odd: bool,
    },
    /// The complex numbers of the two by turns: the first half of them, or else the second.
    InterleavePairs {
        second: bool,
    },
    /// Every other complex number.
    DeinterleavePairs {
        odd: bool,
    },
    Reverse,
    /// Reverses complex numbers.
    ReversePairs,
    /// Exchanges the parts of each complex number.
    SwapPairs,
}

impl Pattern {
    #[inline(always)]
    const fn source(self, index: usize, width: usize) -> usize {
        match self {
            Self::Interleave { second } => {
                let index = index + second as usize * width;
                index % 2 * width + index / 2
            }
            Self::Deinterleave { odd } => 2 * index + odd as usize,
            Self::InterleavePairs { second } => {
                let pair = (index + second as usize * width) / 2;
                pair % 2 * width + pair / 2 * 2 + index % 2
            }
            Self::DeinterleavePairs { odd } => index / 2 * 4 + 2 * odd as usize + index % 2,
            Self::Reverse => width - 1 - index,
            Self::ReversePairs => (width - 1 - index) ^ 1,
            Self::SwapPairs => index ^ 1,
        }
    }
}

#[inline(always)]
pub(crate) fn shuffle<S: Simd, T: Lane>(
    simd: S,
    both: [T::Vector<S>; 2],
    pattern: Pattern,
) -> T::Vector<S> {
    #[cfg(target_arch = "x86_64")]
    if let Some(result) = x86::shuffle::<S, T>(simd, both, pattern) {
        return result;
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = simd;
    let mut result = [both[0]];
    let lanes: &[T] = cast_slice(&both);
    for (index, lane) in cast_slice_mut::<_, T>(&mut result).iter_mut().enumerate() {
        *lane = lanes[pattern.source(index, width::<S, T>())];
    }
    result[0]
}

/// The sum of the lanes of each of four registers.
#[inline(always)]
pub(crate) fn totals<S: Simd, T: Lane>(simd: S, [a, b, c, d]: [T::Vector<S>; 4]) -> [T; 4] {
    #[cfg(target_arch = "x86_64")]
    if let Some(result) = x86::totals::<S, T>(simd, [a, b, c, d]) {
        return result;
    }
    [T::total(simd, a), T::total(simd, b), T::total(simd, c), T::total(simd, d)]
}

/// Alternates the lanes of two registers.
#[inline(always)]
pub(crate) fn interleave<S: Simd, T: Lane>(simd: S, both: [T::Vector<S>; 2]) -> [T::Vector<S>; 2] {
    let low = shuffle::<S, T>(simd, both, Pattern::Interleave { second: false });
    [low, shuffle::<S, T>(simd, both, Pattern::Interleave { second: true })]
}

/// Separates the even and the odd lanes of two registers, which undoes [`interleave`].
#[inline(always)]
pub(crate) fn deinterleave<S: Simd, T: Lane>(
    simd: S,
    both: [T::Vector<S>; 2],
) -> [T::Vector<S>; 2] {
    [
        shuffle::<S, T>(simd, both, Pattern::Deinterleave { odd: false }),
        shuffle::<S, T>(simd, both, Pattern::Deinterleave { odd: true }),
    ]
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::any::Any;

    use bytemuck::{Pod, bytes_of, pod_read_unaligned};
    use pulp::{
        Simd,
        x86::{V3, V4},
    };

    use super::{Lane, Pattern};

    #[inline(always)]
    fn cast<A: Pod, B: Pod>(value: A) -> B {
        pod_read_unaligned(bytes_of(&value))
    }

    /// Transposes four registers of f32 as it adds them up, which takes half the steps of four separate sums.
    #[inline(always)]
    pub fn totals<S: Simd, T: Lane>(simd: S, [a, b, c, d]: [T::Vector<S>; 4]) -> Option<[T; 4]> {
        let simd: &dyn Any = &simd;
        let V3 { avx, sse, .. } = simd.downcast_ref::<V3>().filter(|_| size_of::<T>() == 4)?;
        let [a, b, c, d] = [cast(a), cast(b), cast(c), cast(d)];
        let first = avx._mm256_add_ps(avx._mm256_unpacklo_ps(a, b), avx._mm256_unpackhi_ps(a, b));
        let second = avx._mm256_add_ps(avx._mm256_unpacklo_ps(c, d), avx._mm256_unpackhi_ps(c, d));
        let halves = avx._mm256_add_ps(
            avx._mm256_shuffle_ps::<0b0100_0100>(first, second),
            avx._mm256_shuffle_ps::<0b1110_1110>(first, second),
        );
        let high = avx._mm256_extractf128_ps::<1>(halves);
        Some(cast(sse._mm_add_ps(avx._mm256_castps256_ps128(halves), high)))
    }

    /// For each 32-bit word of the result, the word of the two registers that it comes from.
    #[inline(always)]
    fn words<T, const COUNT: usize>(pattern: Pattern) -> [u32; COUNT] {
        let size = size_of::<T>() / 4;
        let mut words = [0; COUNT];
        for (index, word) in words.iter_mut().enumerate() {
            *word = (pattern.source(index / size, COUNT / size) * size + index % size) as u32;
        }
        words
    }

    #[inline(always)]
    pub fn shuffle<S: Simd, T: Lane>(
        simd: S,
        [a, b]: [T::Vector<S>; 2],
        pattern: Pattern,
    ) -> Option<T::Vector<S>> {
        let simd: &dyn Any = &simd;
        if let Some(simd) = simd.downcast_ref::<V4>() {
            let words = cast(words::<T, 16>(pattern));
            return Some(cast(simd.avx512f._mm512_permutex2var_ps(cast(a), words, cast(b))));
        }
        let simd = simd.downcast_ref::<V3>()?;
        let words = cast(words::<T, 8>(pattern));
        let a = simd.avx2._mm256_permutevar8x32_ps(cast(a), words);
        let b = simd.avx2._mm256_permutevar8x32_ps(cast(b), words);
        // Bit 3 of an index picks the register, and a blend looks at the sign bit.
        let picks = cast(simd.avx2._mm256_slli_epi32::<28>(words));
        Some(cast(simd.avx._mm256_blendv_ps(a, b, picks)))
    }
}
