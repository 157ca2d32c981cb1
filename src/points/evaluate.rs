//! Values at points that may change from call to call, with gradients for the positions too.

use std::{borrow::Cow, sync::Arc};

use burn::tensor::{Tensor, TensorData};

use super::{config::PointsConfig, gridded::Gridded, positions};
use crate::{
    ComplexTensor, Error, FieldKind, Sht,
    ops::{self, Cpu, Direction, Place, Recording, Sites},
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

    /// As [`evaluate`](Self::evaluate), within a tolerance, and for points on the sphere only.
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

    /// As [`try_evaluate`](Self::try_evaluate), for a browser.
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
        let (own, found) = (coefficients.dims(), points.dims());
        check_shape("coefficients", &self.coefficient_shape(), &own, self);
        assert!(
            (2..=D).contains(&P) && found[P - 1] == 2 && found[..P - 2] == own[..P - 2],
            "expected points of shape [.., points, 2] whose leading axes start {own:?}, found {found:?}"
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
        let (own, count) = (coefficients.dims(), points.dims()[P - 2]);
        let mut shape = own;
        (shape[D - 2], shape[D - 1]) = (1, count * <K::Field<D> as Floats<D>>::WIDTH);
        let floats = coefficients.into_interleaved();
        if shape.contains(&0) {
            return Floats::from_floats(ops::reshape_empty(floats, shape));
        }
        let [groups, fields] =
            [&own[..P - 2], &own[P - 2..D - 2]].map(|axes| axes.iter().product());
        Floats::from_floats(ops::in_full_precision(floats, |floats| {
            let floats = floats.reshape([groups, fields, own[D - 2], 2 * own[D - 1]]);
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
            found.unwrap_or_else(direct).reshape(shape)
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
        let ([groups, fields, rows, floats], count) = (coefficients.dims(), points.dims()[1]);
        let (local, dtype) = (Place::expect(&coefficients.device()).local()?, coefficients.dtype());
        let (torus, grid) = (self.torus(config.window(dtype)), Torus::grid(&self.plan.spec.theta));
        let share = SHARE.max(2 * grid[0] * grid[1]);
        let of_group = |group: usize| {
            let own = part(coefficients.clone(), 0, group, 1).reshape([fields, 1, rows, floats]);
            let of_share = |first: usize| {
                let places =
                    part(part(points.clone(), 0, group, 1), 1, first, share.min(count - first));
                let angles: Cow<[f64]> = match angles {
                    Some(all) => all[2 * (group * count + first)..][..2 * places.dims()[1]].into(),
                    None => block_on(expect_floats(places.clone())).into(),
                };
                let folded = positions::fold(angles.as_chunks().0);
                let gridded =
                    Gridded::new(torus.clone(), Arc::new(Sites::new(grid, &folded.points)));
                gridded.at_once(&local, dtype).ok()?;
                let values = differentiable(
                    gridded,
                    own.clone(),
                    places,
                    folded.signs,
                    self.spin() % 2 != 0,
                );
                Some(values.reshape([1, fields as i64, -1]))
            };
            Some(joined((0..count).step_by(share).map(of_share).collect::<Option<_>>()?, 2))
        };
        Some(joined((0..groups).map(of_group).collect::<Option<_>>()?, 0))
    }
}

/// As `narrow`, with no op if that is all.
fn part<const D: usize>(x: Tensor<D>, axis: usize, first: usize, count: usize) -> Tensor<D> {
    if count == x.dims()[axis] { x } else { x.narrow(axis, first, count) }
}

/// As `cat`, likewise.
fn joined(mut parts: Vec<Tensor<3>>, axis: usize) -> Tensor<3> {
    if parts.len() == 1 { parts.remove(0) } else { Tensor::cat(parts, axis) }
}

/// One set of points. Past a pole, θ runs backwards and a field of odd spin changes sign.
fn differentiable(
    gridded: Gridded,
    coefficients: Tensor<4>,
    points: Tensor<3>,
    signs: Vec<f64>,
    is_odd: bool,
) -> Tensor<4> {
    let mut recording = Recording::default();
    let (coefficients, coefficient_slot) = recording.input(coefficients);
    let (points, point_slot) = recording.input(points);
    let (shape, dtype) = (points.dims(), points.dtype());
    let values = gridded.run(coefficients.clone(), Direction::Up);
    let width = values.dims()[3] / shape[1];
    let table = |each: fn(f64) -> [f64; 2], floats: usize| {
        let table: Vec<f64> =
            signs.iter().flat_map(|&sign| each(sign).into_iter().take(floats)).collect();
        let data = TensorData::new(table, [1, 1, 1, floats * shape[1]]);
        Tensor::<4>::from_data(data, (&values.device(), values.dtype()))
    };
    let on_values = (is_odd && !signs.is_empty()).then(|| table(|sign| [sign; 2], width));
    let on_angles = (!signs.is_empty()).then(|| table(|sign| [sign, 1.0], 2));
    let kept = point_slot.is_wanted().then_some(coefficients);
    let signed =
        |x: Tensor<4>, signs: &Option<Tensor<4>>| signs.iter().cloned().fold(x, Tensor::mul);
    recording.finish(signed(values, &on_values), move |gradient, inputs| {
        let gradient = signed(gradient, &on_values);
        inputs.set(coefficient_slot, || gridded.run(gradient.clone(), Direction::Down));
        let Some(coefficients) = kept.clone() else { return };
        inputs.set(point_slot, || {
            let found = gridded.position_gradient(coefficients, gradient).reshape([1, 1, 1, -1]);
            ops::cast(signed(found, &on_angles).reshape(shape), dtype)
        });
    })
}
