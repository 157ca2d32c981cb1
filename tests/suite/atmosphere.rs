//! The primitive equations against Dinosaur, and against what the equations conserve.

#[path = "../../examples/baroclinic_wave/wave.rs"]
mod wave;

use burn::{
    config::Config,
    module::{Module, Param},
    tensor::{DType, Device, Tensor},
};
use burn_harmonics::{
    Error,
    atmosphere::*,
    dynamics::{Rollout, SplitEquations, State, TensorMap},
};
use serde::Deserialize;

use crate::support::{
    assert_close,
    check::{check_gradient, noise},
    device, panic_message, relative_error, tensor, values,
};

const IS_ON_CPU: bool = cfg!(not(any(feature = "wgpu", feature = "cuda", feature = "rocm")));

/// A line of the file that `tests/fixtures/atmosphere.py` writes.
#[derive(Deserialize)]
struct Case {
    name: String,
    interfaces: Vec<f64>,
    reference: Vec<f64>,
    tracers: Vec<String>,
    explicit: Vec<Vec<f64>>,
    step: Vec<Vec<f64>>,
}

fn cases() -> Vec<Case> {
    let lines = include_str!("../fixtures/atmosphere.jsonl").lines();
    lines.map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// The values that the fixtures' script starts from.
fn rough(layers: usize, number: usize) -> Tensor<4> {
    let value = |index: usize| (0.375 * (index * index) as f64 + number as f64).sin();
    tensor(&(0..layers * 288).map(value).collect::<Vec<_>>(), [1, layers, 12, 24], &device())
}

impl Case {
    fn config(&self) -> PrimitiveEquationsConfig {
        let levels = Levels::from_interfaces(self.interfaces.clone());
        PrimitiveEquationsConfig::new(triangular(7), levels)
            .with_reference_temperature(Some(self.reference.clone()))
    }

    fn build(
        &self,
        config: &PrimitiveEquationsConfig,
        device: &Device,
    ) -> (PrimitiveEquations, AtmosphereState) {
        let model = config.init(device).unwrap().with_relief(rough(1, 9).reshape([12, 24]) * 800.0);
        let layers = self.reference.len();
        let analyse = |field| model.calculus().scalar().forward(field);
        let wind = [rough(layers, 0) * 3e-5, rough(layers, 1) * 1e-5].map(analyse);
        let mut state = AtmosphereState::new(
            wind,
            analyse(rough(layers, 2) * 15.0),
            analyse(rough(1, 3) * 0.1),
        );
        for (number, name) in self.tracers.iter().enumerate() {
            let tracer = analyse(rough(layers, 4 + number) * 0.01 + 0.01);
            if name == "humidity" {
                state.humidity = Some(tracer)
            } else {
                state.tracers.push(tracer)
            }
        }
        (model, state)
    }
}

/// Collects the floats of each tensor of a state.
#[derive(Default)]
struct Collected(Vec<Tensor<4>>);

impl TensorMap for Collected {
    fn apply<const D: usize>(&mut self, floats: Tensor<D>) -> Tensor<D> {
        self.0.push(floats.clone().unsqueeze());
        floats
    }
}

fn fields(state: AtmosphereState) -> Vec<Tensor<4>> {
    let mut found = Collected::default();
    drop(state.map_tensors(&mut found));
    found.0
}

fn quiet(steps: usize) -> Rollout {
    Rollout::new(steps).with_random_steps(false)
}

#[test]
fn tendencies_and_a_step_match_dinosaur_with_forcing_moisture_and_uneven_levels() {
    for case in cases() {
        let (model, state) = case.build(&case.config(), &device());
        let stepper = Stepper::new(1800.0);
        let forced = model.clone().with_physics(HeldSuarez::new());
        let found = match &*case.name {
            "forced" => [forced.explicit(&state, 0.0), stepper.step(&forced, state)],
            _ => [model.explicit(&state, 0.0), stepper.step(&model, state)],
        };
        for (found, expected) in found.into_iter().zip([&case.explicit, &case.step]) {
            let found = fields(found);
            assert_eq!(found.len(), expected.len());
            for (number, (floats, expected)) in found.into_iter().zip(expected).enumerate() {
                let field = model
                    .calculus()
                    .scalar()
                    .inverse(burn_harmonics::ComplexTensor::from_interleaved(floats));
                let thinned: Vec<f64> = values(field).into_iter().step_by(13).collect();
                let error = relative_error(&thinned, expected);
                assert!(error <= 1e-10, "field {number} of {} is off by {error:e}", case.name);
            }
        }
    }
}

/// A GPU in software takes only the first day.
#[test]
fn the_baroclinic_wave_matches_dinosaur_in_f64_and_follows_it_in_f32() {
    let table = [
        (1, [999.604403439, 1000.240348342, 5.785817340e-6, 307.257700085]),
        (4, [997.809023989, 1001.831674968, 8.458234515e-6, 307.242872206]),
        (4, [967.674169815, 1021.859801352, 6.895667591e-5, 307.966248699]),
    ];
    let stepper = Stepper::new(1800.0);
    let (model, mut state) = wave::start(21, 8, 1.0, &device(), DType::F64).unwrap();
    for (days, expected) in table.into_iter().take(if IS_ON_CPU { 3 } else { 1 }) {
        state = stepper.run(&model, state, &quiet(48 * days)).unwrap();
        let pressures = wave::pressure_departure(&model, &state) + 1000.0;
        let vorticity = model.calculus().scalar().inverse(state.vorticity.clone());
        let lowest =
            [vorticity, model.on_grid(&state).temperature].map(|field| field.narrow(1, 7, 1).max());
        let found = [&[pressures.clone().min(), pressures.clone().max()], &lowest[..]].concat();
        for ((found, expected), tolerance) in
            found.into_iter().zip(expected).zip([1e-6, 1e-6, 1e-13, 1e-6])
        {
            let found = found.into_scalar::<f64>();
            assert!((found - expected).abs() <= tolerance, "{found} for {expected}");
        }
        if days == 1 {
            let (model, start) = wave::start(21, 8, 1.0, &device(), DType::F32).unwrap();
            let single =
                wave::pressure_departure(&model, &stepper.run(&model, start, &quiet(48)).unwrap());
            let gap =
                (single.cast(DType::F64) + 1000.0 - pressures).abs().max().into_scalar::<f64>();
            println!("f32 is within {gap:.1e} hPa");
            assert!(gap <= 0.01, "f32 is off by {gap} hPa");
        }
    }
}

#[test]
fn the_gradient_through_a_day_matches_dinosaur() {
    let (model, mut state) = wave::start(21, 8, 1.0, &device(), DType::F64).unwrap();
    let factor = tensor(&[1.0], [1; 4], &device().autodiff()).require_grad();
    state.temperature_departure = state.temperature_departure * factor.clone();
    let mean_square =
        wave::mean_square(&model, &Stepper::new(1800.0).run(&model, state, &quiet(48)).unwrap());
    let slope = factor.grad(&mean_square.backward()).unwrap().into_scalar::<f64>();
    assert!((mean_square.into_scalar::<f64>() - 8.0776035e-3).abs() <= 1e-10);
    assert!((slope - 1.229401585).abs() <= 1e-7, "{slope}");
}

/// The jets are balanced only to the error of eight layers, so they swing before they settle. A GPU in
/// software takes only the first six hours, and must swing as the CPU does.
#[test]
fn the_steady_state_stays_steady_and_keeps_its_budgets() {
    let steps = if IS_ON_CPU { 240 } else { 12 };
    let run_on = |device: &Device| {
        let (model, start) = wave::start(21, 8, 0.0, device, DType::F64).unwrap();
        let end = Stepper::new(1800.0).run(&model, start.clone(), &quiet(steps)).unwrap();
        let change = model.on_grid(&end).east - model.on_grid(&start).east;
        (change.abs().max().into_scalar::<f64>(), model, start, end)
    };
    let (drift, model, start, end) = run_on(&device());
    let east = model.on_grid(&end).east;
    let asymmetry = (east.clone() - east.mean_dim(3)).abs().max().into_scalar::<f64>();
    println!("the jets move by {drift:.2} m/s, and vary by {asymmetry:.1e} along a ring");
    assert!(asymmetry < 1e-9, "the jets vary by {asymmetry} m/s along a ring");
    if IS_ON_CPU {
        assert!(drift < 1.0, "the jets move by {drift} m/s in five days");
    } else {
        assert_close(&[drift], &[run_on(&Device::flex()).0], 1e-9, "the swing of the jets");
    }
    let [before, after] = [&start, &end].map(|state| model.budgets(state));
    let pairs = [
        [before.mass, after.mass],
        [before.energy, after.energy],
        [before.angular_momentum, after.angular_momentum],
    ];
    for [before, after] in pairs {
        assert_close(&values(after), &values(before), 1e-5, "a budget");
    }
}

#[test]
fn the_budgets_of_a_solid_rotation_have_their_closed_forms() {
    let Planet { radius, gravity, rotation_rate, heat_capacity, .. } = Planet::new();
    let model =
        PrimitiveEquationsConfig::new(triangular(5), Levels::equal(3)).init(&device()).unwrap();
    let grid = model.calculus().scalar().grid();
    let east = crate::support::sampled(grid, |theta, _| 20.0 * theta.sin())
        .unsqueeze::<4>()
        .expand([2, 3, 8, 16]);
    let pressure = east.clone().narrow(1, 0, 1).full_like(9e4);
    let found = model.budgets(&model.analyse(Air::new(
        [east.clone(), east.zeros_like()],
        east.full_like(250.0),
        pressure,
    )));
    let mass = 4.0 * std::f64::consts::PI * radius * radius * 9e4 / gravity;
    assert_close(&values(found.mass), &[mass; 2], 1e-13, "mass");
    assert_close(
        &values(found.energy),
        &[mass * (400.0 / 3.0 + 250.0 * heat_capacity); 2],
        1e-13,
        "energy",
    );
    let momentum = mass * radius * (20.0 + rotation_rate * radius) * 2.0 / 3.0;
    assert_close(&values(found.angular_momentum), &[momentum; 2], 1e-13, "angular momentum");
}

fn adjust(model: &mut PrimitiveEquations<HeldSuarez>, changes: Tensor<1>) {
    let adjustments = model.adjustments.as_mut().unwrap();
    let all = [
        &mut adjustments.radius,
        &mut adjustments.rotation_rate,
        &mut adjustments.gravity,
        &mut adjustments.gas_constant,
        &mut adjustments.heat_capacity,
        &mut adjustments.vapour_gas_constant,
        &mut adjustments.vapour_heat_capacity,
    ];
    for (number, change) in all.into_iter().enumerate() {
        *change = Param::initialized(change.id, changes.clone().narrow(0, number, 1));
    }
}

#[test]
fn adjusted_constants_give_the_tendency_of_another_planet() {
    let case = &cases()[1];
    let changes = [0.05, -0.1, 0.07, 0.03, -0.04, 0.08, -0.06];
    let earth = Planet::new();
    let other = Planet::new()
        .with_radius(earth.radius * 1.05)
        .with_rotation_rate(earth.rotation_rate * 0.9)
        .with_gravity(earth.gravity * 1.07)
        .with_gas_constant(earth.gas_constant * 1.03)
        .with_heat_capacity(earth.heat_capacity * 0.96)
        .with_vapour_gas_constant(earth.vapour_gas_constant * 1.08)
        .with_vapour_heat_capacity(earth.vapour_heat_capacity * 0.94);
    let (adjusted, state) = case.build(&case.config().with_learnt_constants(true), &device());
    let mut adjusted = adjusted.with_physics(HeldSuarez::new());
    adjust(&mut adjusted, tensor(&changes, [7], &device()));
    let rebuilt =
        case.build(&case.config().with_planet(other), &device()).0.with_physics(HeldSuarez::new());
    let [found, expected] = [adjusted, rebuilt].map(|model| {
        let whole = burn_harmonics::dynamics::weighted_sum(&[
            (1.0, &model.explicit(&state, 0.0)),
            (1.0, &model.implicit(&state)),
        ]);
        let budgets = model.budgets(&state);
        let totals =
            [budgets.mass, budgets.energy, budgets.angular_momentum].map(Tensor::unsqueeze);
        [fields(whole), totals.into()].concat()
    });
    for (found, expected) in found.into_iter().zip(expected) {
        assert!(relative_error(&values(found), &values(expected)) < 1e-12);
    }
}

/// Physics with a parameter, which gives every kind of tendency.
#[derive(Module, Debug)]
struct Sources {
    rates: Param<Tensor<4>>,
}

impl Physics for Sources {
    fn tendencies(&self, air: &Air, surroundings: &Surroundings) -> Tendencies {
        let rates = self.rates.val() * 1e-4;
        Tendencies::new()
            .with_wind([
                air.north.clone() * rates.clone(),
                surroundings.sin_latitude.clone() * rates.clone(),
            ])
            .with_temperature(air.humidity.clone().unwrap() * rates.clone() * 100.0)
            .with_humidity(rates.clone() * 0.01)
            .with_tracer(0, air.tracers[0].clone() * rates)
    }
}

#[test]
fn gradients_reach_the_physics_the_relief_and_the_constants() {
    let case = &cases()[1];
    let (model, state) = case.build(&case.config().with_learnt_constants(true), &device());
    fn outcome<P: Physics + Module + burn::module::ModuleDisplay + 'static>(
        model: &PrimitiveEquations<P>,
        state: &AtmosphereState,
    ) -> Tensor<4> {
        let air = model.on_grid(&Stepper::new(900.0).run(model, state.clone(), &quiet(2)).unwrap());
        air.east + air.temperature - 250.0
            + (air.humidity.unwrap() + air.tracers[0].clone()) * 100.0
    }
    check_gradient("physics", noise([1, 4, 1, 1], 1), |rates| {
        let sources = Sources { rates: Param::initialized(Default::default(), rates) };
        outcome(&model.clone().with_physics((sources, HeldSuarez::new())), &state)
    });
    check_gradient("relief", noise([12, 24], 2), |heights| {
        outcome(&model.clone().with_relief(heights * 500.0), &state)
    });
    check_gradient("constants", noise([7], 3) * 0.01, |changes| {
        let mut model = model.clone().with_physics(HeldSuarez::new());
        adjust(&mut model, changes);
        outcome(&model, &state)
    });
}

