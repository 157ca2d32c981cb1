//! The mean and the spread of each channel by area, found in one pass.

/// The mean and the standard deviation of each channel, over the sphere and the steps.
///
/// Each sample counts by its area, and a missing one not at all. A channel with no sample has NaN for both.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Statistics {
    /// The mean of each channel.
    pub means: Vec<f64>,
    /// The root of the mean square of each channel about its mean.
    pub spreads: Vec<f64>,
}

/// The weight, the mean and the sum of squares about it, of the samples of one channel so far.
#[derive(Clone, Copy, Default)]
pub(super) struct Moments {
    weight: f64,
    mean: f64,
    squares: f64,
}

impl Moments {
    /// Adds a field. Its own mean is taken off before the squares, so a large mean costs no digits.
    pub fn add(&mut self, field: &[f32], areas: &[f64]) {
        let present = || {
            field
                .iter()
                .zip(areas)
                .filter(|(value, _)| !value.is_nan())
                .map(|(&value, &area)| (f64::from(value), area))
        };
        let (weight, sum) = present()
            .fold((0.0, 0.0), |(weight, sum), (value, area)| (weight + area, sum + area * value));
        if weight == 0.0 {
            return;
        }
        let mean = sum / weight;
        let squares: f64 = present().map(|(value, area)| area * (value - mean).powi(2)).sum();
        // Chan's formula joins the moments of two sets.
        let gap = mean - self.mean;
        let share = weight / (self.weight + weight);
        self.squares += squares + gap * gap * self.weight * share;
        self.mean += gap * share;
        self.weight += weight;
    }
}

impl Statistics {
    pub(super) fn new(channels: &[Moments]) -> Self {
        Self {
            means: channels
                .iter()
                .map(|moments| if moments.weight > 0.0 { moments.mean } else { f64::NAN })
                .collect(),
            spreads: channels
                .iter()
                .map(|moments| (moments.squares / moments.weight).sqrt())
                .collect(),
        }
    }
}
