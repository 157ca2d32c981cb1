//! The layers that are matrix products on a GPU, against their composed forms on the CPU.

use burn::tensor::{DType, Device, Tensor};

use crate::{
    ops::{
        degrees::{Mask, Triangle},
        mixed_precision::Precision,
        mixing::{
            Mixing,
            cpu::{Components, MixingSide},
        },
        pointwise::{Operands, PointwiseMap},
        product::matmul,
        runtime::{Place, capacity::Capacity, cpu::activation::Nonlinearity},
    },
    util::testing::{assert_close, assert_same, back, noise, there, value_and_gradients},
};

fn pointwise_inputs([batch, inputs, outputs, samples]: [usize; 4]) -> [Tensor<3>; 4] {
    let x = noise([batch, inputs, samples]) * 4.0;
    [x, noise([1, outputs, inputs]), noise([1, 1, outputs]), noise([batch, outputs, samples])]
}

fn operands([x, weights, bias, addend]: [Tensor<3>; 4]) -> Operands {
    let bias = Some(bias.flatten(0, 2));
    Operands { x, weights: weights.squeeze_dim(0), bias, addend: Some(addend) }
}

fn map(nonlinearity: Nonlinearity, precision: Precision, like: &Tensor<3>) -> PointwiseMap {
    PointwiseMap { nonlinearity, precision, dtype: like.dtype() }
}

#[test]
fn pointwise_maps_agree_in_every_tile_aligned_or_not() {
    let cases = [
        (Nonlinearity::Identity, [1, 1, 1, 1]),
        // The weights' gradient is summed in pieces, some of which start within an item.
        (Nonlinearity::Gelu, [3, 5, 7, 1_003]),
        (Nonlinearity::Relu, [2, 60, 56, 188]),
        (Nonlinearity::Gelu, [2, 124, 252, 244]),
    ];
    for (nonlinearity, sizes) in cases {
        let exact = |like: &Tensor<3>| map(nonlinearity, Precision::Exact, like);
        assert_same(
            pointwise_inputs(sizes),
            |inputs| back(exact(&inputs[0]).apply(operands(inputs.map(there)))),
            |inputs| exact(&inputs[0]).composed(operands(inputs)),
            sizes,
        );
    }
}

#[test]
fn a_pointwise_map_is_split_if_a_signal_is_too_large_to_index() {
    let exact = |like: &Tensor<3>| map(Nonlinearity::Gelu, Precision::Exact, like);
    assert_same(
        pointwise_inputs([2, 5, 7, 33]),
        |inputs| {
            let inputs = inputs.map(there);
            let capacity = Place::expect(&inputs[0].device()).capacity();
            let capacity = Capacity { buffer_floats: 200, ..capacity };
            back(exact(&inputs[0]).on_gpu(&capacity, operands(inputs)))
        },
        |inputs| exact(&inputs[0]).composed(operands(inputs)),
        (),
    );
}

/// The same operands are rounded alike on both, so the results agree far better than either is exact.
#[test]
fn a_gpu_rounds_its_operands_as_the_cpu_does() {
    let mut cases = vec![(Precision::Tf32, [3, 5, 7, 101]), (Precision::Bf16, [3, 5, 7, 101])];
    // Tensor cores divide each size of tile in a way of its own.
    if cfg!(any(feature = "vulkan", feature = "cuda")) {
        cases.extend([[2, 60, 56, 188], [2, 124, 252, 244]].map(|sizes| (Precision::Tf32, sizes)));
    }
    for (precision, sizes) in cases {
        let least_error = if precision == Precision::Tf32 { 5e-5 } else { 5e-4 };
        let inputs = pointwise_inputs(sizes);
        let run = |precision, place: fn(Tensor<3>) -> Tensor<3>| {
            value_and_gradients(&inputs, DType::F32, &|inputs| {
                let map = map(Nonlinearity::Relu, precision, &inputs[0]);
                back(map.apply(operands(inputs.map(place))))
            })
        };
        let on_cpu = run(precision, |x| x);
        assert_close(&run(precision, there), &on_cpu, 3e-6, (precision, sizes));
        let exact = run(Precision::Exact, |x| x);
        let change =
            exact[0].iter().zip(&on_cpu[0]).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
        assert!(change > least_error, "{precision:?} changes the result by only {change:e}");
    }
}

