//! What the name and the unit of a coordinate say about its angles. CSV and NetCDF share these rules.

use std::fmt;

/// A coordinate of a point.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Axis {
    Longitude,
    Latitude,
}

impl Axis {
    /// Both axes, in the order that every pair of coordinates has in a table of points.
    pub const BOTH: [Self; 2] = [Self::Longitude, Self::Latitude];

    pub fn word(self) -> &'static str {
        match self {
            Self::Longitude => "longitude",
            Self::Latitude => "latitude",
        }
    }

    /// The names of the axis's positive side and of its negative side.
    pub fn sides(self) -> [&'static str; 2] {
        match self {
            Self::Longitude => ["east", "west"],
            Self::Latitude => ["north", "south"],
        }
    }

    /// +1 or −1 if `word` is one of its sides, or the first letter of one.
    pub fn sign_of(self, word: &str) -> Option<f64> {
        let is =
            |side: &str| word.eq_ignore_ascii_case(side) || word.eq_ignore_ascii_case(&side[..1]);
        let [positive, negative] = self.sides().map(is);
        (positive || negative).then_some(if negative { -1.0 } else { 1.0 })
    }
}

/// The runs of letters in a text, in lower case. `degreesW` counts as two, and `ship's` as `ship`.
pub(super) fn words(text: &str) -> Vec<String> {
    let mut words = Vec::new();
    let text =
        text.to_lowercase().replace("'s", "").replace("co-lat", "colat").replace("co_lat", "colat");
    for word in text.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()) {
        let is_side = |rest: &&str| Axis::BOTH.iter().any(|axis| axis.sign_of(rest).is_some());
        let mut rests =
            ["degrees", "degree", "deg"].iter().filter_map(|unit| word.strip_prefix(unit));
        match rests.next().filter(is_side) {
            Some(side) => words.extend(["degrees".into(), side.into()]),
            None => words.push(word.into()),
        }
    }
    words
}

pub(super) fn is_colatitude(word: &str) -> bool {
    ["colat", "colatitude", "colatitudes"].contains(&word)
}

/// How the numbers of a coordinate stand for degrees east or north.
#[derive(Clone, Copy)]
pub(super) struct AngleUnit {
    axis: Axis,
    is_radians: bool,
    /// Whether they count to the west or to the south.
    pub is_reversed: bool,
    /// Whether the angles count from the north pole, and not from the equator.
    pub is_colatitude: bool,
}

impl AngleUnit {
    /// The unit that a text such as `lon (°W)` or `degrees_east` gives.
    ///
    /// A text that names both sides, as `Latitude (N/S)` does, keeps the usual sign unless it calls
    /// the other side positive.
    pub fn new(axis: Axis, text: &str) -> Self {
        let words = words(text);
        let has = |wanted: &[&str]| words.iter().any(|word| wanted.contains(&word.as_str()));
        let names_side = |sign: f64| words.iter().any(|word| axis.sign_of(word) == Some(sign));
        let is_reversed = match [names_side(1.0), names_side(-1.0)] {
            [false, false] => false,
            [true, true] => {
                calls_positive(text, axis.sides()[1]) && !calls_positive(text, axis.sides()[0])
            }
            // A header that says `negative west` describes the usual sign.
            [_, names_negative] => names_negative != has(&["negative", "neg", "minus"]),
        };
        Self {
            axis,
            is_radians: has(&["rad", "radian", "radians"]),
            is_reversed,
            is_colatitude: axis == Axis::Latitude && words.iter().any(|word| is_colatitude(word)),
        }
    }

    /// A number in this unit, as degrees east or north.
    pub fn degrees(self, number: f64) -> f64 {
        let angle = if self.is_radians { number * 1_f64.to_degrees() } else { number };
        match (self.is_colatitude, self.is_reversed) {
            (true, _) => 90.0 - angle,
            (false, true) => -angle,
            (false, false) => angle,
        }
    }
}

/// Whether a text has `+` or `positive` right beside this side, as in `(+W, -E)`.
fn calls_positive(text: &str, side: &str) -> bool {
    let words = words(&text.replace('+', " positive ").replace('-', " negative "));
    let is_side = |word: &String| word == side || *word == side[..1];
    // The signs stand either all before their sides, or all after them.
    let is_sign = |word: &String| word == "positive" || word == "negative";
    let first_side =
        words.iter().position(|word| Axis::BOTH.iter().any(|axis| axis.sign_of(word).is_some()));
    let signs_lead = words.iter().position(is_sign) < first_side;
    words.windows(2).any(|pair| {
        let (sign, named) = if signs_lead { (&pair[0], &pair[1]) } else { (&pair[1], &pair[0]) };
        sign == "positive" && is_side(named)
    })
}

impl fmt::Display for AngleUnit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let side = self.axis.sides()[usize::from(self.is_reversed)];
        let direction = if self.is_colatitude { "from the north pole" } else { side };
        write!(f, "{} {direction}", if self.is_radians { "radians" } else { "degrees" })
    }
}
