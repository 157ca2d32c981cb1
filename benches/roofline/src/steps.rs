//! The table of training steps on an H100: forward and backward, without the loss and the optimiser.

use std::{collections::BTreeMap, error::Error, f64::consts::PI};

use burn::tensor::{Device, Tensor};
use burn_harmonics::{
    Grid, ShtConfig,
    nn::{DiscoBasis, DiscoConvConfig, Precision, Reach, SfnoConfig, SphereAttentionConfig},
};

use crate::{
    counts::{self, Counts},
    model::{Estimate, H100, Kernel},
    peer::Step,
};

/// The sizes of the first steps that the kit times.
const STEP: Step = Step {
    batch: 4,
    width: 256,
    rows: 181,
    columns: 360,
    band_limit: 180,
    precision: Precision::Exact,
};
/// The reach of the local layers, which is three rows.
const CUTOFF: f64 = 3.0 * PI / 180.0;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Task {
    Sfno,
    DiscoConv,
    Attention { heads: usize },
}

type Model = Box<dyn Fn(Tensor<4>) -> Tensor<4>>;

impl Task {
    fn build(self, step: Step, device: &Device) -> Result<Model, Box<dyn Error>> {
        let Step { width, precision, .. } = step;
        let grid = Grid::clenshaw_curtis(step.rows, step.columns);
        Ok(match self {
            Self::Sfno => {
                let transform = ShtConfig::new(grid).with_band_limit(step.band_limit);
                let config = SfnoConfig::new(transform, [3, 3]).with_width(width);
                let model = config.init(device)?.with_precision(precision);
                Box::new(move |x| model.forward(x))
            }
            Self::DiscoConv => {
                let config = DiscoConvConfig::new(grid, [width; 2], DiscoBasis::Morlet([3, 3]));
                let layer =
                    config.with_cutoff(Some(CUTOFF)).init(device)?.with_precision(precision);
                Box::new(move |x| layer.forward(x))
            }
            Self::Attention { heads } => {
                let config = SphereAttentionConfig::new(grid, [width; 2]).with_heads(heads);
                let layer = config.with_reach(Reach::Within(CUTOFF)).init(device)?;
                let layer = layer.with_precision(precision);
                Box::new(move |x| layer.forward(x))
            }
        })
    }

    fn in_pytorch(self, step: Step) -> Vec<Kernel> {
        match self {
            Self::Sfno => step.sfno(),
            Self::DiscoConv => step.disco(CUTOFF),
            Self::Attention { heads } => step.attention(CUTOFF, heads),
        }
    }

    /// The least that PyTorch's time may be over ours.
    fn least_ratio(self, precision: Precision) -> f64 {
        match (self, precision) {
            (Self::Sfno, Precision::Exact) => 1.7,
            (Self::Sfno, _) => 1.5,
            (Self::DiscoConv | Self::Attention { .. }, _) => 1.0,
        }
    }

    /// Runs a step. Returns what it launched, and the bytes that its graph holds between the two passes.
    fn count(self, step: Step, device: &Device) -> Result<(Counts, u64), Box<dyn Error>> {
        let model = self.build(step, &device.clone().autodiff())?;
        let channels = if self == Self::Sfno { 3 } else { step.width };
        let field = Tensor::<4>::zeros([step.batch, channels, step.rows, step.columns], device);
        let forward = || model(field.clone().autodiff().require_grad());
        let in_use = || {
            device.sync()?;
            let usage =
                device.memory_pool_usage().ok_or("the device does not report its memory")?;
            Ok::<_, Box<dyn Error>>(usage.bytes_in_use)
        };
        // The first step also draws the weights and uploads the tables.
        forward().backward();
        let before = in_use()?;
        let output = forward();
        let held = in_use()? - before;
        output.backward();
        Ok((counts::of(device, || forward().backward())?.1, held))
    }
}

/// The work of one of Burn's own kernels. Each is taken to go over whole activations, though some go over
/// less.
fn work_of(name: &str, step: Step) -> Result<Kernel, String> {
    let bytes_of_a_value = match name {
        // It starts the backward pass, in the place of a loss.
        _ if name.contains("full_kernel") => 0.0,
        _ if name.contains("cast_element") => 6.0,
        _ if name.contains("kernel_binop") => 3.0 * step.size(),
        _ if name.contains("contiguous") => 2.0 * step.size(),
        _ => return Err(format!("a step launched {name}, whose work is not known")),
    };
    Ok(Kernel::pass(bytes_of_a_value * step.values()))
}

/// Prints the table, and where each of our steps spends its time. Returns whether every ratio is as high as
/// it should be.
pub fn print_table(device: &Device) -> Result<bool, Box<dyn Error>> {
    println!(
        "| step | precision | GB saved | launches | GB | GFLOP | ms | PyTorch: launches | GB | GFLOP | ms | ratio |"
    );
    println!("|---|---|{}", "--:|".repeat(10));
    let tasks = [
        ("`Sfno`, 4 blocks", Task::Sfno),
        ("`DiscoConv`", Task::DiscoConv),
        ("Attention, 1 head", Task::Attention { heads: 1 }),
        ("Attention, 8 heads", Task::Attention { heads: 8 }),
    ];
    let precisions =
        [("exact", Precision::Exact), ("TF32", Precision::Tf32), ("bf16", Precision::Bf16)];
    let mut is_ahead = true;
    let mut profiles = Vec::new();
    for (title, task) in tasks {
        for (name, precision) in precisions {
            let step = Step { precision, ..STEP };
            let (Counts { mut kernels, of_burn, launches }, held) = task.count(step, device)?;
            for name in of_burn {
                kernels.push(("Burn's own".into(), work_of(name, step)?));
            }
            let mut profile = BTreeMap::<String, f64>::new();
            for (name, kernel) in &kernels {
                *profile.entry(name.clone()).or_default() += 1e3 * kernel.seconds(&H100);
            }
            profiles.push(format!("- {title}, {name}, in ms: {profile:.2?}"));

            let kernels: Vec<_> = kernels.into_iter().map(|(_, kernel)| kernel).collect();
            let ours = Estimate::new(&H100, &kernels, launches);
            let kernels = task.in_pytorch(step);
            let peer = Estimate::new(&H100, &kernels, kernels.len());
            let ratio = peer.seconds / ours.seconds;
            is_ahead &= ratio >= task.least_ratio(precision);
            let saved = held as f64 / 1e9;
            println!("| {title} | {name} | {saved:.2} | {ours} | {peer} | {ratio:.2} |");
        }
    }
    println!("\n{}", profiles.join("\n"));
    Ok(is_ahead)
}