/// wgpu has no bf16, and the kernel treats the two half types alike.
#[test]
fn signals_may_be_stored_in_half_precision() {
    for sizes in [[3, 5, 7, 101], [2, 12, 8, 100]] {
        let inputs = pointwise_inputs(sizes).map(|input| input.cast(DType::F16).cast(DType::F64));
        let map = PointwiseMap {
            nonlinearity: Nonlinearity::Gelu,
            precision: Precision::Exact,
            dtype: DType::F16,
        };
        let run = |place: fn(Tensor<3>) -> Tensor<3>| {
            value_and_gradients(&inputs, DType::F32, &|[x, weights, bias, addend]| {
                let [x, addend] = [x, addend].map(|signal| signal.cast(DType::F16));
                let output = map.apply(operands([x, weights, bias, addend].map(place)));
                back(output).cast(DType::F32)
            })
        };
        assert_close(&run(there), &run(|x| x), 1e-4, sizes);
    }
}

#[test]
fn gelu_and_its_slope_are_good_to_the_rounding_of_their_type() {
    let points =
        (-1_000..1_000).map(|x| x as f32 / 100.0 + 0.003).chain([0.0, 0.007_812_5, -1e30, 1e30]);
    let points: Vec<f32> = points.chain([f32::NAN]).collect();
    for (dtype, rounding) in [(DType::F64, 1e-15), (DType::F32, 3e-7)] {
        let x = Tensor::<1>::from_floats(points.as_slice(), &Device::flex());
        let x = x.cast(dtype).reshape([1, 1, -1]).autodiff().require_grad();
        let one = Tensor::ones([1, 1, 1], (&Device::flex(), dtype)).autodiff();
        let inputs = [x.clone(), one.clone(), one * 0.0, x.zeros_like()].map(there);
        let y = back(map(Nonlinearity::Gelu, Precision::Exact, &x).apply(operands(inputs)));
        let slopes = x.grad(&y.clone().sum().backward()).unwrap();
        let [values, slopes] = [y, slopes].map(|found| found.try_into_vec_as::<f64>().unwrap());
        for ((&x, y), slope) in points.iter().zip(values).zip(slopes) {
            let x = f64::from(x);
            if x.is_nan() {
                assert!(y.is_nan() && slope.is_nan());
                continue;
            }
            let below = 0.5 * libm::erfc(-x / 2.0_f64.sqrt());
            let density = (-0.5 * x * x).exp() / std::f64::consts::TAU.sqrt();
            assert!((y - x * below).abs() <= rounding * x.abs(), "{y} at {x} in {dtype:?}");
            assert!(
                (slope - below - x * density).abs() <= rounding,
                "a slope of {slope} at {x} in {dtype:?}"
            );
        }
    }
}

#[test]
fn mixings_agree_on_the_triangle_and_write_zeros_above_it() {
    use Components::{ReAndIm, Real, TwoFields};
    let side = |components, [planes, degrees, orders]: [usize; 3]| MixingSide {
        components,
        planes,
        degrees,
        orders,
    };
    let cases = [
        (2, [5, 11, 7], [2, 6, 6], 6),
        (2, [2, 5, 5], [14, 12, 3], 5),
        (1, [1, 1, 1], [2, 1, 1], 1),
        // The weights' gradient has pieces, and the higher degrees have several tiles of columns.
        (29, [6, 40, 40], [4, 40, 40], 37),
    ];
    let kinds = [(Real, Real), (ReAndIm, ReAndIm), (Real, TwoFields), (TwoFields, TwoFields)];
    let all = kinds.into_iter().flat_map(|kinds| cases.map(|case| (kinds, case)));
    for ((first, second), (batch, from, to, degrees)) in all {
        let from = side(first, from);
        let to = side(second, to);
        let mask = |side: MixingSide, x: Tensor<4>| {
            let MixingSide { degrees, orders, components, .. } = side;
            let real = components == Real;
            Mask::new(Triangle { degrees, orders, lowest_degree: 0, real }).composed(x, None)
        };
        let mixing = Mixing::new(from, to);
        let shapes = [
            [batch, from.planes, from.degrees, from.floats()],
            [1, degrees, to.size(), from.size()],
            [1, 1, 1, 2],
        ];
        assert_same(
            shapes.map(noise),
            |[x, matrices, monopoles]| {
                let monopoles = Some(there(monopoles).flatten(0, 3));
                back(mixing.apply(there(mask(from, x)), there(matrices).squeeze_dim(0), monopoles))
            },
            |[x, matrices, monopoles]| {
                let monopoles = Some(monopoles.flatten(0, 3));
                mixing.composed(mask(from, x), matrices.squeeze_dim(0), monopoles)
            },
            (from, to),
        );
    }
}

#[test]
fn a_product_of_few_long_sums_is_cut_into_pieces() {
    assert_same(
        [noise([2, 3, 5_001]), noise([2, 5_001, 2])],
        |[left, right]| back(matmul(there(left), there(right))),
        |[left, right]| left.matmul(right),
        (),
    );
}
