//! The layers' products in TF32 and in bf16, against the same models in f64.

use std::fs;

use burn::tensor::{DType, Device, Tensor};
use burn_harmonics::{
    Grid, ShtConfig,
    nn::*,
    torch::{Architecture, TorchModelConfig},
};

use crate::support::{device, random, relative_error, tensor, values};

type Forward = Box<dyn Fn(Precision, Tensor<4>) -> Tensor<4>>;

/// A model in any precision, from a layer that has `with_precision` and `forward`.
macro_rules! in_any_precision {
    ($layer:expr) => {{
        let layer = $layer;
        Box::new(move |precision, x| layer.clone().with_precision(precision).forward(x)) as Forward
    }};
}

/// Each model's name, the channels of its input, and the model. All take a grid of 9 × 16.
fn models(device: &Device) -> Vec<(&'static str, usize, Forward)> {
    let grid = || Grid::clenshaw_curtis(9, 16);
    let sfno = SfnoConfig::new(ShtConfig::new(grid()), [3, 3]).with_width(16).with_norm(true);
    let disco = DiscoConvConfig::new(grid(), [16, 16], DiscoBasis::Morlet([3, 3]));
    let attention = SphereAttentionConfig::new(grid(), [16, 16]).with_norm(true);
    let of_torch = |name: &str, kind| {
        let path = format!("{}/tests/fixtures/torch/{name}", env!("CARGO_MANIFEST_DIR"));
        let options = fs::read_to_string(format!("{path}.json")).unwrap();
        let model = TorchModelConfig::from_json(kind, &options).unwrap().init(device).unwrap();
        in_any_precision!(model.load_checkpoint(format!("{path}.weights"), None).unwrap())
    };
    vec![
        ("Sfno", 3, in_any_precision!(sfno.init(device).unwrap())),
        ("DiscoConv", 16, in_any_precision!(disco.with_cutoff(Some(1.2)).init(device).unwrap())),
        ("attention", 16, in_any_precision!(attention.clone().init(device).unwrap())),
        (
            "global",
            16,
            in_any_precision!(attention.with_reach(Reach::Global).init(device).unwrap()),
        ),
        ("torch's SFNO", 2, of_torch("sfno_1", Architecture::Sfno)),
        ("torch's LSNO", 2, of_torch("lsno_5", Architecture::Lsno)),
    ]
}

/// The output, and the input's gradient for half of its squared norm.
fn run(model: &Forward, channels: usize, precision: Precision, dtype: DType) -> [Vec<f64>; 2] {
    let shape = [2, channels, 9, 16];
    let input = tensor(&random(shape.iter().product(), 1), shape, &device());
    let input = input.cast(DType::F32).cast(dtype).autodiff().require_grad();
    let output = model(precision, input.clone());
    assert_eq!(output.dtype(), dtype);
    let gradients = (output.clone().square().sum() * 0.5).backward();
    [output, input.grad(&gradients).unwrap()].map(values)
}

/// An error that is too small would mean that a model ignores its precision.
#[test]
fn each_precision_errs_by_about_the_rounding_of_its_format() {
    for (name, channels, model) in models(&device().autodiff()) {
        let expected = run(&model, channels, Precision::Exact, DType::F64);
        for (precision, bits) in [(Precision::Tf32, 11), (Precision::Bf16, 8)] {
            let rounding = 0.5_f64.powi(bits);
            let found = run(&model, channels, precision, DType::F32);
            let errors = [0, 1].map(|which| relative_error(&found[which], &expected[which]));
            println!("{name} in {precision:?}: {:.1e} and {:.1e}", errors[0], errors[1]);
            let is_plausible = |error: &f64| (0.05 * rounding..10.0 * rounding).contains(error);
            assert!(errors.iter().all(is_plausible), "{errors:?} for {name} in {precision:?}");
        }
    }
}

#[test]
fn f64_is_never_rounded() {
    for (name, channels, model) in models(&device().autodiff()) {
        let [exact, narrow] =
            [Precision::Exact, Precision::Bf16].map(|it| run(&model, channels, it, DType::F64));
        assert!(exact == narrow, "{name}");
    }
}

#[test]
fn a_product_rounds_both_operands_and_the_gradient() {
    // Each of these lies a quarter of bf16's step above a value that bf16 holds. TF32 holds all three.
    let [weight, x, gradient] = [1.0, 2.0, 4.0].map(|value| value * (1.0 + 1.0 / 512.0));
    let device = device().autodiff();
    let one = |value: f64| Tensor::<4>::full([1; 4], value, (&device, DType::F32));
    for (precision, [w, x_read, g]) in
        [(Precision::Tf32, [weight, x, gradient]), (Precision::Bf16, [1.0, 2.0, 4.0])]
    {
        let mut layer =
            PointwiseConfig::new([1, 1]).init(&device).unwrap().with_precision(precision);
        layer.weights = burn::module::Param::from_tensor(one(weight).squeeze_dim(0).detach());
        let input = one(x).require_grad();
        let output = layer.forward(input.clone());
        let gradients = (output.clone() * one(gradient)).sum().backward();
        assert_eq!(values(output), [w * x_read]);
        assert_eq!(values(input.grad(&gradients).unwrap()), [w * g]);
        let of_weights = layer.weights.grad(&gradients).unwrap();
        assert_eq!(of_weights.dtype(), DType::F32);
        assert_eq!(values(of_weights), [g * x_read]);
    }
}
