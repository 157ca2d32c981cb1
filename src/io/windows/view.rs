//! Serves windows from a cache of stretches. A stretch is the steps of one variable that share their chunks.

use std::{fmt, io, ops::Range, path::Path, sync::Arc};

use burn::tensor::{Device, Tensor, TensorData};
use rayon::prelude::*;

use super::{
    config::WindowsConfig,
    series::Series,
    shared::Shared,
    statistics::{Moments, Statistics},
};
use crate::{
    FileError, LatLonGrid, file,
    io::{description::Description, netcdf::Dataset, source::invalid},
    util::mix,
};

/// Windows of consecutive steps of a data set, with chosen variables and levels as their channels.
///
/// A window is `[steps, channels, rows, columns]` in f32 and in the grid's order, with NaN where a value is
/// missing. Only a cache of decoded chunks is held, so memory does not grow with the data. Clones share that
/// cache, and any thread may read. With the feature `dataset`, this is a `Dataset` of `TensorData` for Burn's data loader.
///
/// ```no_run
/// use burn::tensor::Device;
/// use burn_harmonics::io::{Reader, WindowsConfig};
///
/// let era5 = Reader::default().dataset("era5.zarr")?;
/// let config = WindowsConfig::new(3).with_variable("t2m").with_levels("z", [500.0, 850.0]);
/// let windows = config.with_steps(0..1460).init(&era5)?;
/// let statistics = windows.statistics()?;
/// for epoch in 0..10 {
///     let shuffled = windows.shuffled(epoch);
///     for first in (0..shuffled.len() - 7).step_by(8) {
///         let batch = shuffled.batch(first..first + 8, &Device::flex())?; // [8, 3, 3, rows, columns]
///     }
/// }
/// # Ok::<(), burn_harmonics::FileError>(())
/// ```
#[derive(Clone)]
pub struct Windows {
    shared: Arc<Shared>,
    /// The first step of each window, if they are shuffled.
    order: Option<Arc<[usize]>>,
}

impl WindowsConfig {
    /// Builds the windows. It reads the coordinates, and no field.
    ///
    /// Time is the first axis that counts from a date, or else the first variable's first axis.
    ///
    /// # Errors
    /// If a variable or a level is missing, the variables differ in their grids or times, the steps are too few
    /// for one window, or the times of the chosen steps have a gap.
    pub fn init(&self, dataset: &Dataset) -> Result<Windows, FileError> {
        let every = || dataset.gridded_variables().into_iter().map(|name| (name, None)).collect();
        let chosen = if self.variables.is_empty() { every() } else { self.variables.clone() };
        let mut sources = Vec::new();
        for (name, levels) in chosen {
            let source = dataset.variable(Some(&name))?;
            sources.push((source.axes()?, source, levels));
        }
        if sources.is_empty() {
            // The reader says why a file has no gridded variable.
            dataset.variable(None)?;
        }
        file::at(dataset.path(), || {
            let axes = || sources.iter().flat_map(|(axes, ..)| axes);
            let time = axes().find(|axis| axis.is_time()).or(axes().next()).cloned();
            let time =
                time.ok_or_else(|| invalid("its variables have no axis but those of the grid"))?;
            let series = sources
                .into_iter()
                .map(|(axes, source, levels)| Series::new(source, &axes, &time, levels.as_deref()));
            let shared = Shared::new(self, series.collect::<io::Result<_>>()?, time, dataset)?;
            Ok(Windows { shared: Arc::new(shared), order: None })
        })
    }
}

impl Windows {
    /// The number of windows. One starts at each chosen step that leaves room for it.
    #[expect(clippy::len_without_is_empty, reason = "there is always a window")]
    pub fn len(&self) -> usize {
        self.shared.steps.len() - (self.shared.length - 1) * self.shared.stride
    }

    /// The steps, the channels, the rows and the columns of one window.
    pub fn shape(&self) -> [usize; 4] {
        let [rows, columns] = self.grid().grid().shape();
        [self.shared.length, self.shared.series.iter().map(Series::channels).sum(), rows, columns]
    }

    /// The grid of the fields.
    pub fn grid(&self) -> &LatLonGrid {
        self.shared.series[0].source.grid()
    }

    /// The chosen variables and levels, which the channels follow. Its first axis has the times of the chosen steps.
    /// A [`DatasetWriter`](crate::io::DatasetWriter) with this description takes the same channels.
    pub fn description(&self) -> &Description {
        &self.shared.description
    }

    /// The step at which a window starts, counted from the first chosen one.
    pub fn start_of(&self, window: usize) -> usize {
        self.order.as_ref().map_or(window, |order| order[window])
    }

    /// The same windows in a random order, in which an epoch decodes each chunk only a few times.
    ///
    /// It shuffles the chunks of time, and then the windows within each group of chunks that the cache can hold.
    /// A plain shuffle would decode a chunk again for each window in it, unless the cache held all the data.
    #[must_use]
    pub fn shuffled(&self, seed: u64) -> Self {
        let Shared { series, steps, runs_in_cache, .. } = &*self.shared;
        let longest = series.iter().map(|series| series.stretch).max().unwrap_or(1);
        let run_of = |start: &usize| (steps.start + start) / longest;
        let starts = Vec::from_iter(0..self.len());
        let mut runs =
            Vec::from_iter(starts.chunk_by(|before, after| run_of(before) == run_of(after)));
        runs.sort_by_key(|run| mix(seed, 2 * run[0] as u64));
        let group = |runs: &[&[usize]]| {
            let mut starts = runs.concat();
            starts.sort_by_key(|&start| mix(seed, 2 * start as u64 + 1));
            starts
        };
        Self {
            shared: self.shared.clone(),
            order: Some(runs.chunks(*runs_in_cache).flat_map(group).collect()),
        }
    }

