//! The weighted tensor product of two sets of features.

use burn::{
    config::Config,
    module::{Initializer, Module, Param},
    tensor::{Device, Tensor},
};

use super::{
    budget::{DEFAULT_BUDGET, TableBudget},
    paths::{ProductPath, allowed_paths, build},
    rows::{as_rows, parameter_row},
};
use crate::{
    Error,
    irreps::Irreps,
    nn::display::one_line,
    ops::{self, Connection, SparseProduct},
    util::limits,
};

/// The options from which `init` builds a [`TensorProduct`]. With the defaults it is e3nn's
/// `FullyConnectedTensorProduct`.
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct TensorProductConfig {
    /// The features of the first input.
    pub first: Irreps,
    /// The features of the second input.
    pub second: Irreps,
    /// The features of the output. A block that no path reaches is zero.
    pub output: Irreps,
    /// The connection of every path, unless `paths` are given.
    #[config(default = "Connection::Full")]
    pub connection: Connection,
    /// The paths. The default is every one that the degrees and the parities allow, ordered by first input,
    /// second input and then output.
    pub paths: Option<Vec<ProductPath>>,
    /// Whether the caller gives the weights in each call, so that the layer has none. They usually come from a
    /// small network of an edge's length. This is e3nn's `shared_weights=False`.
    #[config(default = false)]
    pub item_weights: bool,
    /// The most bytes that the tables of the couplings may take. The default is 256 MiB.
    #[config(default = "DEFAULT_BUDGET")]
    pub table_budget: u64,
}

/// A map that is linear in each of two sets of features, and commutes with every rotation and reflection.
///
/// A path couples copies x and y from a block of each input to zₖ = √(2ℓ+1) Σ w(i, j, k) xᵢ yⱼ, with
/// [`real_three_j`](crate::irreps::couplings::real_three_j) as w. Its [`Connection`] says which copies meet, and how
/// their results are weighted. Each block of the output is divided by the root of the number of terms that
/// reach one of its copies. The scales and the order of the weights are e3nn's defaults, so its weights load as they are.
///
/// ```
/// # use burn::tensor::{Device, Tensor};
/// # use burn_harmonics::{irreps::Irreps, nn::*};
/// # let device = Device::flex();
/// let nodes: Irreps = "8x0e + 4x1o".parse()?;
/// let product = TensorProductConfig::new(nodes.clone(), "0e + 1o".parse()?, nodes).init(&device)?;
/// assert_eq!(product.weight_count(), 8 * 8 + 8 * 4 + 4 * 4 + 4 * 8);
/// let output = product.forward(Tensor::<2>::ones([100, 20], &device), Tensor::ones([100, 4], &device));
/// assert_eq!(output.dims(), [100, 20]);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
#[doc(alias = "FullyConnectedTensorProduct", alias = "ElementwiseTensorProduct")]
pub struct TensorProduct {
    /// The weights of each path in turn, which start as standard normal numbers. There are none if the
    /// caller gives them, or if no path has any.
    pub weights: Option<Param<Tensor<1>>>,
    #[module(skip)]
    irreps: [Irreps; 3],
    #[module(skip)]
    op: SparseProduct,
}

one_line!(TensorProduct, |layer| {
    "first": layer.irreps[0],
    "second": layer.irreps[1],
    "output": layer.irreps[2],
    "weights": layer.weight_count(),
});

impl TensorProductConfig {
    /// The product of a convolution on a graph, as in NequIP and MACE. Each path keeps the copies of the first
    /// input apart, and has its own block of the output. The paths are all those that end below `band_limit`.
    ///
    /// # Errors
    /// If there is no such path, or more than 16,384.
    pub fn by_channel(first: Irreps, second: Irreps, band_limit: usize) -> Result<Self, Error> {
        let mut paths = Vec::new();
        let mut blocks = Vec::new();
        for (i, &(copies, of_first)) in first.blocks().iter().enumerate() {
            for (j, &(_, of_second)) in second.blocks().iter().enumerate() {
                let products =
                    of_first.products(of_second).take_while(|irrep| irrep.degree < band_limit);
                for irrep in products.take(limits::IRREP_BLOCKS + 1 - blocks.len()) {
                    paths.push(ProductPath::new([i, j, blocks.len()], Connection::ByChannel));
                    blocks.push((copies, irrep));
                }
            }
        }
        if blocks.is_empty() {
            let reason =
                format!("the product of {first} and {second} has no degree below {band_limit}");
            return Err(Error::InvalidIrreps { reason });
        }
        Ok(Self::new(first, second, Irreps::new(blocks)?).with_paths(Some(paths)))
    }

