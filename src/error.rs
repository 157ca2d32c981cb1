//! Why a grid or a plan was refused. Depends on nothing else in the crate.

/// The reason a grid or a plan could not be built, or a fit was not found.
///
/// A tensor of the wrong shape panics, as it does in Burn.
///
/// ```
/// use burn::tensor::Device;
/// use burn_harmonics::{Error, Grid, ShtConfig};
///
/// let refusal = ShtConfig::new(Grid::gl(8)).with_spin(8).init(&Device::flex()).unwrap_err();
/// assert!(matches!(refusal, Error::SpinTooLarge { spin: 8, .. }));
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A size lies outside the range that the library supports.
    #[error("{name} is {value}, but it must be from {min} to {max}")]
    #[non_exhaustive]
    OutOfRange {
        /// What was measured, in words.
        name: &'static str,
        /// The value that was asked for.
        value: u64,
        /// The smallest value allowed.
        min: u64,
        /// The largest value allowed.
        max: u64,
    },

    /// A real number lies outside its range.
    #[error("{name} is {value}, but it must be {expected}")]
    #[non_exhaustive]
    InvalidValue {
        /// What the number is, in words.
        name: &'static str,
        /// The value that was asked for.
        value: f64,
        /// The range, in words.
        expected: &'static str,
    },

    /// A number that belongs to one of many points lies outside its range.
    #[error("the {name} of point {index} is {value}, but it must be {expected}")]
    #[non_exhaustive]
    InvalidPoint {
        /// Which point, counted from 0 through any leading axes.
        index: usize,
        /// What the number is, in words.
        name: &'static str,
        /// The value that was given.
        value: f64,
        /// The range, in words.
        expected: &'static str,
    },

    /// A step of a [`Rollout`](crate::dynamics::Rollout) gave a NaN or an infinity.
    #[error(
        "the state is not finite after step {step}, counted from 0. If the steps are those of a \
         solver, they may be too long for its grid"
    )]
    #[non_exhaustive]
    NotFinite {
        /// The first such step, counted from 0.
        step: usize,
    },

    /// A run of a [`Stepper`](crate::atmosphere::Stepper) blew up.
    #[error(
        "the run blew up at step {step}, counted from 0: a step of {seconds} s is too long for this \
         flow at T{truncation}. Shorten it"
    )]
    #[non_exhaustive]
    Unstable {
        /// The first step whose result was not finite, counted from 0.
        step: usize,
        /// The length of a step.
        seconds: f64,
        /// The highest degree of the model.
        truncation: usize,
    },

    /// A least-squares fit did not reach its tolerance.
    #[error(
        "least squares has not converged: after {iterations} iterations the residual is \
         {residual:.1e}, but the tolerance is {tolerance:.1e}. Allow more iterations, add damping, \
         or lower the band-limit"
    )]
    #[non_exhaustive]
    NotConverged {
        /// The iterations that were run.
        iterations: usize,
        /// The largest residual in the batch, in the measure of the tolerance.
        residual: f64,
        /// The tolerance that was asked for.
        tolerance: f64,
    },

    /// No harmonic of this spin lies below the band-limit.
    #[error("spin {spin} needs a band-limit above {}, but it is {band_limit}", spin.unsigned_abs())]
    #[non_exhaustive]
    SpinTooLarge {
        /// The spin that was asked for.
        spin: i32,
        /// The plan's band-limit.
        band_limit: usize,
    },

    /// A real plan was given a spin. Fields of non-zero spin are complex.
    #[error("a real field has spin 0, not {spin}: use a complex plan")]
    #[non_exhaustive]
    RealWithSpin {
        /// The spin that was asked for.
        spin: i32,
    },

    /// The grid has too few samples for an exact analysis.
    #[error(
        "a grid of {} × {} is too small for analysis at band-limit {band_limit}, which needs \
         {} × {}: lower the band-limit, or ask for synthesis only",
        found[0], found[1], needed[0], needed[1]
    )]
    #[non_exhaustive]
    GridTooSmall {
        /// The plan's band-limit.
        band_limit: usize,
        /// The grid's rows and columns.
        found: [usize; 2],
        /// The fewest rows and columns that would do.
        needed: [usize; 2],
    },

    /// The grid's description contradicts itself, or lacks something that the plan needs.
    #[error("invalid grid: {reason}")]
    #[non_exhaustive]
    InvalidGrid {
        /// What is wrong, with the numbers.
        reason: String,
    },

    /// The tables of [`Method::Precompute`](crate::Method::Precompute) would be too large.
    #[error(
        "the precomputed tables would take {bytes} bytes, but the budget is {budget}: raise it, or \
         use another method"
    )]
    #[non_exhaustive]
    OverBudget {
        /// The size of the tables in f64.
        bytes: u64,
        /// The most that the config allows.
        budget: u64,
    },

    /// The maps of a wavelet or a scattering transform would be too large.
    #[error(
        "the maps of one field would take {bytes} bytes, but the memory budget is {budget}: raise \
         it, or use fewer directions, scales or degrees"
    )]
    #[non_exhaustive]
    MapsOverBudget {
        /// The size of the maps in f64.
        bytes: u64,
        /// The most that the config allows.
        budget: u64,
    },

    /// The tables of a tensor product would be too large.
    #[error(
        "the tables of this tensor product would take at least {bytes} bytes, but the budget is \
         {budget}: raise it, or use fewer paths or lower degrees"
    )]
    #[non_exhaustive]
    ProductOverBudget {
        /// The size that the count had reached when it passed the budget.
        bytes: u64,
        /// The most that the config allows.
        budget: u64,
    },

    /// A list of degrees, parities and copies is malformed, or does not suit its layer.
    #[error("invalid irreps: {reason}")]
    #[non_exhaustive]
    InvalidIrreps {
        /// What is wrong, with the part of the list that it concerns.
        reason: String,
    },

    /// An axis of a data set has no dates, or lacks one.
    #[error("the axis {axis:?} cannot give dates: {reason}")]
    #[non_exhaustive]
    InvalidTime {
        /// The name of the axis.
        axis: String,
        /// What is wrong with its unit, its calendar or the date.
        reason: String,
    },

    /// A matrix that should be a rotation is none.
    #[error("matrix {index} is no rotation: {reason}")]
    #[non_exhaustive]
    NotRotation {
        /// Which matrix, counted from 0.
        index: usize,
        /// What is wrong with it, with the numbers.
        reason: String,
    },

    /// The options of a wavelet or a scattering transform leave it too few scales.
    #[error("too few scales: {reason}")]
    #[non_exhaustive]
    NoScale {
        /// The options that were given, and how many scales they leave.
        reason: String,
    },

    /// A local layer's cutoff reaches no sample, or too many.
    #[error("a cutoff of {cutoff:.4} radians {reason}")]
    #[non_exhaustive]
    InvalidCutoff {
        /// The cutoff that was asked for, or the default one.
        cutoff: f64,
        /// What is wrong with it, as the rest of the sentence.
        reason: String,
    },

    /// The options of a model are malformed, or one of them is not supported.
    #[error("invalid options: {reason}")]
    #[non_exhaustive]
    InvalidOptions {
        /// What is wrong, with the option's name.
        reason: String,
    },

    /// The transforms cannot run on this device.
    #[error("unsupported device: {reason}")]
    #[non_exhaustive]
    UnsupportedDevice {
        /// The device, and what it lacks.
        reason: String,
    },

    /// A remote server did not answer, or refused a session or a plan.
    #[error("the server {address} {reason}")]
    #[non_exhaustive]
    Server {
        /// Where the server is.
        address: String,
        /// What it did, as the rest of the sentence.
        reason: String,
    },

    /// The plan cannot be divided among several devices.
    #[error("cannot shard this plan: {reason}")]
    #[non_exhaustive]
    NotShardable {
        /// What prevents the sharding.
        reason: &'static str,
    },

    /// Work that cannot be split needs more than the device allows.
    #[error("the device's limit on {limit} is {allowed}, but this transform needs {needed}")]
    #[non_exhaustive]
    DeviceLimit {
        /// Which limit, in words.
        limit: &'static str,
        /// What the transform needs.
        needed: u64,
        /// What the device allows.
        allowed: u64,
    },
}

