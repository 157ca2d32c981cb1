//! A field at the samples of its grid after they have moved along great circles, as in lensing.
//!
//! The values come from the non-uniform FFT, and are turned back into each sample's own frame. Their gradient
//! by the displacement cannot pass through θ and φ, which have none at a pole, nor through the displacement's
//! direction, which has none at zero. So it comes from the fields ðf and ð̄f at the same points, which are the
//! covariant derivative of f. That costs two more complex fields, or one for a real field.

use std::sync::Arc;

use burn::tensor::{Tensor, TensorData};

use super::{
    config::PointsConfig,
    geodesics::{Arrivals, Origins},
    gridded::Gridded,
    positions::{self, HostFloats},
    sets::{fields_of, joined},
};
use crate::{
    ComplexTensor, FieldKind, Sht, layout,
    ops::{self, DegreeFactors, Direction, Operand, Program, Recording, Sites, Term},
    stages::Torus,
    transform::{Floats, check_shape},
    util::limits,
};

impl<K: FieldKind> Sht<K> {
    /// Synthesis at the grid's samples, after each has moved along a great circle.
    ///
    /// `east` and `north` are the components of each sample's move in radians, as `[.., rows, columns]`. A move
    /// may have any length, and may cross a pole. A field of spin s is then carried back along that circle,
    /// which turns it by s times the angle between the two frames.
    ///
    /// With the gradient of a potential as the displacement, this is gravitational lensing. With the wind
    /// times −Δt, it is a semi-Lagrangian step. With zeros, it is [`inverse`](Self::inverse).
    ///
    /// Any leading axes of the displacement must be the first ones of the coefficients, so that several fields
    /// can share it. The result is accurate to the rounding of its type, and is differentiable in all three
    /// inputs. That includes a move of zero, and one from or onto a pole. A NaN gives NaN at its own sample.
    ///
    /// The cost is that of [`evaluate`](Self::evaluate) at as many points. The displacement is read to the host.
    ///
    /// ```
    /// # use burn::tensor::{Device, Tensor};
    /// # use burn_harmonics::{Calculus, ComplexTensor, Grid, ShtConfig};
    /// # let device = Device::flex();
    /// let sphere = Calculus::new(&ShtConfig::new(Grid::healpix(8)), 1.0, &device)?;
    /// let sht = sphere.scalar();
    /// let source: ComplexTensor<2> = sht.random_coefficients(Tensor::<1>::ones([24], &device), 1);
    /// let potential: ComplexTensor<2> = sht.random_coefficients(Tensor::<1>::full([24], 1e-8, &device), 2);
    /// let [east, north] = sphere.gradient(potential);
    /// assert_eq!(sht.inverse_displaced(source, east, north).dims(), [1, 768]);
    /// # Ok::<(), burn_harmonics::Error>(())
    /// ```
    ///
    /// # Panics
    /// If a shape is wrong, the leading axes do not match, or the grid has over 2²⁹ samples. Also on a
    /// browser's GPU, which cannot wait for the displacement.
    #[track_caller]
    #[doc(alias = "lens", alias = "lensing", alias = "deflect", alias = "alm2lenmap")]
    #[doc(alias = "semi_lagrangian")]
    pub fn inverse_displaced<const D: usize, const P: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        east: Tensor<P>,
        north: Tensor<P>,
    ) -> K::Field<D> {
        let input_shape = coefficients.dims();
        let found = east.dims();
        check_shape("coefficients", &self.coefficient_shape(), &input_shape, self);
        check_shape("a displacement", &self.field_shape(), &found, self);
        assert!(
            found == north.dims(),
            "expected a northward displacement of shape {found:?}, found {:?}",
            north.dims()
        );
        assert!(
            P <= D && found[..P - 2] == input_shape[..P - 2],
            "expected a displacement whose leading axes start {input_shape:?}, found {found:?}"
        );
        let [rows, columns] = self.field_shape();
        let count = rows * columns;
        assert!(count <= limits::POINTS, "at most 2²⁹ samples can be displaced, found {count}");

        let mut shape = input_shape;
        (shape[D - 2], shape[D - 1]) = (rows, columns * <K::Field<D> as Floats<D>>::WIDTH);
        let floats = coefficients.into_interleaved();
        if shape.contains(&0) {
            return Floats::from_floats(ops::reshape_empty(floats, shape));
        }
        let [groups, fields] =
            [&input_shape[..P - 2], &input_shape[P - 2..D - 2]].map(|axes| axes.iter().product());
        let components = [east, north].map(|component| {
            let dtype = ops::full_precision(component.dtype());
            ops::reshape(ops::cast(component, dtype), [groups, 1, 1, count])
        });
        Floats::from_floats(ops::in_full_precision(floats, |floats| {
            let items = [groups, fields, input_shape[D - 2], 2 * input_shape[D - 1]];
            ops::reshape(self.displace_groups(ops::reshape(floats, items), components), shape)
        }))
    }

    /// Takes `[groups, fields, degrees, floats]` to `[groups · fields, 1, 1, floats]`, as one node of the graph.
    /// Each component of the displacement is `[groups, 1, 1, samples]`.
    fn displace_groups(&self, coefficients: Tensor<4>, [east, north]: [Tensor<4>; 2]) -> Tensor<4> {
        let mut recording = Recording::default();
        let (coefficients, coefficient_slot) = recording.input(coefficients);
        let (east, east_slot) = recording.input(east);
        let (north, north_slot) = recording.input(north);
        let is_move_wanted = east_slot.is_wanted() || north_slot.is_wanted();
        let coefficient_shape @ [groups, fields, ..] = coefficients.dims();

        let origins = Origins::new(self.grid(), self.rings());
        let mut moves = Vec::new();
        let mut values = Vec::new();
        for group in 0..groups {
            let components = [&east, &north].map(|component| fields_of(component, group));
            let group_move = Move::new(self, &origins, components, &coefficients, is_move_wanted);
            values.push(group_move.synthesise(fields_of(&coefficients, group)));
            if is_move_wanted || coefficient_slot.is_wanted() {
                moves.push(group_move);
            }
        }
        let values = joined(values, 0);
        let saved = is_move_wanted.then(|| [coefficients, values.clone()]);
        let [east_type, north_type] = [east.dtype(), north.dtype()];

        recording.finish(values, move |gradient, inputs| {
            let of_group =
                |all: &Tensor<4>, group: usize| all.clone().narrow(0, group * fields, fields);
            inputs.set(coefficient_slot, || {
                let parts =
                    (0..groups).map(|group| moves[group].adjoint(of_group(&gradient, group)));
                joined(parts.collect(), 0).reshape(coefficient_shape)
            });
            let Some([coefficients, values]) = &saved else { return };
            let by_move = |group: usize| {
                let [values, gradient] = [values, &gradient].map(|all| of_group(all, group));
                moves[group].gradient(fields_of(coefficients, group), values, gradient).into()
            };
            let (by_east, by_north): (Vec<_>, Vec<_>) = (0..groups).map(by_move).unzip();
            inputs.set(east_slot, || ops::cast(joined(by_east, 0), east_type));
            inputs.set(north_slot, || ops::cast(joined(by_north, 0), north_type));
        })
    }
}

