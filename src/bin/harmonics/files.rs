//! Opening files, and what their names promise.

use std::{fmt::Display, path::Path};

use burn_harmonics::io::Reader;

use crate::output::{Outcome, progress};

pub fn reader(mebibytes: u32) -> Reader {
    progress("reading");
    Reader::default().with_expansion_limit(u64::from(mebibytes) << 20)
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
