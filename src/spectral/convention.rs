//! Coefficients in other normalisations and phases.

use std::f64::consts::{PI, SQRT_2};

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use crate::{
    ComplexTensor, layout,
    ops::{DegreeFactors, Mask, Triangle},
    util::Constant,
};

/// The size of the harmonics.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Normalisation {
    /// ∫ |Y|² dΩ = 1, as everywhere else in this crate.
    Orthonormal,
    /// ∫ |Y|² dΩ = 4π, as in geodesy.
    FourPi,
    /// ∫ |Y|² dΩ = 4π / (2ℓ+1), as in geomagnetism.
    Schmidt,
}

/// Another definition of the harmonics, to and from which coefficients can be converted.
///
/// Every method takes any leading axes and is differentiable. A wrong shape panics.
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use burn_harmonics::{Convention, Normalisation};
///
/// // The Gauss coefficients g and h of a dipole, by degree and then order.
/// let g = Tensor::<2>::from_floats([[0.0, 0.0], [-29351.8, -1410.8]], &Device::flex());
/// let h = Tensor::<2>::from_floats([[0.0, 0.0], [0.0, 4545.4]], &Device::flex());
/// let geomagnetic = Convention::new(Normalisation::Schmidt).with_condon_shortley(false);
/// assert_eq!(geomagnetic.import_cos_sin(g, h).dims(), [2, 2]);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Convention {
    normalisation: Normalisation,
    condon_shortley: bool,
}

/// What the columns of coefficients stand for.
#[derive(Clone, Copy, PartialEq)]
enum ColumnMeaning {
    Complex,
    Real,
    CosSin,
}

impl ColumnMeaning {
    fn of<const D: usize>(coefficients: &ComplexTensor<D>) -> Self {
        if layout::is_real_layout(coefficients) { Self::Real } else { Self::Complex }
    }
}

impl Convention {
    /// Harmonics of this size, with the Condon–Shortley phase.
    pub fn new(normalisation: Normalisation) -> Self {
        Self { normalisation, condon_shortley: true }
    }

    /// Whether the harmonics have the factor (−1)ᵐ. In geodesy and geomagnetism they do not.
    #[must_use]
    pub fn with_condon_shortley(self, condon_shortley: bool) -> Self {
        Self { condon_shortley, ..self }
    }

    /// Converts a complex field's `[.., L, 2M−1]` coefficients in this convention to the crate's.
    ///
    /// A real field's `[.., L, M]` needs [`import_real`](Self::import_real). It is recognised here
    /// if M is even, or if its entries are zero where that layout ignores them, and not where this one does.
    #[track_caller]
    pub fn import<const D: usize>(&self, coefficients: ComplexTensor<D>) -> ComplexTensor<D> {
        self.convert(ColumnMeaning::of(&coefficients), coefficients, 1)
    }

    /// Converts a complex field's coefficients from the crate's convention to this one, which
    /// undoes [`import`](Self::import).
    #[track_caller]
    pub fn export<const D: usize>(&self, coefficients: ComplexTensor<D>) -> ComplexTensor<D> {
        self.convert(ColumnMeaning::of(&coefficients), coefficients, -1)
    }

    /// Converts a real field's `[.., L, M]` coefficients of complex harmonics in this convention to
    /// the crate's.
    #[track_caller]
    pub fn import_real<const D: usize>(&self, coefficients: ComplexTensor<D>) -> ComplexTensor<D> {
        self.convert(ColumnMeaning::Real, coefficients, 1)
    }

    /// Converts a real field's coefficients from the crate's convention to this one, which undoes
    /// [`import_real`](Self::import_real).
    #[track_caller]
    pub fn export_real<const D: usize>(&self, coefficients: ComplexTensor<D>) -> ComplexTensor<D> {
        self.convert(ColumnMeaning::Real, coefficients, -1)
    }

    /// The crate's `[.., L, M]` coefficients of the real field Σ (Cₗₘ cos mφ + Sₗₘ sin mφ) Pₗₘ(cos θ).
    ///
    /// `cos` and `sin` are C and S, `[.., L, M]`. Each real harmonic has this convention's size.
    #[track_caller]
    pub fn import_cos_sin<const D: usize>(
        &self,
        cos: Tensor<D>,
        sin: Tensor<D>,
    ) -> ComplexTensor<D> {
        self.convert(ColumnMeaning::CosSin, ComplexTensor::new(cos, sin), 1)
    }

    /// Converts a real field's coefficients to this convention's cosine terms C and sine terms S,
    /// which undoes [`import_cos_sin`](Self::import_cos_sin).
    #[track_caller]
    pub fn export_cos_sin<const D: usize>(&self, coefficients: ComplexTensor<D>) -> [Tensor<D>; 2] {
        self.convert(ColumnMeaning::CosSin, coefficients, -1).parts()
    }

    /// Multiplies each float by its factor on import, to the `power` 1 or −1.
    #[track_caller]
    fn convert<const D: usize>(
        self,
        meaning: ColumnMeaning,
        x: ComplexTensor<D>,
        power: i32,
    ) -> ComplexTensor<D> {
        let real = meaning != ColumnMeaning::Complex;
        let is_cos_sin = meaning == ColumnMeaning::CosSin;
        let [degrees, columns] =
            if real { layout::real_shape(&x) } else { layout::complex_shape(&x) };
        let centre = if real { 0 } else { columns / 2 };
        let sizes = DegreeFactors::new(degrees, |l| {
            let square = match self.normalisation {
                Normalisation::Orthonormal => 1.0,
                Normalisation::FourPi => 4.0 * PI,
                Normalisation::Schmidt => 4.0 * PI / (2.0 * l + 1.0),
            };
            square.sqrt().powi(power)
        });
        let phases = Constant::new([1, 1, 2 * columns], move || {
            let factors = |column: usize| {
                let m = column.abs_diff(centre);
                let sign = if self.condon_shortley || m % 2 == 0 { 1.0 } else { -1.0 };
                let factor = sign * if is_cos_sin && m > 0 { SQRT_2.powi(-power) } else { 1.0 };
                [factor, if is_cos_sin { -factor } else { factor }]
            };
            (0..columns).flat_map(factors).collect()
        });
        let mask =
            Mask::new(Triangle { degrees, orders: columns - centre, lowest_degree: 0, real });
        x.in_full_precision(|x| {
            x.map_items(|items| mask.apply(items, Some(&sizes))).scaled_by(&phases)
        })
    }
}