#[test]
fn each_member_of_an_ensemble_moves_as_it_would_alone() {
    let case = &cases()[1];
    let (model, first) = case.build(&case.config(), &device());
    let stepper = Stepper::new(900.0);
    let second = stepper.step(&model, first.clone());
    let [a, b] = [&first, &second].map(|state| model.on_grid(state));
    let both = |a: &Tensor<4>, b: &Tensor<4>| Tensor::cat(vec![a.clone(), b.clone()], 0);
    let joined = |a: &Air, b: &Air| {
        let wind = [both(&a.east, &b.east), both(&a.north, &b.north)];
        Air::new(
            wind,
            both(&a.temperature, &b.temperature),
            both(&a.surface_pressure, &b.surface_pressure),
        )
    };
    let together = fields(stepper.step(&model, model.analyse(joined(&a, &b))));
    let alone = fields(stepper.step(
        &model,
        model.analyse(Air::new([b.east, b.north], b.temperature, b.surface_pressure)),
    ));
    for (together, alone) in together.into_iter().zip(alone) {
        assert!(relative_error(&values(together.narrow(0, 1, 1)), &values(alone)) < 1e-13);
    }
}

#[test]
fn a_step_that_is_too_long_is_reported_with_its_number() {
    let case = &cases()[0];
    let (model, state) = case.build(&case.config(), &device());
    let stepper = Stepper::new(40_000.0);
    let error = stepper.run(&model, state.clone(), &quiet(200)).unwrap_err();
    let Error::Unstable { step, truncation: 7, .. } = error else { panic!("{error}") };
    assert!(error.to_string().contains("40000 s is too long"));
    assert!(step > 0 && stepper.run(&model, state.clone(), &quiet(step)).is_ok());

    let mut broken = state;
    broken.vorticity = broken.vorticity * f64::NAN;
    assert!(
        stepper.run(&model, broken, &quiet(3)).unwrap_err().to_string().contains("first state")
    );
}

