//! Converts what each file format holds to fields on a grid.

use burn::tensor::DType;
use burn_harmonics::{
    Grid,
    io::{Array, Column, GriddedVariable, HealpixMap},
};

use super::{
    arrangement::{Arrangement, permuted},
    form::{Field, Form},
    hints,
    reading::Reading,
};
use crate::{
    output::Outcome,
    sampling::{Layout, Sampled, SamplingName, misfit},
};

pub enum Store {
    /// All fields in turn, each as it is stored.
    Array(Vec<f64>),
    Fits(Vec<Field>),
    /// One variable, or the two components of a wind. Those take turns in the batch.
    Netcdf(Vec<GriddedVariable>),
}

fn precision(is_single: bool) -> DType {
    if is_single { DType::F32 } else { DType::F64 }
}

pub fn from_array(
    array: Array,
    reading: &Reading,
    fallback: Option<SamplingName>,
    say: impl Fn(String),
) -> Outcome<(Form, Store)> {
    let layout = &reading.layout;
    let mut shape = array.shape();
    let complex = array.is_complex();
    let data = array.into_data();
    let dtype = precision(matches!(data.dtype(), DType::F16 | DType::F32));
    let width = 1 + usize::from(complex);
    let mut values: Vec<f64> = data.try_into_vec_as()?;
    let order = reading.axes.as_ref().map(|axes| axes.order(shape.len())).transpose()?;
    if let Some(order) = &order {
        values = permuted(&values, &shape, order, width);
        shape = order.iter().map(|&axis| shape[axis]).collect();
    }

    let is_healpix =
        hints::healpix_rows(&shape).filter(|_| SamplingName::Healpix.fit(&shape, false).is_some());
    if layout.sampling.is_none() && is_healpix == Some(false) {
        say(format!("shape {shape:?} is taken as HEALPix maps (--sampling says otherwise)"));
    }
    let flat_coefficients =
        hints::about_flat_coefficients(&shape).filter(|_| complex && layout.sampling.is_none());
    let sampling = layout.sampling.or(is_healpix.map(|_| SamplingName::Healpix)).or(fallback);
    let fit = |shape: &[usize]| sampling?.fit(shape, layout.nested);
    let mut narrower = shape.clone();
    narrower[shape.len() - 1] = shape[shape.len() - 1].saturating_sub(1);
    let repeats_column = !reading.keep_last_column
        && sampling.is_some_and(|sampling| sampling.axes() == 2)
        && hints::repeats_column(&values, shape[shape.len() - 1], width);
    let (sampled, repeats_column) = match (fit(&narrower).filter(|_| repeats_column), fit(&shape)) {
        (Some(sampled), _) => {
            say(
                "the last column repeats the first, so it is dropped (--keep-last-column keeps it)"
                    .into(),
            );
            (sampled, true)
        }
        (None, Some(sampled)) if repeats_column => {
            say("the last column seems to repeat the first, but this sampling needs it: try --sampling cc or fejer".into());
            (sampled, false)
        }
        (None, Some(sampled)) => (sampled, false),
        (None, None) => {
            let hint = if order.is_none() && shape.len() > 1 {
                ". If its axes are in another order, pass --axes"
            } else {
                ""
            };
            let hint = flat_coefficients.map_or(hint.into(), |hint| format!(". It {hint}"));
            return Err((misfit(layout.sampling, &shape) + &hint).into());
        }
    };
    if let Some(hint) = flat_coefficients.filter(|_| sampled.nside().is_some()) {
        say(format!("it is taken as a complex HEALPix map, but {hint}"));
    }
    let has_any_shape = !matches!(
        sampling,
        Some(
            SamplingName::Mw
                | SamplingName::Mwss
                | SamplingName::Dh
                | SamplingName::Healpix
                | SamplingName::Octahedral
        )
    );
    if let Some(hint) = hints::about_axes(&shape).filter(|_| has_any_shape && order.is_none()) {
        say(hint);
    }

    let leading = shape[..shape.len() - sampled.shape.len()].to_vec();
    let arrangement = Arrangement { south_to_north: layout.south_to_north, repeats_column, order };
    Ok((
        Form {
            sampled: layout.place(sampled)?,
            leading,
            complex,
            dtype,
            header: None,
            arrangement,
        },
        Store::Array(values),
    ))
}

