//! A physics-informed network learns a Rossby–Haurwitz wave from its equation and its first state alone.
//!
//! On the unit sphere, the vorticity ζ = ∇²ψ of a flow with no divergence obeys ∂ζ/∂t + v·∇(ζ + f) = 0. In ψ
//! alone that needs third derivatives. So the network gives both ψ and ζ, and a second residual ties them
//! together. Time is in days. Run it with `cargo run --release --example pinn`. It writes pinn.png in the
//! current folder.

#[path = "../support/mod.rs"]
mod support;

use std::f64::consts::PI;

use burn::{
    module::{Initializer, Module},
    optim::GradientsParams,
    tensor::{Device, Distribution, Tensor, TensorData},
};
use burn_harmonics::{
    Grid, elementwise,
    nn::{Jet, NeuralField, NeuralFieldConfig, uniform_points},
    optim::AdamConfig,
    plot::{Colours, MapPlot},
};
use clap::Parser;

use self::support::{Outcome, Target, progress, run};

const DAY: f64 = 86_400.0;
/// Earth's angular velocity Ω, and that of the flow, ω. Both are in radians a day.
const ROTATION: f64 = 7.292e-5 * DAY;
const FLOW: f64 = 7.848e-6 * DAY;
/// The wave's angular velocity ν, which only the score and the picture use.
const DRIFT: f64 = (28.0 * FLOW - 2.0 * ROTATION) / 30.0;
/// The rates of ψ and of ζ, per day, that one unit of the network's outputs stands for.
const UNITS: [f64; 2] = [0.03, 1.0];
/// The weight of the residual ζ − ∇²ψ. An error in it is not forgotten, but steers the wave from then on.
const TIE_WEIGHT: f64 = 4.0;

/// Trains a network of position and time on the vorticity equation, and writes pinn.png.
#[derive(Parser)]
struct Options {
    /// The steps of the optimiser.
    #[arg(long, default_value_t = 4000)]
    updates: usize,
    /// The points in position and time that each step draws.
    #[arg(long, default_value_t = 500, value_parser = clap::value_parser!(u32).range(1..))]
    points: u32,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    target: Target,
}

/// The wave's ψ = ω cos θ (sin⁴θ cos 4φ − 1) and its ζ, at the start.
fn first_state(points: Tensor<2>) -> [Jet<2>; 2] {
    let position = Jet::position(points);
    let axes = [0, 1, 2].map(|axis| position.clone().narrow(1, axis, 1));
    // The two terms have the degrees 5 and 1, so the Laplacian multiplies them by −30 and by −2.
    [[1.0, -1.0], [-30.0, 2.0]].map(|[of_wave, of_rotation]| {
        Jet::apply(axes.clone(), |[x, y, z]| {
            let wave = (x * x - y * y).square() - 4.0 * (x * y).square();
            FLOW * z * (of_wave * wave + of_rotation)
        })
    })
}

/// The network's ψ and ζ. It gives their change over the time so far, so they start exactly right.
fn solution(network: &NeuralField, points: Tensor<2>, days: Tensor<1>) -> [Jet<2>; 2] {
    let rates = network.jet(points.clone(), Some(days.clone() * 2.0 - 1.0));
    // The network's own time runs from −1 to 1, so twice as fast.
    let rates = rates.clone().with_time_derivative(rates.time_derivative() * 2.0);
    let time = Jet::time(days.unsqueeze_dim(1));
    let start = first_state(points);
    [0, 1].map(|output| {
        let terms = [start[output].clone(), time.clone(), rates.clone().narrow(1, output, 1)];
        Jet::apply(terms, |[start, time, rate]| start + UNITS[output] * time * rate)
    })
}

