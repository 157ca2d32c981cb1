//! Values at points that may change from call to call, with gradients for the positions too.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::{
    config::PointsConfig,
    gridded::Gridded,
    positions::{self, HostFloats},
    sets::PointSets,
};
use crate::{
    ComplexTensor, Error, FieldKind, Sht,
    ops::{self, Cpu, Place, Sites},
    stages::Torus,
    transform::{Floats, check_shape},
    util::{block_on, expect_floats},
};

/// The fewest points to take at once. Fresh memory for many more would cost more than their sums. Each
/// share repeats the transform, so a large grid takes larger ones.
const SHARE: usize = 1 << 20;

impl<K: FieldKind> Sht<K> {
    /// Synthesis at any points, to the rounding of the type: `[.., L, columns]` to `[.., 1, points]`.
    ///
    /// `points` is `[.., points, 2]`, with θ and φ in radians. Any leading axes that it has must be
    /// the first ones of the coefficients, so that each item can have its own points. The result is
    /// differentiable in both inputs. The plan's grid is not used.
    ///
    /// A θ past a pole carries on down the other side, so an optimiser may cross one. A NaN gives
    /// NaN. [`try_evaluate`](Self::try_evaluate) refuses both, and takes a tolerance.
    ///
    /// A few points take a direct sum. More take a non-uniform FFT, which costs about one transform
    /// on a grid of 2L × 4M, and then a constant for each point. It sorts the points on the host, so
    /// for fixed ones [`at_points`](Self::at_points) is faster. A server always takes the direct sum,
    /// and so does a browser's GPU, except in [`try_evaluate_async`](Self::try_evaluate_async).
    ///
    /// ```
    /// # use burn::tensor::{Device, Tensor};
    /// # use burn_harmonics::{Grid, ShtConfig};
    /// # let device = Device::flex();
    /// let sht = ShtConfig::new(Grid::gl(8)).init_real(&device)?;
    /// let coefficients = sht.forward(Tensor::<2>::full([8, 15], 3.0, &device));
    /// let points = Tensor::<2>::from_floats([[0.0, 0.0], [1.2, 4.0]], &device);
    /// let values: Vec<f32> = sht.evaluate(coefficients, points).try_into_vec_as()?;
    /// assert!(values.iter().all(|value| (value - 3.0).abs() < 1e-5));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Panics
    /// If a shape is wrong, or the leading axes do not match.
    #[track_caller]
    #[doc(alias = "synthesis_general")]
    pub fn evaluate<const D: usize, const P: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        points: Tensor<P>,
    ) -> K::Field<D> {
        self.check_points(&coefficients, &points);
        self.evaluate_within(coefficients, points, None, &PointsConfig::new())
    }

    /// Finds a field's values at points within a chosen tolerance. Unlike
    /// [`evaluate`](Self::evaluate), it refuses a point that is not on the sphere.
    ///
    /// # Errors
    /// [`Error::InvalidPoint`] for the first θ outside 0 to π, or φ that is not finite. Also if the
    /// tolerance is not positive.
    ///
    /// # Panics
    /// If a shape is wrong, or the leading axes do not match.
    #[track_caller]
    pub fn try_evaluate<const D: usize, const P: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        points: Tensor<P>,
        config: &PointsConfig,
    ) -> Result<K::Field<D>, Error> {
        block_on(self.try_evaluate_async(coefficients, points, config))
    }

    /// Finds the values at points without blocking, as a browser must. It is otherwise
    /// [`try_evaluate`](Self::try_evaluate).
    #[track_caller]
    pub fn try_evaluate_async<const D: usize, const P: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        points: Tensor<P>,
        config: &PointsConfig,
    ) -> impl Future<Output = Result<K::Field<D>, Error>> {
        self.check_points(&coefficients, &points);
        async move {
            config.check()?;
            let angles = expect_floats(points.clone()).await;
            positions::check(angles.as_chunks().0)?;
            Ok(self.evaluate_within(coefficients, points, Some(&angles), config))
        }
    }

    #[track_caller]
    fn check_points<const D: usize, const P: usize>(
        &self,
        coefficients: &ComplexTensor<D>,
        points: &Tensor<P>,
    ) {
        let input_shape = coefficients.dims();
        let found = points.dims();
        check_shape("coefficients", &self.coefficient_shape(), &input_shape, self);
        assert!(
            (2..=D).contains(&P) && found[P - 1] == 2 && found[..P - 2] == input_shape[..P - 2],
            "expected points of shape [.., points, 2] whose leading axes start {input_shape:?}, found {found:?}"
        );
    }

    /// `angles` are the values of `points`, if they have been read.
    fn evaluate_within<const D: usize, const P: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        points: Tensor<P>,
        angles: Option<&[f64]>,
        config: &PointsConfig,
    ) -> K::Field<D> {
        let input_shape = coefficients.dims();
        let count = points.dims()[P - 2];
        let mut shape = input_shape;
        (shape[D - 2], shape[D - 1]) = (1, count * <K::Field<D> as Floats<D>>::WIDTH);
        let floats = coefficients.into_interleaved();
        if shape.contains(&0) {
            return Floats::from_floats(ops::reshape_empty(floats, shape));
        }
        let [groups, fields] =
            [&input_shape[..P - 2], &input_shape[P - 2..D - 2]].map(|axes| axes.iter().product());
        Floats::from_floats(ops::in_full_precision(floats, |floats| {
            let floats =
                ops::reshape(floats, [groups, fields, input_shape[D - 2], 2 * input_shape[D - 1]]);
            let points = points.reshape([groups, count, 2]);
            let can_wait = !cfg!(target_family = "wasm") || Cpu::of(&points.device()).is_some();
            let fast =
                (can_wait || angles.is_some()) && self.prefers_the_grid([groups, fields, count]);
            let found =
                fast.then(|| self.through_the_grid(&floats, &points, angles, config)).flatten();
            let direct = || {
                let dtype = ops::wider(floats.dtype(), points.dtype());
                self.point_sums().evaluate(floats, ops::cast(points, dtype))
            };
            ops::reshape(found.unwrap_or_else(direct), shape)
        }))
    }

    /// Compares rough nanoseconds on a CPU, without the θ stage that both methods share.
    fn prefers_the_grid(&self, sizes: [usize; 3]) -> bool {
        let [groups, fields, points] = sizes.map(|size| size as f64);
        let [degrees, orders] = self.coefficient_shape().map(|size| size as f64);
        let samples = Torus::grid(&self.plan.spec.theta).iter().product::<usize>() as f64;
        let samples = if K::REAL { samples } else { 2.0 * samples };
        let products = fields * orders * (0.1 * degrees * (degrees + points) + 10.0 * points);
        let direct = groups * (products + points * (1_000.0 + 30.0 * degrees));
        let fast = groups * (20_000.0 + fields * (3.0 * samples + 30.0 * points));
        fast < direct
    }

    /// `None` on a server, and on a GPU whose buffers are too small.
    fn through_the_grid(
        &self,
        coefficients: &Tensor<4>,
        points: &Tensor<3>,
        angles: Option<&[f64]>,
        config: &PointsConfig,
    ) -> Option<Tensor<3>> {
        let place = Place::with_kernels(&coefficients.device())?;
        let dtype = coefficients.dtype();
        let torus = self.torus(config.window(dtype));
        let grid = Torus::grid(&self.plan.spec.theta);
        let count = points.dims()[1];
        let on_host;
        let angles = match angles {
            Some(angles) => angles,
            None => {
                on_host = HostFloats::read(points.clone());
                on_host.values()
            }
        };
        let share_size = SHARE.max(2 * grid[0] * grid[1]);
        let mut sets = PointSets::new(coefficients.clone(), points.clone(), self.spin());
        for (group, places) in angles.as_chunks().0.chunks(count).enumerate() {
            for places in places.chunks(share_size) {
                let folded = positions::fold(places);
                let sites = Arc::new(Sites::new(grid, &folded.points));
                let gridded = Gridded::new(torus.clone(), sites);
                gridded.at_once(&place, dtype).ok()?;
                sets.evaluate(group, gridded, &folded.signs);
            }
        }
        Some(sets.finish())
    }
}
