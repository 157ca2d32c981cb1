//! The real harmonics on a GPU.
//!
//! A thread takes one order of one vector through all degrees, so neighbouring threads write neighbouring
//! harmonics. In the backward pass it sums its order's share of the vector's gradient, and a second launch
//! adds up the orders.

use std::{f64::consts::FRAC_1_SQRT_2, sync::Arc};

use burn::tensor::{DType, Tensor};
use burn_cubecl::CubeDevice;

use self::shader::{SizesLaunch, walk_degrees};
use super::definition::{Harmonics, range_scale};
use crate::{
    ops::{
        runtime::{
            Needs, Place, Recording,
            backends::cube::{Reads, run_on_gpu},
            gpu::{Buffer, Target, Work, launch},
        },
        sums::gpu::Sum,
    },
    util::LazyMap,
};

/// The kernel's table of numbers, on each device and in each type that has met it.
pub(super) type Uploads = LazyMap<(CubeDevice, DType), Buffer>;

pub(super) fn apply(
    device: &CubeDevice,
    harmonics: &Arc<Harmonics>,
    uploads: &Uploads,
    vectors: Tensor<2>,
) -> Tensor<2> {
    let [count, _] = vectors.dims();
    let dtype = vectors.dtype();
    let orders = harmonics.band_limit();
    Place::expect(&vectors.device()).require(Needs::items(3 * count * orders), dtype);
    let upload = || {
        let scale = range_scale(dtype.size());
        let constants = [scale, scale.recip(), FRAC_1_SQRT_2];
        let numbers = [&constants[..], &harmonics.gains, &harmonics.inverse_roots].concat();
        Target::new(device, dtype).upload_floats(&numbers)
    };
    let numbers = uploads.get_or_build((device.clone(), dtype), upload);
    let kernel = Kernel { harmonics: harmonics.clone(), numbers };

    let mut recording = Recording::default();
    let (vectors, slot) = recording.input(vectors);
    let forward = kernel.clone();
    let launch = move |target: &Target, read: &[Buffer], written: &[Buffer]| {
        forward.launch(target, &read[0], None, &written[0]);
    };
    let [values] =
        run_on_gpu(vec![vectors.clone()], Reads::Dense, [[count, orders * orders]], launch);
    recording.finish(values, move |gradient, found| {
        let kernel = kernel.clone();
        let launch = move |target: &Target, read: &[Buffer], written: &[Buffer]| {
            let shares = target.empty(3 * count * orders);
            kernel.launch(target, &read[0], Some(&read[1]), &shares);
            Sum::new(orders, 3).launch(target, &shares, &written[0]);
        };
        let [slopes] =
            run_on_gpu(vec![vectors.clone(), gradient], Reads::Dense, [[count, 3]], launch);
        found.set(slot, || slopes);
    })
}

#[derive(Clone)]
struct Kernel {
    harmonics: Arc<Harmonics>,
    numbers: Buffer,
}

impl Kernel {
    /// Writes the harmonics, or with their `gradient` each order's share of the vectors' gradient.
    fn launch(
        &self,
        target: &Target,
        vectors: &Buffer,
        gradient: Option<&Buffer>,
        output: &Buffer,
    ) {
        let Harmonics { is_solid, axes: [x, y, z], .. } = *self.harmonics;
        let orders = self.harmonics.band_limit();
        let threads = vectors.length / 3 * orders;
        let operations = orders * if gradient.is_some() { 30 } else { 12 };
        let read = gradient.unwrap_or(vectors);
        // Bounds: threads stop at the last vector, and their degrees and orders stay below the band-limit.
        launch!(
            target,
            Work::pass("real harmonics", threads, operations, &[read, output]),
            walk_degrees,
            [
                vectors.argument(),
                read.argument(),
                self.numbers.argument(),
                output.argument(),
                SizesLaunch::new(threads, orders, x, y, z, u32::from(is_solid))
            ],
            [gradient.is_some()]
        );
    }
}

/// The code that runs on the GPU.
mod shader {
    use cubecl::prelude::*;

    use crate::ops::runtime::gpu::{Groups, THREADS_OF_A_PASS};

    /// The table of numbers starts with the range's scale, its inverse and 1/√2. The gain of each degree
    /// follows from here, and then the inverse roots.
    const GAINS: usize = 3;

    #[derive(CubeLaunch, CubeType)]
    pub struct Sizes {
        pub threads: usize,
        pub orders: usize,
        /// The components that serve as x, y and z.
        pub x_axis: usize,
        pub y_axis: usize,
        pub z_axis: usize,
        pub is_solid: u32,
    }

    /// 1 / √(`first` · `second`), from the inverse roots that start at `roots`.
    #[cube]
    fn inverse_root<F: Float>(numbers: &[F], roots: usize, first: usize, second: usize) -> F {
        numbers[roots + first] * numbers[roots + second]
    }

    /// √(`first` · `second`).
    #[cube]
    fn root<F: Float>(numbers: &[F], roots: usize, first: usize, second: usize) -> F {
        F::cast_from(first * second) * inverse_root::<F>(numbers, roots, first, second)
    }

