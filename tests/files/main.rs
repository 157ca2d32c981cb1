//! Files, pictures and the `harmonics` command.

mod arrays;
mod command;
mod damage;
mod datasets;
mod forms;
mod lat_lon;
mod masks;
mod netcdf;
mod pictures;
mod points;
mod polarisation;
#[path = "../suite/support/program.rs"]
mod program;
mod reports;
mod samples;
mod stores;
mod tables;
mod winds;
