//! Windows of consecutive steps of a data set, for training.

mod config;
mod series;
mod shared;
mod statistics;
mod view;

pub use self::{config::WindowsConfig, statistics::Statistics, view::Windows};
