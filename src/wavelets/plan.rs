//! The wavelet transform as users see it.

use std::{fmt, iter, sync::Arc};

use burn::tensor::{DType, Device, Tensor};

use super::{
    band::Band,
    config::{MEMORY_BUDGET, WaveletConfig, check_memory},
    filter::Filter,
    maps::{WaveletMaps, WaveletScale},
    tiling::Scales,
};
use crate::{
    ComplexField, ComplexTensor, Error, FieldKind, RealField, Sht,
    ops::{self, Triangle},
    transform::{Floats, check_shape},
    util::parameterless,
};

/// A plan for scale-discretised directional wavelets, built by [`WaveletConfig`].
///
/// Wʲ(α, β, γ) = Σ fₗₘ · conj ψʲₗₙ · e^(imα) dˡₘₙ(β) e^(inγ), with ψʲₗₙ = √((2ℓ+1)/8π²) · κⱼ(ℓ) · ζₗₙ
///
/// So Wʲ is the field's correlation with a wavelet that is moved to θ = β and φ = α, and turned by γ.
/// κⱼ is a smooth window from degree λʲ⁻¹ to λʲ⁺¹, and j runs from J₀ until λʲ reaches L. Along a
/// circle about its centre, a wavelet varies as cosᴺ⁻¹. The conventions are those of s2wav.
///
/// Scale j lies on a grid of the field's kind with the band-limit min(⌈λʲ⁺¹⌉, L), where scale 0
/// counts as scale 1. For HEALPix and given rings that grid is Gaussian, so synthesis stays exact.
/// A scale that holds none of the field's degrees has maps of zeros.
///
/// Every method takes any leading axes, keeps its input's float type and device, and is
/// differentiable. A plan is cheap to clone, and can be a field of a Burn `Module`.
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use burn_harmonics::{Grid, ShtConfig, WaveletConfig, WaveletMaps};
///
/// let device = Device::flex();
/// let wavelets = WaveletConfig::new(ShtConfig::new(Grid::gl(16)), 3).init_real(&device)?;
/// let mut maps: WaveletMaps<Tensor<4>> = wavelets.forward(Tensor::<3>::ones([2, 16, 31], &device));
/// assert_eq!(maps.scales[2].dims(), [2, 5, 8, 15]);
/// maps.scales[4] = maps.scales[4].zeros_like(); // drops the finest detail
/// let smooth: Tensor<3> = wavelets.inverse(maps);
/// assert!((smooth - 1.0).abs().max().into_scalar::<f32>() < 1e-5);
/// # Ok::<(), burn_harmonics::Error>(())
/// ```
///
/// # Panics
/// Every method panics if a shape or a count is wrong, or if the maps do not have one more axis than
/// the field.
#[derive(Clone)]
pub struct Wavelets<K: FieldKind = ComplexField> {
    sht: Sht<K>,
    /// The scaling part, and then each scale.
    parts: Arc<[WaveletScale]>,
}

/// A plan for real fields, whose maps are real too.
pub type RealWavelets = Wavelets<RealField>;

impl WaveletConfig {
    /// Builds a plan for complex fields of any spin, and checks that it can run on `device`.
    ///
    /// # Errors
    /// If [`ShtConfig::init`](crate::ShtConfig::init) would refuse the options or the device, if an
    /// option is out of its range, if no scale holds any degree, or if one field's maps would pass
    /// the memory budget.
    pub fn init(&self, device: &Device) -> Result<Wavelets, Error> {
        self.build(device)
    }

    /// Builds a plan for real fields, which costs half as much.
    ///
    /// # Errors
    /// If [`init`](Self::init) would refuse the config or the device, or the spin is not 0.
    pub fn init_real(&self, device: &Device) -> Result<RealWavelets, Error> {
        self.build(device)
    }

