//! What every file format shares: an error that names the file, and writes that cannot half fail.

use std::{
    fs::{self, File},
    io::{self, BufWriter, Seek, Write},
    path::{Path, PathBuf},
};

/// Why a file could not be read or written. It prints as one line, with the file's name first.
#[derive(Debug, thiserror::Error)]
#[error("{}: {}", one_line(&path.to_string_lossy()), one_line(&cause.to_string()))]
#[non_exhaustive]
pub struct FileError {
    /// The file that could not be read or written.
    pub path: PathBuf,
    /// The cause. A malformed file gives [`io::ErrorKind::InvalidData`].
    pub cause: io::Error,
}

/// Escapes the control characters that a name or a header may hold.
pub fn one_line(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() { c.escape_default().to_string() } else { c.into() })
        .collect()
}

/// Runs `work`, and blames `path` for its error.
pub(crate) fn at<T>(path: &Path, work: impl FnOnce() -> io::Result<T>) -> Result<T, FileError> {
    work().map_err(|cause| FileError { path: path.into(), cause })
}

/// A file that takes the place of another once it is whole.
///
/// Until then it has no name, so a program that is interrupted or killed leaves nothing behind.
pub(crate) struct Replacement {
    pub out: BufWriter<File>,
    /// The final name. A pipe or a terminal has none, and is written as it is.
    target: Option<PathBuf>,
}

impl Replacement {
    pub fn new(path: &Path) -> io::Result<Self> {
        if fs::metadata(path).is_ok_and(|existing| !existing.is_file()) {
            return Ok(Self { out: BufWriter::new(File::create(path)?), target: None });
        }
        // The file behind a link is replaced, and the link stays.
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let folder = folder_of(&target);
        if !folder.is_dir() {
            return Err(io::Error::new(io::ErrorKind::NotFound, "its folder does not exist"));
        }
        Ok(Self { out: BufWriter::new(tempfile::tempfile_in(folder)?), target: Some(target) })
    }

    pub fn commit(mut self) -> io::Result<()> {
        self.out.flush()?;
        let Some(target) = self.target else { return Ok(()) };
        // Only a rename replaces a file at once, so the new one has a passing name for a moment.
        let named = tempfile::Builder::new()
            .make_in(folder_of(&target), |name| give_name(self.out.get_ref(), name))?
            .into_temp_path();
        if let Ok(existing) = fs::metadata(&target) {
            fs::set_permissions(&named, existing.permissions())?;
        }
        named.persist(&target).map_err(|failure| failure.error)
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

/// Puts the contents of a nameless file on the disk, under a name that is not in use.
///
/// Most file systems of Linux can link such a file. Any other takes a copy.
fn give_name(mut nameless: &File, name: &Path) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    {
        use std::os::fd::AsRawFd;

        use rustix::fs::{AtFlags, CWD, linkat};

        nameless.sync_all()?;
        let source = format!("/proc/self/fd/{}", nameless.as_raw_fd());
        if linkat(CWD, source, CWD, name, AtFlags::SYMLINK_FOLLOW).is_ok() {
            return Ok(());
        }
    }
    nameless.rewind()?;
    let mut copy = File::create_new(name)?;
    io::copy(&mut nameless, &mut copy)
        .and_then(|_| copy.sync_all())
        .inspect_err(|_| drop(fs::remove_file(name)))
}

/// Writes through a `Replacement`, so that a failure leaves `path` whole.
pub fn replace(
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
    fn a_file_has_no_name_until_it_is_whole() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new");
        let mut replacement = Replacement::new(&path).unwrap();
        replacement.out.write_all(&[7; 100_000]).unwrap();
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
        replacement.commit().unwrap();
        assert_eq!(fs::read(&path).unwrap(), [7; 100_000]);
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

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
