//! What every convolution shares: one matrix for each degree, which mixes the channels.
//!
//! A rotation mixes the orders within each degree, and nothing else. So a map commutes with every
//! rotation exactly when it treats all orders of a degree alike.

use burn::{
    module::{Initializer, Module, Param},
    tensor::{DType, Device, Distribution, Tensor},
};

use super::{checks::check_parameter, display::one_line};
use crate::{
    Error,
    error::{check_positive, check_range},
    ops::{self, Mixing},
    util::{Constant, limits, parameterless},
};

parameterless!(Constant);
parameterless!(Mixing);

/// A convolution's matrix for each degree. Each is a parameter, or lies on the straight line between
/// two evenly spaced anchors that are.
///
/// ```
/// use burn::{module::Param, tensor::{Device, Tensor}};
/// use burn_harmonics::{Grid, ShtConfig, nn::SphereConvConfig};
///
/// let device = Device::flex();
/// let config = SphereConvConfig::new(ShtConfig::new(Grid::gl(5)), [1, 1]).with_anchors(Some(2));
/// let mut low_pass = config.init(&device)?;
/// low_pass.weights.values = Param::from_tensor(Tensor::from_floats([[[1.0]], [[0.0]]], &device));
/// let response: Vec<f32> = low_pass.weights.matrices().try_into_vec_as()?;
/// assert_eq!(response, [1.0, 0.75, 0.5, 0.25, 0.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct DegreeWeights {
    /// The learnt matrices, as `[anchors, rows, columns]`. Without anchors, the first axis is the
    /// degree. A replacement of another shape panics when it is used.
    pub values: Param<Tensor<3>>,
    /// The `[degrees, anchors]` matrix that interpolates between the anchors, unless every degree
    /// is an anchor.
    interpolation: Option<Constant>,
    degrees: usize,
    shape: [usize; 3],
}

one_line!(DegreeWeights, |weights| { "degrees": weights.degrees, "anchors": weights.shape[0], "rows": weights.shape[1], "columns": weights.shape[2] });

/// How a layer's weights start.
#[derive(Clone, Copy)]
pub(super) struct WeightOptions<'a> {
    pub anchors: Option<usize>,
    pub gain: f64,
    pub initializer: Option<&'a Initializer>,
}

/// `[count, rows, columns]` matrices from one of Burn's initializers, which sees each on its own.
pub(super) fn initialize(
    initializer: &Initializer,
    shape: [usize; 3],
    device: &Device,
) -> Param<Tensor<3>> {
    let [count, rows, columns] = shape;
    if !matches!(initializer, Initializer::Orthogonal { .. }) {
        return initializer.init_with(shape, Some(columns), Some(rows), device);
    }
    let matrix = |_| initializer.init::<2, _>([rows, columns], device).val().detach();
    Param::from_tensor(Tensor::stack((0..count).map(matrix).collect(), 0).detach())
}

impl DegreeWeights {
    /// Unless there is an initializer, the weights have a mean square of gain² / `fan`, taken over
    /// the degrees.
    pub(super) fn new(
        [degrees, outputs, inputs]: [usize; 3],
        fan: usize,
        options: WeightOptions,
        device: &Device,
    ) -> Result<Self, Error> {
        let WeightOptions { anchors, gain, initializer } = options;
        let count = anchors.unwrap_or(degrees);
        check_range("the number of anchors", count, 1, degrees)?;
        let size = degrees.saturating_mul(outputs).saturating_mul(inputs);
        check_range("the number of weights", size, 1, limits::WEIGHTS)?;
        let share = move |degree: usize, anchor: usize| {
            let place = (degree * (count - 1)) as f64 / (degrees - 1).max(1) as f64;
            (1.0 - (place - anchor as f64).abs()).max(0.0)
        };
        let shares =
            move || (0..degrees * count).map(move |index| share(index / count, index % count));
        // Between two anchors the weights are smaller than at either, and that would compound with
        // depth. So half of the variance is common to all anchors.
        let (common, separate) = if count < degrees {
            (0.5, 0.5 * shares().map(|x| x * x).sum::<f64>() / degrees as f64)
        } else {
            (0.0, 1.0)
        };
        let std = check_positive("the gain", gain)? / ((common + separate) * fan as f64).sqrt();
        let draw = |count: usize, share: f64| {
            let normal = Distribution::Normal(0.0, 1.0);
            Tensor::<3>::random([count, outputs, inputs], normal, device) * (std * share.sqrt())
        };
        let shape = [count, outputs, inputs];
        Ok(Self {
            values: match initializer {
                Some(initializer) => initialize(initializer, shape, device),
                None => Param::from_tensor(draw(count, 1.0 - common) + draw(1, common)),
            },
            shape,
            interpolation: (count < degrees)
                .then(|| Constant::new([1, degrees, count], move || shares().collect())),
            degrees,
        })
    }

    /// How many degrees have a matrix.
    pub fn degrees(&self) -> usize {
        self.degrees
    }

    /// Each degree's matrix, as `[degrees, rows, columns]`.
    #[track_caller]
    pub fn matrices(&self) -> Tensor<3> {
        let dtype = self.values.val().dtype();
        ops::cast(self.matrices_in(ops::full_precision(dtype)), dtype)
    }

    pub(super) fn anchors(&self) -> usize {
        self.shape[0]
    }

    #[track_caller]
    pub(super) fn matrices_in(&self, dtype: DType) -> Tensor<3> {
        check_parameter("weights", &self.values.dims(), &self.shape);
        let values = ops::cast(self.values.val(), dtype);
        let Some(interpolation) = &self.interpolation else { return values };
        let [anchors, outputs, inputs] = values.dims();
        let interpolation = interpolation.beside(&values).reshape([self.degrees, anchors]);
        crate::ops::matmul(interpolation, values.flatten(1, 2)).reshape([
            self.degrees,
            outputs,
            inputs,
        ])
    }
}