#[test]
fn wrong_options_and_states_are_refused() {
    let config = |levels| PrimitiveEquationsConfig::new(triangular(5), levels);
    let refusal =
        |config: PrimitiveEquationsConfig| config.init(&device()).unwrap_err().to_string();
    for interfaces in
        [vec![0.0, 0.6, 0.5, 1.0], vec![0.1, 1.0], vec![0.0, f64::NAN, 1.0], vec![1.0, 0.0]]
    {
        assert!(refusal(config(Levels::from_interfaces(interfaces))).contains("must rise"));
    }
    assert!(refusal(config(Levels::equal(0))).contains("layers"));
    assert!(refusal(config(Levels::equal(usize::MAX))).contains("more than 256"));
    let two = config(Levels::equal(2));
    assert!(
        refusal(two.clone().with_reference_temperature(Some(vec![288.0]))).contains("reference")
    );
    assert!(refusal(two.clone().with_planet(Planet::new().with_gravity(0.0))).contains("gravity"));
    assert!(
        refusal(PrimitiveEquationsConfig::new(triangular(usize::MAX), Levels::equal(2)))
            .contains("must be from")
    );
    let stored = PrimitiveEquationsConfig::load_binary(two.to_string().as_bytes()).unwrap();
    assert_eq!(stored.levels, two.levels);

    let case = &cases()[0];
    let (model, state) = case.build(&case.config(), &device());
    assert!(Stepper::new(0.0).run(&model, state.clone(), &quiet(1)).is_err());
    let mut short = state.clone();
    short.divergence = short.divergence.narrow(1, 0, 3);
    assert!(panic_message(|| model.on_grid(&short)).contains("divergence of shape [1, 4, 8, 8]"));
    let mut mixed = state;
    mixed.divergence = mixed.divergence.cast(DType::F32);
    assert!(panic_message(|| model.on_grid(&mixed)).contains("all in f32 or all in f64"));
}

