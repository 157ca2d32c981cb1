//! What a client asks of a server: one custom op, whose scalars hold a [`Request`] as JSON.

use burn_ir::ScalarIr;
use serde::{Deserialize, Serialize};

use super::{
    direction::Direction,
    linear::{Contraction, Permutation, Reorder, WignerDelta},
};

/// The op's name. A server with another number here closes the session, and never misreads it.
pub(crate) const OP: &str = "burn_harmonics::request_1";
/// The length of the answer to [`Action::Check`].
pub(crate) const VERDICT_BYTES: usize = 512;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Request {
    #[serde(rename = "subject")]
    pub op: RemoteOp,
    #[serde(rename = "task")]
    pub action: Action,
    pub direction: Direction,
}

/// What the server builds and keeps.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) enum RemoteOp {
    /// A whole plan's config as JSON, so that the server runs the stages that suit its own device.
    Plan(String),
    #[serde(rename = "Flip")]
    WignerDelta {
        band_limit: usize,
    },
    Reorder {
        order: Permutation,
        width: usize,
    },
    /// The input is the floats of the left operand, and then those of the right.
    Product {
        op: Contraction,
        shapes: [[usize; 4]; 2],
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Action {
    /// Answers why the op is refused, one byte of UTF-8 in each float, and then zeros.
    Check,
    /// A plan's synthesis, or any other op.
    Synthesis,
    Analysis,
}

impl From<&WignerDelta> for RemoteOp {
    fn from(op: &WignerDelta) -> Self {
        Self::WignerDelta { band_limit: op.band_limit }
    }
}

impl From<&Reorder> for RemoteOp {
    fn from(op: &Reorder) -> Self {
        Self::Reorder { order: op.permutation, width: op.width }
    }
}

impl Request {
    /// Eight bytes in each scalar, with spaces after the last.
    pub fn to_scalars(&self) -> Vec<ScalarIr> {
        let mut text = serde_json::to_vec(self).expect("a request is plain data");
        text.resize(text.len().next_multiple_of(8), b' ');
        text.as_chunks().0.iter().map(|&word| ScalarIr::UInt(u64::from_le_bytes(word))).collect()
    }

    pub fn from_scalars(scalars: &[ScalarIr]) -> serde_json::Result<Self> {
        // Any other kind of scalar becomes NUL bytes, which are never JSON.
        let word = |scalar: &ScalarIr| if let ScalarIr::UInt(word) = scalar { *word } else { 0 };
        let text: Vec<u8> = scalars.iter().map(word).flat_map(u64::to_le_bytes).collect();
        serde_json::from_slice(&text)
    }
}
