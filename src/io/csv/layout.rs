//! Finds a table in a text: its encoding, its separator, and the line that names its columns.

use std::io;

use csv::{ReaderBuilder, StringRecord, Trim};

use super::cells::{Axis, Number};
use crate::io::source::invalid;

const SEPARATORS: [u8; 5] = *b"\t;,| ";
/// Lines of titles and comments that may stand above the table.
const MOST_TITLES: usize = 1_000;

/// UTF-8, or UTF-16 with its mark, or else Latin-1. Lines end in a line feed.
pub(super) fn decode(bytes: Vec<u8>) -> io::Result<String> {
    let wide = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(
            &rest.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>(),
        )
    };
    let text = match &bytes[..] {
        [0xff, 0xfe, rest @ ..] => wide(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => wide(rest, u16::from_be_bytes),
        _ => String::from_utf8(bytes)
            .unwrap_or_else(|own| own.as_bytes().iter().map(|&byte| char::from(byte)).collect()),
    };
    if text.contains('\0') {
        return Err(invalid("it is neither NetCDF nor text: save a spreadsheet as CSV"));
    }
    Ok(text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}')
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}

pub(super) struct Layout<'a> {
    /// Empty if the table has no header.
    pub names: Vec<String>,
    /// The columns of the longitude and of the latitude.
    pub coordinates: [usize; 2],
    pub columns: usize,
    separator: u8,
    body: &'a str,
    /// The lines above the body.
    skipped: usize,
}

fn records(text: &str, separator: u8) -> impl Iterator<Item = (usize, StringRecord)> {
    let mut builder = ReaderBuilder::new();
    builder.has_headers(false).flexible(true).trim(Trim::All).delimiter(separator);
    // The reader passes over empty lines, and counts a record from before them.
    let line = move |at: &csv::Position| {
        at.line() as usize
            + text.as_bytes()[at.byte() as usize..]
                .iter()
                .take_while(|&&byte| byte == b'\n')
                .count()
    };
    // Valid text in memory, with rows of any length, gives no error.
    builder.from_reader(text.as_bytes()).into_records().flatten().map(move |record| {
        let number = record.position().map_or(0, line);
        (
            number,
            if separator == b' ' {
                record.iter().filter(|cell| !cell.is_empty()).collect()
            } else {
                record
            },
        )
    })
}

/// The one column of each coordinate, or `None` if this is no header.
fn coordinates(names: &[String]) -> Option<io::Result<[usize; 2]>> {
    let found = [Axis::Longitude, Axis::Latitude].map(|axis| {
        (0..names.len()).filter(|&own| Axis::named(&names[own]) == Some(axis)).collect::<Vec<_>>()
    });
    let plain = found.each_ref().map(|columns| {
        let is_plain =
            |own: &&usize| columns.len() == 1 || names[**own].chars().all(char::is_alphabetic);
        columns.iter().filter(is_plain).copied().collect::<Vec<_>>()
    });
    match [&plain[0][..], &plain[1][..]] {
        _ if found.iter().any(Vec::is_empty) => None,
        [&[longitude], &[latitude]] => Some(Ok([longitude, latitude])),
        _ => Some(Err(invalid(format!(
            "several of its columns could be the longitude or the latitude: {}",
            names.join(", ")
        )))),
    }
}

impl<'a> Layout<'a> {
    /// The header is the last line above the numbers that names both coordinates.
    pub fn find(text: &'a str) -> io::Result<Self> {
        let (mut start, mut header, mut has_titles) = (0, None, false);
        for (index, line) in text.split_inclusive('\n').enumerate().take(MOST_TITLES) {
            let split = |separator| {
                let cells = records(line.trim_start_matches(['#', '%']), separator)
                    .next()
                    .unwrap_or_default()
                    .1;
                (separator, cells.iter().map(String::from).collect::<Vec<_>>())
            };
            let is_comment = line.starts_with(['#', '%']);
            let (ways, body) = (SEPARATORS.map(split), &text[start..]);
            let are_numbers = |cells: &[String]| {
                cells.len() > 1 && cells.iter().all(|own| Number::parse(own).is_some())
            };
            let is_data = |own: &Self| {
                let cells = split(own.separator).1;
                own.coordinates.iter().all(|&at| {
                    cells.get(at).is_some_and(|cell| cell.contains(|c: char| c.is_ascii_digit()))
                })
            };
            let named = ways
                .iter()
                .find_map(|(separator, names)| Some((*separator, names, coordinates(names)?)));
            start += line.len();
            if let Some((separator, names, coordinates)) = named {
                let (names, columns, body) = (names.clone(), names.len(), &text[start..]);
                header = Some(coordinates.map(|coordinates| Self {
                    names,
                    coordinates,
                    columns,
                    separator,
                    body,
                    skipped: index + 1,
                }));
            } else if is_comment {
                continue;
            } else if let Some(found) = &header {
                if found.as_ref().map_or(true, is_data) {
                    break;
                }
            } else if let Some((separator, cells)) =
                ways.iter().find(|(_, cells)| are_numbers(cells)).filter(|_| !has_titles)
            {
                let (separator, columns) = (*separator, cells.len());
                return Ok(Self {
                    names: Vec::new(),
                    coordinates: [0, 1],
                    columns,
                    separator,
                    body,
                    skipped: index,
                });
            } else {
                has_titles |= !line.trim().is_empty();
            }
        }
        header.unwrap_or_else(|| Err(invalid("no line names its longitude and its latitude: give it a header such as lon,lat,value")))
    }

    /// Each row with its line, apart from comments, empty rows and repeats of the header.
    pub fn rows(&self) -> impl Iterator<Item = (usize, StringRecord)> {
        let is_row = |record: &StringRecord| {
            let is_comment = record.get(0).is_some_and(|first| first.starts_with('#'))
                && record
                    .get(self.coordinates[0].max(self.coordinates[1]))
                    .and_then(Number::parse)
                    .is_none();
            !is_comment
                && !record.iter().all(str::is_empty)
                && !record.iter().eq(self.names.iter().map(String::as_str))
        };
        records(self.body, self.separator)
            .filter(move |(_, record)| is_row(record))
            .map(|(line, record)| (line + self.skipped, record))
    }

    /// Whether a missing cell leaves no trace, so that a short row cannot be read.
    pub fn is_spaced(&self) -> bool {
        self.separator == b' '
    }
}
