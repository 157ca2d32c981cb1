//! Finds a table in a text: its separator, and the line that names its columns.
//!
//! Titles and remarks may mention longitudes and latitudes too. So every line above the first row
//! that names both is a candidate, and the one that is most like a header of that row wins.

use std::io;

use super::{
    cells::{Number, has_digit},
    text::cells,
};
use crate::io::{
    angles::{Axis, is_colatitude, words},
    point_table::NAME_THE_COORDINATES,
    source::invalid,
};

const SEPARATORS: [u8; 5] = *b"\t;,| ";
/// Lines of titles and comments that may stand above the table.
const MOST_TITLES: usize = 1_000;
/// Words that a plain name of a coordinate may have, beside the coordinate and its sides.
const UNITS: [&str; 8] = ["deg", "degree", "degrees", "decimal", "dd", "rad", "radian", "radians"];

/// How a table is laid out.
pub(super) struct Header {
    /// The names of the columns. It is empty if the table has no line of names.
    pub names: Vec<String>,
    /// The columns of the longitude and of the latitude.
    pub coordinates: [usize; 2],
    pub columns: usize,
    pub separator: u8,
    /// The lines above the body, and their bytes.
    pub lines: usize,
    pub bytes: usize,
}

/// A line that names both coordinates.
struct Candidate {
    header: Header,
    is_comment: bool,
    /// Whether several of its columns could be one coordinate.
    is_ambiguous: bool,
}

/// How much a candidate is like the header of the first row. Earlier fields count for more.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    /// Whether the row has a position under its coordinates, and no cell past its last name.
    fits: bool,
    has_all_columns: bool,
    /// How many of its two coordinates have no word but their own, a side and a unit.
    plain_names: usize,
    is_no_comment: bool,
}

/// Refuses a table in which a plain line and a `#` line below it could each be the header, and would
/// put the coordinates in different columns.
///
/// The upper line could be a title above a commented header, or a header above a remark. Only a plain
/// line whose names are plainer than the comment's is taken without doubt.
fn check_clear_winner(best: &Candidate, others: &[Candidate], first_row: &str) -> io::Result<()> {
    let is_rival = |other: &&Candidate| {
        let rank = other.rank(first_row);
        let is_as_plain = rank.plain_names == best.rank(first_row).plain_names;
        let (upper, lower) =
            if other.header.lines < best.header.lines { (*other, best) } else { (best, *other) };
        !upper.is_comment
            && lower.is_comment
            && other.header.coordinates != best.header.coordinates
            && rank.fits
            && rank.has_all_columns
            && (is_as_plain || !other.is_comment)
    };
    match others.iter().find(is_rival) {
        Some(rival) => Err(invalid(format!(
            "line {} and line {} could each be its header, so {NAME_THE_COORDINATES}",
            best.header.lines, rival.header.lines
        ))),
        None => Ok(()),
    }
}

/// The coordinate that a word stands for.
pub(super) fn axis_named(word: &str) -> Option<Axis> {
    match word {
        "lon" | "lons" | "long" | "lng" | "longitudes" => Some(Axis::Longitude),
        "lat" | "lats" | "latitudes" => Some(Axis::Latitude),
        word if word.ends_with("longitude") => Some(Axis::Longitude),
        word if word.ends_with("latitude") || is_colatitude(word) => Some(Axis::Latitude),
        _ => None,
    }
}

/// The columns that have the best claim to be a coordinate.
///
/// A latitude comes before a colatitude, and a name of one word before a longer one.
fn columns_of(axis: Axis, names: &[String]) -> Vec<usize> {
    let claim = |name: &String| {
        let words = words(name);
        let word = words.iter().find(|word| axis_named(word).is_some())?;
        (axis_named(word) == Some(axis))
            .then(|| (!is_colatitude(word), name.chars().all(char::is_alphabetic)))
    };
    let best = names.iter().filter_map(claim).max();
    (0..names.len()).filter(|&column| best.is_some() && claim(&names[column]) == best).collect()
}

impl Candidate {
    /// `wanted` has the names that the user gave to the coordinates. `above` counts lines and bytes.
    fn new(line: &str, wanted: Option<[&str; 2]>, above: [usize; 2]) -> Option<Self> {
        SEPARATORS.into_iter().find_map(|separator| {
            let names = cells(line.trim_start_matches(['#', '%']), separator);
            let [longitudes, latitudes] = match wanted {
                Some(wanted) => wanted
                    .map(|name| (0..names.len()).filter(|&column| names[column] == name).collect()),
                None => Axis::BOTH.map(|axis| columns_of(axis, &names)),
            };
            let header = Header {
                coordinates: [*longitudes.first()?, *latitudes.first()?],
                columns: names.len(),
                names,
                separator,
                lines: above[0] + 1,
                bytes: above[1] + line.len(),
            };
            let is_ambiguous = longitudes.len() > 1 || latitudes.len() > 1;
            Some(Self { header, is_comment: line.starts_with(['#', '%']), is_ambiguous })
        })
    }

