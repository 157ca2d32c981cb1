//! Layers as Burn modules: their values, gradients, records and refusals.

use std::f64::consts::PI;

use burn::{
    config::Config,
    module::{Module, ModuleMapper, ModuleVisitor, Param},
    store::ModuleRecord,
    tensor::{DType, Device, Gradients, Tensor},
};
use burn_harmonics::{ComplexTensor, Grid, ShtConfig, WignerConfig, nn::*};

use crate::support::{
    assert_close,
    check::{check_gradient, complex_noise, noise},
    device, dot, panic_message, relative_error, sampled, values,
};

/// Adds seeded noise times a step to the parameter `only`, or else replaces every one by it.
struct Nudge {
    step: f64,
    seed: u64,
    only: Option<u64>,
}

impl ModuleMapper for Nudge {
    fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
        self.seed += 1;
        let step = if self.only.is_none_or(|only| only == self.seed) { self.step } else { 0.0 };
        let kept = f64::from(self.only.is_some());
        let value = param.val().cast(DType::F64) * kept + noise(param.dims(), self.seed) * step;
        let value = value.detach();
        param.map(|_| if value.is_autodiff() { value.require_grad() } else { value })
    }
}

pub fn seeded<M: Module>(module: M, step: f64, seed: u64) -> M {
    module.map(&mut Nudge { step, seed, only: None })
}

/// Each parameter's gradient along the noise that [`Nudge`] adds from seed 100.
struct Slopes(Gradients, Vec<f64>);

impl ModuleVisitor for Slopes {
    fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
        let direction = noise(param.dims(), 101 + self.1.len() as u64);
        self.1.push(dot(&values(param.grad(&self.0).expect("a gradient")), &values(direction)));
    }
}

/// Holds each parameter's gradient to finite differences, and the record to the same outputs.
#[track_caller]
fn check<M: Module, const D: usize>(
    build: impl Fn(&Device) -> M,
    apply: impl Fn(&M, &Device) -> Tensor<D>,
) {
    let (device, name) = (device(), std::any::type_name::<M>());
    let module = seeded(build(&device.clone().autodiff()), 0.9, 0);
    let loss = |module: &M| {
        let output = apply(module, &device);
        (output.clone() * noise(output.dims(), 7)).sum()
    };
    let mut slopes = Slopes(loss(&module).backward(), Vec::new());
    module.visit(&mut slopes);
    let count = slopes.1.len();
    assert!(count > 0);
    for (only, found) in (101..).zip(slopes.1) {
        let at = |step| loss(&module.valid().map(&mut Nudge { step, seed: 100, only: Some(only) }));
        let expected = (at(1e-6) - at(-1e-6)).into_scalar::<f64>() / 2e-6;
        assert!(
            expected.abs() > 1e-4 && (found / expected - 1.0).abs() < 1e-5,
            "{name}: {found} for {expected}"
        );
    }

    // Saved from the CPU, and loaded on the device under test.
    let saved = seeded(build(&Device::flex()).fork(&device), 0.9, 0).fork(&Device::flex());
    let record =
        ModuleRecord::from_bytes(saved.clone().into_record().into_bytes().unwrap()).unwrap();
    assert_eq!(record.len(), count, "{name} records more than its parameters");
    let found = values(apply(&build(&device).load_record(record), &device));
    assert_close(&found, &values(apply(&saved, &Device::flex())), 1e-12, name);
}

fn sfno(grid: Grid) -> SfnoConfig {
    SfnoConfig::new(ShtConfig::new(grid).with_band_limit(4), [2, 1]).with_width(3).with_blocks(1)
}

