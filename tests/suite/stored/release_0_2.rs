//! The files of release 0.2.0: every kind of config, layer and file that it added.

use burn::{
    config::Config,
    module::{Initializer, Module},
    tensor::{DType, Device, Tensor},
};
use burn_harmonics::{
    ComplexTensor, Grid, LeastSquaresConfig, PointsConfig, ShtConfig, Tiling, WaveletConfig,
    WignerConfig,
    io::Reader,
    nn::*,
    torch::{Architecture, TorchModel, TorchModelConfig},
};

use super::{dipole, input};
use crate::support::{assert_close, values};

fn stored(name: &str) -> String {
    super::path("0.2.0", name)
}

/// Every new config, option and variant, with no option at its default in all of them.
#[derive(Config, Debug)]
struct ModelConfig {
    pointwise: Vec<PointwiseConfig>,
    complex_conv: ComplexConvConfig,
    embeddings: Vec<PositionEmbeddingConfig>,
    discos: Vec<DiscoConvConfig>,
    attention: Vec<SphereAttentionConfig>,
    bilinear: BilinearConfig,
    sfno: SfnoConfig,
    scattering: ScatteringConfig,
    torch: Vec<TorchModelConfig>,
    wavelets: Vec<WaveletConfig>,
    so3: WignerConfig,
    points: PointsConfig,
    fit: LeastSquaresConfig,
    crps: CrpsLossConfig,
    spectral_crps: SpectralCrpsLossConfig,
    amse: AmseLossConfig,
    scores: ForecastScoresConfig,
    noise: SphereNoiseConfig,
}

const TORCH_OPTIONS: [(Architecture, &str); 2] = [
    (
        Architecture::Sfno,
        r#"{"img_size": [9, 16], "grid": "legendre-gauss", "scale_factor": 2, "in_chans": 2, "out_chans": 1,
            "embed_dim": 2, "num_layers": 2, "encoder_layers": 2, "activation_function": "relu", "mlp_ratio": 1.5,
            "normalization_layer": "layer_norm", "pos_embed": "learnable latlon", "residual_prediction": true}"#,
    ),
    (
        Architecture::Lsno,
        r#"{"img_size": [9, 16], "scale_factor": 2, "in_chans": 2, "out_chans": 2, "embed_dim": 2,
            "num_layers": 2, "bias": true, "upsample_sht": true, "drop_rate": 0.25, "drop_path_rate": 0.125,
            "normalization_layer": "instance_norm", "pos_embed": "learnable lat"}"#,
    ),
];

fn config() -> ModelConfig {
    use DiscoBasis::*;
    let (fine, coarse) = (Grid::clenshaw_curtis(9, 16), Grid::gauss_legendre(4, 8));
    let (plain, small) = (ShtConfig::new(fine.clone()), ShtConfig::new(coarse.clone()));
    let uniform = Some(Initializer::Uniform { min: -0.5, max: 0.75 });
    let disco = |basis, normalisation| {
        let config = DiscoConvConfig::new(fine.clone(), [2, 2], basis);
        config.with_cutoff(Some(0.9)).with_normalisation(normalisation)
    };
    let attention = |reach| SphereAttentionConfig::new(fine.clone(), [2, 2]).with_reach(reach);
    let embeddings =
        [Embedding::Spectral, Embedding::Sequence, Embedding::PerRing, Embedding::PerSample];
    ModelConfig {
        pointwise: vec![
            PointwiseConfig::new([2, 3]).with_gain(0.5),
            PointwiseConfig::new([3, 2]).with_bias(false).with_initializer(uniform.clone()),
        ],
        complex_conv: ComplexConvConfig::new(
            plain.clone().with_band_limit(4).with_plain_analysis(true),
            [2, 2],
        )
        .with_output(Some(plain.clone().with_band_limit(4).with_composed_stages(true)))
        .with_gain(1.5),
        embeddings: embeddings
            .map(|kind| PositionEmbeddingConfig::new(fine.clone(), 2).with_kind(kind))
            .into(),
        discos: vec![
            disco(Morlet([2, 3]), DiscoNormalisation::Nodal).with_gain(2.0),
            disco(Harmonic([2, 2]), DiscoNormalisation::Mean).with_groups(2),
            disco(PiecewiseLinear([3, 2]), DiscoNormalisation::Modal).with_bias(false),
            disco(Zernike(2), DiscoNormalisation::Support).with_transposed(true),
            disco(FourierBessel([2, 2]), DiscoNormalisation::Geometric)
                .with_initializer(uniform.clone()),
            disco(Zernike(1), DiscoNormalisation::None)
                .with_output(Some(fine.clone()))
                .with_table_budget(Some(1 << 24)),
        ],
        attention: vec![
            attention(Reach::Nearest).with_bias(false).with_initializer(uniform.clone()),
            attention(Reach::Within(0.7)).with_heads(2).with_key_channels(Some(4)).with_norm(true),
            attention(Reach::Global)
                .with_scale(Some(0.25))
                .with_output(Some(fine.clone()))
                .with_table_budget(Some(1 << 24)),
        ],
        bilinear: BilinearConfig::new(fine.clone(), coarse.clone()),
        sfno: SfnoConfig::new(small.clone(), [2, 1])
            .with_width(2)
            .with_blocks(1)
            .with_initializer(uniform),
        scattering: ScatteringConfig::new(4, 2)
            .with_lowest_scale(1)
            .with_tiling(Tiling::Trapezoid)
            .with_memory_budget(Some(1 << 24)),
        torch: TORCH_OPTIONS
            .map(|(kind, json)| TorchModelConfig::from_json(kind, json).unwrap())
            .into(),
        wavelets: vec![
            WaveletConfig::new(small.clone(), 1),
            WaveletConfig::new(plain.clone(), 3)
                .with_dilation(1.5)
                .with_lowest_scale(1)
                .with_full_resolution(true)
                .with_tiling(Tiling::Trapezoid)
                .with_memory_budget(1 << 24),
        ],
        so3: WignerConfig::new(coarse.clone(), 2).with_composed_stages(true),
        points: PointsConfig::new().with_tolerance(1e-7),
        fit: LeastSquaresConfig::new().with_smoothing(0.125),
        crps: CrpsLossConfig::new(coarse.clone()).with_fair(true),
        spectral_crps: SpectralCrpsLossConfig::new(small.clone()).with_fair(true),
        amse: AmseLossConfig::new(small.clone()),
        scores: ForecastScoresConfig::new(coarse),
        noise: SphereNoiseConfig::new(small, vec![vec![0.0, 1.0, 0.5, 0.25]])
            .with_correlation(0.75),
    }
}

