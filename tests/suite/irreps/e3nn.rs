//! Values and gradients against e3nn's, from `tests/fixtures/irreps.py`.

use burn::{
    module::Param,
    tensor::{DType, Tensor},
};
use burn_harmonics::{
    RotationBatch,
    irreps::{Pole, RealHarmonicsConfig, couplings::real_three_j_array},
    nn::{GateConfig, IrrepsLinearConfig, TensorProductConfig},
};
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::irreps;
use crate::support::{assert_close, device, relative_error, tensor, values};

fn fixtures(kind: &str) -> Vec<Value> {
    let lines = include_str!("../../fixtures/irreps.jsonl").lines();
    let cases = lines.map(|line| serde_json::from_str::<Value>(line).unwrap());
    let cases: Vec<_> = cases.filter(|case| case["kind"] == kind).collect();
    assert!(!cases.is_empty(), "there is no case of the kind {kind}");
    cases
}

fn field<T: DeserializeOwned>(case: &Value, name: &str) -> T {
    serde_json::from_value(case[name].clone()).unwrap()
}

/// The values that the script gave e3nn.
fn noise(number: usize, shape: [usize; 2], dtype: DType) -> Tensor<2> {
    let value =
        |index: usize| (0.375 * (index * index) as f64 + index as f64 + number as f64).sin();
    tensor(&Vec::from_iter((0..shape[0] * shape[1]).map(value)), shape, &device()).cast(dtype)
}

/// Holds a call to each fixture of a kind: within `bound` in f64, and within that or f32's own in f32.
fn check(kind: &str, bound: f64, call: impl Fn(&Value, &[Tensor<2>]) -> Tensor<2>) {
    for case in fixtures(kind) {
        for (dtype, bound) in [(DType::F64, bound), (DType::F32, bound.max(5e-6))] {
            let shapes = field::<Vec<[usize; 2]>>(&case, "shapes").into_iter().zip(1..);
            let leaf = |(shape, number)| noise(number, shape, dtype).autodiff().require_grad();
            let inputs: Vec<_> = shapes.map(leaf).collect();
            let output = call(&case, &inputs);
            assert_eq!(output.dtype(), dtype);
            let gradients = (output.clone() * noise(9, output.dims(), dtype)).sum().backward();
            let of_inputs = inputs.iter().map(|input| input.grad(&gradients).unwrap());
            let results = [output].into_iter().chain(of_inputs).map(values);
            for (index, (found, expected)) in
                results.zip(field::<Vec<Vec<f64>>>(&case, "results")).enumerate()
            {
                let error = relative_error(&found, &expected);
                assert!(
                    error < bound,
                    "result {index} is off by {error:e} in {dtype:?}: {}",
                    case["config"]
                );
            }
        }
    }
}

#[test]
fn harmonics_match() {
    check("harmonics", 1e-12, |case, inputs| {
        let config: RealHarmonicsConfig = field(case, "config");
        config.init(&device()).unwrap().forward(inputs[0].clone())
    });
}

#[test]
fn couplings_match() {
    for case in fixtures("coupling") {
        let degrees = field(&case, "degrees");
        assert_close(
            &real_three_j_array(degrees).unwrap(),
            &field::<Vec<f64>>(&case, "array"),
            1e-14,
            degrees,
        );
    }
}

#[test]
fn rotations_match() {
    let batch = |quaternions: &Tensor<2>| RotationBatch::from_quaternions(quaternions.clone());
    check("composed", 1e-12, |_, inputs| {
        batch(&inputs[0]).compose(&batch(&inputs[1])).matrices().flatten(1, 2)
    });
    check("rotated", 1e-12, |case, inputs| {
        irreps(case["irreps"].as_str().unwrap()).rotate(
            inputs[0].clone(),
            &batch(&inputs[1]),
            Pole::Y,
        )
    });
}

#[test]
fn lengths_match() {
    check("lengths", 1e-12, |case, inputs| {
        irreps(case["irreps"].as_str().unwrap()).lengths(inputs[0].clone())
    });
}

#[test]
fn a_linear_layer_matches() {
    check("linear", 1e-12, |case, inputs| {
        let config: IrrepsLinearConfig = field(case, "config");
        let mut layer = config.init(&device().autodiff()).unwrap();
        let parameter =
            |row: &Tensor<2>| Param::initialized(Default::default(), row.clone().squeeze_dim(0));
        layer.weights = parameter(&inputs[1]);
        layer.bias = Some(parameter(&inputs[2]));
        layer.forward(inputs[0].clone())
    });
}

/// e3nn estimates the scale of each function from a million samples.
#[test]
fn a_gate_matches_within_the_error_of_e3nns_scales() {
    check("gate", 2e-3, |case, inputs| {
        field::<GateConfig>(case, "config").init(&device()).unwrap().forward(inputs[0].clone())
    });
}

#[test]
fn products_match_for_every_connection_with_shared_weights_and_with_each_items_own() {
    check("product", 1e-12, |case, inputs| {
        let layer = field::<TensorProductConfig>(case, "config").init(&device()).unwrap();
        layer.forward_with_weights(inputs[0].clone(), inputs[1].clone(), inputs[2].clone())
    });
}
