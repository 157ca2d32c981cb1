//! The numeric columns of a FITS binary table. Every number in one is big-endian.

use std::io;

use super::header::Header;
use crate::io::source::{Source, invalid};

pub(super) struct Table {
    pub fields: Vec<Field>,
    /// The columns that are not real numbers, in words.
    pub left_out: Vec<String>,
    rows: usize,
    row_bytes: usize,
    bytes: Vec<u8>,
}

pub(super) struct Field {
    pub name: String,
    pub unit: String,
    /// The type's letter in `TFORM`.
    code: char,
    width: usize,
    /// How many values the column has in each row.
    repeat: usize,
    /// How many bytes come before the column in each row.
    offset: usize,
    /// A stored x stands for `zero` + `scale` · x.
    scale: f64,
    zero: f64,
    /// The stored integer that marks a missing value.
    null: Option<i64>,
}

impl Field {
    fn new(header: &Header, number: usize, offset: usize) -> io::Result<Self> {
        let text =
            |key: &str| header.text(&format!("{key}{number}")).unwrap_or_default().to_string();
        let name = text("TTYPE");
        let form = text("TFORM").to_uppercase();
        let (digits, rest) =
            form.split_at(form.find(|c: char| !c.is_ascii_digit()).unwrap_or(form.len()));
        let code = rest.chars().next().unwrap_or(' ');
        let refusal = || {
            invalid(format!(
                "column {number} ({name:?}) has TFORM {form:?}, which is not a FITS type"
            ))
        };
        let width = match code {
            'L' | 'B' | 'A' | 'X' => 1,
            'I' => 2,
            'J' | 'E' => 4,
            'K' | 'D' | 'C' | 'P' => 8,
            'M' | 'Q' => 16,
            _ => return Err(refusal()),
        };
        Ok(Self {
            repeat: if digits.is_empty() { 1 } else { digits.parse().map_err(|_| refusal())? },
            scale: header.number(&format!("TSCAL{number}"))?.unwrap_or(1.0),
            zero: header.number(&format!("TZERO{number}"))?.unwrap_or(0.0),
            null: if matches!(code, 'E' | 'D') {
                None
            } else {
                header.integer(&format!("TNULL{number}"))?
            },
            unit: text("TUNIT"),
            name,
            code,
            width,
            offset,
        })
    }

    pub fn is_f32(&self) -> bool {
        self.code == 'E'
    }

    /// Decodes one stored value. It is `None` if the value is missing.
    fn decode(&self, bytes: &[u8]) -> Option<f64> {
        let bits = bytes.iter().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
        let spare = 64 - 8 * self.width;
        let integer = match self.code {
            'E' => return Some(self.zero + self.scale * f64::from(f32::from_bits(bits as u32))),
            'D' => return Some(self.zero + self.scale * f64::from_bits(bits)),
            'L' => return (bits != 0).then_some(f64::from(bytes == b"T")),
            'B' => bits as i64,
            _ => (bits << spare) as i64 >> spare,
        };
        if self.null == Some(integer) {
            return None;
        }
        // Unsigned 64-bit integers have an offset of 2⁶³, which would swallow small values in f64.
        if self.scale == 1.0 && self.zero == 2_f64.powi(63) {
            return Some((i128::from(integer) + (1 << 63)) as f64);
        }
        Some(self.zero + self.scale * integer as f64)
    }
}

impl Table {
    pub fn read(header: &Header, source: &mut Source) -> io::Result<Self> {
        let row_bytes = header.required("NAXIS1")?;
        let rows = header.required("NAXIS2")?;
        let mut fields = Vec::new();
        let mut left_out = Vec::new();
        let mut offset = 0_usize;
        for number in 1..=header.required("TFIELDS")? {
            let field = Field::new(header, number, offset)?;
            let cells = if field.code == 'X' { field.repeat.div_ceil(8) } else { field.repeat };
            offset = offset.saturating_add(cells.saturating_mul(field.width));
            if "LBIJEKD".contains(field.code) {
                fields.push(field);
            } else {
                left_out.push(format!("column {:?}, which is not a real number", field.name));
            }
        }
        if offset != row_bytes || row_bytes == 0 {
            return Err(invalid(format!(
                "its columns take {offset} bytes a row, but NAXIS1 is {row_bytes}"
            )));
        }
        let bytes = source.take((rows as u64).saturating_mul(row_bytes as u64), "table")?;
        Ok(Self { fields, left_out, rows, row_bytes, bytes })
    }

    /// How many values a column has.
    pub fn count(&self, field: &Field) -> usize {
        self.rows * field.repeat
    }

    pub fn values<'a>(&'a self, field: &'a Field) -> impl Iterator<Item = Option<f64>> + 'a {
        let cells = self
            .bytes
            .chunks_exact(self.row_bytes)
            .map(|row| &row[field.offset..][..field.repeat * field.width]);
        cells.flat_map(|cell| cell.chunks_exact(field.width)).map(|bytes| field.decode(bytes))
    }
}
