//! The verb `bench`: times through the public API, with output allocation and device sync included.

use std::time::Instant;

use burn::tensor::{DType, Device, Distribution, Tensor};

use crate::{
    Outcome,
    options::{Bench, Common},
    plan::{Plan, Request, Target},
    print, progress,
};

/// Spent on each figure, beyond the warm-up and three runs. Longer finds a quieter moment.
const SECONDS: f64 = 0.3;

fn time<T>(device: &Device, work: impl FnOnce() -> T) -> Outcome<(f64, T)> {
    let start = Instant::now();
    let result = work();
    device.sync()?;
    Ok((1e3 * start.elapsed().as_secs_f64(), result))
}

fn best<T>(device: &Device, work: impl Fn() -> T) -> Outcome<f64> {
    time(device, &work)?;
    let (start, mut times) = (Instant::now(), Vec::new());
    while times.len() < 3 || start.elapsed().as_secs_f64() < SECONDS {
        times.push(time(device, &work)?.0);
    }
    Ok(times.into_iter().fold(f64::INFINITY, f64::min))
}

pub fn bench(options: &Bench, common: &Common) -> Outcome {
    let &Bench { band_limit: l, real, iterations, ref kind, .. } = options;
    let (target, batch) = (Target::new(common, DType::F64)?, options.batch as usize);
    let (grid, device) =
        (&options.sampling.make(l, &options.size, l.div_ceil(2), false)?, &target.device);
    let request =
        Request { grid, kind, real, band_limit: Some(l), iterations, synthesis_only: false, batch };
    let plan = Plan::new(request, &target)?;

    progress("timing");
    device.seed(1);
    let [planes, rows, floats] = plan.shapes()[0];
    let noise = Tensor::<4>::random(
        [batch, planes, rows, floats],
        Distribution::Uniform(-1.0, 1.0),
        device,
    );
    // Analysed noise is a valid set of coefficients for any kind of plan.
    let coefficients = plan.forward(noise.cast(target.dtype));
    let field = plan.inverse(coefficients.clone());
    let norm = |squares: Tensor<4>| {
        squares.try_into_vec_as::<f64>().map(|values| values.iter().sum::<f64>().sqrt())
    };
    let error = norm((plan.forward(field.clone()) - coefficients.clone()).norm_sqr())?
        / norm(coefficients.norm_sqr())?;

    let forward = best(device, || plan.forward(field.clone()))?;
    let inverse = best(device, || plan.inverse(coefficients.clone()))?;
    let step = best(device, || {
        let field = field.clone().autodiff().require_grad();
        field.grad(&plan.inverse(plan.forward(field.clone())).square().sum().backward())
    })?;
    // A plan builds its tables in its first calls, so its cost is what those take beyond later ones.
    let round_trip = |plan: &Plan| plan.forward(plan.inverse(coefficients.clone()));
    let first = best(device, || Plan::new(request, &target).map(|fresh| round_trip(&fresh)))?;
    let planning = (first - forward - inverse).max(0.0);

    let figures = [
        ("plan_ms", planning),
        ("forward_ms", forward),
        ("inverse_ms", inverse),
        ("step_ms", step),
    ];
    if options.json {
        let times: String =
            figures.iter().map(|(name, value)| format!("\"{name}\": {value:.6}, ")).collect();
        let error = if error.is_finite() { format!("{error:e}") } else { "null".into() };
        return print(&format!("{{{times}\"error\": {error}}}\n"));
    }
    let times: String = figures
        .iter()
        .map(|(name, value)| format!("{:8} {value:10.3} ms\n", name.trim_end_matches("_ms")))
        .collect();
    print(&format!(
        "{grid}, L = {l}, batch {batch}, {:?}\n{times}error    {error:10.1e}\n",
        target.dtype
    ))
}
