//! A field on any grid, projected, with a colour bar.

use std::f64::consts::{FRAC_PI_2, PI};

use embedded_graphics::text::Alignment;

use super::{
    axis::Axis,
    lookup::Lookup,
    picture::{INK, Picture, Rgb},
};
use crate::{
    Error, Grid,
    error::{check_positive, check_range},
};

const MISSING: Rgb = [128; 3];
/// The graticule has a line at every 30°.
const GRATICULE: f64 = PI / 6.0;
/// Pixels at the sides, above the map, and below it.
const MARGINS: [usize; 3] = [12, 28, 68];

/// How the sphere is laid flat. Both put φ = 0 in the middle and north at the top.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Projection {
    /// An ellipse that keeps areas.
    #[default]
    Mollweide,
    /// Longitude and latitude as they are.
    PlateCarree,
}

/// A perceptual colour map.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Colours {
    /// Viridis, from dark to light.
    #[default]
    Sequential,
    /// Blue through white to red. Unless a range is set, white is zero.
    Diverging,
}

/// Draws fields on one grid. Each pixel shows the nearest sample of the nearest ring.
///
/// ```
/// use burn_harmonics::{Grid, plot::MapPlot};
///
/// let plot = MapPlot::new(&Grid::gl(4)).with_range(0.0, 1.0).with_unit("K").with_width(400);
/// let both = plot.draw(&[0.2; 28])?.above(&plot.draw(&[0.9; 28])?);
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("maps.png");
/// both.write_png(path)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct MapPlot {
    grid: Grid,
    projection: Projection,
    colours: Colours,
    range: Option<[f64; 2]>,
    title: String,
    unit: String,
    width: usize,
    from_inside: bool,
    graticule: bool,
    log_scale: bool,
}

impl MapPlot {
    /// A Mollweide map 800 pixels wide, in sequential colours over the field's own range.
    pub fn new(grid: &Grid) -> Self {
        Self {
            grid: grid.clone(),
            projection: Projection::default(),
            colours: Colours::default(),
            range: None,
            title: String::new(),
            unit: String::new(),
            width: 800,
            from_inside: false,
            graticule: false,
            log_scale: false,
        }
    }

    /// Sets the projection.
    #[must_use]
    pub fn with_projection(self, projection: Projection) -> Self {
        Self { projection, ..self }
    }

    /// Sets the colour map.
    #[must_use]
    pub fn with_colours(self, colours: Colours) -> Self {
        Self { colours, ..self }
    }

    /// Sets the values at the ends of the colour bar. Values beyond take the end's colour.
    #[must_use]
    pub fn with_range(self, low: f64, high: f64) -> Self {
        Self { range: Some([low, high]), ..self }
    }

