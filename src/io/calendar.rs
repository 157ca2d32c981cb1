//! Dates in the calendars of the CF conventions, and units such as `hours since 1900-01-01`.
//!
//! Climate models use calendars that no library of dates has, such as twelve months of 30 days. In each
//! calendar a date becomes a count of days, and the date of a count is found by bisection.

use std::fmt;

const DAY: f64 = 86_400.0;
/// The most years from year 0, either way. It keeps every count of milliseconds exact.
const MOST_YEARS: i32 = 250_000;
const DAYS_BEFORE_MONTH: [i64; 12] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334];

/// A moment in an axis' own calendar, in UTC.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
#[non_exhaustive]
pub struct Date {
    /// The year. The one before 1 is 0.
    pub year: i32,
    /// The month, from 1 to 12.
    pub month: u8,
    /// The day of the month, from 1.
    pub day: u8,
    /// The hour, from 0 to 23.
    pub hour: u8,
    /// The minute, from 0 to 59.
    pub minute: u8,
    /// The second, to the nearest thousandth.
    pub second: f64,
}

impl Date {
    /// The start of a day.
    pub fn new(year: i32, month: u8, day: u8) -> Self {
        Self { year, month, day, hour: 0, minute: 0, second: 0.0 }
    }

    /// The same day at this time.
    #[must_use]
    pub fn at(self, hour: u8, minute: u8, second: f64) -> Self {
        Self { hour, minute, second, ..self }
    }
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { year, month, day, hour, minute, second } = self;
        let padding = if *second < 10.0 { "0" } else { "" };
        write!(f, "{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{padding}{second}")
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Calendar {
    /// Julian up to 4 October 1582, and Gregorian from the next day, which was the 15th.
    Standard,
    Gregorian,
    Julian,
    NoLeap,
    AllLeap,
    Days360,
}

impl Calendar {
    fn named(name: &str) -> Result<Self, String> {
        Ok(match name.to_lowercase().as_str() {
            "" | "standard" | "gregorian" => Self::Standard,
            "proleptic_gregorian" => Self::Gregorian,
            "julian" => Self::Julian,
            "noleap" | "365_day" => Self::NoLeap,
            "all_leap" | "366_day" => Self::AllLeap,
            "360_day" => Self::Days360,
            _ => return Err(format!("its calendar {name:?} is none that CF defines with dates")),
        })
    }

    /// The days from a fixed one to this date. It rises with the date, even for a day that the calendar lacks.
    fn days(self, year: i64, month: u8, day: u8) -> i64 {
        let common = 365 * year + DAYS_BEFORE_MONTH[usize::from(month - 1)] + i64::from(day);
        // The leap days so far are those of the years up to this one.
        let last = year - i64::from(month <= 2);
        let julian = common + last.div_euclid(4);
        let gregorian = julian + 2 - last.div_euclid(100) + last.div_euclid(400);
        match self {
            Self::Standard if (year, month, day) >= (1582, 10, 15) => gregorian,
            Self::Standard | Self::Julian => julian,
            Self::Gregorian => gregorian,
            Self::NoLeap => common,
            Self::AllLeap => common + last,
            Self::Days360 => 360 * year + 30 * i64::from(month) + i64::from(day),
        }
    }

    /// The date of a count of [`days`](Self::days), if it is within range.
    fn date(self, days: i64) -> Option<Date> {
        let of_month = |months: i64| (months.div_euclid(12), months.rem_euclid(12) as u8 + 1);
        let start = |months: i64| self.days(of_month(months).0, of_month(months).1, 1);
        let [mut low, mut high] = [-12, 12].map(|months| months * i64::from(MOST_YEARS));
        if !(start(low)..start(high)).contains(&days) {
            return None;
        }
        while high - low > 1 {
            let middle = low.midpoint(high);
            if start(middle) <= days { low = middle } else { high = middle }
        }
        let (year, month) = of_month(low);
        let day = (1..=31).rev().find(|&day| self.days(year, month, day) == days)?;
        Some(Date::new(year as i32, month, day))
    }

