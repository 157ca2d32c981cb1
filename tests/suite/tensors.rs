//! How plans meet Burn: batches, views, NaNs, threads and modules.

use burn::{
    module::Module,
    nn::{Linear, LinearConfig},
    tensor::{DType, Device, Tensor},
};
use burn_harmonics::{Grid, RealSht, Ring, Sht, ShtConfig};
use rayon::prelude::*;

use crate::support::{Map, Plan, assert_close, device, exact_grids, inexact_grids, tensor, values};

fn plans() -> Vec<Plan> {
    let kinds = |grid: Grid| {
        [None, Some(2)]
            .map(|spin| Plan::new(ShtConfig::new(grid.clone()).with_band_limit(10), spin))
    };
    exact_grids(10).into_iter().chain(inexact_grids()).flat_map(kinds).collect()
}

#[test]
fn each_field_of_a_batch_is_transformed_as_if_alone() {
    for plan in plans() {
        for map in [Map::Forward, Map::Inverse] {
            let input = plan.random_input(map, 6, 1);
            let [_, rows, columns] = plan.input_shape(map, 1);
            let output = plan.apply(map, tensor(&input, [2, 1, 3, rows, columns], &device()));
            assert_eq!(output.dims()[..3], [2, 1, 3]);
            let alone = |field| values(plan.apply(map, tensor(field, [rows, columns], &device())));
            let expected: Vec<f64> = input.chunks(rows * columns).flat_map(alone).collect();
            assert_close(&values(output), &expected, 1e-14, (map, &plan));
        }
    }
}

#[test]
fn a_large_batch_in_f32_matches_f64_and_keeps_a_nan_to_its_field() {
    // Enough bytes that the CPU takes the batch in parts.
    for (grid, spin) in [(Grid::mwss(40), Some(2)), (Grid::healpix(20), None)] {
        let plan = Plan::new(ShtConfig::new(grid).with_band_limit(40).with_iterations(0), spin);
        for map in [Map::Forward, Map::Inverse] {
            let mut input = plan.random_input(map, 181, 1);
            let last = input.len() - 2;
            input[last] = f64::NAN;
            let expected =
                values(plan.apply(map, plan.input(map, &input, &Device::flex()).narrow(0, 0, 180)));
            let found =
                values(plan.apply(map, plan.input(map, &input, &device()).cast(DType::F32)));
            let (clean, spoilt) = found.split_at(expected.len());
            assert_close(clean, &expected, 3e-6, (map, &plan));
            assert!(spoilt[spoilt.len() - 2..].iter().any(|value| value.is_nan()), "{plan:?}");
        }
    }
}

#[test]
fn views_give_the_same_result_as_their_copies() {
    for plan in plans() {
        for map in [Map::Forward, Map::Inverse] {
            let base = plan.input(map, &plan.random_input(map, 3, 2), &device());
            let [_, rows, columns] = base.dims();
            let views = [
                base.clone().reshape([columns, rows, 3]).swap_dims(0, 2),
                base.clone().narrow(0, 1, 2),
                base.clone().flip([1]),
                base.narrow(0, 2, 1).expand([4, rows, columns]),
            ];
            for view in views {
                assert_eq!(
                    values(plan.apply(map, view.clone())),
                    plan.run(map, &values(view)),
                    "{plan:?}"
                );
            }
        }
    }
}

#[test]
fn an_empty_batch_gives_an_empty_result_and_gradient() {
    for plan in plans() {
        for map in Map::ALL {
            let ([_, a, b], [_, c, d]) =
                (plan.input_shape(map, 0), plan.input_shape(map.adjoint(), 0));
            let input =
                Tensor::<4>::zeros([2, 0, a, b], (&device().autodiff(), DType::F32)).require_grad();
            let output = plan.apply(map, input.clone());
            assert_eq!((output.dims(), output.dtype()), ([2, 0, c, d], DType::F32));
            assert_eq!(input.grad(&output.sum().backward()).unwrap().dims(), input.dims());
        }
    }
}

