//! The files of release 0.3.0: every kind of config, layer and file that it added.

use burn::{
    config::Config,
    grad_clipping::GradientClippingConfig,
    module::{Initializer, Module},
    nn::activation::ActivationConfig,
    optim::{GradientsParams, ModuleOptimizer, decay::WeightDecayConfig},
    tensor::Device,
};
use burn_harmonics::{
    ComplexTensor, Grid, Normalisation, ShtConfig,
    atmosphere::*,
    io::{Reader, WindowsConfig},
    irreps::{Irreps, Pole, RealHarmonicsConfig},
    nn::*,
    optim::{AdamConfig, AdamWConfig},
};

use super::{dipole, input};
use crate::support::{assert_close, values};

fn stored(name: &str) -> String {
    super::path("0.3.0", name)
}

/// Every new config, option and variant, with no option at its default in all of them.
#[derive(Config, Debug)]
struct ModelConfig {
    mlp: MlpConfig,
    batch_norm: AreaBatchNormConfig,
    embedding: PositionEmbeddingConfig,
    pools: Vec<PoolConfig>,
    conservative: ConservativeConfig,
    resample: ResampleConfig,
    wind: WindConfig,
    field: NeuralFieldConfig,
    harmonics: Vec<RealHarmonicsConfig>,
    linear: IrrepsLinearConfig,
    norm: IrrepsNormConfig,
    gate: GateConfig,
    products: Vec<TensorProductConfig>,
    self_products: Vec<SelfProductConfig>,
    atmosphere: PrimitiveEquationsConfig,
    shallow_water: ShallowWaterConfig,
    stepper: Stepper,
    adam: AdamConfig,
    adam_w: AdamWConfig,
    precisions: Vec<Precision>,
}

fn irreps(text: &str) -> Irreps {
    text.parse().unwrap()
}

fn products() -> Vec<TensorProductConfig> {
    let features = || irreps("2x0e + 2x1o");
    let paths = vec![
        ProductPath::new([0, 0, 0], Connection::Full),
        ProductPath::new([1, 1, 0], Connection::ByChannel),
        ProductPath::new([0, 1, 1], Connection::Paired),
        ProductPath::new([1, 1, 2], Connection::Outer).without_weights(),
    ];
    vec![
        TensorProductConfig::new(features(), features(), irreps("3x0e + 1o + 1e + 2e")),
        TensorProductConfig::new(features(), features(), irreps("2x0e + 2x1o + 4x2e"))
            .with_paths(Some(paths))
            .with_table_budget(1 << 24),
        TensorProductConfig::new(features(), features(), features())
            .with_connection(Connection::ByChannel)
            .with_item_weights(true),
    ]
}

fn config() -> ModelConfig {
    let fine = Grid::clenshaw_curtis(9, 16);
    let coarse = Grid::gauss_legendre(4, 8);
    let transform = ShtConfig::new(fine.clone());
    let uniform = Some(Initializer::Uniform { min: -0.5, max: 0.75 });
    let planet = Planet::new()
        .with_radius(6e6)
        .with_rotation_rate(1e-4)
        .with_gravity(9.0)
        .with_gas_constant(280.0)
        .with_heat_capacity(1000.0)
        .with_vapour_gas_constant(450.0)
        .with_vapour_heat_capacity(1800.0);
    let clipping = Some(GradientClippingConfig::Value(0.5));
    ModelConfig {
        mlp: MlpConfig::new([2, 3])
            .with_hidden(Some(5))
            .with_activation(ActivationConfig::Relu)
            .with_gain(0.5)
            .with_initializer(uniform.clone()),
        batch_norm: AreaBatchNormConfig::new(fine.clone(), 2)
            .with_epsilon(1e-3)
            .with_momentum(0.25),
        embedding: PositionEmbeddingConfig::new(fine.clone(), 2)
            .with_kind(Embedding::PortableSpectral),
        pools: [Pooling::Mean, Pooling::Max]
            .map(|kind| PoolConfig::new(fine.clone(), coarse.clone(), kind))
            .into(),
        conservative: ConservativeConfig::new(fine, Grid::reduced_gaussian([4, 7, 7, 4])),
        resample: ResampleConfig::new(transform.clone(), ShtConfig::new(Grid::octahedral(4)))
            .with_winds(Some(vec![[1, 0]])),
        wind: WindConfig::new(transform.clone(), 2, vec![[0, 1]]),
        field: NeuralFieldConfig::new(2)
            .with_band_limit(3)
            .with_width(4)
            .with_depth(2)
            .with_time(true)
            .with_initializer(uniform),
        harmonics: vec![
            RealHarmonicsConfig::new(3),
            RealHarmonicsConfig::new(4)
                .with_solid(true)
                .with_normalisation(Normalisation::FourPi)
                .with_pole(Pole::Y),
        ],
        linear: IrrepsLinearConfig::new(irreps("2x0e + 2x1o"), irreps("3x0e + 1o")).with_bias(true),
        norm: IrrepsNormConfig::new(irreps("2x0e + 2x1o")).with_epsilon(1e-3),
        gate: GateConfig::new(irreps("0e + 0o + 1o")),
        products: products(),
        self_products: vec![
            SelfProductConfig::new(2, [4, 3]),
            SelfProductConfig::new(2, [4, 4])
                .with_pairs(DegreePairs::All)
                .with_table_budget(1 << 24),
        ],
        atmosphere: PrimitiveEquationsConfig::new(
            transform.clone().with_band_limit(5),
            Levels::from_interfaces(vec![0.0, 0.25, 1.0]),
        )
        .with_reference_temperature(Some(vec![250.0, 290.0]))
        .with_planet(planet.clone())
        .with_learnt_constants(true),
        shallow_water: ShallowWaterConfig::new(transform.with_band_limit(5), 5e3)
            .with_planet(planet),
        stepper: Stepper::new(600.0).with_filter_seconds(Some(1e3)).with_filter_power(8.0),
        adam: AdamConfig::new()
            .with_beta_1(0.75)
            .with_beta_2(0.875)
            .with_epsilon(1e-3)
            .with_amsgrad(true)
            .with_weight_decay(Some(WeightDecayConfig::new(0.125)))
            .with_grad_clipping(clipping.clone()),
        adam_w: AdamWConfig::new()
            .with_beta_1(0.75)
            .with_beta_2(0.875)
            .with_epsilon(1e-3)
            .with_weight_decay(0.125)
            .with_cautious_weight_decay(true)
            .with_amsgrad(true)
            .with_grad_clipping(clipping),
        precisions: vec![Precision::Exact, Precision::Tf32, Precision::Bf16],
    }
}

