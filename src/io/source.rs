//! A file's bytes, unpacked if need be, handed out only as far as they really go.

use std::{
    fs::File,
    io::{self, BufReader, Cursor, Read},
    path::Path,
};

use flate2::read::MultiGzDecoder;

/// How many bytes at the start of a file are enough to tell every format apart.
const MAGIC_BYTES: u64 = 6;

pub(crate) fn invalid(reason: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, reason.into())
}

/// What to tell the user about a sound file of a format that no reader here takes.
pub(super) fn unsupported_format(start: &[u8]) -> Option<&'static str> {
    let formats: [(&[u8], _); 7] = [
        (b"GRIB", "it is a GRIB file: convert it to NetCDF first, as with cdo -f nc copy"),
        (
            b"PK\x03\x04",
            "it is a zip archive: unpack it. If it is NPZ, save one array with numpy.save, and if it is a spreadsheet, save it as CSV",
        ),
        (b"\x28\xb5\x2f\xfd", "it is packed with Zstandard: unpack it with unzstd"),
        (b"BZh", "it is packed with bzip2: unpack it with bunzip2"),
        (b"\xfd7zXZ", "it is packed with xz: unpack it with unxz"),
        (b"\x0e\x03\x13\x01", "it is an HDF4 file: convert it to NetCDF first"),
        (b"PAR1", "it is a Parquet file: save its table as CSV"),
    ];
    formats.into_iter().find(|(magic, _)| start.starts_with(magic)).map(|(_, advice)| advice)
}

pub(super) struct Source {
    start: Vec<u8>,
    bytes: Box<dyn Read>,
    position: u64,
    /// The length of a plain file.
    length: Option<u64>,
    packed: bool,
    limit: u64,
}

/// The first bytes, and a reader that still begins with them.
fn peek(mut bytes: impl Read + 'static) -> io::Result<(Vec<u8>, Box<dyn Read>)> {
    let mut start = Vec::new();
    (&mut bytes).take(MAGIC_BYTES).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(bytes))))
}

fn damaged(cause: io::Error) -> io::Error {
    invalid(format!("its gzip data is truncated or damaged ({cause})"))
}

impl Source {
    pub fn open(path: &Path, limit: u64) -> io::Result<Self> {
        let file = File::open(path)?;
        let length =
            Some(file.metadata()?).filter(|about| about.is_file()).map(|about| about.len());
        let (start, bytes) = peek(BufReader::new(file))?;
        if !start.starts_with(&[0x1f, 0x8b]) {
            return Ok(Self { start, bytes, position: 0, length, packed: false, limit });
        }
        let (start, bytes) = peek(MultiGzDecoder::new(bytes)).map_err(damaged)?;
        Ok(Self { start, bytes, position: 0, length: None, packed: true, limit })
    }

    pub fn start(&self) -> &[u8] {
        &self.start
    }

    /// The bytes handed out so far.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Whether it is a file on disk that is not packed, so that it can be read in any order.
    pub fn is_plain(&self) -> bool {
        self.length.is_some()
    }

    /// Reads the rest of the file, within the expansion limit.
    pub fn rest(&mut self) -> io::Result<Vec<u8>> {
        let bytes = self.up_to(self.limit.saturating_sub(self.position))?;
        let more = self.bytes.read(&mut [0])? as u64;
        self.check_expansion(self.position + more, "holding it")?;
        Ok(bytes)
    }

    /// Refuses to expand to `bytes`, if that is over the limit.
    pub fn check_expansion(&self, bytes: u64, what: &str) -> io::Result<()> {
        if bytes > self.limit {
            return Err(invalid(format!(
                "{what} takes {bytes} bytes, over the expansion limit of {}",
                self.limit
            )));
        }
        Ok(())
    }

    /// Up to `count` bytes. The buffer grows only as they arrive.
    pub fn up_to(&mut self, count: u64) -> io::Result<Vec<u8>> {
        let mut buffer = Vec::new();
        self.copy(count, &mut buffer)?;
        Ok(buffer)
    }

    /// Reads exactly `count` bytes. `what` names that part of the file in an error.
    pub fn take(&mut self, count: u64, what: &str) -> io::Result<Vec<u8>> {
        let truncated = |left: u64| {
            invalid(format!("it is truncated: its {what} needs {count} bytes, but {left} are left"))
        };
        if let Some(left) = self
            .length
            .map(|length| length.saturating_sub(self.position))
            .filter(|&left| left < count)
        {
            return Err(truncated(left));
        }
        if self.packed {
            self.check_expansion(self.position.saturating_add(count), "unpacking it")?;
        }
        let buffer = self.up_to(count)?;
        if buffer.len() as u64 == count { Ok(buffer) } else { Err(truncated(buffer.len() as u64)) }
    }

    /// Passes over up to `count` bytes, and tells how many there were.
    pub fn skip(&mut self, count: u64) -> io::Result<u64> {
        self.copy(count, &mut io::sink())
    }

    fn copy(&mut self, count: u64, to: &mut impl io::Write) -> io::Result<u64> {
        // One byte past the limit tells that the file is over it.
        let room = if self.packed { (self.limit - self.position).saturating_add(1) } else { count };
        let copied = io::copy(&mut (&mut self.bytes).take(count.min(room)), to);
        let copied = if self.packed { copied.map_err(damaged)? } else { copied? };
        if self.packed {
            self.check_expansion(self.position + copied, "unpacking it")?;
        }
        self.position += copied;
        Ok(copied)
    }

    /// Reads a gzip file to its end, where its checksum is.
    pub fn finish(mut self) -> io::Result<()> {
        if self.packed {
            let room = (self.limit - self.position).saturating_add(1);
            let rest =
                io::copy(&mut (&mut self.bytes).take(room), &mut io::sink()).map_err(damaged)?;
            self.check_expansion(self.position + rest, "unpacking it")?;
        }
        Ok(())
    }
}
