//! Draws maps of relief, one above another, with Greenwich in the middle.

use std::{error::Error, fs::File, io::BufWriter};

use crate::{COLUMNS, ROWS};

/// Rows of white between two maps.
const GAP: usize = 6;

/// Blue below sea level, green to brown above it, and white where hidden.
fn colour(metres: f32) -> [u8; 3] {
    let metres = f64::from(metres);
    if metres.is_nan() {
        [255; 3]
    } else if metres < 0.0 {
        colorous::BLUES.eval_continuous(0.4 - metres / 11_000.0).into_array()
    } else {
        colorous::RED_YELLOW_GREEN
            .eval_continuous(0.9 - 0.8 * (metres / 5_500.0).sqrt())
            .into_array()
    }
}

pub fn write(path: &str, maps: [&[f32]; 3]) -> Result<(), Box<dyn Error>> {
    let draw = |map: &[f32]| -> Vec<u8> {
        let rows =
            map.chunks(COLUMNS).flat_map(|row| row.iter().cycle().skip(COLUMNS / 2).take(COLUMNS));
        rows.flat_map(|&metres| colour(metres)).collect()
    };
    let pixels = maps.map(draw).join(&[255; 3 * GAP * COLUMNS][..]);
    let file = BufWriter::new(File::create(path)?);
    let mut encoder = png::Encoder::new(file, COLUMNS as u32, (3 * ROWS + 2 * GAP) as u32);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&pixels)?;
    Ok(writer.finish()?)
}
