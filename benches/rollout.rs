//! The memory and the time of a gradient through a long run, with a plain loop and with a `Rollout`.
//!
//! The memory is the peak of the heap above what was there before the run, with the pool of buffers turned
//! off. The benchmark fails if a rollout takes a tenth of the plain loop's, or if ten times the steps take
//! over 3.5 times as much.

use std::{error::Error, time::Instant};

use burn::{
    module::Module,
    tensor::{Device, Distribution, Tensor},
};
use burn_harmonics::{
    CpuSettings, Grid, ShtConfig,
    atmosphere::{ShallowWater, ShallowWaterConfig, ShallowWaterState, Stepper, triangular},
    dynamics::{Rollout, State},
    elementwise,
    nn::{Sfno, SfnoConfig},
};
use peak_alloc::PeakAlloc;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

/// A run whose gradient is taken. `start` makes a first state that needs a gradient.
struct Run<M, S> {
    name: &'static str,
    steps: usize,
    module: M,
    start: Box<dyn Fn() -> S>,
    step: fn(&M, S, usize) -> S,
    loss: fn(S) -> Tensor<1>,
}

impl<M: Module + 'static, S: State> Run<M, S> {
    /// The seconds and the megabytes of one gradient.
    fn measure(&self, steps: usize, recomputes: bool) -> Outcome<[f64; 2]> {
        let first = (self.start)();
        let before = HEAP.current_usage();
        HEAP.reset_peak_usage();
        let start = Instant::now();
        let last = if recomputes {
            Rollout::new(steps).run(&self.module, first, self.step)?
        } else {
            (0..steps).fold(first, |state, number| (self.step)(&self.module, state, number))
        };
        drop((self.loss)(last).backward());
        Ok([start.elapsed().as_secs_f64(), 1e-6 * (HEAP.peak_usage() - before) as f64])
    }

    fn report(&self) -> Outcome {
        CpuSettings::new().with_pool_bytes(0).apply();
        self.measure(1, false)?;
        let [_, plain] = self.measure(self.steps, false)?;
        let [_, recomputed] = self.measure(self.steps, true)?;
        let [_, longer] = self.measure(10 * self.steps, true)?;
        CpuSettings::new().apply();
        let mut best = [f64::INFINITY; 2];
        for recomputes in [false, true, false, true] {
            let seconds = &mut best[usize::from(recomputes)];
            *seconds = seconds.min(self.measure(self.steps, recomputes)?[0]);
        }
        let Self { name, steps, .. } = self;
        let slowing = best[1] / best[0];
        println!(
            "| {name} | {steps} | {plain:.0} | {recomputed:.1} | {longer:.1} | {:.2} | {slowing:.2} |",
            best[0]
        );
        if recomputed > 0.1 * plain || longer > 3.5 * recomputed {
            return Err("a rollout takes too much memory".into());
        }
        Ok(())
    }
}

fn shallow_water(device: &Device) -> Outcome<Run<ShallowWater, ShallowWaterState>> {
    let module = ShallowWaterConfig::new(triangular(42), 1e4).init(device)?;
    let wind = [(); 2]
        .map(|()| Tensor::random([1, 1, 64, 128], Distribution::Uniform(-10.0, 10.0), device));
    let state = module.balanced(wind);
    let start = move || {
        let mut state = state.clone();
        state.vorticity = state.vorticity.autodiff().require_grad();
        state
    };
    Ok(Run {
        name: "Shallow water at L = 43",
        steps: 400,
        module,
        start: Box::new(start),
        step: |model, state, _| Stepper::new(600.0).step(model, state),
        loss: |state| state.depth.norm_sqr().sum(),
    })
}

fn sfno(device: &Device) -> Outcome<Run<Sfno, Tensor<4>>> {
    let config =
        SfnoConfig::new(ShtConfig::new(Grid::gauss_legendre(32, 64)), [3, 3]).with_width(32);
    let field = Tensor::random([1, 3, 32, 64], Distribution::Uniform(-1.0, 1.0), device);
    Ok(Run {
        name: "`Sfno` of width 32 at L = 32",
        steps: 256,
        module: config.init(&device.clone().autodiff())?,
        start: Box::new(move || field.clone().autodiff()),
        // A small change in each step keeps the gradient of a model that is not trained within range.
        step: |model, state, _| {
            let [next] =
                elementwise::apply([model.forward(state.clone()), state], |[change, x]| {
                    [x + 1e-3 * change]
                });
            next
        },
        loss: |state| state.square().mean(),
    })
}

fn main() -> Outcome {
    let device = Device::flex();
    println!(
        "| run | steps | plain, MB | rollout, MB | at ten times the steps | plain, s | rollout's time over that |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|");
    shallow_water(&device)?.report()?;
    sfno(&device)?.report()
}
