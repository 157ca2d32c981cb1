//! Opening files, and what their names promise.

use std::{fmt::Display, path::Path};

use burn_harmonics::io::{PointTable, PointValues, Reader};

use crate::output::{Outcome, note, progress};

pub fn reader(mebibytes: u32) -> Reader {
    progress("reading");
    Reader::default().with_expansion_limit(u64::from(mebibytes) << 20)
}

/// Reads a file of points, and passes on what had to be assumed.
pub fn read_points(path: &Path, values: PointValues, mebibytes: u32) -> Outcome<PointTable> {
    let table = reader(mebibytes).points(path, values);
    let table = table.map_err(|error| {
        error.to_string().replace("so name one:", "so choose one with --variable:")
    })?;
    table.notes.iter().for_each(|text| note(format!("{}: {text}", path.display())));
    Ok(table)
}

/// Puts a file's name before an error.
pub fn blame<T>(path: &Path, outcome: Result<T, impl Display>) -> Outcome<T> {
    outcome.map_err(|cause| format!("{}: {cause}", path.display()).into())
}

/// Whether a file's name has one of these endings, in any case.
pub fn ends_with(path: &Path, endings: &[&str]) -> bool {
    let name = path.to_string_lossy().to_lowercase();
    endings.iter().any(|ending| name.ends_with(ending))
}

pub fn is_fits(path: &Path) -> bool {
    ends_with(path, &[".fits", ".fit", ".fts", ".fits.gz"])
}

pub fn same_file(first: &Path, second: &Path) -> bool {
    first
        .canonicalize()
        .is_ok_and(|first| second.canonicalize().is_ok_and(|second| first == second))
}

pub fn is_netcdf(path: &Path) -> bool {
    ends_with(path, &[".nc", ".nc4", ".cdf", ".netcdf"])
}

/// Says what a file holds, if its name has an ending and that is not one of the `usual`.
pub fn note_format(path: &Path, format: &str, usual: &[&str]) {
    if path.extension().is_some() && !ends_with(path, usual) {
        note(format!("{}: this output is {format}, whatever its name says", path.display()));
    }
}

/// Refuses to replace an input with a file that lacks part of it.
pub fn check_nothing_lost(input: &Path, output: &Path, left_out: &[String]) -> Outcome {
    if left_out.is_empty() || !same_file(input, output) {
        return Ok(());
    }
    blame(
        output,
        Err(format!(
            "replacing it would lose {}: give the output another name",
            left_out.join(", ")
        )),
    )
}

/// Refuses results that would put NaN in a file.
pub fn check_finite(path: &Path, values: &[f64]) -> Outcome {
    let reason = "the result holds NaN or infinity, so nothing was written: the input holds one, or needs --precision f64";
    blame(path, if values.iter().all(|value| value.is_finite()) { Ok(()) } else { Err(reason) })
}

/// Refuses a name that promises another format than NPY.
pub fn check_npy_name(path: &Path) -> Outcome {
    let misleads = is_fits(path) || ends_with(path, &[".png", ".csv", ".gz", ".npz"]);
    blame(
        path,
        if misleads {
            Err("this output is NPY, so give it a name that ends in .npy")
        } else {
            Ok(())
        },
    )
}