/// Every new module that a model's record may hold.
#[derive(Module, Debug)]
struct Model {
    pointwise: Vec<Pointwise>,
    complex_conv: ComplexConv,
    embeddings: Vec<PositionEmbedding>,
    discos: Vec<DiscoConv>,
    attention: Vec<SphereAttention>,
    bilinear: Bilinear,
    sfno: Sfno,
    scattering: Scattering,
    torch: Vec<TorchModel>,
}

impl Model {
    fn new(config: &ModelConfig, device: &Device) -> Self {
        Self {
            pointwise: config.pointwise.iter().map(|part| part.init(device).unwrap()).collect(),
            complex_conv: config.complex_conv.init(device).unwrap(),
            embeddings: config.embeddings.iter().map(|part| part.init(device).unwrap()).collect(),
            discos: config.discos.iter().map(|part| part.init(device).unwrap()).collect(),
            attention: config.attention.iter().map(|part| part.init(device).unwrap()).collect(),
            bilinear: config.bilinear.init(device).unwrap(),
            sfno: config.sfno.init(device).unwrap(),
            scattering: config.scattering.init(device).unwrap(),
            torch: config.torch.iter().map(|part| part.init(device).unwrap()).collect(),
        }
    }

    /// Each layer's output on its own, so that none can hide behind another.
    fn outputs(&self) -> Vec<Vec<f64>> {
        let x = input([1, 2, 9, 16]);
        let coefficients = ComplexTensor::from_interleaved(input([1, 1, 4, 8]).squeeze_dim::<3>(0));
        let mut all = vec![
            self.pointwise.iter().fold(x.clone(), |x, layer| layer.forward(x)),
            self.complex_conv.forward(x.clone()),
            self.sfno.forward(self.bilinear.forward(x.clone())),
            self.scattering.forward(coefficients).values().unsqueeze(),
        ];
        all.extend(self.embeddings.iter().map(|layer| layer.forward(x.clone())));
        all.extend(self.discos.iter().map(|layer| layer.forward(x.clone())));
        all.extend(self.attention.iter().map(|layer| layer.forward(x.clone())));
        all.extend(self.torch.iter().map(|layer| layer.forward(x.clone())));
        all.into_iter().map(values).collect()
    }
}

/// The expected outputs are those that the model gave when it was saved.
#[track_caller]
fn assert_gives_the_stored_outputs(model: &Model) {
    let expected = Reader::default().npy(stored("output.npy")).unwrap().into_data();
    let expected: Vec<f64> = expected.try_into_vec_as().unwrap();
    let mut rest = &expected[..];
    for (layer, found) in model.outputs().into_iter().enumerate() {
        assert_close(&found, rest.split_off(..found.len()).unwrap(), 1e-10, layer);
    }
    assert!(rest.is_empty());
}

#[test]
fn a_stored_config_opens_whole() {
    assert_eq!(ModelConfig::load(stored("model.json")).unwrap().to_string(), config().to_string());
}

#[test]
fn a_stored_model_gives_its_stored_outputs() {
    let (config, device) = (ModelConfig::load(stored("model.json")).unwrap(), Device::flex());
    let mut model = Model::new(&config, &device).try_load_file(stored("model.bpk")).unwrap();
    assert_gives_the_stored_outputs(&model);
    // The same weights, as they were saved for PyTorch.
    for (index, name) in ["sfno.safetensors", "lsno.safetensors"].into_iter().enumerate() {
        let fresh = config.torch[index].init(&device).unwrap();
        model.torch[index] = fresh.load_checkpoint(stored(name), None).unwrap();
    }
    assert_gives_the_stored_outputs(&model);
}

/// `harmonics forward` wrote the first at L = 3, and `harmonics inverse` the second from it.
#[test]
fn a_stored_alm_file_and_a_stored_netcdf_file_give_their_field() {
    let (grid, device) = (Grid::fejer(5, 8), Device::flex());
    let alm = Reader::default().alm(stored("alm.fits")).unwrap();
    let floats: Vec<f64> = alm.sets[0].iter().flat_map(|value| [value.re, value.im]).collect();
    let floats = Tensor::<1>::from_data(floats.as_slice(), (&device, DType::F64)).reshape([3, 6]);
    let sht = ShtConfig::new(grid.clone()).with_band_limit(3).init_real(&device).unwrap();
    let found = sht.inverse(ComplexTensor::from_interleaved(floats));
    assert_close(&values(found), &dipole(&grid), 1e-14, "alm");

    let mut field = Reader::default().netcdf(stored("field.nc")).unwrap().variable(None).unwrap();
    assert_close(&field.field(0).unwrap().values, &dipole(&grid), 1e-14, "NetCDF");
}
