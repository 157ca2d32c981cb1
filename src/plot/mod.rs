//! PNG pictures of fields, spectra and loss curves. Needs the feature `plot`.
//!
//! Text is drawn in a small Latin-1 font, and any other character as `?`.
//!
//! ```
//! use burn_harmonics::{Grid, plot::MapPlot};
//!
//! let grid = Grid::healpix(4);
//! let heights: Vec<f64> = grid.coordinates()?.iter().map(|[theta, _]| theta.cos()).collect();
//! let picture = MapPlot::new(&grid).with_title("Height").draw(&heights)?;
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("height.png");
//! picture.write_png(path)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod axis;
mod glyphs;
mod lines;
mod lookup;
mod map;
mod picture;

pub use self::{
    lines::LinePlot,
    map::{Colours, MapPlot, Projection},
    picture::Picture,
};
