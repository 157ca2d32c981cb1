//! Each fused kernel against its composed form, in value and in every gradient.

use burn::tensor::{DType, Tensor};

use crate::{
    Grid, Ring,
    ops::{
        band::BandFilter,
        crps,
        degrees::{DegreeFactors, Mask, Triangle},
        gram::Gram,
        mixed_precision::Precision,
        mixing::{
            Mixing,
            azimuthal::{Azimuthal, AzimuthalSide},
            cpu::{Components, MixingSide},
        },
        norm::{Norm, as_one_item},
        pointwise::{Operands, PointwiseMap},
        runtime::{Direction, cpu::activation::Nonlinearity},
        steering::{Steering, cpu::PhaseSum},
        sums::{integral::Integral, long_sum, tree_sum},
    },
    util::testing::{assert_same, noise},
};

fn grids() -> [Grid; 3] {
    let rings = [(0.3, 5, 0.2), (1.0, 40_001, 1e-4), (2.0, 18, 0.3)];
    [
        Grid::healpix_nested(4),
        Grid::clenshaw_curtis(9, 37),
        Grid::from_rings(
            rings.map(|(theta, samples, weight)| Ring::new(theta, samples, 0.0, weight)),
        ),
    ]
}

#[test]
fn pointwise_maps_agree_at_odd_sizes() {
    for nonlinearity in [Nonlinearity::Identity, Nonlinearity::Relu, Nonlinearity::Gelu] {
        for [batch, inputs, outputs, samples] in
            [[1, 1, 1, 1], [3, 5, 7, 1003], [2, 33, 2, 70], [1, 70, 45, 401]]
        {
            let shapes = [
                [batch, inputs, samples],
                [1, outputs, inputs],
                [1, 1, outputs],
                [batch, outputs, samples],
            ];
            let run = |form: fn(PointwiseMap, Operands) -> Tensor<3>| {
                move |[x, weights, bias, addend]: [Tensor<3>; 4]| {
                    let map = PointwiseMap {
                        nonlinearity,
                        precision: Precision::Exact,
                        dtype: x.dtype(),
                    };
                    let weights = weights.squeeze_dim(0);
                    let bias = Some(bias.flatten(0, 2));
                    form(map, Operands { x: x * 6.0, weights, bias, addend: Some(addend) })
                }
            };
            assert_same(
                shapes.map(noise),
                run(PointwiseMap::apply),
                run(PointwiseMap::composed),
                (nonlinearity, shapes),
            );
        }
    }
}

#[test]
fn gelu_in_f32_keeps_its_relative_accuracy_far_into_the_tail() {
    let points: Vec<f32> =
        (-700..700).map(|x| x as f32 / 100.0 + 0.003).chain([-1e30, 1e30, f32::NAN]).collect();
    let device = burn::tensor::Device::flex();
    let x = Tensor::<1>::from_floats(points.as_slice(), &device).unsqueeze();
    let map = PointwiseMap {
        nonlinearity: Nonlinearity::Gelu,
        precision: Precision::Exact,
        dtype: DType::F32,
    };
    let y =
        map.apply(Operands { x, weights: Tensor::ones([1, 1], &device), bias: None, addend: None });
    for (x, y) in points.into_iter().map(f64::from).zip(y.try_into_vec_as::<f64>().unwrap()) {
        let expected = 0.5 * x * libm::erfc(-x / 2.0_f64.sqrt());
        let bound = 4e-7 * (1.0 + x * x / 4.0).min(14.0) * expected.abs();
        assert!(
            (y - expected).abs() <= bound || x.is_nan() && y.is_nan(),
            "{y} for {expected} at {x}"
        );
    }
}

#[test]
fn mixings_agree_between_every_kind_of_side() {
    use Components::{ReAndIm, Real, TwoFields};
    let side = |components, [planes, degrees, orders]: [usize; 3]| MixingSide {
        components,
        planes,
        degrees,
        orders,
    };
    let sizes = [
        ([3, 9, 9], [6, 9, 9], 9),
        ([5, 11, 7], [2, 6, 6], 6),
        ([2, 5, 5], [14, 12, 3], 5),
        ([1, 1, 1], [2, 1, 1], 1),
        ([9, 40, 40], [4, 40, 40], 37),
    ];
    for (first, second) in
        [(Real, Real), (ReAndIm, ReAndIm), (Real, TwoFields), (TwoFields, TwoFields)]
    {
        for (from, to, degrees) in sizes {
            let from = side(first, from);
            let to = side(second, to);
            let batch = if degrees > 9 { 7 } else { 2 };
            let mask = |side: MixingSide, x: Tensor<4>| {
                let real = side.components == Real;
                Mask::new(Triangle {
                    degrees: side.degrees,
                    orders: side.orders,
                    lowest_degree: 0,
                    real,
                })
                .composed(x, None)
            };
            let mixing = &Mixing::new(from, to);
            let shapes = [
                [batch, from.planes, from.degrees, from.floats()],
                [1, degrees, to.size(), from.size()],
                [1, 1, 1, 2],
            ];
            let run = |form: fn(&Mixing, _, _, _) -> Tensor<4>| {
                move |[x, matrices, monopoles]: [Tensor<4>; 3]| {
                    mask(
                        to,
                        form(
                            mixing,
                            mask(from, x),
                            matrices.squeeze_dim(0),
                            Some(monopoles.flatten(0, 3)),
                        ),
                    )
                }
            };
            assert_same(shapes.map(noise), run(Mixing::apply), run(Mixing::composed), (from, to));
        }
    }
}

