//! The verb `smooth`, which convolves maps with a Gaussian beam.

use burn_harmonics::{ComplexTensor, gaussian_beam};

use crate::{
    analyser::Analyser,
    fields::Input,
    files::check_format_kept,
    maps::{self, Change},
    options::{Common, Smooth},
    output::{Outcome, progress},
    plan::Placement,
};

struct Beam<'a> {
    fwhm: f64,
    target: &'a Placement,
}

impl Change for Beam<'_> {
    fn apply(&self, coefficients: ComplexTensor<4>, spin: i32) -> ComplexTensor<4> {
        let l = coefficients.dims()[2];
        coefficients * self.target.tensor(gaussian_beam(self.fwhm, l, spin), [1, 1, l, 1])
    }

    fn moves_masks(&self) -> bool {
        false
    }
}

pub fn run(options: &Smooth, common: &Common) -> Outcome {
    let Smooth { files, reading, .. } = options;
    let content = reading.content(&files.input, common.expansion_limit)?;
    check_format_kept(&files.input, &files.output, &content)?;
    let input = Input::with_wind(&files.input, content, reading, options.vectors.wind.as_ref())?;
    let analyser = Analyser::scalar(&input, &options.analysis, common)?;
    let form = input.form.clone();
    progress("smoothing");
    let beam = Beam { fwhm: options.fwhm, target: &analyser.target };
    maps::rewrite(input, &analyser, &options.stokes, &beam, form, &files.output)
}
