//! What a client asks of a server: one custom op, whose scalars hold a [`Request`] as JSON.

use burn_ir::ScalarIr;
use serde::{Deserialize, Serialize};

use super::{Direction, Operator, Order};

/// The op's name. A server with another number here closes the session, and never misreads it.
pub(crate) const OP: &str = "burn_harmonics::request_1";
/// The length of the answer to [`Task::Check`].
pub(crate) const VERDICT_BYTES: usize = 512;

/// A whole plan as one operator, so that a server runs the stages that suit its own device.
#[derive(Debug)]
pub(crate) struct Delegated {
    /// The plan's recipe, as JSON.
    pub recipe: String,
    pub task: Task,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Request {
    pub subject: Subject,
    pub task: Task,
    pub direction: Direction,
}

/// What the server builds and keeps.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) enum Subject {
    Plan(String),
    Flip { band_limit: usize },
    Reorder { order: Order, width: usize },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Task {
    /// Answers why the subject is refused, one byte of UTF-8 in each float, and then zeros.
    Check,
    /// A plan's synthesis, or any other operator.
    Synthesis,
    Analysis,
}

impl Request {
    pub fn new(operator: &Operator, direction: Direction) -> Self {
        let (subject, task) = match operator {
            Operator::Delegated(op) => (Subject::Plan(op.recipe.clone()), op.task),
            Operator::Flip(op) => (Subject::Flip { band_limit: op.band_limit }, Task::Synthesis),
            Operator::Reorder(op) => {
                (Subject::Reorder { order: op.order, width: op.width }, Task::Synthesis)
            }
            _ => unreachable!("{operator:?} reaches a server only within a plan"),
        };
        Self { subject, task, direction }
    }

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
