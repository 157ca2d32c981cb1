//! Formulas over several tensors, against the standard library and closed forms.

use burn::tensor::{DType, Device, Tensor};
use burn_harmonics::elementwise::{self, Term};

use crate::support::{
    assert_close,
    check::{check_gradient, noise},
    device, panic_message, tensor, values,
};

type Function = for<'a> fn(Term<'a>) -> Term<'a>;

#[test]
fn each_function_and_its_slope_match_their_closed_forms() {
    fn sigmoid(x: f64) -> f64 {
        1.0 / (1.0 + (-x).exp())
    }
    fn normal(x: f64) -> f64 {
        0.5 * libm::erfc(-x / 2.0_f64.sqrt())
    }
    type Exact = fn(f64) -> [f64; 2];
    let functions: [(&str, Function, Exact); 10] = [
        ("exp", |x| x.exp(), |x| [x.exp(); 2]),
        ("log", |x| (x + 5.0).log(), |x| [(x + 5.0).ln(), 1.0 / (x + 5.0)]),
        ("sin", |x| x.sin(), |x| [x.sin(), x.cos()]),
        ("cos", |x| x.cos(), |x| [x.cos(), -x.sin()]),
        ("tanh", |x| x.tanh(), |x| [x.tanh(), x.cosh().powi(-2)]),
        ("sigmoid", |x| x.sigmoid(), |x| [sigmoid(x), sigmoid(x) * sigmoid(-x)]),
        ("silu", |x| x.silu(), |x| [x * sigmoid(x), sigmoid(x) * (1.0 + x * sigmoid(-x))]),
        ("relu", |x| x.relu(), |x| [x.max(0.0), f64::from(x > 0.0)]),
        ("length", |x| x.square().sqrt(), |x| [x.abs(), f64::from(x > 0.0) - f64::from(x < 0.0)]),
        (
            "gelu",
            |x| x.gelu(),
            |x| {
                [x * normal(x), normal(x) + x * (-x * x / 2.0).exp() / std::f64::consts::TAU.sqrt()]
            },
        ),
    ];
    let points: Vec<f64> = (-64..=64).map(|step| f64::from(step) / 16.0).collect();
    for (name, function, exact) in functions {
        for (dtype, tolerance) in [(DType::F64, 1e-14), (DType::F32, 2e-6)] {
            let x =
                tensor(&points, [points.len()], &device()).cast(dtype).autodiff().require_grad();
            let y = elementwise::map(x.clone(), function);
            let slopes = x.grad(&y.clone().backward()).unwrap();
            for (part, found) in [values(y), values(slopes)].into_iter().enumerate() {
                let expected: Vec<_> = points.iter().map(|&x| exact(x)[part]).collect();
                assert_close(&found, &expected, tolerance, (name, dtype, part));
            }
        }
    }
}

#[test]
fn functions_in_f32_keep_their_relative_accuracy_over_the_whole_range_on_the_cpu() {
    let special = [0.0, f32::INFINITY, f32::NEG_INFINITY, f32::NAN, 88.7, -87.3, 1.0];
    let points: Vec<f32> =
        (0..=u32::MAX).step_by(16_411).map(f32::from_bits).chain(special).collect();
    type Exact = fn(f64) -> f64;
    let functions: [(Function, Exact); 3] =
        [(|x| x.exp(), f64::exp), (|x| x.log(), f64::ln), (|x| x.tanh(), f64::tanh)];
    for (function, exact) in functions {
        let x = Tensor::<1>::from_floats(points.as_slice(), &Device::flex());
        for (&x, found) in points.iter().zip(values(elementwise::map(x, function))) {
            let expected = exact(x.into());
            // A subnormal result has a fixed last place.
            let is_close = (found - expected).abs() <= 3e-7 * expected.abs() + 2e-45;
            let is_same =
                found == f64::from(expected as f32) || found.is_nan() && expected.is_nan();
            assert!(
                is_close && expected.is_finite() || is_same,
                "{found:e} for {expected:e} at {x:e}"
            );
        }
    }
}

