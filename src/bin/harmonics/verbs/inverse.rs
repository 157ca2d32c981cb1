//! The verb `inverse`, which takes coefficients to maps.

use burn_harmonics::{
    ComplexTensor, ShtConfig,
    io::{Column, HealpixMap},
    layout,
};

use crate::{
    coefficients::{Coefficients, imaginary_share},
    fields::{Form, Sink},
    files::{blame, check_nothing_lost, is_fits, is_netcdf, reader},
    options::{Common, Inverse},
    output::{Outcome, note, progress},
    plan::{AnyPlan, Placement, PlanRequest},
    sampling::SamplingName,
};

const STOKES_NAMES: [&str; 3] = ["TEMPERATURE", "Q_POLARISATION", "U_POLARISATION"];

/// Names the columns of a FITS file. Q and U have HEALPix's convention, whatever they came from.
fn header(form: &Form, names: &[&str], frame: Option<String>) -> HealpixMap {
    let columns = names.iter().map(|name| Column::new(*name, Vec::new())).collect();
    let mut map = HealpixMap::new(form.sampled.nside().unwrap_or(0), columns);
    map.polarisation_convention = (!names.is_empty()).then(|| "COSMO".into());
    map.coordinate_system = frame;
    map
}

pub fn run(options: &Inverse, common: &Common) -> Outcome {
    let Inverse { files, layout, kind, .. } = options;
    check_nothing_lost(&files.input, &files.output, &["its coefficients".into()])?;
    let sampling = layout.sampling.or(is_fits(&files.output).then_some(SamplingName::Healpix));
    let sampling = sampling.ok_or("inverse needs --sampling")?;
    let mut input =
        Coefficients::new(&files.input, reader(common.expansion_limit).read(&files.input)?)?;
    let sets = input.sets.clone();
    let target = Placement::new(common, input.sets.dtype)?;
    let l = sets.band_limit;
    let sampled = layout.place(sampling.make(l, &options.size, l.div_ceil(3), layout.nested)?)?;
    let mut form =
        Form::new(sampled.clone(), sets.leading.clone(), target.dtype, layout.south_to_north);
    let axes = blame(&files.input, kind.items_and_planes(&sets.leading))?;
    let is_polarised = kind.spin == 0 && input.is_polarised(&files.input, &options.stokes)?;
    let request = PlanRequest {
        grid: &sampled.grid,
        kind,
        real: is_polarised,
        band_limit: Some(l),
        iterations: None,
        synthesis_only: true,
        batch: axes[0],
    };
    let plan = blame(&files.input, AnyPlan::new(request, &target))?;

    progress("synthesising");
    let coefficients = input.take(axes, &target);
    let mut names: &[&str] = &[];
    let values = if is_polarised {
        names = if sets.leading.len() == 1 { &STOKES_NAMES } else { &[] };
        let config =
            ShtConfig::new(sampled.grid.clone()).with_band_limit(l).with_synthesis_only(true);
        blame(&files.input, stokes(&plan, config, coefficients, &target))?
    } else {
        let values: Vec<f64> = plan.inverse(coefficients).try_into_vec_as()?;
        let part = |which: usize| values.iter().skip(which).step_by(2).copied();
        let imaginary = imaginary_share(&values, target.dtype);
        if options.real || (imaginary.is_none() && (input.is_real || is_netcdf(&files.output))) {
            if let Some(share) = imaginary {
                note(format!(
                    "--real drops an imaginary part that is {share:.1e} of the whole field"
                ));
            }
            part(0).collect()
        } else if is_fits(&files.output) && kind.spin != 0 && sets.leading.is_empty() {
            (names, form.leading) = (&STOKES_NAMES[1..], vec![2]);
            part(0).chain(part(1)).collect()
        } else {
            form.complex = true;
            values
        }
    };
    form.header = Some(header(&form, names, sets.frame));
    let size = sampled.samples() * form.width();
    let mut sink = Sink::new(&files.output, form, &[])?;
    for (index, field) in values.chunks(size).enumerate() {
        sink.put(index, field.to_vec().into())?;
    }
    sink.finish()
}

/// I, Q and U from each three sets of T, E and B.
fn stokes(
    scalar: &AnyPlan,
    config: ShtConfig,
    coefficients: ComplexTensor<4>,
    target: &Placement,
) -> Outcome<Vec<f64>> {
    let plan = target.polarisation(config)?;
    let mut values = Vec::new();
    let count = coefficients.dims()[0];
    let set = |index: usize| layout::complex_to_real(coefficients.clone().narrow(0, index, 1));
    for first in (0..count).step_by(3) {
        let [q, u] = plan.inverse(set(first + 1), set(first + 2));
        for map in [scalar.inverse(set(first)), q, u] {
            values.extend(map.try_into_vec_as::<f64>()?);
        }
    }
    Ok(values)
}
