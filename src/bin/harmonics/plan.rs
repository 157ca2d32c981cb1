//! Plans chosen at run time, on `[batch, planes, rows, floats]` with re and im side by side.

use burn::tensor::{DType, Device, Tensor, TensorData};
use burn_harmonics::{
    ComplexTensor, Grid, Method, Polarisation, RealSht, RealWigner, Sht, ShtConfig, Wigner,
    WignerConfig,
};

use crate::{
    options::{Analysis, Common, Kind, MethodName, Precision},
    output::Outcome,
};

/// Where the work runs, and in which type.
#[derive(Clone)]
pub struct Placement {
    /// Holds the inputs and outputs: the first device, or the CPU if that is a server.
    pub device: Device,
    pub first: Device,
    /// The devices that share the orders. It is empty if `device` does all the work.
    pub shards: Vec<Device>,
    pub dtype: DType,
    pub method: Method,
}

impl Placement {
    /// Opens the devices that the flags name. `dtype` is the type of the input.
    pub fn new(common: &Common, dtype: DType) -> Outcome<Self> {
        let names = &common.device;
        let mut shards = names
            .iter()
            .map(|name| name.open(common.token_file.as_deref()))
            .collect::<Outcome<Vec<_>>>()?;
        let first = shards[0].clone();
        let device = if names[0].is_server() { Device::flex() } else { first.clone() };
        let dtype = common
            .precision
            .map_or(dtype, |asked| if asked == Precision::F32 { DType::F32 } else { DType::F64 });
        if let Some(index) = shards.iter().position(|device| !device.supports_dtype(dtype)) {
            let name = &names[index];
            return Err(format!("{name} has no f64 arithmetic: pass --precision f32").into());
        }
        if shards == [device.clone()] {
            shards.clear();
        }
        let method = match common.method {
            MethodName::Auto => Method::Auto,
            MethodName::OnTheFly => Method::OnTheFly,
            MethodName::Precise => Method::Precise,
            MethodName::Precompute => Method::Precompute,
            MethodName::PriceMcewen => Method::PriceMcEwen,
        };
        Ok(Self { device, first, shards, dtype, method })
    }

    /// Refuses work on this many floats if the system would not even promise the memory.
    pub fn check_memory(&self, floats: usize) -> Result<(), String> {
        let bytes = floats.saturating_mul(self.dtype.size());
        let mut probe = Vec::<u8>::new();
        let granted = probe.try_reserve_exact(bytes).is_ok();
        std::hint::black_box(&probe);
        if granted {
            return Ok(());
        }
        let size = bytes as f64 / f64::from(1 << 30);
        Err(format!("it needs about {size:.1} GiB of memory, more than there is"))
    }

    pub fn polarisation(&self, config: ShtConfig) -> Outcome<Polarisation> {
        let plan = Polarisation::new(&config.with_method(self.method), &self.device)?;
        Ok(if self.shards.is_empty() { plan } else { plan.sharded(&self.shards)? })
    }

    /// A plan's options for work at so many points, which runs on one device.
    pub fn for_points(
        &self,
        band_limit: usize,
        fields: usize,
        points: usize,
    ) -> Outcome<ShtConfig> {
        if !self.shards.is_empty() {
            return Err(
                "work at points runs on one device of this machine: give --device just that".into(),
            );
        }
        let config = ShtConfig::new(Grid::gl(band_limit)).with_method(self.method);
        config.precompute_bytes()?;
        // The fine grid and the stages before it, and a solver's vectors for each field.
        let square = band_limit * band_limit;
        self.check_memory(
            (8 * (square + points)).saturating_mul(fields).saturating_add(32 * square),
        )?;
        Ok(config)
    }

    pub fn tensor(&self, values: Vec<f64>, shape: [usize; 4]) -> Tensor<4> {
        Tensor::from_data(TensorData::new(values, shape), (&self.device, self.dtype))
    }
}

/// What a plan is for.
#[derive(Clone, Copy)]
pub struct PlanRequest<'a> {
    pub grid: &'a Grid,
    pub kind: &'a Kind,
    pub real: bool,
    pub band_limit: Option<usize>,
    pub iterations: Option<usize>,
    pub synthesis_only: bool,
    pub batch: usize,
}

impl<'a> PlanRequest<'a> {
    pub fn analysis(
        grid: &'a Grid,
        kind: &'a Kind,
        real: bool,
        options: &Analysis,
        batch: usize,
    ) -> Self {
        let &Analysis { band_limit, iterations } = options;
        Self { grid, kind, real, band_limit, iterations, synthesis_only: false, batch }
    }
}

