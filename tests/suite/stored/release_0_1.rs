//! The files of release 0.1.0.

use burn::{
    config::Config,
    module::Module,
    tensor::{DType, Device, Tensor},
};
use burn_harmonics::{
    ComplexTensor, Convention, Grid, LeastSquaresConfig, Method, Normalisation, Ring, ShtConfig,
    WignerConfig, io::Reader, nn::*,
};

use super::{dipole, input};
use crate::support::{assert_close, values};

fn stored(name: &str) -> String {
    super::path("0.1.0", name)
}

/// One of each kind of config that the layers and the plans have.
#[derive(Config, Debug)]
struct ModelConfig {
    sfno: SfnoConfig,
    block: SfnoBlockConfig,
    conv: SphereConvConfig,
    resample: ResampleConfig,
    spin_conv: SpinConvConfig,
    spin_norm: SpinNormConfig,
    spin_relu: SpinReluConfig,
    lift: So3LiftConfig,
    so3_conv: So3ConvConfig,
    norm: AreaNormConfig,
    mean: AreaMeanConfig,
    area_loss: AreaLossConfig,
    spectral_loss: SpectralLossConfig,
    fit: LeastSquaresConfig,
    convention: Convention,
}

fn config() -> ModelConfig {
    let (fine, coarse) = (ShtConfig::new(Grid::mwss(5)), ShtConfig::new(Grid::gl(4)));
    let so3 = WignerConfig::new(Grid::gl(4), 2).with_band_limit(3).with_gamma_samples(4);
    ModelConfig {
        sfno: SfnoConfig::new(fine.clone(), [1, 2]).with_width(3).with_blocks(2).with_norm(true),
        block: SfnoBlockConfig::new(fine.clone(), 2).with_anchors(Some(2)).with_gain(0.5),
        conv: SphereConvConfig::new(fine.clone(), [2, 2]).with_anchors(Some(3)),
        resample: ResampleConfig::new(fine.clone(), coarse.clone()),
        spin_conv: SpinConvConfig::new(coarse.clone(), [vec![0], vec![1, -2]], [2, 1]),
        spin_norm: SpinNormConfig::new(Grid::gl(4), 2, 1).with_epsilon(1e-3),
        spin_relu: SpinReluConfig::new(2, 1),
        lift: So3LiftConfig::new(coarse, so3.clone(), [2, 2]),
        so3_conv: So3ConvConfig::new(so3, [2, 4]).with_bias(false),
        norm: AreaNormConfig::new(Grid::gl(4), 4).with_groups(Some(2)),
        mean: AreaMeanConfig::new(Grid::gl(4)),
        area_loss: AreaLossConfig::new(Grid::gl(4)).with_penalty(Penalty::Absolute),
        spectral_loss: SpectralLossConfig::new(fine).with_smoothness(1.0),
        fit: LeastSquaresConfig::new().with_damping(0.5).with_iteration_limit(7),
        convention: Convention::new(Normalisation::Schmidt).with_condon_shortley(false),
    }
}

/// Every layer that has parameters.
#[derive(Module, Debug)]
struct Model {
    sfno: Sfno,
    block: SfnoBlock,
    conv: SphereConv,
    resample: Resample,
    spin_conv: SpinConv,
    spin_norm: SpinNorm,
    spin_relu: SpinRelu,
    lift: So3Lift,
    so3_conv: So3Conv,
    norm: AreaNorm,
}

impl Model {
    fn new(config: &ModelConfig, device: &Device) -> Self {
        Self {
            sfno: config.sfno.init(device).unwrap(),
            block: config.block.init(device).unwrap(),
            conv: config.conv.init(device).unwrap(),
            resample: config.resample.init(device).unwrap(),
            spin_conv: config.spin_conv.init(device).unwrap(),
            spin_norm: config.spin_norm.init(device).unwrap(),
            spin_relu: config.spin_relu.init(device).unwrap(),
            lift: config.lift.init(device).unwrap(),
            so3_conv: config.so3_conv.init(device).unwrap(),
            norm: config.norm.init(device).unwrap(),
        }
    }

