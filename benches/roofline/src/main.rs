//! Estimates the time of some transforms on an A100 from counts, beside torch-harmonics' algorithm.
//!
//! With a folder as its argument, it also writes each kernel there as CUDA C++. `run.py` does that,
//! and adds the registers and the spills. It exits with 1 if a batch is behind.

mod counts;
mod cuda;
mod model;

use std::{error::Error, process::ExitCode};

use burn::tensor::{Device, Tensor};
use burn_harmonics::{Grid, ShtConfig};

use crate::model::{Estimate, Sizes};

/// Fields in the call that is counted. It is a whole tile, and fits the software driver's buffers.
const COUNTED_FIELDS: usize = 32;

fn main() -> Result<ExitCode, Box<dyn Error>> {
    counts::listen()?;
    let folder = std::env::args_os().nth(1);
    if folder.is_some() {
        cuda::listen();
    }
    let device = Device::wgpu(Default::default());
    let cases = [
        ("CC 181 × 360", Grid::clenshaw_curtis(181, 360), 180, 512),
        ("Fejér 180 × 360", Grid::fejer(180, 360), 180, 512),
        ("CC 721 × 1440", Grid::clenshaw_curtis(721, 1440), 360, 256),
        ("DH", Grid::dh(16), 16, 4_096),
        ("GL", Grid::gl(1_024), 1_024, 1),
    ];
    println!(
        "| work | way | launches | MB | GFLOP | ms | torch-harmonics: launches | MB | GFLOP | ms | ratio |"
    );
    println!("|---|---|{}", "--:|".repeat(9));
    let mut is_ahead = true;
    for (name, grid, band_limit, fields) in cases {
        let [rows, columns] = grid.shape();
        let sht = ShtConfig::new(grid).with_band_limit(band_limit).init_real(&device)?;
        let counted = fields.min(COUNTED_FIELDS);
        let field = Tensor::<3>::zeros([counted, rows, columns], &device);
        let coefficients = counts::of(&device, || sht.forward(field.clone()))?.0;
        let ways = [
            ("synthesis", counts::of(&device, || sht.inverse(coefficients.clone()))?.1),
            ("analysis", counts::of(&device, || sht.forward(field.clone()))?.1),
        ];
        for (way, kernels) in ways {
            let scale = (fields / counted) as f64;
            let ours = Estimate::new(kernels.iter().map(|kernel| kernel.times(scale)));
            let sizes = Sizes { fields, rows, columns, band_limit };
            let peer = Estimate::new(model::torch_harmonics(sizes, way == "synthesis"));
            let ratio = peer.seconds / ours.seconds;
            is_ahead &= fields == 1 || ratio > 1.0;
            println!(
                "| {name}, L = {band_limit}, batch {fields} | {way} | {ours} | {peer} | {ratio:.1} |"
            );
        }
    }
    if let Some(folder) = folder {
        cuda::write_all(&device, folder.as_ref())?;
    }
    Ok(if is_ahead { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
