//! A canvas of pixels, with text and lines.

use std::{convert::Infallible, path::Path};

use embedded_graphics::{
    mono_font::MonoTextStyle,
    pixelcolor::Rgb888,
    prelude::*,
    primitives::{Line, PrimitiveStyle},
    text::{Alignment, Baseline, Text},
};

use super::glyphs::{Glyph, WIDTH};
use crate::{FileError, file};

pub(super) type Rgb = [u8; 3];
pub(super) const INK: Rgb = [30; 3];
const PAPER: Rgb = [255; 3];

/// A finished picture.
#[derive(Clone, Debug, PartialEq)]
pub struct Picture {
    width: usize,
    pixels: Vec<Rgb>,
}

impl Picture {
    pub(super) fn blank(width: usize, height: usize) -> Self {
        Self { width, pixels: vec![PAPER; width * height] }
    }

    /// This picture with `other` below it, both centred.
    #[must_use]
    pub fn above(&self, other: &Self) -> Self {
        let width = self.width.max(other.width);
        let mut pixels = Vec::new();
        for row in self.pixels.chunks(self.width).chain(other.pixels.chunks(other.width)) {
            let end = pixels.len() + width;
            pixels.resize(pixels.len() + (width - row.len()) / 2, PAPER);
            pixels.extend(row);
            pixels.resize(end, PAPER);
        }
        Self { width, pixels }
    }

    /// Writes the picture as a PNG.
    ///
    /// # Errors
    /// If the file cannot be written. An existing one is then left whole.
    pub fn write_png(&self, path: impl AsRef<Path>) -> Result<(), FileError> {
        file::replace(path.as_ref(), |out| {
            let mut encoder =
                png::Encoder::new(out, self.width as u32, (self.pixels.len() / self.width) as u32);
            encoder.set_color(png::ColorType::Rgb);
            let mut writer = encoder.write_header()?;
            writer.write_image_data(self.pixels.as_flattened())?;
            Ok(writer.finish()?)
        })
    }

    /// Sets the colour of one pixel. A place outside the picture is ignored.
    pub(super) fn set(&mut self, [x, y]: [i32; 2], colour: Rgb) {
        let Ok((x, y)) = usize::try_from(x).and_then(|x| Ok((x, usize::try_from(y)?))) else {
            return;
        };
        if let Some(pixel) = self.pixels.get_mut(y * self.width + x).filter(|_| x < self.width) {
            *pixel = colour;
        }
    }

    /// One line of text, with its middle at the height of `at`.
    pub(super) fn text(&mut self, text: &str, at: [i32; 2], alignment: Alignment) {
        let glyphs: Vec<_> =
            text.chars().take(self.width / WIDTH as usize).map(Glyph::of).collect();
        let last = WIDTH * glyphs.len() as i32 - 1;
        let left = match alignment {
            Alignment::Left => at[0],
            Alignment::Center => at[0] - last / 2,
            Alignment::Right => at[0] - last,
        };
        for (glyph, x) in glyphs.into_iter().zip((left..).step_by(WIDTH as usize)) {
            match glyph {
                Glyph::OfFont { font, character, drop } => {
                    let style = MonoTextStyle::new(font, rgb(INK));
                    let place = Point::new(x, at[1] + drop);
                    let Ok(_) =
                        Text::with_baseline(&character.to_string(), place, style, Baseline::Middle)
                            .draw(&mut Canvas(self));
                }
                Glyph::Rows(rows) => {
                    for (row, y) in rows.into_iter().zip(at[1] - 6..) {
                        let inked = (0..WIDTH).filter(|column| row << column & 0x80 != 0);
                        inked.for_each(|column| self.set([x + column, y], INK));
                    }
                }
            }
        }
    }

    pub(super) fn line(&mut self, from: [i32; 2], to: [i32; 2], colour: Rgb, width: u32) {
        let Ok(()) = Line::new(from.into(), to.into())
            .into_styled(PrimitiveStyle::with_stroke(rgb(colour), width))
            .draw(&mut Canvas(self));
    }
}

fn rgb([red, green, blue]: Rgb) -> Rgb888 {
    Rgb888::new(red, green, blue)
}

/// Keeps the drawing library out of the public interface.
struct Canvas<'a>(&'a mut Picture);

impl OriginDimensions for Canvas<'_> {
    fn size(&self) -> Size {
        Size::new(self.0.width as u32, (self.0.pixels.len() / self.0.width) as u32)
    }
}

impl DrawTarget for Canvas<'_> {
    type Color = Rgb888;
    type Error = Infallible;

    fn draw_iter<I: IntoIterator<Item = Pixel<Rgb888>>>(
        &mut self,
        pixels: I,
    ) -> Result<(), Infallible> {
        for Pixel(at, colour) in pixels {
            self.0.set(at.into(), [colour.r(), colour.g(), colour.b()]);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rows and the columns of the pixels that a text inks.
    fn ink(text: &str) -> Vec<[usize; 2]> {
        let mut picture = Picture::blank(16, 21);
        picture.text(text, [0, 10], Alignment::Left);
        (0..16 * 21).filter(|&at| picture.pixels[at] == INK).map(|at| [at / 16, at % 16]).collect()
    }

    #[test]
    fn greek_letters_and_scripts_have_shapes_of_their_own() {
        let shapes = ["θ", "φ", "Ω", "Δ", "ℓ", "l", "⁻", "−", "⁴", "₄", "4", "?"].map(ink);
        for (index, shape) in shapes.iter().enumerate() {
            assert!(!shape.is_empty() && !shapes[..index].contains(shape), "character {index}");
        }
        let lowest = |text: &str| ink(text).last().map(|[row, _]| *row);
        assert!(lowest("⁴") < lowest("4") && lowest("4") < lowest("₄"));
        assert_eq!(lowest("ℓ"), lowest("l"));
    }
}
