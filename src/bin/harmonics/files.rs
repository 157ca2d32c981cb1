//! Opening files, and what their names promise.

use std::{fmt::Display, path::Path};

use burn_harmonics::io::{Content, PointNames, PointTable, PointValues, Reader};

use crate::output::{Outcome, note, progress};

pub fn reader(mebibytes: u32) -> Reader {
    progress("reading");
    Reader::default().with_expansion_limit(u64::from(mebibytes) << 20)
}

/// Reads a file of points, and passes on what had to be assumed.
pub fn read_points(
    path: &Path,
    values: PointValues,
    names: PointNames,
    mebibytes: u32,
) -> Outcome<PointTable> {
    let table = reader(mebibytes).named_points(path, values, names)?;
    table.notes.iter().for_each(|text| note(format!("{}: {text}", path.display())));
    Ok(table)
}

/// Says which columns or variables a table came from, and what it lacks of its file.
pub fn report_points(path: &Path, table: &PointTable) {
    let left_out =
        if table.left_out.is_empty() { "nothing".into() } else { table.left_out.join(" and ") };
    let count = table.latitudes.len();
    let points = if count == 1 { "point" } else { "points" };
    note(format!(
        "{}: took {count} {points}, with {}; left out {left_out}",
        path.display(),
        table.sources.join(", ")
    ));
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

/// Refuses to replace an input with a file of another format, which the output's name would choose.
pub fn check_format_kept(input: &Path, output: &Path, content: &Content) -> Outcome {
    let is_kept = match content {
        Content::Array(_) => !is_fits(output) && !is_netcdf(output),
        Content::Netcdf(_) => !is_fits(output),
        _ => is_fits(output),
    };
    if is_kept { Ok(()) } else { check_nothing_lost(input, output, &["its format".into()]) }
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
