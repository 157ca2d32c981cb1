//! What a client asks of a server: one custom op, whose scalars hold a [`Request`] as JSON.

use burn_ir::ScalarIr;
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::direction::Direction;

/// The op's name. A server with another number here closes the session, and never misreads it.
pub(crate) const OP: &str = "burn_harmonics::request_1";
/// The length of the answer to [`Action::Check`].
pub(crate) const VERDICT_BYTES: usize = 512;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Request<Description = serde_json::Value> {
    #[serde(rename = "subject")]
    pub op: Description,
    #[serde(rename = "task")]
    pub action: Action,
    pub direction: Direction,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Action {
    /// Answers why the op is refused, one byte of UTF-8 in each float, and then zeros.
    Check,
    /// A plan's synthesis, or any other op.
    Synthesis,
    Analysis,
}

impl Request {
    /// Eight bytes in each scalar, with spaces after the last.
    pub fn to_scalars(&self) -> Vec<ScalarIr> {
        let mut text = serde_json::to_vec(self).expect("a request is plain data");
        text.resize(text.len().next_multiple_of(8), b' ');
        text.as_chunks().0.iter().map(|&word| ScalarIr::UInt(u64::from_le_bytes(word))).collect()
    }
}

impl<Description: DeserializeOwned> Request<Description> {
    pub fn from_scalars(scalars: &[ScalarIr]) -> serde_json::Result<Self> {
        // Any other kind of scalar becomes NUL bytes, which are never JSON.
        let word = |scalar: &ScalarIr| if let ScalarIr::UInt(word) = scalar { *word } else { 0 };
        let text: Vec<u8> = scalars.iter().map(word).flat_map(u64::to_le_bytes).collect();
        serde_json::from_slice(&text)
    }
}
