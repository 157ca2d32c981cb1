//! `bench --task`: the time of a training step of a layer or a model, without the optimiser.

use std::f64::consts::PI;

use burn::tensor::{DType, Device, Distribution, Tensor};
use burn_harmonics::{
    ShtConfig,
    nn::{DiscoBasis, DiscoConvConfig, Precision, Reach, SfnoConfig, SphereAttentionConfig},
};

use super::timing::best;
use crate::{
    options::{Bench, Common, Products, Task},
    output::{Outcome, print, progress},
    plan::Placement,
};

const DEFAULT_WIDTH: usize = 32;
/// The reach of a local layer, in rows.
const DEFAULT_CUTOFF: f64 = 3.0;
/// The channels that an `Sfno` takes and gives.
const SFNO_CHANNELS: usize = 3;
/// The fewest tensors of the task's width that a step holds at once.
const LIVE_ACTIVATIONS: usize = 4;

type Model = Box<dyn Fn(Tensor<4>) -> Tensor<4>>;

fn build(
    task: Task,
    options: &Bench,
    transform: ShtConfig,
    width: usize,
    device: &Device,
) -> Outcome<Model> {
    let grid = transform.grid().clone();
    let gaps = grid.rings()?.len().saturating_sub(1).max(1);
    let cutoff = options.cutoff.unwrap_or(DEFAULT_CUTOFF) * PI / gaps as f64;
    let precision = match options.products {
        None | Some(Products::Exact) => Precision::Exact,
        Some(Products::Tf32) => Precision::Tf32,
        Some(Products::Bf16) => Precision::Bf16,
    };
    Ok(match task {
        Task::Sfno => {
            let model = SfnoConfig::new(transform, [SFNO_CHANNELS; 2])
                .with_width(width)
                .init(device)?
                .with_precision(precision);
            Box::new(move |x| model.forward(x))
        }
        Task::Disco => {
            let config = DiscoConvConfig::new(grid, [width; 2], DiscoBasis::Morlet([3, 3]));
            let layer = config.with_cutoff(Some(cutoff)).init(device)?.with_precision(precision);
            Box::new(move |x| layer.forward(x))
        }
        Task::Attention => {
            let config =
                SphereAttentionConfig::new(grid, [width; 2]).with_heads(options.heads.unwrap_or(1));
            let layer =
                config.with_reach(Reach::Within(cutoff)).init(device)?.with_precision(precision);
            Box::new(move |x| layer.forward(x))
        }
    })
}

/// Times forward, a sum of squares, and backward to the parameters and the input.
pub fn run(task: Task, options: &Bench, common: &Common) -> Outcome {
    if common.device.len() > 1 {
        return Err("--task runs on one device".into());
    }
    if options.heads.is_some() && task != Task::Attention {
        return Err("--heads is only for --task attention".into());
    }
    if options.products.is_some_and(|products| products != Products::Exact)
        && common.precision == Some(crate::options::Precision::F64)
    {
        return Err("--products rounds only f32, so it cannot go with --precision f64".into());
    }
    if options.cutoff.is_some() && task == Task::Sfno {
        return Err("--cutoff is only for --task disco and attention".into());
    }
    let target = Placement::new(common, DType::F32)?;
    let device = &target.first;
    let band_limit = options.band_limit;
    let width = options.width.unwrap_or(DEFAULT_WIDTH);
    let batch = options.batch as usize;
    let grid =
        options.sampling.make(band_limit, &options.size, band_limit.div_ceil(2), false)?.grid;
    let [rows, columns] = grid.shape();
    let floats =
        [batch, width, rows, columns].into_iter().fold(LIVE_ACTIVATIONS, usize::saturating_mul);
    target.check_memory(floats)?;
    let mut transform =
        ShtConfig::new(grid.clone()).with_band_limit(band_limit).with_method(target.method);
    if let Some(iterations) = options.iterations {
        transform = transform.with_iterations(iterations);
    }
    let model = build(task, options, transform, width, &device.clone().autodiff())?;

    progress("timing");
    device.seed(1);
    let channels = if task == Task::Sfno { SFNO_CHANNELS } else { width };
    let shape = [batch, channels, rows, columns];
    let field =
        Tensor::<4>::random(shape, Distribution::Uniform(-1.0, 1.0), device).cast(target.dtype);
    let step = || {
        let input = field.clone().autodiff().require_grad();
        // The gradients are returned, since fusion drops work whose result is gone.
        (model(input.clone()).square().sum().backward(), input)
    };
    let milliseconds = best(device, step)?;
    let launches: Option<usize> = cfg_select! {
        gpu => super::launches::count(device, step)?,
        _ => None,
    };

    // A time is worth nothing if the step's numbers are lost.
    let (gradients, input) = step();
    let gradient = input.grad(&gradients).ok_or("the input has no gradient")?;
    let size = gradient.abs().sum().try_into_vec_as::<f64>()?[0];
    if !(size > 0.0 && size.is_finite()) {
        return Err(
            format!("the step's gradient is wrong: its absolute values add up to {size}").into()
        );
    }

    if options.json {
        let launches =
            launches.map_or(String::new(), |count| format!(", \"step_launches\": {count}"));
        return print(&format!("{{\"step_ms\": {milliseconds:.6}{launches}}}\n"));
    }
    let launches =
        launches.map_or(String::new(), |count| format!("step       {count:10} launches\n"));
    print(&format!(
        "{task:?} of width {width} on {grid}, L = {band_limit}, batch {batch}, {:?}\n\
         step       {milliseconds:10.3} ms\n{launches}",
        target.dtype
    ))
}
