//! The verb `spectrum`, for maps and for coefficients. Polarisation is healpy's: Q + iU = −Σ (E + iB) · ₂Y.

use std::path::Path;

use burn_harmonics::{
    __private::{one_line, replace_file},
    ComplexTensor,
    io::Content,
    layout,
    num_complex::Complex64,
    plot::LinePlot,
};

use crate::{
    analyser::Analyser,
    coefficients::Coefficients,
    fields::{Field, Input},
    files::{blame, check_finite, check_nothing_lost, ends_with, is_fits, note_format},
    options::{Common, Spectrum},
    output::{Outcome, note, print, progress},
    stokes::sky_of_each_field,
};

/// Each spectrum with its name.
type Spectra = Vec<(String, Vec<f64>)>;

/// Σₘ Re(a · conj b) / (2ℓ+1) for the first `count` degrees of `[L, 2L−1]` coefficients.
fn power(a: &[f64], b: &[f64], l: usize, count: usize) -> Vec<f64> {
    let rows = a.chunks(4 * l - 2).zip(b.chunks(4 * l - 2)).zip(0..count);
    rows.map(|((a, b), degree)| {
        a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / (2 * degree + 1) as f64
    })
    .collect()
}

/// The spectra of one sky. `number` tells it from any before it.
fn of_sky(
    t: Option<&[f64]>,
    [e, b]: [&[f64]; 2],
    number: usize,
    [l, count]: [usize; 2],
) -> Spectra {
    let e = Some(e);
    let b = Some(b);
    let suffix = if number > 0 { format!("_{number}") } else { String::new() };
    let pairs =
        [("TT", t, t), ("EE", e, e), ("BB", b, b), ("TE", t, e), ("EB", e, b), ("TB", t, b)];
    pairs
        .into_iter()
        .filter_map(|(name, x, y)| Some((format!("{name}{suffix}"), power(x?, y?, l, count))))
        .collect()
}

/// The spectra of the two parts of a wind, from the `[L, 2L−1]` coefficients c of east + i·north.
///
/// The rotational part has the coefficients (c(m) + (−1)ᵐ conj c(−m)) / 2, and the divergent part the rest.
fn of_wind(coefficients: &[Complex64], number: usize, l: usize) -> Spectra {
    let suffix = if number > 0 { format!("_{number}") } else { String::new() };
    let spectrum = |sign: f64| {
        let of_degree = |(row, degree): (&[Complex64], usize)| {
            let mirror = |column: usize| {
                row[2 * l - 2 - column].conj() * if (column + l) % 2 == 1 { sign } else { -sign }
            };
            let squares =
                (0..row.len()).map(|column| (row[column] + mirror(column)).norm_sqr() / 4.0);
            squares.sum::<f64>() / (2 * degree + 1) as f64
        };
        coefficients.chunks(2 * l - 1).zip(0..).map(of_degree).collect()
    };
    vec![
        (format!("rotational{suffix}"), spectrum(1.0)),
        (format!("divergent{suffix}"), spectrum(-1.0)),
    ]
}

/// Subtracts the mean of the observed samples.
fn remove_monopole(field: &mut Field, areas: &[f64]) {
    let width = field.values.len() / areas.len();
    for part in 0..width {
        let observed: Vec<_> =
            (part..).step_by(width).zip(areas).filter(|(at, _)| !field.is_masked(*at)).collect();
        let area: f64 = observed.iter().map(|(_, area)| *area).sum();
        let mean = observed.iter().map(|&(at, area)| field.values[at] * area).sum::<f64>() / area;
        observed
            .iter()
            .for_each(|&(at, _)| field.values[at] -= if area > 0.0 { mean } else { 0.0 });
    }
}

fn of_maps(options: &Spectrum, common: &Common, mut input: Input) -> Outcome<Spectra> {
    let form = input.form.clone();
    let skies = input.skies(&options.stokes)?;
    let analyser = Analyser::scalar(&input, &options.analysis, common)?;
    let of_pairs = analyser.polarised(&input, &skies)?;
    let modes = (of_pairs.as_ref().filter(|_| !input.has_winds()))
        .map(|_| blame(&input.path, analyser.modes(&form)))
        .transpose()?;
    let areas = if options.remove_monopole { Some(form.sampled.grid.weights()?) } else { None };
    // The sums are in f64, since the squares of a map in f32 may be out of its range.
    let floats = |coefficients: ComplexTensor<4>| -> Outcome<Vec<f64>> {
        let all = if form.complex { coefficients } else { layout::real_to_complex(coefficients) };
        Ok(all.into_interleaved().try_into_vec_as()?)
    };
    let scalar = |input: &mut Input, index: usize| {
        let mut field = input.field(index)?;
        if let Some(areas) = &areas {
            remove_monopole(&mut field, areas);
        }
        floats(analyser.analyse(field.values)?)
    };

    progress("analysing");
    let l = analyser.band_limit();
    let mut spectra = Vec::new();
    for (index, number) in sky_of_each_field(&skies, form.count()).into_iter().enumerate() {
        match (number.map(|number| (number, &skies[number])), &modes) {
            (Some((number, sky)), Some(modes)) if index == sky.q => {
                let t = sky.intensity.map(|index| scalar(&mut input, index)).transpose()?;
                let [e, b] = modes.analyse(&form, &input.field(sky.q)?, &input.field(sky.u)?);
                spectra.extend(of_sky(t.as_deref(), [&floats(e)?, &floats(b)?], number, [l, l]));
            }
            (Some((number, wind)), None) if index == wind.q => {
                let both = form.joined(&input.field(wind.q)?, &input.field(wind.u)?);
                let analysed = of_pairs.as_ref().expect("winds have a plan").analyse(both)?;
                spectra.extend(of_wind(&analysed.to_values::<f64>(), number, l));
            }
            (Some(_), _) => {}
            (None, _) => {
                let analysed = scalar(&mut input, index)?;
                spectra.push((
                    if form.count() == 1 { "C_l".into() } else { form.name(index) },
                    power(&analysed, &analysed, l, l),
                ));
            }
        }
    }
    input.finish();
    Ok(spectra)
}

