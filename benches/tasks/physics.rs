//! The tasks of physics models: a step of an atmosphere, and a training step on a jet.

#[path = "../../examples/baroclinic_wave/wave.rs"]
#[expect(dead_code, reason = "the example's diagnostics are no part of a step")]
mod wave;

use std::hint::black_box;

use burn::{
    nn::{Linear, LinearConfig},
    optim::{GradientsParams, ModuleOptimizer},
    tensor::{DType, Device, Distribution, Tensor},
};
use burn_harmonics::{
    Error,
    atmosphere::{AtmosphereState, Stepper},
    dynamics::{State, TensorMap},
    elementwise,
    nn::{Jet, uniform_points},
};

/// Makes each tensor of a state a leaf that needs a gradient.
struct Leaves;

impl TensorMap for Leaves {
    fn apply<const D: usize>(&mut self, tensor: Tensor<D>) -> Tensor<D> {
        tensor.autodiff().require_grad()
    }
}

/// One step of the baroclinic wave in f32. The gradient is that of the sum of the squares of the new
/// coefficients, by all of the old ones.
pub fn atmosphere(
    truncation: usize,
    layers: usize,
    with_gradient: bool,
) -> Result<Box<dyn FnMut()>, Error> {
    let (model, state) = wave::start(truncation, layers, 1.0, &Device::flex(), DType::F32)?;
    let stepper = Stepper::new(600.0);
    // After some steps no field is zero, or symmetric about the axis.
    let state = (0..10).fold(state, |state, _| stepper.step(&model, state));
    if !with_gradient {
        return Ok(Box::new(move || drop(black_box(stepper.step(&model, state.clone())))));
    }
    Ok(Box::new(move || {
        let AtmosphereState {
            vorticity,
            divergence,
            temperature_departure,
            log_surface_pressure,
            ..
        } = stepper.step(&model, state.clone().map_tensors(&mut Leaves));
        let squares = [vorticity, divergence, temperature_departure, log_surface_pressure]
            .map(|field| elementwise::map(field.into_interleaved(), |x| x.square()).sum());
        black_box(squares.into_iter().reduce(Tensor::add).map(|loss| loss.backward()));
    }))
}

/// A training step on the residual of the heat equation, for a network of position and time that has four
/// hidden layers with tanh.
pub fn jet(width: usize, count: usize, mut optimiser: ModuleOptimizer) -> Box<dyn FnMut()> {
    let device = Device::flex().autodiff();
    let sizes = [4, width, width, width, width, 1];
    let layer = |pair: &[usize]| LinearConfig::new(pair[0], pair[1]).init(&device);
    let mut layers: Vec<Linear> = sizes.windows(2).map(layer).collect();
    let points = uniform_points(count, &device);
    let times = Tensor::random([count, 1], Distribution::Default, &device);
    Box::new(move || {
        let input = Jet::cat(vec![Jet::position(points.clone()), Jet::time(times.clone())], 1);
        let hidden =
            layers[..4].iter().fold(input, |jet, layer| jet.linear(layer).map(|x| x.tanh()));
        let field = hidden.linear(&layers[4]);
        let loss = (field.time_derivative() - field.laplacian() * 0.1).square().mean();
        let gradients = GradientsParams::from_grads(loss.backward(), &layers);
        layers = optimiser.step(1e-3, std::mem::take(&mut layers), gradients);
    })
}
