//! A GPU that Burn knows, with and without this crate's kernels for it.

use burn::tensor::Device;
use burn_harmonics::{Grid, ShtConfig};

#[test]
fn a_gpu_is_accepted_exactly_when_its_feature_is_on() {
    let outcome = ShtConfig::new(Grid::gl(4)).init(&Device::wgpu(Default::default()));
    assert_eq!(outcome.is_ok(), cfg!(gpu));
    if let Err(error) = outcome {
        assert!(error.to_string().contains("enable its feature on this crate"), "{error}");
    }
}
