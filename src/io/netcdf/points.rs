//! A variable as values at points: those of an unstructured, a curvilinear or a regional grid.
//!
//! The points run over the axes of the latitude and the longitude, and any other axis is a batch.

use std::io;

use netcdf_reader::NcDimension;

use super::{
    axes::{component_note, degrees, is_numeric, named_pair, unit},
    dataset::Store,
    entry::Entry,
    packing::Packing,
    pairs::{Pair, is_data, lies_on},
    rotated::Frame,
};
use crate::io::{
    angles::Axis,
    column::Column,
    point_table::{NAME_THE_COORDINATES, PointNames, PointTable, PointValues},
    source::invalid,
};

/// Where each combination of `axes` lies in `entry`, in row-major order.
fn places(entry: &Entry, axes: &[NcDimension]) -> Vec<usize> {
    let stored_axes = &entry.about.dimensions;
    axes.iter().fold(vec![0], |places, axis| {
        let later =
            stored_axes.iter().position(|other| other == axis).map(|at| &stored_axes[at + 1..]);
        let stride: u64 = later.map_or(0, |later| later.iter().map(|axis| axis.size).product());
        let along = |place: usize| (0..axis.size).map(move |step| place + (step * stride) as usize);
        places.into_iter().flat_map(along).collect()
    })
}

/// The variable that `values` asks for, and its coordinates.
fn choose<'a>(
    dataset: &'a Store,
    values: PointValues,
    names: PointNames,
) -> io::Result<(Option<&'a Entry>, Pair<'a>)> {
    let of_file = match names.coordinates {
        Some(names) => Pair { entries: named_pair(dataset, names)?, rivals: Vec::new() },
        None => Pair::of_file(dataset)?,
    };
    let pair_of = |variable: &Entry| {
        if names.coordinates.is_none() {
            return Pair::of_variable(dataset, variable);
        }
        let fits = |coordinate: &&Entry| {
            coordinate.key != variable.key && lies_on(coordinate, &variable.about.dimensions)
        };
        of_file.entries.iter().all(fits).then(|| of_file.clone())
    };
    let variables = dataset.entries.iter().filter(|entry| is_data(dataset, entry));
    let mut candidates: Vec<_> =
        variables.filter_map(|entry| Some((entry, pair_of(entry)?))).collect();
    if values == PointValues::Only && candidates.len() > 1 {
        candidates.retain(|(entry, _)| Some(entry.path().as_str()) != names.weights);
    }
    let paths: Vec<_> = candidates.iter().map(|(entry, _)| entry.path()).collect();
    Ok(match values.choose(&paths)?.map(|index| candidates.swap_remove(index)) {
        Some((entry, pair)) => (Some(entry), pair),
        None => (None, of_file),
    })
}

/// The longitude and the latitude of each point, in degrees, with NaN where one is missing.
fn positions(dataset: &Store, pair: &Pair) -> io::Result<[Vec<f64>; 2]> {
    let axes = pair.axes();
    let count = axes.iter().map(|axis| axis.size).fold(1, u64::saturating_mul);
    let held = pair.entries.iter().map(|entry| entry.bytes()).max().unwrap_or(0);
    let limit = dataset.limit;
    if count == 0 || count > held.max(limit / 8) {
        return Err(invalid(format!(
            "it has {count} points, which is none or over the expansion limit of {limit} bytes"
        )));
    }
    let [longitudes, latitudes] = [0, 1].map(|index| {
        let entry = pair.entries[index];
        let angles = degrees(dataset, entry, Axis::BOTH[index])?;
        io::Result::Ok(places(entry, &axes).into_iter().map(|place| angles[place]).collect())
    });
    Ok([longitudes?, latitudes?])
}

/// The fields of a variable whose points run over `axes`, and the sizes of its other axes.
fn fields(
    dataset: &Store,
    entry: &Entry,
    axes: &[NcDimension],
) -> io::Result<(Vec<Column>, Vec<usize>)> {
    let packing = Packing::new(entry)?;
    let stored = dataset.read_whole(entry)?;
    if stored.is_empty() {
        return Err(invalid(format!("{:?} has no values", entry.path())));
    }
    let batch: Vec<_> =
        entry.about.dimensions.iter().filter(|axis| !axes.contains(axis)).cloned().collect();
    let within = places(entry, axes);
    let field = |start: usize| {
        let numbers: Vec<f64> = within.iter().map(|place| stored[start + place]).collect();
        packing.column(entry, &numbers)
    };
    let fields = places(entry, &batch).into_iter().map(field).collect();
    Ok((fields, batch.iter().map(|axis| axis.size as usize).collect()))
}