/// The target under which the failure of a device is logged.
pub const DEVICE_FAILURES: &str = "burn_harmonics::device";

/// Logs why a device cannot do some work, and panics with the same message. It is for calls that have
/// no way to return an error.
#[track_caller]
pub(crate) fn device_failed(cause: impl std::fmt::Display) -> ! {
    log::error!(target: DEVICE_FAILURES, "{cause}");
    panic!("{cause}")
}

/// Refuses a `value` outside `min..=max`.
pub(crate) fn check_range(
    name: &'static str,
    value: usize,
    min: usize,
    max: usize,
) -> Result<(), Error> {
    if (min..=max).contains(&value) {
        return Ok(());
    }
    Err(Error::OutOfRange { name, value: value as u64, min: min as u64, max: max as u64 })
}

pub(crate) fn check_positive(name: &'static str, value: f64) -> Result<f64, Error> {
    let refusal = Error::InvalidValue { name, value, expected: "positive and finite" };
    if value > 0.0 && value.is_finite() { Ok(value) } else { Err(refusal) }
}

pub(crate) fn check_not_negative(name: &'static str, value: f64) -> Result<f64, Error> {
    let refusal = Error::InvalidValue { name, value, expected: "0 or more, and finite" };
    if value >= 0.0 && value.is_finite() { Ok(value) } else { Err(refusal) }
}
