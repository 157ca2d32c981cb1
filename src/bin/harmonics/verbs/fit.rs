//! The verb `fit`, which fits coefficients to values at scattered points.

use std::f64::consts::PI;

use burn::tensor::DType;
use burn_harmonics::{
    ComplexTensor, Error, Grid, LeastSquaresConfig, PointsConfig, ShtConfig,
    io::{PointTable, PointValues},
    layout,
    plot::MapPlot,
};

use crate::{
    coefficients::{CoefficientSink, Sets},
    fields::{Field, Screen},
    files::{blame, check_nothing_lost, ends_with, read_points, report_points},
    options::{Common, Fit},
    output::{Outcome, note, progress},
    plan::Placement,
};

/// The fields to fit at once. More share the work on the points, and take more memory.
const MOST_FIELDS: usize = 8;
/// The rows of the grid that a picture is drawn from. It has about as many of its own.
const PICTURE_ROWS: usize = 512;

/// The weight of each point of a field. It is 0 where the value or the weight is missing.
fn weights_of(table: &PointTable, field: &Field, index: usize) -> Vec<f64> {
    let given = table.weights.get(index).or(table.weights.first());
    let weight = |point: usize| given.map_or(1.0, |weights| weights.values[point]);
    (0..field.values.len())
        .map(|point| if field.is_masked(point) { 0.0 } else { weight(point) })
        .collect()
}

fn solver(options: &Fit, dtype: DType) -> LeastSquaresConfig {
    let config =
        LeastSquaresConfig::new().with_damping(options.damping).with_smoothing(options.smoothing);
    let tolerance = options.tolerance.unwrap_or(if dtype == DType::F32 { 1e-6 } else { 1e-10 });
    config.with_iteration_limit(options.iterations).with_tolerance(tolerance)
}

fn advice(error: Error) -> String {
    match error {
        Error::NotConverged { iterations, residual, .. } => format!(
            "after {iterations} iterations the fit's residual is still {residual:.1e}, so the points leave gaps at this \
             band-limit: pass --smoothing, a lower -L, or more --iterations"
        ),
        other => other.to_string(),
    }
}

fn draw(options: &Fit, table: &PointTable, fit: ComplexTensor<4>, target: &Placement) -> Outcome {
    progress("drawing");
    let grid = Grid::fejer(PICTURE_ROWS, 2 * PICTURE_ROWS);
    let config =
        ShtConfig::new(grid.clone()).with_band_limit(options.band_limit).with_synthesis_only(true);
    let map: Vec<f64> = config.init_real(&target.device)?.inverse(fit).try_into_vec_as()?;
    let plot =
        MapPlot::new(&grid).with_title(&table.fields[0].name).with_unit(&table.fields[0].unit);
    Ok(plot.draw(&map)?.write_png(&options.files.output)?)
}

pub fn run(options: &Fit, common: &Common) -> Outcome {
    let input = &options.files.input;
    let output = &options.files.output;
    let l = options.band_limit;
    check_nothing_lost(input, output, &["its points".into()])?;
    let wanted = options.variable.as_deref().map_or(PointValues::Only, PointValues::Named);
    let mut names = options.coordinates.for_points();
    if let Some(name) = &options.weights {
        names = names.with_weights(name);
    }
    let mut table = read_points(input, wanted, names, common.expansion_limit)?;
    let count = table.latitudes.len();
    let is_picture = ends_with(output, &[".png"]);
    if is_picture && table.fields.len() > 1 {
        note(format!("drawing the first of {} fields", table.fields.len()));
        table.fields.truncate(1);
    }
    let target = Placement::new(
        common,
        if table.fields[0].single_precision { DType::F32 } else { DType::F64 },
    )?;
    let config = target.for_points(l, table.fields.len().min(MOST_FIELDS), count)?;
    let plan =
        config.init_real(&target.device)?.at_points(&table.positions(), &PointsConfig::new())?;
    let sets = Sets {
        leading: table.batch_shape.clone(),
        band_limit: l,
        dtype: target.dtype,
        polarised: false,
        frame: None,
    };
    let mut sink = (!is_picture).then(|| CoefficientSink::new(output, sets)).transpose()?;
    let mut screen = Screen::new(&options.missing);
    screen.leaves_out = true;

    progress("fitting");
    let mut mean = 0.0;
    let mut squares = 0.0;
    let mut total = 0.0;
    let mut fewest = count;
    let mut empty_fields = Vec::new();
    for (share, fields) in table.fields.chunks(MOST_FIELDS).enumerate() {
        let mut values = Vec::new();
        let mut weights = Vec::new();
        for (column, index) in fields.iter().zip(share * MOST_FIELDS..) {
            screen.suspect(column.suspected_fill);
            let mut field = Field::from(column.clone());
            blame(input, screen.apply(&mut field, index, 1))?;
            let of_field = weights_of(&table, &field, index);
            match of_field.iter().filter(|&&weight| weight != 0.0).count() {
                0 if options.allow_empty => {
                    field.values.fill(0.0);
                    empty_fields.push(index.to_string());
                }
                0 => {
                    let advice =
                        "pass --allow-empty to fit the others, and give it zero coefficients";
                    return blame(
                        input,
                        Err(format!("field {index} has no value to fit: {advice}")),
                    );
                }
                used => fewest = fewest.min(used),
            }
            weights.extend(of_field);
            values.extend(field.values);
        }
        // An empty field is all zeros, whose fit is zero under any weights. The solver needs some.
        let usable = weights.chunks(count).flat_map(|weights: &[f64]| {
            let is_empty = weights.iter().all(|&weight| weight == 0.0);
            weights.iter().map(move |&weight| if is_empty { 1.0 } else { weight })
        });
        let [data, weighting] = [values.clone(), usable.collect()]
            .map(|floats| target.tensor(floats, [fields.len(), 1, 1, count]));
        let fit = plan.least_squares(data, Some(weighting), &solver(options, target.dtype));
        let fit = blame(input, fit.map_err(advice))?;
        let fitted: Vec<f64> = plan.inverse(fit.clone()).try_into_vec_as()?;
        for ((fitted, value), weight) in fitted.into_iter().zip(values).zip(weights) {
            (squares, total) = (squares + weight * (fitted - value).powi(2), total + weight);
        }
        let floats: Vec<f64> =
            layout::real_to_complex(fit.clone()).into_interleaved().try_into_vec_as()?;
        mean += floats.chunks(l * (4 * l - 2)).map(|set| set[2 * l - 2]).sum::<f64>();
        match &mut sink {
            Some(sink) => sink.put(floats)?,
            None => draw(options, &table, fit, &target)?,
        }
    }
    if empty_fields.len() == table.fields.len() {
        return blame(input, Err("no field has a value to fit"));
    }
    report_points(input, &table);
    screen.report(input);
    if !empty_fields.is_empty() {
        note(format!(
            "these fields have no values, and get zero coefficients: {}",
            empty_fields.join(", ")
        ));
    }
    if fewest < l * l && options.smoothing == 0.0 && options.damping == 0.0 {
        note(format!(
            "{fewest} values cannot fix {} coefficients, so this is the smallest of many fits: try --smoothing",
            l * l
        ));
    }
    let mean = mean / (4.0 * PI).sqrt() / (table.fields.len() - empty_fields.len()) as f64;
    let misfit = (squares / total).sqrt();
    let unit = format!(" {}", table.fields[0].unit);
    let unit = unit.trim_end();
    note(format!(
        "fitted {count} points: the mean is {}{unit}, and the root mean square misfit {misfit:.3e}{unit}",
        mean as f32
    ));
    sink.map_or(Ok(()), CoefficientSink::finish)
}