fn of_coefficients(options: &Spectrum, mut input: Coefficients) -> Outcome<Spectra> {
    let l = input.sets.band_limit;
    let floats = input.sets.floats();
    let count = options.analysis.band_limit.unwrap_or(l);
    if !(1..=l).contains(&count) {
        return blame(&options.input, Err(format!("its coefficients allow -L from 1 to {l}")));
    }
    if options.remove_monopole {
        input.values.chunks_mut(floats).for_each(|set| set[..4 * l - 2].fill(0.0));
    }
    let sets: Vec<_> = input.values.chunks(floats).collect();
    if input.is_polarised(&options.input, &options.stokes)? {
        let skies = sets.chunks(3).enumerate();
        return Ok(skies
            .flat_map(|(number, sky)| of_sky(Some(sky[0]), [sky[1], sky[2]], number, [l, count]))
            .collect());
    }
    let name = |index| if sets.len() == 1 { "C_l".into() } else { format!("map_{index}") };
    Ok(sets
        .iter()
        .enumerate()
        .map(|(index, set)| (name(index), power(set, set, l, count)))
        .collect())
}

pub fn run(options: &Spectrum, common: &Common) -> Outcome {
    let path = &options.input;
    let reading = &options.reading;
    if let Some(output) =
        options.output.as_ref().filter(|name| is_fits(name) || ends_with(name, &[".npy", ".gz"]))
    {
        return blame(output, Err("spectra are written as .csv, .png or plain text"));
    }
    if let Some(output) = &options.output {
        check_nothing_lost(path, output, &["all but its spectra".into()])?;
    }
    let content = reading.content(path, common.expansion_limit)?;
    let is_alm = matches!(content, Content::Alm(_));
    let is_map = reading.layout.sampling.is_some();
    let coefficients = (Coefficients::fits(&content) && options.vectors.wind.is_none())
        .then(|| Coefficients::new(path, content.clone()))
        .transpose()?;
    let spectra = match coefficients.filter(|sets| sets.is_triangular) {
        Some(sets) if is_alm || !is_map => {
            if !is_alm {
                note(format!(
                    "{}: it is taken as coefficients, since it is zero where |m| > l",
                    path.display()
                ));
            }
            of_coefficients(options, sets)?
        }
        other => {
            if other.is_some_and(|candidate| {
                candidate.sets.band_limit > 1 && candidate.values.iter().any(|&value| value != 0.0)
            }) {
                note(format!(
                    "{}: it is taken as a map, but looks like coefficients: if so, leave out --sampling",
                    path.display()
                ));
            }
            of_maps(
                options,
                common,
                Input::with_wind(path, content, reading, options.vectors.wind.as_ref())?,
            )?
        }
    };
    spectra.iter().try_for_each(|(_, power)| check_finite(path, power))?;

    let Some(output) = &options.output else { return print(&table(&spectra, false)) };
    if ends_with(output, &[".png"]) {
        return draw(&spectra, path, output);
    }
    note_format(
        output,
        "a table in plain text",
        &[".csv", ".txt", ".text", ".dat", ".tab", ".out"],
    );
    let text = table(&spectra, ends_with(output, &[".csv"]));
    Ok(replace_file(output, |out| out.write_all(text.as_bytes()))?)
}

fn table(spectra: &[(String, Vec<f64>)], csv: bool) -> String {
    let mut text = String::from(if csv { "l" } else { "#    l" });
    for (name, _) in spectra {
        let name = one_line(name);
        text += &if !csv {
            format!(" {:>16}", name.replace(' ', "_"))
        } else if name.starts_with(char::is_alphanumeric) && !name.contains([',', '"', ';']) {
            format!(",{name}")
        } else {
            // A spreadsheet would run a name that starts like a formula.
            let guard = if name.starts_with(['=', '+', '-', '@']) { "'" } else { "" };
            format!(",\"{guard}{}\"", name.replace('"', "\"\""))
        };
    }
    for l in 0..spectra.first().map_or(0, |(_, power)| power.len()) {
        text += &if csv { format!("\n{l}") } else { format!("\n{l:6}") };
        text.extend(spectra.iter().map(|(_, power)| {
            if csv { format!(",{:e}", power[l]) } else { format!(" {:16.9e}", power[l]) }
        }));
    }
    text + "\n"
}

fn draw(spectra: &[(String, Vec<f64>)], input: &Path, output: &Path) -> Outcome {
    let title = input.file_name().unwrap_or_default().to_string_lossy();
    let mut plot = LinePlot::new("degree ℓ", "Cℓ").with_title(title).with_log_scale(true);
    for (name, power) in spectra {
        let name =
            if power.iter().any(|&value| value < 0.0) { format!("|{name}|") } else { name.clone() };
        plot = plot.with_curve(name, power.iter().map(|value| value.abs()));
    }
    Ok(plot.draw().write_png(output)?)
}