#[test]
fn ignored_entries_are_never_read() {
    for plan in plans() {
        let clean = plan.random_coefficients(1, 3);
        let mut littered = clean.clone();
        plan.fill_ignored(&mut littered, f64::NAN);
        assert_eq!(plan.run(Map::Inverse, &littered), plan.run(Map::Inverse, &clean), "{plan:?}");
    }
}

#[test]
fn a_nan_fills_its_own_field_and_no_other() {
    // On the last grid every term of the highest order is negligible, and is skipped.
    let polar = Grid::from_rings([Ring::new(1e-3, 5, 0.0, 1.0), Ring::new(2e-3, 5, 0.0, 1.0)]);
    for grid in [Grid::mw(40), Grid::gl(40), Grid::healpix(8), polar] {
        for spin in [None, Some(3)] {
            let plan = Plan::new(ShtConfig::new(grid.clone()).with_band_limit(40), spin);

            let mut coefficients = plan.random_coefficients(2, 4);
            let highest = coefficients.len() / 2 - 2;
            coefficients[highest] = f64::NAN;
            let fields = plan.run(Map::Inverse, &coefficients);
            let (first, second) = fields.split_at(fields.len() / 2);
            assert!(
                first.chunks(2).all(|pair| pair.iter().any(|value| value.is_nan())),
                "{plan:?}"
            );
            assert!(second.iter().all(|value| value.is_finite()), "{plan:?}");

            let mut fields = plan.random_input(Map::Forward, 2, 5);
            fields[0] = f64::NAN;
            let coefficients = plan.run(Map::Forward, &fields);
            let (first, second) = coefficients.split_at(coefficients.len() / 2);
            let last_degree = &first[first.len() / 40 * 39..];
            assert!(
                last_degree.chunks(2).all(|pair| pair.iter().any(|value| value.is_nan())),
                "{plan:?}"
            );
            assert!(second.iter().all(|value| value.is_finite()), "{plan:?}");
        }
    }
}

#[test]
fn results_do_not_depend_on_the_number_of_threads() {
    for (grid, spin) in [(Grid::mw(70), None), (Grid::gl(70), Some(2)), (Grid::healpix(16), None)] {
        let run = |threads: usize| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| {
                let plan = Plan::new(ShtConfig::new(grid.clone()), spin);
                [Map::Forward, Map::Inverse].map(|map| plan.run(map, &plan.random_input(map, 5, 6)))
            })
        };
        assert!(run(1) == run(2) && run(1) == run(5), "{grid}");
    }
}

#[test]
fn many_threads_can_share_a_plan_from_its_first_call() {
    let new = || Plan::new(ShtConfig::new(Grid::gl(40)), Some(1));
    let (plan, field) = (new(), new().random_input(Map::Forward, 1, 7));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(6).build().unwrap();
    let results: Vec<_> =
        pool.install(|| (0..24).into_par_iter().map(|_| plan.run(Map::Forward, &field)).collect());
    assert!(results == vec![new().run(Map::Forward, &field); 24]);
}

#[derive(Module, Debug)]
struct Model {
    real: RealSht,
    spin: Sht,
    linear: Linear,
}

#[test]
fn a_plan_sits_in_a_module_and_adds_no_parameters() {
    let (device, config) = (device().autodiff(), ShtConfig::new(Grid::mw(4)));
    let model = Model {
        real: config.init_real(&device).unwrap(),
        spin: config.with_spin(2).init(&device).unwrap(),
        linear: LinearConfig::new(7, 7).init(&device),
    };
    assert_eq!(model.num_params(), 56);
    assert!(model.to_string().contains("MW 4 × 7"), "{model}");
    let field = model.linear.forward(Tensor::<3>::ones([2, 4, 7], &device));
    let gradients = model.real.forward(field).norm_sqr().sum().backward();
    assert!(
        values(model.linear.weight.grad(&gradients).unwrap()).iter().any(|&value| value != 0.0)
    );
    assert_eq!(model.valid().spin.spin(), 2);
}
