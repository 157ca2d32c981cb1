//! What all clones of some windows share: their variables, their steps and the cache, with the checks on those.

use std::{io, ops::Range};

use super::{config::WindowsConfig, series::Series};
use crate::{
    io::{
        description::{Axis, Description},
        netcdf::Dataset,
        source::invalid,
    },
    util::cache::Cache,
};

/// The most stretches in the cache, which is searched in order. One window's are always kept.
const MOST_STRETCHES: usize = 4_096;
/// A step of time that is this many times another is a gap. Months differ by less.
const GAP: f64 = 1.25;

pub(super) struct Shared {
    pub series: Vec<Series>,
    pub description: Description,
    /// The chosen steps of the data set.
    pub steps: Range<usize>,
    /// The steps of the data set in the whole file.
    pub all_steps: usize,
    pub length: usize,
    pub stride: usize,
    /// The values of each stretch, by its variable and its number.
    pub cache: Cache<[usize; 2], Vec<f32>>,
    /// How many runs of windows, each as long as the longest stretch, the cache can serve at once.
    pub runs_in_cache: usize,
}

impl Shared {
    pub fn new(
        config: &WindowsConfig,
        series: Vec<Series>,
        time: Axis,
        dataset: &Dataset,
    ) -> io::Result<Self> {
        let grid = series[0].source.grid();
        if let Some(other) = series.iter().find(|other| other.source.grid().grid() != grid.grid()) {
            let [first, other] = [&series[0].source, &other.source]
                .map(|source| format!("{:?} is on {}", source.name(), source.grid().grid()));
            return Err(invalid(format!("{first}, but {other}")));
        }
        let all_steps = time.values.len();
        let steps = config.steps.clone().unwrap_or(0..all_steps);
        let WindowsConfig { length, stride, .. } = *config;
        let span = length.saturating_sub(1).saturating_mul(stride).saturating_add(1);
        if length == 0 || stride == 0 || steps.end > all_steps || span > steps.len() {
            return Err(invalid(format!(
                "the steps {steps:?} of its {all_steps} hold no window of {length} steps with a stride of {stride}"
            )));
        }
        if length > 1 {
            check_even(&time, steps.clone())?;
        }

        // A run of windows reaches this many stretches of each variable.
        let longest = series.iter().map(|series| series.stretch).max().unwrap_or(1);
        let reached = |series: &Series| {
            ((longest + span - 2).div_ceil(series.stretch) + 1)
                .min(length * (longest / series.stretch + 1))
        };
        let samples: usize = grid.grid().shape().iter().product();
        let bytes_of = |series: &Series| {
            (reached(series) * series.stretch * series.channels()) as u64 * 4 * samples as u64
        };
        let run_bytes: u64 = series.iter().map(bytes_of).sum();
        let run_stretches: usize = series.iter().map(reached).sum();
        Ok(Self {
            description: describe(
                &series,
                Axis { values: time.values[steps.clone()].into(), ..time },
                dataset,
            )?,
            series,
            steps,
            all_steps,
            length,
            stride,
            cache: Cache::new(MOST_STRETCHES.max(run_stretches), config.cache_bytes.max(run_bytes)),
            // Half of the cache is left for the windows of the group before, and for a second reader.
            runs_in_cache: ((config.cache_bytes / run_bytes) as usize)
                .min(MOST_STRETCHES / run_stretches)
                .div_ceil(2)
                .max(1),
        })
    }
}

/// Refuses times that do not rise evenly, since a window across a gap would teach a wrong step.
fn check_even(time: &Axis, steps: Range<usize>) -> io::Result<()> {
    let interval = |step: usize| time.values[step + 1] - time.values[step];
    let first = interval(steps.start);
    let is_even =
        |step: &usize| first > 0.0 && (first / GAP..=first * GAP).contains(&interval(*step));
    match (steps.start..steps.end - 1).find(|step| !is_even(step)) {
        Some(step) => Err(invalid(format!(
            "its axis {:?} does not rise evenly: it moves by {} after step {step}, and by {first} at first. Choose steps with no gap",
            time.name,
            interval(step)
        ))),
        None => Ok(()),
    }
}

/// The variables as windows have them. Two that take different levels of one axis each get an axis of their own.
fn describe(series: &[Series], time: Axis, dataset: &Dataset) -> io::Result<Description> {
    let mut description =
        Description { axes: vec![time], variables: Vec::new(), attributes: dataset.attributes() };
    for series in series {
        let mut names = vec![description.axes[0].name.clone()];
        for mut axis in series.level_axes.iter().cloned() {
            if description.axis(&axis.name).is_some_and(|known| *known != axis) {
                axis.name = format!("{}_of_{}", axis.name, series.source.name());
            }
            names.push(axis.name.clone());
            if description.axis(&axis.name).is_none() {
                description.axes.push(axis);
            }
        }
        description.variables.push(series.describe(names)?);
    }
    Ok(description)
}
