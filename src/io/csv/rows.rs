//! The body of a table, without the lines that are no points.

use std::io;

use csv::StringRecord;

use super::{
    cells::{Angle, Number, has_digit, is_missing},
    header::Header,
    text::{cells, records},
};
use crate::io::{angles::Axis, point_table::PointTable, source::invalid};

pub(super) struct Row {
    /// The row's first line in the file, counted from 1.
    pub line: usize,
    pub cells: StringRecord,
}

impl Row {
    /// A short row lacks its last cells, which count as empty.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or_default()
    }
}

pub(super) struct Body<'a> {
    header: &'a Header,
    /// The lines below the header. Comments are emptied, so that a quote in one opens no cell.
    text: String,
    comments: usize,
    repeated_headers: usize,
    /// A first row with the unit of each column, as servers of ocean data write.
    units: Option<Row>,
}

impl<'a> Body<'a> {
    /// Takes all of `text` below the header, and refuses a row that does not fit that.
    pub fn new(text: &str, header: &'a Header) -> io::Result<Self> {
        let lines = text[header.bytes..].split('\n');
        let first_cell =
            |line: &str| cells(line, header.separator).into_iter().next().unwrap_or_default();
        let first_row = lines.clone().find(|line| !line.starts_with('#') && has_digit(line));
        // Where the first column holds names, `#2` is a name too, and so is a spreadsheet's `#N/A`.
        let has_names = !header.coordinates.contains(&0)
            && first_row.is_none_or(|line| Number::parse(&first_cell(line)).is_none());
        let is_comment = |line: &str| {
            line.trim_start_matches(' ').starts_with('#') && {
                let cells = cells(line.trim_start(), header.separator);
                let is_numbered = cells[0][1..].starts_with(|c: char| c.is_ascii_digit());
                let is_name = is_missing(&cells[0]) || (has_names && is_numbered);
                !(is_name && header.has_position_in(&cells))
            }
        };
        let mut body =
            Self { header, text: String::new(), comments: 0, repeated_headers: 0, units: None };
        for line in lines {
            if is_comment(line) {
                body.comments += 1;
            } else {
                body.text.push_str(line);
            }
            body.text.push('\n');
        }
        let first = body.rows().next();
        body.units = first.filter(|row| body.holds_units(row));
        let mut repeated_headers = 0;
        for row in body.all_rows().filter(|row| !body.is_units(row)) {
            if body.repeats_header(&row) {
                repeated_headers += 1;
            } else {
                body.check(&row)?;
            }
        }
        body.repeated_headers = repeated_headers;
        Ok(body)
    }

    /// Each row, apart from comments, empty rows, the units and repeats of the header.
    pub fn rows(&self) -> impl Iterator<Item = Row> {
        self.all_rows().filter(|row| !self.repeats_header(row) && !self.is_units(row))
    }

    /// A column's cell in the row of units, or nothing.
    pub fn unit(&self, column: usize) -> &str {
        self.units
            .as_ref()
            .map(|row| row.cell(column))
            .filter(|unit| !is_missing(unit))
            .unwrap_or_default()
    }

    /// Records in the table which rows of the file were left out.
    pub fn report(&self, table: &mut PointTable) {
        table.leave_out(self.comments, "row", "behind #");
        table.leave_out(usize::from(self.units.is_some()), "row", "of units");
        table.leave_out(self.repeated_headers, "row", "repeating the header");
    }

    fn all_rows(&self) -> impl Iterator<Item = Row> {
        records(&self.text, self.header.separator)
            .filter(|(_, cells)| !cells.iter().all(str::is_empty))
            .map(|(line, cells)| Row { line: line + self.header.lines, cells })
    }

    fn is_units(&self, row: &Row) -> bool {
        self.units.as_ref().is_some_and(|units| units.line == row.line)
    }

    fn repeats_header(&self, row: &Row) -> bool {
        row.cells.iter().eq(self.header.names.iter().map(String::as_str))
    }

    /// Units have no digit under a coordinate. Either they name an angle there, or none is a number.
    fn holds_units(&self, row: &Row) -> bool {
        let angles = self.header.coordinates.map(|column| row.cell(column).to_lowercase());
        let names_an_angle = ["deg", "rad", "°"].iter().any(|unit| angles[0].contains(unit));
        let has_number = row.cells.iter().any(|cell| Number::parse(cell).is_some());
        names_an_angle && !has_digit(&angles[0])
            || !has_number && !angles.iter().any(|cell| has_digit(cell))
    }

    fn check(&self, Row { line, cells: row }: &Row) -> io::Result<()> {
        let Header { columns, separator, coordinates, .. } = *self.header;
        let has_position = |text: &str| {
            let cells = cells(text, separator);
            let mut angles = Axis::BOTH.into_iter().zip(coordinates);
            angles.all(|(axis, column)| {
                cells.get(column).and_then(|cell| Angle::parse(axis, cell)).is_some()
            })
        };
        // A quoted cell may span lines, but not lines that are points.
        if row.iter().any(|cell| cell.lines().skip(1).any(has_position)) {
            return Err(invalid(format!(
                "line {line} opens a quote that takes in the rows below it: close it, or remove it"
            )));
        }
        // Between spaces a missing cell leaves no trace, so there a short row cannot be read.
        let is_short = separator == b' ' && row.len() < columns;
        if is_short || row.iter().skip(columns).any(|cell| !cell.is_empty()) {
            return Err(invalid(format!(
                "line {line} has {} cells, but the table has {columns} columns",
                row.len()
            )));
        }
        Ok(())
    }
}
