//! From a file's own entries to the description that every format shares.

use std::io;

use netcdf_reader::NcAttribute;

use super::{axes::is_numeric, dataset::Store, entry::Entry, packing::Packing};
use crate::io::description::{Attribute, Attributes, Axis, Variable};

pub(super) fn attributes(stored: &[NcAttribute]) -> Attributes {
    let attribute = |NcAttribute { name, value }: &NcAttribute| {
        let text = || Some(Attribute::from(value.as_string()?.trim_matches(['\0', ' '])));
        Some((name.clone(), text().or_else(|| value.as_f64_vec().map(Attribute::Numbers))?))
    };
    stored.iter().filter_map(attribute).collect()
}

/// One of a variable's axes, with the values and the attributes of the coordinate of its name.
pub(super) fn axis(store: &Store, variable: &Entry, axis: usize) -> io::Result<Axis> {
    let dimension = &variable.about.dimensions[axis];
    let is_coordinate = |entry: &&Entry| {
        entry.about.name == dimension.name
            && entry.about.dimensions == [dimension.clone()]
            && is_numeric(entry)
    };
    let Some(coordinate) = store.beside(variable).into_iter().find(is_coordinate) else {
        store.check_size(variable)?;
        store.check_limit(variable, dimension.size)?;
        return Ok(Axis::new(
            &dimension.name,
            Vec::from_iter((0..dimension.size).map(|index| index as f64)),
        ));
    };
    let mut values = store.read_whole(coordinate)?;
    Packing::new(coordinate)?.unpack_in_place(&mut values);
    Ok(Axis {
        name: dimension.name.clone(),
        values,
        attributes: attributes(&coordinate.about.attributes),
    })
}

/// A variable whose fields lie along `grid_axes`.
pub(super) fn variable(entry: &Entry, grid_axes: &[usize]) -> io::Result<Variable> {
    let axes =
        entry.about.dimensions.iter().enumerate().filter(|(axis, _)| !grid_axes.contains(axis));
    Ok(Variable {
        name: entry.path(),
        axes: axes.map(|(_, dimension)| dimension.name.clone()).collect(),
        attributes: attributes(&entry.about.attributes),
        single_precision: Packing::new(entry)?.is_single,
    })
}
