//! The verb `fit`.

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
    files::{blame, check_nothing_lost, ends_with, read_points, reader},
    options::{Common, Fit},
    output::{Outcome, note, progress},
    plan::Placement,
};

/// The fields to fit at once. More share the work on the points, and take more memory.
const MOST_FIELDS: usize = 8;
/// The rows of the grid that a picture is drawn from. It has about as many of its own.
const PICTURE_ROWS: usize = 512;

/// One weight for each point, or for each point of each field. A missing one is 0.
fn weights(options: &Fit, table: &PointTable, common: &Common) -> Outcome<Vec<Vec<f64>>> {
    let Some(name) = &options.weights else { return Ok(vec![vec![1.0; table.latitudes.len()]]) };
    let path = &options.files.input;
    let found = reader(common.expansion_limit).points(path, PointValues::Named(name))?;
    let fits = found.fields.len() == 1 || found.batch_shape == table.batch_shape;
    if !fits || found.positions() != table.positions() {
        return blame(
            path,
            Err(format!("the weights {name:?} do not lie on the same points as the values")),
        );
    }
    Ok(found.fields.into_iter().map(|own| own.values).collect())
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
    let (input, output, l) = (&options.files.input, &options.files.output, options.band_limit);
    check_nothing_lost(input, output, &["its points".into()])?;
    let wanted = options.variable.as_deref().map_or(PointValues::Only, PointValues::Named);
    let mut table = read_points(input, wanted, common.expansion_limit)?;
    let (all_weights, count) = (weights(options, &table, common)?, table.latitudes.len());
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
    let (mut mean, mut squares, mut total, mut fewest) = (0.0, 0.0, 0.0, count);
    for (share, fields) in table.fields.chunks(MOST_FIELDS).enumerate() {
        let (mut values, mut weights) = (Vec::new(), Vec::new());
        for (column, index) in fields.iter().zip(share * MOST_FIELDS..) {
            let mut field = Field::from(column.clone());
            blame(input, screen.apply(&mut field, index, 1))?;
            let own = all_weights[index % all_weights.len()].iter().enumerate();
            let own: Vec<f64> =
                own.map(|(at, &weight)| if field.is_masked(at) { 0.0 } else { weight }).collect();
            fewest = fewest.min(own.iter().filter(|&&weight| weight != 0.0).count());
            if fewest == 0 {
                return blame(input, Err(format!("field {index} has no value to fit")));
            }
            weights.extend(own);
            values.extend(field.values);
        }
        let [data, weighting] =
            [&values, &weights].map(|own| target.tensor(own.clone(), [fields.len(), 1, 1, count]));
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
    screen.report(input);
    if fewest < l * l && options.smoothing == 0.0 && options.damping == 0.0 {
        note(format!(
            "{fewest} values cannot fix {} coefficients, so this is the smallest of many fits: try --smoothing",
            l * l
        ));
    }
    let mean = mean / (4.0 * PI).sqrt() / table.fields.len() as f64;
    let (misfit, unit) = ((squares / total).sqrt(), format!(" {}", table.fields[0].unit));
    let unit = unit.trim_end();
    note(format!(
        "fitted {count} points: the mean is {}{unit}, and the root mean square misfit {misfit:.3e}{unit}",
        mean as f32
    ));
    sink.map_or(Ok(()), CoefficientSink::finish)
}
