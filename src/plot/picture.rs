//! A canvas of pixels, with text and lines.

use std::{convert::Infallible, path::Path};

use embedded_graphics::{
    mono_font::{MonoTextStyle, iso_8859_1::FONT_8X13},
    pixelcolor::Rgb888,
    prelude::*,
    primitives::{Line, PrimitiveStyle},
    text::{Alignment, Baseline, Text, TextStyleBuilder},
};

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
        let text: String = text
            .chars()
            .take(self.width / 8)
            .map(|c| if c.is_control() { ' ' } else { c })
            .collect();
        let place = TextStyleBuilder::new().alignment(alignment).baseline(Baseline::Middle).build();
        let Ok(_) = Text::with_text_style(
            &text,
            at.into(),
            MonoTextStyle::new(&FONT_8X13, rgb(INK)),
            place,
        )
        .draw(&mut Canvas(self));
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
