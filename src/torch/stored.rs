//! The tensors of a safetensors or a PyTorch file. Neither reader runs any code from it.

use std::{
    collections::BTreeMap,
    fs::File,
    io::{self, Read},
    path::Path,
};

use safetensors::{Dtype, SafeTensors, tensor::TensorView};

use super::{
    archive::{Archive, Member},
    element::Element,
    errors::{damaged, invalid},
    views::{View, find_views},
};

/// A tensor whose values have not been read.
pub(super) struct Stored<'a> {
    pub shape: Vec<usize>,
    pub element: Element,
    source: Source<'a>,
}

enum Source<'a> {
    /// The tensor's elements, which lie in row-major order.
    Contiguous(&'a [u8]),
    /// A view of a storage, which a damaged file may lack.
    Strided { view: View<'a>, storage: Option<Member<'a>> },
}

impl<'a> Stored<'a> {
    fn from_safetensors(tensor: &TensorView<'a>) -> Self {
        let element = match tensor.dtype() {
            Dtype::F16 => Element::F16,
            Dtype::BF16 => Element::BF16,
            Dtype::F32 => Element::F32,
            Dtype::F64 => Element::F64,
            Dtype::C64 => Element::ComplexF32,
            _ => Element::Other,
        };
        Self { shape: tensor.shape().into(), element, source: Source::Contiguous(tensor.data()) }
    }

    /// The tensor's values in row-major order, with both parts of a complex number in turn.
    ///
    /// Check the shape first: a view can repeat a short storage any number of times.
    pub fn floats(&self) -> io::Result<Vec<f32>> {
        let width = if self.element.is_complex() { 2 } else { 1 };
        let indices = 0..width * self.shape.iter().product::<usize>();
        let floats: Option<_> = match &self.source {
            Source::Contiguous(bytes) => {
                indices.map(|index| self.element.float(bytes, index)).collect()
            }
            Source::Strided { view, storage } => {
                let bytes = storage.ok_or_else(|| damaged("a storage is missing"))?.read()?;
                let float = |index: usize| {
                    let part = index % width;
                    let place = place_of(view, index / width)?.checked_mul(width)?;
                    let value = self.element.float(&bytes, place + part)?;
                    let is_flipped = view.is_negative != (view.is_conjugate && part == 1);
                    Some(if is_flipped { -value } else { value })
                };
                indices.map(float).collect()
            }
        };
        floats.ok_or_else(|| damaged("a tensor reaches past its storage"))
    }
}

/// Where in its storage a view has the element that is at `index` in row-major order.
fn place_of(view: &View, mut index: usize) -> Option<usize> {
    let mut place = view.offset;
    for (&size, &stride) in view.shape.iter().zip(&view.strides).rev() {
        place = place.checked_add((index % size).checked_mul(stride)?)?;
        index /= size;
    }
    Some(place)
}

/// Calls `work` with each tensor of a file, under its keys with dots between them.
pub(super) fn with_tensors<T>(
    path: &Path,
    work: impl FnOnce(BTreeMap<String, Stored>) -> io::Result<T>,
) -> io::Result<T> {
    let mut file = File::open(path)?;
    let mut bytes = Vec::new();
    (&mut file).take(9).read_to_end(&mut bytes)?;
    let is_safetensors = bytes.get(4..) == Some(b"\0\0\0\0{");
    if !is_safetensors && !bytes.starts_with(b"PK") && !bytes.starts_with(b"\x80") {
        return Err(invalid("it is neither a PyTorch checkpoint nor safetensors"));
    }
    file.read_to_end(&mut bytes)?;
    if is_safetensors {
        let tensors = SafeTensors::deserialize(&bytes).map_err(damaged)?.tensors().into_iter();
        return work(
            tensors.map(|(name, tensor)| (name, Stored::from_safetensors(&tensor))).collect(),
        );
    }
    let archive = Archive::new(&bytes)?;
    let tensors = find_views(&archive.pickle)?.into_iter().map(|(name, view)| {
        let storage = archive.storages.get(view.storage.key).copied();
        let shape = view.shape.clone();
        (name, Stored { shape, element: view.element, source: Source::Strided { view, storage } })
    });
    work(tensors.collect())
}
