//! Small parts that every layer uses. Depends on nothing else in the crate.

mod constant;
pub(crate) mod elementary;
mod lazy;
pub(crate) mod limits;
mod module;

pub(crate) use self::{
    constant::Constant,
    lazy::{Lazy, LazyMap},
    module::parameterless,
};
