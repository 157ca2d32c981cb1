//! What every model needs of its sphere: the transforms, the latitudes and the Laplacian.

use burn::{
    module::{Param, ParamId},
    tensor::{DType, Device, Tensor},
};

use crate::{
    Calculus, ComplexTensor, Error, RealSht, ShtConfig,
    util::{Constant, parameterless},
};

#[derive(Clone, Debug)]
pub(super) struct Sphere {
    pub calculus: Calculus,
    /// The sine of the latitude of each row, or of each sample if a row is no ring.
    pub sin_latitude: Constant,
    /// The factor ℓ(ℓ+1) / a² of −∇² on each degree.
    pub stiffness: Constant,
}

parameterless!(Sphere);

impl Sphere {
    pub fn new(config: &ShtConfig, radius: f64, device: &Device) -> Result<Self, Error> {
        let calculus = Calculus::new(config, radius, device)?;
        let sht = calculus.scalar();
        if sht.plan.spec.synthesis_only || sht.lowest_degree() > 0 {
            let reason = "a model's transform needs its analysis, and every degree down to 0";
            return Err(Error::InvalidOptions { reason: reason.into() });
        }
        let rings = sht.grid().rings()?;
        let [rows, columns] = sht.field_shape();
        let (shape, sines): (_, Vec<f64>) = if rings.len() == rows {
            ([1, rows, 1], rings.iter().map(|ring| ring.colatitude.cos()).collect())
        } else {
            (
                [1, rows, columns],
                sht.grid().coordinates()?.iter().map(|[theta, _]| theta.cos()).collect(),
            )
        };
        Ok(Self {
            sin_latitude: Constant::new(shape, move || sines.clone()),
            stiffness: Constant::by_degree(sht.band_limit(), move |l| {
                l * (l + 1.0) / (radius * radius)
            }),
            calculus,
        })
    }

    /// The coefficients of no relief, as a parameter that needs no gradient.
    pub fn flat_ground(&self, device: &Device) -> Param<Tensor<4>> {
        let [degrees, orders] = self.calculus.scalar().coefficient_shape();
        Param::initialized(ParamId::new(), Tensor::zeros([1, 1, degrees, 2 * orders], device))
    }

    /// The interleaved coefficients of some heights.
    #[track_caller]
    pub fn relief(&self, heights: Tensor<2>) -> Tensor<4> {
        self.calculus.scalar().forward(heights).into_interleaved().unsqueeze()
    }
}

pub(super) fn floats(coefficients: &ComplexTensor<4>) -> Tensor<4> {
    coefficients.clone().into_interleaved()
}

pub(super) fn complex(floats: Tensor<4>) -> ComplexTensor<4> {
    ComplexTensor::from_interleaved(floats)
}

/// Panics unless a field of a state has so many layers, and the batch and the type of the `first` field.
#[track_caller]
pub(super) fn check_coefficients(
    sht: &RealSht,
    name: &str,
    field: &ComplexTensor<4>,
    layers: usize,
    first: &ComplexTensor<4>,
) {
    let [degrees, orders] = sht.coefficient_shape();
    let expected = [first.dims()[0].max(1), layers, degrees, orders];
    let found = field.dims();
    assert!(found == expected, "expected the {name} of shape {expected:?}, found {found:?}");
    let dtype = field.dtype();
    assert!(
        dtype == first.dtype() && matches!(dtype, DType::F32 | DType::F64),
        "expected a state all in f32 or all in f64, found the vorticity in {:?} and the {name} in {dtype:?}",
        first.dtype()
    );
}
