//! The operations of the sweep, and what each is given.

use burn::tensor::{Device, Tensor};
use burn_harmonics::{
    Calculus, ComplexTensor, Convention, DegreeBins, Grid, LeastSquaresConfig, ModeCoupling,
    Normalisation, PointSht, PointsConfig, Polarisation, RealField, Rotation, ShtConfig,
    WaveletConfig, WignerConfig, elementwise, layout, nn::*, num_complex::Complex64,
};

use super::{
    measure::{Case, Family, Input, Operands},
    operands::{Flat, POINTS, cases, fixed, joined, noise, scaled, warm},
};

/// The few samples of a coarse wavelet map share the gradient of the whole field, which must fit f16
/// on its way. A power of two changes no error in f32.
const COARSE_LOSS_SCALE: f64 = 1.0 / 1024.0;

/// Burn's product with a number panics on a GPU if the tensor is empty.
fn coarsely_weighted(field: Tensor<4>) -> Tensor<4> {
    if field.dims()[0] == 0 { field } else { field * COARSE_LOSS_SCALE }
}

pub struct Setting {
    pub grid: Grid,
    pub band_limit: usize,
}

impl Setting {
    pub fn config(&self) -> ShtConfig {
        ShtConfig::new(self.grid.clone()).with_band_limit(self.band_limit)
    }

    /// Fields with this many floats in a sample.
    pub fn fields(&self, channels: usize, width: usize) -> Input {
        let [rows, columns] = self.grid.shape();
        noise([1, channels, rows, width * columns])
    }

    /// The coefficients of real fields, and those of complex ones.
    pub fn coefficients(&self) -> [Input; 2] {
        let l = self.band_limit;
        [l, 2 * l - 1].map(|columns| noise([1, 1, l, 2 * columns]))
    }

    /// A plan for points along a spiral from pole to pole.
    fn stations(&self) -> PointSht<RealField> {
        let place = |index: usize| {
            [(1.0 - (2 * index + 1) as f64 / POINTS as f64).acos(), 2.4 * index as f64]
        };
        let places: Vec<_> = (0..POINTS).map(place).collect();
        self.config()
            .init_real(&Device::flex())
            .unwrap()
            .at_points(&places, &PointsConfig::new())
            .unwrap()
    }

