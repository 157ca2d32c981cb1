//! Files, pictures and the `harmonics` command. Every test writes its own small files.

mod command;
mod damage;
mod forms;
mod pictures;
mod samples;
