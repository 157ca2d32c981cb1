//! Every case of the sweep on very large and very small inputs, constant fields, empty batches and
//! mixed types.

use std::panic::{AssertUnwindSafe, catch_unwind};

use burn::tensor::{DType, Device};
use burn_harmonics::Grid;

use super::{
    cases::Setting,
    measure::{Case, Family, Input, Operands},
};
use crate::support::{device, dot, relative_error, values};

/// Runs `check` on every case that has a field, and fails with all that it found, panics included.
fn for_every_case(check: impl Fn(&Case) -> Vec<String>) {
    let setting = Setting { grid: Grid::clenshaw_curtis(11, 20), band_limit: 9 };
    let mut misses = Vec::new();
    for case in Family::ALL.into_iter().flat_map(|family| setting.cases(family)) {
        if case.inputs.iter().any(|input| input.is_field) {
            let found =
                catch_unwind(AssertUnwindSafe(|| check(&case))).unwrap_or(vec!["panics".into()]);
            misses.extend(found.into_iter().map(|miss| format!("{}: {miss}", case.name)));
        }
    }
    assert!(misses.is_empty(), "{misses:#?}");
}

/// The inputs of a case, with `change` made to each field. It also takes the input's index.
fn with_fields(case: &Case, change: impl Fn(Input, usize) -> Input) -> Vec<Input> {
    let inputs = case.inputs.iter().enumerate();
    inputs
        .map(|(index, &input)| if input.is_field { change(input, index) } else { input })
        .collect()
}

/// The results in f32 on the device, and in f64 on the CPU.
fn found_and_expected(case: &Case, inputs: &[Input]) -> [Vec<Vec<f64>>; 2] {
    [
        case.results(inputs, &device(), [DType::F32; 2]),
        case.results(inputs, &Device::flex(), [DType::F32, DType::F64]),
    ]
}

fn norm(values: &[f64]) -> f64 {
    dot(values, values).sqrt()
}

/// Every value and gradient that f32 can hold must be as good as at the usual size.
fn check_scale(factor: f64) {
    for_every_case(|case| {
        let count = match case.name {
            // These raise e to their inputs, so at large ones a rounding error changes everything.
            // The tests in `attention` hold that layer to a direct sum there.
            "exp" | "SphereAttention" if factor > 1.0 => return Vec::new(),
            // Its norm adds the epsilon of its type, so at tiny inputs f64 defines other gradients.
            "SphereAttention::attend, with norm" if factor < 1.0 => 1,
            // Its first bias swallows a tiny input, so the gradients of later weights cannot know it.
            "Sfno" if factor < 1.0 => 2,
            _ => usize::MAX,
        };
        let inputs = with_fields(case, |input, _| Input {
            mean: factor * input.mean,
            spread: factor * input.spread,
            ..input
        });
        let [mut found, expected] = found_and_expected(case, &inputs);
        found.truncate(count);
        let fits = |values: &[f64]| (1e-30..1e33).contains(&norm(values));
        // A value that f32 cannot hold has no gradient to speak of.
        let results = found
            .iter()
            .zip(&expected)
            .enumerate()
            .filter(|(_, (_, part))| fits(&expected[0]) && fits(part));
        let errors =
            results.map(|(index, (found, expected))| (index, relative_error(found, expected)));
        errors
            .filter(|(_, error)| error.is_nan() || *error > case.bound(DType::F32))
            .map(|(index, error)| format!("result {index} is off by {error:.1e}"))
            .collect()
    });
}

/// The square of 1e12 fits f32, and that of 1e25 does not.
#[test]
fn very_large_inputs_lose_no_accuracy() {
    check_scale(1e12);
    check_scale(1e25);
}

#[test]
fn very_small_inputs_lose_no_accuracy() {
    check_scale(1e-12);
    check_scale(1e-25);
}

/// Many results of a constant are zero, so the size of a usual result is the least that errors are
/// measured against.
#[test]
fn constant_fields_give_right_and_finite_results() {
    for_every_case(|case| {
        let constant = |input: Input, index: usize| Input {
            mean: input.mean + input.spread / (1.0 + index as f64),
            spread: 0.0,
            ..input
        };
        let [found, expected] = found_and_expected(case, &with_fields(case, constant));
        let usual = case.results(&case.inputs, &Device::flex(), [DType::F64; 2]);
        let mut misses = Vec::new();
        for (index, (found, expected)) in found.iter().zip(&expected).enumerate() {
            let differences: Vec<f64> = found.iter().zip(expected).map(|(a, b)| a - b).collect();
            let error = norm(&differences) / norm(expected).max(norm(&usual[index]));
            let bound = match case.name {
                // This score has a kink at each coefficient that is zero, where any slope within ±1 is right.
                "SpectralCrpsLoss" if index > 0 => 1.0,
                // A transform leaves rounding errors on a constant, and the next norm divides them by √ε.
                "Sfno" => f64::from(f32::EPSILON) / 1e-5_f64.sqrt(),
                _ => case.bound(DType::F32),
            };
            if error.is_nan() || error > bound {
                misses.push(format!("result {index} is off by {error:.1e}"));
            }
        }
        misses
    });
}

/// A mean over no items is NaN, and a sum is 0, as they are in Burn.
#[test]
fn empty_batches_give_empty_results() {
    for_every_case(|case| {
        let empty = with_fields(case, |input, _| Input {
            shape: [0, input.shape[1], input.shape[2], input.shape[3]],
            ..input
        });
        let tensors = empty
            .iter()
            .map(|input| input.tensor(1, [DType::F32; 2], &device()).autodiff().require_grad());
        let output = values((case.run)(&mut Operands::new(tensors.collect(), &device())));
        let is_right = match case.name {
            "elementwise::sum" => output == [0.0],
            _ => output.iter().all(|value| value.is_nan()),
        };
        Vec::from_iter((!is_right).then(|| format!("gives {output:?}")))
    });
}

/// With one field in a wider type than the rest, the result is that of all fields in that type.
#[test]
fn the_widest_type_among_the_fields_wins() {
    for_every_case(|case| {
        let fields: Vec<_> =
            (0..case.inputs.len()).filter(|&index| case.inputs[index].is_field).collect();
        let mut misses = Vec::new();
        for [narrow, wide] in [[DType::F32, DType::F64], [DType::F16, DType::F32]] {
            let run = |is_wide: &dyn Fn(usize) -> bool| {
                let tensors = case.inputs.iter().enumerate().map(|(index, input)| {
                    let dtype = if is_wide(index) || !input.is_field { wide } else { narrow };
                    input.tensor(index as u64, [narrow, dtype], &device())
                });
                (case.run)(&mut Operands::new(tensors.collect(), &device()))
            };
            // This case mixes two results, each of which is found in the type of its own field.
            let bound =
                if case.name == "Covariances::distance" { case.bound(narrow) } else { 1e-12 };
            for &field in fields.iter().filter(|_| fields.len() > 1) {
                let found = run(&|index| index == field);
                let error = relative_error(&values(found.clone()), &values(run(&|_| true)));
                if found.dtype() != wide || error.is_nan() || error > bound {
                    misses.push(format!(
                        "input {field} in {wide:?} gives {:?}, off by {error:.1e}",
                        found.dtype()
                    ));
                }
            }
        }
        misses
    });
}
