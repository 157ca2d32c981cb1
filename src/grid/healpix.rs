//! HEALPix geometry, after Górski et al. (2005): the rings, and the NESTED pixel order.

use std::f64::consts::PI;

use twofloat::TwoFloat;

use super::{Ring, latitude::Latitude};

/// The 4·nside − 1 rings from north to south.
pub(super) fn rings(nside: usize) -> Vec<(Latitude, Ring)> {
    let side = nside as f64;
    let weight = PI / (3.0 * side * side);
    (1..4 * nside)
        .map(|number| {
            let from_pole = number.min(4 * nside - number);
            let versine = if from_pole < nside {
                TwoFloat::from((from_pole * from_pole) as f64) / (3.0 * side * side)
            } else {
                TwoFloat::from((2 * from_pole - nside) as f64) / (3.0 * side)
            };
            let latitude = Latitude::from_versine(versine, number > 2 * nside);
            let samples = 4 * from_pole.min(nside);
            let first_longitude =
                if is_staggered(nside, from_pole) { PI / samples as f64 } else { 0.0 };
            (latitude, Ring::new(latitude.colatitude(), samples, first_longitude, weight))
        })
        .collect()
}

/// Whether a ring starts half a pixel east of φ = 0.
fn is_staggered(nside: usize, from_pole: usize) -> bool {
    from_pole < nside || (from_pole - nside).is_multiple_of(2)
}

/// The RING number of the pixel with this NESTED number.
pub(crate) fn nested_to_ring(nside: usize, nested: usize) -> usize {
    let face = nested / (nside * nside);
    let within = nested % (nside * nside);
    // Steps from the face's southern corner: x to the north-east, y to the north-west.
    let x = even_bits(within);
    let y = even_bits(within >> 1);
    let tier = face / 4;
    let column = face % 4;

    let number = (tier + 2) * nside - x - y - 1;
    let from_pole = number.min(4 * nside - number);
    let quarter = from_pole.min(nside);
    // Longitude in half pixels, plus one turn. Equatorial faces are centred on multiples of 90°.
    let centre = 2 * column + usize::from(tier != 1);
    let halves = (centre + 8) * quarter + x - y;
    let along = halves / 2 % (4 * quarter);

    let before = if number <= nside {
        2 * number * (number - 1)
    } else if number <= 3 * nside {
        2 * nside * (nside - 1) + 4 * nside * (number - nside)
    } else {
        12 * nside * nside - 2 * from_pole * (from_pole + 1)
    };
    before + along
}

/// Bits 0, 2, 4, … of `value`, packed together.
fn even_bits(value: usize) -> usize {
    let mut bits = value & 0x5555_5555;
    bits = (bits | bits >> 1) & 0x3333_3333;
    bits = (bits | bits >> 2) & 0x0f0f_0f0f;
    bits = (bits | bits >> 4) & 0x00ff_00ff;
    (bits | bits >> 8) & 0xffff
}
