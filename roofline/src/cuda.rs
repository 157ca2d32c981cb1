//! Writes the kernels as CUDA C++, in the variants that bound their registers.

use std::{error::Error, fs, path::Path};

use burn::{backend::DispatchDevice, tensor::Device};
use cubecl::{
    Compiler,
    ir::{ElemType, FloatKind, settings::ExecutionMode},
    prelude::*,
};
use cubecl_cpp::{
    shared::{CompilationOptions, CppCompiler, CppSupportedFeatures},
    target::Cuda,
};

use crate::kernels::{
    GroupsLaunch, THREADS_OF_A_PASS, copy,
    fft::{RADICES, Workspace},
    gamma_series, half_turn, interpolation, local, product, resample,
    rows::{self, layout},
    stored_theta,
    theta::{analysis, geometry, recursion, synthesis},
};

fn write(folder: &Path, name: &str, kernel: impl CubeKernel) -> Result<(), Box<dyn Error>> {
    let mut definition = kernel.define();
    definition.settings.execution_mode = ExecutionMode::Unchecked;
    let supports_features = CppSupportedFeatures { grid_constants: true, ..Default::default() };
    let options = CompilationOptions { supports_features, ..Default::default() };
    let compiled = CppCompiler::<Cuda>::default().compile(definition, &options)?;
    Ok(fs::write(folder.join(format!("{name}.cu")), compiled.source)?)
}

