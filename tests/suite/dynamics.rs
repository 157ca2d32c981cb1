//! Rollouts against plain loops, steppers against exact solutions, and the algebra of solvers.

use std::sync::{Arc, Mutex};

use burn::{
    module::{Module, Param},
    nn::{BatchNorm, BatchNormConfig, Dropout, DropoutConfig},
    tensor::{DType, Device, Tensor},
};
use burn_harmonics::{
    ComplexTensor, Error, Grid, ShtConfig,
    dynamics::{NoParameters, Rollout, SplitEquations, runge_kutta, sil3, weighted_sum},
    elementwise,
};

use crate::support::{
    assert_close,
    check::{check_gradient, complex_noise, floats, noise},
    device, panic_message, program, relative_error, tensor, values,
};

/// A rollout that leaves Burn's generator to the other tests.
fn quiet(steps: usize) -> Rollout {
    Rollout::new(steps).with_random_steps(false)
}

/// Runs a test again in a process of its own, since Burn has one generator for each. Returns whether this
/// is that process.
fn is_alone(name: &str) -> bool {
    if std::env::var_os("ALONE").is_some() {
        return true;
    }
    let words = program::with_runner(std::env::current_exe().unwrap().to_str().unwrap());
    let mut command = std::process::Command::new(&words[0]);
    let output =
        command.args(&words[1..]).args(["--exact", name]).env("ALONE", "1").output().unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && report.contains("1 passed"), "{report}{errors}");
    false
}

#[derive(Module, Debug)]
struct Cell {
    weights: Param<Tensor<2>>,
    gains: Param<Tensor<1>>,
    frozen: Param<Tensor<1>>,
    dropout: Dropout,
}

type Pair = (Tensor<2>, ComplexTensor<1>);

impl Cell {
    fn new(dropout: f64, device: &Device) -> Self {
        let gains = || tensor(&[0.9, -0.4, 0.7], [3], device);
        Self {
            weights: Param::from_tensor(tensor(&values(noise([3, 3], 1)), [3, 3], device)),
            gains: Param::from_tensor(gains()),
            frozen: Param::from_tensor(gains()).set_require_grad(false),
            dropout: DropoutConfig::new(dropout).init(),
        }
    }

    fn step(&self, (real, complex): Pair, number: usize) -> (Pair, Option<Tensor<1>>) {
        let mixed = (self.dropout.forward(real.clone()).unsqueeze_dim::<3>(2)
            * self.weights.val().unsqueeze())
        .sum_dim(1);
        let real = real * 0.5 + elementwise::tanh(mixed.reshape([4, 3]) + complex.re().unsqueeze());
        let push =
            ComplexTensor::new(real.clone().sum_dim(0).reshape([3]) * 0.1, self.frozen.val());
        let complex = complex * self.gains.val() + push;
        let loss = (number % 3 == 1).then(|| real.clone().square().sum());
        ((real, complex), loss)
    }
}

/// The loss and the gradients of a graph with an encoder before `run`, and a loss after it that uses a
/// parameter too.
fn outcome(cell: &Cell, device: &Device, run: impl FnOnce(Pair) -> (Pair, Tensor<1>)) -> Vec<f64> {
    let code = tensor(&values(noise([4, 3], 2)), [4, 3], device).require_grad();
    let encoded = code.clone() * cell.gains.val().unsqueeze();
    let ((real, complex), along) = run((encoded, complex_noise([3], 3)));
    let loss = along + (complex.norm_sqr() * cell.gains.val()).sum() + real.sum();
    let gradients = loss.backward();
    assert!(cell.frozen.grad(&gradients).is_none());
    let [of_code, of_weights] =
        [code, cell.weights.val()].map(|leaf| values(leaf.grad(&gradients).unwrap()));
    [values(loss), of_code, of_weights, values(cell.gains.grad(&gradients).unwrap())].concat()
}

