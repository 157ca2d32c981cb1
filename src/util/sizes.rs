//! Sizes that suit an FFT.

/// The smallest size from `least` up with no prime factor above 5, which suits every FFT.
pub(crate) fn smooth_size(least: usize) -> usize {
    let is_smooth = |mut size: usize| {
        for prime in [2, 3, 5] {
            while size.is_multiple_of(prime) {
                size /= prime;
            }
        }
        size == 1
    };
    (least.max(1)..).find(|&size| is_smooth(size)).expect("every power of two is smooth")
}