#[test]
fn packed_weights_on_so3_agree_with_their_whole_matrices() {
    let degrees = 6;
    for [planes_in, planes_out] in [[0, 3], [4, 2], [1, 6], [6, 1]] {
        // No planes stand for a signal on the sphere.
        let side = |channels: usize, planes: usize| {
            let zeros = planes.min(1);
            let components = if planes == 0 { Components::Real } else { Components::TwoFields };
            (
                MixingSide {
                    components,
                    planes: channels * planes.max(1),
                    degrees,
                    orders: degrees,
                },
                AzimuthalSide { channels, components: 2 * planes.max(1) - 1, zeros },
            )
        };
        let [from, to] = [side(3, planes_in), side(2, planes_out)];
        let mask = |(side, layout): (MixingSide, AzimuthalSide), x: Tensor<4>| {
            let real = side.components == Components::Real;
            let of_plane = |(plane, x)| {
                let lowest_degree = plane % layout.components.div_ceil(2);
                Mask::new(Triangle { degrees, orders: degrees, lowest_degree, real })
                    .composed(x, None)
            };
            Tensor::cat(x.split(1, 1).into_iter().enumerate().map(of_plane).collect(), 1)
        };
        let layout = Azimuthal { from: from.1, to: to.1 };
        let mixing = Mixing::new(from.0, to.0);
        let factors =
            |x: &Tensor<4>| noise([degrees, to.1.components, from.1.components]).cast(x.dtype());
        let shapes = [
            [2, from.0.planes, degrees, from.0.floats()],
            [1, degrees, 2 * to.1.components, 3 * from.1.components],
        ];
        assert_same(
            shapes.map(noise),
            |[x, weights]| {
                let weights = [weights.squeeze_dim(0), factors(&x)];
                mask(to, mixing.apply_azimuthal(layout, mask(from, x), weights, None))
            },
            |[x, weights]| {
                let matrices = layout.matrices(weights.squeeze_dim(0), factors(&x));
                mask(to, mixing.composed(mask(from, x), matrices, None))
            },
            layout,
        );
    }
}

#[test]
fn scores_agree_by_comparing_and_by_sorting_even_with_ties() {
    for (members, places, fair) in [(1, 3, false), (2, 1, true), (21, 601, true), (300, 35, false)]
    {
        // Eighths give many members that are equal, and some errors of zero.
        let errors = (noise([2, members, 1, 1, places]) * 8.0).round() / 8.0
            + noise([2, 1, 1, 1, places]).round();
        assert_same([errors], |[x]| crps::crps(x, fair), |[x]| crps::composed(x, fair), members);
    }
}

#[test]
fn norms_over_the_batch_agree() {
    let [grid, ..] = grids();
    let norm = Norm {
        integral: Integral::new(&grid.sampling),
        groups: 3,
        epsilon: 0.01,
        is_centred: true,
    };
    assert_same(
        [[5, 3, 2, 192], [1, 1, 1, 3], [1, 1, 3, 1]].map(noise),
        |[x, gain, bias]| {
            norm.clone().apply_over_batch(x + 3.0, gain.flatten(0, 3), bias.flatten(0, 3))
        },
        |[x, gain, bias]| {
            as_one_item(x + 3.0, |x| norm.composed(x, gain.flatten(0, 3), bias.flatten(0, 3)))
        },
        grid,
    );
}

#[test]
fn norms_agree_for_any_groups_and_grid() {
    let options = [(6, 1, true), (2, 3, true), (1, 1, true), (2, 3, false)];
    for (grid, (groups, spheres, is_centred)) in grids().into_iter().cycle().zip(options) {
        let norm =
            Norm { integral: Integral::new(&grid.sampling), groups, epsilon: 0.01, is_centred };
        let inputs =
            [[2, 6, spheres, grid.shape().iter().product()], [1, 1, 1, 6], [1, 1, 6, 1]].map(noise);
        assert_same(
            inputs,
            |[x, gain, bias]| norm.clone().apply(x + 3.0, gain.flatten(0, 3), bias.flatten(0, 3)),
            |[x, gain, bias]| norm.composed(x + 3.0, gain.flatten(0, 3), bias.flatten(0, 3)),
            grid,
        );
    }
}