pub enum AnyPlan {
    Real(RealSht),
    Complex(Sht),
    RealWigner(RealWigner),
    Wigner(Wigner),
}

impl Kind {
    /// The items and planes that leading axes hold. A Wigner transform's last one is its planes.
    pub fn items_and_planes(&self, leading: &[usize]) -> Result<[usize; 2], String> {
        let Some(limit) = self.azimuthal_limit else { return Ok([leading.iter().product(), 1]) };
        match leading.split_last() {
            Some((&planes, batch)) if planes % 2 == 1 && planes.div_ceil(2) == limit => {
                Ok([batch.iter().product(), planes])
            }
            _ => Err(format!(
                "-N {limit} needs an axis of 2N-1 before the last ones, but the leading axes are {leading:?}"
            )),
        }
    }
}

impl AnyPlan {
    pub fn new(request: PlanRequest, target: &Placement) -> Outcome<Self> {
        let PlanRequest { grid, kind, real, .. } = request;
        let device = &target.device;
        macro_rules! with_options {
            ($config:expr) => {{
                let mut config =
                    $config.with_method(target.method).with_synthesis_only(request.synthesis_only);
                if let Some(band_limit) = request.band_limit {
                    config = config.with_band_limit(band_limit);
                }
                if let Some(count) = request.iterations {
                    config = config.with_iterations(count);
                }
                config
            }};
        }
        let plan = if let Some(limit) = kind.azimuthal_limit {
            let config = with_options!(WignerConfig::new(grid.clone(), limit));
            if real {
                Self::RealWigner(config.init_real(device)?)
            } else {
                Self::Wigner(config.init(device)?)
            }
        } else {
            let config = with_options!(ShtConfig::new(grid.clone()).with_spin(kind.spin));
            if real {
                Self::Real(config.init_real(device)?)
            } else {
                Self::Complex(config.init(device)?)
            }
        };
        let floats: usize = plan.shapes().iter().map(|shape| shape.iter().product::<usize>()).sum();
        // The input, the output, and about as much again between the stages.
        target.check_memory((2 * floats).saturating_mul(request.batch))?;
        let shards = &target.shards;
        Ok(match plan {
            plan if shards.is_empty() => plan,
            Self::Real(plan) => Self::Real(plan.sharded(shards)?),
            Self::Complex(plan) => Self::Complex(plan.sharded(shards)?),
            Self::RealWigner(plan) => Self::RealWigner(plan.sharded(shards)?),
            Self::Wigner(plan) => Self::Wigner(plan.sharded(shards)?),
        })
    }

    /// The planes, rows and floats of one field, then of its coefficients.
    pub fn shapes(&self) -> [[usize; 3]; 2] {
        let plane = |[rows, columns]: [usize; 2]| [1, rows, columns];
        let (mut field, mut coefficients, width) = match self {
            Self::Real(plan) => (plane(plan.field_shape()), plane(plan.coefficient_shape()), 1),
            Self::Complex(plan) => (plane(plan.field_shape()), plane(plan.coefficient_shape()), 2),
            Self::RealWigner(plan) => (plan.field_shape(), plan.coefficient_shape(), 1),
            Self::Wigner(plan) => (plan.field_shape(), plan.coefficient_shape(), 2),
        };
        field[2] *= width;
        coefficients[2] *= 2;
        [field, coefficients]
    }

    /// The tensor of `batch` fields.
    pub fn fields(&self, values: Vec<f64>, batch: usize, target: &Placement) -> Tensor<4> {
        let [planes, rows, floats] = self.shapes()[0];
        target.tensor(values, [batch, planes, rows, floats])
    }

    pub fn forward(&self, fields: Tensor<4>) -> ComplexTensor<4> {
        match self {
            Self::Real(plan) => plan.forward(fields),
            Self::Complex(plan) => plan.forward(ComplexTensor::from_interleaved(fields)),
            Self::RealWigner(plan) => plan.forward(fields),
            Self::Wigner(plan) => plan.forward(ComplexTensor::from_interleaved(fields)),
        }
    }

    pub fn inverse(&self, coefficients: ComplexTensor<4>) -> Tensor<4> {
        match self {
            Self::Real(plan) => plan.inverse(coefficients),
            Self::Complex(plan) => plan.inverse(coefficients).into_interleaved(),
            Self::RealWigner(plan) => plan.inverse(coefficients),
            Self::Wigner(plan) => plan.inverse(coefficients).into_interleaved(),
        }
    }
}
