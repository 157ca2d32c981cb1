//! Jablonowski and Williamson's (2006) test: two balanced jets, and a small push that grows into storms.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI};

use burn::tensor::{DType, Device, Tensor, TensorData};
use burn_harmonics::{
    Error,
    atmosphere::{
        AtmosphereState, Levels, Planet, PrimitiveEquations, PrimitiveEquationsConfig, triangular,
    },
};

/// The jets' greatest speed in m/s.
const JET_SPEED: f64 = 35.0;
/// The longitude and the latitude of the push.
const CENTRE: [f64; 2] = [PI / 9.0, 2.0 * PI / 9.0];

/// The jets' phase ν and their speed U at a level.
fn profile(sigma: f64) -> [f64; 2] {
    let phase = (sigma - 0.252) * FRAC_PI_2;
    [phase, JET_SPEED * phase.cos().powf(1.5)]
}

/// How the pressure that balances the jets varies with latitude: for their own curvature, and for the
/// planet's rotation.
fn balance(planet: &Planet, latitude: f64) -> [f64; 2] {
    let (sine, cosine) = latitude.sin_cos();
    let turning = 1.6 * cosine.powi(3) * (sine * sine + 2.0 / 3.0) - FRAC_PI_4;
    [
        10.0 / 63.0 - 2.0 * sine.powi(6) * (cosine * cosine + 1.0 / 3.0),
        planet.radius * planet.rotation_rate * turning,
    ]
}

/// The vorticity and the divergence of an eastward push of 1 m/s, which is a tenth of the radius wide.
fn push(planet: &Planet, latitude: f64, longitude: f64) -> [f64; 2] {
    let (sine, cosine) = latitude.sin_cos();
    let (centre_sine, centre_cosine) = CENTRE[1].sin_cos();
    let (east_sine, east_cosine) = (longitude - CENTRE[0]).sin_cos();
    let distance = (sine * centre_sine + cosine * centre_cosine * east_cosine).acos();
    let size = (-100.0 * distance * distance).exp() / planet.radius;
    let steepness = 200.0 * distance / distance.sin();
    let northward = cosine * centre_sine - sine * centre_cosine * east_cosine;
    [size * (latitude.tan() - steepness * northward), -size * steepness * centre_cosine * east_sine]
}

/// The model and its first state. With a `push_speed` of 0 the state is steady, and with 1 it is the test's.
pub fn start(
    truncation: usize,
    layers: usize,
    push_speed: f64,
    device: &Device,
    dtype: DType,
) -> Result<(PrimitiveEquations, AtmosphereState), Error> {
    let planet = Planet::new();
    let levels = Levels::equal(layers);
    let sigmas = levels.centres();
    let lapse = 0.005 * planet.gas_constant / planet.gravity;
    let mean = |sigma: &f64| 288.0 * sigma.powf(lapse) + 4.8e5 * (0.2 - sigma).max(0.0).powi(5);
    let config = PrimitiveEquationsConfig::new(triangular(truncation), levels);
    let model =
        config.with_reference_temperature(Some(sigmas.iter().map(mean).collect())).init(device)?;

    // This samples a function of σ, latitude and longitude on some levels.
    let sht = model.calculus().scalar().clone();
    let places = sht.grid().coordinates()?;
    let [rows, columns] = sht.field_shape();
    let sampled = |sigmas: &[f64], value: &dyn Fn(f64, f64, f64) -> f64| {
        let level =
            |&sigma| places.iter().map(move |&[theta, phi]| value(sigma, FRAC_PI_2 - theta, phi));
        let data = TensorData::new(
            sigmas.iter().flat_map(level).collect(),
            [1, sigmas.len(), rows, columns],
        );
        Tensor::<4>::from_data(data, (device, dtype))
    };

    let vorticity = sampled(&sigmas, &|sigma, latitude, longitude| {
        let (sine, cosine) = latitude.sin_cos();
        let of_jets =
            -4.0 * profile(sigma)[1] / planet.radius * sine * cosine * (2.0 - 5.0 * sine * sine);
        of_jets + push_speed * push(&planet, latitude, longitude)[0]
    });
    let divergence = sampled(&sigmas, &|_, latitude, longitude| {
        push_speed * push(&planet, latitude, longitude)[1]
    });
    let departure = sampled(&sigmas, &|sigma, latitude, _| {
        let [phase, speed] = profile(sigma);
        let [curvature, rotation] = balance(&planet, latitude);
        let shear = 0.75 * sigma * PI * JET_SPEED * phase.sin() * phase.cos().sqrt();
        shear / planet.gas_constant * (2.0 * speed * curvature + rotation)
    });
    let heights = sampled(&[1.0], &|sigma, latitude, _| {
        let [_, speed] = profile(sigma);
        let [curvature, rotation] = balance(&planet, latitude);
        speed * (speed * curvature + rotation) / planet.gravity
    });
    let state = AtmosphereState::new(
        [vorticity, divergence].map(|field| sht.forward(field)),
        sht.forward(departure),
        sht.forward(heights.zeros_like()),
    );
    Ok((model.with_relief(heights.reshape([rows, columns])), state))
}

/// The surface pressure's departure from 1000 hPa, in hPa.
pub fn pressure_departure(model: &PrimitiveEquations, state: &AtmosphereState) -> Tensor<4> {
    (model.on_grid(state).surface_pressure - 1e5) * 0.01
}

/// The mean by area of the square of that departure, J.
pub fn mean_square(model: &PrimitiveEquations, state: &AtmosphereState) -> Tensor<1> {
    model.calculus().scalar().integrate(pressure_departure(model, state).square()).sum()
        * (0.25 / PI)
}
