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

/// A temporary file beside another, which takes that one's place once it is whole.
pub(crate) struct Replacement {
    pub out: BufWriter<File>,
    /// The temporary name and the final one. A pipe or a terminal has none, and is written as it is.
    names: Option<(tempfile::TempPath, PathBuf)>,
}

impl Replacement {
    pub fn new(path: &Path) -> io::Result<Self> {
        if fs::metadata(path).is_ok_and(|existing| !existing.is_file()) {
            return Ok(Self { out: BufWriter::new(File::create(path)?), names: None });
        }
        // The file behind a link is replaced, and the link stays.
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let folder = target.parent().unwrap_or(&target);
        if !folder.is_dir() {
            return Err(io::Error::new(io::ErrorKind::NotFound, "its folder does not exist"));
        }
        let (file, name) =
            tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?.into_parts();
        Ok(Self { out: BufWriter::new(file), names: Some((name, target)) })
    }

    pub fn commit(mut self) -> io::Result<()> {
        self.out.flush()?;
        let Some((name, target)) = self.names else { return Ok(()) };
        if let Ok(existing) = fs::metadata(&target) {
            self.out.get_ref().set_permissions(existing.permissions())?;
        }
        self.out.get_ref().sync_all()?;
        drop(self.out);
        name.persist(&target).map_err(|failure| failure.error)
    }
}

/// Writes through a [`Replacement`], so that a failure leaves `path` whole.
pub(crate) fn replace(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), FileError> {
    at(path, || {
        let mut replacement = Replacement::new(path)?;
        write(&mut replacement.out)?;
        replacement.commit()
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