#[test]
fn sums_and_integrals_agree() {
    for shape in
        [[1, 1, 1, 1], [2, 3, 70_001, 1], [1, 2, 4099, 2], [1, 300, 17, 5], [1, 1, 40, 3000]]
    {
        assert_same([noise(shape)], |[x]| long_sum(x + 1.0, 2), |[x]| tree_sum(x + 1.0), shape);
    }
    for (grid, width) in grids().into_iter().zip([1, 2, 2]) {
        let integral = Integral::new(&grid.sampling);
        let x = noise([2, 3, grid.shape().iter().product(), width]);
        assert_same([x], |[x]| integral.apply(x + 1.0), |[x]| integral.composed(x + 1.0), grid);
    }
}

#[test]
fn a_tree_of_f32_sums_millions_of_equal_terms() {
    let tenths = noise([1, 1, 1, 1]).cast(DType::F32).full_like(0.1).expand([1, 1, 3_000_017, 1]);
    let found = tree_sum(tenths).into_scalar::<f64>();
    assert!((found / 300_001.7 - 1.0).abs() < 1e-6, "{found}");
}

#[test]
fn factors_agree_even_beyond_the_range_of_f32() {
    for (real, orders, size) in
        [(true, 7, 1.0), (false, 7, 1.0), (false, 3, 1e-50), (true, 1, 1e45)]
    {
        let triangle = Triangle { degrees: 7, orders, lowest_degree: 2, real };
        let mask = Mask::new(triangle);
        let factors = DegreeFactors::new(7, |l| size * (l - 3.0));
        let half = size.sqrt().recip();
        assert_same(
            [noise([3, 1, 7, 2 * triangle.columns()])],
            |[x]| mask.apply(x * half, Some(&factors)) * half,
            |[x]| mask.composed(x * half, Some(&factors)) * half,
            triangle,
        );
    }
}

#[test]
fn joined_halves_agree_over_several_tasks() {
    use crate::ops::halves::{composed, join_halves};
    assert_same([noise([2, 6, 111, 110])], |[x]| join_halves(x), |[x]| composed(x), ());
}

#[test]
fn bands_agree_for_each_kind_of_field_and_plane() {
    for (is_field_real, real, planes) in [(true, true, 1), (true, false, 2), (false, false, 3)] {
        for (degrees, orders) in [(1, 1), (6, 1), (6, 4), (95, 95)] {
            let band = Triangle { degrees, orders, lowest_degree: degrees / 3, real };
            let factors = noise([planes * degrees]).try_into_vec_as().unwrap();
            let filter = BandFilter::new(band, is_field_real, factors);
            let field =
                Triangle { degrees: degrees + 3, orders: orders + 2, real: is_field_real, ..band };
            assert_same(
                [noise([2, 1, field.degrees, 2 * field.columns()])],
                |[x]| filter.spread(x),
                |[x]| filter.composed_spread(x),
                (band, field),
            );
            assert_same(
                [noise([2, planes, degrees, 2 * band.columns()])],
                |[x]| filter.gather(x, 0.7),
                |[x]| filter.composed_gather(x, 0.7),
                (band, field),
            );
        }
    }
}

#[test]
fn steering_agrees_over_several_tasks() {
    for (real, planes, count, [rows, columns]) in
        [(true, 1, 5, [37, 51]), (true, 6, 23, [1, 1]), (false, 3, 5, [3, 601])]
    {
        let floats: Vec<f64> = noise([count, 2 * planes]).try_into_vec_as().unwrap();
        let phases = bytemuck::cast_slice(&floats).into();
        let op = PhaseSum { phases, planes, points: rows * columns, real };
        let maps = [2, count, rows, op.width() * columns];
        let steering = Steering::new(op);
        let below = || noise([2, planes, rows, 2 * columns]);
        let composed = |x, addend, direction| steering.composed(x, addend, direction);
        assert_same(
            [below()],
            |[x]| steering.up(x, None),
            |[x]| composed(x, None, Direction::Up),
            maps,
        );
        assert_same(
            [noise(maps)],
            |[x]| steering.down(x),
            |[x]| composed(x, None, Direction::Down),
            maps,
        );
        if real {
            assert_same(
                [below(), noise([2, 1, rows, columns])],
                |[x, addend]| steering.up(x, Some(addend)),
                |[x, addend]| composed(x, Some(addend), Direction::Up),
                maps,
            );
        }
    }
}

#[test]
fn products_of_maps_agree_over_several_tiles() {
    for shape in [[1, 1, 1, 1], [2, 7, 3, 2_501], [1, 31, 5, 8], [3, 1, 1, 20_003]] {
        let gram = Gram::new((noise([shape[3]]) + 1.5).try_into_vec_as().unwrap());
        assert_same([noise(shape)], |[x]| gram.apply(x), |[x]| gram.composed(x), shape);
    }
}
