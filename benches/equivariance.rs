//! Measures how far whole models, nonlinearities included, are from commuting with a rotation.

use burn::{
    module::{Module, ModuleMapper, Param},
    tensor::{Device, Tensor, activation::relu},
};
use burn_harmonics::{ComplexTensor, Error, Grid, Rotation, ShtConfig, WignerConfig, nn::*};

const BAND_LIMIT: usize = 12;
const CHANNELS: usize = 16;
const DEPTH: usize = 3;

type Model = Box<dyn Fn(Tensor<4>) -> Tensor<4>>;

/// Lowers each bias of a [`SpinRelu`], which starts as the identity.
struct Threshold;

impl ModuleMapper for Threshold {
    fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
        param.map(|bias| bias - 0.5)
    }
}

/// Untrained models from the sphere to the sphere. `fineness` multiplies the samples on each axis.
fn models(config: &ShtConfig, fineness: f64, device: &Device) -> Result<[Model; 4], Error> {
    let grid = config.grid();
    let square = [CHANNELS; 2];
    let conv = SphereConvConfig::new(config.clone(), square);
    let convs = (0..=DEPTH).map(|_| conv.init(device)).collect::<Result<Vec<_>, _>>()?;
    let isotropic =
        move |x| convs[1..].iter().fold(convs[0].forward(x), |x, conv| conv.forward(relu(x)));

    let spins = |layer: usize| if layer == 0 || layer > DEPTH { vec![0] } else { vec![0, 1] };
    let conv = |layer| {
        SpinConvConfig::new(config.clone(), [spins(layer), spins(layer + 1)], square).init(device)
    };
    let convs = (0..=DEPTH).map(conv).collect::<Result<Vec<_>, _>>()?;
    let norm = SpinNormConfig::new(grid.clone(), 2, CHANNELS).init(device)?;
    let gate = SpinReluConfig::new(2, CHANNELS).init(device)?.map(&mut Threshold);
    let spin = move |x: Tensor<4>| {
        let first = convs[0].forward(ComplexTensor::from_real(x.unsqueeze_dim(1)));
        let last =
            convs[1..].iter().fold(first, |x, conv| conv.forward(gate.forward(norm.forward(x))));
        last.re().squeeze_dim(1)
    };

    let wigner = |limit| WignerConfig::new(grid.clone(), limit).with_band_limit(BAND_LIMIT);
    let hidden = wigner(3).with_gamma_samples((5.0 * fineness).ceil() as usize);
    let lift = So3LiftConfig::new(config.clone(), hidden.clone(), square).init(device)?;
    let conv = |layer| {
        So3ConvConfig::new(hidden.clone(), square)
            .with_output((layer == DEPTH).then(|| wigner(1)))
            .init(device)
    };
    let convs = (1..=DEPTH).map(conv).collect::<Result<Vec<_>, _>>()?;
    let so3 =
        move |x| convs.iter().fold(lift.forward(x), |x, conv| conv.forward(relu(x))).squeeze_dim(2);

    let sfno = SfnoConfig::new(config.clone(), square)
        .with_width(CHANNELS)
        .with_blocks(DEPTH)
        .init(device)?;
    Ok([Box::new(isotropic), Box::new(spin), Box::new(so3), Box::new(move |x| sfno.forward(x))])
}

fn main() -> Result<(), Error> {
    let device = Device::flex();
    let rotation = Rotation::new(BAND_LIMIT, &device)?;
    let turn = |x| rotation.rotate_real::<4, 1>(x, Tensor::from_floats([0.7, 1.9, -2.3], &device));
    println!(
        "| samples on each axis | `SphereConv`, ReLU | `SpinConv`, `SpinNorm`, `SpinRelu` | `So3Conv`, ReLU | `Sfno` |"
    );
    println!("|---|--:|--:|--:|--:|");
    for fineness in [1.0, 1.5, 2.0, 4.0] {
        let rows = (fineness * BAND_LIMIT as f64) as usize;
        let config =
            ShtConfig::new(Grid::gauss_legendre(rows, 2 * rows)).with_band_limit(BAND_LIMIT);
        let sht = config.init_real(&device)?;
        // Every degree holds the same energy, and the mean square is about 1.
        let spectrum = (Tensor::arange(0..BAND_LIMIT as i64, &device).float() * 2.0 + 1.0).recip();
        let input = sht.random_coefficients::<3, 4>(spectrum.expand([4, CHANNELS, BAND_LIMIT]), 1);
        device.seed(1);
        let errors = models(&config, fineness, &device)?.map(|model| {
            let run = |x| sht.forward(model(sht.inverse(x)));
            let found = run(turn(input.clone()));
            let expected = turn(run(input.clone()));
            let norm = |x| sht.inverse::<4>(x).square().sum().sqrt().into_scalar::<f64>();
            format!("{:.1e}", norm(found - expected.clone()) / norm(expected))
        });
        println!("| {fineness} × the fewest | {} |", errors.join(" | "));
    }
    Ok(())
}
