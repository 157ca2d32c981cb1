//! Whether this machine has a GPU, and the software that it needs.
//!
//! Burn makes a `Device` without asking, and panics on a thread of its own when the device is first
//! used. These checks come before that, and say what to install.

use burn::tensor::Device;

use crate::Error;

/// Refuses a GPU that this machine lacks, or has no driver for. Any other device passes.
#[cfg_attr(not(gpu), expect(unused_variables, reason = "only a GPU can be missing"))]
pub fn find_device(device: &Device) -> Result<(), Error> {
    #[cfg(gpu)]
    if let Ok(super::Place::Gpu(gpu)) = super::Place::of(device) {
        use crate::util::LazyMap;

        // Asking a runtime loads its drivers, which takes as long as a small model.
        static ANSWERS: LazyMap<burn_cubecl::CubeDevice, Result<(), Error>> = LazyMap::new();
        return ANSWERS.get_or_build(gpu.clone(), || ask_runtime(gpu));
    }
    Ok(())
}

#[cfg(gpu)]
fn ask_runtime(gpu: burn_cubecl::CubeDevice) -> Result<(), Error> {
    use burn_cubecl::CubeDevice;
    use cubecl::device::DeviceUnavailable;

    let (answer, kind, remedy) = match gpu {
        CubeDevice::Cuda(device) => {
            (CubeDevice::cuda(device.index), "CUDA device", "NVIDIA's driver")
        }
        CubeDevice::Hip(device) => {
            (CubeDevice::rocm(device.index), "ROCm device", "ROCm, with its HIP runtime")
        }
        CubeDevice::Wgpu(ref device) => (
            gpu.clone().on(device.backend),
            "wgpu adapter",
            "the GPU's Vulkan driver and loader, such as Debian's mesa-vulkan-drivers and libvulkan1",
        ),
        _ => return Ok(()),
    };
    let reason = match answer {
        Ok(_) => return Ok(()),
        Err(DeviceUnavailable::NoSuchDevice { available: 0, .. }) => {
            format!("no {kind} of that kind was found: install {remedy}, or use the CPU")
        }
        Err(DeviceUnavailable::NoSuchDevice { available, .. }) => {
            format!(
                "there is no {kind} of that number: this machine has {available}, counted from 0"
            )
        }
        Err(other) => other.to_string(),
    };
    Err(Error::UnsupportedDevice { reason })
}

/// Refuses a CUDA device if CubeCL would not find the toolkit. Any other device passes.
///
/// CubeCL's default compiler takes exponentials and the like from the toolkit's `libdevice`, and its
/// other compiler needs the toolkit's headers for every kernel.
#[cfg_attr(not(feature = "cuda"), expect(unused_variables, reason = "only CUDA has a toolkit"))]
pub(crate) fn find_toolkit(device: &Device) -> Result<(), Error> {
    #[cfg(feature = "cuda")]
    if let Ok(super::Place::Gpu(burn_cubecl::CubeDevice::Cuda(_))) = super::Place::of(device) {
        static ANSWER: std::sync::LazyLock<Result<(), Error>> =
            std::sync::LazyLock::new(search_for_toolkit);
        return ANSWER.clone();
    }
    Ok(())
}

/// Looks where CubeCL does: under `CUDA_PATH` if that is set, and otherwise in the usual places.
#[cfg(feature = "cuda")]
fn search_for_toolkit() -> Result<(), Error> {
    use std::path::PathBuf;

    use cubecl::cuda::{compiler::CudaBackend, install::cuda_path};

    let usual = ["/usr/local/cuda", "/opt/cuda", "/usr/lib/cuda", "/usr"].map(PathBuf::from);
    let (file, roots) = match CudaBackend::default() {
        CudaBackend::Cpp => ("include/cuda_runtime.h", Vec::from_iter(cuda_path())),
        CudaBackend::Llvm => {
            let named = std::env::var("CUDA_PATH").map(|path| vec![path.into()]);
            ("nvvm/libdevice/libdevice.10.bc", named.unwrap_or(usual.into()))
        }
    };
    if roots.iter().any(|root| root.join(file).is_file()) {
        return Ok(());
    }
    let reason = format!(
        "the CUDA toolkit was not found: install it, and set CUDA_PATH to the folder that has {file}"
    );
    Err(Error::UnsupportedDevice { reason })
}