fn plain_loop(
    cell: &Cell,
    mut state: Pair,
    steps: usize,
    before_step: impl Fn(usize),
) -> (Pair, Tensor<1>) {
    let mut total = tensor(&[0.0], [1], &device());
    for number in 0..steps {
        before_step(number);
        let (next, loss) = cell.step(state, number);
        state = next;
        total = loss.into_iter().fold(total, |total, loss| loss + total);
    }
    (state, total)
}

#[test]
fn a_recomputed_gradient_equals_the_plain_one_for_any_stretch() {
    for device in [device().autodiff(), device().autodiff().gradient_checkpointing()] {
        let cell = Cell::new(0.0, &device);
        for (steps, stretch) in [(11, 1), (11, 3), (11, 11), (11, usize::MAX), (1, 2)] {
            let expected = outcome(&cell, &device, |state| plain_loop(&cell, state, steps, |_| ()));
            let rollout = quiet(steps).with_stretch(stretch);
            let found = outcome(&cell, &device, |state| {
                rollout.run_with_loss(&cell, state, Cell::step).unwrap()
            });
            assert_close(&found, &expected, 1e-12, (steps, stretch));
        }
    }
}

#[test]
fn dropout_draws_the_same_numbers_again() {
    if !is_alone("dynamics::dropout_draws_the_same_numbers_again") {
        return;
    }
    let device = device().autodiff();
    let cell = Cell::new(0.3, &device);
    let through = |rollout: Rollout| {
        outcome(&cell, &device, |state| rollout.run_with_loss(&cell, state, Cell::step).unwrap())
    };
    let expected = outcome(&cell, &device, |state| {
        plain_loop(&cell, state, 7, |step| device.seed(40 + step as u64))
    });
    for stretch in [1, 3, 7] {
        assert_close(
            &through(Rollout::new(7).with_seed(40).with_stretch(stretch)),
            &expected,
            1e-12,
            stretch,
        );
    }

    // By default the device's own seed decides, and each run draws other numbers.
    let [first, again] = [2, 5].map(|stretch| {
        device.seed(1);
        through(Rollout::new(7).with_stretch(stretch))
    });
    assert_close(&again, &first, 1e-12, "the same seed");
    assert!(relative_error(&through(Rollout::new(7)), &first) > 1e-3);
    assert!(panic_message(|| through(quiet(7))).contains("another result when it was run again"));
}

#[test]
fn running_statistics_move_once_and_a_model_outside_training_stays_outside() {
    let device = device().autodiff();
    let step =
        |norm: &BatchNorm, x: Tensor<3>, _| norm.forward(x.clone() * x.clone() * 0.2 + x) + 0.5;
    for is_training in [true, false] {
        let [found, expected] = [true, false].map(|recomputes| {
            let norm = BatchNormConfig::new(2).init(&device);
            let norm = if is_training { norm } else { norm.valid() };
            let start = noise([3, 2, 4], 1).cast(DType::F32).autodiff().require_grad();
            let end = match recomputes {
                true => quiet(5).with_stretch(2).run(&norm, start.clone(), step).unwrap(),
                false => (0..5).fold(start.clone(), |x, number| step(&norm, x, number)),
            };
            let gradients = (end * noise([3, 2, 4], 2).cast(DType::F32)).sum().backward();
            let statistics =
                [norm.running_mean.value_sync(), norm.running_var.value_sync()].map(values);
            [values(start.grad(&gradients).unwrap()), statistics.concat()]
        });
        for (found, expected) in found.iter().zip(&expected) {
            assert_close(found, expected, 1e-5, is_training);
        }
    }
}

#[test]
fn a_step_may_capture_constants_and_run_a_rollout_of_its_own() {
    let constant = noise([5], 1).autodiff();
    let inner = move |_: &NoParameters, x: Tensor<1>, _| {
        elementwise::tanh(x.clone()) * 0.1 + x + constant.clone()
    };
    let outer =
        move |_: &NoParameters, x, _| quiet(2).run(&NoParameters, x, inner.clone()).unwrap();
    check_gradient("nested", noise([5], 2), |x| {
        quiet(3).run(&NoParameters, x, outer.clone()).unwrap()
    });
    check_gradient("no steps", noise([5], 2), |x| {
        quiet(0).run(&NoParameters, x, outer.clone()).unwrap()
    });
}

