//! What one cell of a table says.

const MISSING: [&str; 10] = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "–"];

/// A coordinate.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Axis {
    Longitude,
    Latitude,
}

impl Axis {
    /// The coordinate that a column's name stands for.
    pub fn named(name: &str) -> Option<Self> {
        words(name).iter().find_map(|word| match word.as_str() {
            "lon" | "lons" | "long" | "lng" | "longitudes" => Some(Self::Longitude),
            "lat" | "lats" | "latitudes" => Some(Self::Latitude),
            word if word.ends_with("longitude") => Some(Self::Longitude),
            word if word.ends_with("latitude") && word != "colatitude" => Some(Self::Latitude),
            _ => None,
        })
    }

    /// The letters of its positive side, and of its negative one.
    pub fn sides(self) -> [&'static str; 2] {
        if self == Self::Longitude { ["e", "w"] } else { ["n", "s"] }
    }

    /// From the unit that a column's name gives to degrees north or east.
    pub fn scale(self, name: &str) -> f64 {
        let has = |wanted: &[&str]| words(name).iter().any(|word| wanted.contains(&word.as_str()));
        let sign = if has(&[self.sides()[1], "west", "south"]) { -1.0 } else { 1.0 };
        sign * if has(&["rad", "radian", "radians"]) { 1_f64.to_degrees() } else { 1.0 }
    }

    /// A number of degrees, which may carry ° and its side.
    pub fn parse(self, cell: &str) -> Option<Number> {
        let cell = cell.to_lowercase();
        let on_side =
            |side: &str| cell.strip_suffix(side).filter(|rest| !rest.contains(['-', '−']));
        let [positive, negative] = self.sides().map(on_side);
        let number = Number::parse(
            positive.or(negative).unwrap_or(&cell).trim_end_matches(['°', 'º', ' ']),
        )?;
        Some(Number {
            value: if negative.is_some() { -number.value } else { number.value },
            ..number
        })
    }
}

fn words(name: &str) -> Vec<String> {
    name.split(|c: char| !c.is_alphabetic()).map(str::to_lowercase).collect()
}

pub(super) fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|mark| mark.eq_ignore_ascii_case(cell))
}

/// Whether a cell labels a row that a spreadsheet has summed from the others.
pub(super) fn is_summary(cell: &str) -> bool {
    let labels = ["total", "totals", "subtotal", "grand total", "sum", "mean", "average"];
    labels.iter().any(|label| label.eq_ignore_ascii_case(cell.trim_end_matches(':')))
}

#[derive(Clone, Copy)]
pub(super) struct Number {
    pub value: f64,
    /// Its decimal point or comma.
    pub mark: Option<char>,
    /// Whether that could be a separator of thousands instead, as in 1,234.
    pub could_be_grouped: bool,
}

impl Number {
    pub fn parse(cell: &str) -> Option<Self> {
        let plain = || cell.replace(',', ".").replace('−', "-").parse().ok();
        let value = cell.parse().ok().or_else(plain)?;
        let mark = cell.chars().find(|c| ['.', ','].contains(c));
        let parts = cell.trim_start_matches(['-', '−', '+']).split_once(['.', ',']);
        let is_grouped = |(head, tail): (&str, &str)| {
            (1..=3).contains(&head.len()) && head != "0" && tail.len() == 3
        };
        Some(Self { value, mark, could_be_grouped: parts.is_some_and(is_grouped) })
    }
}
