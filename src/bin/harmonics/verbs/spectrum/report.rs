//! Spectra as a table, and as a picture.

use std::path::Path;

use burn_harmonics::{__private::one_line, DegreeBins, plot::LinePlot};

use crate::{options::Spectrum, output::Outcome};

/// A row for each degree, or for each of the `bins` under its mean degree.
pub fn table(spectra: &[(String, Vec<f64>)], bins: Option<&DegreeBins>, csv: bool) -> String {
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
    let centres = bins.map(DegreeBins::centres);
    for row in 0..spectra.first().map_or(0, |(_, power)| power.len()) {
        let l = centres.as_ref().map_or(row as f64, |centres| centres[row]);
        text += &if csv { format!("\n{l}") } else { format!("\n{l:6}") };
        text.extend(spectra.iter().map(|(_, power)| {
            if csv { format!(",{:e}", power[row]) } else { format!(" {:16.9e}", power[row]) }
        }));
    }
    text + "\n"
}

/// Draws a curve for each spectrum. Over `bins` it is a staircase.
pub fn draw(
    spectra: &[(String, Vec<f64>)],
    bins: Option<&DegreeBins>,
    options: &Spectrum,
    output: &Path,
) -> Outcome {
    let title = options.input.file_name().unwrap_or_default().to_string_lossy();
    let quantity = if options.d_ell { "ℓ(ℓ+1) Cℓ / 2π" } else { "Cℓ" };
    let mut plot = LinePlot::new("degree ℓ", quantity).with_title(title).with_log_scale(true);
    for (name, power) in spectra {
        let name =
            if power.iter().any(|&value| value < 0.0) { format!("|{name}|") } else { name.clone() };
        let heights = bins.map_or_else(|| power.clone(), |bins| by_degree(power, bins));
        plot = plot.with_curve(name, heights.into_iter().map(f64::abs));
    }
    Ok(plot.draw().write_png(output)?)
}

/// Repeats each bin's value over its degrees. A degree that is in no bin gets NaN.
fn by_degree(values: &[f64], bins: &DegreeBins) -> Vec<f64> {
    let mut found = Vec::new();
    for (&value, range) in values.iter().zip(bins.ranges()) {
        found.resize(range.start, f64::NAN);
        found.resize(range.end, value);
    }
    found
}