#[test]
fn a_rollout_reports_its_progress_and_what_goes_wrong() {
    let start = tensor(&[1e-3, 10.0], [2], &device().autodiff()).require_grad();
    let square = |_: &NoParameters, x: Tensor<1>, _| x.clone() * x;
    // The ninth square of 10 is the first that f64 cannot hold.
    let error = quiet(40).run(&NoParameters, start.clone(), square).unwrap_err();
    assert!(matches!(error, Error::NotFinite { step: 8, .. }), "{error}");
    assert!(quiet(40).with_checks(false).run(&NoParameters, start.clone(), square).is_ok());
    assert!(quiet(3).with_stretch(0).run(&NoParameters, start.clone(), square).is_err());
    let captured = start.clone();
    let error = quiet(3)
        .run(&NoParameters, start.clone(), move |_, x, _| x * captured.clone())
        .unwrap_err();
    assert!(error.to_string().contains("neither a parameter"));

    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = seen.clone();
    let rollout = quiet(3)
        .with_stretch(2)
        .with_progress(move |at| log.lock().unwrap().push((at.is_backward, at.done)));
    drop(rollout.run(&NoParameters, start, square).unwrap().sum().backward());
    assert_eq!(*seen.lock().unwrap(), [(false, 1), (false, 2), (false, 3), (true, 1), (true, 3)]);
}

/// Equations whose implicit part is `stiffness` · y, and which have the solution y = `amplitude` · sin t.
/// A step begins at t = `start`.
struct Tracking {
    stiffness: f64,
    amplitude: f64,
    start: f64,
}

impl SplitEquations for Tracking {
    type State = Tensor<1>;

    fn explicit(&self, y: &Tensor<1>, elapsed: f64) -> Tensor<1> {
        let [sine, cosine] =
            [f64::sin, f64::cos].map(|wave| self.amplitude * wave(self.start + elapsed));
        // The last term is zero on the solution, and makes the explicit part depend on the state.
        y.full_like(cosine - sine * self.stiffness) + (y.clone() * y.clone() - sine * sine)
    }

    fn implicit(&self, y: &Tensor<1>) -> Tensor<1> {
        y.clone() * self.stiffness
    }

    fn solve_implicit(&self, y: Tensor<1>, seconds: f64) -> Tensor<1> {
        y * (1.0 - seconds * self.stiffness).recip()
    }
}

#[test]
fn the_steppers_have_their_orders_and_sil3_survives_a_stiff_part() {
    let error = |is_split: bool, steps: usize| {
        let h = 1.0 / steps as f64;
        let step = |y: Tensor<1>, number: usize| {
            let equations = Tracking { stiffness: -2.0, amplitude: 1.0, start: number as f64 * h };
            if is_split {
                return sil3(&equations, y, h);
            }
            runge_kutta(y, h, |y, elapsed| equations.explicit(y, elapsed) + equations.implicit(y))
        };
        ((0..steps).fold(tensor(&[0.0], [1], &device()), step).into_scalar::<f64>() - 1_f64.sin())
            .abs()
    };
    let order = |is_split| (error(is_split, 16) / error(is_split, 32)).log2();
    assert!(
        (order(false) - 4.0).abs() < 0.2 && (order(true) - 2.0).abs() < 0.3,
        "{} {}",
        order(false),
        order(true)
    );
    let stiff = Tracking { stiffness: -1e4, amplitude: 0.0, start: 0.0 };
    let decayed = (0..8).fold(tensor(&[0.1], [1], &device()), |y, _| sil3(&stiff, y, 0.1));
    assert!(decayed.into_scalar::<f64>().abs() < 1e-9);
}

