//! The models whose training steps are timed, as a user would write them.

use burn::{
    module::Module,
    nn::{
        InstanceNorm, InstanceNormConfig,
        conv::{Conv2d, Conv2dConfig},
    },
    optim::{GradientsParams, ModuleOptimizer},
    tensor::{
        Device, Tensor,
        activation::{gelu, relu},
    },
};
use burn_harmonics::{
    ComplexTensor, Error, ShtConfig, WignerConfig,
    nn::{
        AreaNorm, AreaNormConfig, Mlp, MlpConfig, So3Conv, So3ConvConfig, So3Lift, So3LiftConfig,
        SphereConv, SphereConvConfig, SpinConv, SpinConvConfig, SpinNorm, SpinNormConfig, SpinRelu,
        SpinReluConfig,
    },
};

/// The gain that keeps a signal's size through a ReLU.
const RELU_GAIN: f64 = std::f64::consts::SQRT_2;

/// Takes one step of the optimiser on the mean squared error, at each call.
pub fn training<M: Module + 'static, const D: usize, const D2: usize>(
    model: M,
    forward: fn(&M, Tensor<D>) -> Tensor<D2>,
    mut optimiser: ModuleOptimizer,
    input: Tensor<D>,
    target: Tensor<D2>,
) -> Box<dyn FnMut()> {
    let mut model = Some(model);
    Box::new(move || {
        model = model.take().map(|model| {
            let loss = (forward(&model, input.clone()) - target.clone()).square().mean();
            let gradients = GradientsParams::from_grads(loss.backward(), &model);
            optimiser.step(1e-3, model, gradients)
        });
    })
}

fn several<T>(count: usize, make: impl Fn() -> Result<T, Error>) -> Result<Vec<T>, Error> {
    (0..count).map(|_| make()).collect()
}

/// Three `SphereConv`, each with Burn's ReLU.
#[derive(Module, Debug)]
pub struct Convs {
    layers: Vec<SphereConv>,
}

impl Convs {
    pub fn new(transform: ShtConfig, width: usize, device: &Device) -> Result<Self, Error> {
        let layer = SphereConvConfig::new(transform, [width; 2]).with_gain(RELU_GAIN);
        Ok(Self { layers: several(3, || layer.init(device))? })
    }

    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        self.layers.iter().fold(input, |x, layer| relu(layer.forward(x)))
    }
}

/// x + MLP(conv(norm(x))), where all but the convolution are Burn's own.
#[derive(Module, Debug)]
struct MixedBlock {
    norm: InstanceNorm,
    conv: SphereConv,
    widen: Conv2d,
    narrow: Conv2d,
}

/// Two residual blocks with Burn's own norm, MLP and GELU.
#[derive(Module, Debug)]
pub struct MixedBlocks {
    blocks: Vec<MixedBlock>,
}

impl MixedBlocks {
    pub fn new(transform: ShtConfig, width: usize, device: &Device) -> Result<Self, Error> {
        let block = || {
            Ok(MixedBlock {
                norm: InstanceNormConfig::new(width).init(device),
                conv: SphereConvConfig::new(transform.clone(), [width; 2]).init(device)?,
                widen: Conv2dConfig::new([width, 2 * width], [1, 1]).init(device),
                narrow: Conv2dConfig::new([2 * width, width], [1, 1]).init(device),
            })
        };
        Ok(Self { blocks: several(2, block)? })
    }

    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        self.blocks.iter().fold(input, |x, block| {
            let filtered = block.conv.forward(block.norm.forward(x.clone()));
            x + block.narrow.forward(gelu(block.widen.forward(filtered)))
        })
    }
}

#[derive(Module, Debug)]
struct Block {
    norm: AreaNorm,
    conv: SphereConv,
    mlp: Mlp,
}

/// The same two blocks from this crate's layers.
#[derive(Module, Debug)]
pub struct Blocks {
    blocks: Vec<Block>,
}

impl Blocks {
    pub fn new(transform: ShtConfig, width: usize, device: &Device) -> Result<Self, Error> {
        let block = || {
            Ok(Block {
                norm: AreaNormConfig::new(transform.grid().clone(), width).init(device)?,
                conv: SphereConvConfig::new(transform.clone(), [width; 2]).init(device)?,
                mlp: MlpConfig::new([width; 2]).init(device)?,
            })
        };
        Ok(Self { blocks: several(2, block)? })
    }

    pub fn forward(&self, input: Tensor<4>) -> Tensor<4> {
        self.blocks.iter().fold(input, |x, block| {
            block.mlp.forward_and_add(block.conv.forward(block.norm.forward(x.clone())), x)
        })
    }
}

#[derive(Module, Debug)]
struct SpinLayer {
    conv: SpinConv,
    norm: SpinNorm,
    relu: SpinRelu,
}

/// Three of `SpinConv`, `SpinNorm` and `SpinRelu`, on spins 0 and 1.
#[derive(Module, Debug)]
pub struct SpinNet {
    layers: Vec<SpinLayer>,
}

impl SpinNet {
    pub fn new(transform: ShtConfig, width: usize, device: &Device) -> Result<Self, Error> {
        let conv = SpinConvConfig::new(transform.clone(), [vec![0, 1], vec![0, 1]], [width; 2]);
        let layer = || {
            Ok(SpinLayer {
                conv: conv.init(device)?,
                norm: SpinNormConfig::new(transform.grid().clone(), 2, width).init(device)?,
                relu: SpinReluConfig::new(2, width).init(device)?,
            })
        };
        Ok(Self { layers: several(3, layer)? })
    }

    /// The input and the output have their real and imaginary parts side by side.
    pub fn forward(&self, input: Tensor<5>) -> Tensor<5> {
        let apply =
            |z, layer: &SpinLayer| layer.relu.forward(layer.norm.forward(layer.conv.forward(z)));
        self.layers.iter().fold(ComplexTensor::from_interleaved(input), apply).into_interleaved()
    }
}

/// An `So3Lift` of one channel and two `So3Conv`, each with Burn's ReLU.
#[derive(Module, Debug)]
pub struct So3Net {
    lift: So3Lift,
    convs: Vec<So3Conv>,
}

impl So3Net {
    pub fn new(
        sphere: ShtConfig,
        so3: WignerConfig,
        width: usize,
        device: &Device,
    ) -> Result<Self, Error> {
        let lift = So3LiftConfig::new(sphere, so3.clone(), [1, width]).with_gain(RELU_GAIN);
        let conv = So3ConvConfig::new(so3, [width; 2]).with_gain(RELU_GAIN);
        Ok(Self { lift: lift.init(device)?, convs: several(2, || conv.init(device))? })
    }

    pub fn forward(&self, input: Tensor<4>) -> Tensor<5> {
        self.convs.iter().fold(relu(self.lift.forward(input)), |x, conv| relu(conv.forward(x)))
    }
}
