//! A variable as values at points: those of an unstructured, a curvilinear or a regional grid.
//!
//! The points run over the axes of the latitude and the longitude, and any other axis is a batch.

use std::io;

use netcdf_reader::NcDimension;

use super::{
    axes::{Role, degrees, is_numeric, role},
    dataset::{Dataset, Entry},
    packing::Packing,
};
use crate::io::{
    column::Column,
    point_table::{PointTable, PointValues},
    source::invalid,
};

fn lies_on(entry: &Entry, axes: &[NcDimension]) -> bool {
    !entry.about.dimensions.is_empty()
        && entry.about.dimensions.iter().all(|own| axes.contains(own))
}

/// The longitude and the latitude among `entries`, taking first those that `listed` names.
fn coordinates<'a>(entries: &[&'a Entry], listed: &str) -> Option<[&'a Entry; 2]> {
    let [longitude, latitude] = [Role::Longitude, Role::Latitude].map(|wanted| {
        let own = entries.iter().filter(|own| is_numeric(own) && role(own) == Some(wanted));
        // The corners of cells have one more axis than their centres.
        own.min_by_key(|own| {
            (!listed.split(' ').any(|name| name == own.about.name), own.about.dimensions.len())
        })
    });
    Some([longitude?, latitude?].map(|own| *own))
}

/// Where each combination of `axes` lies in `entry`, in row-major order.
fn places(entry: &Entry, axes: &[NcDimension]) -> Vec<usize> {
    let own = &entry.about.dimensions;
    axes.iter().fold(vec![0], |places, axis| {
        let later = own.iter().position(|other| other == axis).map(|at| &own[at + 1..]);
        let stride: u64 = later.map_or(0, |later| later.iter().map(|axis| axis.size).product());
        let along = |place: usize| (0..axis.size).map(move |step| place + (step * stride) as usize);
        places.into_iter().flat_map(along).collect()
    })
}

pub(super) fn read(dataset: &Dataset, values: PointValues) -> io::Result<PointTable> {
    let all: Vec<_> =
        dataset.entries.iter().filter(|own| !own.about.dimensions.is_empty()).collect();
    let first = coordinates(&all, "").ok_or_else(|| {
        invalid("it has no latitudes and longitudes: give its coordinates the units degrees_north and degrees_east")
    })?;
    let with_coordinates = |variable: &'_ Entry| {
        let mut beside = dataset.beside(variable);
        beside.retain(|own| lies_on(own, &variable.about.dimensions));
        coordinates(&beside, &variable.text("coordinates"))
    };
    let is_data = |own: &&Entry| {
        is_numeric(own)
            && role(own).is_none()
            && own.about.dimensions.iter().all(|axis| axis.name != own.about.name)
    };
    let candidates: Vec<_> = all
        .into_iter()
        .filter(is_data)
        .filter_map(|own| Some((own, with_coordinates(own)?)))
        .collect();
    let names: Vec<_> = candidates.iter().map(|(own, _)| own.path()).collect();
    let chosen = values.choose(&names)?.map(|index| candidates[index]);
    let pair = chosen.map_or(first, |(_, pair)| pair);

    let mut axes = pair[1].about.dimensions.clone();
    axes.extend(
        pair[0]
            .about
            .dimensions
            .iter()
            .filter(|own| !pair[1].about.dimensions.contains(own))
            .cloned(),
    );
    let count = axes.iter().map(|own| own.size).fold(1, u64::saturating_mul);
    let held = pair.iter().map(|own| own.bytes()).max().unwrap_or(0);
    if count == 0 || count > held.max(dataset.limit / 8) {
        let limit = dataset.limit;
        return Err(invalid(format!(
            "it has {count} points, which is none or over the expansion limit of {limit} bytes"
        )));
    }
    let [longitudes, latitudes] = pair.map(|own| {
        degrees(dataset, own)
            .map(|all| places(own, &axes).into_iter().map(|place| all[place]).collect::<Vec<_>>())
    });
    let mut table = PointTable::new(longitudes?, latitudes?, |_| String::new())?;
    let Some((entry, _)) = chosen else { return Ok(table) };

    let (packing, stored) = (Packing::new(entry)?, dataset.read_whole(entry)?);
    if stored.is_empty() {
        return Err(invalid(format!("{:?} has no values", entry.path())));
    }
    let batch: Vec<_> =
        entry.about.dimensions.iter().filter(|own| !axes.contains(own)).cloned().collect();
    table.batch_shape = batch.iter().map(|own| own.size as usize).collect();
    let within = places(entry, &axes);
    for start in places(entry, &batch) {
        let own: Vec<f64> = within.iter().map(|place| stored[start + place]).collect();
        let (values, observed) =
            packing.unpack(&own).map(|value| (value.unwrap_or(0.0), value.is_some())).unzip();
        let (name, unit) = (entry.path(), entry.text("units"));
        table.fields.push(Column {
            name,
            unit,
            values,
            observed,
            single_precision: packing.is_single,
        });
    }
    Ok(table)
}
