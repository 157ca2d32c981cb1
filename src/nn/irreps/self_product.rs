//! The nonlinearity of generalised spherical CNNs, after Kondor, Lin and Trivedi (2018) and Cobb et al. (2021).
//!
//! Each channel of each item is one item of the tensor product, so a small batch still fills its kernels.

use std::sync::Arc;

use burn::{
    config::Config,
    module::{Initializer, Module, Param},
    tensor::{Device, Tensor},
};

use super::{
    budget::{DEFAULT_BUDGET, TableBudget},
    degree_pairs::DegreePairs,
};
use crate::{
    ComplexTensor, Error,
    error::check_range,
    irreps::{Irrep, Irreps, Parity},
    nn::{
        checks::{check_channels, check_input, check_parameter},
        display::one_line,
    },
    ops::{self, Block, Connection, Coupling, Path, SparseProduct},
    util::limits,
};

/// The largest band-limit. It keeps the search for pairs short, and is far past any budget for the tables.
const MOST_DEGREES: usize = 1_024;

/// The options from which `init` builds a [`SelfProduct`].
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct SelfProductConfig {
    /// The channels of the input and of the output.
    pub channels: usize,
    /// The band-limits of the input and of the output. The second may be up to twice the first, less 1.
    pub band_limits: [usize; 2],
    /// Which pairs of degrees are coupled.
    #[config(default = "DegreePairs::SpanningTree")]
    pub pairs: DegreePairs,
    /// The most bytes that the tables of the couplings may take. The default is 256 MiB.
    #[config(default = "DEFAULT_BUDGET")]
    pub table_budget: u64,
}

/// Couples each channel of a real signal on the sphere with itself. It is a nonlinearity on coefficients that
/// uses no grid, so it commutes with every rotation to rounding.
///
/// For each degree ℓ and each chosen pair (ℓ₁, ℓ₂), a channel f has the fragment
///
/// g(ℓ, m) = i^(ℓ₁+ℓ₂−ℓ) Σ ⟨ℓ₁m₁ ℓ₂m₂|ℓm⟩ f(ℓ₁, m₁) f(ℓ₂, m₂),
///
/// whose phase makes it the coefficients of a real field. The output is a learnt sum of each degree's fragments.
/// Unlike a product of samples, it keeps the pairs with an odd ℓ₁ + ℓ₂ + ℓ, so it can tell a shape from its mirror
/// image. A pair with ℓ₁ = ℓ₂ and an odd ℓ is zero, as a vector's cross product with itself is.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{Grid, ShtConfig, nn::*};
/// # let device = Device::flex();
/// let sht = ShtConfig::new(Grid::gl(10)).init_real(&device)?;
/// let layer = SelfProductConfig::new(4, [10, 6]).init(&device)?;
/// let coefficients = layer.forward(sht.forward(Tensor::<4>::ones([2, 4, 10, 19], &device)));
/// assert_eq!(coefficients.dims(), [2, 4, 6, 6]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
#[doc(alias = "Cobb", alias = "CGNet", alias = "TensorSquare")]
pub struct SelfProduct {
    /// Each channel's weight on each fragment, as `[channels, fragments]`. They start as standard normal numbers,
    /// and each degree's sum is divided by the root of the number of its fragments that are not zero.
    pub weights: Param<Tensor<2>>,
    channels: usize,
    /// One channel of the input and of the output, as features.
    #[module(skip)]
    irreps: [Irreps; 2],
    #[module(skip)]
    fragment_irreps: Irreps,
    /// The pairs of each degree of the output.
    #[module(skip)]
    pairs: Arc<[Vec<[usize; 2]>]>,
    #[module(skip)]
    summed: SparseProduct,
    #[module(skip)]
    separate: SparseProduct,
}

one_line!(SelfProduct, |layer| {
    "channels": layer.channels,
    "input_band_limit": layer.irreps[0].band_limit(),
    "output_band_limit": layer.irreps[1].band_limit(),
    "fragments": layer.summed.weights(),
});