    fn forward(&self) -> Tensor<5> {
        let x = input([1, 1, 6, 10]);
        let x = self.conv.forward(self.block.forward(self.sfno.forward(x)));
        let x = ComplexTensor::from_real(self.resample.forward(x).unsqueeze_dim(1));
        let x = self.spin_relu.forward(self.spin_norm.forward(self.spin_conv.forward(x)));
        let x = (x.re() + x.im() * 0.5).squeeze_dim(2);
        self.norm.forward(self.so3_conv.forward(self.lift.forward(x)))
    }
}

#[test]
fn a_stored_config_opens_whole() {
    assert_eq!(ModelConfig::load(stored("model.json")).unwrap().to_string(), config().to_string());
}

#[test]
fn every_stored_sampling_and_option_opens_unchanged() {
    let new = ShtConfig::new;
    let expected = [
        new(Grid::mw(4)).with_spin(-2),
        new(Grid::mwss(4)).with_order_limit(2),
        new(Grid::dh(4)).with_lowest_degree(1),
        new(Grid::gl(4)).with_synthesis_only(true),
        new(Grid::gauss_legendre(3, 5).with_longitude_offset(0.25)),
        new(Grid::clenshaw_curtis(3, 5)).with_method(Method::PriceMcEwen),
        new(Grid::fejer(3, 5)).with_method(Method::Precompute).with_precompute_budget(9),
        new(Grid::healpix_nested(2)).with_iterations(1),
        new(Grid::from_rings([Ring::new(0.5, 3, 0.25, 2.0)])).with_band_limit(2),
    ];
    let stored: Vec<&str> = include_str!("../../fixtures/configs.jsonl").lines().collect();
    assert_eq!(stored.len(), expected.len());
    for (line, config) in stored.iter().zip(expected) {
        assert_eq!(ShtConfig::load_binary(line.as_bytes()).unwrap(), config);
        assert_eq!(ShtConfig::load_binary(&serde_json::to_vec(&config).unwrap()).unwrap(), config);
    }
}

#[test]
fn a_config_with_an_unknown_option_is_refused() {
    let text = br#"{"grid": {"sampling": {"mw": {"band_limit": 4}}}, "spinn": 2}"#;
    assert!(ShtConfig::load_binary(text).unwrap_err().to_string().contains("spinn"));
}

#[test]
fn a_config_keeps_the_last_bit_of_every_number() {
    let rings = Grid::gl(64).rings().unwrap();
    let config = ShtConfig::new(Grid::from_rings(rings).with_longitude_offset(1.0 / 7.0));
    let file = tempfile::NamedTempFile::new().unwrap();
    config.save(file.path()).unwrap();
    assert_eq!(ShtConfig::load(file.path()).unwrap(), config);
}

/// The expected output is the one that the model gave when it was saved.
#[test]
fn a_stored_model_gives_its_stored_output() {
    let (config, device) = (ModelConfig::load(stored("model.json")).unwrap(), Device::flex());
    let model = Model::new(&config, &device).try_load_file(stored("model.bpk")).unwrap();
    let expected = Reader::default().npy(stored("output.npy")).unwrap();
    let found = model.forward();
    assert_eq!(expected.shape(), found.dims());
    assert_close(&values(found), &expected.into_data().try_into_vec_as().unwrap(), 1e-10, "output");
}

/// `harmonics forward` wrote it from x + 3y + 2z, on a Gaussian grid at L = 3.
#[test]
fn stored_coefficients_give_their_field() {
    let (grid, device) = (Grid::fejer(5, 8), Device::flex());
    let data = Reader::default().npy(stored("coefficients.npy")).unwrap().into_data();
    let coefficients =
        ComplexTensor::<2>::from_interleaved(Tensor::from_data(data, (&device, DType::F64)));
    let sht = ShtConfig::new(grid.clone()).with_band_limit(3).init(&device).unwrap();
    let expected: Vec<f64> = dipole(&grid).into_iter().flat_map(|re| [re, 0.0]).collect();
    assert_close(&values(sht.inverse(coefficients).into_interleaved()), &expected, 1e-14, "field");
}
