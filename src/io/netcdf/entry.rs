//! One variable of a file, as its header describes it.

use netcdf_reader::{NcAttrValue, NcVariable};

/// A variable, and the groups that hold it.
#[derive(Clone, Debug)]
pub(super) struct Entry {
    /// The path of the variable's group. It is empty in the root, and is otherwise written with a
    /// slash after each group.
    pub group: String,
    pub about: NcVariable,
    /// The path by which the parser knows the variable.
    pub key: String,
}

impl Entry {
    pub fn path(&self) -> String {
        format!("{}{}", self.group, self.about.name)
    }

    pub fn attribute(&self, name: &str) -> Option<&NcAttrValue> {
        self.about
            .attributes
            .iter()
            .find(|attribute| attribute.name == name)
            .map(|attribute| &attribute.value)
    }

    /// An attribute's text, or nothing.
    pub fn text(&self, name: &str) -> String {
        let text = self.attribute(name).and_then(NcAttrValue::as_string).unwrap_or_default();
        text.trim_matches(['\0', ' ']).into()
    }

    pub fn shape(&self) -> Vec<u64> {
        self.about.dimensions.iter().map(|axis| axis.size).collect()
    }

    pub fn bytes(&self) -> u64 {
        let width = self.about.dtype.size().map_or(u64::MAX, |width| width as u64);
        self.shape().into_iter().fold(width, u64::saturating_mul)
    }
}