impl SelfProductConfig {
    /// Builds the layer.
    ///
    /// # Errors
    /// If a count is out of range, or the tables would pass their budget.
    pub fn init(&self, device: &Device) -> Result<SelfProduct, Error> {
        let [from, to] = self.band_limits;
        check_channels([self.channels])?;
        check_range("the input's band-limit", from, 1, MOST_DEGREES)?;
        check_range("the output's band-limit", to, 1, 2 * from - 1)?;
        let irreps = [Irreps::of_harmonics(1, from)?, Irreps::of_harmonics(1, to)?];
        let [inputs, outputs] = irreps.each_ref().map(Irreps::places);

        let mut budget = TableBudget::new(self.table_budget, device)?;
        let mut pairs = Vec::new();
        let mut paths = Vec::new();
        for (degree, &output) in outputs.iter().enumerate() {
            let chosen = self.pairs.reaching(degree, from);
            let vanishes = |[low, high]: [usize; 2]| low == high && degree % 2 == 1;
            let terms = chosen.iter().filter(|&&pair| !vanishes(pair)).count();
            for &[low, high] in &chosen {
                let degrees = [low, high, degree];
                let coupling = if vanishes([low, high]) {
                    Arc::new(Coupling::zero(degrees))
                } else {
                    budget.coupling(degrees)?
                };
                paths.push(budget.admit(Path {
                    blocks: [inputs[low], inputs[high], output],
                    coupling,
                    connection: Connection::Paired,
                    first_weight: Some(paths.len()),
                    gain: (terms as f64).sqrt().recip(),
                })?);
            }
            pairs.push(chosen);
        }
        let shape = [self.channels, paths.len()];
        check_range(
            "the number of weights",
            shape[0].saturating_mul(shape[1]),
            1,
            limits::WEIGHTS,
        )?;

        let of_degree =
            |(degree, pairs): (usize, &Vec<_>)| (pairs.len(), Irrep::new(degree, Parity::Even));
        Ok(SelfProduct {
            weights: Initializer::Normal { mean: 0.0, std: 1.0 }.init(shape, device),
            channels: self.channels,
            irreps,
            fragment_irreps: Irreps::new(pairs.iter().enumerate().map(of_degree))?,
            pairs: pairs.into(),
            separate: separate(from * from, &paths),
            summed: SparseProduct::new([from * from; 2], &outputs, paths),
        })
    }
}

/// The product in which each of these paths has a block of its own, and no weight.
fn separate(width: usize, paths: &[Path]) -> SparseProduct {
    let mut end = 0;
    let alone = |path: &Path| {
        let [first, second, output] = path.blocks;
        let blocks = [first, second, Block { start: end, ..output }];
        end += output.size;
        Path { blocks, first_weight: None, gain: 1.0, ..path.clone() }
    };
    let paths: Vec<_> = paths.iter().map(alone).collect();
    let outputs: Vec<_> = paths.iter().map(|path| path.blocks[2]).collect();
    SparseProduct::new([width; 2], &outputs, paths)
}

impl SelfProduct {
    /// Takes a real signal's coefficients of `[batch, channels, L, L]` to those of the output's band-limit.
    ///
    /// # Panics
    /// If the shape is wrong.
    #[track_caller]
    pub fn forward(&self, coefficients: ComplexTensor<4>) -> ComplexTensor<4> {
        let batch = self.check(&coefficients);
        let degrees = self.irreps[1].band_limit();
        if batch == 0 {
            return coefficients.reshape([0, self.channels, degrees, degrees]);
        }
        let fragments = self.summed.weights();
        check_parameter("weights", &self.weights.dims(), &[self.channels, fragments]);
        coefficients.in_full_precision(|coefficients| {
            let rows = self.rows(coefficients);
            let weights = ops::cast(self.weights.val(), rows.dtype()).unsqueeze::<3>();
            let weights = ops::broadcast(weights, 0, batch).flatten(0, 1);
            let sums = self.summed.apply([rows.clone(), rows], Some(weights));
            self.irreps[1].to_coefficients::<2, 4>(sums).reshape([
                batch,
                self.channels,
                degrees,
                degrees,
            ])
        })
    }

    /// Every fragment of each channel with no weights, as features of `[batch, channels, dimension]`.
    ///
    /// They have the [`fragment_irreps`](Self::fragment_irreps), and z as their pole. Those of degree 0 are invariant.
    ///
    /// # Panics
    /// If the shape is wrong.
    #[track_caller]
    pub fn fragments(&self, coefficients: ComplexTensor<4>) -> Tensor<3> {
        let shape = [self.check(&coefficients), self.channels, self.fragment_irreps.dimension()];
        if shape[0] == 0 {
            return ops::reshape_empty(coefficients.into_interleaved(), shape);
        }
        ops::in_full_precision(coefficients.into_interleaved(), |floats| {
            let rows = self.rows(ComplexTensor::from_interleaved(floats));
            self.separate.apply([rows.clone(), rows], None).reshape(shape)
        })
    }

    /// A block for each degree, with a copy for each of its [`pairs`](Self::pairs). The layer does not follow
    /// reflections, so every block is marked as even.
    pub fn fragment_irreps(&self) -> &Irreps {
        &self.fragment_irreps
    }

    /// For each degree of the output, the pairs ℓ₁ ≤ ℓ₂ that it couples. The weights and the fragments are in
    /// this order.
    pub fn pairs(&self) -> &[Vec<[usize; 2]>] {
        &self.pairs
    }

    /// Checks the shape of an input, and returns its batch.
    #[track_caller]
    fn check(&self, coefficients: &ComplexTensor<4>) -> usize {
        let degrees = self.irreps[0].band_limit();
        check_input(&coefficients.dims(), &[self.channels, degrees, degrees]);
        coefficients.dims()[0]
    }

    /// The factors of the real harmonics, with a row for each channel of each item.
    fn rows(&self, coefficients: ComplexTensor<4>) -> Tensor<2> {
        let [batch, channels, degrees, orders] = coefficients.dims();
        self.irreps[0].from_coefficients(coefficients.reshape([
            batch * channels,
            1,
            degrees,
            orders,
        ]))
    }
}