/// One field of weights for all fields, or one for each.
fn weights(
    dataset: &Store,
    name: &str,
    axes: &[NcDimension],
    batch_shape: &[usize],
) -> io::Result<Vec<Column>> {
    let entry = dataset.named(name)?;
    if is_numeric(entry) && axes.iter().all(|axis| entry.about.dimensions.contains(axis)) {
        let (weights, shape) = fields(dataset, entry, axes)?;
        if weights.len() == 1 || shape == batch_shape {
            return Ok(weights);
        }
    }
    Err(invalid(format!("the weights {name:?} do not lie on the same points as the values")))
}

fn keep<T>(items: &mut Vec<T>, is_kept: &[bool]) {
    let mut is_kept = is_kept.iter();
    items.retain(|_| is_kept.next() == Some(&true));
}

pub(super) fn read(
    dataset: &Store,
    values: PointValues,
    names: PointNames,
) -> io::Result<PointTable> {
    let (variable, pair) = choose(dataset, values, names)?;
    let axes = pair.axes();
    let [mut longitudes, mut latitudes] = positions(dataset, &pair)?;
    let mut notes = Vec::from_iter(variable.and_then(component_note));
    let [longitude_name, latitude_name] = pair.paths();
    let both_names = format!("{longitude_name:?} and {latitude_name:?}");
    if !pair.rivals.is_empty() {
        let rivals = pair.rivals.join(", ");
        notes.push(format!("its positions are taken from {both_names}, though it has {rivals} too: to choose, {NAME_THE_COORDINATES}"));
    }

    // Coordinates that a user named are taken as they are.
    let frame = match names.coordinates {
        Some(_) => Frame::Geographic,
        None => Frame::of(dataset, pair.entries[1], variable),
    };
    let counted_from = format!(
        "its coordinates {both_names} are counted from {}",
        frame.describe().unwrap_or_default()
    );
    match frame {
        Frame::Rotated(pole) => {
            for (longitude, latitude) in longitudes.iter_mut().zip(&mut latitudes) {
                [*longitude, *latitude] = pole.true_position(*longitude, *latitude);
            }
            notes.push(format!("{counted_from}, and are turned into true positions"));
        }
        Frame::Unknown => {
            return Err(invalid(format!(
                "{counted_from}: to take them as they are, {NAME_THE_COORDINATES}"
            )));
        }
        Frame::Geographic => {}
    }

    let (mut fields, batch_shape) =
        variable.map(|entry| fields(dataset, entry, &axes)).transpose()?.unwrap_or_default();
    let mut weights = names
        .weights
        .map(|name| weights(dataset, name, &axes, &batch_shape))
        .transpose()?
        .unwrap_or_default();
    // A point with a value but no position stays, and the table then refuses it.
    let is_kept: Vec<bool> = (0..latitudes.len())
        .map(|point| {
            let has_value = |field: &Column| field.observed[point] && !field.values[point].is_nan();
            variable.is_none()
                || !(longitudes[point] + latitudes[point]).is_nan()
                || fields.iter().any(has_value)
        })
        .collect();
    keep(&mut longitudes, &is_kept);
    keep(&mut latitudes, &is_kept);
    for field in fields.iter_mut().chain(&mut weights) {
        keep(&mut field.values, &is_kept);
        keep(&mut field.observed, &is_kept);
    }

    let mut table = PointTable {
        fields,
        weights,
        batch_shape,
        ..PointTable::new(longitudes, latitudes, |_| String::new())?
    };
    table.notes.extend(notes);
    for (axis, entry) in Axis::BOTH.into_iter().zip(pair.entries) {
        table.add_coordinate_source(axis, &entry.path(), unit(entry, axis));
    }
    table.add_field_sources();
    table.leave_out(
        is_kept.len() - table.latitudes.len(),
        "point",
        "with no position and no value",
    );
    Ok(table)
}
