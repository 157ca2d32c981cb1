//! The verb `spectrum`, for maps and for coefficients. Polarisation is healpy's: Q + iU = −Σ (E + iB) · ₂Y.

mod decoupler;
mod report;
mod sums;

use burn::tensor::DType;
use burn_harmonics::{__private::replace_file, ComplexTensor, DegreeBins, io::Content, layout};

use self::{
    decoupler::Decoupler,
    report::{draw, table},
    sums::{Spectra, of_masked_sky, of_sky, of_wind, power},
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

/// The spectra of each map, and their bins if they are decoupled.
fn of_maps(
    options: &Spectrum,
    common: &Common,
    mut input: Input,
) -> Outcome<(Spectra, Option<DegreeBins>)> {
    if options.decouple.is_some() {
        // Decoupling magnifies rounding, so the work is in f64 unless --precision says otherwise.
        input.form.dtype = DType::F64;
    }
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
    let mut decoupler = (options.decouple)
        .map(|width| Decoupler::new(options, common, &input, &analyser, width))
        .transpose()?;
    let scalar = |input: &mut Input, index: usize, decoupler: Option<&Decoupler>| -> Outcome<_> {
        let mut field = input.field(index)?;
        let window = decoupler.map(|decoupler| decoupler.window([&mut field])).transpose()?;
        if let Some(areas) = &areas {
            remove_monopole(&mut field, areas);
        }
        window.iter().for_each(|window| window.apply(&mut field));
        Ok((floats(analyser.analyse(field.values)?)?, window))
    };

    progress("analysing");
    let l = analyser.band_limit();
    let mut spectra = Vec::new();
    for (index, number) in sky_of_each_field(&skies, form.count()).into_iter().enumerate() {
        match (number.map(|number| (number, &skies[number])), &modes) {
            (Some((number, sky)), Some(modes)) if index == sky.q => {
                let intensity = (sky.intensity)
                    .map(|index| scalar(&mut input, index, decoupler.as_ref()))
                    .transpose()?;
                let (t, window_of_t) = intensity.unzip();
                let [mut q, mut u] = [input.field(sky.q)?, input.field(sky.u)?];
                let window = decoupler
                    .as_ref()
                    .map(|decoupler| decoupler.window([&mut q, &mut u]))
                    .transpose()?;
                if let Some(window) = &window {
                    window.apply(&mut q);
                    window.apply(&mut u);
                }
                let [e, b] = modes.analyse(&form, &q, &u);
                let [e, b] = [floats(e)?, floats(b)?];
                spectra.extend(match decoupler.as_mut().zip(window) {
                    Some((decoupler, window)) => {
                        let window_of_t = window_of_t.flatten();
                        let intensity = t.as_deref().zip(window_of_t.as_ref());
                        of_masked_sky(decoupler, intensity, ([&e, &b], &window), number, l)?
                    }
                    None => of_sky(t.as_deref(), [&e, &b], number, [l, l]),
                });
            }
            (Some((number, wind)), None) if index == wind.q => {
                let both = form.joined(&input.field(wind.q)?, &input.field(wind.u)?);
                let analysed = of_pairs.as_ref().expect("winds have a plan").analyse(both)?;
                spectra.extend(of_wind(&analysed.to_values::<f64>(), number, l));
            }
            (Some(_), _) => {}
            (None, _) => {
                let (analysed, window) = scalar(&mut input, index, decoupler.as_ref())?;
                let mut spectrum = power(&analysed, &analysed, l, l);
                if let Some((decoupler, window)) = decoupler.as_mut().zip(window) {
                    spectrum = decoupler.decouple(&[&spectrum], [&window; 2], [0, 0])?.remove(0);
                }
                let only_name = if options.d_ell { "D_l" } else { "C_l" };
                let name = if form.count() == 1 { only_name.into() } else { form.name(index) };
                spectra.push((name, spectrum));
            }
        }
    }
    let is_coupled = input.screen.has_masked() && decoupler.is_none();
    let can_decouple = !input.has_winds() && !form.complex && !analyser.is_fit;
    input.finish();
    if is_coupled {
        let advice = if can_decouple { ": --decouple WIDTH corrects both" } else { "" };
        note(format!(
            "{}: these are pseudo-spectra, since a mask lowers the power and mixes the degrees{advice}",
            options.input.display()
        ));
    }
    Ok((spectra, decoupler.map(|decoupler| decoupler.bins)))
}

fn of_coefficients(options: &Spectrum, mut input: Coefficients) -> Outcome<Spectra> {
    if options.decouple.is_some() {
        return blame(&options.input, Err("it holds coefficients, but --decouple needs maps"));
    }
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
        if let Some(mask) = &options.mask {
            check_nothing_lost(mask, output, &["the mask".into()])?;
        }
    }
    let content = reading.content(path, common.expansion_limit)?;
    let is_alm = matches!(content, Content::Alm(_));
    let is_map = reading.layout.sampling.is_some();
    let coefficients = (Coefficients::fits(&content) && options.vectors.wind.is_none())
        .then(|| Coefficients::new(path, content.clone()))
        .transpose()?;
    let (spectra, bins) = match coefficients.filter(|sets| sets.is_triangular) {
        Some(sets) if is_alm || !is_map => {
            if !is_alm {
                note(format!(
                    "{}: it is taken as coefficients, since it is zero where |m| > l",
                    path.display()
                ));
            }
            (of_coefficients(options, sets)?, None)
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

    let Some(output) = &options.output else {
        return print(&table(&spectra, bins.as_ref(), false));
    };
    if ends_with(output, &[".png"]) {
        return draw(&spectra, bins.as_ref(), options, output);
    }
    note_format(
        output,
        "a table in plain text",
        &[".csv", ".txt", ".text", ".dat", ".tab", ".out"],
    );
    let text = table(&spectra, bins.as_ref(), ends_with(output, &[".csv"]));
    Ok(replace_file(output, |out| out.write_all(text.as_bytes()))?)
}
