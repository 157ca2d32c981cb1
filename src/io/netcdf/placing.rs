//! How a variable lies on a grid: along a latitude and a longitude, or along one list of points.

use std::sync::Arc;

use super::{
    axes::{self, Coordinate},
    dataset::Store,
    entry::Entry,
    lists,
};
use crate::LatLonGrid;

#[derive(Clone)]
pub(super) enum Placing<'a> {
    /// The latitude and the longitude each have an axis.
    Rectangle([Coordinate<'a>; 2]),
    List {
        axis: usize,
        grid: Arc<LatLonGrid>,
    },
}

impl<'a> Placing<'a> {
    /// It is `None` for a variable that is on no grid. `names` are the longitude and the latitude, if a user named them.
    pub fn of(store: &'a Store, variable: &Entry, names: Option<&[String; 2]>) -> Option<Self> {
        let names = names.map(|names| names.each_ref().map(String::as_str));
        let listed =
            || lists::find(store, variable, names).map(|(axis, grid)| Self::List { axis, grid });
        axes::find(store, variable, names).map(Self::Rectangle).or_else(listed)
    }

    /// The variable's axes that one field has, with the latitude first.
    pub fn axes(&self) -> Vec<usize> {
        match self {
            Self::Rectangle(coordinates) => {
                coordinates.iter().map(|coordinate| coordinate.axis).collect()
            }
            Self::List { axis, .. } => vec![*axis],
        }
    }
}
