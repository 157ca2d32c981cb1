//! Writes every kernel that the library launches as CUDA C++, and as the PTX of CubeCL's default compiler for
//! each architecture.
//!
//! Nothing lists the kernels here. The library reports each launch, and the check of a device launches
//! them all.

use std::{collections::HashSet, error::Error, fs, path::Path, sync::Mutex};

use burn::tensor::{DType, Device};
use burn_harmonics::{__private::KERNEL_OBSERVER, DeviceCheck};
use cubecl::{Compiler, ir::settings::ExecutionMode, prelude::CubeKernel};
use cubecl_cpp::{
    shared::{CompilationOptions, CppCompiler, CppSupportedFeatures},
    target::Cuda,
};

/// One variant of a kernel.
struct Translation {
    id: String,
    name: &'static str,
    dtype: DType,
    /// The ending of each of its files, with the file's text or the reason why there is none.
    files: Vec<(String, Result<String, String>)>,
}

static TRANSLATIONS: Mutex<Vec<Translation>> = Mutex::new(Vec::new());

fn translate(name: &'static str, dtype: DType, kernel: &dyn CubeKernel) {
    let id = format!("{:?}", kernel.id());
    let mut translations = TRANSLATIONS.lock().unwrap();
    if translations.iter().any(|known| known.id == id) {
        return;
    }
    let definition = || {
        let mut definition = kernel.define();
        definition.settings.execution_mode = ExecutionMode::Unchecked;
        definition
    };
    let supports_features = CppSupportedFeatures { grid_constants: true, ..Default::default() };
    let options = CompilationOptions { supports_features, ..Default::default() };
    let compiled = CppCompiler::<Cuda>::default().compile(definition(), &options);
    let source = compiled.map(|kernel| kernel.source).map_err(|error| error.to_string());
    let mut files = Vec::new();
    for version in [80, 90] {
        files.push((format!("sm_{version}.ptx"), through_llvm(definition(), &options, version)));
    }
    files.push(("cu".into(), source));
    translations.push(Translation { id, name, dtype, files });
}

fn through_llvm(
    definition: cubecl::prelude::KernelDefinition,
    options: &CompilationOptions,
    version: u32,
) -> Result<String, String> {
    use cubecl::{
        cuda::{CudaCompilationOptions, CudaCompiler, CudaRepresentation, compiler::CudaBackend},
        ir::nvidia::SmArch,
    };

    let arch = Some(SmArch::new(version, true));
    let options = CudaCompilationOptions { cpp: *options, arch, ptx_version: None };
    match CudaCompiler::new(CudaBackend::Llvm).compile(definition, &options) {
        Ok(CudaRepresentation::Llvm(module)) => Ok(module
            .ptx
            .iter()
            .take_while(|&&byte| byte != 0)
            .map(|&byte| byte as u8 as char)
            .collect()),
        Ok(CudaRepresentation::Cpp(_)) => Err("LLVM was asked for, but C++ came back".into()),
        Err(error) => Err(error.to_string()),
    }
}

/// From now on, each kernel that the library launches is translated.
pub fn listen() {
    KERNEL_OBSERVER.get_or_init(|| translate);
}

/// Launches the cases of the check that pass the filter, and writes a file for each variant so far.
pub fn write_all(device: &Device, folder: &Path, filter: &str) -> Result<(), Box<dyn Error>> {
    // On the mock driver the numbers mean nothing, but every case must still reach its end.
    let report = DeviceCheck::new().with_filter(filter).run(device)?;
    if let Some(failure) = report.kernels.iter().find_map(|kernel| kernel.failure.as_deref()) {
        return Err(failure.into());
    }
    let translations = TRANSLATIONS.lock().unwrap();
    let mut sources = HashSet::new();
    for (number, Translation { name, dtype, files, .. }) in translations.iter().enumerate() {
        for (ending, source) in files {
            let source =
                source.as_ref().map_err(|cause| format!("{name}, as {ending}: {cause}"))?;
            if sources.insert(source) {
                fs::write(
                    folder.join(format!("{name}, {number}, {}.{ending}", dtype.name())),
                    source,
                )?;
            }
        }
    }
    Ok(())
}
