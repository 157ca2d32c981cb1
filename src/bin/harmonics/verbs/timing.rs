//! Times work on a device, with the wait for the device inside the timing.

use std::time::Instant;

use burn::tensor::Device;

use crate::output::Outcome;

/// Spent on each figure, beyond the warm-up and three runs. Longer finds a quieter moment.
const SECONDS: f64 = 0.3;

/// The best time of `work` in milliseconds, after a warm-up. `prepare` is not timed.
pub fn best_after<In, Out>(
    device: &Device,
    prepare: impl Fn() -> In,
    work: impl Fn(In) -> Out,
) -> Outcome<f64> {
    let time = || -> Outcome<f64> {
        let input = prepare();
        device.sync()?;
        let start = Instant::now();
        let _result = work(input);
        device.sync()?;
        Ok(1e3 * start.elapsed().as_secs_f64())
    };
    time()?;
    let start = Instant::now();
    let mut times = Vec::new();
    while times.len() < 3 || start.elapsed().as_secs_f64() < SECONDS {
        times.push(time()?);
    }
    Ok(times.into_iter().fold(f64::INFINITY, f64::min))
}

/// The best time of `work` in milliseconds, if it needs nothing prepared.
pub fn best<T>(device: &Device, work: impl Fn() -> T) -> Outcome<f64> {
    best_after(device, || (), |()| work())
}
