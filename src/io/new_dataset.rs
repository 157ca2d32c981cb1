//! The arrays of a data set that is to be written, checked and in the form that every format takes.

use std::io;

use super::{
    description::{Attribute, Attributes, Axis, Description},
    source::invalid,
};
use crate::LatLonGrid;

/// Attributes that describe the stored numbers, and would be untrue of new values.
pub(super) const OF_STORAGE: [&str; 8] = [
    "scale_factor",
    "add_offset",
    "_Unsigned",
    "valid_range",
    "valid_min",
    "valid_max",
    "actual_range",
    "unpacked_valid_range",
];
/// Attributes that mark missing values, or name variables that a new data set lacks.
const OF_THE_SOURCE: [&str; 6] =
    ["missing_value", "coordinates", "grid_mapping", "bounds", "climatology", "cell_measures"];
/// The name of the axis of a grid whose samples are a list.
const CELL: &str = "cell";

/// Whether NetCDF allows a name. Such a name is also one folder in a Zarr store.
pub(super) fn is_legal_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_alphanumeric() || c == '_')
        && !name.contains(|c: char| c == '/' || c.is_control())
        && !name.ends_with(' ')
        && name.len() <= 256
}

/// One array of floats.
pub(super) struct NewArray {
    pub name: String,
    /// The name and the length of each axis.
    pub axes: Vec<(String, usize)>,
    pub attributes: Attributes,
    pub is_single: bool,
    /// All values of a coordinate that does not grow.
    pub values: Vec<f64>,
}

pub(super) struct NewDataset {
    pub attributes: Attributes,
    /// The coordinates that do not grow.
    pub fixed: Vec<NewArray>,
    /// The times, and then each variable. Their first axis has the length 0.
    pub growing: Vec<NewArray>,
}

impl NewArray {
    fn coordinate(name: &str, axis: &str, values: &[f64], attributes: Attributes) -> Self {
        Self {
            name: name.into(),
            axes: vec![(axis.into(), values.len())],
            attributes,
            is_single: false,
            values: values.into(),
        }
    }

    /// The latitudes and the longitudes of a grid.
    pub fn of_grid(grid: &LatLonGrid) -> [Self; 2] {
        let coordinates = [
            ("lat", "latitude", "degrees_north", grid.latitudes()),
            ("lon", "longitude", "degrees_east", grid.longitudes()),
        ];
        coordinates.map(|(name, meaning, unit, values)| {
            let attributes =
                [("standard_name".into(), meaning.into()), ("units".into(), unit.into())];
            Self::coordinate(
                name,
                if grid.is_list() { CELL } else { name },
                values,
                attributes.into(),
            )
        })
    }

    /// The values in one step of an array that grows.
    pub fn step_length(&self) -> usize {
        self.axes[1..].iter().fold(1, |length, axis| axis.1.saturating_mul(length))
    }
}

impl NewDataset {
    pub fn new(grid: &LatLonGrid, description: &Description) -> io::Result<Self> {
        let (Some((time, others)), false) =
            (description.axes.split_first(), description.variables.is_empty())
        else {
            return Err(invalid("its description needs an axis to append along, and a variable"));
        };
        let of_grid = NewArray::of_grid(grid);
        let grid_axes: Vec<_> = of_grid[..grid.stored_shape().len()]
            .iter()
            .map(|array| array.axes[0].clone())
            .collect();
        let coordinate = |axis: &Axis, values| {
            Ok(NewArray::coordinate(&axis.name, &axis.name, values, kept(&axis.attributes)?))
        };
        let mut fixed = others
            .iter()
            .map(|axis| coordinate(axis, &axis.values))
            .collect::<io::Result<Vec<_>>>()?;
        fixed.extend(of_grid);

        let mut growing = vec![coordinate(time, &[])?];
        for variable in &description.variables {
            let mut axes = vec![(time.name.clone(), 0)];
            for name in variable.axes.iter().skip(1) {
                let axis = others.iter().find(|axis| axis.name == *name && !axis.values.is_empty());
                let is_new = axes.iter().all(|(taken, _)| taken != name);
                axes.extend(axis.filter(|_| is_new).map(|axis| (name.clone(), axis.values.len())));
            }
            if !axes.iter().map(|(name, _)| name).eq(&variable.axes) {
                return Err(invalid(format!(
                    "the variable {:?} has the axes {:?}, but they must be {:?} and then other axes of the description, each once and with values",
                    variable.name, variable.axes, time.name
                )));
            }
            axes.extend(grid_axes.clone());
            let mut attributes = kept(&variable.attributes)?;
            attributes.extend(grid.is_list().then(|| ("coordinates".into(), "lat lon".into())));
            growing.push(NewArray {
                name: variable.name.clone(),
                axes,
                attributes,
                is_single: variable.single_precision,
                values: Vec::new(),
            });
        }

        let mut taken = Vec::from_iter(grid.is_list().then_some(CELL));
        for name in fixed.iter().rev().chain(&growing).map(|array| array.name.as_str()) {
            if !is_legal_name(name)
                || name.contains('\\')
                || name == "zarr.json"
                || taken.contains(&name)
            {
                return Err(invalid(format!(
                    "the name {name:?} is not allowed for an axis or a variable, or is taken"
                )));
            }
            taken.push(name);
        }
        let mut attributes = kept(&description.attributes)?;
        attributes.entry("Conventions".into()).or_insert(Attribute::from("CF-1.8"));
        Ok(Self { attributes, fixed, growing })
    }
}

/// The attributes that still hold for new values. Those that start with an underscore belong to a format.
fn kept(attributes: &Attributes) -> io::Result<Attributes> {
    let holds = |name: &str| {
        !name.starts_with('_') && !OF_STORAGE.contains(&name) && !OF_THE_SOURCE.contains(&name)
    };
    let checked = |(name, value): (&String, &Attribute)| match is_legal_name(name) {
        true => Ok((name.clone(), value.clone())),
        false => Err(invalid(format!("an attribute cannot be named {name:?}"))),
    };
    attributes.iter().filter(|(name, _)| holds(name)).map(checked).collect()
}
