//! Lets the `roofline` benchmark see each kernel that is launched, so that it can compile the same
//! kernel for CUDA on a machine without an NVIDIA GPU. This is not part of the public API.

use std::sync::OnceLock;

use burn::tensor::DType;
use cubecl::prelude::CubeKernel;

/// Receives the name of a launch, its float type and its kernel.
pub type Observer = fn(&'static str, DType, &dyn CubeKernel);

/// Once this is set, it is called before every launch of this crate's kernels.
pub static OBSERVER: OnceLock<Observer> = OnceLock::new();
