//! One step of an ordinary differential equation dy/dt = F(y, t), for any state y.

use super::state::{State, weighted_sum};

/// One step of the classical Runge–Kutta method, which is of fourth order.
///
/// `tendency` gets a state and the time since the step began, and returns dy/dt. It is called four
/// times. An oscillation of angular frequency ω stays stable while ω · `seconds` is below 2.8.
///
/// # Panics
/// If a tendency differs from the state in the number or the shapes of its tensors.
#[track_caller]
#[doc(alias = "rk4")]
pub fn runge_kutta<S: State>(state: S, seconds: f64, mut tendency: impl FnMut(&S, f64) -> S) -> S {
    let first = tendency(&state, 0.0);
    let mut after =
        |time: f64, rate: &S| tendency(&weighted_sum(&[(1.0, &state), (time, rate)]), time);
    let second = after(seconds / 2.0, &first);
    let third = after(seconds / 2.0, &second);
    let fourth = after(seconds, &third);
    let [outer, inner] = [seconds / 6.0, seconds / 3.0];
    weighted_sum(&[
        (1.0, &state),
        (outer, &first),
        (inner, &second),
        (inner, &third),
        (outer, &fourth),
    ])
}

/// Equations dy/dt = E(y, t) + I y, whose linear part I is too stiff for an explicit step.
///
/// In an atmosphere, I holds the gravity waves. A step then need only follow the wind.
pub trait SplitEquations {
    /// What y is made of.
    type State: State;

    /// E(y, t). `elapsed` is the time since the step began.
    fn explicit(&self, state: &Self::State, elapsed: f64) -> Self::State;

    /// I y.
    fn implicit(&self, state: &Self::State) -> Self::State;

    /// The y that solves (1 − `seconds` · I) y = `right_side`.
    fn solve_implicit(&self, right_side: Self::State, seconds: f64) -> Self::State;
}

/// One step of Whitaker and Kar's (2013) implicit–explicit Runge–Kutta method, SIL3.
///
/// It is of second order, and of third in an explicit part that is linear. It finds E three times, and
/// solves with a sixth, a third and a quarter of the step. It damps the waves of I that the step is too
/// long to follow.
///
/// # Panics
/// If a tendency differs from the state in the number or the shapes of its tensors.
#[track_caller]
pub fn sil3<E: SplitEquations + ?Sized>(equations: &E, state: E::State, seconds: f64) -> E::State {
    let h = seconds;
    let explicit_0 = equations.explicit(&state, 0.0);
    let implicit_0 = equations.implicit(&state);
    let right_side = weighted_sum(&[(1.0, &state), (h / 3.0, &explicit_0), (h / 6.0, &implicit_0)]);
    let stage_1 = equations.solve_implicit(right_side, h / 6.0);

    let explicit_1 = equations.explicit(&stage_1, h / 3.0);
    let right_side = weighted_sum(&[
        (1.0, &state),
        (h / 6.0, &explicit_0),
        (h / 2.0, &explicit_1),
        (h / 3.0, &implicit_0),
    ]);
    let stage_2 = equations.solve_implicit(right_side, h / 3.0);

    let explicit_2 = equations.explicit(&stage_2, 2.0 * h / 3.0);
    let implicit_2 = equations.implicit(&stage_2);
    let right_side = weighted_sum(&[
        (1.0, &state),
        (h / 2.0, &explicit_0),
        (-h / 2.0, &explicit_1),
        (h, &explicit_2),
        (3.0 * h / 8.0, &implicit_0),
        (3.0 * h / 8.0, &implicit_2),
    ]);
    equations.solve_implicit(right_side, h / 4.0)
}
