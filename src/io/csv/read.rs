//! From the rows of a table to points and values. A cell that is in doubt is an error with its line.

use std::io;

use super::{
    cells::{Angle, Number, is_missing, is_summary},
    columns::{Columns, PLAIN_NUMBERS},
    header::Header,
    rows::{Body, Row},
    text::decode,
};
use crate::io::{
    angles::{AngleUnit, Axis},
    column::Column,
    point_table::{PointNames, PointTable, PointValues},
    source::invalid,
    vectors::component_note,
};

/// A spreadsheet may show a sum or a mean of positions rounded to whole degrees.
const SUMMARY_ROUNDING: f64 = 0.5;

/// Checks that all numbers of a table use the same decimal mark.
#[derive(Default)]
struct Marks {
    /// The first number with a point, and the first with a comma, as "line 2 has 1.5".
    first: [Option<String>; 2],
    /// Whether some comma cannot be a separator of thousands.
    has_decimal_comma: bool,
}

impl Marks {
    fn see(&mut self, number: Number, line: usize, cell: &str) -> f64 {
        if let Some(mark) = number.mark {
            self.first[usize::from(mark == ',')]
                .get_or_insert_with(|| format!("line {line} has {cell}"));
            self.has_decimal_comma |= mark == ',' && !number.could_be_grouped;
        }
        number.value
    }

    fn check(self) -> io::Result<()> {
        match self.first {
            [Some(point), Some(comma)] => {
                Err(invalid(format!("{point}, but {comma}: {PLAIN_NUMBERS}")))
            }
            [None, Some(comma)] if !self.has_decimal_comma => {
                Err(invalid(format!("{comma}, which is ambiguous: {PLAIN_NUMBERS}")))
            }
            _ => Ok(()),
        }
    }
}

/// The points of the rows so far.
struct Points<'a> {
    header: &'a Header,
    columns: &'a Columns,
    units: [AngleUnit; 2],
    marks: Marks,
    lines: Vec<usize>,
    /// The longitudes and the latitudes, in degrees.
    angles: [Vec<f64>; 2],
    values: Column,
    weights: Column,
    /// The rows that had neither a position nor a value.
    gaps: usize,
    notes: Vec<String>,
}

impl Points<'_> {
    fn add(&mut self, row: &Row) -> io::Result<()> {
        let lacks = |column: usize| is_missing(row.cell(column));
        if self.header.coordinates.into_iter().any(lacks) && self.columns.values.is_some_and(lacks)
        {
            self.gaps += 1;
            return Ok(());
        }
        let position = [self.angle(row, 0), self.angle(row, 1)];
        if let Some(word) = row.cells.iter().find(|cell| is_summary(cell)) {
            let says = format!("line {} says {word:?}", row.line);
            match position {
                [Ok(east), Ok(north)] if !self.sums_up([east, north]) => {
                    self.notes.push(format!(
                        "{says}, but has a position of its own, so it is taken as a point"
                    ));
                }
                _ => {
                    return Err(invalid(format!(
                        "{says}, so it looks like no point: remove it, or rename it"
                    )));
                }
            }
        }
        for (angles, angle) in self.angles.iter_mut().zip(position) {
            angles.push(angle?);
        }
        let value = self.number(row, self.columns.values)?;
        let weight = self.number(row, self.columns.weights)?;
        for (field, number) in [(&mut self.values, value), (&mut self.weights, weight)] {
            field.values.push(number.unwrap_or(0.0));
            field.observed.push(number.is_some());
        }
        self.lines.push(row.line);
        Ok(())
    }

    /// One coordinate in degrees, whose `index` is that in [`Axis::BOTH`].
    fn angle(&mut self, row: &Row, index: usize) -> io::Result<f64> {
        let axis = Axis::BOTH[index];
        let column = self.header.coordinates[index];
        let angle =
            Angle::parse(axis, row.cell(column)).ok_or_else(|| self.refusal(row, column))?;
        let number = self.marks.see(angle.number, row.line, row.cell(column));
        // A side in the row overrules one in the header.
        let mut unit = self.units[index];
        if let Some(sign) =
            angle.side.or_else(|| axis.sign_of(row.cell(self.columns.sides[index]?)))
        {
            unit.is_reversed = sign < 0.0;
        }
        Ok(unit.degrees(number))
    }

    /// Reads the number in a cell. It is `None` for a missing value, or if there is no such column.
    fn number(&mut self, row: &Row, column: Option<usize>) -> io::Result<Option<f64>> {
        let Some(column) = column.filter(|&column| !is_missing(row.cell(column))) else {
            return Ok(None);
        };
        let number = Number::parse(row.cell(column)).ok_or_else(|| self.refusal(row, column))?;
        Ok(Some(self.marks.see(number, row.line, row.cell(column))))
    }

    fn refusal(&self, row: &Row, column: usize) -> io::Error {
        invalid(format!(
            "the {} of point {} (line {}) is {:?}, not a number",
            self.header.name(column),
            self.lines.len(),
            row.line,
            row.cell(column)
        ))
    }

    /// Whether a position is the sum or the mean of those so far.
    fn sums_up(&self, position: [f64; 2]) -> bool {
        let is_sum_over = |divisor: f64| {
            self.angles.iter().zip(position).all(|(angles, angle)| {
                (angles.iter().sum::<f64>() / divisor - angle).abs() <= SUMMARY_ROUNDING
            })
        };
        is_sum_over(1.0) || is_sum_over(self.lines.len() as f64)
    }
}

