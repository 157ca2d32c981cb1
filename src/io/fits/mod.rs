//! HEALPix maps as FITS binary tables.

mod header;
mod table;
mod write;

use std::io;

use self::{
    header::Header,
    table::{Field, Table},
};
use super::source::{Source, invalid};
use crate::Grid;

/// HEALPix's mark for a pixel with no data.
pub const UNSEEN: f64 = -1.6375e30;

/// Whether `value` is [`UNSEEN`], in either precision.
pub fn is_unseen(value: f64) -> bool {
    is_near(value, UNSEEN)
}

/// Wide enough for a mark that has passed through f32 or through a header's text.
fn is_near(value: f64, mark: f64) -> bool {
    (value - mark).abs() <= 1e-5 * mark.abs()
}

/// One or more maps on the same HEALPix grid.
///
/// ```
/// use burn_harmonics::io::{Column, HealpixMap, Reader};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("sky.fits");
/// HealpixMap::new(2, vec![Column::new("TEMPERATURE", vec![2.7; 48])]).write_fits(&path)?;
/// let map = Reader::default().fits(&path)?;
/// assert_eq!((map.grid().shape(), map.columns[0].values[0]), ([1, 48], 2.7));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct HealpixMap {
    /// The grid's resolution.
    pub nside: usize,
    /// Whether the pixels are in NESTED order, and not RING.
    pub nested: bool,
    /// The maps.
    pub columns: Vec<Column>,
    /// The header's `COORDSYS`, such as `G` for galactic.
    pub coordinate_system: Option<String>,
    /// The header's `POLCCONV`: `COSMO`, or `IAU`, whose U has the other sign.
    pub polarisation_convention: Option<String>,
}

/// One map: a value for each pixel of the sphere.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Column {
    /// Its name, which may be empty.
    pub name: String,
    /// Its unit, which may be empty.
    pub unit: String,
    /// The values, with 0 where there is none. A NaN in the file stays a NaN.
    pub values: Vec<f64>,
    /// False where the file marks a pixel as UNSEEN or null, or leaves it out.
    pub observed: Vec<bool>,
    /// Whether the file holds it as f32. Any other type is written as f64.
    pub single_precision: bool,
}

impl Column {
    /// A map in f64 with every pixel observed.
    pub fn new(name: impl Into<String>, values: Vec<f64>) -> Self {
        Self {
            name: name.into(),
            unit: String::new(),
            observed: vec![true; values.len()],
            values,
            single_precision: false,
        }
    }
}

impl HealpixMap {
    /// Maps in RING order. Set [`nested`](Self::nested) if they are not.
    pub fn new(nside: usize, columns: Vec<Column>) -> Self {
        Self {
            nside,
            nested: false,
            columns,
            coordinate_system: None,
            polarisation_convention: None,
        }
    }

    /// The grid that the pixels are on, in their own order.
    pub fn grid(&self) -> Grid {
        if self.nested { Grid::healpix_nested(self.nside) } else { Grid::healpix(self.nside) }
    }

    /// The pixels in each column.
    fn checked_pixels(&self) -> io::Result<usize> {
        self.grid().check().map_err(|error| invalid(error.to_string()))?;
        Ok(12 * self.nside * self.nside)
    }
}

pub(super) fn read(source: &mut Source) -> io::Result<HealpixMap> {
    let header = Header::of_first_table(source)?;
    let word = |key: &str| header.text(key).map(str::to_uppercase);
    if let Some(kind) = word("PIXTYPE").filter(|kind| kind != "HEALPIX") {
        return Err(invalid(format!("its PIXTYPE is {kind:?}, not HEALPIX")));
    }
    let nested = match word("ORDERING").as_deref() {
        Some("RING") => false,
        Some("NESTED" | "NEST") => true,
        Some("NUNIQ") => {
            return Err(invalid(
                "it is a multi-order (NUNIQ) map, which has no single nside: flatten it first",
            ));
        }
        Some(other) => {
            return Err(invalid(format!("its ORDERING is {other:?}, not RING or NESTED")));
        }
        None => {
            return Err(invalid(
                "its table has no ORDERING, so it is not a HEALPix map, or its pixel order is unknown",
            ));
        }
    };
    let explicit = match word("INDXSCHM").as_deref() {
        Some("EXPLICIT") => true,
        Some("IMPLICIT") => false,
        Some(other) => {
            return Err(invalid(format!("its INDXSCHM is {other:?}, not IMPLICIT or EXPLICIT")));
        }
        None => word("OBJECT").as_deref() == Some("PARTIAL"),
    };

    let table = Table::read(&header, source)?;
    let (index, fields) = table.fields.split_at(usize::from(explicit).min(table.fields.len()));
    let first = fields.first().ok_or_else(|| invalid("its table has no column of values"))?;
    let nside = match header.size("NSIDE")? {
        Some(nside) => nside,
        None if explicit => return Err(invalid("it is a partial-sky map with no NSIDE")),
        None => (table.count(first) / 12).isqrt(),
    };
    let mut map = HealpixMap {
        nside,
        nested,
        columns: Vec::new(),
        coordinate_system: header.text("COORDSYS").map(String::from),
        polarisation_convention: word("POLCCONV"),
    };
    let pixels = map.checked_pixels()?;
    let places = index.first().map(|index| pixel_numbers(&table, index, pixels)).transpose()?;
    let (expected, bad) =
        (places.as_ref().map_or(pixels, Vec::len), header.number("BAD_DATA")?.unwrap_or(UNSEEN));
    if let Some(field) = fields.iter().find(|field| table.count(field) != expected) {
        let (name, count) = (&field.name, table.count(field));
        return Err(invalid(format!(
            "column {name:?} has {count} values, but needs {expected} at nside {nside}"
        )));
    }
    if explicit {
        source.check_expansion(
            9 * pixels as u64 * fields.len() as u64,
            &format!("the whole sphere at nside {nside}"),
        )?;
    }

    for field in fields {
        let (mut values, mut observed) = (vec![0.0; pixels], vec![false; pixels]);
        for (row, value) in table.values(field).enumerate() {
            if let Some(value) = value.filter(|&value| !is_unseen(value) && !is_near(value, bad)) {
                let pixel = places.as_ref().map_or(row, |places| places[row]);
                (values[pixel], observed[pixel]) = (value, true);
            }
        }
        let (name, unit) = (field.name.clone(), field.unit.clone());
        map.columns.push(Column { name, unit, values, observed, single_precision: field.is_f32() });
    }
    Ok(map)
}

/// The pixel that each value of a partial-sky map belongs to.
fn pixel_numbers(table: &Table, index: &Field, pixels: usize) -> io::Result<Vec<usize>> {
    let check = |number: Option<f64>| match number.unwrap_or(f64::NAN) {
        number if number.fract() == 0.0 && (0.0..pixels as f64).contains(&number) => {
            Ok(number as usize)
        }
        number => Err(invalid(format!(
            "column {:?} lists pixel {number}, but the map has {pixels}",
            index.name
        ))),
    };
    let places = table.values(index).map(check).collect::<io::Result<Vec<_>>>()?;
    let mut sorted = places.clone();
    sorted.sort_unstable();
    match sorted.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => Err(invalid(format!("it lists pixel {} twice", pair[0]))),
        None => Ok(places),
    }
}
