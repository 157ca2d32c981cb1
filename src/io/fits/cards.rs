//! What writers share: header cards, padding and gzip.

use std::{
    io::{self, Write},
    path::Path,
};

use flate2::{Compression, write::GzEncoder};

use super::header::{BLOCK, CARD};
use crate::{FileError, file, io::source::invalid};

#[derive(Default)]
pub(super) struct Cards(pub String);

impl Cards {
    /// A primary header with no data.
    pub fn primary() -> Self {
        let mut cards = Self::default();
        for (key, value) in [("SIMPLE", "T"), ("BITPIX", "8"), ("NAXIS", "0"), ("EXTEND", "T")] {
            cards.value(key, value);
        }
        cards.end();
        cards
    }

    /// Starts a binary table.
    pub fn table(&mut self, row_bytes: usize, rows: usize, columns: usize) -> io::Result<()> {
        self.text("XTENSION", "BINTABLE")?;
        let keys = ["BITPIX", "NAXIS", "NAXIS1", "NAXIS2", "PCOUNT", "GCOUNT", "TFIELDS"];
        keys.into_iter()
            .zip([8, 2, row_bytes, rows, 0, 1, columns])
            .for_each(|(key, size)| self.value(key, size));
        Ok(())
    }

    pub fn value(&mut self, key: &str, value: impl ToString) {
        self.0 += &format!("{:CARD$}", format!("{key:8}= {:>20}", value.to_string()));
    }

    /// Leaves out empty text, and refuses text that a card cannot hold as it is.
    pub fn text(&mut self, key: &str, text: &str) -> io::Result<()> {
        let card = format!("{key:8}= '{:8}'", text.replace('\'', "''"));
        if card.len() > CARD || !text.bytes().all(|byte| (b' '..=b'~').contains(&byte)) {
            return Err(invalid(format!(
                "{key} would be {text:?}, but FITS allows only 68 printable ASCII characters"
            )));
        }
        if !text.is_empty() {
            self.0 += &format!("{card:CARD$}");
        }
        Ok(())
    }

    pub fn end(&mut self) {
        self.0 += "END";
        self.0 += &" ".repeat(self.0.len().next_multiple_of(BLOCK) - self.0.len());
    }
}

/// Fills the last block of a table of so many bytes.
pub(super) fn pad(out: &mut dyn Write, written: usize) -> io::Result<()> {
    out.write_all(&vec![0; written.next_multiple_of(BLOCK) - written])
}

/// Replaces a file, with gzip if its name ends in `.gz`.
pub(super) fn save(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), FileError> {
    file::replace(path, |out| {
        if path.extension().is_none_or(|extension| !extension.eq_ignore_ascii_case("gz")) {
            return write(out);
        }
        let mut packed = GzEncoder::new(out, Compression::default());
        write(&mut packed)?;
        packed.finish().map(drop)
    })
}
