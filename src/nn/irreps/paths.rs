//! Checks the paths of a product, and gives them e3nn's scales and order of weights.

use serde::{Deserialize, Serialize};

use super::budget::TableBudget;
use crate::{
    Error,
    error::check_range,
    irreps::Irreps,
    ops::{Connection, Path, SparseProduct},
    util::limits,
};

/// The most triples of blocks that are searched for paths.
const MOST_TRIPLES: usize = 1 << 26;

/// One path of a [`TensorProduct`](crate::nn::TensorProduct). e3nn calls it an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
#[doc(alias = "Instruction")]
pub struct ProductPath {
    /// Its block of the first input, of the second input and of the output, each counted from 0.
    pub blocks: [usize; 3],
    /// How it connects the copies in those blocks.
    pub connection: Connection,
    /// Whether it has weights. Without any, each is 1. A full connection must have them.
    pub has_weights: bool,
}

impl ProductPath {
    /// A path with weights.
    pub fn new(blocks: [usize; 3], connection: Connection) -> Self {
        Self { blocks, connection, has_weights: true }
    }

    /// The same path with no weights.
    #[must_use]
    pub fn without_weights(self) -> Self {
        Self { has_weights: false, ..self }
    }

    /// Refuses a path that does not fit the inputs and the output.
    fn check(&self, irreps: [&Irreps; 3]) -> Result<(), Error> {
        let refuse = |fault: String| {
            Err(Error::InvalidIrreps {
                reason: format!("the path through the blocks {:?} {fault}", self.blocks),
            })
        };
        let found = [0, 1, 2].map(|operand| irreps[operand].blocks().get(self.blocks[operand]));
        let [Some(&(u, first)), Some(&(v, second)), Some(&(w, output))] = found else {
            let counts = irreps.map(|irreps| irreps.blocks().len());
            return refuse(format!("names one that is missing, since there are {counts:?}"));
        };
        if !output.is_product_of(first, second) {
            return refuse(format!(
                "would break the symmetry, since {output} is not in the product of {first} and {second}"
            ));
        }
        let (fits, needed) = match self.connection {
            Connection::Full => (self.has_weights, "weights"),
            Connection::ByChannel => (w == u, "as many copies in the output as in the first input"),
            Connection::Paired => (w == u && v == u, "as many copies in all three"),
            Connection::Outer => {
                (Some(w) == u.checked_mul(v), "a copy in the output for each pair of the inputs'")
            }
        };
        if !fits {
            return refuse(format!(
                "takes {u}x{first} and {v}x{second} to {w}x{output}, but the connection {:?} needs {needed}",
                self.connection
            ));
        }
        Ok(())
    }
}

/// Every path that the degrees and the parities allow, ordered by first input, second input and then output.
pub(super) fn allowed_paths(
    [first, second, output]: [&Irreps; 3],
    connection: Connection,
) -> Result<impl Iterator<Item = ProductPath>, Error> {
    let [firsts, seconds, outputs] = [first, second, output].map(Irreps::blocks);
    let triples = (firsts.len() * seconds.len()).saturating_mul(outputs.len());
    check_range("the number of triples of blocks", triples, 1, MOST_TRIPLES)?;
    let triple = move |at: usize| {
        [at / outputs.len() / seconds.len(), at / outputs.len() % seconds.len(), at % outputs.len()]
    };
    let is_allowed =
        move |&[i, j, k]: &[usize; 3]| outputs[k].1.is_product_of(firsts[i].1, seconds[j].1);
    Ok((0..triples)
        .map(triple)
        .filter(is_allowed)
        .map(move |blocks| ProductPath::new(blocks, connection)))
}

/// Builds the product of some paths, whose weights follow each other in the same order.
///
/// Each block of the output is divided by the root of the number of terms that reach one of its copies. So
/// independent inputs and weights with a mean square of 1 give an output with the same.
pub(super) fn build(
    irreps: [&Irreps; 3],
    chosen: impl Iterator<Item = ProductPath>,
    mut budget: TableBudget,
) -> Result<SparseProduct, Error> {
    let places = irreps.map(Irreps::places);
    let mut terms_of_output = vec![0.0; places[2].len()];
    let mut weights = 0;
    let mut paths = Vec::new();
    for path in chosen {
        path.check(irreps)?;
        let blocks @ [first, second, output] =
            [0, 1, 2].map(|operand| places[operand][path.blocks[operand]]);
        let pairs = path.connection.pairs(first.copies, second.copies);
        let reach = path.connection.reach(output.copies);
        terms_of_output[path.blocks[2]] += pairs as f64 * reach as f64 / output.copies as f64;
        let first_weight = path.has_weights.then_some(weights);
        if path.has_weights {
            weights = pairs.saturating_mul(reach).saturating_add(weights);
            check_range("the number of weights", weights, 1, limits::WEIGHTS)?;
        }
        let coupling = budget.coupling(blocks.map(|block| block.size / 2))?;
        let unscaled =
            Path { blocks, coupling, connection: path.connection, first_weight, gain: 1.0 };
        paths.push((path.blocks[2], budget.admit(unscaled)?));
    }
    if paths.is_empty() {
        let reason = format!("no path leads from {} to {}", irreps[0], irreps[2]);
        return Err(Error::InvalidIrreps { reason });
    }
    let scaled = |(output, path): (usize, Path)| Path {
        gain: f64::sqrt(terms_of_output[output]).recip(),
        ..path
    };
    let widths = [irreps[0].dimension(), irreps[1].dimension()];
    Ok(SparseProduct::new(widths, &places[2], paths.into_iter().map(scaled).collect()))
}
