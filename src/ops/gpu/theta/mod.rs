//! The θ stage by recursion: its tables, and its launches.

mod launch;
mod tables;
