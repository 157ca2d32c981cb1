//! Finds a shape for each character of a label, among the fonts of `embedded-graphics`.

use embedded_graphics::mono_font::{MonoFont, iso_8859_1, iso_8859_7};

/// Every character takes this many pixels across.
pub(super) const WIDTH: i32 = 8;

const SUPERSCRIPTS: [&str; 2] = ["⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁼⁽⁾ⁿⁱˡᵐˢ", "0123456789+-=()nilms"];
const SUBSCRIPTS: [&str; 2] = ["₀₁₂₃₄₅₆₇₈₉₊₋₌₍₎ₙᵢₗₘₛ", "0123456789+-=()nilms"];
/// Characters that look like one that the fonts have.
const LOOKALIKES: [&str; 2] = ["−–—‐′’‘“”∆\u{2126}ϕϑϵ⋅", "----'''\"\"ΔΩφθε·"];

/// The script ℓ, which no font has. Each number is a row of pixels, from the top and with the leftmost highest.
const SCRIPT_L: [u8; 13] =
    [0x00, 0x00, 0x0c, 0x12, 0x12, 0x14, 0x14, 0x18, 0x10, 0x32, 0x4c, 0x00, 0x00];

/// How to draw one character.
pub(super) enum Glyph {
    /// A character of a font, whose middle lies `drop` pixels below that of the line.
    OfFont { font: &'static MonoFont<'static>, character: char, drop: i32 },
    /// Rows of pixels, about the middle of the line.
    Rows([u8; 13]),
}

impl Glyph {
    /// A character that has no shape here comes out as a question mark.
    pub fn of(character: char) -> Self {
        let counterpart =
            |[from, to]: [&str; 2]| from.chars().zip(to.chars()).find(|pair| pair.0 == character);
        for (table, drop) in [(SUPERSCRIPTS, -3), (SUBSCRIPTS, 4)] {
            if let Some((_, character)) = counterpart(table) {
                return Self::OfFont { font: &iso_8859_1::FONT_6X9, character, drop };
            }
        }
        match counterpart(LOOKALIKES).map_or(character, |pair| pair.1) {
            'ℓ' => Self::Rows(SCRIPT_L),
            character @ '\u{384}'..='\u{3ce}' => {
                Self::OfFont { font: &iso_8859_7::FONT_8X13, character, drop: 0 }
            }
            other => {
                let character = if other.is_control() { ' ' } else { other };
                Self::OfFont { font: &iso_8859_1::FONT_8X13, character, drop: 0 }
            }
        }
    }
}
