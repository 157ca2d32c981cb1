//! Reads digits, from MNIST or from a CSV file.

use std::{
    fs::File,
    io::{BufRead, BufReader, Read},
    panic,
    path::Path,
};

use burn_dataset::{Dataset, vision::MnistDataset};
use flate2::read::MultiGzDecoder;

pub const SIDE: usize = 28;
const PIXELS: usize = SIDE * SIDE;
/// Far more than a row of 785 numbers takes. It stops a file with no line ends from filling memory.
const LONGEST_LINE: u64 = 1 << 16;

#[derive(Clone)]
pub struct Digit {
    /// From 0 to 1, row by row.
    pub pixels: Vec<f32>,
    pub label: u8,
}

/// The first `count` of MNIST's training set, which Burn downloads once and then keeps.
pub fn mnist(count: usize) -> Result<Vec<Digit>, String> {
    // Burn panics if the download fails.
    let usual = panic::take_hook();
    panic::set_hook(Box::new(|_| ()));
    let dataset = panic::catch_unwind(MnistDataset::train);
    panic::set_hook(usual);
    let dataset = dataset.map_err(|failure| {
        let cause = failure.downcast_ref::<String>().map_or("", String::as_str);
        format!(
            "could not load MNIST, which needs the network once. Without one, pass --data FILE with \
             a CSV of digits.\nBurn reported: {cause}"
        )
    })?;
    let digit = |index| {
        let item = dataset.get(index).map_err(|error| error.to_string())?;
        let pixels = item.image.as_flattened().iter().map(|value| value / 255.0).collect();
        Ok(Digit { pixels, label: item.label })
    };
    (0..count.min(dataset.len())).map(digit).collect()
}

/// Rows of 784 pixels from 0 to 255 and then a label, gzipped or not.
///
/// A first row of names is skipped. If it starts with `label`, the labels come first.
pub fn csv(path: &Path) -> Result<Vec<Digit>, String> {
    let blame = |error: std::io::Error| format!("{}: {error}", path.display());
    let mut file = BufReader::new(File::open(path).map_err(blame)?);
    let mut text: Box<dyn BufRead> = if file.fill_buf().map_err(blame)?.starts_with(&[0x1f, 0x8b]) {
        Box::new(BufReader::new(MultiGzDecoder::new(file)))
    } else {
        Box::new(file)
    };
    let mut digits = Vec::new();
    let mut is_label_first = false;
    for number in 1.. {
        let mut line = String::new();
        if text.by_ref().take(LONGEST_LINE).read_line(&mut line).map_err(blame)? == 0 {
            break;
        }
        let line = line.trim_start_matches('\u{feff}').trim().trim_end_matches([',', ';']);
        let words: Vec<&str> =
            line.split([',', ';', '\t']).map(|word| word.trim_matches([' ', '"'])).collect();
        let names = words.iter().filter(|word| word.contains(char::is_alphabetic)).count();
        if number == 1 && names > PIXELS / 2 {
            is_label_first = words[0].eq_ignore_ascii_case("label");
        } else if words.iter().any(|word| !word.is_empty()) {
            let digit = parse(&words, is_label_first);
            digits.push(
                digit.map_err(|fault| format!("{}, line {number}: {fault}", path.display()))?,
            );
        }
    }
    Ok(digits)
}

fn parse(words: &[&str], is_label_first: bool) -> Result<Digit, String> {
    if words.len() != PIXELS + 1 {
        return Err(format!("expected {PIXELS} pixels and a label, found {} values", words.len()));
    }
    let number = |word: &str, name: &str, most: f32| {
        let value = word
            .parse()
            .ok()
            .filter(|value: &f32| (0.0..=most).contains(value) && value.fract() == 0.0);
        value.ok_or_else(|| {
            format!("expected {name}, a whole number from 0 to {most}, found {word:?}")
        })
    };
    let (label, pixels) =
        if is_label_first { (words[0], &words[1..]) } else { (words[PIXELS], &words[..PIXELS]) };
    let pixels = pixels.iter().map(|word| Ok(number(word, "a pixel", 255.0)? / 255.0));
    Ok(Digit {
        pixels: pixels.collect::<Result<_, String>>()?,
        label: number(label, "a label", 9.0)? as u8,
    })
}