pub fn from_map(
    mut map: HealpixMap,
    layout: &Layout,
    say: impl Fn(String),
) -> Outcome<(Form, Store)> {
    if let Some(other) = layout.sampling.filter(|&asked| asked != SamplingName::Healpix) {
        return Err(
            format!("it is a HEALPix map, which does not fit --sampling {}", other.name()).into()
        );
    }
    if layout.nested && !map.nested {
        return Err("its header says RING, but --nested was given".into());
    }
    if !map.left_out.is_empty() {
        let has_tables = map.left_out.iter().any(|part| part.starts_with("table"));
        say(format!(
            "not read: {}{}",
            map.left_out.join("; "),
            if has_tables { " (--table chooses one of the other tables)" } else { "" }
        ));
    }
    let take = |column: &mut Column| {
        let mut whole = Column::new("", std::mem::take(&mut column.values));
        whole.observed = std::mem::take(&mut column.observed);
        Field::from(whole)
    };
    let fields: Vec<_> = map.columns.iter_mut().map(take).collect();
    let sampled = Sampled {
        grid: map.grid(),
        shape: vec![map.grid().shape()[1]],
        band_limit: None,
        is_exact: true,
    };
    let leading = if fields.len() > 1 { vec![fields.len()] } else { Vec::new() };
    let dtype = precision(map.columns.iter().all(|column| column.single_precision));
    let form = Form::new(layout.place(sampled)?, leading, dtype, false);
    Ok((Form { header: Some(map), ..form }, Store::Fits(fields)))
}

pub fn from_variables(variables: Vec<GriddedVariable>, layout: &Layout) -> Outcome<(Form, Store)> {
    let variable = &variables[0];
    if let [east, north] = &variables[..]
        && (east.grid() != north.grid() || east.axes()? != north.axes()?)
    {
        return Err(format!(
            "{} and {} differ in their grids or their axes, so they are not one wind",
            east.name(),
            north.name()
        )
        .into());
    }
    let found = variable.grid();
    let sampled = Sampled::of(variable.grid());
    let latitudes =
        |sampled: &Sampled| sampled.coordinates(false).map(|grid| grid.latitudes().to_vec()).ok();
    let turns = |angle: f64| (angle.to_degrees() - found.longitudes()[0]) / 360.0;
    let disagreements = [
        (
            "--sampling",
            layout.sampling.is_some_and(|asked| {
                asked.fit(&sampled.shape, layout.nested).and_then(|fitted| latitudes(&fitted))
                    != latitudes(&sampled)
            }),
        ),
        ("--south-to-north", layout.south_to_north && found.latitudes()[0] > 0.0),
        (
            "--first-longitude",
            layout
                .first_longitude
                .is_some_and(|asked| (turns(asked) - turns(asked).round()).abs() > 1e-5),
        ),
        (
            "--nested",
            layout.nested
                && Some(&sampled.grid) != sampled.nside().map(Grid::healpix_nested).as_ref(),
        ),
    ];
    if let Some((flag, _)) = disagreements.into_iter().find(|(_, disagrees)| *disagrees) {
        return Err(format!(
            "{flag} disagrees with its coordinates, which need no flag: they say {}",
            found.grid()
        )
        .into());
    }
    let form = Form::new(
        sampled,
        variable.batch_shape().into_iter().chain((variables.len() == 2).then_some(2)).collect(),
        precision(variables.iter().all(GriddedVariable::is_single_precision)),
        false,
    );
    Ok((form, Store::Netcdf(variables)))
}
