//! The matrix A of a fit, as maps between tensors that are outside autodiff.

use burn::tensor::Tensor;

use crate::{ComplexTensor, FieldKind, Sht, ops::elementwise};

/// How coefficients `[items, sets, degrees, columns]` give the samples `[items, 1, rows, floats]`.
pub(in crate::spectral) trait Synthesis: Send + Sync + 'static {
    fn synthesise(&self, coefficients: ComplexTensor<4>) -> Tensor<4>;
    fn adjoint(&self, samples: Tensor<4>) -> ComplexTensor<4>;

    /// A faster way to synthesise, weigh twice and take the adjoint, if there is one and the fit is far
    /// from singular. It leaves out the factor 2 that a real field's adjoint has for m > 0.
    fn round_trip(&self) -> Option<&(dyn Fn(Tensor<4>) -> Tensor<4> + Send + Sync)> {
        None
    }
}

/// The matrix A, for one batch on one device.
pub(super) struct Problem<K: FieldKind> {
    /// The plan that says which coefficients are ignored.
    pub sht: Sht<K>,
    pub synthesis: Box<dyn Synthesis>,
    /// The root of each sample's weight.
    pub weight_roots: Tensor<4>,
    /// The factor that takes each unknown to its coefficient.
    pub factors: Tensor<4>,
    /// The entries of the penalty's rows, if there is a penalty. Those rows follow the samples along one axis.
    pub penalty_roots: Option<Tensor<4>>,
    pub samples: [usize; 4],
    pub unknowns: [usize; 4],
}

impl<K: FieldKind> Problem<K> {
    /// The coefficients that some unknowns stand for.
    pub fn coefficients(&self, x: Tensor<4>) -> ComplexTensor<4> {
        self.sht.clear(ComplexTensor::from_interleaved(self.times_factors(x)))
    }

    fn times_factors(&self, x: Tensor<4>) -> Tensor<4> {
        let [product] = elementwise([x, self.factors.clone()], |[x, factor]| [x * factor]);
        product
    }

    /// Multiplies each sample by the root of its weight. One of weight 0 gives 0, even if it is NaN.
    pub fn weigh(&self, samples: Tensor<4>) -> Tensor<4> {
        let inputs = [samples, self.weight_roots.clone()];
        let [weighed] = elementwise(inputs, |[sample, root]| [root.choose(sample * root, 0.0)]);
        weighed
    }

    /// The weighted samples, and then the penalty's rows for the unknowns `x`.
    pub fn rows(&self, samples: Tensor<4>, x: impl FnOnce() -> Tensor<4>) -> Tensor<4> {
        let data = self.weigh(samples);
        let Some(roots) = self.penalty_roots.clone() else { return data };
        let [penalties] = elementwise([x(), roots], |[x, root]| [x * root]);
        let flat = [self.samples[0] as i64, 1, 1, -1];
        Tensor::cat(vec![data.reshape(flat), penalties.reshape(flat)], 3)
    }

    /// Those of all rows that belong to the samples.
    pub fn sample_rows(&self, rows: Tensor<4>) -> Tensor<4> {
        if self.penalty_roots.is_none() {
            return rows;
        }
        rows.narrow(3, 0, item_size(self.samples)).reshape(self.samples)
    }

    /// Those of all rows that belong to the penalty, which there must be.
    pub fn penalty_rows(&self, rows: Tensor<4>) -> Tensor<4> {
        rows.narrow(3, item_size(self.samples), item_size(self.unknowns)).reshape(self.unknowns)
    }

    /// A times the unknowns.
    pub fn up(&self, x: Tensor<4>) -> Tensor<4> {
        self.rows(self.synthesis.synthesise(self.coefficients(x.clone())), || x)
    }

    /// Aᵀ times the rows.
    pub fn down(&self, rows: Tensor<4>) -> Tensor<4> {
        let samples = self.weigh(self.sample_rows(rows.clone()));
        let pull = self.synthesis.adjoint(samples).into_interleaved();
        let Some(roots) = self.penalty_roots.clone() else { return self.times_factors(pull) };
        let inputs = [pull, self.factors.clone(), self.penalty_rows(rows), roots];
        let [sum] = elementwise(inputs, |[pull, factor, row, root]| [pull * factor + row * root]);
        sum
    }

    /// [`up`](Self::up) and then [`down`](Self::down), through the `round_trip` of the synthesis.
    pub fn normal(&self, round_trip: impl Fn(Tensor<4>) -> Tensor<4>, x: Tensor<4>) -> Tensor<4> {
        let counts = self.sht.multiplicities().beside(&x);
        let inputs = [round_trip(self.times_factors(x.clone())), self.factors.clone(), counts];
        let [image] = elementwise(inputs, |[image, factor, count]| [image * factor * count]);
        let Some(roots) = self.penalty_roots.clone() else { return image };
        let [sum] = elementwise([image, roots, x], |[image, root, x]| [image + root * root * x]);
        sum
    }
}

fn item_size(shape: [usize; 4]) -> usize {
    shape[1..].iter().product()
}
