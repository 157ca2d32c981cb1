//! Parses the angles that users type, with their units.

use std::f64::consts::{PI, TAU};

use crate::output::note;

const UNITS: [(&str, f64); 4] =
    [("deg", PI / 180.0), ("°", PI / 180.0), ("arcmin", PI / 10_800.0), ("rad", 1.0)];

/// Parses a number with an optional unit, and gives it in radians.
fn radians(text: &str) -> Result<f64, String> {
    let text = text.trim();
    let with_unit = UNITS.iter().find_map(|&(name, unit)| Some((text.strip_suffix(name)?, unit)));
    let (number, unit) = with_unit.unwrap_or((text, 1.0));
    let value = number.trim().parse::<f64>().ok().filter(|value| value.is_finite());
    value
        .map(|value| value * unit)
        .ok_or_else(|| format!("{text:?} is not an angle, such as 0.5 or 30deg"))
}

/// Parses an angle, with a note for a bare number that was probably meant in degrees.
pub fn angle(text: &str) -> Result<f64, String> {
    if let Some(bare) =
        text.trim().parse::<f64>().ok().filter(|bare| bare.is_finite() && bare.abs() > TAU + 1e-3)
    {
        note(format!(
            "the angle {bare} is taken as radians, and is beyond 2π: for degrees, write {bare}deg"
        ));
    }
    radians(text)
}

/// Parses the width of a beam, which is an angle from 0 to π.
pub fn width(text: &str) -> Result<f64, String> {
    let width = radians(text)?;
    if (0.0..=PI).contains(&width) {
        Ok(width)
    } else {
        Err("expected from 0 to π radians: for degrees, write 10deg".into())
    }
}

/// Parses three Euler angles. Each takes its own unit.
pub fn euler(text: &str) -> Result<[f64; 3], String> {
    let parts: Vec<&str> = text.split(',').map(str::trim).collect();
    let [alpha, beta, gamma] = parts[..] else {
        return Err("expected three angles, such as 0,90deg,0".into());
    };
    let bare = |part: &str| part.parse::<f64>().ok();
    if bare(alpha).zip(bare(beta)).is_some_and(|first| first != (0.0, 0.0))
        && bare(gamma).is_none()
        && !gamma.ends_with("rad")
    {
        return Err("the last unit may or may not be meant for all three: give each angle its own, deg or rad".into());
    }
    Ok([angle(alpha)?, angle(beta)?, angle(gamma)?])
}
