//! The operations of the sweep, and what each is given.

use burn::{
    module::Module,
    tensor::{Device, Tensor},
};
use burn_harmonics::{
    Calculus, ComplexTensor, Convention, Grid, LeastSquaresConfig, Normalisation, Polarisation,
    Rotation, ShtConfig, WaveletConfig, WignerConfig, layout, nn::*, num_complex::Complex64,
};

use super::measure::{Case, Family, Input, Operands};

const POINTS: usize = 200;
/// The few samples of a coarse wavelet map share the gradient of the whole field, which must fit f16
/// on its way. A power of two changes no error in f32.
const COARSE_LOSS_SCALE: f64 = 1.0 / 1024.0;

pub struct Setting {
    pub grid: Grid,
    pub band_limit: usize,
}

/// Any result, as one run of floats.
trait Flat {
    fn flat(self) -> Tensor<1>;
}

impl<const D: usize> Flat for Tensor<D> {
    fn flat(self) -> Tensor<1> {
        self.reshape([-1])
    }
}

impl<const D: usize> Flat for ComplexTensor<D> {
    fn flat(self) -> Tensor<1> {
        self.into_interleaved().flat()
    }
}

impl<T: Flat> Flat for [T; 2] {
    fn flat(self) -> Tensor<1> {
        Tensor::cat(self.map(T::flat).into(), 0)
    }
}

impl Operands {
    fn real(&self, index: usize) -> Tensor<4> {
        self.inputs[index].clone()
    }

    fn complex(&self, index: usize) -> ComplexTensor<4> {
        ComplexTensor::from_interleaved(self.real(index))
    }

    fn row(&self, index: usize) -> Tensor<1> {
        self.real(index).flat()
    }

    fn points(&self, index: usize) -> Tensor<2> {
        self.real(index).reshape([POINTS, 2])
    }
}

/// Cases that each own a copy of the plans in brackets.
macro_rules! cases {
    ($family:expr, $x:ident; $($name:literal, [$($plan:ident),*], $inputs:expr, $body:expr;)*) => {
        vec![$({
            $(let $plan = $plan.clone();)*
            Case { name: $name, family: $family, inputs: $inputs.into(), run: Box::new(move |$x| $body.flat()) }
        }),*]
    };
}

fn noise(shape: [usize; 4]) -> Input {
    Input { shape, mean: 0.0, spread: 1.0 }
}

/// Like temperatures: a mean of 288, and a standard deviation of 1.
fn warm(input: Input) -> Input {
    Input { mean: 288.0, spread: 3.0_f64.sqrt(), ..input }
}

fn scaled(input: Input, spread: f64) -> Input {
    Input { spread, ..input }
}

impl Setting {
    fn config(&self) -> ShtConfig {
        ShtConfig::new(self.grid.clone()).with_band_limit(self.band_limit)
    }

    /// Fields with this many floats in a sample.
    fn fields(&self, channels: usize, width: usize) -> Input {
        let [rows, columns] = self.grid.shape();
        noise([1, channels, rows, width * columns])
    }

    /// The coefficients of real fields, and those of complex ones.
    fn coefficients(&self) -> [Input; 2] {
        let l = self.band_limit;
        [l, 2 * l - 1].map(|columns| noise([1, 1, l, 2 * columns]))
    }

