//! The flags that name a file's coordinates.

use burn_harmonics::io::PointNames;
use clap::Args;

/// Which columns or variables are the coordinates, where a file leaves that in doubt.
#[derive(Args, Clone, Default)]
pub struct CoordinateNames {
    /// The variable or column of the longitudes. In a table with no header, its number from 1.
    #[arg(long, value_name = "NAME", requires = "latitude")]
    longitude: Option<String>,
    /// The variable or column of the latitudes.
    #[arg(long, value_name = "NAME", requires = "longitude")]
    latitude: Option<String>,
}

impl CoordinateNames {
    /// The longitude and the latitude, if they were given.
    pub fn both(&self) -> Option<[&str; 2]> {
        Some([self.longitude.as_deref()?, self.latitude.as_deref()?])
    }

    pub fn for_points(&self) -> PointNames<'_> {
        match self.both() {
            Some([longitude, latitude]) => {
                PointNames::default().with_coordinates(longitude, latitude)
            }
            None => PointNames::default(),
        }
    }
}
