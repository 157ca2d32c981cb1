//! The verb `forward`, which takes maps to their coefficients.

use burn_harmonics::{ComplexTensor, layout};

use crate::{
    analyser::Analyser,
    coefficients::{CoefficientSink, Sets},
    fields::Input,
    files::{blame, check_nothing_lost, is_fits},
    options::{Common, Forward},
    output::{Outcome, note, progress},
    stokes::Polarised,
};

/// The floats, and the items, to analyse at once. More are faster on a GPU, and take more memory.
const MOST_FLOATS: usize = 1 << 18;
const MOST_ITEMS: usize = 16;

fn sink(
    options: &Forward,
    input: &Input,
    analyser: &Analyser,
    leading: Vec<usize>,
    polarised: bool,
) -> Outcome<CoefficientSink> {
    let frame = input.form.header.as_ref().and_then(|map| map.coordinate_system.clone());
    let sets = Sets {
        leading,
        band_limit: analyser.band_limit(),
        dtype: analyser.target.dtype,
        polarised,
        frame,
    };
    CoefficientSink::new(&options.files.output, sets)
}

/// The floats of all orders, from those of a field that may be `real`.
fn all_orders(coefficients: ComplexTensor<4>, real: bool) -> Outcome<Vec<f64>> {
    let coefficients = if real { layout::real_to_complex(coefficients) } else { coefficients };
    Ok(coefficients.into_interleaved().try_into_vec_as()?)
}

pub fn run(options: &Forward, common: &Common) -> Outcome {
    let Forward { files, reading, kind, stokes, .. } = options;
    check_nothing_lost(&files.input, &files.output, &["its fields".into()])?;
    let content = reading.content(&files.input, common.expansion_limit)?;
    let mut input = Input::geographic(&files.input, content, reading, None)?;
    let skies = input.skies(stokes)?;
    let form = input.form.clone();
    progress("analysing");
    let sink = match (kind.spin, skies.first()) {
        (0, Some(_)) if stokes.iqu || is_fits(&files.output) => {
            modes(options, common, &mut input, &skies)?
        }
        (0, sky) => {
            if let (Some(&Polarised { q, u, .. }), None) = (sky, kind.azimuthal_limit) {
                let q = form.name(q);
                let u = form.name(u);
                let sign = if form.sign_of_u() < 0.0 { " and lose their POLCCONV" } else { "" };
                note(format!(
                    "{q} and {u} look like Q and U, but are analysed as scalars, which rotate wrongly{sign}: \
                     pass --iqu here and to inverse for T, E and B, or --scalar"
                ));
            }
            each_field(options, common, &mut input)?
        }
        (_, Some(&Polarised { q, u, .. })) if form.header.is_some() => {
            with_spin(options, common, &mut input, [q, u])?
        }
        _ if form.header.is_some() && matches!(form.count(), 2 | 3) && !stokes.scalar => {
            with_spin(options, common, &mut input, [form.count() - 2, form.count() - 1])?
        }
        _ => each_field(options, common, &mut input)?,
    };
    input.finish();
    sink.finish()
}

fn each_field(options: &Forward, common: &Common, input: &mut Input) -> Outcome<CoefficientSink> {
    let kind = &options.kind;
    let form = input.form.clone();
    let real = !form.complex && kind.spin == 0 && kind.azimuthal_limit.is_none();
    let [items, planes] = blame(&input.path, kind.items_and_planes(&form.leading))?;
    let at_once = (MOST_FLOATS / (planes * form.sampled.samples())).clamp(1, MOST_ITEMS);
    let analyser = Analyser::new(input, &options.analysis, kind, real, at_once.min(items), common)?;
    let mut sink = sink(options, input, &analyser, form.leading.clone(), false)?;
    for first in (0..items).step_by(at_once) {
        let mut values = Vec::new();
        for index in first * planes..items.min(first + at_once) * planes {
            let samples = input.field(index)?.values;
            if real || form.complex {
                values.extend(samples)
            } else {
                values.extend(samples.into_iter().flat_map(|value| [value, 0.0]))
            }
        }
        sink.put(all_orders(analyser.analyse(values)?, real)?)?;
    }
    Ok(sink)
}

/// Joins two columns into one field with spin.
fn with_spin(
    options: &Forward,
    common: &Common,
    input: &mut Input,
    [q, u]: [usize; 2],
) -> Outcome<CoefficientSink> {
    let form = input.form.clone();
    let sign = if form.sign_of_u() < 0.0 { '-' } else { '+' };
    note(format!(
        "the field of spin {} is {} {sign} i {}",
        options.kind.spin,
        form.name(q),
        form.name(u)
    ));
    let analyser = Analyser::new(input, &options.analysis, &options.kind, false, 1, common)?;
    let mut sink = sink(options, input, &analyser, Vec::new(), false)?;
    sink.put(all_orders(
        analyser.analyse(form.joined(&input.field(q)?, &input.field(u)?))?,
        false,
    )?)?;
    Ok(sink)
}

/// T, E and B of each sky.
fn modes(
    options: &Forward,
    common: &Common,
    input: &mut Input,
    skies: &[Polarised],
) -> Outcome<CoefficientSink> {
    let form = input.form.clone();
    let analyser = Analyser::scalar(input, &options.analysis, common)?;
    let is_batch = form.leading.len() > 1;
    let skies = if is_batch { skies } else { &skies[..1] };
    if !is_batch {
        let Polarised { intensity, q, u } = skies[0];
        let others: Vec<_> = (0..form.count())
            .filter(|&index| Some(index) != intensity && index != q && index != u)
            .map(|index| form.name(index))
            .collect();
        let others = if others.is_empty() {
            String::new()
        } else {
            format!(", and leave out {}", others.join(", "))
        };
        let intensity = intensity.map_or("zero".into(), |index| form.name(index));
        note(format!(
            "T, E and B come from {intensity}, {} and {}{others}",
            form.name(q),
            form.name(u)
        ));
    }
    let modes = blame(&input.path, analyser.modes(&form))?;
    let mut sink = sink(
        options,
        input,
        &analyser,
        if is_batch { form.leading.clone() } else { vec![3] },
        true,
    )?;
    for sky in skies {
        let [e, b] = modes.analyse(&form, &input.field(sky.q)?, &input.field(sky.u)?);
        let intensity = match sky.intensity {
            Some(index) => input.field(index)?.values,
            None => vec![0.0; form.sampled.samples()],
        };
        for set in [analyser.analyse(intensity)?, e, b] {
            sink.put(all_orders(set, true)?)?;
        }
    }
    Ok(sink)
}
