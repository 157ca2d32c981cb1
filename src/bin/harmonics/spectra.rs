//! The verbs `spectrum` and `smooth`. Polarisation is healpy's: Q + iU = −Σ (E + iB) · ₂Y.

use std::path::Path;

use burn::tensor::{DType, Device, Tensor};
use burn_harmonics::{ComplexTensor, Polarisation, ShtConfig, gaussian_beam, plot::LinePlot};

use crate::{
    fields::Fields,
    file,
    files::{blame, ends_with, is_fits},
    options::{Analysis, Common, Kind, Smooth, Spectrum},
    output::{Outcome, note, print, progress},
    plan::{AnyPlan, Placement, PlanRequest},
};

/// A file's fields with the plans that analyse them.
struct Sky {
    fields: Fields,
    target: Placement,
    scalar: AnyPlan,
    /// For fields 1 and 2, if they are Q and U.
    polarised: Option<AnyPlan>,
}

impl Sky {
    fn new(fields: Fields, polarised: bool, analysis: &Analysis, common: &Common) -> Outcome<Self> {
        let target = Placement::new(common, fields.dtype)?;
        let plan = |spin: i32| {
            let (kind, real) =
                (&Kind { azimuthal_limit: None, spin }, spin == 0 && !fields.complex);
            AnyPlan::new(PlanRequest::analysis(&fields.grid, kind, real, analysis, 1), &target)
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

    fn analyse(&self, plan: &AnyPlan, field: Vec<f64>) -> ComplexTensor<4> {
        plan.forward(plan.fields(field, 1, &self.target))
    }

    /// The coefficients of E and of B.
    fn modes(&self, analysis: &Analysis) -> Outcome<[ComplexTensor<4>; 2]> {
        let config = ShtConfig::new(self.fields.grid.clone()).with_band_limit(self.band_limit());
        let config = if let Some(count) = analysis.iterations {
            config.with_iterations(count)
        } else {
            config
        };
        let plan = Polarisation::new(&config.with_method(self.target.method), &self.target.device)?;
        let shards = &self.target.shards;
        let plan = if shards.is_empty() { plan } else { plan.sharded(shards)? };
        let [rows, columns] = self.fields.grid.shape();
        let both = self.target.tensor(self.fields.polarisation(1), [1, 1, rows, 2 * columns]);
        let both = ComplexTensor::from_interleaved(both);
        Ok(plan.forward(both.re(), both.im()))
    }

    /// In f64, since the squares of a map in f32 may be out of its range.
    fn power(&self, a: &ComplexTensor<4>, b: &ComplexTensor<4>) -> Outcome<Vec<f64>> {
        let [a, b] = [a, b].map(|x| x.clone().to_device(&Device::flex()).cast(DType::F64));
        let power: Tensor<3> = match &self.scalar {
            AnyPlan::Real(plan) => plan.cross_spectrum(a, b),
            AnyPlan::Complex(plan) => plan.cross_spectrum(a, b),
            _ => return Err("only a field on the sphere has a spectrum".into()),
        };
        Ok(power.try_into_vec_as()?)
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
        let t = sky.analyse(&sky.scalar, sky.fields.field(index).to_vec());
        if index == 0 && sky.polarised.is_some() {
            let [e, b] = sky.modes(&options.analysis)?;
            let pairs = [
                ("TT", &t, &t),
                ("EE", &e, &e),
                ("BB", &b, &b),
                ("TE", &t, &e),
                ("EB", &e, &b),
                ("TB", &t, &b),
            ];
            for (name, a, b) in pairs {
                spectra.push((name.to_string(), sky.power(a, b)?));
            }
        } else {
            let name = if sky.fields.count() == 1 { "C_l".into() } else { sky.fields.name(index) };
            spectra.push((name, sky.power(&t, &t)?));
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
    let text = table(ends_with(output, &[".csv"]));
    Ok(file::replace(output, |out| out.write_all(text.as_bytes()))?)
}

fn table(spectra: &[(String, Vec<f64>)], band_limit: usize, csv: bool) -> String {
    let mut text = String::from(if csv { "l" } else { "#    l" });
    for (name, _) in spectra {
        let name = file::one_line(name);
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
    let l = sky.band_limit();
    let blur = |plan: &AnyPlan, spin: i32, field: Vec<f64>| {
        let beam = sky.target.tensor(gaussian_beam(options.fwhm, l, spin), [1, 1, l, 1]);
        plan.inverse(sky.analyse(plan, field) * beam).try_into_vec_as::<f64>()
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