/// Every new module that a model's record may hold.
#[derive(Module, Debug)]
struct Model {
    mlp: Mlp,
    batch_norm: AreaBatchNorm,
    embedding: PositionEmbedding,
    pools: Vec<Pool>,
    conservative: Conservative,
    resample: Resample,
    wind_encoder: WindEncoder,
    wind_decoder: WindDecoder,
    field: NeuralField,
    linear: IrrepsLinear,
    norm: IrrepsNorm,
    gate: Gate,
    products: Vec<TensorProduct>,
    self_products: Vec<SelfProduct>,
    atmosphere: PrimitiveEquations<HeldSuarez>,
    shallow_water: ShallowWater,
}

impl Model {
    fn new(config: &ModelConfig, device: &Device) -> Self {
        let relief = || input([1, 1, 9, 16]).reshape([9, 16]) * 100.0;
        let atmosphere = config.atmosphere.init(device).unwrap();
        Self {
            mlp: config.mlp.init(device).unwrap(),
            batch_norm: config.batch_norm.init(device).unwrap(),
            embedding: config.embedding.init(device).unwrap(),
            pools: config.pools.iter().map(|part| part.init(device).unwrap()).collect(),
            conservative: config.conservative.init(device).unwrap(),
            resample: config.resample.init(device).unwrap(),
            wind_encoder: config.wind.init_encoder(device).unwrap(),
            wind_decoder: config.wind.init_decoder(device).unwrap(),
            field: config.field.init(device).unwrap(),
            linear: config.linear.init(device).unwrap(),
            norm: config.norm.init(device).unwrap(),
            gate: config.gate.init(device).unwrap(),
            products: config.products.iter().map(|part| part.init(device).unwrap()).collect(),
            self_products: config
                .self_products
                .iter()
                .map(|part| part.init(device).unwrap())
                .collect(),
            atmosphere: atmosphere.with_physics(HeldSuarez::new()).with_relief(relief()),
            shallow_water: config.shallow_water.init(device).unwrap().with_relief(relief()),
        }
    }

