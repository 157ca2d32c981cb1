//! A GPU as the kernels see it: its buffers and its limits.

use burn::tensor::DType;
use burn_cubecl::CubeDevice;
use cubecl::{
    ir::{ElemType, FloatKind, features::TypeUsage},
    prelude::{BufferArg, Client, CubeCount},
    server::Handle,
};

use super::padding::RowPadding;
use crate::{
    ops::runtime::capacity::{Capacity, MOST_FLOATS},
    util::LazyMap,
};

/// Where a kernel runs, and in which float type it computes.
pub(crate) struct Target {
    pub client: Client,
    pub device: CubeDevice,
    pub dtype: DType,
}

/// `length` floats or indices on a device.
#[derive(Clone)]
pub(crate) struct Buffer {
    pub handle: Handle,
    pub length: usize,
    /// Only an input of a kernel that reads padded rows has any.
    pub padding: RowPadding,
    /// The type of the floats if it has half precision. Otherwise they have the target's type.
    pub half: Option<DType>,
}

impl Buffer {
    pub(crate) fn dense(handle: Handle, length: usize) -> Self {
        Self { handle, length, padding: RowPadding::NONE, half: None }
    }

    /// How many floats of the target's type would take as much memory as this buffer's elements.
    pub(crate) fn floats(&self) -> f64 {
        self.length as f64 * if self.half.is_some() { 0.5 } else { 1.0 }
    }

    pub(crate) fn argument(&self) -> BufferArg {
        // SAFETY: a buffer's handle holds its elements, and the gaps between them.
        unsafe { BufferArg::from_raw_parts(self.handle.clone(), self.padding.span(self.length)) }
    }
}

impl Target {
    pub fn new(device: &CubeDevice, dtype: DType) -> Self {
        Self { client: device.client(), device: device.clone(), dtype }
    }

    pub(crate) fn float(&self) -> ElemType {
        element(self.dtype)
    }

    /// The type in which a buffer's floats are stored.
    pub(crate) fn stored(&self, buffer: &Buffer) -> ElemType {
        element(buffer.half.unwrap_or(self.dtype))
    }

    pub(crate) fn upload<T: bytemuck::Pod>(&self, values: &[T]) -> Buffer {
        Buffer::dense(self.client.create_from_slice(bytemuck::cast_slice(values)), values.len())
    }

    pub(crate) fn empty(&self, length: usize) -> Buffer {
        Buffer::dense(self.client.empty(length * self.dtype.size()), length)
    }

    /// A buffer whose floats are stored in this type, which is the target's or has half precision.
    pub(crate) fn empty_in(&self, dtype: DType, length: usize) -> Buffer {
        // wgpu binds whole words.
        let handle = self.client.empty((length * dtype.size()).next_multiple_of(4));
        Buffer { half: half(dtype), ..Buffer::dense(handle, length) }
    }

    pub(crate) fn upload_floats(&self, values: &[f64]) -> Buffer {
        if self.dtype == DType::F64 {
            return self.upload(values);
        }
        self.upload(&values.iter().map(|&value| value as f32).collect::<Vec<_>>())
    }

    /// A buffer of one number, which is uploaded once for each device and type. A kernel's own scalar
    /// arguments cannot follow its float type.
    pub(crate) fn constant(&self, value: f64) -> Buffer {
        static UPLOADED: LazyMap<(CubeDevice, DType, u64), Buffer> = LazyMap::new();
        let key = (self.device.clone(), self.dtype, value.to_bits());
        UPLOADED.get_or_build(key, || self.upload_floats(&[value]))
    }

    /// At least `count` workgroups, within the limit on each axis. Kernels skip the surplus.
    pub(crate) fn workgroups(&self, count: usize) -> CubeCount {
        let (most_x, most_y, _) = self.client.properties().hardware.max_cube_count;
        let layers = count.div_ceil(most_x as usize);
        let z = layers.div_ceil(most_y as usize);
        let y = layers.div_ceil(z);
        CubeCount::Static(count.div_ceil(y * z) as u32, y as u32, z as u32)
    }
}

/// The type itself if it has half precision, and otherwise `None`.
pub(crate) fn half(dtype: DType) -> Option<DType> {
    matches!(dtype, DType::F16 | DType::BF16).then_some(dtype)
}

fn element(dtype: DType) -> ElemType {
    ElemType::Float(match dtype {
        DType::F64 => FloatKind::F64,
        DType::F16 => FloatKind::F16,
        DType::BF16 => FloatKind::BF16,
        _ => FloatKind::F32,
    })
}

pub(crate) fn capacity(client: &Client) -> Capacity {
    let properties = client.properties();
    Capacity {
        buffer_bytes: usize::try_from(properties.memory.max_page_size).unwrap_or(usize::MAX),
        buffer_floats: MOST_FLOATS,
        workgroup_bytes: properties.hardware.max_shared_memory_size,
        threads: properties.hardware.max_units_per_cube.min(properties.hardware.max_cube_dim.0)
            as usize,
        pads_rows: matches!(client.name(), "cuda" | "hip"),
        has_f64: properties
            .type_usage(ElemType::Float(FloatKind::F64))
            .contains(TypeUsage::Arithmetic),
    }
}
