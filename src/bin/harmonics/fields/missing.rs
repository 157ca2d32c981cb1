//! Finds the samples that stand for no value, and refuses those that would spread through a transform.

use std::path::Path;

use burn_harmonics::io::is_unseen;
use clap::Args;

use super::form::Field;
use crate::output::note;

/// The fill values of CMIP, NetCDF, GRIB, Ferret and others. No measurement is this far from the rest.
const HUGE_FILLS: [f64; 8] = [1e20, 9.96921e36, 9.999e20, 1e30, 1e34, 1e35, 1e36, f32::MAX as f64];
/// Which samples are missing, beyond those that the file itself marks.
#[derive(Args, Clone)]
pub struct Missing {
    /// Take NaN and infinity as missing.
    #[arg(long)]
    pub mask_nan: bool,
    /// Take this value as missing. It may be given several times.
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    pub fill_value: Vec<f64>,
}

/// Users round a huge fill value, as 9.97e36, and files round any to f32.
fn is_fill(value: f64, fill: f64) -> bool {
    if fill.abs() >= 1e15 && fill.is_finite() {
        return (value - fill).abs() <= 1e-3 * fill.abs();
    }
    value == fill || value == f64::from(fill as f32) || (fill.is_nan() && value.is_nan())
}

fn is_huge_fill(value: f64) -> bool {
    HUGE_FILLS.iter().any(|fill| (value.abs() - fill).abs() <= 1e-6 * fill)
}

/// A fill value that could be a measurement too: three or more nines, or an end of 16-bit integers.
fn is_small_fill(value: f64) -> bool {
    let digits = (value.abs() as f32).to_string().replace('.', "");
    (digits.len() >= 3 && digits.chars().all(|digit| digit == '9'))
        || ["32767", "32768", "65535"].contains(&digits.as_str()) && value.fract() == 0.0
}

/// The value of largest size, if it is a usual fill and `factor` times the size of any other.
fn outlier(values: &[f64], is_usual: fn(f64) -> bool, factor: f64) -> Option<f64> {
    let peak = values.iter().copied().max_by(|a, b| a.abs().total_cmp(&b.abs()))?;
    let stands_out = |&value: &f64| value == peak || factor * value.abs() < peak.abs();
    (is_usual(peak) && values.iter().all(stands_out)).then_some(peak)
}

/// Masks one field after another, and keeps count.
pub struct Screen {
    options: Missing,
    /// Whether a value that cannot be used is masked without a flag, as in a picture.
    pub is_lenient: bool,
    /// Whether a masked sample is left out, as in a fit, or else counts as zero.
    pub leaves_out: bool,
    /// What an array that is written back holds where it is masked, unless that is UNSEEN.
    pub mark: Option<f64>,
    /// The masked samples in each field so far.
    counts: Vec<Option<usize>>,
    samples: usize,
    suspect: Option<f64>,
}

impl Screen {
    pub fn new(options: &Missing) -> Self {
        Self {
            options: options.clone(),
            is_lenient: false,
            leaves_out: false,
            mark: None,
            counts: Vec::new(),
            samples: 0,
            suspect: None,
        }
    }

    /// Has the report name a value that a reader doubts, unless a flag masks it.
    pub fn suspect(&mut self, value: Option<f64>) {
        let is_masked =
            |&value: &f64| self.options.fill_value.iter().any(|&fill| is_fill(value, fill));
        self.suspect = self.suspect.or(value.filter(|value| !is_masked(value)));
    }

    fn mask(field: &mut Field, width: usize, mut is_missing: impl FnMut(f64) -> bool) {
        for at in 0..field.values.len() {
            if !field.is_masked(at) && is_missing(field.values[at]) {
                field.masked.resize(field.values.len(), false);
                let sample = at / width * width..(at / width + 1) * width;
                field.values[sample.clone()].fill(0.0);
                field.masked[sample].fill(true);
            }
        }
    }

    /// Masks the missing samples of one field, whose samples have `width` floats each.
    pub fn apply(&mut self, field: &mut Field, index: usize, width: usize) -> Result<(), String> {
        let Missing { mask_nan, fill_value } = &self.options;
        Self::mask(field, width, |value| {
            let is_asked = ((*mask_nan || self.is_lenient) && !value.is_finite())
                || fill_value.iter().any(|&fill| is_fill(value, fill));
            if is_asked && value.is_finite() {
                self.mark.get_or_insert(value);
            }
            is_asked || is_unseen(value)
        });
        let action = |what: &str| {
            if self.leaves_out {
                format!("leave {what} out")
            } else {
                format!("count {what} as zero")
            }
        };
        let unusable = field.values.iter().filter(|value| !value.is_finite()).count();
        if unusable > 0 {
            return Err(format!(
                "{unusable} values of map {index} are NaN or infinite, and would spread through any transform: pass --mask-nan to {}",
                action("them")
            ));
        }
        if let Some(fill) = outlier(&field.values, is_huge_fill, 1e3) {
            if !self.is_lenient {
                let fill = fill as f32;
                return Err(format!(
                    "map {index} holds {fill:e}, which is a usual fill value: pass --fill-value {fill:e} to {}",
                    action("it")
                ));
            }
            Self::mask(field, width, |value| value == fill);
        }
        self.suspect = self.suspect.or_else(|| outlier(&field.values, is_small_fill, 2.0));
        self.counts.resize(self.counts.len().max(index + 1), None);
        self.counts[index] = Some(field.masked.iter().filter(|&&masked| masked).count() / width);
        self.samples = field.values.len() / width;
        Ok(())
    }

    /// Whether any sample so far was masked.
    pub fn has_masked(&self) -> bool {
        self.counts.iter().flatten().any(|&count| count > 0)
    }

    /// Says what was masked.
    pub fn report(&self, path: &Path) {
        let path = path.display();
        let counts: Vec<usize> = self.counts.iter().flatten().copied().collect();
        if let Some(fill) = self.suspect {
            // The flag must give the value back to the last bit, in the fewest digits that do.
            let is_single = f64::from(fill as f32) == fill;
            let fill = if is_single { (fill as f32).to_string() } else { fill.to_string() };
            note(format!(
                "{path}: {fill} is taken as data, but looks like a fill value: if it is, pass --fill-value {fill}"
            ));
        }
        let (masked, total, each) = match counts[..] {
            [first, _, ..] if counts.iter().all(|&count| count == first) => {
                (first, self.samples, " in each map")
            }
            _ => (counts.iter().sum(), self.samples * counts.len(), ""),
        };
        if masked > 0 {
            let effect = if self.is_lenient { "are grey" } else { "count as zero" };
            let (what, effect) =
                if self.leaves_out { ("values", "are left out") } else { ("pixels", effect) };
            note(format!("{path}: {masked} of {total} {what} are masked{each}, and {effect}"));
        }
    }
}