/// One displacement of a plan's grid. Its tensors are outside autodiff, and its fields are `[fields, 1, 1, floats]`.
struct Move<K: FieldKind> {
    sht: Sht<K>,
    /// The eastward and the northward component.
    components: [Tensor<4>; 2],
    sites: Arc<Sites>,
    /// The complex phase that carries a field of spin 1 back to each sample, if anything needs it.
    turns: Option<Tensor<4>>,
}

impl<K: FieldKind> Move<K> {
    /// Follows the samples. The turns take the device and the type of `beside`.
    fn new(
        sht: &Sht<K>,
        origins: &Origins,
        components: [Tensor<4>; 2],
        beside: &Tensor<4>,
        needs_gradient: bool,
    ) -> Self {
        let with_turns = needs_gradient || sht.spin() != 0;
        let [east, north] = components.clone().map(HostFloats::read);
        let Arrivals { points, turns } =
            origins.displace(east.values(), north.values(), with_turns);
        let grid = Torus::grid(&sht.plan.spec.theta);
        let sites = Arc::new(Sites::new(grid, &positions::fold(&points).points));
        let turns = with_turns.then(|| {
            let data = TensorData::new(turns.into_flattened(), [1, 1, 1, 2 * points.len()]);
            Tensor::from_data(data, (&beside.device(), beside.dtype()))
        });
        Self { sht: sht.clone(), components, sites, turns }
    }

    /// Multiplies complex values by a whole power of the turn.
    fn turned(&self, values: Tensor<4>, power: i32) -> Tensor<4> {
        let Some(turns) = self.turns.clone().filter(|_| power != 0) else { return values };
        let program = Program::of(|[re, im, cos, sin]| {
            let turn = [cos, if power > 0 { sin } else { -sin }];
            complex_product([re, im], complex_power(turn, power.unsigned_abs()))
        });
        let [turned] = program.apply(vec![Operand::complex(values), Operand::complex(turns)], [2]);
        turned
    }

    fn synthesise(&self, coefficients: Tensor<4>) -> Tensor<4> {
        let torus = self.sht.torus(PointsConfig::new().window(coefficients.dtype()));
        let values = Gridded::new(torus, self.sites.clone()).run(coefficients, Direction::Up);
        self.turned(values, self.sht.spin())
    }