    /// One window.
    ///
    /// # Errors
    /// If there is no such window, or that part of the data is damaged.
    pub fn window(&self, index: usize) -> Result<TensorData, FileError> {
        Ok(TensorData::new(self.gather(&self.steps_of([index])?)?, self.shape()))
    }

    /// Some windows as one tensor of `[batch, steps, channels, rows, columns]`.
    ///
    /// # Errors
    /// If [`window`](Self::window) refuses one.
    pub fn batch(
        &self,
        indices: impl IntoIterator<Item = usize>,
        device: &Device,
    ) -> Result<Tensor<5>, FileError> {
        let steps = self.steps_of(indices)?;
        let [length, channels, rows, columns] = self.shape();
        Ok(Tensor::from_data(
            TensorData::new(
                self.gather(&steps)?,
                [steps.len() / length, length, channels, rows, columns],
            ),
            device,
        ))
    }

    /// Any range of the chosen steps, as `[steps, channels, rows, columns]`.
    ///
    /// # Errors
    /// If the range passes the chosen steps, or that part of the data is damaged.
    pub fn steps(&self, range: Range<usize>, device: &Device) -> Result<Tensor<4>, FileError> {
        let chosen = &self.shared.steps;
        if range.end > chosen.len() {
            return file::at(self.path(), || {
                Err(invalid(format!("{} steps are chosen, so they lack {range:?}", chosen.len())))
            });
        }
        let [_, channels, rows, columns] = self.shape();
        let steps = Vec::from_iter(range.map(|step| chosen.start + step));
        Ok(Tensor::from_data(
            TensorData::new(self.gather(&steps)?, [steps.len(), channels, rows, columns]),
            device,
        ))
    }

    /// Finds the mean and the spread of each channel by area, in one pass over the chosen steps.
    ///
    /// # Errors
    /// If a part of the data is damaged.
    pub fn statistics(&self) -> Result<Statistics, FileError> {
        let areas = self.grid().grid().weights().expect("the grid of a variable is valid");
        let mut channels = vec![Moments::default(); self.shape()[1]];
        for step in self.shared.steps.clone() {
            let fields = self.gather(&[step])?;
            channels
                .par_iter_mut()
                .zip(fields.par_chunks(areas.len()))
                .for_each(|(moments, field)| moments.add(field, &areas));
        }
        Ok(Statistics::new(&channels))
    }

    fn path(&self) -> &Path {
        self.shared.series[0].source.path()
    }

    /// The steps of the data set that some windows have, one window after the other.
    fn steps_of(&self, indices: impl IntoIterator<Item = usize>) -> Result<Vec<usize>, FileError> {
        let Shared { steps: chosen, length, stride, .. } = &*self.shared;
        let mut steps = Vec::new();
        for index in indices {
            if index >= self.len() {
                return file::at(self.path(), || {
                    Err(invalid(format!(
                        "it has {} windows, so none has index {index}",
                        self.len()
                    )))
                });
            }
            steps.extend(
                (0..*length).map(|step| chosen.start + self.start_of(index) + step * stride),
            );
        }
        Ok(steps)
    }

    /// The channels of some steps of the data set.
    fn gather(&self, steps: &[usize]) -> Result<Vec<f32>, FileError> {
        let Shared { series, cache, all_steps, length, .. } = &*self.shared;
        let [_, channels, rows, columns] = self.shape();
        let stretch = |key @ [variable, number]: [usize; 2]| {
            if let Some(values) = cache.get(&key) {
                return Ok(values);
            }
            let first = number * series[variable].stretch;
            let values = Arc::new(
                series[variable].read(first..(first + series[variable].stretch).min(*all_steps))?,
            );
            cache.insert(key, values.clone(), size_of_val(&values[..]) as u64);
            Ok(values)
        };
        let mut found = Vec::with_capacity(steps.len() * channels * rows * columns);
        // The stretches of one window are read side by side.
        for steps in steps.chunks(*length) {
            let key = |variable: usize, step: usize| [variable, series[variable].locate(step)[0]];
            let mut keys = Vec::from_iter(
                (0..series.len())
                    .flat_map(|variable| steps.iter().map(move |&step| key(variable, step))),
            );
            keys.dedup();
            let stretches: Vec<_> =
                file::at(self.path(), || keys.par_iter().map(|&key| stretch(key)).collect())?;
            for (step, variable) in steps
                .iter()
                .flat_map(|&step| (0..series.len()).map(move |variable| (step, variable)))
            {
                let values = &stretches[keys.partition_point(|other| *other < key(variable, step))];
                let size = series[variable].channels() * rows * columns;
                found.extend_from_slice(&values[series[variable].locate(step)[1] * size..][..size]);
            }
        }
        Ok(found)
    }
}

#[cfg(feature = "dataset")]
impl burn_dataset::Dataset<TensorData> for Windows {
    fn get(&self, index: usize) -> Result<TensorData, burn_dataset::DatasetError> {
        self.window(index).map_err(burn_dataset::DatasetError::new)
    }

    fn len(&self) -> usize {
        Self::len(self)
    }
}

impl fmt::Debug for Windows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Windows")
            .field("path", &self.path())
            .field("len", &self.len())
            .field("shape", &self.shape())
            .finish_non_exhaustive()
    }
}
