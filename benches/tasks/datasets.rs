//! A shuffled epoch over a data set, and a copy of one for another program to check.

use std::{hint::black_box, path::Path};

use burn::tensor::Device;
use burn_harmonics::{
    FileError,
    io::{DatasetWriter, Reader, WindowsConfig},
};

/// Every window of three steps with all variables, in batches. Each epoch starts with an empty cache.
pub fn epoch(path: &Path, batch: usize) -> Result<Box<dyn FnMut()>, FileError> {
    let dataset = Reader::default().dataset(path)?;
    let mut seeds = 0..;
    Ok(Box::new(move || {
        let windows = WindowsConfig::new(3).init(&dataset).expect("it has windows");
        let windows = windows.shuffled(seeds.next().unwrap_or(0));
        for first in (0..windows.len()).step_by(batch) {
            let indices = first..windows.len().min(first + batch);
            black_box(windows.batch(indices, &Device::flex()).expect("it is whole"));
        }
    }))
}

/// Writes every gridded variable of a data set again, a step at a time.
pub fn copy(from: &Path, to: &Path) -> Result<(), FileError> {
    let windows = WindowsConfig::new(1).init(&Reader::default().dataset(from)?)?;
    let mut writer = DatasetWriter::new(to, windows.grid(), windows.description())?;
    for (step, &time) in windows.description().axes[0].values.iter().enumerate() {
        writer.append(&[time], windows.steps(step..step + 1, &Device::flex())?)?;
    }
    writer.finish()
}
