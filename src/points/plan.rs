//! A plan for fixed points, which sorts them once.

use std::{fmt, sync::Arc};

use burn::tensor::DType;

use super::{config::PointsConfig, gridded::Gridded, positions};
use crate::{
    ComplexField, ComplexTensor, Error, FieldKind, Sht,
    error::check_range,
    ops::{self, Direction, Sites},
    stages::Torus,
    transform::{Floats, check_shape},
    util::{limits, parameterless},
};

/// Synthesis at fixed scattered points, its adjoint, and a fit. [`Sht::at_points`] builds it.
///
/// Values are `[.., 1, points]`, like a HEALPix map, in the order in which the points were given.
/// Every method takes any leading axes, keeps its input's float type and device, and is
/// differentiable. Results have the same bits from run to run. A server's tensors pass through this
/// process's CPU.
///
/// It holds 28 bytes for each point, is cheap to clone, and can be a field of a Burn `Module`.
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use burn_harmonics::{Grid, LeastSquaresConfig, PointsConfig, ShtConfig};
///
/// let device = Device::flex();
/// let sht = ShtConfig::new(Grid::gl(4)).init_real(&device)?;
/// let places: Vec<[f64; 2]> = (0..200).map(|k| [f64::from(k) / 64.0, f64::from(k) * 2.4]).collect();
/// let stations = sht.at_points(&places, &PointsConfig::new().with_tolerance(1e-6))?;
/// let readings = Tensor::<2>::full([1, 200], 288.0, &device);
/// let fit = stations.least_squares(readings, None, &LeastSquaresConfig::new())?;
/// assert!((sht.inverse(fit) - 288.0).abs().max().into_scalar::<f32>() < 0.1);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
///
/// # Panics
/// Every method panics if the last two axes of its input have the wrong shape, or if its device
/// lacks the input's type or a buffer large enough for a grid of 2L × 4M.
#[derive(Clone)]
#[doc(alias = "nufft")]
pub struct PointSht<K: FieldKind = ComplexField> {
    pub(crate) sht: Sht<K>,
    count: usize,
    /// The non-uniform FFT with the window for f32, and with the window for f64.
    by_type: [Gridded; 2],
}

impl<K: FieldKind> Sht<K> {
    /// A plan with this one's degrees, orders and spin, for `points` of θ and φ in radians.
    ///
    /// # Errors
    /// [`Error::InvalidPoint`] for the first θ outside 0 to π, or φ that is not finite. Also if there
    /// is no point, there are over 2²⁹, or the tolerance is not positive.
    pub fn at_points(
        &self,
        points: &[[f64; 2]],
        config: &PointsConfig,
    ) -> Result<PointSht<K>, Error> {
        check_range("the number of points", points.len(), 1, limits::POINTS)?;
        config.check()?;
        positions::check(points)?;
        let sites = Arc::new(Sites::new(
            Torus::grid(&self.plan.spec.theta),
            &positions::fold(points).points,
        ));
        let gridded = |dtype| Gridded::new(self.torus(config.window(dtype)), sites.clone());
        Ok(PointSht {
            sht: self.clone(),
            count: points.len(),
            by_type: [DType::F32, DType::F64].map(gridded),
        })
    }
}

impl<K: FieldKind> PointSht<K> {
    /// Synthesis: Σ fₗₘ · ₛYₗₘ at each point. For a real field the sum includes m < 0.
    #[track_caller]
    #[doc(alias = "evaluate", alias = "synthesis_general")]
    pub fn inverse<const D: usize>(&self, coefficients: ComplexTensor<D>) -> K::Field<D> {
        self.apply(coefficients, Direction::Up)
    }

    /// The adjoint of [`inverse`](Self::inverse): Σ f · conj ₛYₗₘ over the points, unweighted.
    ///
    /// For a real field the orders m > 0 are doubled, since each stands for −m too.
    #[track_caller]
    #[doc(alias = "adjoint_synthesis_general")]
    pub fn inverse_adjoint<const D: usize>(&self, values: K::Field<D>) -> ComplexTensor<D> {
        self.apply(values, Direction::Down)
    }

    /// The last two axes of the values: 1, and the number of points.
    pub fn field_shape(&self) -> [usize; 2] {
        [1, self.count]
    }

    /// The last two axes of the coefficients.
    pub fn coefficient_shape(&self) -> [usize; 2] {
        self.sht.coefficient_shape()
    }

    #[track_caller]
    fn apply<const D: usize, In: Floats<D>, Out: Floats<D>>(
        &self,
        input: In,
        direction: Direction,
    ) -> Out {
        let (name, from, [rows, columns]) = match direction {
            Direction::Up => ("coefficients", self.coefficient_shape(), self.field_shape()),
            Direction::Down => ("values", self.field_shape(), self.coefficient_shape()),
        };
        let floats = input.into_floats();
        let mut shape = floats.dims();
        shape[D - 1] /= In::WIDTH;
        check_shape(name, &from, &shape, self);
        let fields = shape[..D - 2].iter().product();
        (shape[D - 2], shape[D - 1]) = (rows, columns * Out::WIDTH);
        if fields == 0 {
            return Out::from_floats(ops::reshape_empty(floats, shape));
        }
        Out::from_floats(ops::in_full_precision(floats, |floats| {
            let gridded = self.by_type[usize::from(floats.dtype() == DType::F64)].clone();
            let items = ops::reshape(floats, [fields, 1, from[0], from[1] * In::WIDTH]);
            let run = move |x, direction, _| gridded.run(x, direction);
            let found = ops::with_transpose(items, direction, [fields, 1, rows, shape[D - 1]], run);
            ops::reshape(found, shape)
        }))
    }
}

impl<K: FieldKind> fmt::Debug for PointSht<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PointSht")
            .field("points", &self.count)
            .field("band_limit", &self.sht.band_limit())
            .field("order_limit", &self.sht.order_limit())
            .field("spin", &self.sht.spin())
            .finish_non_exhaustive()
    }
}

parameterless!(PointSht<K>, K: FieldKind);
