//! Small files, put together byte by byte from the formats' specifications.

use std::{
    fs,
    io::Write,
    path::{Path, PathBuf},
    process::Output,
};

use burn_harmonics::{Grid, io::Reader};
use flate2::{Compression, write::GzEncoder};

/// A folder that is removed at the end of the test.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// One that holds a copy of a folder of `tests/fixtures`.
    pub fn with(fixtures: &str) -> Self {
        fn copy(from: &Path, to: &Path) {
            fs::create_dir_all(to).unwrap();
            for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
                if entry.path().is_dir() {
                    copy(&entry.path(), &to.join(entry.file_name()));
                } else {
                    fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
                }
            }
        }
        let folder = Self::new();
        copy(&fixture(fixtures), folder.0.path());
        folder
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn put(&self, name: &str, bytes: &[u8]) -> PathBuf {
        fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    /// Runs the command here, with arguments split at spaces.
    pub fn run(&self, arguments: &str) -> Output {
        crate::program::harmonics(arguments).current_dir(&self.0).output().unwrap()
    }

    /// Standard output, then standard error, of a run that must succeed.
    #[track_caller]
    pub fn succeed(&self, arguments: &str) -> [String; 2] {
        let Output { status, stdout, stderr } = self.run(arguments);
        let texts = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(status.success(), "{arguments}: {}", texts[1]);
        texts
    }

    /// The one line of a run that must fail with exit code 1.
    #[track_caller]
    pub fn fail(&self, arguments: &str) -> String {
        let output = self.run(arguments);
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!(
            (output.status.code(), message.lines().count()),
            (Some(1), 1),
            "{arguments}: {message}"
        );
        message
    }

    /// Each column's value at one degree, in the table that `spectrum` prints. Then its notes.
    #[track_caller]
    pub fn powers(&self, arguments: &str, degree: usize) -> (Vec<f64>, String) {
        let [table, notes] = self.succeed(&format!("spectrum {arguments}"));
        let cells = table.lines().nth(degree + 1).unwrap().split_whitespace().skip(1);
        (cells.map(|cell| cell.parse().unwrap()).collect(), notes)
    }

    /// Re and im of one coefficient of an NPY file's first set.
    pub fn coefficient(&self, name: &str, l: usize, m: usize) -> Vec<f64> {
        let (shape, values) = self.array(name);
        let columns = shape[shape.len() - 1];
        values[2 * (l * columns + columns / 2 + m)..][..2].into()
    }

    /// An NPY file's shape and floats.
    pub fn array(&self, name: &str) -> (Vec<usize>, Vec<f64>) {
        let array = Reader::default().npy(self.path(name)).unwrap();
        (array.shape(), array.into_data().try_into_vec_as().unwrap())
    }
}

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

#[track_caller]
pub fn assert_says(message: &str, words: &[&str]) {
    assert!(words.iter().all(|word| message.contains(word)), "{message:?} lacks one of {words:?}");
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64, context: &str) {
    assert_eq!(found.len(), expected.len(), "{context}");
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!(
            (found - expected).abs() <= tolerance,
            "entry {index} is {found}, not {expected}: {context}"
        );
    }
}

pub fn sample(grid: &Grid, field: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    grid.coordinates().unwrap().iter().map(|&[theta, phi]| field(theta, phi)).collect()
}

/// A number as the big-endian bytes of a NumPy type.
pub fn big_endian(code: &str, value: f64) -> Vec<u8> {
    match code {
        "f2" => burn::tensor::f16::from_f64(value).to_be_bytes().into(),
        "f4" => (value as f32).to_be_bytes().into(),
        "f8" => value.to_be_bytes().into(),
        _ => (value as i64).to_be_bytes()[8 - code[1..].parse::<usize>().unwrap()..].into(),
    }
}

/// `values` are in the file's own order, with re and im alternating for a complex type.
pub fn npy(descr: &str, fortran_order: bool, shape: &[usize], values: &[f64]) -> Vec<u8> {
    let (order, shape) = (if fortran_order { "True" } else { "False" }, format!("{shape:?}"));
    let shape = shape.replace('[', "(").replace(']', ",)");
    let header = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': {shape}}}\n");
    let code = match &descr[1..] {
        "c8" => "f4",
        "c16" => "f8",
        code => code,
    };
    let mut bytes =
        [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes()]
            .concat();
    for mut number in values.iter().map(|&value| big_endian(code, value)) {
        if descr.starts_with('<') {
            number.reverse();
        }
        bytes.extend(number);
    }
    bytes
}

/// Cards given as `KEY=value`, apart by spaces, padded to whole blocks.
fn header(cards: &str) -> Vec<u8> {
    let card =
        |(key, value): (&str, &str)| format!("{:80}", format!("{key:8}= {value} / a comment"));
    let text = cards
        .split_whitespace()
        .filter_map(|card| card.split_once('='))
        .map(card)
        .collect::<String>()
        + "END";
    format!("{text:0$}", text.len().next_multiple_of(2880)).into()
}

/// A binary table whose columns are each a FITS type letter and values, `repeat` to a row.
pub fn fits(cards: &str, repeat: usize, columns: &[(char, &[f64])]) -> Vec<u8> {
    let code = |letter| ["u1", "i2", "i4", "i8", "f4", "f8"]["BIJKED".find(letter).unwrap()];
    let (rows, mut table) = (columns[0].1.len() / repeat, Vec::new());
    for row in 0..rows {
        for &(letter, values) in columns {
            table.extend(
                values[row * repeat..][..repeat]
                    .iter()
                    .flat_map(|&value| big_endian(code(letter), value)),
            );
        }
    }
    let forms: String = columns
        .iter()
        .zip(1..)
        .map(|((letter, _), n)| format!("TFORM{n}='{repeat}{letter}' "))
        .collect();
    let (width, count) = (table.len() / rows, columns.len());
    // The caller's cards come first, so that they win.
    let cards = format!(
        "XTENSION='BINTABLE' {cards} BITPIX=8 NAXIS=2 NAXIS1={width} NAXIS2={rows} PCOUNT=0 GCOUNT=1 TFIELDS={count} {forms}"
    );
    table.resize(table.len().next_multiple_of(2880), 0);
    [header("SIMPLE=T BITPIX=16 NAXIS=1 NAXIS1=3"), vec![0; 2880], header(&cards), table].concat()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}
