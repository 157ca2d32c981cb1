//! The functions on the unit disc from which a local filter is built.

use std::f64::consts::{PI, TAU};

use serde::{Deserialize, Serialize};

use crate::{Error, error::check_range};

/// The most that a number of a basis's shape may be. Zernike's sums lose their digits past it.
const MOST_STEPS: usize = 16;

/// The basis of a [`DiscoConv`](crate::nn::DiscoConv). Each is torch-harmonics' of the same name.
///
/// They are functions of ρ, the distance over the cutoff, and of the bearing a, where 0 is south and
/// π/2 is east. Each number of a shape is at most 16.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DiscoBasis {
    /// Waves to the south and to the east, so many of each, under the window cos²(πρ/2).
    Morlet([usize; 2]),
    /// The functions of `Morlet`, each scaled to a norm of 1 on the disc.
    Harmonic([usize; 2]),
    /// Hats: so many across a diameter, and so many round a circle. With one round, they are rings.
    PiecewiseLinear([usize; 2]),
    /// Zernike's polynomials below this degree.
    Zernike(usize),
    /// The modes of a drum, up to that round one which has so many nodes, and up to this order.
    FourierBessel([usize; 2]),
}

/// One function. Its value is `None` outside its own support.
pub(super) struct Function {
    pub is_isotropic: bool,
    pub at: Box<dyn Fn(f64, f64) -> Option<f64> + Send + Sync>,
}

fn function(
    is_isotropic: bool,
    at: impl Fn(f64, f64) -> Option<f64> + Send + Sync + 'static,
) -> Function {
    Function { is_isotropic, at: Box::new(at) }
}

fn wave(south: usize, east: usize, is_normalised: bool) -> Function {
    let along = |n: usize, u: f64| {
        let angle = n.div_ceil(2) as f64 * PI * u;
        if n % 2 == 1 { angle.sin() } else { angle.cos() }
    };
    let at = move |rho: f64, a: f64| {
        (0.5 * PI * rho).cos().powi(2) * along(east, rho * a.sin()) * along(south, rho * a.cos())
    };
    // The norm is that of 50 radial midpoints by 200 bearings, so that trained weights carry over.
    let cell = |index: u32| {
        let rho = (f64::from(index / 200) + 0.5) / 50.0;
        at(rho, TAU * f64::from(index % 200) / 200.0).powi(2) * rho * TAU / 10_000.0
    };
    let norm = if is_normalised { (0..10_000).map(cell).sum::<f64>().sqrt() } else { 1.0 };
    function(south + east == 0, move |rho, a| Some(at(rho, a) / norm))
}

fn hats([across, round]: [usize; 2]) -> Vec<Function> {
    let step = 2.0 / (across + 1) as f64;
    let turn = TAU / round as f64;
    let is_even = across.is_multiple_of(2);
    let hat =
        |distance: f64, width: f64| (distance.abs() <= width).then(|| 1.0 - distance.abs() / width);
    let radius = move |ring: usize| (ring as f64 + if is_even { 0.5 } else { 0.0 }) * step;
    let of_ring = |ring: usize| {
        if round == 1 || radius(ring) == 0.0 {
            return vec![function(true, move |rho, _| hat(rho - radius(ring), step))];
        }
        let spoke = |spoke: usize| {
            let at = move |rho: f64, a: f64| {
                let apart = (a - (spoke as f64 * turn - PI)).abs();
                Some(hat(rho - radius(ring), step)? * hat(apart.min((TAU - apart).abs()), turn)?)
            };
            // With no hat at the centre, the innermost ones reach through it.
            let tail = move |rho: f64, a: f64| at(-rho, a - PI).filter(|_| is_even);
            function(false, move |rho, a| {
                at(rho, a).into_iter().chain(tail(rho, a)).reduce(|a, b| a + b)
            })
        };
        (0..round).map(spoke).collect()
    };
    (0..across.div_ceil(2)).flat_map(of_ring).collect()
}

fn zernike(n: i32, m: i32) -> Function {
    let factorial = |k: i32| (1..=k).map(f64::from).product::<f64>();
    let high = (n + m.abs()) / 2;
    let low = (n - m.abs()) / 2;
    let norm = (PI * if m == 0 { 2.0 } else { 1.0 } / f64::from(2 * n + 2)).sqrt();
    let term = |k: i32| {
        (-1_f64).powi(k) * factorial(n - k)
            / (factorial(k) * factorial(high - k) * factorial(low - k))
    };
    let terms: Vec<f64> = (0..=low).map(term).collect();
    function(m == 0, move |rho, a| {
        let radial = terms.iter().fold(0.0, |sum, term| sum * rho * rho + term) * rho.powi(m.abs());
        Some(
            radial / norm * if m < 0 { (f64::from(m) * a).sin() } else { (f64::from(m) * a).cos() },
        )
    })
}

/// The positive zeros of Jₘ, which are over 3 apart and lie above m.
fn bessel_zeros(m: i32) -> impl Iterator<Item = f64> {
    let is_positive = move |x: f64| libm::jn(m, x) > 0.0;
    let starts =
        (m..).map(|x| f64::from(x) + 0.5).filter(move |&x| is_positive(x) != is_positive(x + 1.0));
    starts.map(move |start| {
        let closer = |x: f64, half: f64| {
            if is_positive(x + half) == is_positive(start) { x + half } else { x }
        };
        (1..=53).map(|bit| 0.5_f64.powi(bit)).fold(start, closer)
    })
}

fn drum([nodes, orders]: [usize; 2]) -> Vec<Function> {
    let last = bessel_zeros(0).take(nodes).fold(0.0, f64::max);
    let of_order =
        |m: i32| bessel_zeros(m).take_while(move |&zero| zero <= last).map(move |zero| (zero, m));
    let mut modes: Vec<_> = (0..=orders as i32).flat_map(of_order).collect();
    modes.sort_by(|a, b| a.0.total_cmp(&b.0));
    let of_mode = |(zero, m): (f64, i32)| {
        let norm = libm::jn(m + 1, zero).abs() * (PI * if m == 0 { 1.0 } else { 0.5 }).sqrt();
        let with = move |wave: fn(f64) -> f64| {
            function(m == 0, move |rho, a| {
                Some(libm::jn(m, zero * rho) * wave(f64::from(m) * a) / norm)
            })
        };
        [f64::cos, f64::sin].into_iter().take(if m == 0 { 1 } else { 2 }).map(with)
    };
    modes.into_iter().flat_map(of_mode).collect()
}

impl DiscoBasis {
    pub(super) fn functions(self) -> Result<Vec<Function>, Error> {
        let check = |steps: usize, least: usize| {
            check_range("a number of the basis's shape", steps, least, MOST_STEPS)
        };
        match self {
            Self::Morlet([a, b]) | Self::Harmonic([a, b]) => {
                check(a, 1).and(check(b, 1))?;
                Ok((0..a * b)
                    .map(|k| wave(k / b, k % b, matches!(self, Self::Harmonic(_))))
                    .collect())
            }
            Self::PiecewiseLinear(shape) => {
                check(shape[0], 1).and(check(shape[1], 1)).map(|()| hats(shape))
            }
            Self::Zernike(degrees) => {
                check(degrees, 1)?;
                Ok((0..degrees as i32)
                    .flat_map(|n| (-n..=n).step_by(2).map(move |m| zernike(n, m)))
                    .collect())
            }
            Self::FourierBessel(shape) => {
                check(shape[0], 1).and(check(shape[1], 0)).map(|()| drum(shape))
            }
        }
    }
}
