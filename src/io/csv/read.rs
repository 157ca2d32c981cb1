//! From the rows of a table to points and values. A cell that is in doubt is an error with its line.

use std::io;

use super::{
    cells::{Axis, Number, is_missing, is_summary},
    layout::{Layout, decode},
};
use crate::io::{
    column::Column,
    point_table::{PointTable, PointValues},
    source::invalid,
};

/// Holds a table to one decimal mark.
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
        let fix = "write every number with a decimal point, and no separator of thousands";
        match self.first {
            [Some(point), Some(comma)] => Err(invalid(format!("{point}, but {comma}: {fix}"))),
            [None, Some(comma)] if !self.has_decimal_comma => {
                Err(invalid(format!("{comma}, which is ambiguous: {fix}")))
            }
            _ => Ok(()),
        }
    }
}

pub(in crate::io) fn read(bytes: Vec<u8>, wanted: PointValues) -> io::Result<PointTable> {
    let text = decode(bytes)?;
    let layout = Layout::find(&text)?;
    let mut rows = layout.rows().peekable();
    // Servers of ocean data give the units in a row of their own.
    let is_unit = |cell: &str| {
        ["deg", "rad", "°"]
            .iter()
            .any(|unit| cell.to_lowercase().trim_start_matches(['(', '[']).starts_with(unit))
    };
    let units = rows
        .next_if(|(_, row)| row.get(layout.coordinates[0]).is_some_and(is_unit))
        .unwrap_or_default()
        .1;
    if rows.peek().is_none() {
        return Err(invalid("it has no points"));
    }
    let name = |column: usize| {
        layout
            .names
            .get(column)
            .filter(|own| !own.is_empty())
            .cloned()
            .unwrap_or(format!("column {}", column + 1))
    };

    let mut has_numbers = vec![false; layout.columns];
    for (_, row) in layout.rows() {
        for (has, cell) in has_numbers.iter_mut().zip(&row) {
            *has = *has || (!is_missing(cell) && Number::parse(cell).is_some());
        }
    }
    // pandas and R write the row numbers under no name.
    let is_index =
        |column: usize| column == 0 && layout.names.first().is_some_and(String::is_empty);
    let candidates: Vec<_> = (0..layout.columns)
        .filter(|&own| has_numbers[own] && !layout.coordinates.contains(&own) && !is_index(own))
        .collect();
    let chosen = wanted
        .choose(&candidates.iter().map(|&own| name(own)).collect::<Vec<_>>())?
        .map(|own| candidates[own]);

    let axes = [Axis::Longitude, Axis::Latitude];
    let unit = |column: usize| units.get(column).unwrap_or_default();
    let scales = [0, 1]
        .map(|at| (axes[at], layout.coordinates[at]))
        .map(|(axis, own)| axis.scale(&format!("{} {}", name(own), unit(own))));
    let (mut marks, mut lines, mut angles) =
        (Marks::default(), Vec::new(), [Vec::new(), Vec::new()]);
    let mut field = Column::new(chosen.map(name).unwrap_or_default(), Vec::new());
    for (line, row) in rows {
        let (point, columns) = (lines.len(), layout.columns);
        let is_long = row.iter().skip(columns).any(|cell| !cell.is_empty());
        if is_long || (layout.is_spaced() && row.len() < columns) {
            return Err(invalid(format!(
                "line {line} has {} cells, but the table has {columns} columns",
                row.len()
            )));
        }
        if let Some(word) = row.iter().find(|cell| is_summary(cell)) {
            return Err(invalid(format!(
                "line {line} says {word:?}, so it looks like no point: remove it, or rename it"
            )));
        }
        let mut number = |column: usize, parse: &dyn Fn(&str) -> Option<Number>| {
            let cell = row.get(column).unwrap_or_default();
            let refusal = || {
                invalid(format!(
                    "the {} of point {point} (line {line}) is {cell:?}, not a number",
                    name(column)
                ))
            };
            parse(cell).map(|own| marks.see(own, line, cell)).ok_or_else(refusal)
        };
        for at in 0..2 {
            angles[at]
                .push(scales[at] * number(layout.coordinates[at], &|cell| axes[at].parse(cell))?);
        }
        if let Some(column) = chosen {
            let is_observed = !is_missing(row.get(column).unwrap_or_default());
            field.values.push(if is_observed { number(column, &Number::parse)? } else { 0.0 });
            field.observed.push(is_observed);
        }
        lines.push(line);
    }
    marks.check()?;

    let [longitudes, latitudes] = angles;
    let mut table =
        PointTable::new(longitudes, latitudes, |point| format!(" (line {})", lines[point]))?;
    if layout.names.is_empty() {
        table.notes.push(
            "it has no header, so its columns are taken as longitude, latitude and values".into(),
        );
    }
    table.fields.extend(chosen.map(|column| Column { unit: unit(column).into(), ..field }));
    Ok(table)
}