    pub fn cases(&self, family: Family) -> Vec<Case> {
        let (cpu, l, grid) = (&Device::flex(), self.band_limit, || self.grid.clone());
        let (sht, spin) =
            (self.config().init_real(cpu).unwrap(), self.config().with_spin(-2).init(cpu).unwrap());
        let (field, complex_field, [half, whole]) =
            (self.fields(1, 1), self.fields(1, 2), self.coefficients());
        let (earth, spectrum) = (
            Calculus::new(&self.config(), 2.0, cpu).unwrap(),
            Input { mean: 2.0, ..noise([1, 1, 1, l]) },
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
                }
            }
            Family::Spectra => {
                let loss =
                    SpectralLossConfig::new(self.config()).with_smoothness(0.5).init(cpu).unwrap();
                cases! { family, x;
                    "power_spectrum", [sht], [scaled(half, 100.0)], sht.power_spectrum::<4, 3>(x.complex(0));
                    "cross_spectrum", [spin], [whole; 2], spin.cross_spectrum::<4, 3>(x.complex(0), x.complex(1));
                    "SpectralLoss", [loss], [warm(field); 2], loss.forward(x.real(0), x.real(1));
                }
            }
            Family::Norms => {
                let norm = AreaNormConfig::new(grid(), 1).init(cpu).unwrap();
                cases! { family, x; "AreaNorm", [norm], [warm(field)], x.layer(&norm).forward(x.real(0)); }
            }
            Family::Phases => {
                let (rotation, angles) =
                    (Rotation::new(l, cpu).unwrap(), scaled(noise([1, 1, 1, 3]), 6.0));
                let (points, small) = (
                    Input { mean: 3.0, ..scaled(noise([1, 1, POINTS, 2]), 3.0) },
                    scaled(half, 0.1),
                );
                cases! { family, x;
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
                let wavelets = WaveletConfig::new(self.config(), 3).init_real(cpu).unwrap();
                cases! { family, x;
                    "Wavelets::forward", [wavelets], [field], Tensor::cat(wavelets.forward::<4, 5>(x.real(0)).scales.into_iter().map(Flat::flat).collect(), 0);
                    "Wavelets::inverse", [wavelets], [warm(field)], wavelets.inverse::<5, 4>(wavelets.forward::<4, 5>(x.real(0))) * COARSE_LOSS_SCALE;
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
                }
            }
            Family::Fits => {
                let options = LeastSquaresConfig::new().with_damping(0.1);
                let gaps = |field: Tensor<4>| Some(field.greater_elem(289.5));
                cases! { family, x; "least_squares", [sht, options], [warm(field)], sht.least_squares(x.real(0), gaps(x.real(0)), &options).unwrap(); }
            }
            Family::Layers => self.layers(),
            Family::Complex => {
                let away = Input { mean: 200.0, spread: 100.0, ..whole };
                cases! { family, x;
                    "complex product", [], [whole; 2], x.complex(0) * x.complex(1);
                    "complex quotient", [], [away; 2], x.complex(0) / x.complex(1);
                    "complex scaling", [], [scaled(whole, 0.01)], x.complex(0) * Complex64::new(1e5, -2e5);
                    "complex matmul", [], [whole, noise([1, 1, 2 * l - 1, 8])], x.complex(0).matmul(x.complex(1));
                    "norm_sqr", [], [whole], x.complex(0).norm_sqr();
                    "abs", [], [scaled(whole, 1000.0)], x.complex(0).abs();
                    "arg", [], [whole], x.complex(0).arg();
                    "exp", [], [scaled(whole, 4.0)], x.complex(0).exp();
                    "from_polar", [], [whole, scaled(whole, 100.0)], ComplexTensor::from_polar(x.real(0), x.real(1));
                }
            }
        }
    }

    fn layers(&self) -> Vec<Case> {
        let (cpu, l, config) = (&Device::flex(), self.band_limit, || self.config());
        let (fields, spins) = (self.fields(2, 1), self.fields(2, 2));
        let so3 = || WignerConfig::new(self.grid.clone(), 2).with_band_limit(l.min(32));
        let conv = SphereConvConfig::new(config(), [2, 3]).with_anchors(Some(4)).init(cpu).unwrap();
        let pointwise = PointwiseConfig::new([2, 3]).init(cpu).unwrap();
        let resample =
            ResampleConfig::new(config(), ShtConfig::new(Grid::gl(l / 2))).init(cpu).unwrap();
        let sfno = SfnoConfig::new(config(), [2, 1])
            .with_width(3)
            .with_blocks(2)
            .with_norm(true)
            .init(cpu)
            .unwrap();
        let spin_conv =
            SpinConvConfig::new(config(), [vec![0, 1], vec![-1]], [1, 2]).init(cpu).unwrap();
        let spin_relu = SpinReluConfig::new(2, 1).init(cpu).unwrap();
        let spin_norm = SpinNormConfig::new(self.grid.clone(), 2, 1).init(cpu).unwrap();
        let lift = So3LiftConfig::new(config(), so3(), [2, 1]).init(cpu).unwrap();
        let so3_conv = So3ConvConfig::new(so3(), [1, 1]).init(cpu).unwrap();
        let grid = || self.grid.clone();
        let cutoff = 4.0 * std::f64::consts::PI / grid().rings().unwrap().len() as f64;
        let disco = DiscoConvConfig::new(grid(), [2, 3], DiscoBasis::Morlet([2, 2]))
            .with_cutoff(Some(cutoff))
            .init(cpu)
            .unwrap();
        // Its parameters stay out, since the true gradient of the keys' bias is 0.
        let weights = Some(burn::module::Initializer::Constant { value: 0.75 });
        let attention =
            SphereAttentionConfig::new(grid(), [2, 2]).with_initializer(weights).init(cpu).unwrap();
        let bilinear = BilinearConfig::new(grid(), Grid::gl(l)).init(cpu).unwrap();
        let crps = CrpsLossConfig::new(grid()).init(cpu).unwrap();
        let amse = AmseLossConfig::new(config()).init(cpu).unwrap();
        cases! { Family::Layers, x;
            "DiscoConv", [disco], [warm(fields)], x.layer(&disco).forward(x.real(0));
            "SphereAttention", [attention], [fields], attention.clone().to_device(&x.real(0).device().without_autodiff()).forward(x.real(0));
            "Bilinear", [bilinear], [warm(fields)], bilinear.forward(x.real(0));
            "CrpsLoss", [crps], [warm(fields), warm(self.fields(1, 1))], crps.forward(x.real(0).unsqueeze_dim(2), x.real(1));
            "AmseLoss", [amse], [fields; 2], amse.forward(x.real(0), x.real(1));
            "SphereConv", [conv], [warm(fields)], x.layer(&conv).forward(x.real(0));
            "Pointwise", [pointwise], [warm(fields)], x.layer(&pointwise).forward(x.real(0));
            "Resample", [resample], [warm(fields)], resample.forward(x.real(0));
            "Sfno", [sfno], [fields], x.layer(&sfno).forward(x.real(0));
            "SpinConv", [spin_conv], [spins], x.layer(&spin_conv).forward(x.complex(0).unsqueeze_dim(2));
            "SpinRelu", [spin_relu], [warm(spins)], x.layer(&spin_relu).forward(x.complex(0).unsqueeze_dim(2));
            "SpinNorm", [spin_norm], [Input { mean: 0.2, ..spins }], x.layer(&spin_norm).forward(x.complex(0).unsqueeze_dim(2));
            "So3Lift", [lift], [warm(fields)], x.layer(&lift).forward(x.real(0));
            "So3Conv", [so3_conv], [warm(self.fields(3, 1))], x.layer(&so3_conv).forward(x.real(0).unsqueeze_dim(1));
        }
    }
}
