//! Times one whole task of a user on the CPU. `benches/peers` gives the same work to the peers.

mod datasets;
mod irreps;
mod masked_sky;
mod models;
mod physics;

use std::{
    error::Error,
    f64::consts::{PI, TAU},
    hint::black_box,
    path::PathBuf,
    time::Instant,
};

use burn::tensor::{DType, Device, Distribution, Tensor, TensorData};
use burn_harmonics::{
    Calculus, ComplexTensor, Grid, LeastSquaresConfig, PointsConfig, Polarisation, Rotation,
    ShtConfig, WaveletConfig, WignerConfig,
    nn::{
        CrpsLossConfig, DiscoBasis, DiscoConvConfig, Reach, ScatteringConfig, SfnoConfig,
        SphereAttentionConfig,
    },
    torch::{Architecture, TorchModelConfig},
};
use clap::{Parser, ValueEnum};
use rand::{Rng, SeedableRng, rngs::StdRng};

use self::models::{Blocks, Convs, MixedBlocks, So3Net, SpinNet, training};

type Outcome<T> = Result<T, Box<dyn Error>>;

/// Prints the best time in milliseconds and the growth of resident memory, as one JSON object.
#[derive(Parser)]
struct Options {
    #[arg(long, default_value = "sfno")]
    task: Task,
    #[arg(long, default_value = "cc")]
    grid: GridName,
    /// A Gaussian grid has twice as many columns, and lat-lon two fewer. For HEALPix this is nside.
    /// DH takes its size from the band-limit.
    #[arg(long, default_value_t = 65)]
    rows: usize,
    #[arg(short = 'L', long, default_value_t = 32)]
    band_limit: usize,
    #[arg(long, default_value_t = 32)]
    width: usize,
    #[arg(long, default_value_t = 4)]
    batch: usize,
    #[arg(long, default_value_t = 100_000)]
    points: usize,
    /// The cutoff of a local layer, in rows.
    #[arg(long, default_value_t = 3.0)]
    cutoff: f64,
    #[arg(long, default_value_t = 1)]
    heads: usize,
    /// The size of an ensemble.
    #[arg(long, default_value_t = 16)]
    members: usize,
    /// The NetCDF file or the Zarr store of an epoch.
    #[arg(long, required_if_eq("task", "epoch"))]
    data: Option<PathBuf>,
    /// Also writes the data of an epoch again, under this name.
    #[arg(long, requires = "data")]
    copy: Option<PathBuf>,
    /// Trains with this crate's Adam, and not with Burn's.
    #[arg(long)]
    fused_adam: bool,
    /// The fewest runs, after a warm-up. With 1,000 or more, it fails if memory grows.
    #[arg(long, default_value_t = 3)]
    steps: usize,
    /// The least time to spend.
    #[arg(long, default_value_t = 0.3)]
    seconds: f64,
    /// Cargo passes this to every benchmark.
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Task {
    /// A training step of an `Sfno` with four blocks, and three channels in and out.
    Sfno,
    /// A training step of three `SphereConv` with ReLU, all of one width.
    Convs,
    /// A training step of two residual blocks, each with a `SphereConv` and Burn's own norm and MLP.
    MixedBlocks,
    /// The same blocks from this crate's layers.
    Blocks,
    /// A training step of three `SpinConv`, each with its norm and its nonlinearity.
    Spin,
    /// A training step of an `So3Lift` and two `So3Conv` with ReLU, where N = L.
    So3,
    /// The fair `CrpsLoss` and its gradient. The width is the number of channels.
    Crps,
    /// A step of the primitive equations at the truncation L − 1, in f32. The width is the number of layers.
    Atmosphere,
    /// The same with its gradient.
    AtmosphereGradient,
    /// A training step on the jet of a network with four hidden layers, at `--points`.
    Jet,
    /// A fully connected `TensorProduct` with the harmonics of `--points` vectors, forward and backward in f32.
    /// The width is the number of copies of each degree.
    Product,
    /// The same by channel, with a block of the output for each path and weights for each item.
    ChannelProduct,
    /// The real harmonics of `--points` vectors, in f32.
    Harmonics,
    /// The same, and backward to the vectors.
    HarmonicsGradient,
    /// Every window of three steps of `--data`, shuffled and in batches.
    Epoch,
    /// Forward, inverse, a sum of squares, and backward to the input.
    Step,
    /// Vorticity and divergence, and the wind again, in f64.
    Winds,
    /// E and B, and Q and U again, in f64.
    Polarisation,
    /// The analysis of a real field with 3 iterations, in f64.
    Iterations,
    /// The same in f32.
    IterationsF32,
    /// `least_squares` of a band-limited real field in f64, to 1e-10.
    Fit,
    /// A real field's coefficients, in f64.
    Rotation,
    /// A real field at random points, in f64, with `evaluate`.
    Evaluate,
    /// The same through a plan, to 1e-11.
    AtPoints,
    /// The adjoint of that.
    FromPoints,
    /// A mask's coupling matrix for spin 0.
    Coupling,
    /// Its four matrices for spins 0 and 2.
    PolarisedCoupling,
    /// A lensed map of a real field, in f64.
    Lensing,
    /// Lensed maps of Q and U, in f64.
    PolarisedLensing,
    /// Forward and backward through a `DiscoConv` with 3 × 3 Morlet filters.
    Disco,
    /// The same through a `SphereAttention`.
    Attention,
    /// Inference with torch-harmonics' SFNO, with its default options and a `scale_factor` of 2.
    TorchSfno,
    /// The same with its LSNO.
    TorchLsno,
    /// A real field to its wavelet maps with N = 3, and back, in f64.
    Wavelets,
    /// The distance between normalised scattering covariances with N = 3, and its gradient, in f64.
    Scattering,
}

#[derive(Clone, Copy, ValueEnum)]
enum GridName {
    Cc,
    Dh,
    Gl,
    Healpix,
}

fn noise<const D: usize>(shape: [usize; D], device: &Device) -> Tensor<D> {
    Tensor::random(shape, Distribution::Uniform(-1.0, 1.0), device)
}

fn work(options: &Options) -> Outcome<Box<dyn FnMut()>> {
    let &Options { rows, band_limit: l, width, batch, .. } = options;
    let grid = match options.grid {
        GridName::Cc => Grid::clenshaw_curtis(rows, 2 * rows - 2),
        GridName::Dh => Grid::dh(l),
        GridName::Gl => Grid::gauss_legendre(rows, 2 * rows),
        GridName::Healpix => Grid::healpix(rows),
    };
    let cpu = Device::flex();
    let tracked = Device::flex().autodiff();
    let [rows, columns] = grid.shape();
    let config = ShtConfig::new(grid).with_band_limit(l).with_iterations(0);
    let optimiser = if options.fused_adam {
        burn_harmonics::optim::AdamConfig::new().init()
    } else {
        burn::optim::AdamConfig::new().init()
    };
    let pair = |channels, device| [(); 2].map(|()| noise([batch, channels, rows, columns], device));
    Ok(match options.task {
        Task::Sfno => {
            let model = SfnoConfig::new(config, [3, 3]).with_width(width).init(&tracked)?;
            let [input, target] = pair(3, &tracked);
            training(model, |model, x| model.forward(x), optimiser, input, target)
        }
        Task::Convs => {
            let [input, target] = pair(width, &tracked);
            training(Convs::new(config, width, &tracked)?, Convs::forward, optimiser, input, target)
        }
        Task::MixedBlocks => {
            let model = MixedBlocks::new(config, width, &tracked)?;
            let [input, target] = pair(width, &tracked);
            training(model, MixedBlocks::forward, optimiser, input, target)
        }
        Task::Blocks => {
            let model = Blocks::new(config, width, &tracked)?;
            let [input, target] = pair(width, &tracked);
            training(model, Blocks::forward, optimiser, input, target)
        }
        Task::Spin => {
            let model = SpinNet::new(config, width, &tracked)?;
            let [input, target] =
                [(); 2].map(|()| noise([batch, 2, width, rows, 2 * columns], &tracked));
            training(model, SpinNet::forward, optimiser, input, target)
        }
        Task::So3 => {
            let so3 = WignerConfig::new(config.grid().clone(), l).with_band_limit(l);
            let model = So3Net::new(config, so3, width, &tracked)?;
            let input = noise([batch, 1, rows, columns], &tracked);
            let target = noise([batch, width, 2 * l - 1, rows, columns], &tracked);
            training(model, So3Net::forward, optimiser, input, target)
        }
        Task::Crps => {
            let loss = CrpsLossConfig::new(config.grid().clone()).with_fair(true).init(&tracked)?;
            let ensemble = noise([batch, options.members, width, rows, columns], &cpu);
            let target = noise([batch, width, rows, columns], &tracked);
            Box::new(move || {
                let ensemble = ensemble.clone().autodiff().require_grad();
                let gradients = loss.forward(ensemble.clone(), target.clone()).backward();
                black_box(ensemble.grad(&gradients));
            })
        }
        Task::Atmosphere => physics::atmosphere(l - 1, width, false)?,
        Task::AtmosphereGradient => physics::atmosphere(l - 1, width, true)?,
        Task::Jet => physics::jet(width, options.points, optimiser),
        Task::Epoch => {
            let data = options.data.as_ref().ok_or("an epoch needs --data")?;
            options.copy.iter().try_for_each(|copy| datasets::copy(data, copy))?;
            datasets::epoch(data, batch)?
        }
        Task::Product => irreps::product(l, width, options.points, false)?,
        Task::ChannelProduct => irreps::product(l, width, options.points, true)?,
        Task::Harmonics => irreps::harmonics(l, options.points, false)?,
        Task::HarmonicsGradient => irreps::harmonics(l, options.points, true)?,
        Task::Disco | Task::Attention => {
            let grid = config.grid().clone();
            let cutoff = options.cutoff * PI / (config.grid().rings()?.len() - 1) as f64;
            let layer: Box<dyn Fn(Tensor<4>) -> Tensor<4>> = if matches!(options.task, Task::Disco)
            {
                let conv = DiscoConvConfig::new(grid, [width; 2], DiscoBasis::Morlet([3, 3]));
                let conv = conv.with_cutoff(Some(cutoff)).init(&tracked)?;
                Box::new(move |x| conv.forward(x))
            } else {
                let attention =
                    SphereAttentionConfig::new(grid, [width; 2]).with_heads(options.heads);
                let attention = attention.with_reach(Reach::Within(cutoff)).init(&tracked)?;
                Box::new(move |x| attention.forward(x))
            };
            let field = noise([batch, width, rows, columns], &cpu);
            Box::new(move || {
                let field = field.clone().autodiff().require_grad();
                black_box(field.grad(&layer(field.clone()).square().sum().backward()));
            })
        }
        Task::TorchSfno | Task::TorchLsno => {
            let kind = if matches!(options.task, Task::TorchSfno) {
                Architecture::Sfno
            } else {
                Architecture::Lsno
            };
            let json = serde_json::json!({ "img_size": [rows, columns], "embed_dim": width, "scale_factor": 2 });
            let model = TorchModelConfig::from_json(kind, &json.to_string())?.init(&cpu)?;
            let field = noise([batch, 3, rows, columns], &cpu);
            Box::new(move || drop(black_box(model.forward(field.clone()))))
        }
        Task::Step => {
            let sht = config.init_real(&cpu)?;
            let field = noise([batch, 1, rows, columns], &cpu);
            Box::new(move || {
                let field = field.clone().autodiff().require_grad();
                black_box(
                    field.grad(&sht.inverse(sht.forward(field.clone())).square().sum().backward()),
                );
            })
        }
        Task::Winds => {
            let earth = Calculus::new(&config, 6.371e6, &cpu)?;
            let [east, north] = pair(1, &cpu).map(|x| x.cast(DType::F64));
            Box::new(move || {
                let [vorticity, divergence] =
                    earth.vorticity_divergence(east.clone(), north.clone());
                black_box(earth.wind(vorticity, divergence));
            })
        }
        Task::Polarisation => {
            let plan = Polarisation::new(&config, &cpu)?;
            let [q, u] = pair(1, &cpu).map(|x| x.cast(DType::F64));
            Box::new(move || {
                let [e, b] = plan.forward(q.clone(), u.clone());
                black_box(plan.inverse(e, b));
            })
        }
        Task::Iterations | Task::IterationsF32 => {
            let sht = config.with_iterations(3).init_real(&cpu)?;
            let dtype =
                if matches!(options.task, Task::Iterations) { DType::F64 } else { DType::F32 };
            let field = noise([batch, 1, rows, columns], &cpu).cast(dtype);
            Box::new(move || drop(black_box(sht.forward(field.clone()))))
        }
        Task::Fit => {
            let sht = config.init_real(&cpu)?;
            let floats = noise([batch, 1, l, 2 * l], &cpu).cast(DType::F64);
            let field = sht.inverse(ComplexTensor::from_interleaved(floats));
            let options = LeastSquaresConfig::new().with_tolerance(1e-10);
            sht.least_squares(field.clone(), None, &options)?;
            Box::new(move || drop(black_box(sht.least_squares(field.clone(), None, &options))))
        }
        Task::Evaluate | Task::AtPoints | Task::FromPoints => {
            let sht = ShtConfig::new(Grid::gl(l)).init_real(&cpu)?;
            let coefficients =
                ComplexTensor::from_interleaved(noise([batch, 1, l, 2 * l], &cpu).cast(DType::F64));
            let mut rng = StdRng::seed_from_u64(1);
            let place = |_| [rng.random_range(-1.0..1.0_f64).acos(), rng.random_range(0.0..TAU)];
            let places: Vec<[f64; 2]> = (0..options.points).map(place).collect();
            if matches!(options.task, Task::Evaluate) {
                let places = TensorData::new(places.into_flattened(), [options.points, 2]);
                let places = Tensor::<2>::from_data(places, (&cpu, DType::F64));
                return Ok(Box::new(move || {
                    drop(black_box(sht.evaluate(coefficients.clone(), places.clone())))
                }));
            }
            let plan = sht.at_points(&places, &PointsConfig::new().with_tolerance(1e-11))?;
            if matches!(options.task, Task::AtPoints) {
                return Ok(Box::new(move || drop(black_box(plan.inverse(coefficients.clone())))));
            }
            let values = plan.inverse(coefficients);
            Box::new(move || drop(black_box(plan.inverse_adjoint(values.clone()))))
        }
        Task::Coupling => masked_sky::coupling(l, &[[0, 0]])?,
        Task::PolarisedCoupling => masked_sky::coupling(l, &[[0, 0], [0, 2], [2, 2]])?,
        Task::Lensing => masked_sky::lensing(&config, false)?,
        Task::PolarisedLensing => masked_sky::lensing(&config, true)?,
        Task::Wavelets => {
            let plan = WaveletConfig::new(ShtConfig::new(Grid::gl(l)), 3).init_real(&cpu)?;
            let field = noise([batch, 1, l, 2 * l - 1], &cpu).cast(DType::F64);
            Box::new(move || {
                drop(black_box(plan.inverse::<5, 4>(plan.forward::<4, 5>(field.clone()))))
            })
        }
        Task::Scattering => {
            let scattering = ScatteringConfig::new(l, 3).init(&cpu)?;
            let [start, target] = [(); 2]
                .map(|()| noise([batch, 1, l, 2 * l], &cpu).cast(DType::F64).squeeze_dim::<3>(1));
            let target = scattering.forward(ComplexTensor::from_interleaved(target));
            let goal = target.normalised_by(&target);
            Box::new(move || {
                let floats = start.clone().autodiff().require_grad();
                let found = scattering.forward(ComplexTensor::from_interleaved(floats.clone()));
                let loss = found.normalised_by(&target).distance(&goal).sum();
                black_box(floats.grad(&loss.backward()));
            })
        }
        Task::Rotation => {
            let rotation = Rotation::new(l, &cpu)?;
            let floats = noise([batch, 1, l, 2 * l], &cpu).cast(DType::F64);
            let angles = Tensor::<1>::from_floats([0.3, 1.1, 2.0], &cpu).cast(DType::F64);
            Box::new(move || {
                black_box(
                    rotation.rotate_real(
                        ComplexTensor::from_interleaved(floats.clone()),
                        angles.clone(),
                    ),
                );
            })
        }
    })
}

/// A line of Linux's account of this process, in MB. Elsewhere there is none.
fn resident(name: &str) -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.split_once(name)?.1.split_whitespace().next()?;
    Some(kibibytes.parse::<f64>().ok()? * 1024e-6)
}

fn main() -> Outcome<()> {
    let options = Options::parse();
    let before = resident("VmRSS:");
    let mut work = work(&options)?;
    work();
    let start = Instant::now();
    let mut times = Vec::new();
    let mut early = None;
    while times.len() < options.steps || start.elapsed().as_secs_f64() < options.seconds {
        let start = Instant::now();
        work();
        times.push(1e3 * start.elapsed().as_secs_f64());
        early = if times.len() == 100 { resident("VmHWM:") } else { early };
    }
    let growth = |now: Option<f64>| Some(now? - before?);
    let early = growth(early);
    let peak = growth(resident("VmHWM:"));
    let best = times.into_iter().fold(f64::INFINITY, f64::min);
    println!(
        "{}",
        serde_json::json!({ "ms": best, "peak_mb": peak, "peak_mb_at_step_100": early })
    );
    match early.zip(peak) {
        Some((early, peak)) if options.steps >= 1000 && peak > 1.05 * early => {
            Err("memory grows from step to step".into())
        }
        _ => Ok(()),
    }
}
