//! Curves against their index: a spectrum by degree, or a loss by step.

use embedded_graphics::text::Alignment;

use super::{
    axis::Axis,
    picture::{INK, Picture, Rgb},
};

const SIZE: [usize; 2] = [824, 440];
/// The frame's left, top, right and bottom edges.
const FRAME: [i32; 4] = [84, 44, 690, 390];
const RULES: Rgb = [225; 3];

/// Draws named curves, each against 0, 1, 2 and so on.
///
/// ```
/// use burn_harmonics::plot::LinePlot;
///
/// let plot = LinePlot::new("step", "loss").with_log_scale(true);
/// let picture = plot.with_curve("training", [1.0, 0.1, 0.03]).draw();
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("loss.png");
/// picture.write_png(path)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct LinePlot {
    title: String,
    labels: [String; 2],
    logarithmic: bool,
    curves: Vec<(String, Vec<f64>)>,
}

impl LinePlot {
    /// An empty plot with these labels on its axes.
    pub fn new(horizontal: impl Into<String>, vertical: impl Into<String>) -> Self {
        Self { labels: [horizontal.into(), vertical.into()], ..Self::default() }
    }

    /// Sets the text above the plot.
    #[must_use]
    pub fn with_title(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    /// Makes the vertical axis logarithmic. A value that is not positive then leaves a gap.
    #[must_use]
    pub fn with_log_scale(self, logarithmic: bool) -> Self {
        Self { logarithmic, ..self }
    }

    /// Adds a curve. A value that is not finite leaves a gap. Colours repeat after ten curves.
    #[must_use]
    pub fn with_curve(
        mut self,
        name: impl Into<String>,
        values: impl IntoIterator<Item = f64>,
    ) -> Self {
        self.curves.push((name.into(), values.into_iter().collect()));
        self
    }

    /// Draws the curves, with a legend.
    pub fn draw(&self) -> Picture {
        let height = |&value: &f64| if self.logarithmic { value.log10() } else { value };
        let longest = self.curves.iter().map(|(_, values)| values.len()).max().unwrap_or(0);
        let across = Axis::spanning([0.0, longest.max(2) as f64 - 1.0].into_iter());
        let heights = self.curves.iter().flat_map(|(_, values)| values.iter().map(height));
        // A logarithmic axis ends on whole decades, so that it always has labels.
        let up =
            Axis::spanning(heights.flat_map(|h| {
                if self.logarithmic { [h.floor(), h.floor() + 1.0] } else { [h, h] }
            }));
        let [left, top, right, bottom] = FRAME;
        let x =
            |value: f64| left + (across.fraction(value) * f64::from(right - left)).round() as i32;
        let y = |value: f64| bottom - (up.fraction(value) * f64::from(bottom - top)).round() as i32;

        let mut picture = Picture::blank(SIZE[0], SIZE[1]);
        for (value, label) in across.ticks(1.0) {
            picture.line([x(value), top], [x(value), bottom], RULES, 1);
            picture.text(&label, [x(value), bottom + 14], Alignment::Center);
        }
        for (value, label) in up.ticks(f64::from(self.logarithmic)) {
            picture.line([left, y(value)], [right, y(value)], RULES, 1);
            picture.text(
                &if self.logarithmic { format!("1e{label}") } else { label },
                [left - 8, y(value)],
                Alignment::Right,
            );
        }
        picture.line([left, top], [left, bottom], INK, 1);
        picture.line([left, bottom], [right, bottom], INK, 1);

        for (((name, values), colour), row) in
            self.curves.iter().zip(colorous::TABLEAU10.iter().cycle()).zip(0..)
        {
            let mut before = None;
            for (index, value) in values.iter().map(height).enumerate() {
                let here = value.is_finite().then(|| [x(index as f64), y(value)]);
                if let Some(here) = here {
                    picture.line(
                        before.unwrap_or([here[0] - 1, here[1]]),
                        here,
                        colour.into_array(),
                        2,
                    );
                }
                before = here;
            }
            picture.line(
                [right + 10, top + 18 * row],
                [right + 28, top + 18 * row],
                colour.into_array(),
                3,
            );
            picture.text(name, [right + 34, top + 18 * row], Alignment::Left);
        }
        picture.text(&self.title, [(left + right) / 2, 12], Alignment::Center);
        picture.text(&self.labels[0], [(left + right) / 2, bottom + 34], Alignment::Center);
        picture.text(&self.labels[1], [12, top - 16], Alignment::Left);
        picture
    }
}
