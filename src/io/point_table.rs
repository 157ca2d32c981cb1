//! Values at scattered points, as a file lists them.

use std::io;

use super::{
    angles::{AngleUnit, Axis},
    column::Column,
    source::invalid,
};

/// Positions, and any fields on them. [`Reader::points`](super::Reader::points) has an example.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PointTable {
    /// The longitude of each point, in degrees east.
    pub longitudes: Vec<f64>,
    /// The latitude of each point, in degrees north.
    pub latitudes: Vec<f64>,
    /// The fields of the chosen variable, in row-major order of its other axes.
    pub fields: Vec<Column>,
    /// The sizes of the variable's axes other than those of the points.
    pub batch_shape: Vec<usize>,
    /// What had to be assumed about the file.
    pub notes: Vec<String>,
    /// The fields of the weights, if they were asked for: one for all fields, or one for each.
    pub weights: Vec<Column>,
    /// The columns or variables that were taken, with their units, each as a phrase.
    pub sources: Vec<String>,
    /// How many rows or points of the file are not in this table, as a phrase for each reason.
    pub left_out: Vec<String>,
}

/// Names the columns or the variables of a file of points, where the reader should not choose.
///
/// ```
/// use burn_harmonics::io::{PointNames, PointValues, Reader};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("stations.csv");
/// std::fs::write(&path, "x,y,air,area\n10.7,59.9,279,2\n")?;
/// let names = PointNames::default().with_coordinates("x", "y").with_weights("area");
/// let table = Reader::default().named_points(&path, PointValues::Only, names)?;
/// assert_eq!((table.latitudes[0], table.weights[0].values[0]), (59.9, 2.0));
/// assert_eq!(table.sources[0], "longitudes from x in degrees east");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct PointNames<'a> {
    /// The longitude, and the latitude.
    pub(super) coordinates: Option<[&'a str; 2]>,
    pub(super) weights: Option<&'a str>,
}

impl<'a> PointNames<'a> {
    /// Names both coordinates. In a table with no header, a name is a column's number from 1.
    #[must_use]
    pub fn with_coordinates(self, longitude: &'a str, latitude: &'a str) -> Self {
        Self { coordinates: Some([longitude, latitude]), ..self }
    }

    /// Names a weight for each point, which is then read into [`PointTable::weights`].
    #[must_use]
    pub fn with_weights(self, name: &'a str) -> Self {
        Self { weights: Some(name), ..self }
    }
}

/// Ends a refusal that naming the coordinates would settle.
pub(super) const NAME_THE_COORDINATES: &str =
    "name its longitude and its latitude (in the command, with --longitude and --latitude)";

/// Which values of a file of points to read.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum PointValues<'a> {
    /// No values are read, since only the positions are wanted.
    Nothing,
    /// The only variable or column of numbers that it has.
    Only,
    /// The column or the variable that has this name.
    Named(&'a str),
}

impl PointValues<'_> {
    /// The index of the choice among the names of the candidates.
    pub(super) fn choose(self, names: &[String]) -> io::Result<Option<usize>> {
        let is_wanted = |name: &str| match self {
            Self::Named(wanted) => name == wanted.trim_start_matches('/'),
            _ => true,
        };
        let found: Vec<_> = (0..names.len()).filter(|&index| is_wanted(&names[index])).collect();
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
                format!(
                    "it has several variables on its points, so name one (in the command, with --variable): {all}"
                )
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
                values.iter().position(|angle| !(low - 1e-5..=high + 1e-5).contains(angle))
            {
                let place = place(index);
                let value = values[index];
                return Err(invalid(format!(
                    "the {name} of point {index}{place} is {value}, but it must be from {low} to {high} degrees"
                )));
            }
        }
        let is_within =
            |values: &[f64], bound: f64| values.iter().all(|angle| angle.abs() <= bound);
        let mut notes = Vec::new();
        if latitudes.len() > 2 && is_within(&latitudes, 3.15) && is_within(&longitudes, 6.3) {
            notes.push("its positions are taken as degrees, though they look like radians".into());
        }
        Ok(Self {
            longitudes,
            latitudes,
            fields: Vec::new(),
            batch_shape: Vec::new(),
            notes,
            weights: Vec::new(),
            sources: Vec::new(),
            left_out: Vec::new(),
        })
    }

    /// Says where a coordinate came from.
    pub(super) fn add_coordinate_source(&mut self, axis: Axis, name: &str, unit: AngleUnit) {
        self.sources.push(format!("{}s from {name} in {unit}", axis.word()));
    }

    /// Says where the fields and the weights came from, once they are in place.
    pub(super) fn add_field_sources(&mut self) {
        for (kind, fields) in [("values", &self.fields), ("weights", &self.weights)] {
            if let Some(Column { name, unit, .. }) = fields.first() {
                let unit =
                    if unit.is_empty() { "with no unit".into() } else { format!("in {unit}") };
                self.sources.push(format!("{kind} from {name} {unit}"));
            }
        }
    }

    /// Says that so many rows or points were left out, unless none were.
    pub(super) fn leave_out(&mut self, count: usize, noun: &str, reason: &str) {
        if count > 0 {
            self.left_out
                .push(format!("{count} {noun}{} {reason}", if count == 1 { "" } else { "s" }));
        }
    }

    /// θ and φ in radians, as [`Sht::at_points`](crate::Sht::at_points) takes them.
    pub fn positions(&self) -> Vec<[f64; 2]> {
        let pairs = self.latitudes.iter().zip(&self.longitudes);
        pairs.map(|(north, east)| [(90.0 - north).to_radians(), east.to_radians()]).collect()
    }
}
