//! Makes good what the parser loses of a sound file: text in Latin-1, and the names of dimensions.
//!
//! Older programs write `°` as the one byte 0xB0. The parser puts U+FFFD in its place in a classic
//! file, and drops the whole attribute in NetCDF-4. Both are read again here from the file's bytes.

use std::{collections::HashMap, io};

use hdf5_reader::{Attribute, Datatype, Hdf5File, group::Group};
use netcdf_reader::{NcAttrValue, NcAttribute, nc4::attributes::is_internal_attribute};

use super::{
    entry::Entry,
    parser::{Opener, parsed},
};
use crate::io::source::invalid;

/// The code of the type `char` in a classic header.
const CHAR: [u8; 4] = [0, 0, 0, 2];

fn latin1(bytes: &[u8]) -> NcAttrValue {
    let text: String = bytes.iter().map(|&byte| char::from(byte)).collect();
    NcAttrValue::Chars(text.trim_end_matches('\0').into())
}

/// Reads the text attributes of a classic file again, if any is not UTF-8.
///
/// The header lists them in the parser's order. Each is its padded name, its type, a count and its bytes.
pub(super) fn mend_classic(
    opener: &Opener,
    global: &mut [NcAttribute],
    entries: &mut [Entry],
) -> io::Result<()> {
    let header_end =
        entries.iter().map(|entry| entry.about.data_offset).fold(opener.storage.len(), u64::min);
    let all =
        global.iter_mut().chain(entries.iter_mut().flat_map(|entry| &mut entry.about.attributes));
    let texts: Vec<_> =
        all.filter(|attribute| matches!(attribute.value, NcAttrValue::Chars(_))).collect();
    let is_garbled = |attribute: &&mut NcAttribute| {
        attribute.value.as_string().is_some_and(|text| text.contains('\u{fffd}'))
    };
    if !texts.iter().any(is_garbled) {
        return Ok(());
    }
    let header = parsed(|| Ok(opener.storage.read_range(0, header_end as usize)?))?;
    let mut rest: &[u8] = header.as_ref();
    let count_size = if rest.starts_with(b"CDF\x05") { 8 } else { 4 };
    for attribute in texts {
        let name = attribute.name.as_bytes();
        let mut start = (name.len() as u64).to_be_bytes()[8 - count_size..].to_vec();
        start.extend(name);
        start.resize(start.len().next_multiple_of(4), 0);
        start.extend(CHAR);
        let mut next_value = || {
            let place = rest.windows(start.len()).position(|window| window == start)?;
            rest = &rest[place + start.len()..];
            let count = rest
                .split_off(..count_size)?
                .iter()
                .fold(0, |count, &byte| count << 8 | u64::from(byte));
            rest.split_off(..usize::try_from(count).ok()?)
        };
        let Some(bytes) = next_value() else { break };
        if str::from_utf8(bytes).is_err() {
            attribute.value = latin1(bytes);
        }
    }
    Ok(())
}

/// Looks a NetCDF-4 file up as HDF5, if the parser was lenient or left a dimension without a name.
pub(super) fn mend_hdf5(
    opener: &Opener,
    global: &mut Vec<NcAttribute>,
    entries: &mut [Entry],
) -> io::Result<()> {
    let has_unnamed_axis =
        |entry: &Entry| entry.about.dimensions.iter().any(|axis| axis.name.is_empty());
    if !opener.is_lenient && !entries.iter().any(has_unnamed_axis) {
        return Ok(());
    }
    let file = parsed(|| Ok(Hdf5File::from_storage(opener.storage.clone())?))?;
    let root = parsed(|| Ok(file.root_group()?))?;
    restore_texts(&root, &parsed(|| Ok(root.attributes()?))?, global)?;

    let names: HashMap<u64, String> =
        entries.iter().map(|entry| (entry.about.data_offset, entry.about.name.clone())).collect();
    let axes: Vec<_> = entries.iter().flat_map(|entry| entry.about.dimensions.clone()).collect();
    for entry in entries {
        let stored = parsed(|| Ok(file.dataset(&entry.key)?.attributes()))?;
        restore_texts(&root, &stored, &mut entry.about.attributes)?;
        let find = |name: &str| stored.iter().find(|attribute| attribute.name == name);
        let scales = match find("DIMENSION_LIST") {
            Some(list) => parsed(|| Ok(scale_addresses(&root, list)))?,
            None if find("CLASS").is_some() => vec![Some(entry.about.data_offset)],
            None => Vec::new(),
        };
        for (index, axis) in entry.about.dimensions.iter_mut().enumerate() {
            let scale = scales.get(index).and_then(|address| names.get(&(*address)?));
            let has_rival =
                || axes.iter().any(|other| other.size == axis.size && other.name != axis.name);
            if let Some(name) = scale.filter(|_| axis.name.is_empty()) {
                axis.name = name.clone();
            } else if scales.is_empty() && has_rival() {
                // The parser matched this axis by its size alone, which here tells nothing.
                axis.name = format!("{}_axis_{index}", entry.about.name);
            }
        }
    }
    Ok(())
}

/// Where the scale of each axis of a dataset lies in the file.
fn scale_addresses(root: &Group, list: &Attribute) -> Vec<Option<u64>> {
    let size = usize::from(root.offset_size());
    let address = |reference: &[u8]| {
        let bytes = root.resolve_vlen_reference_bytes(reference, size).ok()?;
        Some(
            bytes
                .get(..size)?
                .iter()
                .rev()
                .fold(0, |address, &byte| address << 8 | u64::from(byte)),
        )
    };
    // A reference to data of variable length is a count, an address and an index.
    list.raw_data.chunks_exact(4 + size + 4).map(address).collect()
}

/// Adds the `stored` texts that `attributes` lack. Any other that they lack could change a value.
fn restore_texts(
    root: &Group,
    stored: &[Attribute],
    attributes: &mut Vec<NcAttribute>,
) -> io::Result<()> {
    for Attribute { name, datatype, raw_data, .. } in stored {
        if is_internal_attribute(name) || attributes.iter().any(|attribute| attribute.name == *name)
        {
            continue;
        }
        let value = match datatype {
            Datatype::String { .. } => latin1(raw_data),
            Datatype::VarLen { .. } => {
                latin1(&parsed(|| Ok(root.resolve_vlen_reference_bytes(raw_data, 1)?))?)
            }
            _ => {
                return Err(invalid(format!(
                    "its attribute {name:?} is damaged or of an unknown kind"
                )));
            }
        };
        attributes.push(NcAttribute { name: name.clone(), value });
    }
    Ok(())
}
