//! Finds which of a variable's axes are latitude and longitude.

use std::io;

use netcdf_reader::NcType;

use super::{dataset::Store, entry::Entry, packing::Packing, rotated::has_healpix};
use crate::{
    LatLonGrid,
    io::{
        angles::{AngleUnit, Axis, is_colatitude, words},
        point_table::NAME_THE_COORDINATES,
        source::invalid,
    },
    util::limits,
};

/// What a variable's unit, or else its names, say that it is.
pub(super) fn role(entry: &Entry) -> Option<Axis> {
    let unit = words(&entry.text("units"));
    let starts = |start: &str| unit.first().is_some_and(|word| word.starts_with(start));
    let by_unit = match &unit[..] {
        [_, side] if starts("deg") => {
            Axis::BOTH.into_iter().find(|axis| axis.sign_of(side).is_some())
        }
        _ => None,
    };
    let by_name =
        |name: &str| match name.to_lowercase().trim_end_matches(|c: char| !c.is_alphabetic()) {
            "lat" | "lats" | "latitude" | "latitudes" | "grid_latitude" => Some(Axis::Latitude),
            "lon" | "lons" | "long" | "longitude" | "longitudes" | "grid_longitude" => {
                Some(Axis::Longitude)
            }
            name => is_colatitude(name).then_some(Axis::Latitude),
        };
    // MPAS writes `latCell` and `lonVertex`.
    let by_first_word = || {
        let first_word = entry.about.name.split(char::is_uppercase).next()?;
        by_name(first_word).filter(|_| starts("deg") || starts("rad"))
    };
    let by_axis = || match entry.text("axis").as_str() {
        "Y" if starts("deg") => Some(Axis::Latitude),
        "X" if starts("deg") => Some(Axis::Longitude),
        _ => None,
    };
    by_unit
        .or_else(|| by_name(&entry.text("standard_name")))
        .or_else(|| by_name(&entry.about.name))
        .or_else(|| by_name(&entry.text("long_name")))
        .or_else(by_axis)
        .or_else(by_first_word)
}

/// The unit of a variable that serves as this coordinate.
pub(super) fn unit(entry: &Entry, axis: Axis) -> AngleUnit {
    let mut unit = AngleUnit::new(axis, &entry.text("units"));
    let names = [entry.about.name.clone(), entry.text("standard_name"), entry.text("long_name")];
    // A name that only mentions the colatitude, as `90 - colatitude` does, is no clear sign.
    let is_that_word = |name: &String| is_colatitude(&name.to_lowercase().replace(['-', '_'], ""));
    unit.is_colatitude = axis == Axis::Latitude && names.iter().any(is_that_word);
    unit
}

/// The longitude and the latitude that a user named.
pub(super) fn named_pair<'a>(dataset: &'a Store, names: [&str; 2]) -> io::Result<[&'a Entry; 2]> {
    let [longitude, latitude] = names.map(|name| {
        let entry = dataset.named(name)?;
        if is_numeric(entry) && !entry.about.dimensions.is_empty() {
            Ok(entry)
        } else {
            Err(invalid(format!(
                "its variable {name:?} is no array of numbers, so it is no coordinate"
            )))
        }
    });
    Ok([longitude?, latitude?])
}

/// The note on a variable that seems to be one component of a vector.
pub(super) fn component_note(entry: &Entry) -> Option<String> {
    let description = format!("{} {}", entry.text("standard_name"), entry.text("long_name"));
    crate::io::vectors::component_note(&entry.path(), &description, &entry.text("units"))
}

/// Why a file has no coordinates.
pub(super) fn why_no_coordinates(dataset: &Store) -> String {
    if has_healpix(dataset) {
        return "it describes a HEALPix grid and has no coordinates: it can be read only as a whole map, with every pixel in RING or NESTED order".into();
    }
    format!(
        "it has no latitudes and longitudes: give its coordinates the units degrees_north and degrees_east, or {NAME_THE_COORDINATES}"
    )
}

pub(super) fn is_numeric(entry: &Entry) -> bool {
    entry.about.dtype.classic_type_code().is_some() && entry.about.dtype != NcType::Char
}

/// All of a coordinate, in degrees north or east, with NaN where it is missing.
pub(super) fn degrees(dataset: &Store, entry: &Entry, axis: Axis) -> io::Result<Vec<f64>> {
    let stored = dataset.read_whole(entry)?;
    let unit = unit(entry, axis);
    Ok(Packing::new(entry)?
        .unpack(&stored)
        .map(|value| unit.degrees(value.unwrap_or(f64::NAN)))
        .collect())
}

