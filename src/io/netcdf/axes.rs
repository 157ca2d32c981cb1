//! Finds which of a variable's axes are latitude and longitude.

use std::io;

use netcdf_reader::NcType;

use super::{
    dataset::{Dataset, Entry},
    packing::Packing,
};
use crate::{LatLonGrid, io::source::invalid, util::limits};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Latitude,
    Longitude,
}

/// What a variable's unit, or else its names, say that it is.
pub(super) fn role(entry: &Entry) -> Option<Role> {
    let unit = entry.text("units").to_lowercase().replace(['_', ' '], "");
    let direction = ["degrees", "degree", "deg"].iter().find_map(|word| unit.strip_prefix(word));
    let by_unit = match direction {
        Some("north" | "n") => Some(Role::Latitude),
        Some("east" | "e" | "west" | "w") => Some(Role::Longitude),
        _ => None,
    };
    let by_name =
        |name: &str| match name.to_lowercase().trim_end_matches(|c: char| !c.is_alphabetic()) {
            "lat" | "lats" | "latitude" | "latitudes" | "grid_latitude" => Some(Role::Latitude),
            "lon" | "lons" | "long" | "longitude" | "longitudes" | "grid_longitude" => {
                Some(Role::Longitude)
            }
            _ => None,
        };
    let by_axis = || match entry.text("axis").as_str() {
        "Y" if direction.is_some() => Some(Role::Latitude),
        "X" if direction.is_some() => Some(Role::Longitude),
        _ => None,
    };
    by_unit
        .or_else(|| by_name(&entry.text("standard_name")))
        .or_else(|| by_name(&entry.about.name))
        .or_else(|| by_name(&entry.text("long_name")))
        .or_else(by_axis)
}

pub(super) fn is_numeric(entry: &Entry) -> bool {
    entry.about.dtype.classic_type_code().is_some() && entry.about.dtype != NcType::Char
}

/// All of a coordinate, in degrees north or east, with NaN where it is missing.
pub(super) fn degrees(dataset: &Dataset, entry: &Entry) -> io::Result<Vec<f64>> {
    let stored = dataset.read_whole(entry)?;
    let unit = entry.text("units").to_lowercase();
    let scale = match unit.as_str() {
        unit if unit.starts_with("rad") => 1_f64.to_degrees(),
        unit if unit.ends_with("west") || unit.ends_with("_w") => -1.0,
        _ => 1.0,
    };
    Ok(Packing::new(entry)?
        .unpack(&stored)
        .map(|value| scale * value.unwrap_or(f64::NAN))
        .collect())
}

/// A coordinate, and which axis of a variable it lies along.
#[derive(Clone, Copy)]
pub(super) struct Coordinate<'a> {
    pub axis: usize,
    pub entry: &'a Entry,
}

impl Coordinate<'_> {
    fn degrees(&self, dataset: &Dataset) -> io::Result<Vec<f64>> {
        let (count, name) = (self.entry.shape()[0], self.entry.path());
        if count == 0 || count > limits::RING_SAMPLES as u64 + 1 {
            return Err(invalid(format!(
                "its coordinate {name:?} has {count} values, which no grid has"
            )));
        }
        degrees(dataset, self.entry)
    }
}

pub(super) fn grid(
    dataset: &Dataset,
    [latitude, longitude]: [Coordinate; 2],
) -> io::Result<LatLonGrid> {
    LatLonGrid::new(&latitude.degrees(dataset)?, &longitude.degrees(dataset)?)
        .map_err(|error| invalid(error.to_string()))
}

/// The latitude and the longitude of a variable, if each has an axis of its own.
pub(super) fn find<'a>(dataset: &'a Dataset, variable: &Entry) -> Option<[Coordinate<'a>; 2]> {
    let dimensions = &variable.about.dimensions;
    if !is_numeric(variable) || dimensions.len() < 2 {
        return None;
    }
    let along = |entry: &'a Entry| match &entry.about.dimensions[..] {
        [own] if is_numeric(entry) => {
            Some(Coordinate { axis: dimensions.iter().position(|other| other == own)?, entry })
        }
        _ => None,
    };
    let mut candidates: Vec<_> = dataset.beside(variable).into_iter().filter_map(along).collect();
    let names_its_axis = |own: &Coordinate| own.entry.about.name == dimensions[own.axis].name;
    candidates.sort_by_key(|own| !names_its_axis(own));
    let named = [Role::Latitude, Role::Longitude]
        .map(|wanted| candidates.iter().find(|own| role(own.entry) == Some(wanted)));
    if let [Some(latitude), Some(longitude)] = named {
        return (latitude.axis != longitude.axis).then_some([*latitude, *longitude]);
    }
    // Without names, the values tell, if just one pair of axes makes a whole globe.
    let is_angle = |own: &&Coordinate| {
        let unit = own.entry.text("units").to_lowercase();
        names_its_axis(own)
            && (unit.is_empty() || unit.starts_with("deg") || unit.starts_with("rad"))
    };
    let angles = || candidates.iter().filter(is_angle).take(8);
    let pairs = angles().flat_map(|first| angles().map(|second| [*first, *second]));
    let mut global =
        pairs.filter(|pair| pair[0].axis != pair[1].axis && grid(dataset, *pair).is_ok());
    global.next().filter(|_| global.next().is_none())
}

/// Why no variable of a file is on a grid.
pub(super) fn why_none(dataset: &Dataset) -> String {
    let [latitude, longitude] = [Role::Latitude, Role::Longitude]
        .map(|wanted| dataset.entries.iter().find(|own| role(own) == Some(wanted)));
    let Some((latitude, longitude)) = latitude.zip(longitude) else {
        return "it has no latitudes and longitudes: give its coordinates the units degrees_north and degrees_east".into();
    };
    let names = format!("{:?} and {:?}", latitude.path(), longitude.path());
    match &latitude.about.dimensions[..] {
        [own] if latitude.about.dimensions == longitude.about.dimensions => format!(
            "it is unstructured: its {names} list {} scattered points along {:?}, and not the rows and columns of a grid, so fit coefficients to them",
            own.size, own.name
        ),
        [_, _, ..] => format!(
            "it is curvilinear: its {names} have several axes each, so fit coefficients to its points"
        ),
        _ => format!("no variable lies on both its {names}"),
    }
}