    /// The days and the seconds of a date, if the calendar has it.
    fn moment(self, date: Date) -> Result<(i64, f64), String> {
        let Date { year, month, day, hour, minute, second } = date;
        let is_plausible =
            (1..=12).contains(&month) && hour < 24 && minute < 60 && (0.0..61.0).contains(&second);
        let days = is_plausible.then(|| self.days(year.into(), month, day));
        match days.filter(|&days| self.date(days) == Some(Date::new(year, month, day))) {
            Some(days) => Ok((days, 3_600.0 * f64::from(hour) + 60.0 * f64::from(minute) + second)),
            None => Err(format!("its calendar has no date {date}")),
        }
    }
}

/// What the numbers on a time axis mean.
pub(super) struct TimeScale {
    calendar: Calendar,
    /// The seconds in one unit.
    step: f64,
    /// The days and the seconds of the number 0.
    origin: (i64, f64),
}

impl TimeScale {
    /// Reads the attributes `units` and `calendar`, of which the second may be empty.
    pub fn new(unit: &str, calendar: &str) -> Result<Self, String> {
        let calendar = Calendar::named(calendar)?;
        let malformed = || {
            format!("its unit is {unit:?}, and not one like \"hours since 1900-01-01 00:00:00\"")
        };
        let lowercase = unit.to_lowercase();
        let (step, origin) = lowercase.split_once(" since ").ok_or_else(malformed)?;
        let step = match step.trim().strip_suffix('s').unwrap_or(step.trim()) {
            "day" | "d" => DAY,
            "hour" | "hr" | "h" => 3_600.0,
            "minute" | "min" => 60.0,
            "second" | "sec" | "" => 1.0,
            "millisecond" => 1e-3,
            "microsecond" => 1e-6,
            "nanosecond" => 1e-9,
            "month" if calendar == Calendar::Days360 => 30.0 * DAY,
            "month" | "year" => {
                return Err(format!("its unit is {unit:?}, but those have no fixed length"));
            }
            _ => return Err(malformed()),
        };
        let (date, zone) = parse_date(origin).ok_or_else(malformed)?;
        let (days, seconds) = calendar.moment(date)?;
        Ok(Self { calendar, step, origin: (days, seconds - zone) })
    }

    pub fn date(&self, value: f64) -> Result<Date, String> {
        let milliseconds = ((value * self.step + self.origin.1) * 1e3).round();
        let of_day = milliseconds.rem_euclid(1e3 * DAY);
        let days =
            self.origin.0.saturating_add(((milliseconds - of_day) / (1e3 * DAY)).round() as i64);
        let day = self.calendar.date(days).filter(|_| milliseconds.is_finite());
        let day = day.ok_or_else(|| {
            format!("its value {value} is no date within {MOST_YEARS} years of year 0")
        })?;
        Ok(day.at((of_day / 3.6e6) as u8, (of_day / 6e4 % 60.0) as u8, of_day % 6e4 / 1e3))
    }

    pub fn value(&self, date: Date) -> Result<f64, String> {
        let (days, seconds) = self.calendar.moment(date)?;
        Ok(((days - self.origin.0) as f64 * DAY + (seconds - self.origin.1)) / self.step)
    }
}

/// Reads a date in lower case, with any time and zone. Returns it with the seconds that the zone is ahead of UTC.
fn parse_date(text: &str) -> Option<(Date, f64)> {
    let text =
        text.trim().trim_end_matches("utc").trim_end_matches("gmt").trim_end_matches('z').trim();
    let (day, rest) = text.split_once([' ', 't']).unwrap_or((text, ""));
    let mut parts = day.rsplitn(3, '-');
    let [day, month] = [parts.next()?.parse().ok()?, parts.next()?.parse().ok()?];
    let date = Date::new(parts.next()?.parse().ok()?, month, day);

    let rest = rest.trim();
    let (time, zone) = rest.split_at(rest.find(['+', '-', ' ']).unwrap_or(rest.len()));
    let mut clock = time.split(':').filter(|_| !time.is_empty());
    let mut next = || clock.next().unwrap_or("0");
    let date = date.at(next().parse().ok()?, next().parse().ok()?, next().parse().ok()?);

    let sign = if zone.trim().starts_with('-') { -1.0 } else { 1.0 };
    let zone = zone.trim().trim_start_matches(['+', '-']);
    let (hours, minutes) = match zone.split_once(':') {
        Some(parts) => parts,
        None if zone.len() > 2 => zone.split_at_checked(zone.len() - 2)?,
        None => (if zone.is_empty() { "0" } else { zone }, "0"),
    };
    let [hours, minutes]: [u8; 2] = [hours.parse().ok()?, minutes.parse().ok()?];
    Some((date, sign * (3_600.0 * f64::from(hours) + 60.0 * f64::from(minutes))))
}
