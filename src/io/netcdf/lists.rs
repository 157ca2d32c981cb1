//! Finds the grid of a variable whose samples lie along one axis: a reduced Gaussian grid, or HEALPix.

use std::sync::Arc;

use super::{
    axes::{degrees, is_numeric, named_pair, role},
    dataset::Store,
    entry::Entry,
    rotated::says_rotated,
};
use crate::{Grid, LatLonGrid, io::angles::Axis};

/// The axis along which a variable lists its samples, and the grid that they are.
///
/// `names` are those that a user gave to the longitude and the latitude.
pub(super) fn find(
    store: &Store,
    variable: &Entry,
    names: Option<[&str; 2]>,
) -> Option<(usize, Arc<LatLonGrid>)> {
    if !is_numeric(variable) || (names.is_none() && role(variable).is_some()) {
        return None;
    }
    let dimensions = &variable.about.dimensions;
    let axis_of = |entry: &Entry| match &entry.about.dimensions[..] {
        [axis] if is_numeric(entry) => dimensions.iter().position(|other| other == axis),
        _ => None,
    };
    let by_role = |wanted: Axis| {
        let mut candidates = store.beside(variable).into_iter();
        candidates.find(|entry| {
            axis_of(entry).is_some() && role(entry) == Some(wanted) && !says_rotated(entry)
        })
    };
    let pair = match names {
        Some(names) => Some(named_pair(store, names).ok()?),
        None => by_role(Axis::Longitude).zip(by_role(Axis::Latitude)).map(Into::into),
    };
    let Some([longitude, latitude]) = pair else { return by_mapping(store, variable) };
    let axis = axis_of(latitude).filter(|&axis| Some(axis) == axis_of(longitude))?;
    // A coordinate, the index of the cells and their corners are no fields.
    let describes_cells = [longitude, latitude].iter().any(|coordinate| {
        coordinate.path() == variable.path() || coordinate.text("bounds") == variable.about.name
    });
    if describes_cells || variable.about.name == dimensions[axis].name {
        return None;
    }
    let grid = store.lists.get_or_build([longitude.path(), latitude.path()], || {
        let latitudes = degrees(store, latitude, Axis::Latitude).ok()?;
        LatLonGrid::from_points(&latitudes, &degrees(store, longitude, Axis::Longitude).ok()?)
            .ok()
            .map(Arc::new)
    });
    Some((axis, grid?))
}

/// The HEALPix grid that a `grid_mapping` describes, in the attributes of CDO or in those of CF 1.13.
fn by_mapping(store: &Store, variable: &Entry) -> Option<(usize, Arc<LatLonGrid>)> {
    let beside = store.beside(variable);
    let mut mappings = beside.iter().filter(|entry| entry.text("grid_mapping_name") == "healpix");
    let named = variable.text("grid_mapping");
    let mapping = mappings.find(|entry| named.is_empty() || entry.about.name == named)?;
    let number = |name: &str| mapping.attribute(name)?.as_f64_vec()?.first().copied();
    let nside =
        number("healpix_nside").or_else(|| Some(number("refinement_level")?.exp2()))? as usize;
    let grid = match (mapping.text("healpix_order") + &mapping.text("indexing_scheme"))
        .to_lowercase()
        .as_str()
    {
        "ring" | "ringring" => Grid::healpix(nside),
        "nest" | "nested" | "nestnested" | "nestednested" => Grid::healpix_nested(nside),
        _ => return None,
    };
    let dimensions = &variable.about.dimensions;
    let axis = dimensions.iter().rposition(|axis| axis.size == grid.shape()[1] as u64)?;
    let is_index = |entry: &Entry| {
        entry.about.dimensions == dimensions[axis..=axis]
            && (entry.about.name == dimensions[axis].name
                || entry.text("standard_name") == "healpix_index")
    };
    if is_index(variable) {
        return None;
    }
    store.check_size(variable).ok()?;
    store.check_expansion(variable, 2 * dimensions[axis].size).ok()?;
    let grid = store.lists.get_or_build([mapping.path(), dimensions[axis].name.clone()], || {
        // A file that numbers its pixels must have them all, and in order.
        for index in beside.iter().filter(|entry| is_index(entry)) {
            let numbers = store.read_whole(index).ok()?;
            numbers
                .iter()
                .enumerate()
                .all(|(place, &number)| number == place as f64)
                .then_some(())?;
        }
        LatLonGrid::of(&grid).ok().map(Arc::new)
    });
    Some((axis, grid?))
}
