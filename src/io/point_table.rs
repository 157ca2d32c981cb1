//! Values at scattered points, as a file lists them.

use std::io;

use super::{column::Column, source::invalid};

/// Positions, and any fields on them. [`Reader::points`](super::Reader::points) has an example.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PointTable {
    /// In degrees east.
    pub longitudes: Vec<f64>,
    /// In degrees north.
    pub latitudes: Vec<f64>,
    /// The fields of the chosen variable, in row-major order of its other axes.
    pub fields: Vec<Column>,
    /// The sizes of those axes.
    pub batch_shape: Vec<usize>,
    /// What had to be assumed about the file.
    pub notes: Vec<String>,
}

/// Which values of a file of points to read.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum PointValues<'a> {
    /// None: the positions are all that is wanted.
    Nothing,
    /// The only variable or column of numbers that it has.
    Only,
    /// The one of this name.
    Named(&'a str),
}

impl PointValues<'_> {
    /// The index of the choice among the names of the candidates.
    pub(super) fn choose(self, names: &[String]) -> io::Result<Option<usize>> {
        let is_wanted = |name: &str| match self {
            Self::Named(wanted) => name == wanted.trim_start_matches('/'),
            _ => true,
        };
        let found: Vec<_> = (0..names.len()).filter(|&own| is_wanted(&names[own])).collect();
        let all = names.join(", ");
        Err(invalid(match (self, &found[..]) {
            (Self::Nothing, _) => return Ok(None),
            (_, &[index]) => return Ok(Some(index)),
            _ if names.is_empty() => "it has positions, but no numbers that go with them".into(),
            (Self::Named(name), []) => {
                format!("it has no variable {name:?} on its points, but has {all}")
            }
            (Self::Named(name), _) => format!("it has several variables called {name:?}"),
            (Self::Only, _) => {
                format!("it has several variables on its points, so name one: {all}")
            }
        }))
    }
}

impl PointTable {
    /// Refuses a position that is not on the globe. `place` says where a point stands in the file.
    pub(super) fn new(
        longitudes: Vec<f64>,
        latitudes: Vec<f64>,
        place: impl Fn(usize) -> String,
    ) -> io::Result<Self> {
        if latitudes.is_empty() {
            return Err(invalid("it has no points"));
        }
        for (name, values, [low, high]) in
            [("latitude", &latitudes, [-90.0, 90.0]), ("longitude", &longitudes, [-360.0, 720.0])]
        {
            // π/2 in f32 lies this far past the pole.
            if let Some(index) =
                values.iter().position(|own| !(low - 1e-5..=high + 1e-5).contains(own))
            {
                let (place, value) = (place(index), values[index]);
                return Err(invalid(format!(
                    "the {name} of point {index}{place} is {value}, but it must be from {low} to {high} degrees"
                )));
            }
        }
        let is_within = |values: &[f64], bound: f64| values.iter().all(|own| own.abs() <= bound);
        let mut notes = Vec::new();
        if latitudes.len() > 2 && is_within(&latitudes, 3.15) && is_within(&longitudes, 6.3) {
            notes.push("its positions are taken as degrees, though they look like radians".into());
        }
        Ok(Self { longitudes, latitudes, fields: Vec::new(), batch_shape: Vec::new(), notes })
    }

    /// θ and φ in radians, as [`Sht::at_points`](crate::Sht::at_points) takes them.
    pub fn positions(&self) -> Vec<[f64; 2]> {
        let pairs = self.latitudes.iter().zip(&self.longitudes);
        pairs.map(|(north, east)| [(90.0 - north).to_radians(), east.to_radians()]).collect()
    }
}
