//! Writes a full-sky HEALPix table in the form that healpy does.

use std::{
    io::{self, Write},
    path::Path,
};

use super::{
    cards::{Cards, pad, save},
    map::{HealpixMap, UNSEEN},
};
use crate::{
    FileError,
    io::{column::Column, source::invalid},
};

/// Pixels in a row where that divides the map, as HEALPix's own tools have it.
const ROW: usize = 1_024;
/// The most columns that the FITS standard allows in a table.
const MOST_COLUMNS: usize = 999;

impl HealpixMap {
    /// Writes the maps, with UNSEEN where a pixel is not observed. A name that ends in `.gz` is gzipped.
    ///
    /// # Errors
    /// If a column's length does not fit nside, a name or a unit is not up to 68 printable ASCII
    /// characters, there are not from 1 to 999 columns, or the file cannot be written.
    pub fn write_fits(&self, path: impl AsRef<Path>) -> Result<(), FileError> {
        save(path.as_ref(), |out| self.write_to(out))
    }

    fn write_to(&self, out: &mut dyn Write) -> io::Result<()> {
        let pixels = self.checked_pixels()?;
        let count = self.columns.len();
        if !(1..=MOST_COLUMNS).contains(&count) {
            return Err(invalid(format!(
                "a FITS table has from 1 to {MOST_COLUMNS} columns, not {count}"
            )));
        }
        if let Some(Column { name, values, observed, .. }) =
            self.columns.iter().find(|c| c.values.len() != pixels || c.observed.len() != pixels)
        {
            let values = values.len();
            let flags = observed.len();
            return Err(invalid(format!(
                "column {name:?} has {values} values and {flags} flags, but needs {pixels}"
            )));
        }
        let repeat = if pixels % ROW == 0 { ROW } else { 1 };
        let width = |column: &Column| if column.single_precision { 4 } else { 8 };
        let row_bytes = repeat * self.columns.iter().map(width).sum::<usize>();
        out.write_all(self.headers(pixels, repeat, row_bytes)?.as_bytes())?;

        let mut row = Vec::with_capacity(row_bytes);
        for first in (0..pixels).step_by(repeat) {
            row.clear();
            for (column, pixel) in self
                .columns
                .iter()
                .flat_map(|column| (first..first + repeat).map(move |pixel| (column, pixel)))
            {
                let value = if column.observed[pixel] { column.values[pixel] } else { UNSEEN };
                if column.single_precision {
                    row.extend((value as f32).to_be_bytes())
                } else {
                    row.extend(value.to_be_bytes())
                }
            }
            out.write_all(&row)?;
        }
        pad(out, pixels / repeat * row_bytes)
    }

    fn headers(&self, pixels: usize, repeat: usize, row_bytes: usize) -> io::Result<String> {
        let mut cards = Cards::primary();
        cards.table(row_bytes, pixels / repeat, self.columns.len())?;
        for (key, size) in [("NSIDE", self.nside), ("FIRSTPIX", 0), ("LASTPIX", pixels - 1)] {
            cards.value(key, size);
        }
        for (column, number) in self.columns.iter().zip(1..) {
            // Other readers need every column to have a name of its own.
            let is_taken = self.columns[..number - 1].iter().any(|other| other.name == column.name);
            let name = if column.name.is_empty() || is_taken {
                &format!("{}_{number}", column.name)
            } else {
                &column.name
            };
            cards.text(&format!("TTYPE{number}"), name)?;
            cards.text(
                &format!("TFORM{number}"),
                &format!("{repeat}{}", if column.single_precision { 'E' } else { 'D' }),
            )?;
            cards.text(&format!("TUNIT{number}"), &column.unit)?;
        }
        cards.text("PIXTYPE", "HEALPIX")?;
        cards.text("ORDERING", if self.nested { "NESTED" } else { "RING" })?;
        cards.text("INDXSCHM", "IMPLICIT")?;
        cards.text("OBJECT", "FULLSKY")?;
        cards.text("COORDSYS", self.coordinate_system.as_deref().unwrap_or_default())?;
        cards.text("POLCCONV", self.polarisation_convention.as_deref().unwrap_or_default())?;
        cards.end();
        Ok(cards.0)
    }
}
