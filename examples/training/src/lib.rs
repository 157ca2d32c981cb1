//! Runs the manual's page on data-parallel training as a doctest. The programs are in `examples`.

#[cfg(doctest)]
#[doc = include_str!("../../../docs/data-parallel.md")]
struct Manual;