#[test]
fn interpolation_is_exact_for_a_profile_that_is_linear_in_the_logarithm_of_pressure() {
    let pressures = [1e3, 1e4, 3e4, 5e4, 8.5e4, 1e5];
    let levels = Levels::from_interfaces(vec![0.0, 0.1, 0.5, 0.8, 1.0]);
    let along = |numbers: &[f64]| {
        tensor(
            &numbers.iter().map(|number| number.ln()).collect::<Vec<_>>(),
            [1, numbers.len(), 1, 1],
            &device(),
        )
    };
    let log_surface = noise([2, 1, 3, 5], 1) * 0.1 + 11.4;
    let surface = burn_harmonics::elementwise::map(log_surface.clone(), |x| x.exp());
    let slopes = noise([2, 1, 3, 5], 2) + 2.0;
    let on_pressures = along(&pressures) * slopes.clone();
    let on_layers =
        to_sigma_levels(on_pressures.clone(), &pressures, surface.clone(), &levels).unwrap();
    let expected = (along(&levels.centres()) + log_surface.clone()) * slopes.clone();
    assert_close(&values(on_layers.clone()), &values(expected.clone()), 1e-13, "to σ");

    // The last level is under the ground, and gets the lowest layer.
    let back = to_pressure_levels(on_layers, &levels, surface.clone(), &[5e4, 1e4, 1.2e5]).unwrap();
    let expected =
        Tensor::cat(vec![along(&[5e4, 1e4]) * slopes.clone(), expected.narrow(1, 3, 1)], 1);
    assert_close(&values(back), &values(expected), 1e-13, "to pressure");

    let log_ground = log_surface + 0.1;
    let found =
        pressure_at_geopotential(-on_pressures, &pressures, -log_ground.clone() * slopes).unwrap();
    let expected: Vec<f64> = values(log_ground).into_iter().map(f64::exp).collect();
    assert!(expected.iter().any(|&pressure| pressure > 1e5));
    assert_close(&values(found), &expected, 1e-13, "surface pressure");

    let field = noise([2, 6, 3, 5], 3);
    let to_layers = |field, surface| to_sigma_levels(field, &pressures, surface, &levels).unwrap();
    check_gradient("field", field.clone(), |field| to_layers(field, surface.clone()));
    check_gradient("surface", surface.clone() * 1e-5, |bars| to_layers(field.clone(), bars * 1e5));
    assert!(to_sigma_levels(field, &[6.0, 5.0, 4.0, 3.0, 2.0, 1.0], surface, &levels).is_err());
}
