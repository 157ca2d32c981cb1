//! A weighted sum over the samples of an item, such as an integral.

use std::sync::Arc;

/// Down: Σⱼ wⱼ xⱼ over `[samples, width]` floats, to `[width]`. Up gives each sample wⱼ times that.
#[derive(Clone, Debug)]
pub(crate) struct WeightedSum {
    pub segments: Arc<[Segment]>,
    pub width: usize,
}

/// Neighbouring samples that have one weight.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Segment {
    pub samples: usize,
    pub weight: f64,
}

impl WeightedSum {
    pub fn samples(&self) -> usize {
        self.segments.iter().map(|segment| segment.samples).sum()
    }
}
