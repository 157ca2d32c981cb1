//! The one list of cases for the kernels. Between them they launch every GPU kernel, in the
//! variants that need the most registers.
//!
//! The check of a device runs them in f32 and f64, and the test suite's sweep in f16. The
//! `roofline` benchmark compiles for CUDA whatever they launch. So a new kernel needs a case in this
//! list, and nowhere else.

use burn::tensor::{DType, Tensor};

use super::{
    case::{Case, LAYER, LINEAR, flat},
    irreps_cases,
    trial::Trial,
};
use crate::{
    Grid, Method, PointsConfig, Rotation, ShtConfig, WaveletConfig, WignerConfig, layout,
    nn::{
        AreaNormConfig, BilinearConfig, ComplexConvConfig, CrpsLossConfig, DiscoBasis,
        DiscoConvConfig, Precision, Reach, ScatteringConfig, SfnoBlockConfig, SfnoConfig,
        So3LiftConfig, SphereAttentionConfig, SphereConvConfig, SpinConvConfig, SpinNormConfig,
        SpinReluConfig,
    },
    ops,
};

/// The bounds on layers that round their operands, which are a few times the rounding of one.
const TF32: f64 = 3e-3;
const BF16: f64 = 3e-2;

/// The analysis of a batch of real fields, or of complex ones if there is a spin.
fn analysis(names: [&'static str; 2], config: ShtConfig, spin: Option<i32>, batch: usize) -> Case {
    Case::new(names, LINEAR, move |trial| {
        let [rows, columns] = config.grid().shape();
        let shape = [batch, rows, columns];
        Ok(flat(match spin {
            None => config.init_real(&trial.device)?.forward(trial.real(shape)),
            Some(spin) => {
                config.clone().with_spin(spin).init(&trial.device)?.forward(trial.complex(shape))
            }
        }))
    })
}

/// Every case.
pub fn all() -> Vec<Case> {
    [transforms(), operators(), layers(), irreps_cases::all(), precisions()]
        .into_iter()
        .flatten()
        .collect()
}

fn transforms() -> Vec<Case> {
    let gaussian = |rows, columns| ShtConfig::new(Grid::gauss_legendre(rows, columns));
    let healpix = |grid| ShtConfig::new(grid).with_band_limit(19).with_iterations(0);
    let lat_lon = ShtConfig::new(Grid::clenshaw_curtis(39, 77).with_longitude_offset(0.3));
    let long =
        ShtConfig::new(Grid::clenshaw_curtis(1_201, 7)).with_band_limit(1_200).with_order_limit(3);
    let stored = gaussian(21, 43).with_method(Method::Precompute);
    let cases = [
        (["FFT", "real rings of 2·3·5·7 samples"], gaussian(5, 210), None, 3),
        (["FFT", "complex rings of 101 samples"], gaussian(5, 101), Some(0), 1),
        (["FFT", "HEALPix, nside 7"], healpix(Grid::healpix(7)), None, 2),
        (["FFT", "real rings of 8,191 samples"], gaussian(3, 8_191), None, 1),
        (["FFT", "real rings of 8,192 samples"], gaussian(3, 8_192), None, 1),
        (["FFT", "complex rings of 16,384 samples"], gaussian(2, 16_384), Some(0), 1),
        (["θ recursion", "real, L = 141"], gaussian(141, 288), None, 1),
        (["θ recursion", "spin 2, L = 37, 3 fields"], gaussian(37, 75), Some(2), 3),
        (["θ recursion", "spin −11, L = 37, 7 fields"], gaussian(37, 75), Some(-11), 7),
        (["θ recursion", "real, L = 37, 5 fields"], gaussian(37, 75), None, 5),
        (["resampling", "lat–lon 39 × 77"], lat_lon.clone(), None, 1),
        (["resampling", "MW, spin 1, L = 23"], ShtConfig::new(Grid::mw(23)), Some(1), 2),
        (["resampling", "lat–lon, 1,201 rings"], long, None, 1),
        (["stored θ stage", "lat–lon 39 × 77, 9 fields"], lat_lon, None, 9),
        (
            ["stored θ stage", "HEALPix, spin −3, 35 fields"],
            healpix(Grid::healpix(7)),
            Some(-3),
            35,
        ),
        (
            ["stored θ stage", "spin 1, L = 515, 17 fields"],
            gaussian(515, 7).with_order_limit(3),
            Some(1),
            17,
        ),
        (
            ["stored θ stage", "real, L = 515, 17 fields"],
            gaussian(515, 7).with_order_limit(3),
            None,
            17,
        ),
        (["reorder", "NESTED, nside 8"], healpix(Grid::healpix_nested(8)), None, 2),
        (["matrix product", "Method::Precompute, L = 21"], stored, None, 3),
    ];
    cases.map(|(names, config, spin, batch)| analysis(names, config, spin, batch)).into()
}

fn operators() -> Vec<Case> {
    let so3 = || WignerConfig::new(Grid::gl(9), 5).with_gamma_samples(11);
    let sphere = || ShtConfig::new(Grid::gl(13));
    vec![
        Case::new(["reorder", "healpy's order, L = 37"], LINEAR, |trial| {
            Ok(flat(layout::to_healpy::<3, 2>(trial.complex([3, 37, 37]))))
        }),
        Case::new(["series in γ", "real, N = 5, 11 angles"], LINEAR, move |trial| {
            Ok(flat(so3().init_real(&trial.device)?.forward(trial.real([11, 9, 17]))))
        }),
        Case::new(["series in γ", "complex, N = 5, 11 angles"], LINEAR, move |trial| {
            Ok(flat(so3().init(&trial.device)?.inverse(trial.complex([9, 9, 17]))))
        }),
        Case::new(["half turn", "rotation, L = 37"], LINEAR, |trial| {
            let rotation = Rotation::new(37, &trial.device)?;
            Ok(flat(rotation.rotate(trial.complex([2, 37, 73]), trial.real([3]) * 4.0)))
        }),
        Case::new(["half turn", "rotation, L = 131"], LINEAR, |trial| {
            let rotation = Rotation::new(131, &trial.device)?;
            Ok(flat(rotation.rotate(trial.complex([1, 131, 261]), trial.real([3]) * 4.0)))
        }),
        // Each product takes a whole tile, so in f64 these are more arithmetic than one launch may have.
        Case::new(["matrix product", "65,539 small, in two launches"], LINEAR, |trial| {
            let left = trial.real([65_539, 1, 2]);
            let right = trial.noise([65_539, 2, 1]);
            let product = |left: Tensor<3>| {
                let right = ops::cast(right, left.dtype());
                ops::matmul(left, right)
            };
            Ok(ops::in_full_precision(left, product).reshape([-1]))
        }),
        Case::new(["matrix product", "complex, 67 × 131 by 131 × 5"], LINEAR, |trial| {
            Ok(flat(trial.complex([3, 67, 131]).matmul(trial.complex([3, 131, 5]))))
        }),
        Case::new(["interpolation", "1,009 points, L = 13"], LINEAR, move |trial| {
            let place = |k: u32| [(f64::from(k) / 504.0 - 1.0).acos(), f64::from(k) * 2.4];
            let places: Vec<_> = (0..1_009).map(place).collect();
            let plan =
                sphere().init_real(&trial.device)?.at_points(&places, &PointsConfig::new())?;
            Ok(plan.inverse(trial.complex([3, 13, 13])).reshape([-1]))
        }),
        Case::new(["Burn's own", "wavelets, N = 3, L = 13"], LINEAR, move |trial| {
            let plan =
                WaveletConfig::new(sphere(), 3).with_lowest_scale(3).init_real(&trial.device)?;
            let maps = plan.forward::<2, 3>(trial.real([13, 25]));
            Ok(Tensor::cat(maps.scales.into_iter().map(|scale| scale.reshape([-1])).collect(), 0))
        }),
    ]
}

fn layers() -> Vec<Case> {
    let grid = || Grid::clenshaw_curtis(13, 27);
    let shape = [2, 6, 13, 27];
    vec![
        Case::new(["sparse product", "Bilinear, lat–lon to HEALPix"], LINEAR, move |trial| {
            let layer = BilinearConfig::new(grid(), Grid::healpix(5)).init(&trial.device)?;
            Ok(layer.forward(trial.real(shape)).reshape([-1]))
        }),
        Case::new(["local sums", "DiscoConv, 6 to 5 channels"], LAYER, move |trial| {
            let config = DiscoConvConfig::new(grid(), [6, 5], DiscoBasis::Morlet([2, 2]));
            let layer = config.with_cutoff(Some(0.7)).init(&trial.device)?;
            Ok(trial.layer(layer).forward(trial.real(shape)).reshape([-1]))
        }),
        Case::new(["attention", "SphereAttention, 2 heads of 16"], LAYER, move |trial| {
            let config = SphereAttentionConfig::new(grid(), [32, 32]).with_heads(2);
            let layer = config.with_reach(Reach::Within(0.7)).init(&trial.device)?;
            Ok(trial.layer(layer).forward(trial.real([2, 32, 13, 27]) * 0.25).reshape([-1]))
        }),
        Case::new(["wide head", "attention, 256 channels"], LAYER, |trial| {
            let config = SphereAttentionConfig::new(Grid::clenshaw_curtis(9, 17), [3, 256]);
            let layer = config
                .with_key_channels(Some(256))
                .with_reach(Reach::Within(3.0))
                .init(&trial.device)?;
            Ok(trial.layer(layer).forward(trial.real([1, 3, 9, 17])).reshape([-1]))
        }),
        // A query has more keys than one round takes.
        Case::new(["attention", "1,100 keys, in two rounds"], LAYER, |trial| {
            let config = SphereAttentionConfig::new(Grid::gauss_legendre(2, 550), [2, 3])
                .with_key_channels(Some(3));
            let layer = config.with_reach(Reach::Global).init(&trial.device)?;
            Ok(trial.layer(layer).forward(trial.real([1, 2, 2, 550])).reshape([-1]))
        }),
        Case::new(["shares of keys", "global attention, 17 channels"], LAYER, move |trial| {
            let config = SphereAttentionConfig::new(grid(), [6, 17]).with_key_channels(Some(17));
            let layer = config.with_reach(Reach::Global).init(&trial.device)?;
            Ok(trial.layer(layer).forward(trial.real(shape)).reshape([-1]))
        }),
        Case::new(["norm", "AreaNorm, 3 groups of 2"], LAYER, move |trial| {
            let layer = AreaNormConfig::new(grid(), 6).with_groups(Some(3)).init(&trial.device)?;
            Ok(trial.layer(layer).forward(trial.real(shape)).reshape([-1]))
        }),
        Case::new(["norm", "SpinNorm, 2 spins of 3"], LAYER, move |trial| {
            let layer = SpinNormConfig::new(grid(), 2, 3).init(&trial.device)?;
            Ok(flat(trial.layer(layer).forward(trial.complex([2, 2, 3, 13, 27]))))
        }),
        Case::new(["spin nonlinearity", "SpinRelu, 2 spins of 3"], LAYER, move |trial| {
            let layer = SpinReluConfig::new(2, 3).init(&trial.device)?;
            Ok(flat(trial.layer(layer).forward(trial.complex([2, 2, 3, 5, 7]))))
        }),
        Case::new(["CRPS", "fair, 5 members"], LAYER, move |trial| {
            let loss = CrpsLossConfig::new(grid()).with_fair(true).init(&trial.device)?;
            let ensemble = trial.real([2, 5, 6, 13, 27]);
            Ok(loss.forward_no_reduction(ensemble, trial.real(shape)).reshape([-1]))
        }),
        Case::new(["Sfno", "2 blocks with GELU and norms"], LAYER, move |trial| {
            let config =
                SfnoConfig::new(ShtConfig::new(grid()), [6, 2]).with_width(5).with_blocks(2);
            let model = config.with_norm(true).init(&trial.device)?;
            Ok(trial.layer(model).forward(trial.real(shape)).reshape([-1]))
        }),
        Case::new(["matrix product", "SphereConv, 6 to 5 channels"], LAYER, move |trial| {
            let layer =
                SphereConvConfig::new(ShtConfig::new(grid()), [6, 5]).init(&trial.device)?;
            Ok(trial.layer(layer).forward(trial.real(shape)).reshape([-1]))
        }),
        Case::new(["parts of a mixing", "SpinConv, spins 0 and 1"], LAYER, move |trial| {
            let spins = [vec![0, 1], vec![0, 1]];
            let layer =
                SpinConvConfig::new(ShtConfig::new(grid()), spins, [3, 2]).init(&trial.device)?;
            Ok(flat(trial.layer(layer).forward(trial.complex([2, 2, 3, 13, 27]))))
        }),
        Case::new(["parts of a mixing", "So3Lift, 6 to 2 channels"], LAYER, move |trial| {
            let output = WignerConfig::new(Grid::gl(5), 2);
            let layer =
                So3LiftConfig::new(ShtConfig::new(grid()), output, [6, 2]).init(&trial.device)?;
            Ok(trial.layer(layer).forward(trial.real(shape)).reshape([-1]))
        }),
        Case::new(["joining halves", "ComplexConv, 6 to 5 channels"], LAYER, move |trial| {
            let layer =
                ComplexConvConfig::new(ShtConfig::new(grid()), [6, 5]).init(&trial.device)?;
            Ok(trial.layer(layer).forward(trial.real(shape)).reshape([-1]))
        }),
        Case::new(["Burn's own", "scattering, N = 2, L = 7"], LAYER, |trial| {
            let layer = ScatteringConfig::new(7, 2).with_lowest_scale(2).init(&trial.device)?;
            Ok(layer.forward(trial.complex([1, 7, 7])).values().reshape([-1]))
        }),
    ]
}

/// The layers in each precision, which on a GPU with tensor cores take kernels of their own.
fn precisions() -> Vec<Case> {
    // Only f32 is rounded. The same cases in the other types are exact, and keep those types' bounds.
    let in_f32 = |precision, trial: &Trial| {
        if trial.dtype == DType::F32 { precision } else { Precision::Exact }
    };
    let grid = || Grid::gauss_legendre(4, 31);
    let wide_block = |names, precision, bound| {
        Case::new(names, bound, move |trial| {
            let config = SfnoBlockConfig::new(ShtConfig::new(grid()), 124);
            let block = config.init(&trial.device)?.with_precision(in_f32(precision, trial));
            Ok(trial.layer(block).forward(trial.real([2, 124, 4, 31]) * 0.125).reshape([-1]))
        })
    };
    let shape = [2, 6, 4, 31];
    vec![
        wide_block(["matrix product", "a block of width 124"], Precision::Exact, LAYER),
        wide_block(["TF32", "a block of width 124"], Precision::Tf32, TF32),
        wide_block(["bf16", "a block of width 124"], Precision::Bf16, BF16),
        Case::new(["bf16", "DiscoConv, 6 to 5 channels"], BF16, move |trial| {
            let config = DiscoConvConfig::new(grid(), [6, 5], DiscoBasis::Morlet([2, 2]));
            let layer = config.init(&trial.device)?.with_precision(in_f32(Precision::Bf16, trial));
            let stored = in_f32(Precision::Bf16, trial).storage(trial.dtype, &trial.device);
            let output = trial.layer(layer).forward(ops::cast(trial.real(shape), stored));
            Ok(ops::cast(output, trial.dtype).reshape([-1]))
        }),
        Case::new(["bf16", "SphereAttention, 6 channels"], BF16, move |trial| {
            let config = SphereAttentionConfig::new(grid(), [6, 6]);
            let layer = config.init(&trial.device)?.with_precision(in_f32(Precision::Bf16, trial));
            Ok(trial.layer(layer).forward(trial.real(shape)).reshape([-1]))
        }),
    ]
}
