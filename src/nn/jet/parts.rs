//! The jet itself, and the linear maps, which treat all of its parts alike.

use burn::{nn::Linear, tensor::Tensor};

use crate::ops;

/// A tensor of values on the unit sphere, with their surface gradient, their Laplacian and their time
/// derivative.
///
/// Start from [`position`](Self::position), [`time`](Self::time) or [`harmonics`](Self::harmonics), and
/// go on with [`linear`](Self::linear), [`map`](Self::map) and the operators `+`, `-` and `*`. Every part
/// is differentiable. On a sphere of radius a, divide the gradient by a and the Laplacian by a².
///
/// At a pole, east and north are the limits along the point's own meridian. Nothing divides by sin θ.
///
/// ```
/// use burn::{nn::LinearConfig, tensor::Device};
/// use burn_harmonics::nn::{Jet, uniform_points};
///
/// let device = Device::flex().autodiff();
/// let [first, second] = [[3, 16], [16, 1]].map(|[from, to]| LinearConfig::new(from, to).init(&device));
/// let position = Jet::position(uniform_points(100, &device));
/// let f = position.clone().linear(&first).map(|x| x.tanh()).linear(&second);
///
/// // The residual of Poisson's equation ∇²f = z trains the weights.
/// let residual = f.laplacian() - position.narrow(1, 2, 1).value();
/// assert!(first.weight.grad(&residual.square().mean().backward()).is_some());
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "dual", alias = "taylor")]
pub struct Jet<const D: usize> {
    pub(super) value: Tensor<D>,
    /// The eastward, the northward and the time derivative, and then the Laplacian. Each has the shape
    /// of the value, and is `None` if it is zero.
    pub(super) derivatives: [Option<Tensor<D>>; 4],
}

/// The places of the derivatives.
pub(super) const EAST: usize = 0;
pub(super) const NORTH: usize = 1;
pub(super) const TIME: usize = 2;
pub(super) const LAPLACIAN: usize = 3;

impl<const D: usize> Jet<D> {
    /// Values that depend on neither position nor time.
    pub fn constant(value: Tensor<D>) -> Self {
        Self { value, derivatives: Default::default() }
    }

    /// Times themselves, whose time derivative is 1.
    pub fn time(times: Tensor<D>) -> Self {
        let ones = times.ones_like();
        Self::constant(times).with_time_derivative(ones)
    }

    /// A field whose eastward and northward derivatives and Laplacian are known, such as from
    /// [`Calculus`](crate::Calculus) at radius 1. It does not depend on time.
    ///
    /// # Panics
    /// If the shapes differ.
    #[track_caller]
    pub fn new(value: Tensor<D>, [east, north]: [Tensor<D>; 2], laplacian: Tensor<D>) -> Self {
        Self::constant(value).with(EAST, east).with(NORTH, north).with(LAPLACIAN, laplacian)
    }

    /// The same jet with this time derivative.
    ///
    /// # Panics
    /// If its shape is not that of the values.
    #[must_use]
    #[track_caller]
    pub fn with_time_derivative(self, rate: Tensor<D>) -> Self {
        self.with(TIME, rate)
    }

    #[track_caller]
    fn with(mut self, place: usize, derivative: Tensor<D>) -> Self {
        let expected = self.dims();
        let found = derivative.dims();
        assert!(found == expected, "expected a derivative of shape {expected:?}, found {found:?}");
        self.derivatives[place] = Some(derivative);
        self
    }

    /// The shape of each part.
    pub fn dims(&self) -> [usize; D] {
        self.value.dims()
    }

    /// The values f.
    pub fn value(&self) -> Tensor<D> {
        self.value.clone()
    }

    /// The eastward and the northward component of ∇f.
    pub fn gradient(&self) -> [Tensor<D>; 2] {
        [EAST, NORTH].map(|place| self.derivative(place))
    }

    /// The Laplacian ∇²f on the sphere.
    pub fn laplacian(&self) -> Tensor<D> {
        self.derivative(LAPLACIAN)
    }

    /// The time derivative ∂f/∂t.
    pub fn time_derivative(&self) -> Tensor<D> {
        self.derivative(TIME)
    }

    fn derivative(&self, place: usize) -> Tensor<D> {
        self.derivatives[place].clone().unwrap_or_else(|| self.value.zeros_like())
    }

    /// Applies `map` to every part. That is right if the map is linear, and is the same at all positions
    /// and times, as a reshape, a slice or a sum over features is.
    pub fn map_linear<const D2: usize>(self, map: impl Fn(Tensor<D>) -> Tensor<D2>) -> Jet<D2> {
        Jet { value: map(self.value), derivatives: self.derivatives.map(|part| part.map(&map)) }
    }

    /// Keeps `length` entries of an axis, from `start` on.
    #[must_use]
    pub fn narrow(self, axis: usize, start: usize, length: usize) -> Self {
        self.map_linear(|part| part.narrow(axis, start, length))
    }

    /// Joins jets along an axis.
    ///
    /// # Panics
    /// If there is none, or their other axes differ.
    pub fn cat(jets: Vec<Self>, axis: usize) -> Self {
        let joined = |place: usize| {
            let is_zero = jets.iter().all(|jet| jet.derivatives[place].is_none());
            (!is_zero)
                .then(|| Tensor::cat(jets.iter().map(|jet| jet.derivative(place)).collect(), axis))
        };
        let value = Tensor::cat(jets.iter().map(Self::value).collect(), axis);
        Self { value, derivatives: std::array::from_fn(joined) }
    }

    /// Applies one of Burn's linear layers along the last axis, in the jet's own float type.
    ///
    /// # Panics
    /// If the last axis is not the layer's input.
    #[must_use]
    #[track_caller]
    pub fn linear(self, layer: &Linear) -> Self {
        // A network of jets may have no plan, whose lease would keep page faults out of its training.
        let _buffers = ops::Lease::new();
        let dtype = self.value.dtype();
        let weights = ops::cast(layer.weight.val(), ops::full_precision(dtype));
        let [inputs, outputs] = weights.dims();
        let found = self.dims();
        assert!(found[D - 1] == inputs, "expected a jet of shape [.., {inputs}], found {found:?}");
        let mut shape = found;
        shape[D - 1] = outputs;
        if found.contains(&0) {
            return self.map_linear(|part| ops::reshape_empty(part, shape));
        }
        let mut product = self.map_linear(|part| {
            let rows = ops::cast(part, weights.dtype()).reshape([-1, inputs as i64]);
            ops::cast(ops::matmul(rows, weights.clone()).reshape(shape), dtype)
        });
        if let Some(bias) = &layer.bias {
            product.value = ops::add(product.value, ops::cast(bias.val(), dtype).unsqueeze());
        }
        product
    }
}
