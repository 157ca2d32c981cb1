//! FITS headers: cards of 80 characters, in blocks of 2,880 bytes.

use std::{collections::HashMap, io, str::FromStr};

use crate::io::source::{Source, invalid};

pub(super) const CARD: usize = 80;
pub(super) const BLOCK: usize = 2_880;
/// The longest header that is read. It holds 360,000 cards, which is far more than any history
/// needs.
const MOST_BLOCKS: usize = 10_000;

/// Each keyword's first value, with a string's quotes and padding removed.
pub(super) struct Header(HashMap<String, String>);

impl Header {
    /// Passes over what is left of the data, which began at `start`.
    pub fn skip_data(&self, source: &mut Source, start: u64) -> io::Result<()> {
        let bytes =
            self.data_bytes()?.ok_or_else(|| invalid("a header gives an impossible size"))?;
        let left = bytes.saturating_sub(source.position() - start);
        if source.skip(left)? < left {
            return Err(invalid(format!(
                "it is truncated within {bytes} bytes of data before any table"
            )));
        }
        Ok(())
    }

    /// The next header, or `None` if none follows.
    pub fn read(source: &mut Source) -> io::Result<Option<Self>> {
        let mut values = HashMap::new();
        for count in 0..MOST_BLOCKS {
            let block = source.up_to(BLOCK as u64)?;
            if count == 0 && !block.starts_with(b"SIMPLE") && !block.starts_with(b"XTENSION") {
                return Ok(None);
            }
            if block.len() < BLOCK {
                return Err(invalid("it is truncated within a header"));
            }
            for card in block.chunks(CARD) {
                let key = String::from_utf8_lossy(card[..8].trim_ascii()).to_uppercase();
                if key == "END" {
                    return Ok(Some(Self(values)));
                }
                if card[8] == b'=' {
                    values
                        .entry(key)
                        .or_insert_with(|| value_of(&String::from_utf8_lossy(&card[9..])));
                }
            }
        }
        Err(invalid(format!("a header has no END within {MOST_BLOCKS} blocks")))
    }

    /// The padded size of the data that follows, or `None` if that overflows.
    fn data_bytes(&self) -> io::Result<Option<u64>> {
        let axes = self.required("NAXIS")?;
        let mut count = Some(u64::from(axes > 0));
        for axis in 1..=axes {
            let size = self.required(&format!("NAXIS{axis}"))? as u64;
            count = count.and_then(|count| count.checked_mul(size));
        }
        let extra = self.size("PCOUNT")?.unwrap_or(0) as u64;
        let groups = self.size("GCOUNT")?.unwrap_or(1) as u64;
        let width = self.integer("BITPIX")?.unwrap_or(8).unsigned_abs() / 8;
        let bytes = count
            .and_then(|count| count.checked_add(extra)?.checked_mul(groups)?.checked_mul(width));
        Ok(bytes.and_then(|bytes| bytes.checked_next_multiple_of(BLOCK as u64)))
    }

    pub fn text(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str).filter(|text| !text.is_empty())
    }

    fn parse<T: FromStr>(&self, key: &str, kind: &str) -> io::Result<Option<T>> {
        // Fortran writes the exponent of a double with a D.
        let parse = |text: &str| {
            // Some programs write a count as 8.0.
            let whole = text.split_once('.').filter(|(whole, rest)| {
                !whole.is_empty() && rest.bytes().all(|digit| digit == b'0')
            });
            whole
                .map_or(text, |(whole, _)| whole)
                .replace(['D', 'd'], "E")
                .parse()
                .map_err(|_| invalid(format!("its {key} is {text:?}, not {kind}")))
        };
        self.text(key).map(parse).transpose()
    }

    pub fn number(&self, key: &str) -> io::Result<Option<f64>> {
        self.parse(key, "a number")
    }

    pub fn integer(&self, key: &str) -> io::Result<Option<i64>> {
        self.parse(key, "an integer")
    }

    pub fn size(&self, key: &str) -> io::Result<Option<usize>> {
        self.parse(key, "a count")
    }

    pub fn required(&self, key: &str) -> io::Result<usize> {
        self.size(key)?.ok_or_else(|| invalid(format!("a header lacks {key}")))
    }
}

/// The part of a card before its comment. Within a string, two quotes stand for one.
fn value_of(field: &str) -> String {
    let Some(quoted) = field.trim_start().strip_prefix('\'') else {
        return field.split('/').next().unwrap_or_default().trim().into();
    };
    let mut text = String::new();
    let mut rest = quoted.chars().peekable();
    while let Some(next) = rest.next() {
        if next == '\'' && rest.next_if_eq(&'\'').is_none() {
            break;
        }
        text.push(next);
    }
    text.trim().into()
}
