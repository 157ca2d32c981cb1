//! The layers, the losses and the scores of the sweep.

use burn::{
    module::Module,
    tensor::{Device, Tensor},
};
use burn_harmonics::{Grid, ShtConfig, WignerConfig, elementwise, nn::*};

use super::{
    cases::Setting,
    measure::{Case, Family, Input},
    operands::{Flat, POINTS, cases, fixed, joined, noise, scaled, warm},
};

impl Setting {
    pub fn layers(&self) -> Vec<Case> {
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
        let normed_attention = SphereAttentionConfig::new(grid(), [8, 8])
            .with_bias(false)
            .with_norm(true)
            .init(cpu)
            .unwrap();
        let spectral_crps = SpectralCrpsLossConfig::new(config()).init(cpu).unwrap();
        let scores = ForecastScoresConfig::new(grid()).init(cpu).unwrap();
        let embedding = PositionEmbeddingConfig::new(grid(), 2).init(cpu).unwrap();
        let complex_conv = ComplexConvConfig::new(config(), [2, 3]).init(cpu).unwrap();
        let scattering = ScatteringConfig::new(8, 2).init(cpu).unwrap();
        let mlp = MlpConfig::new([2, 2]).init(cpu).unwrap();
        let batch_norm = AreaBatchNormConfig::new(grid(), 2).init(cpu).unwrap();
        let area_loss = AreaLossConfig::new(grid()).init(cpu).unwrap();
        let weights = Input { mean: 1.0, spread: 0.5, is_field: false, ..self.fields(1, 1) };
        let conservative =
            ConservativeConfig::new(grid(), Grid::octahedral(l / 2)).init(cpu).unwrap();
        let winds = WindConfig::new(config(), 2, vec![[0, 1]]);
        let (encoder, decoder) =
            (winds.init_encoder(cpu).unwrap(), winds.init_decoder(cpu).unwrap());
        let resample_winds = ResampleConfig::new(config(), ShtConfig::new(Grid::gl(l / 2)))
            .with_winds(Some(vec![[1, 0]]))
            .init(cpu)
            .unwrap();
        let few_degrees = noise([1, 1, 8, 16]);
        let mut cases = cases! { Family::Layers, x;
            "SphereAttention::attend, with norm", [normed_attention], [scaled(self.fields(8, 1), 8.0); 3], x.layer(&normed_attention).attend(x.real(0), x.real(1), x.real(2));
            "SpectralCrpsLoss", [spectral_crps], [fields, self.fields(1, 1)], spectral_crps.forward(x.real(0).unsqueeze_dim(2), x.real(1));
            "anomaly_correlation", [scores], [fields; 3], scores.anomaly_correlation(x.real(0), x.real(1), x.real(2));
            "spread_over_skill", [scores], [warm(fields), warm(self.fields(1, 1))], scores.spread_over_skill(x.real(0).unsqueeze_dim(2), x.real(1));
            "PositionEmbedding", [embedding], [fields], x.moved(&embedding).forward(x.real(0));
            "ComplexConv", [complex_conv], [warm(fields)], x.layer(&complex_conv).forward(x.real(0));
            "Scattering", [scattering], [few_degrees], scattering.forward(x.complex(0).squeeze_dim(1)).values();
            "Covariances::distance", [scattering], [few_degrees, scaled(few_degrees, 0.25)], scattering.forward(x.complex(0).squeeze_dim(1)).distance(&scattering.forward(x.complex(1).squeeze_dim(1)));
            "DiscoConv", [disco], [warm(fields)], x.layer(&disco).forward(x.real(0));
            "SphereAttention", [attention], [fields], x.moved(&attention).forward(x.real(0));
            "Bilinear", [bilinear], [warm(fields)], bilinear.forward(x.real(0));
            "CrpsLoss", [crps], [warm(fields), warm(self.fields(1, 1))], crps.forward(x.real(0).unsqueeze_dim(2), x.real(1));
            "AmseLoss", [amse], [fields; 2], amse.forward(x.real(0), x.real(1));
            "SphereConv", [conv], [warm(fields)], x.layer(&conv).forward(x.real(0));
            "Pointwise", [pointwise], [warm(fields)], x.layer(&pointwise).forward(x.real(0));
            "Mlp", [mlp], [fields; 2], x.layer(&mlp).forward_and_add(x.real(0), x.real(1));
            "AreaBatchNorm", [batch_norm], [warm(fields)], x.moved(&batch_norm).train().forward(x.real(0));
            "AreaLoss::forward_weighted", [area_loss], [warm(fields), warm(fields), weights], area_loss.forward_weighted(x.real(0), x.real(1), x.real(2));
            "elementwise::apply", [], [fields, noise([1, 2, 1, 1])], elementwise::apply([x.real(0), x.real(1)], |[a, b]| [a * b, a.silu() + b]);
            "elementwise::add", [], [fields, noise([1, 2, 1, 1])], elementwise::add(x.real(0), x.real(1));
            "elementwise, activations", [], [fields], joined([elementwise::relu, elementwise::gelu, elementwise::sigmoid, elementwise::tanh].map(|activation| activation(x.real(0))));
            "Resample", [resample], [warm(fields)], resample.forward(x.real(0));
            "Resample, with winds", [resample_winds], [fields], resample_winds.forward(x.real(0));
            "Conservative", [conservative], [warm(fields)], conservative.forward(x.real(0));
            "WindEncoder", [encoder], [fields], encoder.forward(x.real(0));
            "WindDecoder", [decoder], [fields], decoder.forward(x.real(0));
            "forward_spin", [encoder, decoder], [fields], decoder.forward_spin(encoder.forward_spin(x.real(0)));
            "Sfno", [sfno], [fields], x.layer(&sfno).forward(x.real(0));
            "SpinConv", [spin_conv], [spins], x.layer(&spin_conv).forward(x.complex(0).unsqueeze_dim(2));
            "SpinRelu", [spin_relu], [warm(spins)], x.layer(&spin_relu).forward(x.complex(0).unsqueeze_dim(2));
            "SpinNorm", [spin_norm], [Input { mean: 0.2, ..spins }], x.layer(&spin_norm).forward(x.complex(0).unsqueeze_dim(2));
            "So3Lift", [lift], [warm(fields)], x.layer(&lift).forward(x.real(0));
            "So3Conv", [so3_conv], [warm(self.fields(3, 1))], x.layer(&so3_conv).forward(x.real(0).unsqueeze_dim(1));
        };
        cases.extend(self.pooling());
        cases.extend(jets());
        cases.extend(super::irreps::cases());
        cases
    }