    fn build<K: FieldKind>(&self, device: &Device) -> Result<Wavelets<K>, Error> {
        let sht: Sht<K> = self.sphere.shared_for_analysis(device)?;
        let scales = Scales::new(sht.band_limit(), self.dilation, self.lowest_scale, 1)?;
        scales.check_directions(self.azimuthal_limit)?;
        let floats = |limit: usize, orientations: usize| {
            let [rows, columns] = self.sphere_at(limit).grid().shape();
            rows as f64 * columns as f64 * (orientations * K::Field::<1>::WIDTH) as f64
        };
        let limits = scales.all().map(|scale| scales.band_limit(scale));
        let total = floats(scales.scaling_band_limit(), 1)
            + limits.map(|limit| floats(limit, self.orientations_at(limit))).sum::<f64>();
        check_memory(total, self.memory_budget.unwrap_or(MEMORY_BUDGET))?;

        let lowest_degree = sht.lowest_degree().max(sht.spin().unsigned_abs() as usize);
        let part = |(index, mut kernel): (usize, Vec<f64>)| {
            kernel.iter_mut().take(lowest_degree).for_each(|value| *value = 0.0);
            let sphere = self.sphere_at(kernel.len());
            let orientations = if index == 0 { 1 } else { self.orientations_at(kernel.len()) };
            let filter = if index == 0 {
                Filter::isotropic(&kernel, sht.spin(), K::REAL)
            } else {
                Filter::wavelet(&kernel, self.azimuthal_limit, orientations, K::REAL)
            };
            let band = Band::new(&filter, &sphere, sht.order_limit(), device)?;
            Ok(WaveletScale {
                band,
                grid: sphere.grid().clone(),
                orientations,
                kernel: kernel.into(),
            })
        };
        let (scaling, kernels) = scales.kernels(self.tiling);
        let parts: Arc<[WaveletScale]> = iter::once(scaling)
            .chain(kernels)
            .enumerate()
            .map(part)
            .collect::<Result<_, Error>>()?;
        if parts[1..].iter().all(|scale| scale.band.is_empty()) {
            let reason = format!(
                "from scale {} up, none holds a degree below the band-limit {}",
                self.lowest_scale,
                sht.band_limit()
            );
            return Err(Error::NoScale { reason });
        }
        Ok(Wavelets { sht, parts })
    }
}

impl<K: FieldKind> Wavelets<K> {
    /// Analysis: the maps of a field `[.., rows, columns]`.
    #[track_caller]
    #[doc(alias = "analysis")]
    pub fn forward<const D: usize, const D2: usize>(
        &self,
        field: K::Field<D>,
    ) -> WaveletMaps<K::Field<D2>> {
        let floats = field.into_floats();
        let dtype = floats.dtype();
        let field = Floats::from_floats(ops::cast(floats, ops::full_precision(dtype)));
        self.analyse(self.sht.forward::<D>(field), dtype)
    }

    /// Splits a field into wavelet maps from its coefficients, as [`sht`](Self::sht) gives them.
    #[track_caller]
    #[doc(alias = "flm_to_analysis")]
    pub fn forward_from_coefficients<const D: usize, const D2: usize>(
        &self,
        coefficients: ComplexTensor<D>,
    ) -> WaveletMaps<K::Field<D2>> {
        let dtype = coefficients.dtype();
        self.analyse(coefficients.widened(), dtype)
    }

    /// Synthesis: the field whose maps these are.
    #[track_caller]
    #[doc(alias = "synthesis")]
    pub fn inverse<const D: usize, const D2: usize>(
        &self,
        maps: WaveletMaps<K::Field<D>>,
    ) -> K::Field<D2> {
        let dtype = widest_type(&maps);
        let field = self.sht.inverse::<D2>(self.synthesise::<D, D2>(maps));
        Floats::from_floats(ops::cast(field.into_floats(), dtype))
    }

    /// Puts a field together from its wavelet maps, and stops at its coefficients.
    #[track_caller]
    pub fn inverse_to_coefficients<const D: usize, const D2: usize>(
        &self,
        maps: WaveletMaps<K::Field<D>>,
    ) -> ComplexTensor<D2> {
        let dtype = widest_type(&maps);
        self.synthesise::<D, D2>(maps).cast(dtype)
    }

    /// The transform between a field and its coefficients.
    pub fn sht(&self) -> &Sht<K> {
        &self.sht
    }

    /// The scaling part, which holds the degrees below the lowest scale.
    pub fn scaling(&self) -> &WaveletScale {
        &self.parts[0]
    }

    /// The scales from J₀ up, which is from the coarsest to the finest.
    pub fn scales(&self) -> &[WaveletScale] {
        &self.parts[1..]
    }

