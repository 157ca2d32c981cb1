//! What every file format shares: an error that names the file, and writes that cannot half fail.
//!
//! The command compiles this file too, so it must use nothing else in the crate.

use std::{
    fs::{self, File},
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
};

/// Why a file could not be read or written. It prints as one line, with the file's name first.
#[derive(Debug, thiserror::Error)]
#[error("{}: {}", one_line(&path.to_string_lossy()), one_line(&cause.to_string()))]
#[non_exhaustive]
pub struct FileError {
    /// The file.
    pub path: PathBuf,
    /// The cause. A malformed file gives [`io::ErrorKind::InvalidData`].
    pub cause: io::Error,
}

/// Escapes the control characters that a name or a header may hold.
pub(crate) fn one_line(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() { c.escape_default().to_string() } else { c.into() })
        .collect()
}

/// Runs `work`, and blames `path` for its error.
pub(crate) fn at<T>(path: &Path, work: impl FnOnce() -> io::Result<T>) -> Result<T, FileError> {
    work().map_err(|cause| FileError { path: path.into(), cause })
}

/// Writes to a temporary file beside `path` and renames it, so that a failure leaves `path` whole.
pub(crate) fn replace(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), FileError> {
    at(path, || {
        let fill = |file: &File| {
            let mut buffer = BufWriter::new(file);
            write(&mut buffer)?;
            buffer.flush()
        };
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            // A pipe or a terminal must not be renamed over.
            return fill(&File::create(path)?);
        }
        // The file behind a link is replaced, and the link stays.
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let folder = target.parent().unwrap_or(&target);
        if !folder.is_dir() {
            return Err(io::Error::new(io::ErrorKind::NotFound, "its folder does not exist"));
        }
        let temporary = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
        fill(temporary.as_file())?;
        if let Some(existing) = existing {
            temporary.as_file().set_permissions(existing.permissions())?;
        }
        temporary.as_file().sync_all()?;
        temporary.persist(&target).map(drop).map_err(|failure| failure.error)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("kept");
        replace(&path, |out| out.write_all(b"old")).unwrap();
        let failure =
            replace(&path, |out| out.write_all(&[0; 100_000]).and(Err(io::Error::other("full\n"))));
        assert!(failure.unwrap_err().to_string().ends_with("kept: full\\n"));
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