    /// A grid of given rings has no cells to pool.
    fn pooling(&self) -> Vec<Case> {
        let nside = (self.grid.shape()[1] / 12).isqrt();
        let coarser = if self.grid.exact_band_limit().is_some() {
            Grid::gl(self.band_limit / 2)
        } else if [Grid::healpix(nside), Grid::healpix_nested(nside)].contains(&self.grid) {
            Grid::healpix(nside / 4)
        } else {
            return Vec::new();
        };
        let [mean, max] = [Pooling::Mean, Pooling::Max].map(|kind| {
            PoolConfig::new(self.grid.clone(), coarser.clone(), kind).init(&Device::flex()).unwrap()
        });
        let fields = self.fields(2, 1);
        cases! { Family::Layers, x;
            "Pool, mean", [mean], [warm(fields)], mean.forward(x.real(0));
            "Pool, max", [max], [fields], max.forward(x.real(0));
        }
    }
}

/// Jets take points, so they are the same on every grid.
fn jets() -> Vec<Case> {
    let network = NeuralFieldConfig::new(2).with_width(8).with_time(true);
    let network = network.init(&Device::flex()).unwrap();
    let points = fixed(Input { mean: 1.5, ..scaled(noise([1, 1, POINTS, 2]), 1.5) });
    let times = fixed(noise([1, 1, 1, POINTS]));
    cases! { Family::Layers, x;
        "Jet::harmonics", [], [points], all_parts(&Jet::harmonics(x.points(0), 12));
        "NeuralField::forward", [network], [points, times], x.layer(&network).forward(x.points(0), Some(x.row(1)));
        "NeuralField::jet", [network], [points, times], all_parts(&x.layer(&network).jet(x.points(0), Some(x.row(1))));
    }
}

fn all_parts(jet: &Jet<2>) -> Tensor<1> {
    let [east, north] = jet.gradient();
    joined([jet.value(), east, north, jet.laplacian(), jet.time_derivative()])
}
