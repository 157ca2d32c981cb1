//! The choice of algorithm for the θ stage. Depends on nothing else in the crate.

use serde::{Deserialize, Serialize};

/// How a plan finds the Wigner d functions. Every method gives the same results and gradients, up
/// to rounding, on every device.
///
/// ```
/// use burn_harmonics::{Grid, Method, ShtConfig};
///
/// let config = ShtConfig::new(Grid::gl(64)).with_method(Method::Precompute);
/// assert!(config.precompute_bytes()? < 1 << 20);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Method {
    /// The library's choice. That is [`OnTheFly`](Self::OnTheFly), except for 8 or more fields on a
    /// GPU. Those share stored tables, where these take at most 128 MiB.
    ///
    /// The choice may change between releases, and with it the last bits of a result.
    #[default]
    Auto,
    /// The tuned recursion over degree, in O(L²) memory.
    OnTheFly,
    /// The recursion over degree in its difference form, for the smallest error in f64.
    ///
    /// On a GPU, [`OnTheFly`](Self::OnTheFly) is already in this form.
    Precise,
    /// Stored tables, in O(L³) memory, and a batched matrix product.
    Precompute,
    /// Price and McEwen's recursion over order, in O(L²) memory, made of plain Burn ops.
    ///
    /// It needs no θ kernel, and is far slower than the others.
    #[serde(rename = "price_mcewen")]
    PriceMcEwen,
}
