//! Takes any of the spectral models one step on: SIL3, and then a filter on the highest degrees.

use burn::{config::Config, module::Module, tensor::Tensor};

use crate::{
    ComplexTensor, Error, Grid, RealSht, ShtConfig,
    dynamics::{Rollout, SplitEquations, State, TensorMap, sil3},
    error::{check_not_negative, check_positive},
    ops::DegreeFactors,
};

/// The transform of the triangular truncation Tn, which keeps the degrees up to n, on its usual grid.
///
/// ```
/// # use burn_harmonics::atmosphere::triangular;
/// assert_eq!(triangular(42).grid().shape(), [64, 128]);
/// ```
pub fn triangular(truncation: usize) -> ShtConfig {
    let band_limit = truncation.saturating_add(1);
    ShtConfig::new(Grid::dealiased(band_limit)).with_band_limit(band_limit)
}

/// A model that a [`Stepper`] can take on. Each tensor of its state is the coefficients of real fields.
pub trait Equations: SplitEquations + Module + 'static {
    /// The transform that those coefficients belong to.
    fn transform(&self) -> &RealSht;
}

/// A semi-implicit time step with [`sil3`], followed by a spectral filter.
///
/// The filter multiplies degree ℓ by exp(−(h / τ) (ℓ / L)ᵖ), for a step of h seconds. Without it,
/// enstrophy would pile up at the band-limit. The defaults are Dinosaur's.
///
/// A step must be short enough to follow the wind. On Earth that is about 1,800 s at T21 and T31, 1,200 s at
/// T42 and 600 s at T85.
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct Stepper {
    /// The length h of a step.
    pub seconds: f64,
    /// The time τ of the filter, in seconds. With `None` there is no filter.
    #[config(default = "Some(0.010938 / (2.0 * 7.292e-5))")]
    pub filter_seconds: Option<f64>,
    /// The power p of the filter. A high one spares all but the last degrees, and 4 is much like ∇⁴.
    #[config(default = 36.0)]
    pub filter_power: f64,
}

impl Stepper {
    fn check(&self) -> Result<(), Error> {
        check_positive("the length of a step", self.seconds)?;
        check_not_negative("the filter's power", self.filter_power)?;
        self.filter_seconds
            .map_or(Ok(()), |time| check_positive("the filter's time", time).map(drop))
    }

    /// Takes one step. It does not check that the result is finite.
    ///
    /// # Panics
    /// If a time is not positive, or the state has the wrong shape.
    #[track_caller]
    pub fn step<E: Equations>(&self, equations: &E, state: E::State) -> E::State {
        struct Filter<'a>(&'a RealSht, DegreeFactors);

        impl TensorMap for Filter<'_> {
            fn apply<const D: usize>(&mut self, floats: Tensor<D>) -> Tensor<D> {
                self.0.scale(ComplexTensor::from_interleaved(floats), &self.1).into_interleaved()
            }
        }

        if let Err(error) = self.check() {
            panic!("{error}");
        }
        let state = sil3(equations, state, self.seconds);
        let Some(time) = self.filter_seconds else { return state };
        let sht = equations.transform();
        let degrees = sht.band_limit();
        let decay =
            |l: f64| (-self.seconds / time * (l / degrees as f64).powf(self.filter_power)).exp();
        state.map_tensors(&mut Filter(sht, DegreeFactors::new(degrees, decay)))
    }

    /// Takes the steps of `rollout`, so that the gradient of the result needs little memory.
    ///
    /// For a loss at several steps, call [`step`](Self::step) in [`Rollout::run_with_loss`].
    ///
    /// # Errors
    /// [`Error::Unstable`] if the run blows up. Also if a time is not positive, the first state is not
    /// finite, or the rollout is refused.
    ///
    /// # Panics
    /// If the state has the wrong shape.
    pub fn run<E: Equations>(
        &self,
        equations: &E,
        state: E::State,
        rollout: &Rollout,
    ) -> Result<E::State, Error> {
        self.check()?;
        let stepper = self.clone();
        let result = rollout.run(equations, state.clone(), move |equations, state, _| {
            stepper.step(equations, state)
        });
        let Err(Error::NotFinite { step }) = result else { return result };
        if !crate::dynamics::is_finite(&state) {
            return Err(Error::InvalidOptions {
                reason: "the first state of a run is not finite".into(),
            });
        }
        let truncation = equations.transform().band_limit() - 1;
        Err(Error::Unstable { step, seconds: self.seconds, truncation })
    }
}
