//! This crate's Adam and AdamW against Burn's.

use burn::{
    config::Config,
    grad_clipping::GradientClippingConfig,
    module::{Module, Param},
    optim::{self as theirs, GradientsParams, ModuleOptimizer, decay::WeightDecayConfig},
    tensor::{DType, Tensor},
};
use burn_harmonics::optim as ours;

use crate::support::{assert_close, check::noise, values};

#[derive(Module, Debug)]
struct Weights {
    values: Param<Tensor<2>>,
}

fn start(dtype: DType) -> Weights {
    Weights { values: Param::from_tensor(noise([7, 301], 1).cast(dtype).autodiff()) }
}

/// Takes these steps on a loss whose size changes, so that AMSGrad's largest square is not the latest.
fn train(
    mut model: Weights,
    optimiser: &mut ModuleOptimizer,
    steps: std::ops::Range<u64>,
) -> Weights {
    for step in steps {
        let weights = model.values.val();
        let goal = noise(weights.dims(), 10 + step).cast(weights.dtype());
        let loss = (weights - goal).square() * if step % 4 == 0 { 3.0 } else { 0.01 };
        let gradients = GradientsParams::from_grads(loss.backward(), &model);
        model = optimiser.step(0.05, model, gradients);
    }
    model
}

/// Reads one of Burn's configs as ours.
fn reread<C: Config>(config: &impl Config) -> C {
    C::load_binary(serde_json::to_string(config).unwrap().as_bytes()).unwrap()
}

#[test]
fn every_option_gives_burns_numbers() {
    let adam = theirs::AdamConfig::new;
    let adam_w = || theirs::AdamWConfig::new().with_weight_decay(0.3);
    let clipping = Some(GradientClippingConfig::Value(0.5));
    let adams = [
        adam(),
        adam().with_beta_1(0.7).with_beta_2(0.8).with_epsilon(1e-2).with_amsgrad(true),
        adam()
            .with_weight_decay(Some(WeightDecayConfig::new(0.2)))
            .with_grad_clipping(clipping.clone()),
    ];
    let adam_ws = [
        theirs::AdamWConfig::new(),
        adam_w().with_beta_2(0.8).with_amsgrad(true).with_grad_clipping(clipping),
        adam_w().with_cautious_weight_decay(true),
    ];
    let adams = adams.map(|config| [reread::<ours::AdamConfig>(&config).init(), config.init()]);
    let adam_ws =
        adam_ws.map(|config| [reread::<ours::AdamWConfig>(&config).init(), config.init()]);
    for (case, optimisers) in adams.into_iter().chain(adam_ws).enumerate() {
        // Burn's Adam and its AdamW round their factors to f32 in different places.
        let in_f64 = if case < 3 { 1e-13 } else { 1e-7 };
        for (dtype, tolerance) in [(DType::F64, in_f64), (DType::F32, 2e-6)] {
            let [found, expected] = optimisers.clone().map(|mut optimiser| {
                values(train(start(dtype), &mut optimiser, 0..9).values.val())
            });
            assert_close(&found, &expected, tolerance, (case, dtype));
        }
    }
}

#[test]
fn the_defaults_are_burns() {
    assert_eq!(ours::AdamConfig::new().to_string(), theirs::AdamConfig::new().to_string());
    assert_eq!(ours::AdamWConfig::new().to_string(), theirs::AdamWConfig::new().to_string());
}

#[test]
fn a_run_goes_on_from_the_other_optimisers_stored_state() {
    type Make = fn() -> ModuleOptimizer;
    let pairs: [[Make; 2]; 2] = [
        [|| ours::AdamConfig::new().init(), || theirs::AdamConfig::new().init()],
        [|| ours::AdamWConfig::new().init(), || theirs::AdamWConfig::new().init()],
    ];
    for [first, second] in pairs.into_iter().flat_map(|[a, b]| [[a, b], [b, a]]) {
        let mut optimiser = first();
        let halfway = train(start(DType::F32), &mut optimiser, 0..3);
        let mut resumed = second().from_bytes(optimiser.into_bytes().unwrap()).unwrap();
        let found = train(halfway.clone(), &mut resumed, 3..6);
        let expected = train(halfway, &mut optimiser, 3..6);
        assert_close(&values(found.values.val()), &values(expected.values.val()), 2e-6, ());
    }
}

#[test]
fn a_step_leaves_a_copy_of_the_model_as_it_was() {
    let model = start(DType::F32);
    let copy = model.clone();
    train(model, &mut ours::AdamConfig::new().init(), 0..2);
    assert_eq!(values(copy.values.val()), values(start(DType::F32).values.val()));
}
