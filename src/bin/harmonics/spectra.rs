//! The verbs `spectrum` and `smooth`. Polarisation is healpy's: Q + iU = −Σ (E + iB) · ₂Y.

use std::{f64::consts::LN_2, path::Path};

use burn_harmonics::{ComplexTensor, layout, num_complex::Complex64, plot::LinePlot};

use crate::{
    Outcome,
    fields::Fields,
    files::{blame, ends_with, is_fits},
    note,
    options::{Analysis, Common, Kind, Smooth, Spectrum},
    plan::{Plan, Request, Target},
    print, printable, progress,
};

/// A file's fields with the plans that analyse them.
struct Sky {
    fields: Fields,
    target: Target,
    scalar: Plan,
    /// For fields 1 and 2, if they are Q and U.
    polarised: Option<Plan>,
}

impl Sky {
    fn new(fields: Fields, polarised: bool, analysis: &Analysis, common: &Common) -> Outcome<Self> {
        let target = Target::new(common, fields.dtype)?;
        let plan = |spin: i32| {
            let (kind, real) =
                (&Kind { azimuthal_limit: None, spin }, spin == 0 && !fields.complex);
            let (band_limit, iterations) = (analysis.band_limit, analysis.iterations);
            Plan::new(
                Request {
                    grid: &fields.grid,
                    kind,
                    real,
                    band_limit,
                    iterations,
                    synthesis_only: false,
                    batch: 1,
                },
                &target,
            )
        };
        let (scalar, polarised) = (plan(0)?, polarised.then(|| plan(2)).transpose()?);
        fields.check_band_limit(analysis.band_limit);
        if polarised.is_some() {
            note("the first three maps are taken as I, Q and U (--scalar keeps them apart)");
        }
        Ok(Self { fields, target, scalar, polarised })
    }

    fn band_limit(&self) -> usize {
        self.scalar.shapes()[1][1]
    }

    /// The fields that are not Q or U.
    fn scalars(&self) -> Vec<usize> {
        (0..self.fields.count())
            .filter(|index| self.polarised.is_none() || !matches!(index, 1 | 2))
            .collect()
    }

    fn analyse(&self, plan: &Plan, field: Vec<f64>) -> ComplexTensor<4> {
        plan.forward(plan.fields(field, 1, &self.target))
    }

    /// One field's `[L, 2L−1]` coefficients.
    fn coefficients(&self, index: usize) -> Vec<Complex64> {
        let own = self.analyse(&self.scalar, self.fields.field(index).to_vec());
        if self.fields.complex { own } else { layout::real_to_complex(own) }.to_values()
    }

    /// The coefficients of E and of B.
    fn modes(&self, plan: &Plan) -> [Vec<Complex64>; 2] {
        let (both, l) =
            (self.analyse(plan, self.fields.polarisation(1)).to_values::<f64>(), self.band_limit());
        let columns = 2 * l - 1;
        let mirror = |index: usize| {
            let column = index % columns;
            both[index - column + (columns - 1 - column)].conj()
                * if (column + l) % 2 == 1 { 1.0 } else { -1.0 }
        };
        let e = (0..both.len()).map(|index| -(both[index] + mirror(index)) / 2.0);
        let b = (0..both.len()).map(|index| Complex64::I * (both[index] - mirror(index)) / 2.0);
        [e.collect(), b.collect()]
    }

    /// Σₘ Re(a · conj b) / (2ℓ+1).
    fn power(&self, a: &[Complex64], b: &[Complex64]) -> Vec<f64> {
        let columns = 2 * self.band_limit() - 1;
        let sums = a
            .chunks(columns)
            .zip(b.chunks(columns))
            .map(|(a, b)| a.iter().zip(b).map(|(a, b)| (a * b.conj()).re).sum::<f64>());
        sums.zip((1_u32..).step_by(2)).map(|(sum, count)| sum / f64::from(count)).collect()
    }
}

fn remove_monopoles(sky: &mut Sky) -> Outcome {
    let (areas, scalars, fields) = (sky.fields.grid.weights()?, sky.scalars(), &mut sky.fields);
    let (floats, width) = (fields.floats(), fields.floats() / areas.len());
    for first in
        scalars.into_iter().flat_map(|index| (0..width).map(move |part| index * floats + part))
    {
        let places = (first..).step_by(width).zip(&areas);
        let observed: Vec<_> =
            places.filter(|(at, _)| fields.masked.get(*at) != Some(&true)).collect();
        let area: f64 = observed.iter().map(|(_, area)| *area).sum();
        let mean = observed.iter().map(|&(at, area)| fields.values[at] * area).sum::<f64>() / area;
        observed.iter().for_each(|&(at, _)| fields.values[at] -= mean);
    }
    Ok(())
}

