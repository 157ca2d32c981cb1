//! Writes the maps as bare pixels, when the feature `plot` is off.
//!
//! A checkout turns that feature on for its examples, but cargo drops that setting from a package.

use std::fs::File;

use burn_harmonics::Grid;

use crate::{RANGE, support::Outcome};

pub fn write(grid: &Grid, maps: [&[f32]; 3], _losses: Vec<f64>) -> Outcome {
    let [rows, columns] = grid.shape();
    let colour = |&height: &f32| {
        let depth = (255.0 * (f64::from(height) / RANGE).abs().sqrt()) as u8;
        match height {
            0.0.. => [255 - depth / 3, 255 - depth, 255 - depth],
            ..0.0 => [255 - depth, 255 - depth / 2, 255],
            _ => [128; 3],
        }
    };
    // φ = 0 goes in the middle.
    let centred = |row: &[f32]| [&row[columns / 2..], &row[..columns / 2]].concat();
    let heights: Vec<f32> = maps.concat().chunks(columns).flat_map(centred).collect();
    let pixels: Vec<u8> = heights.iter().flat_map(colour).collect();
    let mut encoder =
        png::Encoder::new(File::create("earth.png")?, columns as u32, 3 * rows as u32);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&pixels)?;
    writer.finish()?;
    println!("Wrote earth.png: truth, observation and recovery. --features plot adds labels.");
    Ok(())
}