    /// Sets the text above the map.
    #[must_use]
    pub fn with_title(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    /// Sets the text below the colour bar.
    #[must_use]
    pub fn with_unit(self, unit: impl Into<String>) -> Self {
        Self { unit: unit.into(), ..self }
    }

    /// Sets the map's width in pixels, from 256 to 8,192.
    #[must_use]
    pub fn with_width(self, width: usize) -> Self {
        Self { width, ..self }
    }

    /// Puts east on the left, as maps of the sky do.
    #[must_use]
    pub fn with_view_from_inside(self, from_inside: bool) -> Self {
        Self { from_inside, ..self }
    }

    /// Draws a meridian and a parallel at every 30°.
    #[must_use]
    pub fn with_graticule(self, graticule: bool) -> Self {
        Self { graticule, ..self }
    }

    /// Colours by the logarithm. A value that is not positive is then grey.
    #[must_use]
    pub fn with_log_scale(self, log_scale: bool) -> Self {
        Self { log_scale, ..self }
    }

    /// Draws a field's values, in its own row-major order. A NaN is grey.
    ///
    /// # Errors
    /// If the grid is invalid, the number of values does not fit it, the width is out of range, or a
    /// log scale has a range that is not positive.
    pub fn draw<T: Copy + Into<f64>>(&self, values: &[T]) -> Result<Picture, Error> {
        self.grid.check()?;
        let samples = self.grid.shape().iter().product();
        check_range("the number of values", values.len(), samples, samples)?;
        check_range("the picture's width", self.width, 256, 8_192)?;
        let lookup = Lookup::new(&self.grid)?;
        for end in self.range.into_iter().flatten().filter(|_| self.log_scale) {
            check_positive("an end of a log scale's range", end)?;
        }
        let scaled = |value: f64| match self.log_scale {
            true if value > 0.0 => value.log10(),
            true => f64::NAN,
            false => value,
        };
        let spanning = || Axis::spanning(values.iter().map(|&value| scaled(value.into())));
        let axis = match (self.range, self.colours) {
            (Some(range), _) => Axis::spanning(range.into_iter().map(scaled)),
            (None, Colours::Sequential) => spanning(),
            (None, Colours::Diverging) => spanning().centred(),
        };

        let [side, top, bottom] = MARGINS;
        let width = self.width;
        let height = self.width / 2;
        let mut picture = Picture::blank(width + 2 * side, top + height + bottom);
        let place = |row: usize, column: usize| {
            let x = (2 * column + 1) as f64 / width as f64 - 1.0;
            self.projection.place(
                if self.from_inside { -x } else { x },
                1.0 - (2 * row + 1) as f64 / height as f64,
            )
        };
        let cell = |angles: [f64; 2]| angles.map(|angle| (angle / GRATICULE).floor());
        for (row, column) in (0..height).flat_map(|row| (0..width).map(move |column| (row, column)))
        {
            let Some([theta, phi]) = place(row, column) else { continue };
            let value = scaled(values[lookup.sample(theta, phi)].into());
            let mut colour =
                if value.is_nan() { MISSING } else { self.colours.at(axis.fraction(value)) };
            let mut neighbours = [(row + 1, column), (row, column + 1)]
                .into_iter()
                .filter(|&(row, column)| row < height && column < width);
            if self.graticule
                && neighbours.any(|(row, column)| {
                    place(row, column).is_some_and(|other| cell(other) != cell([theta, phi]))
                })
            {
                // Halfway to black or to white, whichever is farther, shows on any colour.
                let is_light = colour.iter().map(|&part| u32::from(part)).sum::<u32>() > 384;
                colour = colour.map(|part| part / 2 + if is_light { 0 } else { 128 });
            }
            picture.set([(side + column) as i32, (top + row) as i32], colour);
        }

        let middle = (side + width / 2) as i32;
        let below = (top + height) as i32 + 10;
        let length = 3 * width as i32 / 4;
        let left = middle - length / 2;
        for step in 0..=length {
            picture.line(
                [left + step, below],
                [left + step, below + 14],
                self.colours.at(f64::from(step) / f64::from(length)),
                1,
            );
        }
        for (value, label) in if self.log_scale { axis.log_ticks() } else { axis.ticks(0.0) } {
            let x = left + (axis.fraction(value) * f64::from(length)).round() as i32;
            picture.line([x, below + 15], [x, below + 19], INK, 1);
            picture.text(&label, [x, below + 28], Alignment::Center);
        }
        picture.text(&self.unit, [middle, below + 46], Alignment::Center);
        picture.text(&self.title, [middle, top as i32 / 2], Alignment::Center);
        Ok(picture)
    }
}

impl Projection {
    /// θ and φ at x and y from −1 to 1, if that is on the map.
    fn place(self, x: f64, y: f64) -> Option<[f64; 2]> {
        match self {
            Self::PlateCarree => Some([FRAC_PI_2 * (1.0 - y), PI * x]),
            Self::Mollweide => (x * x + y * y <= 1.0).then(|| {
                let angle = y.asin();
                [
                    ((2.0 * angle + (2.0 * angle).sin()) / PI).clamp(-1.0, 1.0).acos(),
                    PI * x / angle.cos(),
                ]
            }),
        }
    }
}

impl Colours {
    fn at(self, fraction: f64) -> Rgb {
        match self {
            Self::Sequential => colorous::VIRIDIS.eval_continuous(fraction),
            Self::Diverging => colorous::RED_BLUE.eval_continuous(1.0 - fraction),
        }
        .into_array()
    }
}