#[test]
fn a_weighted_sum_takes_any_state_and_refuses_unlike_ones() {
    let state =
        |x: Tensor<2>| (vec![x.clone(), x.clone() * 3.0], Some(ComplexTensor::from_interleaved(x)));
    let sum = |x: Tensor<2>| {
        let (real, complex) =
            weighted_sum(&[(1.0, &state(x.clone())), (-0.25, &state(x.clone() * x))]);
        real[1].clone() + complex.unwrap().into_interleaved()
    };
    let x = noise([2, 4], 1);
    let expected: Vec<f64> = values(x.clone()).into_iter().map(|x| 4.0 * x - x * x).collect();
    assert_close(&values(sum(x.clone())), &expected, 1e-14, "sum");
    check_gradient("sum", x.clone(), sum);
    let [one, two] = [vec![x.clone()], vec![x.clone(), x.clone()]];
    assert!(panic_message(|| weighted_sum(&[(1.0, &one), (1.0, &two)])).contains("same number"));
    assert!(
        panic_message(|| weighted_sum(&[(1.0, &x), (1.0, &noise([1, 4], 1))]))
            .contains("one shape")
    );
}

#[test]
fn the_inner_product_is_the_integral_and_matrices_mix_each_degree() {
    let config = ShtConfig::new(Grid::gl(6)).with_order_limit(4);
    let real = config.init_real(&device()).unwrap();
    let [a, b] = [complex_noise([2, 3, 6, 4], 1), complex_noise([1, 3, 6, 4], 2)];
    let expected = real.integrate(real.inverse(a.clone()) * real.inverse(b.clone()));
    assert_close(
        &values(real.inner_product::<4, 2>(a.clone(), b)),
        &values(expected),
        1e-13,
        "real",
    );
    let spin = config.with_spin(2).init(&device()).unwrap();
    let c = complex_noise([2, 3, 6, 7], 3);
    let one = c.clone().narrow(0, 0, 1).narrow(1, 0, 1).reshape([6, 7]);
    let expected = real.integrate(spin.inverse(one.clone()).norm_sqr());
    assert_close(
        &values(spin.inner_product::<2, 1>(one.clone(), one)),
        &values(expected),
        1e-13,
        "spin",
    );

    // Each output is a sum of filtered inputs.
    let matrices = noise([6, 2, 3], 4);
    let row = |output| matrices.clone().narrow(1, output, 1).reshape([6, 3]).transpose();
    let expected = ComplexTensor::cat(
        [0, 1].map(|output| real.filter(a.clone(), row(output)).sum_dim(1)).into(),
        1,
    );
    assert_close(
        &floats(real.mix_channels(a.clone(), matrices.clone())),
        &floats(expected),
        1e-13,
        "real",
    );
    let expected = ComplexTensor::cat(
        [0, 1].map(|output| spin.filter(c.clone(), row(output)).sum_dim(1)).into(),
        1,
    );
    assert_close(
        &floats(spin.mix_channels(c.clone(), matrices.clone())),
        &floats(expected),
        1e-13,
        "spin",
    );
    check_gradient("matrices", matrices, |matrices| {
        spin.mix_channels(c.clone(), matrices).into_interleaved()
    });
}

#[test]
fn a_dealiased_grid_analyses_a_product_exactly() {
    let shapes = [22, 32, 43, 86, 107].map(|band_limit| Grid::dealiased(band_limit).shape());
    assert_eq!(shapes, [[32, 64], [48, 96], [64, 128], [128, 256], [160, 320]]);
    for l in [2, 7, 11] {
        let square = |grid: Grid| {
            let sht = ShtConfig::new(grid).with_band_limit(l).init_real(&device()).unwrap();
            floats(sht.forward(sht.inverse(complex_noise([l, l], 1)).square()))
        };
        assert_close(&square(Grid::dealiased(l)), &square(Grid::gl(2 * l)), 1e-13, l);
    }
}