#[test]
fn every_parameter_has_its_gradient_and_survives_a_record() {
    let (sphere, so3) = (ShtConfig::new(Grid::mwss(4)), WignerConfig::new(Grid::gl(3), 2));
    let real = |device: &Device| noise([2, 2, 5, 8], 1).to_device(device);
    let spin = |device: &Device| complex_noise([2, 2, 1, 5, 8], 2).to_device(device);
    let conv = SphereConvConfig::new(sphere.clone(), [2, 3]).with_anchors(Some(2));
    check(|d| conv.init(d).unwrap(), |m, d| m.forward(real(d)));
    let norm = AreaNormConfig::new(Grid::mwss(4), 2);
    check(|d| norm.init(d).unwrap(), |m, d| m.forward(real(d)));
    let lift = So3LiftConfig::new(sphere.clone(), so3.clone(), [2, 2]);
    check(|d| lift.init(d).unwrap(), |m, d| m.forward(real(d)));
    let conv = So3ConvConfig::new(so3, [1, 2]);
    check(|d| conv.init(d).unwrap(), |m, d| m.forward(noise([2, 1, 3, 3, 5], 3).to_device(d)));
    let conv = SpinConvConfig::new(sphere, [vec![0, 1], vec![-1]], [1, 2]);
    check(|d| conv.init(d).unwrap(), |m, d| m.forward(spin(d)).into_interleaved());
    check(
        |d| SpinReluConfig::new(2, 1).init(d).unwrap(),
        |m, d| m.forward(spin(d)).into_interleaved(),
    );
    let norm = SpinNormConfig::new(Grid::mwss(4), 2, 1);
    check(|d| norm.init(d).unwrap(), |m, d| m.forward(spin(d)).into_interleaved());
    let model = sfno(Grid::mwss(4)).with_norm(true);
    check(|d| model.init(d).unwrap(), |m, d| m.forward(real(d)));
}

#[test]
fn layers_that_take_a_root_have_the_gradient_of_their_input() {
    let (grid, wrap) = (Grid::gl(3), ComplexTensor::from_interleaved);
    let norm = AreaNormConfig::new(grid.clone(), 2).init(&device()).unwrap();
    check_gradient("AreaNorm", noise([1, 2, 3, 5], 1), |x| norm.forward(x));
    let norm = SpinNormConfig::new(grid, 2, 1).init(&device()).unwrap();
    let gate = seeded(SpinReluConfig::new(2, 1).init(&device()).unwrap(), 0.8, 1);
    check_gradient("spins", noise([1, 2, 1, 3, 10], 2), |x| {
        gate.forward(norm.forward(wrap(x))).into_interleaved()
    });
}

#[test]
fn a_convolution_multiplies_each_degree_by_its_interpolated_weight() {
    struct Set;
    impl ModuleMapper for Set {
        fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
            let values: &[f64] = if D == 3 { &[1.0, 4.0] } else { &[0.5] };
            param.map(|old| Tensor::<1>::from_data(values, &old.device()).reshape(old.dims()))
        }
    }
    let grid = Grid::gl(4);
    let conv = SphereConvConfig::new(ShtConfig::new(grid.clone()), [1, 1]).with_anchors(Some(2));
    let conv = conv.init(&device()).unwrap().map(&mut Set);
    let field = |[a, b, c]: [f64; 3]| {
        sampled(&grid, |t, p| a + b * t.cos() + c * (2.0 * t).sin() * p.sin())
    };
    let found = conv.forward(field([1.0; 3]).unsqueeze());
    assert_close(&values(found), &values(field([1.5, 2.0, 3.0])), 1e-14, ());
}

#[test]
fn means_norms_and_losses_match_closed_forms() {
    let grid = Grid::mwss(4);
    let z = sampled(&grid, |theta, _| theta.cos()).unsqueeze::<4>();
    let mean = AreaMeanConfig::new(grid.clone()).init(&device()).unwrap();
    assert_close(&values(mean.forward(z.clone().square())), &[1.0 / 3.0], 1e-14, "mean");
    let norm = AreaNormConfig::new(grid.clone(), 1).with_epsilon(1e-30).init(&device()).unwrap();
    assert_close(
        &values(norm.forward(z.clone() * 5.0 + 2.0)),
        &values(z.clone() * 3_f64.sqrt()),
        1e-14,
        "norm",
    );
    let loss =
        |penalty| AreaLossConfig::new(grid.clone()).with_penalty(penalty).init(&device()).unwrap();
    assert_close(
        &values(loss(Penalty::Squared).forward(z.clone() * 3.0, z.clone())),
        &[4.0 / 3.0],
        1e-14,
        "squared",
    );
    assert_close(
        &values(loss(Penalty::Absolute).forward(z.clone(), z.ones_like() * PI)),
        &[PI],
        1e-14,
        "absolute",
    );
    let sobolev =
        SpectralLossConfig::new(ShtConfig::new(grid)).with_smoothness(2.0).init(&device()).unwrap();
    assert_close(
        &values(sobolev.forward(z.clone() + 1.0, z.zeros_like())),
        &[1.0 + 3.0],
        1e-14,
        "Sobolev",
    );
}

