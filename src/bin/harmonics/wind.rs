//! Tells which fields of a file are the components of a wind.

use std::str::FromStr;

use clap::Args;

use crate::stokes::Polarised;

#[derive(Args)]
pub struct WindFlag {
    /// The eastward and the northward component of a wind, which are then taken as one vector. They are the names of
    /// two variables, or two indices on an array's last axis before the grid's.
    #[arg(long, value_name = "U,V", conflicts_with_all = ["variable", "iqu", "scalar"])]
    pub wind: Option<WindNames>,
}

#[derive(Clone)]
pub struct WindNames(pub [String; 2]);

impl FromStr for WindNames {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.split(',').map(str::trim).collect::<Vec<_>>()[..] {
            [east, north] if east != north && !east.is_empty() && !north.is_empty() => {
                Ok(Self([east.into(), north.into()]))
            }
            _ => Err("expected the eastward and then the northward component, such as u10,v10"),
        }
    }
}

impl WindNames {
    /// The fields of the winds whose components have these indices on the last of the `leading` axes.
    ///
    /// East + i·north is a field of spin 1, as Q + iU is one of spin 2. So the components stand where Q and U do.
    pub fn pairs([east, north]: [usize; 2], leading: &[usize]) -> Vec<Polarised> {
        let firsts = (0..leading.iter().product()).step_by(leading[leading.len() - 1]);
        firsts
            .map(|first| Polarised { intensity: None, q: first + east, u: first + north })
            .collect()
    }

    /// The winds of an array with these `leading` axes, if the names are indices on the last.
    pub fn in_array(&self, leading: &[usize]) -> Result<Vec<Polarised>, String> {
        let count = leading.last().copied().unwrap_or(0);
        match self.0.each_ref().map(|name| name.parse().ok().filter(|&index| index < count)) {
            [Some(east), Some(north)] if east != north => Ok(Self::pairs([east, north], leading)),
            _ => Err(format!(
                "--wind needs two indices on the last of its leading axes, which are {leading:?}"
            )),
        }
    }
}
