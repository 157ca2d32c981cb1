//! Ring positions in double-double precision, and their pairing across the equator.
//!
//! A harmonic of degree ℓ magnifies an error in θ by ℓ, so positions are kept to more than 53 bits.

use twofloat::{TwoFloat, consts::PI};

/// Two ulps of π: mirrored colatitudes that were each rounded to f64 differ by less.
const MIRROR_TOLERANCE: f64 = 9e-16;

/// A ring's distance from the nearer pole.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Latitude {
    /// u = 1 − |cos θ|, which keeps its relative accuracy at the poles.
    pub versine: TwoFloat,
    /// The angle to the nearer pole.
    pub angle: f64,
    /// Whether that pole is the south one. The equator counts as north.
    pub south: bool,
}

impl Latitude {
    /// The ring at 1 − |cos θ| = `versine`.
    pub fn from_versine(versine: TwoFloat, south: bool) -> Self {
        let angle = 2.0 * (versine.hi() / 2.0).sqrt().asin();
        let angle = if versine.hi() == 1.0 { PI.hi() / 2.0 } else { angle };
        Self { versine, angle, south }
    }

    /// The ring at θ = π · `numerator` / `denominator`.
    pub fn from_fraction(numerator: usize, denominator: usize) -> Self {
        let nearer = numerator.min(denominator - numerator);
        Self::from_angle(PI * nearer as f64 / denominator as f64, nearer != numerator)
    }

    /// The ring at θ = `colatitude`, where the f64 nearest to π is the pole itself.
    pub fn from_colatitude(colatitude: f64) -> Self {
        if colatitude == PI.hi() {
            Self::from_angle(0.0.into(), true)
        } else if colatitude > PI.hi() / 2.0 {
            Self::from_angle(PI - colatitude, true)
        } else {
            Self::from_angle(colatitude.into(), false)
        }
    }

    fn from_angle(angle: TwoFloat, south: bool) -> Self {
        // Taylor series of 1 − cos; 16 terms reach 1e-30 at π/2.
        let square = angle * angle;
        let mut sum = TwoFloat::from(0.0);
        for k in (1..=16).rev() {
            sum = (1.0 - sum) * square / f64::from(2 * k * (2 * k - 1));
        }
        Self { versine: sum, angle: angle.hi(), south }
    }

    /// The latitude at the same distance from the other pole.
    pub fn mirrored(self) -> Self {
        Self { south: !self.south, ..self }
    }

    /// The colatitude θ, which is measured from the north pole.
    pub fn colatitude(&self) -> f64 {
        if self.south { (PI - self.angle).hi() } else { self.angle }
    }
}

/// A northern ring and its southern mirror image. One of the two may be missing.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pair {
    /// 1 − cos θ of the northern position.
    pub versine: TwoFloat,
    /// Index of the northern ring.
    pub north: Option<usize>,
    /// Index of the southern ring.
    pub south: Option<usize>,
}

/// Matches rings with their mirror images, in order from the poles to the equator.
pub(crate) fn pair_up(latitudes: &[Latitude]) -> Vec<Pair> {
    let hemisphere = |south: bool| {
        let mut rings: Vec<usize> =
            (0..latitudes.len()).filter(|&ring| latitudes[ring].south == south).collect();
        rings.sort_by(|&a, &b| latitudes[a].angle.total_cmp(&latitudes[b].angle));
        rings.into_iter().peekable()
    };
    let mut northern = hemisphere(false);
    let mut southern = hemisphere(true);
    let angle = |ring: Option<&usize>| ring.map_or(f64::INFINITY, |&ring| latitudes[ring].angle);
    let mut pairs = Vec::new();
    loop {
        let reach = angle(northern.peek()).min(angle(southern.peek())) + MIRROR_TOLERANCE;
        let north = northern.next_if(|&ring| latitudes[ring].angle <= reach);
        let south = southern.next_if(|&ring| latitudes[ring].angle <= reach);
        let Some(ring) = north.or(south) else { return pairs };
        pairs.push(Pair { versine: latitudes[ring].versine, north, south });
    }
}
