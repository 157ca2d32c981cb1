//! The verb `plot`.

use burn_harmonics::plot::{Colours, MapPlot, Picture, Projection};

use crate::{
    fields::Fields,
    files::{blame, ends_with},
    options::{Plot, ProjectionName},
    output::{Outcome, note, progress},
    sampling::SamplingName,
};

/// More would make the picture too tall to take in.
const MOST_MAPS: usize = 6;

pub fn plot(options: &Plot) -> Outcome {
    let (input, output) = (&options.files.input, &options.files.output);
    if !ends_with(output, &[".png"]) {
        return blame(output, Err("a picture's name must end in .png"));
    }
    // Rectangular samplings differ by less than a row, which a picture does not show.
    let fields =
        Fields::read(input, &options.layout, options.expansion_limit, Some(SamplingName::Fejer))?;
    let (count, first) = (fields.count(), options.index.unwrap_or(0));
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
    let plot = MapPlot::new(&fields.grid)
        .with_projection(projection)
        .with_colours(colours)
        .with_view_from_inside(fields.header.is_some());
    let plot =
        if let Some([low, high]) = options.range { plot.with_range(low, high) } else { plot };
    let parts: &[&str] = if fields.complex { &[", real part", ", imaginary part"] } else { &[""] };
    let mut pictures = Vec::new();
    for index in (first..count).take(if options.index.is_some() { 1 } else { MOST_MAPS }) {
        let name = if count > 1 {
            fields.name(index)
        } else {
            input.file_name().unwrap_or_default().to_string_lossy().into()
        };
        let unit = fields.column(index).map_or("", |column| &column.unit);
        for (part, suffix) in parts.iter().enumerate() {
            let places = (index * fields.floats() + part..(index + 1) * fields.floats())
                .step_by(parts.len());
            let values: Vec<f64> = places
                .map(|at| {
                    if fields.masked.get(at) == Some(&true) { f64::NAN } else { fields.values[at] }
                })
                .collect();
            pictures.push(blame(
                input,
                plot.clone().with_title(format!("{name}{suffix}")).with_unit(unit).draw(&values),
            )?);
        }
    }
    let whole = pictures.into_iter().reduce(|whole: Picture, next| whole.above(&next));
    Ok(whole.ok_or("there is nothing to draw")?.write_png(output)?)
}