#[test]
fn the_logarithm_in_f64_holds_beyond_the_range_of_f32() {
    let points = [1e-300, 1e-50, 1.0, 1e50, 1e300];
    let found = values(elementwise::map(tensor(&points, [5], &device()), |x| x.log()));
    assert_close(&found, &points.map(f64::ln), 1e-15, ());
}

#[test]
fn gradients_reach_repeated_inputs_from_whichever_results_are_used() {
    let [field, rings] = [noise([3, 4, 5], 1), noise([1, 4, 1], 2)];
    let results =
        |field, rings| elementwise::apply([field, rings], |[x, f]| [x * f, (x + f).sin(), f]);
    for used in [vec![0], vec![1], vec![0, 1, 2], vec![1, 1]] {
        let joined = |results: [Tensor<3>; 3]| {
            Tensor::cat(used.iter().map(|&at| results[at].clone()).collect(), 0)
        };
        check_gradient("the field", field.clone(), |x| joined(results(x, rings.clone())));
        check_gradient("the rings", rings.clone(), |f| joined(results(field.clone(), f)));
    }
    check_gradient("a residual sum", field.clone(), |x| {
        elementwise::add(elementwise::tanh(x.clone()), x)
    });
    check_gradient("a repeated sum", rings, |f| elementwise::add(field.clone(), f));
}

#[test]
fn the_gradient_of_a_repeated_input_sums_millions_of_terms_in_f32() {
    let factor = Tensor::<2>::ones([1, 1], &device().autodiff()).require_grad();
    let tenths = Tensor::<2>::full([1_501, 2_003], 0.1, &device());
    let [product] = elementwise::apply([factor.clone(), tenths], |[a, b]| [a * b]);
    let found = values(factor.grad(&product.backward()).unwrap())[0];
    assert!((found / (150.1 * 2_003.0) - 1.0).abs() < 1e-6, "{found}");
}

#[test]
fn an_input_that_is_still_held_is_never_written_over() {
    let whole = noise([4, 6], 1);
    let before = values(whole.clone());
    for view in [whole.clone(), whole.clone().narrow(0, 1, 2), whole.clone().transpose()] {
        let expected: Vec<_> = values(view.clone()).iter().map(|x| 2.0 * x).collect();
        assert_eq!(values(elementwise::map(view, |x| x * 2.0)), expected);
    }
    assert_eq!(values(whole), before);

    // Here both results take over an input's memory, and each needs the other's input.
    let [sum, difference] =
        elementwise::apply([noise([700], 1), noise([700], 2)], |[a, b]| [a + b, a - b]);
    assert_close(&values(sum + difference), &values(noise([700], 1) * 2.0), 1e-15, ());
}

#[test]
fn results_have_the_widest_type_and_the_common_shape_even_if_that_is_empty() {
    let input = |shape, dtype| noise::<2>(shape, 1).cast(dtype);
    let product = |inputs| {
        let [product] = elementwise::apply::<2, 2, 1>(inputs, |[a, b]| [a * b]);
        (product.dims(), product.dtype())
    };
    assert_eq!(
        product([input([2, 1], DType::F16), input([1, 3], DType::F64)]),
        ([2, 3], DType::F64)
    );
    assert_eq!(
        product([input([2, 1], DType::F16), input([2, 1], DType::F16)]),
        ([2, 1], DType::F16)
    );
    let empty = Tensor::empty([0, 3], &device());
    assert_eq!(product([empty, input([1, 3], DType::F32)]), ([0, 3], DType::F32));
    let message = panic_message(|| product([input([2, 3], DType::F32), input([2, 4], DType::F32)]));
    assert_eq!(message, "shapes [2, 3] and [2, 4] do not broadcast");
}

#[test]
fn a_maximum_keeps_a_nan_and_a_choice_drops_one() {
    let inputs = [[f64::NAN, 1.0], [1.0, f64::NAN]].map(|x| tensor(&x, [2], &Device::flex()));
    let [larger, smaller, chosen] =
        elementwise::apply(inputs, |[a, b]| [a.max(b), a.min(b), a.lower(2.0).choose(a, b)]);
    assert!([values(larger), values(smaller)].concat().iter().all(|x| x.is_nan()));
    assert_eq!(values(chosen), [1.0, 1.0]);
}
