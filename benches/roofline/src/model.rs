//! The roofline: a kernel takes as long as its scarcest resource does, and a launch adds a constant.

use std::fmt;

const SECONDS_A_LAUNCH: f64 = 5e-6;

/// What a kernel can get of a GPU's peaks, in a second. Both sides of a comparison get the same.
pub struct Card {
    bytes: f64,
    /// The bytes of workgroup memory and of the first cache, which are one memory.
    local_bytes: f64,
    /// The operations of each [`Unit`], in its order.
    operations: [f64; 4],
}

/// An A100 of 40 GB: all of its memory's peak, and half of each other one.
pub const A100: Card = Card {
    bytes: 1.555e12,
    local_bytes: 19.5e12 / 2.0,
    operations: [19.5e12 / 2.0, 19.5e12 / 2.0, 156e12 / 2.0, 312e12 / 2.0],
};

/// An H100 SXM, with the same shares. But a large product in plain f32 gets 72%, about as cuBLAS does.
pub const H100: Card = Card {
    bytes: 3.35e12,
    local_bytes: 33.5e12 / 2.0,
    operations: [67e12 / 2.0, 67e12 * 0.72, 495e12 / 2.0, 989e12 / 2.0],
};

/// The kinds of arithmetic, under the names that the library logs.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Unit {
    #[default]
    General,
    Product,
    Tf32Cores,
    Bf16Cores,
}

impl Unit {
    pub const ALL: [Self; 4] = [Self::General, Self::Product, Self::Tf32Cores, Self::Bf16Cores];
}

#[derive(Clone, Copy, Default)]
pub struct Kernel {
    pub operations: f64,
    pub unit: Unit,
    pub bytes: f64,
    pub local_bytes: f64,
}

impl Kernel {
    /// A kernel that only moves so many bytes.
    pub fn pass(bytes: f64) -> Self {
        Self { bytes, ..Self::default() }
    }

    /// The time of the kernel, without its launch.
    pub fn seconds(&self, card: &Card) -> f64 {
        let memory = (self.bytes / card.bytes).max(self.local_bytes / card.local_bytes);
        memory.max(self.operations / card.operations[self.unit as usize])
    }
}

pub struct Estimate {
    pub launches: usize,
    bytes: f64,
    operations: f64,
    pub seconds: f64,
}

impl Estimate {
    /// There may be more `launches` than kernels, since the library divides a long kernel.
    pub fn new(card: &Card, kernels: &[Kernel], launches: usize) -> Self {
        let running: f64 = kernels.iter().map(|kernel| kernel.seconds(card)).sum();
        Self {
            launches,
            bytes: kernels.iter().map(|kernel| kernel.bytes).sum(),
            operations: kernels.iter().map(|kernel| kernel.operations).sum(),
            seconds: running + launches as f64 * SECONDS_A_LAUNCH,
        }
    }
}

impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let gigabytes = self.bytes / 1e9;
        let gigaflops = self.operations / 1e9;
        write!(f, "{} | {gigabytes:.2} | {gigaflops:.1} | {:.2}", self.launches, 1e3 * self.seconds)
    }
}
