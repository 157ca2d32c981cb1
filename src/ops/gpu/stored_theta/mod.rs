//! The θ stage of a batch from stored matrices, with any resampling in θ folded into them.

mod launch;
mod matrices;

pub(crate) use self::matrices::StoredTheta;
