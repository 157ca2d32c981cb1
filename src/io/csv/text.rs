//! Decodes the bytes of a table to text, and splits the text into cells.

use std::io;

use csv::{ReaderBuilder, StringRecord, Trim};

use crate::io::source::{invalid, unsupported_format};

/// UTF-8, or UTF-16 with its mark, or else Latin-1. Lines end in a line feed.
pub(super) fn decode(bytes: Vec<u8>) -> io::Result<String> {
    let foreign = unsupported_format(&bytes);
    let wide = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(
            &rest.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>(),
        )
    };
    let text = match &bytes[..] {
        [0xff, 0xfe, rest @ ..] => wide(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => wide(rest, u16::from_be_bytes),
        _ => String::from_utf8(bytes).unwrap_or_else(|error| {
            error.as_bytes().iter().map(|&byte| char::from(byte)).collect()
        }),
    };
    if text.contains('\0') || (foreign.is_some() && text.contains(|c: char| c < '\t')) {
        return Err(invalid(
            foreign.unwrap_or("it is neither NetCDF nor text: save a spreadsheet as CSV"),
        ));
    }
    Ok(text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}')
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}

/// Each record that is not an empty line, with the number of its first line.
pub(super) fn records(text: &str, separator: u8) -> impl Iterator<Item = (usize, StringRecord)> {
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

/// The cells of one line.
pub(super) fn cells(line: &str, separator: u8) -> Vec<String> {
    let record = records(line, separator).next().unwrap_or_default().1;
    record.iter().map(String::from).collect()
}
