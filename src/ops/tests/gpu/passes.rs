//! The GPU's sums, norms and passes over each sample, against their composed forms on the CPU.

use burn::tensor::{DType, Tensor};

use crate::{
    Grid, Ring,
    ops::{
        crps, elementary, halves, modulus_relu,
        norm::Norm,
        rotation::Turns,
        sums::{integral::Integral, long_sum, tree_sum},
    },
    util::testing::{assert_close, assert_same, back, noise, there, value_and_gradients},
};

/// The last grid has a ring with no weight, and more samples than one chunk of a norm.
fn grids() -> [Grid; 3] {
    let rings = [(0.1, 300, 0.0), (0.3, 5, 0.2), (1.0, 9_001, 1e-4), (2.0, 18, 0.3)];
    let rings = rings.map(|(theta, samples, weight)| Ring::new(theta, samples, 0.0, weight));
    [Grid::healpix(2), Grid::clenshaw_curtis(9, 37), Grid::from_rings(rings)]
}

#[test]
fn sums_and_integrals_agree() {
    for shape in
        [[1, 1, 1, 1], [2, 3, 20_001, 1], [1, 2, 4_099, 3], [1, 300, 17, 5], [1, 1, 600, 70]]
    {
        let on_gpu = |[x]: [Tensor<4>; 1]| back(long_sum(there(x + 1.0), 2));
        assert_same([noise(shape)], on_gpu, |[x]| tree_sum(x + 1.0), shape);
    }
    for (grid, width) in grids().into_iter().zip([1, 2, 2]) {
        let integral = Integral::new(&grid.sampling);
        assert_same(
            [noise([2, 3, grid.shape().iter().product(), width])],
            |[x]| back(integral.apply(there(x + 1.0))),
            |[x]| integral.composed(x + 1.0),
            grid,
        );
    }
}

#[test]
fn a_sum_in_f32_takes_millions_of_equal_terms() {
    let tenths = noise([1, 1]).cast(DType::F32).full_like(0.1).expand([1, 3_000_017]);
    let found = long_sum(there(tenths), 1).into_scalar::<f64>();
    assert!((found / 300_001.7 - 1.0).abs() < 1e-6, "{found}");
}

fn norm_inputs(grid: &Grid, channels: usize, spheres: usize) -> [Tensor<4>; 3] {
    let samples = grid.shape().iter().product();
    [[2, channels, spheres, samples], [1, 1, 1, channels], [1, 1, channels, 1]].map(noise)
}

fn normalise(norm: &Norm, [x, gain, bias]: [Tensor<4>; 3]) -> Tensor<4> {
    back(norm.clone().apply(x, gain.flatten(0, 3), bias.flatten(0, 3)))
}

#[test]
fn norms_agree_for_any_groups_and_grid() {
    // The first has more chunks in a group than a workgroup has threads.
    let options = [(260, 1, 1, true), (6, 2, 3, true), (2, 2, 1, true), (3, 3, 1, false)];
    let grids = grids().into_iter().cycle();
    for (grid, (channels, groups, spheres, is_centred)) in grids.zip(options) {
        let norm =
            Norm { integral: Integral::new(&grid.sampling), groups, epsilon: 0.01, is_centred };
        assert_same(
            norm_inputs(&grid, channels, spheres),
            |[x, gain, bias]| normalise(&norm, [x + 3.0, gain, bias].map(there)),
            |[x, gain, bias]| norm.composed(x + 3.0, gain.flatten(0, 3), bias.flatten(0, 3)),
            grid,
        );
    }
}

#[test]
fn a_norm_in_f32_takes_a_large_mean_huge_values_and_a_spike() {
    let [.., grid] = grids();
    let norm = Norm {
        integral: Integral::new(&grid.sampling),
        groups: 2,
        epsilon: 1e-5,
        is_centred: true,
    };
    let changes: [fn(Tensor<4>) -> Tensor<4>; 3] =
        [|x| x + 1e5, |x| x * 1e30, |x| x.slice_fill([0..2, 0..2, 0..1, 305..306], 1e3)];
    for (number, change) in changes.into_iter().enumerate() {
        let [x, gain, bias] = norm_inputs(&grid, 2, 1);
        let inputs = [change(x).cast(DType::F32).cast(DType::F64), gain, bias];
        let expected = value_and_gradients(&inputs, DType::F64, &|inputs| normalise(&norm, inputs));
        let found =
            value_and_gradients(&inputs, DType::F32, &|inputs| normalise(&norm, inputs.map(there)));
        assert_close(&found, &expected, 3e-6, number);
    }
}

#[test]
fn the_nonlinearities_of_spin_signals_agree() {
    for size in [1.0_f64, 1e25] {
        assert_same(
            [noise([3, 4, 71, 2]), noise([1, 1, 1, 4])],
            |[z, bias]| {
                let [z, bias] = [z, bias].map(|input| there(input * size));
                back(modulus_relu::modulus_relu(z, bias.flatten(0, 3), 1e-3)) * size.recip()
            },
            |[z, bias]| {
                modulus_relu::as_formula(None, z * size, bias.flatten(0, 3) * size, 1e-3)
                    * size.recip()
            },
            size,
        );
    }
}

#[test]
fn scores_of_ensembles_agree_with_ties_among_the_members() {
    for (members, fair) in [(1, false), (2, true), (19, true)] {
        assert_same(
            [(noise([3, members, 2, 5, 7]) * 4.0).round()],
            |[errors]| back(crps::crps(there(errors), fair)),
            |[errors]| crps::composed(errors, fair),
            members,
        );
    }
}

#[test]
fn phases_agree_with_the_cosine_and_sine_at_large_multiples() {
    let multiples = (noise([1, 37]) * 4_096.0).round();
    let like = |angle: &Tensor<2>| multiples.clone().cast(angle.dtype());
    let angles = [(noise([19, 1]) * 400.0).cast(DType::F32).cast(DType::F64)];
    let expected = value_and_gradients(&angles, DType::F64, &|[angle]| {
        let product = like(&angle).autodiff() * angle;
        Tensor::cat(vec![product.clone().cos(), product.sin()], 1)
    });
    for (dtype, tolerance) in [(DType::F64, 1e-14), (DType::F32, 4e-7)] {
        let found = value_and_gradients(&angles, dtype, &|[angle]| {
            let multiples = there(like(&angle));
            back(Tensor::cat(elementary::phases(there(angle), multiples).into(), 1))
        });
        assert_close(&found, &expected, tolerance, dtype);
    }
}

#[test]
fn turns_about_the_axis_agree() {
    let turns = Turns::new(9);
    for which in 0..3 {
        assert_same(
            [noise([5, 2, 9, 34]), noise([1, 1, 5, 3]) * 8.0],
            |[x, angles]| back(turns.apply(there(x), &there(angles).flatten(0, 2), which)),
            |[x, angles]| turns.composed(x, &angles.flatten(0, 2), which),
            which,
        );
    }
}

#[test]
fn joined_halves_agree() {
    let on_gpu = |[x]: [Tensor<4>; 1]| back(halves::join_halves(there(x)));
    assert_same([noise([2, 6, 11, 10])], on_gpu, |[x]| halves::composed(x), ());
}