    fn adjoint(&self, values: Tensor<4>) -> Tensor<4> {
        let torus = self.sht.torus(PointsConfig::new().window(values.dtype()));
        let values = self.turned(values, -self.sht.spin());
        Gridded::new(torus, self.sites.clone()).run(values, Direction::Down)
    }

    /// The displaced field ðf if `shift` is 1, or ð̄f if it is −1. It is `None` if no degree has that spin.
    fn derivative(&self, coefficients: Tensor<4>, shift: i32) -> Option<ComplexTensor<4>> {
        let spin = self.sht.spin() + shift;
        let degrees = self.sht.band_limit();
        if spin.unsigned_abs() as usize >= degrees {
            return None;
        }
        let window = PointsConfig::new().window(coefficients.dtype());
        let sign = f64::from(shift);
        let factors =
            DegreeFactors::of_spin_shift(degrees, sign * f64::from(self.sht.spin()), sign);
        let scaled = self.sht.scale(ComplexTensor::from_interleaved(coefficients), &factors);
        let whole = if K::REAL { layout::real_to_complex(scaled) } else { scaled };
        let gridded = Gridded::new(self.sht.torus_of_spin(window, spin), self.sites.clone());
        let values = gridded.run(whole.into_interleaved(), Direction::Up);
        Some(ComplexTensor::from_interleaved(self.turned(values, spin)))
    }

    /// The gradient by the eastward and by the northward component, given that by the displaced `values`.
    fn gradient(
        &self,
        coefficients: Tensor<4>,
        values: Tensor<4>,
        by_values: Tensor<4>,
    ) -> [Tensor<4>; 2] {
        // Moving the end point by J = south + i·east changes a value by −(conj J · ðf + J · ð̄f) / 2. So the
        // gradient by J is this sum over the fields. For a real field, its two terms are equal.
        let samples = self.components[0].dims()[3];
        let dtype = values.dtype();
        let mut slope = ComplexTensor::zeros([1, 1, 1, samples], (&values.device(), dtype));
        let mut twist = Tensor::zeros([1; 4], (&values.device(), dtype));
        let raised = self.derivative(coefficients.clone(), 1);
        if K::REAL {
            slope = raised.map_or(slope, |raised| (raised * -by_values).sum_dim(0));
        } else {
            let by_values = ComplexTensor::from_interleaved(by_values);
            let of_raised = raised.map(|raised| by_values.clone().conj() * raised);
            let of_lowered =
                self.derivative(coefficients, -1).map(|lowered| by_values.clone() * lowered.conj());
            for terms in of_raised.into_iter().chain(of_lowered) {
                slope = slope + terms.sum_dim(0) * -0.5;
            }
            // This is the gradient by the angle through which the frame turns.
            let products = by_values.conj() * ComplexTensor::from_interleaved(values);
            twist = ops::long_sum(products.im(), 0) * -f64::from(self.sht.spin());
        }
        let [east, north] =
            self.components.clone().map(|part| Operand::real(ops::cast(part, dtype)));
        let operands =
            vec![east, north, Operand::complex(slope.into_interleaved()), Operand::real(twist)];
        Program::of(through_the_geodesic).apply(operands, [1, 1])
    }
}

/// Takes the gradients by the end point and by the turn of the frame to that by the eastward and the northward
/// displacement.
///
/// Let the move have the length a. A small change along the move shifts the end point by just that much. A
/// change across it shifts the end point by sin a / a times as much. It also turns the frame, by the area between
/// the old and the new path, which is (1 − cos a) / a times the change.
fn through_the_geodesic([east, north, by_south, by_east, twist]: [Term; 5]) -> [Term; 2] {
    let length = (east.square() + north.square()).sqrt();
    let divisor = length.choose(length, 1.0);
    let [heading_east, heading_north] = [east / divisor, north / divisor];
    let half_sine = (0.5 * length).sin();
    let shrinking = length.choose(length.sin() / divisor, 1.0);
    let sweep = 2.0 * half_sine.square() / divisor * twist;
    let forward = (1.0 - shrinking) * (heading_east * by_east - heading_north * by_south);
    [
        shrinking * by_east + forward * heading_east - sweep * heading_north,
        forward * heading_north - shrinking * by_south + sweep * heading_east,
    ]
}

fn complex_product<'a>([a, b]: [Term<'a>; 2], [c, d]: [Term<'a>; 2]) -> [Term<'a>; 2] {
    [a * c - b * d, a * d + b * c]
}

/// A complex number to a power of 1 or more.
fn complex_power(base: [Term; 2], power: u32) -> [Term; 2] {
    if power == 1 {
        return base;
    }
    let root = complex_power(base, power / 2);
    let square = complex_product(root, root);
    if power.is_multiple_of(2) { square } else { complex_product(square, base) }
}