pub(in crate::io) fn read(
    bytes: Vec<u8>,
    values: PointValues,
    names: PointNames,
) -> io::Result<PointTable> {
    let text = decode(bytes)?;
    let header = Header::find(&text, names.coordinates)?;
    let body = Body::new(&text, &header)?;
    drop(text);
    if body.rows().next().is_none() {
        return Err(invalid("it has no points"));
    }
    let columns = Columns::choose(&header, &body, values, names)?;
    let units = [0, 1].map(|index| {
        let column = header.coordinates[index];
        AngleUnit::new(Axis::BOTH[index], &format!("{} {}", header.name(column), body.unit(column)))
    });
    let mut points = Points {
        header: &header,
        columns: &columns,
        units,
        marks: Marks::default(),
        lines: Vec::new(),
        angles: Default::default(),
        values: Column::new("", Vec::new()),
        weights: Column::new("", Vec::new()),
        gaps: 0,
        notes: Vec::new(),
    };
    body.rows().try_for_each(|row| points.add(&row))?;
    points.marks.check()?;

    let [longitudes, latitudes] = points.angles;
    let mut table =
        PointTable::new(longitudes, latitudes, |point| format!(" (line {})", points.lines[point]))?;
    let labelled = |field: Column, column: Option<usize>| {
        column.map(|column| Column {
            name: header.name(column),
            unit: body.unit(column).into(),
            ..field
        })
    };
    table.fields.extend(labelled(points.values, columns.values));
    table.weights.extend(labelled(points.weights, columns.weights));

    if header.names.is_empty() && names.coordinates.is_none() {
        table.notes.push(
            "it has no header, so its columns are taken as longitude, latitude and values".into(),
        );
    }
    table.notes.extend(points.notes);
    table.notes.extend(
        table.fields.first().and_then(|field| component_note(&field.name, "", &field.unit)),
    );
    for (index, axis) in Axis::BOTH.into_iter().enumerate() {
        let mut name = header.name(header.coordinates[index]);
        if let Some(column) = columns.sides[index] {
            name = format!("{name} and {}", header.name(column));
        }
        table.add_coordinate_source(axis, &name, units[index]);
    }
    table.add_field_sources();
    body.report(&mut table);
    table.leave_out(points.gaps, "row", "with no position and no value");
    Ok(table)
}
