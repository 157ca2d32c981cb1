//! The two ways to refuse a checkpoint.

use std::io;

pub(super) use crate::io::invalid;

pub(super) fn damaged(cause: impl std::fmt::Display) -> io::Error {
    invalid(format!("it is truncated, damaged, or no checkpoint of weights ({cause})"))
}
