//! Writes the maps and the loss curve, with titles and colour bars.

use burn_harmonics::{
    Grid,
    plot::{Colours, LinePlot, MapPlot, Projection},
};

use crate::{RANGE, support::Outcome};

pub fn write(grid: &Grid, [truth, observed, recovered]: [&[f32]; 3], losses: Vec<f64>) -> Outcome {
    let plot = MapPlot::new(grid)
        .with_projection(Projection::PlateCarree)
        .with_colours(Colours::Diverging);
    let plot = plot.with_range(-RANGE, RANGE).with_unit("metres").with_width(grid.shape()[1]);
    let draw = |title: &str, map: &[f32]| plot.clone().with_title(title).draw(map);
    let maps = draw("Truth", truth)?
        .above(&draw("Observation", observed)?)
        .above(&draw("Recovery", recovered)?);
    maps.write_png("earth.png")?;
    let curve = LinePlot::new("step", "loss").with_log_scale(true).with_curve("Adam", losses);
    curve.draw().write_png("earth-loss.png")?;
    println!("Wrote earth.png and earth-loss.png.");
    Ok(())
}
