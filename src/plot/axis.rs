//! A range of values, and the round numbers that label it.

#[derive(Clone, Copy, Debug)]
pub(super) struct Axis {
    low: f64,
    high: f64,
}

impl Axis {
    /// The range of the finite values, widened if it would be empty or too narrow to label.
    pub fn spanning(values: impl Iterator<Item = f64>) -> Self {
        let ends = (f64::INFINITY, f64::NEG_INFINITY);
        let finite =
            values.filter(|value| value.is_finite()).map(|value| value.clamp(-1e300, 1e300));
        let (low, high) = finite.fold(ends, |(low, high), value| (low.min(value), high.max(value)));
        let size = low.abs().max(high.abs());
        if low > high || size < 1e-280 {
            Self { low: -1.0, high: 1.0 }
        } else if high - low <= 1e-9 * size {
            Self { low: low - size / 10.0, high: high + size / 10.0 }
        } else {
            Self { low, high }
        }
    }

    /// The smallest range that holds this one and is centred on zero.
    pub fn centred(self) -> Self {
        let high = self.high.max(-self.low);
        Self { low: -high, high }
    }

    /// Where `value` lies, from 0 to 1.
    pub fn fraction(&self, value: f64) -> f64 {
        ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    /// Up to about six round values and their labels, at least `least` apart.
    pub fn ticks(&self, least: f64) -> Vec<(f64, String)> {
        let rough = ((self.high - self.low) / 6.0).max(least);
        let decade = 10_f64.powf(rough.log10().floor());
        let step = decade
            * [1.0, 2.0, 5.0].into_iter().find(|size| size * decade >= rough).unwrap_or(10.0);
        let [finest, largest] =
            [step * 1.01, self.high.max(-self.low)].map(|size| size.log10().floor() as i32);
        let label = |value: f64| match value {
            0.0 => "0".into(),
            _ if (-3..6).contains(&largest) => format!("{value:.*}", (-finest).max(0) as usize),
            _ => format!("{value:.*e}", (largest - finest).max(0) as usize),
        };
        // An end that is a round number must not lose its tick to rounding.
        let steps =
            (self.low / step - 1e-6).ceil() as i64..=(self.high / step + 1e-6).floor() as i64;
        steps.map(|count| count as f64 * step).map(|value| (value, label(value))).collect()
    }

    /// The ticks for a range of logarithms, with labels that show the values themselves.
    pub fn log_ticks(&self) -> Vec<(f64, String)> {
        if self.high - self.low >= 2.0 {
            return self
                .ticks(1.0)
                .into_iter()
                .map(|(power, _)| (power, format!("1e{power:.0}")))
                .collect();
        }
        let values =
            Self::spanning([self.low, self.high].map(|power| 10_f64.powf(power)).into_iter());
        let mut ticks = Vec::new();
        let mut last = f64::NEG_INFINITY;
        for (value, label) in values.ticks(0.0).into_iter().filter(|(value, _)| *value > 0.0) {
            // On a log scale, round values crowd together at the high end.
            if self.fraction(value.log10()) >= last + 0.1 {
                last = self.fraction(value.log10());
                ticks.push((value.log10(), label));
            }
        }
        ticks
    }
}

#[cfg(test)]
mod tests {
    use super::Axis;

    #[test]
    fn ticks_are_round_and_distinct() {
        let labels = |low, high| {
            Axis::spanning([low, high].into_iter())
                .ticks(0.0)
                .into_iter()
                .map(|(_, label)| label)
                .collect::<Vec<_>>()
        };
        assert_eq!(labels(-0.2, 0.3), ["-0.2", "-0.1", "0", "0.1", "0.2", "0.3"]);
        assert_eq!(labels(-7.0, 5.5), ["-5", "0", "5"]);
        assert_eq!(labels(0.95, 1.21), ["0.95", "1.00", "1.05", "1.10", "1.15", "1.20"]);
        assert_eq!(labels(0.0, 2.4e-7), ["0", "5.0e-8", "1.0e-7", "1.5e-7", "2.0e-7"]);
        assert_eq!(labels(f64::NAN, f64::INFINITY), ["-1.0", "-0.5", "0", "0.5", "1.0"]);
        let decades = Axis::spanning([-3.2, 0.5].into_iter()).log_ticks();
        assert_eq!(
            decades.iter().map(|(_, label)| label).collect::<Vec<_>>(),
            ["1e-3", "1e-2", "1e-1", "1e0"]
        );
    }
}