    /// Each layer's output on its own, so that none can hide behind another.
    fn outputs(&self, stepper: &Stepper) -> Vec<Vec<f64>> {
        let x = input([1, 2, 9, 16]);
        let features = input([1, 1, 3, 8]);
        let coefficients = ComplexTensor::from_interleaved(input([1, 2, 4, 8]));
        let points = input([1, 1, 5, 2]).reshape([5, 2]) + 1.5;
        let item_weights = input([1, 1, 3, self.products[2].weight_count()]);
        let mut all = vec![
            self.mlp.forward(x.clone()),
            self.batch_norm.forward(x.clone()),
            self.embedding.forward(x.clone()),
            self.conservative.forward(x.clone()),
            self.resample.forward(x.clone()),
            self.wind_encoder.forward(x.clone()),
            self.wind_decoder.forward(x.clone()),
            self.field.forward(points, Some(input([1, 1, 1, 5]).reshape([5]))).unsqueeze(),
            self.linear.forward(features.clone()),
            self.norm.forward(features.clone()),
            self.gate.forward(input([1, 1, 3, self.gate.input_irreps().dimension()])),
            self.products[2].forward_with_weights(features.clone(), features.clone(), item_weights),
        ];
        all.extend(self.pools.iter().map(|layer| layer.forward(x.clone())));
        all.extend(
            self.products[..2]
                .iter()
                .map(|layer| layer.forward(features.clone(), features.clone().cos())),
        );
        all.extend(
            self.self_products
                .iter()
                .map(|layer| layer.forward(coefficients.clone()).into_interleaved()),
        );

        let wind = [x.clone() * 10.0, x.clone().cos() * 10.0];
        let pressure = input([1, 1, 9, 16]) * 100.0 + 1e5;
        let air = Air::new(wind.clone(), x + 280.0, pressure);
        let air =
            self.atmosphere.on_grid(&stepper.step(&self.atmosphere, self.atmosphere.analyse(air)));
        let water = stepper.step(
            &self.shallow_water,
            self.shallow_water.balanced(wind.map(|part| part.narrow(1, 0, 1))),
        );
        all.extend([air.east, air.temperature, water.depth.into_interleaved()]);
        all.into_iter().map(values).collect()
    }
}

/// Takes one step on the squares of an MLP's output.
fn trained(mlp: Mlp, optimiser: &mut ModuleOptimizer) -> Mlp {
    let loss = mlp.forward(input([1, 2, 9, 16]).autodiff()).square().mean();
    let gradients = GradientsParams::from_grads(loss.backward(), &mlp);
    optimiser.step(0.05, mlp, gradients)
}

/// Holds some outputs to those that were found when the files were written.
#[track_caller]
fn assert_stored(outputs: Vec<Vec<f64>>, name: &str, tolerance: f64) {
    let expected = Reader::default().npy(stored(name)).unwrap().into_data();
    let expected: Vec<f64> = expected.try_into_vec_as().unwrap();
    let mut rest = &expected[..];
    for (index, found) in outputs.into_iter().enumerate() {
        assert_close(&found, rest.split_off(..found.len()).unwrap(), tolerance, index);
    }
    assert!(rest.is_empty());
}

/// The stored MLP's output after one more step from each stored state of an optimiser.
fn resumed_outputs(config: &ModelConfig) -> Vec<Vec<f64>> {
    let model = Model::new(config, &Device::flex().autodiff());
    let mlp = model.try_load_file(stored("model.bpk")).unwrap().mlp;
    let resume = |(optimiser, name): (ModuleOptimizer, &str)| {
        let mut optimiser = optimiser.load(stored(name)).unwrap();
        values(trained(mlp.clone(), &mut optimiser).forward(input([1, 2, 9, 16])))
    };
    [(config.adam.init(), "adam.bpk"), (config.adam_w.init(), "adam_w.bpk")].map(resume).into()
}

#[test]
fn a_stored_config_opens_whole() {
    assert_eq!(ModelConfig::load(stored("model.json")).unwrap().to_string(), config().to_string());
}

#[test]
fn a_stored_model_gives_its_stored_outputs() {
    let config = ModelConfig::load(stored("model.json")).unwrap();
    let model = Model::new(&config, &Device::flex()).try_load_file(stored("model.bpk")).unwrap();
    assert_stored(model.outputs(&config.stepper), "output.npy", 1e-10);
}

#[test]
fn a_stored_optimiser_takes_its_stored_step() {
    assert_stored(
        resumed_outputs(&ModelConfig::load(stored("model.json")).unwrap()),
        "resumed.npy",
        1e-5,
    );
}

/// `DatasetWriter` wrote two days of the field, which on the second day is twice as large.
#[test]
fn stored_data_sets_give_their_fields_and_dates() {
    let grid = Grid::octahedral(2);
    for name in ["days.nc", "days.zarr"] {
        let data = Reader::default().dataset(stored(name)).unwrap();
        let second_day = data.variable(Some("dipole")).unwrap().field(1).unwrap().values;
        let expected: Vec<f64> = dipole(&grid).iter().map(|value| 2.0 * value).collect();
        assert_close(&second_day, &expected, 1e-14, name);
        let windows = WindowsConfig::new(1).with_variable("dipole").init(&data).unwrap();
        assert_eq!(
            windows.description().axes[0].dates().unwrap()[1].to_string(),
            "2000-02-29 00:00:00"
        );
    }
}
