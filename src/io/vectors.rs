//! Tells one component of a vector from a scalar, by its names.

/// What the standard name or the long name of a component contains.
const DESCRIPTIONS: [&str; 8] = [
    "eastward",
    "northward",
    "zonal wind",
    "meridional wind",
    "component of wind",
    "wind component",
    "x_wind",
    "y_wind",
];
/// The short names of winds in ERA5, NCEP's reanalyses and CMIP.
const WINDS: [&str; 10] = ["u10", "v10", "u100", "v100", "uwnd", "vwnd", "ua", "va", "uas", "vas"];
const SPEEDS: [&str; 5] = ["m/s", "m s-1", "m s**-1", "m s^-1", "knots"];

/// The note for a field that seems to be a component. `description` holds any longer names that it has.
pub(super) fn component_note(name: &str, description: &str, unit: &str) -> Option<String> {
    let short_name = name.rsplit('/').next().unwrap_or(name).to_lowercase();
    let all_names = format!("{name} {description}").to_lowercase();
    let is_component = DESCRIPTIONS.iter().any(|words| all_names.contains(words))
        || WINDS.contains(&short_name.as_str())
        || (["u", "v"].contains(&short_name.as_str()) && SPEEDS.contains(&unit));
    is_component.then(|| {
        format!(
            "{name} is treated as a scalar, but seems to be a component of a vector: it has no one value at a \
             pole, and a rotation would turn its direction too (smooth, rotate and spectrum take --wind U,V)"
        )
    })
}