    /// Takes coefficients in f32 or f64 to maps of this type.
    #[track_caller]
    fn analyse<const D: usize, const D2: usize>(
        &self,
        coefficients: ComplexTensor<D>,
        dtype: DType,
    ) -> WaveletMaps<K::Field<D2>> {
        check_ranks(D, D2);
        let found = coefficients.dims();
        let expected @ [degrees, columns] = self.sht.coefficient_shape();
        check_shape("coefficients", &expected, &found, self);
        let floats = coefficients.into_interleaved();
        let items = found[..D - 2].iter().product();
        let maps = |part: &WaveletScale| {
            let mut shape = [0; D2];
            shape[..D - 2].copy_from_slice(&found[..D - 2]);
            shape[D - 2..].copy_from_slice(&part.shape());
            shape[D2 - 1] *= K::Field::<D2>::WIDTH;
            let maps = if items == 0 {
                ops::reshape_empty(floats.clone(), shape)
            } else {
                part.band
                    .maps(floats.clone().reshape([items, 1, degrees, 2 * columns]))
                    .reshape(shape)
            };
            Floats::from_floats(ops::cast(maps, dtype))
        };
        WaveletMaps::new(maps(self.scaling()), self.scales().iter().map(maps).collect())
    }

    /// Takes wavelet maps to their field's coefficients, in f32 or f64.
    #[track_caller]
    fn synthesise<const D: usize, const D2: usize>(
        &self,
        maps: WaveletMaps<K::Field<D>>,
    ) -> ComplexTensor<D2> {
        let dtype = ops::full_precision(widest_type(&maps));
        let WaveletMaps { scaling, scales } = maps;
        check_ranks(D2, D);
        let expected = self.scales().len();
        let found = scales.len();
        assert!(
            expected == found,
            "expected the maps of {expected} scales, found {found}, in {self:?}"
        );
        let all: Vec<Tensor<D>> =
            iter::once(scaling).chain(scales).map(Floats::into_floats).collect();
        let first = all[0].dims();
        for (part, maps) in self.parts.iter().zip(&all) {
            let mut expected = first;
            let mut found = maps.dims();
            expected[D - 3..].copy_from_slice(&part.shape());
            found[D - 1] /= K::Field::<D>::WIDTH;
            assert!(
                expected == found,
                "expected maps of shape {expected:?}, found {found:?}, in {self:?}"
            );
        }
        let [degrees, columns] = self.sht.coefficient_shape();
        let mut shape = [0; D2];
        shape[..D - 3].copy_from_slice(&first[..D - 3]);
        shape[D - 3..].copy_from_slice(&[degrees, 2 * columns]);
        let items: usize = first[..D - 3].iter().product();
        if items == 0 {
            return ComplexTensor::from_interleaved(ops::reshape_empty(all[0].clone(), shape));
        }
        let terms = self.parts.iter().zip(all).flat_map(|(part, maps)| {
            let sizes = maps.dims();
            let maps =
                ops::cast(maps, dtype).reshape([items, sizes[D - 3], sizes[D - 2], sizes[D - 1]]);
            part.band.coefficients(maps)
        });
        // The sum grows with its terms, so the coarse scales cost little.
        let orders = self.sht.order_limit();
        let padded = |x: Tensor<4>, degrees: usize| {
            Triangle { degrees, orders: orders.min(degrees), lowest_degree: 0, real: K::REAL }
                .resize(x)
        };
        let sum = terms.reduce(|sum, term| {
            let degrees = sum.dims()[2].max(term.dims()[2]);
            padded(sum, degrees) + padded(term, degrees)
        });
        let sum = padded(sum.expect("a plan has a scale that is not empty"), degrees);
        ComplexTensor::from_interleaved(sum.reshape(shape))
    }
}

fn widest_type<const D: usize>(maps: &WaveletMaps<impl Floats<D>>) -> DType {
    let types = maps.scales.iter().map(|scale| scale.clone().into_floats().dtype());
    types.fold(maps.scaling.clone().into_floats().dtype(), ops::common_type)
}

#[track_caller]
fn check_ranks(field: usize, maps: usize) {
    assert!(
        field >= 2 && maps == field + 1,
        "expected a field of rank 2 or more, and maps with one more axis, found ranks {field} and {maps}"
    );
}

impl<K: FieldKind> fmt::Debug for Wavelets<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct(if K::REAL { "RealWavelets" } else { "Wavelets" })
            .field("grid", &format_args!("{}", self.sht.grid()))
            .field("band_limit", &self.sht.band_limit())
            .field("spin", &self.sht.spin())
            .field("scales", &self.scales().len())
            .field("orientations", &self.parts[self.parts.len() - 1].orientations)
            .finish_non_exhaustive()
    }
}

parameterless!(Wavelets<K>, K: FieldKind);
