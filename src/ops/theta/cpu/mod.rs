//! The θ stage on the CPU. The recursion is always in f64.
//!
//! A task takes one block of neighbouring orders for some fields, which share its recursion. It
//! gathers their values into lanes, contracts them, and writes them back. Large batches in f32 take
//! the kernel in `single`, and everything else the one in `double`. No sum crosses a task or a
//! lane, so results do not depend on the threads.
//!
//! The parts nest like this, from the outside in:
//!
//! ```text
//! family          the spins ±n, which share their recursions
//! └ block         8 neighbouring orders, one in each lane. With some planes it is a task.
//!   ├ strip       the block's columns in one plane, for one sign of m. Its degrees are a series.
//!   └ zone        the rings near the poles, or those that take the recursion of spin 0
//!     └ pass      one sweep through the degrees, for +m or for −m
//!       └ tile    the steps whose terms fit the cache together. `single` has bands of rings too.
//!         └ group 4 pairs of mirrored rings, which step together in registers
//!           └ run a group's steps from where its values stop being negligible
//! ```
//!
//! A step is one degree, or two at n = 0. A vector is what one sweep multiplies: a strip at n = 0,
//! and otherwise one strip for the northern rings with another for the southern.

mod double;
mod schedule;
mod single;
mod strip;
mod tables;
mod task;
#[cfg(test)]
mod tests;

use self::task::BlockTask;