    pub fn cases(&self, family: Family) -> Vec<Case> {
        let (cpu, l, grid) = (&Device::flex(), self.band_limit, || self.grid.clone());
        let (sht, spin) =
            (self.config().init_real(cpu).unwrap(), self.config().with_spin(-2).init(cpu).unwrap());
        let (field, complex_field, [half, whole]) =
            (self.fields(1, 1), self.fields(1, 2), self.coefficients());
        let (earth, spectrum) = (
            Calculus::new(&self.config(), 2.0, cpu).unwrap(),
            fixed(Input { mean: 2.0, ..noise([1, 1, 1, l]) }),
        );
        match family {
            Family::Sums => {
                let mean = AreaMeanConfig::new(grid()).init(cpu).unwrap();
                let [squared, absolute] = [Penalty::Squared, Penalty::Absolute].map(|penalty| {
                    AreaLossConfig::new(grid()).with_penalty(penalty).init(cpu).unwrap()
                });
                cases! { family, x;
                    "integrate", [sht], [warm(field)], sht.integrate(x.real(0));
                    "integrate, complex", [spin], [warm(complex_field)], spin.integrate(x.complex(0));
                    "AreaMean", [mean], [warm(field)], mean.forward(x.real(0));
                    "AreaLoss, squared", [squared], [warm(field); 2], squared.forward(x.real(0), x.real(1));
                    "AreaLoss, absolute", [absolute], [warm(field); 2], absolute.forward(x.real(0), x.real(1));
                    "ComplexTensor::mean", [], [warm(complex_field)], x.complex(0).mean();
                    "elementwise::sum", [], [Input { mean: 1e-3, ..scaled(field, 1e-3) }], elementwise::sum(x.real(0));
                }
            }
            Family::Spectra => {
                let loss =
                    SpectralLossConfig::new(self.config()).with_smoothness(0.5).init(cpu).unwrap();
                let coupling =
                    ModeCoupling::new(&[6.0, 1.0, 0.3, 0.1], l.min(512), [2, 2]).unwrap();
                let bins = DegreeBins::linear(coupling.band_limit(), 3).unwrap();
                let decoupling = coupling.decoupling(&bins).unwrap();
                let spectra = noise([1, 1, 4, coupling.band_limit()]);
                cases! { family, x;
                    "ModeCoupling::couple", [coupling], [spectra], coupling.couple(x.real(0));
                    "Decoupling::decouple", [decoupling], [spectra], decoupling.decouple(x.real(0));
                    "DegreeBins::average", [bins], [spectra], bins.average(x.real(0));
                    "power_spectrum", [sht], [scaled(half, 100.0)], sht.power_spectrum::<4, 3>(x.complex(0));
                    "cross_spectrum", [spin], [whole; 2], spin.cross_spectrum::<4, 3>(x.complex(0), x.complex(1));
                    "inner_product", [sht], [Input { mean: 0.01, ..scaled(half, 0.01) }; 2], sht.inner_product::<4, 2>(x.complex(0), x.complex(1));
                    "SpectralLoss", [loss], [warm(field); 2], loss.forward(x.real(0), x.real(1));
                }
            }
            Family::Norms => {
                let norm = AreaNormConfig::new(grid(), 1).init(cpu).unwrap();
                cases! { family, x; "AreaNorm", [norm], [warm(field)], x.layer(&norm).forward(x.real(0)); }
            }
            Family::Phases => {
                let (rotation, angles) =
                    (Rotation::new(l, cpu).unwrap(), fixed(scaled(noise([1, 1, 1, 3]), 6.0)));
                let (points, small) = (
                    fixed(Input { mean: 3.0, ..scaled(noise([1, 1, POINTS, 2]), 3.0) }),
                    scaled(half, 0.1),
                );
                let stations = self.stations();
                let step = fixed(scaled(field, 0.3));
                let steps = |x: &Operands, first: usize| {
                    [first, first + 1].map(|index| x.real(index).flatten::<2>(0, 2))
                };
                cases! { family, x;
                    "inverse_displaced", [sht], [small, step, step], { let [east, north] = steps(x, 1); sht.inverse_displaced(x.complex(0), east, north) };
                    "inverse_displaced, spin", [spin], [scaled(whole, 0.1), step, step], { let [east, north] = steps(x, 1); spin.inverse_displaced(x.complex(0), east, north) };
                    "wind_displaced", [earth], [half, half, step, step], { let [east, north] = steps(x, 2); earth.wind_displaced(x.complex(0), x.complex(1), east, north) };
                    "PointSht::inverse", [stations], [half], stations.inverse(x.complex(0));
                    "PointSht::inverse_adjoint", [stations], [noise([1, 1, 1, POINTS])], stations.inverse_adjoint(x.real(0));
                    "rotate", [rotation], [whole, angles], rotation.rotate(x.complex(0), x.row(1));
                    "rotate_real", [rotation], [half, angles], rotation.rotate_real(x.complex(0), x.row(1));
                    "evaluate", [sht], [half, points], sht.evaluate(x.complex(0), x.points(1));
                    "evaluate, spin", [spin], [whole, points], spin.evaluate(x.complex(0), x.points(1));
                    "wind_at", [earth], [half, half, points], earth.wind_at(x.complex(0), x.complex(1), x.points(2));
                    "gradient_at", [earth], [small, points], earth.gradient_at(x.complex(0), x.points(1));
                }
            }
            Family::Transforms => {
                let (stokes, coarse) = (
                    Polarisation::new(&self.config(), cpu).unwrap(),
                    ShtConfig::new(Grid::mw(l / 2)).init_real(cpu).unwrap(),
                );
                let wigner =
                    WignerConfig::new(grid(), 2).with_band_limit(l).init_real(cpu).unwrap();
                let (schmidt, small) = (
                    Convention::new(Normalisation::Schmidt).with_condon_shortley(false),
                    scaled(half, 0.01),
                );
                let matrices = fixed(noise([1, l, 2, 1]));
                let wavelets = WaveletConfig::new(self.config(), 3).init_real(cpu).unwrap();
                cases! { family, x;
                    "Wavelets::forward", [wavelets], [field], joined(wavelets.forward::<4, 5>(x.real(0)).scales);
                    "Wavelets::inverse", [wavelets], [warm(field)], coarsely_weighted(wavelets.inverse::<5, 4>(wavelets.forward::<4, 5>(x.real(0))));
                    "Wavelets, from and to coefficients", [wavelets], [half], wavelets.inverse_to_coefficients::<5, 4>(wavelets.forward_from_coefficients::<4, 5>(x.complex(0)));
                    "forward_jvp", [sht], [field; 2], <[_; 2]>::from(sht.forward_jvp(x.real(0), x.real(1)));
                    "inverse_jvp", [sht], [half; 2], <[_; 2]>::from(sht.inverse_jvp(x.complex(0), x.complex(1)));
                    "Wigner::forward_adjoint", [wigner], [scaled(noise([1, 2, l, 4 * l - 2]), 100.0)], wigner.forward_adjoint(x.complex(0));
                    "Wigner::inverse_adjoint", [wigner], [self.fields(3, 1)], wigner.inverse_adjoint(x.real(0));
                    "curl, divergence", [earth], [field; 2], [earth.curl(x.real(0), x.real(1)), earth.divergence(x.real(0), x.real(1))];
                    "Convention::export", [], [whole], [schmidt.export(x.complex(0)), schmidt.export_real(layout::complex_to_real(x.complex(0)))];
                    "Convention::import_cos_sin", [], [noise([1, 1, l, l]); 2], schmidt.import_real(schmidt.import_cos_sin(x.real(0), x.real(1)));
                    "forward", [sht], [warm(field)], sht.forward(x.real(0));
                    "inverse", [sht], [half], sht.inverse(x.complex(0));
                    "forward, spin", [spin], [complex_field], spin.forward(x.complex(0));
                    "inverse, spin", [spin], [whole], spin.inverse(x.complex(0));
                    "forward_adjoint", [sht], [scaled(half, 100.0)], sht.forward_adjoint(x.complex(0));
                    "inverse_adjoint", [sht], [field], sht.inverse_adjoint(x.real(0));
                    "Wigner::forward", [wigner], [warm(self.fields(3, 1))], wigner.forward(x.real(0));
                    "Wigner::inverse", [wigner], [noise([1, 2, l, 4 * l - 2])], wigner.inverse(x.complex(0));
                    "correlate", [wigner], [half; 2], wigner.correlate::<4, 5>(x.complex(0), x.complex(1));
                    "regrid", [sht, coarse], [warm(field)], sht.regrid(x.real(0), &coarse);
                    "resize", [coarse], [half], coarse.resize(x.complex(0));
                    "filter", [sht], [half, spectrum], sht.filter(x.complex(0), x.row(1));
                    "mix_channels", [sht], [half, matrices], sht.mix_channels(x.complex(0), x.real(1).squeeze_dim(0));
                    "mix_channels, spin", [spin], [whole, matrices], spin.mix_channels(x.complex(0), x.real(1).squeeze_dim(0));
                    "smooth", [spin], [whole], spin.smooth(x.complex(0), 3.0 / l as f64);
                    "random_coefficients", [sht], [spectrum], sht.random_coefficients::<1, 2>(x.row(0), 1);
                    "vorticity_divergence", [earth], [field; 2], earth.vorticity_divergence(x.real(0), x.real(1));
                    "stream_function_potential", [earth], [scaled(field, 30.0); 2], earth.stream_function_potential(x.real(0), x.real(1));
                    "wind", [earth], [half; 2], earth.wind(x.complex(0), x.complex(1));
                    "gradient", [earth], [small], earth.gradient(x.complex(0));
                    "laplacian", [earth], [small], earth.laplacian(x.complex(0));
                    "inverse_laplacian", [earth], [half], earth.inverse_laplacian(x.complex(0));
                    "raise_spin, lower_spin", [earth], [whole], [earth.raise_spin(x.complex(0), 1), earth.lower_spin(x.complex(0), 2)];
                    "Polarisation::forward", [stokes], [field; 2], stokes.forward(x.real(0), x.real(1));
                    "Polarisation::inverse", [stokes], [half; 2], stokes.inverse(x.complex(0), x.complex(1));
                    "Convention::import", [], [whole], schmidt.import(x.complex(0));
                    "Convention::export_cos_sin", [], [half], schmidt.export_cos_sin(x.complex(0));
                    "layout::to_flat", [], [half], layout::to_flat::<4, 3>(layout::real_to_complex(x.complex(0)));
                    "layout::to_healpy", [], [half], layout::to_healpy::<4, 3>(x.complex(0));
                    "layout::from_flat", [], [noise([1, 1, 1, 2 * l * l])], layout::from_flat::<4, 5>(x.complex(0));
                    "layout::from_healpy", [], [noise([1, 1, 1, l * (l + 1)])], layout::from_healpy::<4, 5>(x.complex(0), l);
                }
            }
            Family::Fits => {
                let options = LeastSquaresConfig::new().with_damping(0.1);
                let gaps = |field: Tensor<4>| Some(field.greater_elem(289.5));
                let stations = self.stations();
                let stokes = Polarisation::new(&self.config(), cpu).unwrap();
                let weights = fixed(Input { mean: 2.0, ..field });
                cases! { family, x;
                    "wiener_filter", [sht, options], [field, weights, spectrum], sht.wiener_filter(x.real(0), x.real(1), x.row(2), &options).unwrap();
                    "Polarisation::wiener_filter", [stokes, options], [field, field, weights, spectrum], stokes.wiener_filter([x.real(0), x.real(1)], x.real(2), [x.row(3), x.row(3) * 0.5], &options).unwrap();
                    "least_squares", [sht, options], [warm(field)], sht.least_squares(x.real(0), gaps(x.real(0)), &options).unwrap();
                    "least_squares, with no mask", [sht, options], [field], sht.least_squares(x.real(0), None, &options).unwrap();
                    "weighted_least_squares", [sht, options], [field, weights], sht.weighted_least_squares(x.real(0), x.real(1), &options).unwrap();
                    "PointSht::least_squares", [stations, options], [noise([1, 1, 1, POINTS])], stations.least_squares(x.real(0), None, &options).unwrap();
                }
            }
            Family::Layers => self.layers(),
            Family::Complex => {
                let away = Input { mean: 200.0, spread: 100.0, ..whole };
                cases! { family, x;
                    "complex sum", [], [whole; 2], [x.complex(0) + x.complex(1), x.complex(0) - x.complex(1).conj()];
                    "complex times real", [], [whole, noise([1, 1, l, 2 * l - 1])], x.complex(0) * x.real(1);
                    "ComplexTensor::new", [], [whole; 2], ComplexTensor::new(x.real(0), x.real(1));
                    "ComplexTensor::cat", [], [whole; 2], ComplexTensor::cat(vec![x.complex(0), x.complex(1)], 1);
                    "complex product", [], [whole; 2], x.complex(0) * x.complex(1);
                    "complex quotient", [], [away; 2], x.complex(0) / x.complex(1);
                    "complex scaling", [], [scaled(whole, 0.01)], x.complex(0) * Complex64::new(1e5, -2e5);
                    "complex matmul", [], [whole, noise([1, 1, 2 * l - 1, 8])], x.complex(0).matmul(x.complex(1));
                    "norm_sqr", [], [whole], x.complex(0).norm_sqr();
                    "abs", [], [scaled(whole, 1000.0)], x.complex(0).abs();
                    "arg", [], [whole], x.complex(0).arg();
                    "exp", [], [scaled(whole, 4.0)], x.complex(0).exp();
                    "from_polar", [], [whole, fixed(scaled(whole, 100.0))], ComplexTensor::from_polar(x.real(0), x.real(1));
                }
            }
        }
    }
}
