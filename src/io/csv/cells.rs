//! What one cell of a table says.

use crate::io::angles::Axis;

const MISSING: [&str; 10] = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "–"];

/// A cell of a coordinate: a number, which may carry ° and its side.
pub(super) struct Angle {
    pub number: Number,
    /// The sign that a letter in the cell gives: −1 for `75W`, and +1 for `75E`.
    pub side: Option<f64>,
}

impl Angle {
    pub fn parse(axis: Axis, cell: &str) -> Option<Self> {
        let digits = cell.trim_end_matches(|c: char| c.is_ascii_alphabetic());
        let side = axis.sign_of(&cell[digits.len()..]).filter(|_| !digits.contains(['-', '−']));
        let rest = if side.is_some() { digits } else { cell };
        Some(Self { number: Number::parse(rest.trim_end_matches(['°', 'º', ' ']))?, side })
    }
}

pub(super) fn has_digit(cell: &str) -> bool {
    cell.contains(|c: char| c.is_ascii_digit())
}

/// Whether a cell would be a number but for its separators of thousands, as `1,302.8` would.
pub(super) fn has_thousands(cell: &str) -> bool {
    let are_digits =
        |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let is_grouped = |(separator, mark): (char, char)| {
        let unsigned = cell.trim_start_matches(['-', '−', '+']);
        let (whole, fraction) = unsigned.split_once(mark).unwrap_or((unsigned, "0"));
        let Some((head, tail)) = whole.split_once(separator) else { return false };
        are_digits(fraction)
            && are_digits(head)
            && head.len() <= 3
            && tail.split(separator).all(|group| group.len() == 3 && are_digits(group))
    };
    let styles = [(',', '.'), ('.', ','), ('\'', '.'), (' ', ','), (' ', '.'), ('\u{a0}', ',')];
    Number::parse(cell).is_none() && styles.into_iter().any(is_grouped)
}

pub(super) fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|mark| mark.eq_ignore_ascii_case(cell))
}

/// Whether a cell could label a row that a spreadsheet has summed from the others.
pub(super) fn is_summary(cell: &str) -> bool {
    let labels = ["total", "totals", "subtotal", "grand total", "sum", "mean", "average"];
    labels.iter().any(|label| label.eq_ignore_ascii_case(cell.trim_end_matches(':')))
}

#[derive(Clone, Copy)]
pub(super) struct Number {
    pub value: f64,
    /// The number's decimal point or comma, if it has one.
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
