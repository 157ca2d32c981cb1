//! Finds the tensors in the pickle of a checkpoint.
//!
//! PyTorch pickles a tensor as a call of `_rebuild_tensor_v2` with a storage, an offset, a shape and
//! strides. A view such as `weight.conj()` shares its storage as it is, and only sets a bit.

use std::io;

use super::{
    element::Element,
    errors::{damaged, invalid},
    pickle::{Call, Id, Object, Pickle},
};

/// How deep containers may nest. It also ends a search in one that holds itself.
const MOST_DEPTH: usize = 32;
/// The most objects, and bytes of their names, that a search may visit. A pickle can name one
/// container many times over, so its length does not bound them.
const MOST_WORK: usize = 1 << 28;
/// The work that is counted for visiting one object, besides the length of its name.
const WORK_OF_A_VISIT: usize = 16;
/// PyTorch's own limit on the axes of a tensor.
const MOST_AXES: usize = 64;

/// A run of elements outside the pickle.
pub(super) struct Storage<'a> {
    pub key: &'a str,
    /// The storage's class, such as `FloatStorage`.
    pub class: &'a str,
}

/// Where a tensor's elements lie in a storage, and what is done to them.
pub(super) struct View<'a> {
    pub storage: Storage<'a>,
    pub element: Element,
    pub offset: usize,
    pub shape: Vec<usize>,
    pub strides: Vec<usize>,
    pub is_conjugate: bool,
    pub is_negative: bool,
}

impl<'a> Storage<'a> {
    /// Reads a storage from the tuple `("storage", class, key, device, length)`.
    pub fn new(pickle: &'a Pickle, id: Id) -> Option<Self> {
        let Object::Persistent(tuple) = pickle.objects[id] else { return None };
        let &[_, class, key, ..] = pickle.sequence(tuple)? else { return None };
        Some(Self { key: pickle.text(key)?, class: pickle.text(class)? })
    }

    /// The bytes in an element.
    pub fn element_size(&self) -> usize {
        match self.class {
            "ComplexDoubleStorage" => 16,
            "ComplexFloatStorage" | "DoubleStorage" | "LongStorage" => 8,
            "FloatStorage" | "IntStorage" | "QInt32Storage" => 4,
            "HalfStorage" | "BFloat16Storage" | "ShortStorage" => 2,
            _ => 1,
        }
    }
}

/// The element of a storage's class, or of a `torch.dtype`.
fn element(name: &str) -> Element {
    match name {
        "HalfStorage" | "float16" => Element::F16,
        "BFloat16Storage" | "bfloat16" => Element::BF16,
        "FloatStorage" | "float32" => Element::F32,
        "DoubleStorage" | "float64" => Element::F64,
        "ComplexFloatStorage" | "complex64" => Element::ComplexF32,
        "ComplexDoubleStorage" | "complex128" => Element::ComplexF64,
        _ => Element::Other,
    }
}

/// The tensor that `function` would build from `arguments`.
fn view<'a>(pickle: &'a Pickle, function: &str, arguments: &[Id]) -> Option<View<'a>> {
    let size = |id: Id| usize::try_from(pickle.integer(id)?).ok();
    let sizes = |id: Id| -> Option<Vec<usize>> {
        let items = pickle.sequence(id).filter(|items| items.len() <= MOST_AXES)?;
        items.iter().map(|&item| size(item)).collect()
    };
    let &[storage, offset, shape, strides, ..] = arguments else { return None };
    let storage = Storage::new(pickle, storage)?;
    // Two arguments about autograd follow. Version 3 then has a type, and the bits come last.
    let (type_name, bits) = match function {
        "_rebuild_tensor_v3" => (pickle.text(*arguments.get(6)?)?, arguments.get(7)),
        _ => (storage.class, arguments.get(6)),
    };
    let has_bit = |name: &str| {
        bits.and_then(|&bits| pickle.get(bits, name)).and_then(|bit| pickle.integer(bit)) == Some(1)
    };
    let view = View {
        element: element(type_name),
        storage,
        offset: size(offset)?,
        shape: sizes(shape)?,
        strides: sizes(strides)?,
        is_conjugate: has_bit("conj"),
        is_negative: has_bit("neg"),
    };
    (view.shape.len() == view.strides.len()).then_some(view)
}

/// Every tensor in the containers of a pickle, under its keys with dots between them.
pub(super) fn find_views(pickle: &Pickle) -> io::Result<Vec<(String, View<'_>)>> {
    let mut search = Search { pickle, found: Vec::new(), work: 0 };
    search.visit(pickle.root, "", 0)?;
    Ok(search.found)
}

struct Search<'a> {
    pickle: &'a Pickle,
    found: Vec<(String, View<'a>)>,
    work: usize,
}

impl Search<'_> {
    fn visit(&mut self, id: Id, name: &str, depth: usize) -> io::Result<()> {
        self.charge(WORK_OF_A_VISIT + name.len())?;
        if depth > MOST_DEPTH {
            return Ok(());
        }
        let pickle = self.pickle;
        let child = |key: &str| if name.is_empty() { key.into() } else { format!("{name}.{key}") };
        match &pickle.objects[id] {
            Object::Sequence(items) => {
                for (index, &item) in items.iter().enumerate() {
                    self.visit(item, &child(&index.to_string()), depth + 1)?;
                }
            }
            Object::Mapping { call, items } => {
                if let Some(call) = *call {
                    self.visit_call(call, name, depth + 1)?;
                }
                for &[key, value] in items.as_chunks().0 {
                    let number = pickle.integer(key).map(|number| number.to_string());
                    let key = pickle.text(key).or(number.as_deref()).unwrap_or("?");
                    self.visit(value, &child(key), depth + 1)?;
                }
            }
            Object::Integer(_)
            | Object::Text(_)
            | Object::Global(_)
            | Object::Persistent(_)
            | Object::Other => {}
        }
        Ok(())
    }

    fn visit_call(&mut self, call: Call, name: &str, depth: usize) -> io::Result<()> {
        let pickle = self.pickle;
        let function = pickle.text(call.function).unwrap_or_default();
        match (function, pickle.sequence(call.arguments).unwrap_or_default()) {
            ("_rebuild_tensor" | "_rebuild_tensor_v2" | "_rebuild_tensor_v3", arguments) => {
                let view = view(pickle, function, arguments)
                    .ok_or_else(|| damaged(format!("{name} is a malformed tensor")))?;
                self.charge(size_of::<View>() + 16 * view.shape.len())?;
                self.found.push((name.into(), view));
                Ok(())
            }
            ("_rebuild_parameter" | "_rebuild_parameter_with_state", &[tensor, ..]) => {
                self.visit(tensor, name, depth)
            }
            // A subclass of `Tensor` wraps the call that would build a plain one.
            ("_rebuild_from_type" | "_rebuild_from_type_v2", &[function, _, arguments, ..])
                if depth <= MOST_DEPTH =>
            {
                self.visit_call(Call { function, arguments }, name, depth + 1)
            }
            _ => Ok(()),
        }
    }

    fn charge(&mut self, work: usize) -> io::Result<()> {
        self.work += work;
        if self.work > MOST_WORK {
            return Err(invalid("it holds too many objects: save the state dict on its own"));
        }
        Ok(())
    }
}