/// The mean square of the two residuals at some new points.
fn loss(network: &NeuralField, count: usize, device: &Device) -> Tensor<1> {
    let points = uniform_points(count, device);
    let days = Tensor::random([count], Distribution::Uniform(0.0, 1.0), device);
    let [stream, vorticity] = solution(network, points.clone(), days);
    let absolute = vorticity.clone() + Jet::position(points).narrow(1, 2, 1) * (2.0 * ROTATION);
    let [stream_east, stream_north] = stream.gradient();
    let [east, north] = absolute.gradient();
    let [squares] = elementwise::apply(
        [
            vorticity.time_derivative(),
            stream_east,
            stream_north,
            east,
            north,
            vorticity.value(),
            stream.laplacian(),
        ],
        |[rate, stream_east, stream_north, east, north, vorticity, laplacian]| {
            // The eastward wind is minus the northward slope of ψ, and the northward wind its eastward slope.
            let transport = rate - stream_north * east + stream_east * north;
            [transport.square() + TIE_WEIGHT * (vorticity - laplacian).square()]
        },
    );
    squares.mean()
}

fn train(options: &Options, device: &Device) -> Outcome<NeuralField> {
    let device = &device.clone().autodiff();
    let config = NeuralFieldConfig::new(2).with_depth(2).with_time(true);
    let mut network =
        config.with_initializer(Some(Initializer::XavierUniform { gain: 0.5 })).init(device)?;
    let mut optimiser = AdamConfig::new().with_beta_2(0.99).with_epsilon(1e-8).init();
    let bar = progress("training", options.updates);
    for update in bar.wrap_iter(0..options.updates) {
        let loss = loss(&network, options.points as usize, device);
        let gradients = GradientsParams::from_grads(loss.backward(), &network);
        if (update + 1) % options.updates.div_ceil(10) == 0 {
            bar.suspend(|| {
                println!("update {:5}: loss {:.3e}", update + 1, loss.into_scalar::<f64>())
            });
        }
        let rate = 2e-2 * (1.0 + (PI * update as f64 / options.updates as f64).cos()) / 2.0;
        network = optimiser.step(rate, network, gradients);
    }
    Ok(network.valid())
}

fn main() {
    run(|| learn(&Options::parse()));
}

fn learn(options: &Options) -> Outcome {
    let device = options.target.open();
    device.seed(options.seed);
    let network = train(options, &device)?;

    // The true wave keeps its shape, and drifts east.
    let grid = Grid::gauss_legendre(96, 192);
    let places = grid.coordinates()?;
    let turned = |angle: f64| {
        let angles = places.iter().flat_map(|&[theta, phi]| [theta, phi - angle]).collect();
        Tensor::<2>::from_data(TensorData::new(angles, [places.len(), 2]), &device)
    };
    let vorticity = |[_, vorticity]: [Jet<2>; 2]| vorticity.value().try_into_vec_as::<f64>();
    let first = vorticity(first_state(turned(0.0)))?;
    let truth = vorticity(first_state(turned(DRIFT)))?;
    let found = vorticity(solution(&network, turned(0.0), Tensor::ones([places.len()], &device)))?;
    let difference =
        |field: &[f64]| field.iter().zip(&truth).map(|(a, b)| a - b).collect::<Vec<_>>();
    let weights = grid.weights()?;
    let norm = |field: &[f64]| {
        field.iter().zip(&weights).map(|(value, weight)| weight * value * value).sum::<f64>().sqrt()
    };
    println!("error of keeping the first state {:.4}", norm(&difference(&first)) / norm(&truth));
    println!("relative error {:.4}", norm(&difference(&found)) / norm(&truth));

    let plot =
        MapPlot::new(&grid).with_colours(Colours::Diverging).with_unit("1 / day").with_width(560);
    let draw = |title: &str, field: &[f64]| plot.clone().with_title(title).draw(field);
    draw("The network's vorticity after a day", &found)?
        .above(&draw("The true vorticity", &truth)?)
        .above(&draw("Their difference", &difference(&found))?)
        .write_png("pinn.png")?;
    println!("Wrote pinn.png.");
    Ok(())
}
