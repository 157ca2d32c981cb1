//! Walks a file's units: reads the table that is wanted, and the keywords of all the others.

use std::io;

use super::{
    alm::{self, HealpixAlm},
    header::Header,
    map::HealpixMap,
    read_map,
    table::Table,
};
use crate::io::source::{Source, invalid};

/// What the tables of a file hold.
pub(in crate::io) enum Tables {
    Map(HealpixMap),
    Coefficients(HealpixAlm),
}

/// More units than this are passed over without a word for each.
const MOST_NAMED: usize = 16;

/// Keywords that hold for a whole file, wherever they stand.
#[derive(Default)]
struct Conventions {
    frame: Option<String>,
    polarisation: Option<String>,
}

impl Conventions {
    /// The wanted table's own keywords win, and else the first.
    fn take_from(&mut self, header: &Header, wins: bool) {
        let polarisation =
            header.text("POLCCONV").or(header.text("POLCONV")).map(str::to_uppercase);
        let found = [header.text("COORDSYS").map(String::from), polarisation];
        for (kept, found) in [&mut self.frame, &mut self.polarisation].into_iter().zip(found) {
            *kept = if wins { found.or(kept.take()) } else { kept.take().or(found) };
        }
    }
}

/// `wanted` counts the binary tables from 0. Every table of coefficients is read.
pub(in crate::io) fn read(source: &mut Source, wanted: usize) -> io::Result<Tables> {
    let mut map = None;
    let mut sets = Vec::new();
    let mut left_out = Vec::new();
    let mut conventions = Conventions::default();
    let mut count = 0;
    loop {
        let header = match Header::read(source) {
            Ok(Some(header)) => header,
            Ok(None) => break,
            Err(error) if map.is_some() && source.is_plain() => {
                left_out.push(format!("the rest of the file, since {error}"));
                break;
            }
            Err(error) => return Err(error),
        };
        let is_table = header.text("XTENSION") == Some("BINTABLE");
        let is_wanted = is_table && count == wanted;
        let start = source.position();
        conventions.take_from(&header, is_wanted);
        if is_table && alm::is_alm(&header) && count == sets.len() {
            sets.push((
                Table::read(&header, source)?,
                header.text("POLAR").map(|flag| flag == "T"),
            ));
        } else if is_wanted {
            map = Some(read_map::read(&header, source)?);
        } else if is_table && left_out.len() < MOST_NAMED {
            let names = (1..=8).filter_map(|number| header.text(&format!("TTYPE{number}")));
            left_out.push(format!("table {count} ({})", names.collect::<Vec<_>>().join(", ")));
        }
        count += usize::from(is_table);
        // Whatever follows a map may be damaged without harm to it.
        match header.skip_data(source, start) {
            Err(error) if map.is_none() && sets.is_empty() => return Err(error),
            Err(_) => break,
            Ok(()) => {}
        }
    }

    let Conventions { frame, polarisation } = conventions;
    match map {
        Some(mut map) if sets.is_empty() => {
            map.left_out.extend(left_out);
            (map.coordinate_system, map.polarisation_convention) = (frame, polarisation);
            Ok(Tables::Map(map))
        }
        _ if !sets.is_empty() => {
            let mut alm = alm::from_tables(&sets, source)?;
            (alm.coordinate_system, alm.left_out) = (frame, left_out);
            Ok(Tables::Coefficients(alm))
        }
        _ if count == 0 => Err(invalid("it has no binary table, so it is not a HEALPix map")),
        _ => Err(invalid(format!(
            "it has {count} tables, counted from 0, so none is table {wanted}"
        ))),
    }
}
