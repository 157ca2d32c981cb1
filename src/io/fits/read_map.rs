//! Reads a binary table of a FITS file as a HEALPix map.

use std::io;

use super::{
    header::Header,
    map::{HealpixMap, UNSEEN, is_near, is_unseen},
    table::{Field, Table},
};
use crate::io::{
    column::Column,
    source::{Source, invalid},
};

/// What a column of pixel numbers is called.
const INDEX_NAMES: [&str; 6] = ["PIXEL", "PIXELS", "PIX", "IPIX", "HPXPIX", "PIXEL_INDEX"];

pub(super) fn read(header: &Header, source: &mut Source) -> io::Result<HealpixMap> {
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

    let table = Table::read(header, source)?;
    let is_index = |field: &Field| INDEX_NAMES.contains(&field.name.to_uppercase().as_str());
    let named = table.fields.iter().position(is_index).filter(|_| table.fields.len() > 1);
    let mut fields: Vec<_> = table.fields.iter().collect();
    let index = named.or((explicit && !fields.is_empty()).then_some(0)).map(|at| fields.remove(at));
    let first = fields.first().ok_or_else(|| invalid("its table has no column of real numbers"))?;
    let nside = match header.size("NSIDE")? {
        Some(nside) => nside,
        None if explicit => return Err(invalid("it is a partial-sky map with no NSIDE")),
        None => (table.count(first) / 12).isqrt(),
    };
    let mut map = HealpixMap {
        nested,
        left_out: table.left_out.clone(),
        ..HealpixMap::new(nside, Vec::new())
    };
    let pixels = map.checked_pixels()?;
    let places = index.map(|index| pixel_numbers(&table, index, pixels)).transpose()?;
    let expected = places.as_ref().map_or(pixels, Vec::len);
    let bad = header.number("BAD_DATA")?.unwrap_or(UNSEEN);
    if let Some(field) = fields.iter().find(|field| table.count(field) != expected) {
        let name = &field.name;
        let count = table.count(field);
        return Err(invalid(format!(
            "column {name:?} has {count} values, but needs {expected} at nside {nside}"
        )));
    }
    if index.is_some() {
        source.check_expansion(
            9 * pixels as u64 * fields.len() as u64,
            &format!("the whole sphere at nside {nside}"),
        )?;
    }

    for field in fields {
        let mut values = vec![0.0; pixels];
        let mut observed = vec![false; pixels];
        for (row, value) in table.values(field).enumerate() {
            if let Some(value) = value.filter(|&value| !is_unseen(value) && !is_near(value, bad)) {
                let pixel = places.as_ref().map_or(row, |places| places[row]);
                (values[pixel], observed[pixel]) = (value, true);
            }
        }
        let name = field.name.clone();
        let unit = field.unit.clone();
        map.columns.push(Column {
            name,
            unit,
            values,
            observed,
            single_precision: field.is_f32(),
            suspected_fill: None,
        });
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
