//! Fields in files. Whatever the format, they are a batch on a grid, north first, taken one at a time.

mod arrangement;
mod conversions;
mod form;
mod hints;
mod input;
mod missing;
mod reading;
mod sink;

pub use self::{
    form::{Field, Form},
    input::Input,
    missing::{Missing, Screen},
    reading::Reading,
    sink::Sink,
};
