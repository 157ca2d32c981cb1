//! The sum of two runs of complex numbers, of which the second is multiplied by i.

/// Up: an item of a and then b, each of so many floats, to a + i·b.
pub(crate) struct JoinHalves {
    pub floats: usize,
}
