//! The verb `plot`, which draws a map as a PNG.

use burn_harmonics::plot::{Colours, MapPlot, Picture, Projection};

use crate::{
    fields::Input,
    files::{blame, check_nothing_lost, ends_with},
    options::{Common, Plot, ProjectionName},
    output::{Outcome, note, progress},
    sampling::SamplingName,
};

/// More would make the picture too tall to take in.
const MOST_MAPS: usize = 6;

pub fn run(options: &Plot, common: &Common) -> Outcome {
    let input = &options.files.input;
    let output = &options.files.output;
    check_nothing_lost(input, output, &["its fields".into()])?;
    if !ends_with(output, &[".png"]) {
        return blame(output, Err("a picture's name must end in .png"));
    }
    // Rectangular samplings differ by less than a row, which a picture does not show.
    let content = options.reading.content(input, common.expansion_limit)?;
    let mut fields = Input::new(input, content, &options.reading, Some(SamplingName::Fejer))?;
    fields.screen.is_lenient = true;
    let form = fields.form.clone();
    let count = form.count();
    let first = options.index.unwrap_or(0);
    if first >= count {
        return blame(input, Err(format!("it has {count} maps, so none has index {first}")));
    }
    if options.index.is_none() && count > MOST_MAPS {
        note(format!("drawing the first {MOST_MAPS} of {count} maps (--index picks another)"));
    }

    progress("drawing");
    let projection = match options.projection {
        ProjectionName::Mollweide => Projection::Mollweide,
        ProjectionName::PlateCarree => Projection::PlateCarree,
    };
    let colours = if options.diverging { Colours::Diverging } else { Colours::Sequential };
    let plot = MapPlot::new(&form.sampled.grid)
        .with_projection(projection)
        .with_colours(colours)
        .with_graticule(options.graticule)
        .with_log_scale(options.log)
        .with_view_from_inside(form.header.is_some());
    let plot =
        if let Some([low, high]) = options.range { plot.with_range(low, high) } else { plot };
    let parts: &[&str] = if form.complex { &[", real part", ", imaginary part"] } else { &[""] };
    let mut pictures = Vec::new();
    let mut undrawn = 0;
    for index in (first..count).take(if options.index.is_some() { 1 } else { MOST_MAPS }) {
        let name = match fields.variable() {
            Some(variable) => {
                let name = variable.attribute("long_name").unwrap_or(variable.name());
                if count > 1 { format!("{name} [{index}]") } else { name }
            }
            None if count > 1 => form.name(index),
            None => input.file_name().unwrap_or_default().to_string_lossy().into(),
        };
        let unit = form.column(index).map(|column| column.unit.clone());
        let unit = unit.or_else(|| fields.variable()?.attribute("units")).unwrap_or_default();
        let field = fields.field(index)?.marked(f64::NAN);
        undrawn += field.iter().filter(|&&value| options.log && value <= 0.0).count();
        for (part, suffix) in parts.iter().enumerate() {
            let values: Vec<f64> = field.iter().skip(part).step_by(parts.len()).copied().collect();
            let plot = plot.clone().with_title(format!("{name}{suffix}")).with_unit(&unit);
            pictures.push(blame(input, plot.draw(&values))?);
        }
    }
    if undrawn > 0 {
        note(format!("{undrawn} values are not positive, so on a log scale they are grey"));
    }
    fields.finish();
    let whole = pictures.into_iter().reduce(|whole: Picture, next| whole.above(&next));
    Ok(whole.ok_or("there is nothing to draw")?.write_png(output)?)
}