    /// Builds the layer.
    ///
    /// # Errors
    /// If there is no path, a path does not fit its blocks, there are 2³¹ weights or more, or the tables would
    /// pass their budget.
    pub fn init(&self, device: &Device) -> Result<TensorProduct, Error> {
        let irreps = [&self.first, &self.second, &self.output];
        let budget = TableBudget::new(self.table_budget, device)?;
        let op = match &self.paths {
            Some(paths) => build(irreps, paths.iter().copied(), budget)?,
            None => build(irreps, allowed_paths(irreps, self.connection)?, budget)?,
        };
        let normal = Initializer::Normal { mean: 0.0, std: 1.0 };
        let has_weights = op.weights() > 0 && !self.item_weights;
        Ok(TensorProduct {
            weights: has_weights.then(|| normal.init([op.weights()], device)),
            irreps: irreps.map(Clone::clone),
            op,
        })
    }
}

impl TensorProduct {
    /// Takes two inputs of `[.., dimension]` to the output. Their leading axes broadcast.
    ///
    /// # Panics
    /// If a shape is wrong, or the layer was built for weights that the caller gives.
    #[track_caller]
    pub fn forward<const D: usize>(&self, first: Tensor<D>, second: Tensor<D>) -> Tensor<D> {
        let count = self.weight_count();
        assert!(
            self.weights.is_some() || count == 0,
            "this product takes its {count} weights from the caller: use `forward_with_weights`"
        );
        let dtype = ops::wider(first.dtype(), second.dtype());
        let weights =
            self.weights.as_ref().map(|weights| parameter_row("weights", weights, count, dtype));
        self.apply([first, second], weights.map(|row| row.reshape(one_row(count))))
    }

    /// Applies the product with the caller's weights of `[.., weight_count]`, in the place of the layer's own.
    /// Their leading axes broadcast against the inputs', so each item may have its own.
    ///
    /// # Panics
    /// If a shape is wrong.
    #[track_caller]
    pub fn forward_with_weights<const D: usize>(
        &self,
        first: Tensor<D>,
        second: Tensor<D>,
        weights: Tensor<D>,
    ) -> Tensor<D> {
        let count = self.weight_count();
        let found = weights.dims();
        assert!(found[D - 1] == count, "expected weights of shape [.., {count}], found {found:?}");
        self.apply([first, second], (count > 0).then_some(weights))
    }

    /// The number of weights of one item.
    #[doc(alias = "weight_numel")]
    pub fn weight_count(&self) -> usize {
        self.op.weights()
    }

    /// The features of the output.
    pub fn output_irreps(&self) -> &Irreps {
        &self.irreps[2]
    }

    #[track_caller]
    fn apply<const D: usize>(
        &self,
        inputs: [Tensor<D>; 2],
        weights: Option<Tensor<D>>,
    ) -> Tensor<D> {
        self.irreps[0].check(&inputs[0].dims());
        self.irreps[1].check(&inputs[1].dims());
        let shapes: Vec<_> = inputs.iter().chain(&weights).map(Tensor::dims).collect();
        let mut shape = common_leading_axes(&shapes);
        shape[D - 1] = self.irreps[2].dimension();
        let dtype = ops::common_type(inputs[0].dtype(), inputs[1].dtype());
        if shape.contains(&0) {
            let [first, second] =
                inputs.map(|input| ops::reshape_empty(ops::cast(input, dtype), shape));
            return first + second;
        }

        let working_type = ops::full_precision(dtype);
        let for_each_item = |operand: Tensor<D>| {
            let mut repeated = shape;
            repeated[D - 1] = operand.dims()[D - 1];
            as_rows(ops::broadcast_to(ops::cast(operand, working_type), repeated))
        };
        let weights = weights.map(|weights| match weights.dims() == one_row(self.weight_count()) {
            true => as_rows(ops::cast(weights, working_type)),
            false => for_each_item(weights),
        });
        let output = self.op.apply(inputs.map(for_each_item), weights);
        ops::cast(ops::reshape_for_kernel(output, shape), dtype)
    }
}

/// The shape of one row of this length.
fn one_row<const D: usize>(length: usize) -> [usize; D] {
    std::array::from_fn(|axis| if axis == D - 1 { length } else { 1 })
}

/// The shape to which some shapes broadcast, apart from its last axis.
#[track_caller]
fn common_leading_axes<const D: usize>(shapes: &[[usize; D]]) -> [usize; D] {
    let size =
        |axis: usize| shapes.iter().map(|shape| shape[axis]).find(|&size| size != 1).unwrap_or(1);
    let common = std::array::from_fn(size);
    let fits = |shape: &[usize; D]| (0..D - 1).all(|axis| [1, common[axis]].contains(&shape[axis]));
    assert!(
        shapes.iter().all(fits),
        "expected leading axes that broadcast, found the shapes {shapes:?}"
    );
    common
}
