//! The table of bare transforms on an A100.

use std::error::Error;

use burn::tensor::{Device, Tensor};
use burn_harmonics::{Grid, ShtConfig};

use crate::{
    counts,
    model::{A100, Estimate, Unit},
    peer::{self, Sizes},
};

/// Prints the table. Returns whether every batch is ahead of torch-harmonics.
pub fn print_table(device: &Device) -> Result<bool, Box<dyn Error>> {
    let cases = [
        ("CC 181 × 360", Grid::clenshaw_curtis(181, 360), 180, 512),
        ("CC 721 × 1440", Grid::clenshaw_curtis(721, 1440), 360, 256),
        ("DH", Grid::dh(16), 16, 4_096),
        ("GL", Grid::gl(1_024), 1_024, 1),
    ];
    println!(
        "| work | way | launches | GB | GFLOP | ms | torch-harmonics: launches | GB | GFLOP | ms | ratio |"
    );
    println!("|---|---|{}", "--:|".repeat(9));
    let mut is_ahead = true;
    for (name, grid, band_limit, fields) in cases {
        let [rows, columns] = grid.shape();
        let sht = ShtConfig::new(grid).with_band_limit(band_limit).init_real(device)?;
        let field = Tensor::<3>::zeros([fields, rows, columns], device);
        let (coefficients, analysis) = counts::of(device, || sht.forward(field.clone()))?;
        let (_, synthesis) = counts::of(device, || sht.inverse(coefficients.clone()))?;
        for (way, counts) in [("synthesis", synthesis), ("analysis", analysis)] {
            if let Some(name) = counts.of_burn.first() {
                return Err(format!("a transform launched {name}, whose work is not known").into());
            }
            let kernels: Vec<_> = counts.kernels.into_iter().map(|(_, kernel)| kernel).collect();
            let ours = Estimate::new(&A100, &kernels, counts.launches);
            let sizes = Sizes { fields, rows, columns, band_limit };
            let kernels = peer::transform(sizes, way == "synthesis", Unit::Product);
            let peer = Estimate::new(&A100, &kernels, kernels.len());
            let ratio = peer.seconds / ours.seconds;
            is_ahead &= fields == 1 || ratio > 1.0;
            println!(
                "| {name}, L = {band_limit}, batch {fields} | {way} | {ours} | {peer} | {ratio:.1} |"
            );
        }
    }
    Ok(is_ahead)
}
