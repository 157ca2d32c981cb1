//! The named frames of the sky, and the rotations between them.

use clap::ValueEnum;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Frame {
    #[value(alias = "G", alias = "g")]
    Galactic,
    /// ICRS, or J2000.
    #[value(alias = "C", alias = "c", alias = "celestial", alias = "icrs")]
    Equatorial,
    /// The mean ecliptic of J2000.
    #[value(alias = "E", alias = "e")]
    Ecliptic,
}

/// The Hipparcos catalogue's galactic pole in right ascension and declination, and the galactic
/// longitude of the celestial pole. All in degrees.
const GALACTIC_POLE: [f64; 3] = [192.85948, 27.12825, 122.93192];
/// The obliquity of the ecliptic at J2000.
const OBLIQUITY: f64 = 84_381.448 / 3_600.0;

type Matrix = [[f64; 3]; 3];

fn product(a: Matrix, b: Matrix) -> Matrix {
    a.map(|row| [0, 1, 2].map(|column| (0..3).map(|k| row[k] * b[k][column]).sum()))
}

/// The matrix of a rotation by zyz Euler angles in degrees.
fn matrix(angles: [f64; 3]) -> Matrix {
    let [first, (sin, cos), last] = angles.map(|angle| angle.to_radians().sin_cos());
    let about_z = |(sin, cos): (f64, f64)| [[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]];
    product(
        product(about_z(first), [[cos, 0.0, sin], [0.0, 1.0, 0.0], [-sin, 0.0, cos]]),
        about_z(last),
    )
}

impl Frame {
    /// The frame that a FITS header's `COORDSYS` names.
    pub fn of_header(text: &str) -> Option<Self> {
        match text.to_uppercase().as_str() {
            "G" | "GAL" | "GALACTIC" => Some(Self::Galactic),
            "C" | "Q" | "CEL" | "CELESTIAL" | "EQUATORIAL" | "ICRS" | "FK5" => {
                Some(Self::Equatorial)
            }
            "E" | "ECL" | "ECLIPTIC" => Some(Self::Ecliptic),
            _ => None,
        }
    }

    pub fn letter(self) -> &'static str {
        match self {
            Self::Galactic => "G",
            Self::Equatorial => "C",
            Self::Ecliptic => "E",
        }
    }

    /// Takes a direction's coordinates in this frame to its equatorial ones.
    fn to_equatorial(self) -> Matrix {
        let [ascension, declination, longitude] = GALACTIC_POLE;
        matrix(match self {
            Self::Galactic => [ascension, 90.0 - declination, 180.0 - longitude],
            Self::Equatorial => [0.0; 3],
            Self::Ecliptic => [-90.0, OBLIQUITY, 90.0],
        })
    }

    /// The zyz angles, in radians, that turn a map in this frame into the same sky in another.
    pub fn angles_to(self, other: Self) -> [f64; 3] {
        if self == other {
            return [0.0; 3];
        }
        let back = other.to_equatorial();
        let m = product([0, 1, 2].map(|row| back.map(|column| column[row])), self.to_equatorial());
        [m[1][2].atan2(m[0][2]), m[0][2].hypot(m[1][2]).atan2(m[2][2]), m[2][1].atan2(-m[2][0])]
    }
}
