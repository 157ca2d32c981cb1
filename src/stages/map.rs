//! The four linear maps of a transform.

use crate::ops::Direction;

/// One of a plan's linear maps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Map {
    Forward,
    Inverse,
    ForwardAdjoint,
    InverseAdjoint,
}

impl Map {
    pub fn new(is_analysis: bool, direction: Direction) -> Self {
        match (is_analysis, direction) {
            (true, Direction::Down) => Self::Forward,
            (true, Direction::Up) => Self::ForwardAdjoint,
            (false, Direction::Up) => Self::Inverse,
            (false, Direction::Down) => Self::InverseAdjoint,
        }
    }

    pub fn is_analysis(self) -> bool {
        matches!(self, Self::Forward | Self::ForwardAdjoint)
    }

    pub fn direction(self) -> Direction {
        if matches!(self, Self::Inverse | Self::ForwardAdjoint) {
            Direction::Up
        } else {
            Direction::Down
        }
    }
}