    /// Orders candidates by how much each is like the header of `first_row`.
    fn rank(&self, first_row: &str) -> Rank {
        let Header { names, coordinates, columns, separator, .. } = &self.header;
        let is_plain = |&(axis, column): &(Axis, usize)| {
            let is_expected = |word: &String| {
                axis_named(word).is_some()
                    || axis.sign_of(word).is_some()
                    || UNITS.contains(&word.as_str())
            };
            words(&names[column]).iter().all(is_expected)
        };
        let cells = cells(first_row, *separator);
        let fits = self.header.has_position_in(&cells)
            && cells.iter().skip(*columns).all(String::is_empty);
        let plain_names = Axis::BOTH.into_iter().zip(*coordinates).filter(is_plain).count();
        Rank {
            fits,
            has_all_columns: cells.len() == *columns,
            plain_names,
            is_no_comment: !self.is_comment,
        }
    }
}

impl Header {
    /// `wanted` has the names that the user gave to the longitude and the latitude.
    pub fn find(text: &str, wanted: Option<[&str; 2]>) -> io::Result<Self> {
        let mut candidates: Vec<Candidate> = Vec::new();
        let mut first_row = "";
        let mut has_titles = false;
        let mut bytes = 0;
        for (index, line) in text.split_inclusive('\n').enumerate().take(MOST_TITLES) {
            let above = [index, bytes];
            bytes += line.len();
            let is_comment = line.starts_with(['#', '%']);
            let candidate = Candidate::new(line, wanted, above);
            let is_row_of = |Candidate { header, .. }: &Candidate| {
                header.has_position_in(&cells(line, header.separator))
            };
            if !is_comment && candidate.is_none() && candidates.iter().any(is_row_of) {
                first_row = line;
                break;
            }
            if !is_comment
                && !has_titles
                && candidates.is_empty()
                && let Some(header) = Self::of_bare_numbers(line, wanted, above)
            {
                return Ok(header);
            }
            candidates.extend(candidate);
            has_titles |= !is_comment && !line.trim().is_empty();
        }
        // The sort is stable, so of equal candidates the lowest line wins.
        candidates.sort_by_cached_key(|candidate| candidate.rank(first_row));
        let best = candidates.pop();
        if let Some(best) = &best {
            check_clear_winner(best, &candidates, first_row)?;
        }
        Err(invalid(match (best, wanted) {
            (Some(Candidate { header, is_ambiguous: false, .. }), _) => return Ok(header),
            (Some(Candidate { header, .. }), _) => format!(
                "several of its columns could be the longitude or the latitude ({}), so {NAME_THE_COORDINATES}",
                header.names.join(", ")
            ),
            (None, Some([longitude, latitude])) => {
                format!("no line names the columns {longitude:?} and {latitude:?}")
            }
            (None, None) => format!(
                "no line names its coordinates: give it a header such as lon,lat,value, or {NAME_THE_COORDINATES}"
            ),
        }))
    }

    /// The layout of a table that starts with this line of numbers, and so has no names.
    fn of_bare_numbers(
        line: &str,
        wanted: Option<[&str; 2]>,
        [lines, bytes]: [usize; 2],
    ) -> Option<Self> {
        SEPARATORS.into_iter().find_map(|separator| {
            let cells = cells(line, separator);
            let columns = cells.len();
            if columns < 2 || cells.iter().any(|cell| Number::parse(cell).is_none()) {
                return None;
            }
            let [longitude, latitude] =
                wanted.unwrap_or(["1", "2"]).map(|name| numbered_column(name, columns));
            Some(Self {
                names: Vec::new(),
                coordinates: [longitude?, latitude?],
                columns,
                separator,
                lines,
                bytes,
            })
        })
    }

    /// Whether the cells of a line have digits under both coordinates.
    pub fn has_position_in(&self, cells: &[String]) -> bool {
        self.coordinates.iter().all(|&column| cells.get(column).is_some_and(|cell| has_digit(cell)))
    }

    /// A column's name, or else its number.
    pub fn name(&self, column: usize) -> String {
        let name = self.names.get(column).filter(|name| !name.is_empty());
        name.cloned().unwrap_or_else(|| format!("column {}", column + 1))
    }
}

/// The index of `3` or of `column 3`, among so many columns.
pub(super) fn numbered_column(name: &str, columns: usize) -> Option<usize> {
    let number: usize = name.trim_start_matches("column ").parse().ok()?;
    (1..=columns).contains(&number).then(|| number - 1)
}