/// A coordinate, and which axis of a variable it lies along.
#[derive(Clone, Copy)]
pub(super) struct Coordinate<'a> {
    pub axis: usize,
    pub entry: &'a Entry,
}

impl Coordinate<'_> {
    fn degrees(&self, dataset: &Store, axis: Axis) -> io::Result<Vec<f64>> {
        let count = self.entry.shape()[0];
        let name = self.entry.path();
        if count == 0 || count > limits::RING_SAMPLES as u64 + 1 {
            return Err(invalid(format!(
                "its coordinate {name:?} has {count} values, which no grid has"
            )));
        }
        degrees(dataset, self.entry, axis)
    }
}

pub(super) fn grid(
    dataset: &Store,
    [latitude, longitude]: [Coordinate; 2],
) -> io::Result<LatLonGrid> {
    LatLonGrid::new(
        &latitude.degrees(dataset, Axis::Latitude)?,
        &longitude.degrees(dataset, Axis::Longitude)?,
    )
    .map_err(|error| invalid(error.to_string()))
}

/// The latitude and the longitude of a variable, if each has an axis of its own.
///
/// `names` are those that a user gave to the longitude and the latitude.
pub(super) fn find<'a>(
    dataset: &'a Store,
    variable: &Entry,
    names: Option<[&str; 2]>,
) -> Option<[Coordinate<'a>; 2]> {
    let dimensions = &variable.about.dimensions;
    if !is_numeric(variable) || dimensions.len() < 2 {
        return None;
    }
    let along = |entry: &'a Entry| match &entry.about.dimensions[..] {
        [axis] if is_numeric(entry) => {
            Some(Coordinate { axis: dimensions.iter().position(|other| other == axis)?, entry })
        }
        _ => None,
    };
    if let Some(names) = names {
        let [longitude, latitude] = named_pair(dataset, names).ok()?.map(along);
        return Some([latitude?, longitude?]).filter(|pair| pair[0].axis != pair[1].axis);
    }
    let mut candidates: Vec<_> = dataset.beside(variable).into_iter().filter_map(along).collect();
    let names_its_axis =
        |candidate: &Coordinate| candidate.entry.about.name == dimensions[candidate.axis].name;
    candidates.sort_by_key(|candidate| !names_its_axis(candidate));
    let named = [Axis::Latitude, Axis::Longitude]
        .map(|wanted| candidates.iter().find(|candidate| role(candidate.entry) == Some(wanted)));
    if let [Some(latitude), Some(longitude)] = named {
        return (latitude.axis != longitude.axis).then_some([*latitude, *longitude]);
    }
    // Without names, the values tell, if just one pair of axes makes a whole globe.
    let is_angle = |candidate: &&Coordinate| {
        let unit = candidate.entry.text("units").to_lowercase();
        names_its_axis(candidate)
            && (unit.is_empty() || unit.starts_with("deg") || unit.starts_with("rad"))
    };
    let angles = || candidates.iter().filter(is_angle).take(8);
    let pairs = angles().flat_map(|first| angles().map(|second| [*first, *second]));
    let mut global =
        pairs.filter(|pair| pair[0].axis != pair[1].axis && grid(dataset, *pair).is_ok());
    global.next().filter(|_| global.next().is_none())
}

/// Why no variable of a file is on a grid.
pub(super) fn why_none(dataset: &Store) -> String {
    let [latitude, longitude] = [Axis::Latitude, Axis::Longitude]
        .map(|wanted| dataset.entries.iter().find(|entry| role(entry) == Some(wanted)));
    let Some((latitude, longitude)) = latitude.zip(longitude) else {
        return why_no_coordinates(dataset);
    };
    let names = format!("{:?} and {:?}", latitude.path(), longitude.path());
    match &latitude.about.dimensions[..] {
        [axis] if latitude.about.dimensions == longitude.about.dimensions => format!(
            "it is unstructured: its {names} list {} scattered points along {:?}, and not the rows and columns of a grid, a reduced Gaussian grid or HEALPix, so fit coefficients to them",
            axis.size, axis.name
        ),
        [_, _, ..] => format!(
            "it is curvilinear: its {names} have several axes each, so fit coefficients to its points"
        ),
        _ => format!("no variable lies on both its {names}"),
    }
}