    #[cube(launch_unchecked, create_dummy_kernel)]
    pub fn walk_degrees<F: Float>(
        vectors: &[F],
        gradient: &[F],
        numbers: &[F],
        output: &mut [F],
        sizes: &Sizes,
        groups: &Groups,
        #[comptime] is_backward: bool,
        #[define(F)] _float: ElemType,
    ) {
        let group = groups.first + CUBE_POS;
        let thread = group * THREADS_OF_A_PASS + UNIT_POS as usize;
        if group >= groups.end || thread >= sizes.threads {
            terminate!();
        }
        let vector = thread / sizes.orders;
        let m = thread % sizes.orders;
        let roots = GAINS + sizes.orders;
        let large = numbers[0];
        let small = numbers[1];
        let zero = F::new(0.0);
        let one = F::new(1.0);

        // Find the direction. Dividing by a sum of magnitudes first keeps the squares within range.
        let mut x = vectors[3 * vector + sizes.x_axis];
        let mut y = vectors[3 * vector + sizes.y_axis];
        let mut z = vectors[3 * vector + sizes.z_axis];
        let size = x.abs() + y.abs() + z.abs();
        let is_zero = size == zero;
        let divisor = select(is_zero, one, size);
        x /= divisor;
        y /= divisor;
        z = select(is_zero, one, z / divisor);
        let norm = (x * x + y * y + z * z).sqrt();
        x /= norm;
        y /= norm;
        z /= norm;
        let length = size * norm;
        let inverse = select(is_zero, zero, one / (divisor * norm));
        let sign = select(z < zero, -one, one);
        let radius = sign * select(sizes.is_solid == 1 || is_zero, length, one);
        let drop = (x * x + y * y) / (one + z.abs());

        // Raise x + iy to the power m, and scale it up whenever it gets small.
        let mut cosine = F::new(1.0);
        let mut sine = F::new(0.0);
        let mut radial = F::new(1.0);
        let mut scales = 0u32;
        for order in 1..m + 1 {
            let odd = 2 * order - 1;
            let sectoral = F::cast_from(odd) * inverse_root::<F>(numbers, roots, odd, odd + 1);
            let factor = sign * select(order == 1, one, sectoral);
            let next = factor * (cosine * x - sine * y);
            sine = factor * (cosine * y + sine * x);
            cosine = next;
            radial *= radius;
            if cosine.abs() + sine.abs() < small {
                cosine *= large;
                sine *= large;
                scales += 1;
            }
        }

        let mut p = F::new(1.0);
        let mut difference = F::new(0.0);
        let mut by_x = F::new(0.0);
        let mut by_y = F::new(0.0);
        let mut by_z = F::new(0.0);
        let row = vector * sizes.orders * sizes.orders;
        // The backward pass pairs each degree with the gradient of the one above it.
        let shift = comptime![usize::from(is_backward)];
        for l in m..sizes.orders - shift {
            let shown = p * select(scales == 0, one, select(scales == 1, small, zero));
            let gain = radial * numbers[GAINS + l + shift];
            let re = shown * cosine * gain;
            let im = shown * sine * gain;
            let centre = row + (l + shift) * (l + shift + 1);
            if is_backward {
                let along = gradient[centre + m] * re + gradient[centre - m] * im;
                by_z += root::<F>(numbers, roots, l + 1 + m, l + 1 - m) * along;
                let up = select(m == 0, numbers[2], F::new(0.5))
                    * root::<F>(numbers, roots, l + m + 2, l + m + 1);
                by_x += up * (gradient[centre + m + 1] * re + gradient[centre - m - 1] * im);
                by_y += up * (gradient[centre - m - 1] * re - gradient[centre + m + 1] * im);
                if m > 0 {
                    let down = select(m == 1, numbers[2], F::new(0.5))
                        * root::<F>(numbers, roots, l - m + 2, l - m + 1);
                    let of_sine = select(m == 1, zero, gradient[centre - m + 1]);
                    by_x -= down * (gradient[centre + m - 1] * re + of_sine * im);
                    by_y -= down * (gradient[centre + m - 1] * im - of_sine * re);
                }
            } else {
                if m > 0 {
                    output[centre - m] = im;
                }
                output[centre + m] = re;
            }

            // Step to the next degree, and give a scale back once p is large.
            let q = inverse_root::<F>(numbers, roots, l + 1 + m, l + 1 - m);
            difference =
                q * (F::cast_from(l - m) * difference - F::cast_from(2 * l + 1) * drop * p);
            p = q * F::cast_from(l + 1 + m) * p + difference;
            radial *= radius;
            if scales > 0 && p.abs() > large {
                p *= small;
                difference *= small;
                scales -= 1;
            }
        }

        if is_backward {
            // A plain harmonic does not change along its vector.
            if sizes.is_solid == 0 {
                let along = by_x * x + by_y * y + by_z * z;
                by_x = (by_x - along * x) * inverse;
                by_y = (by_y - along * y) * inverse;
                by_z = (by_z - along * z) * inverse;
            }
            output[3 * thread + sizes.x_axis] = by_x;
            output[3 * thread + sizes.y_axis] = by_y;
            output[3 * thread + sizes.z_axis] = by_z;
        }
    }
}