pub fn write_all(device: &Device, folder: &Path) -> Result<(), Box<dyn Error>> {
    let DispatchDevice::Cube(device) = device.as_dispatch() else { return Err("not a GPU".into()) };
    let client = device.client();
    // SAFETY: no kernel is launched.
    let buffer = || unsafe { BufferArg::from_raw_parts(client.empty(64), 1) };
    let groups = || GroupsLaunch::new(0, 0);
    for (precision, kind) in [("f32", FloatKind::F32), ("f64", FloatKind::F64)] {
        // Only the variant shapes the code, so every size is 0.
        macro_rules! emit {
            ($name:expr, $($kernel:ident)::+, $threads:expr, $($argument:expr),*) => {
                let kernel = $($kernel)::+::create_dummy_kernel(
                    client.properties_shared(),
                    client.target_properties_shared(),
                    CubeCount::new_single(),
                    CubeDim::new_1d($threads as u32),
                    $($argument,)*
                    ElemType::Float(kind),
                );
                write(folder, &format!("{}, {precision}", $name), kernel)?;
            };
        }
        for (place, points) in [("on the chip", 4_096), ("in scratch", 0)] {
            let workspace = Workspace { threads: 256, points, radices: RADICES.len() };
            let shape = || layout::RowsShapeLaunch::new(0, 0, 0, 0, 0, 0, 0, 0, 0, 0);
            for (samples, real) in [("real", true), ("complex", false)] {
                let v = layout::RowsVariant { workspace, real };
                emit!(
                    format!("FFT, up, {samples}, {place}"),
                    rows::to_samples,
                    256,
                    buffer(),
                    buffer(),
                    buffer(),
                    buffer(),
                    buffer(),
                    shape(),
                    groups(),
                    v
                );
                emit!(
                    format!("FFT, down, {samples}, {place}"),
                    rows::to_frequencies,
                    256,
                    buffer(),
                    buffer(),
                    buffer(),
                    buffer(),
                    buffer(),
                    shape(),
                    groups(),
                    v
                );
            }
            let columns = resample::ColumnsLaunch::new(0, 0, 0, 0, 0, 0, 0, 0);
            let end = || resample::EndLaunch::new(0, 0, 0, 0, 0);
            emit!(
                format!("Resampling, {place}"),
                resample::resample,
                256,
                buffer(),
                buffer(),
                buffer(),
                buffer(),
                buffer(),
                columns,
                end(),
                end(),
                groups(),
                workspace
            );
        }
        for [pairs, fields] in [[32, 32], [16, 32], [32, 16], [16, 16], [32, 8]] {
            for (up, terms) in [(true, 1), (true, 2), (false, 1), (false, 2)] {
                let t = stored_theta::layout::Tiling { pairs, fields, up, terms };
                let shape = stored_theta::layout::StoredShapeLaunch::new(0, 0, 0, 0, 0, 0, 0, 0, 0);
                let name = format!("Stored θ stage, {pairs} × {fields}, up {up}, terms {terms}");
                emit!(
                    name,
                    stored_theta::stored_theta,
                    t.threads(),
                    buffer(),
                    buffer(),
                    buffer(),
                    buffer(),
                    shape,
                    groups(),
                    t
                );
            }
        }
        let shape = || recursion::ShapeLaunch::new(0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0);
        let chunks = || analysis::ChunksLaunch::new(0, 0, 0, 0);
        let most = geometry::most_strips(if kind == FloatKind::F64 { 8 } else { 4 });
        for [strips, sides, sweeps] in [[1, 1, 1], [most, 1, 1], [most, 2, 1], [most, 2, 2]] {
            let v = recursion::Variant { strips, sides, sweeps };
            let name = format!("strips {strips}, sides {sides}, sweeps {sweeps}");
            emit!(
                format!("θ synthesis, {name}"),
                synthesis::synthesise,
                geometry::THREADS,
                buffer(),
                buffer(),
                buffer(),
                buffer(),
                buffer(),
                shape(),
                groups(),
                v
            );
            emit!(
                format!("θ analysis, {name}"),
                analysis::analyse,
                geometry::THREADS,
                buffer(),
                buffer(),
                buffer(),
                buffer(),
                buffer(),
                shape(),
                chunks(),
                groups(),
                v
            );
        }
        emit!(
            "Sum of copies",
            analysis::add_copies,
            THREADS_OF_A_PASS,
            buffer(),
            buffer(),
            shape(),
            chunks(),
            groups()
        );
        let strides = || product::StridesLaunch::new(0, 0, 0, 0);
        let sizes = product::ProductShapeLaunch::new(0, 0, 0, 0);
        emit!(
            "Matrix product",
            product::product,
            product::THREADS,
            buffer(),
            buffer(),
            buffer(),
            strides(),
            strides(),
            strides(),
            sizes,
            groups()
        );
        let planes = gamma_series::PlanesLaunch::new(0, 0, 0, 0, 0, 0);
        emit!(
            "Series in γ",
            gamma_series::across_planes,
            THREADS_OF_A_PASS,
            buffer(),
            buffer(),
            buffer(),
            planes,
            groups()
        );
        emit!(
            "Half turn",
            half_turn::half_turn,
            THREADS_OF_A_PASS,
            buffer(),
            buffer(),
            buffer(),
            0,
            0,
            groups(),
            kind == FloatKind::F32
        );
        let count = if kind == FloatKind::F64 { 16 } else { 8 };
        let t = interpolation::Taps { count, terms: 16.min(count + 2), width: 2, is_odd: true };
        let scatter = || interpolation::ScatterLaunch::new(0, 0, 0, 0);
        emit!(
            "Interpolation",
            interpolation::interpolate,
            THREADS_OF_A_PASS,
            buffer(),
            buffer(),
            buffer(),
            buffer(),
            buffer(),
            scatter(),
            groups(),
            t
        );
        emit!(
            "Spreading",
            interpolation::spread,
            THREADS_OF_A_PASS,
            buffer(),
            buffer(),
            buffer(),
            buffer(),
            buffer(),
            buffer(),
            scatter(),
            0,
            groups(),
            t
        );
        let round = || local::walk::RoundLaunch::new(0, 0, 0, 0);
        emit!(
            "Local sums",
            local::gather::gather,
            THREADS_OF_A_PASS,
            buffer(),
            buffer(),
            buffer(),
            buffer(),
            round(),
            0,
            groups()
        );
        emit!(
            "Sparse product",
            local::sparse::sparse,
            THREADS_OF_A_PASS,
            buffer(),
            buffer(),
            buffer(),
            buffer(),
            buffer(),
            round(),
            groups()
        );
        let depth = if kind == FloatKind::F32 { 32 } else { 16 };
        let head = local::attention::Head {
            keys: depth,
            values: depth,
            is_single: kind == FloatKind::F32,
        };
        emit!(
            "Attention, forward",
            local::attention::attend,
            THREADS_OF_A_PASS,
            buffer(),
            buffer(),
            buffer(),
            buffer(),
            buffer(),
            buffer(),
            round(),
            groups(),
            head
        );
        for to_keys in [false, true] {
            emit!(
                format!("Attention, backward {to_keys}"),
                local::attention::attend_backward,
                THREADS_OF_A_PASS,
                buffer(),
                buffer(),
                buffer(),
                buffer(),
                buffer(),
                buffer(),
                buffer(),
                round(),
                groups(),
                head,
                to_keys
            );
        }
        emit!(
            "Reorder",
            copy::copy,
            THREADS_OF_A_PASS,
            buffer(),
            buffer(),
            buffer(),
            0,
            0,
            groups(),
            2
        );
    }
    Ok(())
}