pub fn spectrum(options: &Spectrum, common: &Common) -> Outcome {
    let fields = Fields::read(&options.input, &options.layout, common.expansion_limit, None)?;
    let polarised = blame(&options.input, fields.is_polarised(&options.stokes))?;
    let mut sky = blame(&options.input, Sky::new(fields, polarised, &options.analysis, common))?;
    if options.remove_monopole {
        remove_monopoles(&mut sky)?;
    }
    progress("analysing");
    let mut spectra = Vec::new();
    for index in sky.scalars() {
        let t = sky.coefficients(index);
        if let (0, Some(plan)) = (index, &sky.polarised) {
            let [e, b] = sky.modes(plan);
            let pairs = [
                ("TT", &t, &t),
                ("EE", &e, &e),
                ("BB", &b, &b),
                ("TE", &t, &e),
                ("EB", &e, &b),
                ("TB", &t, &b),
            ];
            spectra.extend(pairs.map(|(name, a, b)| (name.to_string(), sky.power(a, b))));
        } else {
            let name = if sky.fields.count() == 1 { "C_l".into() } else { sky.fields.name(index) };
            spectra.push((name, sky.power(&t, &t)));
        }
    }

    let table = |csv| table(&spectra, sky.band_limit(), csv);
    let Some(output) = &options.output else { return print(&table(false)) };
    if ends_with(output, &[".png"]) {
        return draw(&spectra, &options.input, output);
    }
    if is_fits(output) || ends_with(output, &[".npy", ".gz"]) {
        return blame(output, Err("spectra are written as .csv, .png or plain text"));
    }
    Ok(burn_harmonics::io::write_text(output, &table(ends_with(output, &[".csv"])))?)
}

fn table(spectra: &[(String, Vec<f64>)], band_limit: usize, csv: bool) -> String {
    let mut text = String::from(if csv { "l" } else { "#    l" });
    for (name, _) in spectra {
        let name = printable(name);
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
    for l in 0..band_limit {
        text += &if csv { format!("\n{l}") } else { format!("\n{l:6}") };
        text.extend(spectra.iter().map(|(_, power)| {
            if csv { format!(",{:e}", power[l]) } else { format!(" {:16.9e}", power[l]) }
        }));
    }
    text + "\n"
}

fn draw(spectra: &[(String, Vec<f64>)], input: &Path, output: &Path) -> Outcome {
    let title = input.file_name().unwrap_or_default().to_string_lossy();
    let mut plot = LinePlot::new("degree l", "C_l").with_title(title).with_log_scale(true);
    for (name, power) in spectra {
        let name =
            if power.iter().any(|&value| value < 0.0) { format!("|{name}|") } else { name.clone() };
        plot = plot.with_curve(name, power.iter().map(|value| value.abs()));
    }
    Ok(plot.draw().write_png(output)?)
}

pub fn smooth(options: &Smooth, common: &Common) -> Outcome {
    let input = &options.files.input;
    let fields = Fields::read(input, &options.layout, common.expansion_limit, None)?;
    let polarised = blame(input, fields.is_polarised(&options.stokes))?;
    let sky = blame(input, Sky::new(fields, polarised, &options.analysis, common))?;
    progress("smoothing");
    let (variance, l) = (options.fwhm.powi(2) / (8.0 * LN_2), sky.band_limit());
    let blur = |plan: &Plan, spin: usize, field: Vec<f64>| {
        let beam = (0..l)
            .map(|l| (-0.5 * variance * (l * (l + 1)).saturating_sub(spin * spin) as f64).exp());
        plan.inverse(sky.analyse(plan, field) * sky.target.tensor(beam.collect(), [1, 1, l, 1]))
            .try_into_vec_as::<f64>()
    };
    let mut values = Vec::with_capacity(sky.fields.values.len());
    for index in sky.scalars() {
        values.extend(blur(&sky.scalar, 0, sky.fields.field(index).to_vec())?);
        if let (0, Some(plan)) = (index, &sky.polarised) {
            let both = blur(plan, 2, sky.fields.polarisation(1))?;
            values.extend(both.chunks(2).map(|pair| pair[0]));
            values.extend(both.chunks(2).map(|pair| pair[1] * sky.fields.sign_of_u()));
        }
    }
    Fields { values, dtype: sky.target.dtype, ..sky.fields }.write(&options.files.output)
}