#[test]
fn an_sfno_runs_on_a_finer_grid_with_the_same_weights() {
    let field = |grid: &Grid| {
        let channel =
            |shift: f64| sampled(grid, |t, p| t.sin() * (p + shift).cos() + t.cos().powi(2));
        Tensor::stack::<4>(vec![channel(0.0), channel(1.0)], 1)
    };
    let (coarse, fine) = (Grid::clenshaw_curtis(9, 16), Grid::clenshaw_curtis(17, 32));
    let model = sfno(coarse.clone()).with_norm(true).init(&device()).unwrap();
    let expected = values(model.forward(field(&coarse)));
    let finer = model.with_transform(&ShtConfig::new(fine.clone()), &device()).unwrap();
    // Every second row and column of the fine grid is the coarse one.
    let all = values(finer.forward(field(&fine)));
    let found: Vec<f64> =
        all.chunks(32).step_by(2).flat_map(|row| row.iter().step_by(2).copied()).collect();
    assert!(relative_error(&found, &expected) < 1e-12);
}

#[test]
fn layers_take_healpix_and_empty_batches() {
    let (grid, device) = (Grid::healpix(2), device());
    let model = sfno(grid.clone()).with_norm(true).init(&device).unwrap();
    let so3 = WignerConfig::new(grid.clone(), 2).with_band_limit(4);
    let lift = So3LiftConfig::new(ShtConfig::new(grid.clone()), so3.clone(), [1, 2])
        .init(&device)
        .unwrap();
    let conv = So3ConvConfig::new(so3, [2, 3]).init(&device).unwrap();
    let mean = AreaMeanConfig::new(grid).init(&device).unwrap();
    for batch in [0, 2] {
        let output =
            mean.forward(conv.forward(lift.forward(model.forward(noise([batch, 2, 1, 48], 1)))));
        assert_eq!(output.dims(), [batch, 3]);
        assert!(batch == 0 || values(output).iter().all(|value| value.is_finite()));
    }
}

#[test]
fn configs_save_and_bad_options_are_named() {
    let config = sfno(Grid::mw(4)).with_anchors(Some(2));
    let loaded = SfnoConfig::load_binary(config.to_string().as_bytes()).unwrap();
    assert_eq!(loaded.init(&device()).unwrap().num_params(), 9 + 18 + 2 * 12 + 4);

    let (sphere, device) = (ShtConfig::new(Grid::gl(4)), device());
    let conv = |channels| SphereConvConfig::new(sphere.clone(), channels);
    let errors = [
        (conv([0, 1]).init(&device).err(), "channels is 0"),
        (conv([1 << 20; 2]).init(&device).err(), "the number of weights"),
        (
            conv([1, 1]).with_anchors(Some(5)).init(&device).err(),
            "anchors is 5, but it must be from 1 to 4",
        ),
        (conv([1, 1]).with_gain(f64::NAN).init(&device).err(), "the gain is NaN"),
        (
            SphereConvConfig::new(sphere.clone().with_synthesis_only(true), [1, 1])
                .init(&device)
                .err(),
            "synthesis only",
        ),
        (
            SpinConvConfig::new(sphere.clone(), [vec![0], vec![]], [1, 1]).init(&device).err(),
            "spins is 0",
        ),
        (AreaNormConfig::new(Grid::gl(4), 4).with_groups(Some(3)).init(&device).err(), "a divisor"),
        (AreaNormConfig::new(Grid::gl(4), 4).with_groups(Some(0)).init(&device).err(), "a divisor"),
    ];
    for (error, expected) in errors {
        let message = error.expect(expected).to_string();
        assert!(message.contains(expected), "{message}");
    }
    let message =
        panic_message(|| conv([2, 1]).init(&device).unwrap().forward(noise([1, 3, 4, 7], 1)));
    assert_eq!(message, "expected an input of shape [batch, 2, 4, 7], found [1, 3, 4, 7]");
}
