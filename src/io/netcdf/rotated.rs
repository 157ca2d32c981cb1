//! Grids whose latitudes and longitudes are counted from a displaced pole, as regional models have.

use super::{dataset::Store, entry::Entry};

/// What the CF conventions call `rotated_latitude_longitude`. All angles are in degrees.
#[derive(Clone, Copy)]
pub(super) struct RotatedPole {
    /// Where the grid's north pole lies on the globe.
    latitude: f64,
    longitude: f64,
    /// The longitude of the true north pole on the grid.
    true_pole_longitude: f64,
}

/// What a pair of coordinates is counted from.
#[derive(Clone, Copy)]
pub(super) enum Frame {
    Geographic,
    Rotated(RotatedPole),
    /// The coordinates say that they are rotated, but the file does not say how.
    Unknown,
}

/// Whether a coordinate says of itself that it is counted from a displaced pole.
pub(super) fn says_rotated(coordinate: &Entry) -> bool {
    ["grid_latitude", "grid_longitude"].contains(&coordinate.text("standard_name").as_str())
        || coordinate.text("long_name").to_lowercase().contains("rotated")
}

fn is_mapping(entry: &Entry, name: &str) -> bool {
    entry.text("grid_mapping_name") == name
}

/// Whether some variable of the file describes a HEALPix grid.
pub(super) fn has_healpix(dataset: &Store) -> bool {
    dataset.entries.iter().any(|entry| is_mapping(entry, "healpix"))
}

impl Frame {
    /// The frame of a `latitude`, as the coordinate of any `variable`.
    pub fn of(dataset: &Store, latitude: &Entry, variable: Option<&Entry>) -> Self {
        let mappings: Vec<_> = dataset
            .entries
            .iter()
            .filter(|entry| is_mapping(entry, "rotated_latitude_longitude"))
            .collect();
        let named = variable.map(|variable| variable.text("grid_mapping")).unwrap_or_default();
        let named = mappings
            .iter()
            .find(|mapping| named.split([' ', ':']).any(|name| name == mapping.about.name));
        // A mapping describes the axes of its variable, and not the true positions beside them.
        let is_axis =
            matches!(&latitude.about.dimensions[..], [axis] if axis.name == latitude.about.name);
        let mapping = match (named, &mappings[..]) {
            (Some(mapping), _) if is_axis || says_rotated(latitude) => mapping,
            _ if !says_rotated(latitude) => return Self::Geographic,
            (_, [mapping]) => mapping,
            _ => return Self::Unknown,
        };
        let angle = |name: &str| mapping.attribute(name)?.as_f64_vec()?.first().copied();
        let (Some(latitude), Some(longitude)) =
            (angle("grid_north_pole_latitude"), angle("grid_north_pole_longitude"))
        else {
            return Self::Unknown;
        };
        let true_pole_longitude = angle("north_pole_grid_longitude").unwrap_or(0.0);
        let changes_nothing =
            latitude == 90.0 && (longitude + 180.0 - true_pole_longitude) % 360.0 == 0.0;
        if changes_nothing {
            Self::Geographic
        } else {
            Self::Rotated(RotatedPole { latitude, longitude, true_pole_longitude })
        }
    }

    /// "a rotated pole" and its place, unless the frame is geographic.
    pub fn describe(self) -> Option<String> {
        match self {
            Self::Geographic => None,
            Self::Rotated(RotatedPole { latitude, longitude, .. }) => {
                Some(format!("a rotated pole at latitude {latitude} and longitude {longitude}"))
            }
            Self::Unknown => Some("a rotated pole whose place the file does not give".into()),
        }
    }
}

impl RotatedPole {
    /// The true longitude and latitude of a place on the grid.
    ///
    /// The grid's origin lies on the meridian opposite its pole. So a turn about the y axis brings
    /// the pole back, and the longitude is then counted from that meridian.
    pub fn true_position(self, longitude: f64, latitude: f64) -> [f64; 2] {
        let (z, radius) = latitude.to_radians().sin_cos();
        let (sin, cos) = (longitude - self.true_pole_longitude).to_radians().sin_cos();
        let x = radius * cos;
        let y = radius * sin;
        let (tilt_sin, tilt_cos) = (90.0 - self.latitude).to_radians().sin_cos();
        let (x, z) = (tilt_cos * x - tilt_sin * z, tilt_sin * x + tilt_cos * z);
        let east = y.atan2(x).to_degrees() + self.longitude + 180.0;
        [east.rem_euclid(360.0), z.atan2(x.hypot(y)).to_degrees()]
    }
}
