//! Loads a state dict into a model, and saves one.

use std::{collections::BTreeMap, io, path::Path};

use safetensors::{Dtype, tensor::TensorView};

use super::{
    block::PlainNorm,
    element::Element,
    errors::invalid,
    model::TorchModel,
    names::Entry,
    stored::{Stored, with_tensors},
};
use crate::{FileError, file};

/// What `DistributedDataParallel`, `AveragedModel` and `torch.compile` put in a name.
const WRAPPERS: [&str; 2] = ["module", "_orig_mod"];
/// The counter that `AveragedModel` keeps beside its module. It is no weight.
const AVERAGE_COUNTER: &str = "n_averaged";

fn unwrapped(name: &str) -> String {
    name.split('.').filter(|part| !WRAPPERS.contains(part)).collect::<Vec<_>>().join(".")
}

/// Lists the first few names, and says how many more there are.
fn listed(names: &[&str]) -> String {
    let more =
        names.len().checked_sub(4).filter(|&more| more > 0).map(|more| format!(" and {more} more"));
    names[..names.len().min(4)].join(", ") + &more.unwrap_or_default()
}

/// The state dict among all tensors: those under the keys that lead to the most of `entries`.
fn state_dict<'a>(
    all: BTreeMap<String, Stored<'a>>,
    entries: &[Entry],
    key: Option<&str>,
) -> io::Result<BTreeMap<String, Stored<'a>>> {
    let start = key.map_or(String::new(), |key| format!("{key}."));
    let mut found = BTreeMap::<String, usize>::new();
    for name in all.keys().filter(|name| name.starts_with(&start)) {
        let bare = unwrapped(name);
        let prefixes = entries.iter().filter_map(|entry| bare.strip_suffix(&entry.name));
        for prefix in prefixes.filter(|prefix| prefix.is_empty() || prefix.ends_with('.')) {
            *found.entry(prefix.into()).or_default() += 1;
        }
    }
    let most = found.values().copied().max();
    found.retain(|_, count| Some(*count) == most);
    let keys: Vec<_> = found.keys().map(|prefix| prefix.trim_end_matches('.')).collect();
    let prefix = match found.keys().collect::<Vec<_>>()[..] {
        [prefix] => prefix,
        [] => {
            let wanted = &entries[0].name;
            let names = all.keys().map(String::as_str).collect::<Vec<_>>();
            return Err(invalid(format!(
                "it lacks {start}{wanted} and every other tensor of this model, but has [{}]",
                listed(&names)
            )));
        }
        _ => {
            return Err(invalid(format!(
                "it holds several models, so choose one by its key: {}",
                listed(&keys)
            )));
        }
    };
    let mut tensors = BTreeMap::new();
    for (name, stored) in all.into_iter().filter(|(name, _)| name.starts_with(&start)) {
        if unwrapped(&name)
            .strip_prefix(prefix)
            .is_some_and(|bare| tensors.insert(bare.into(), stored).is_some())
        {
            return Err(invalid(format!(
                "it has {name} twice, under different wrappers, so choose one by its key"
            )));
        }
    }
    Ok(tensors)
}

fn check_names(entries: &[Entry], stored: &BTreeMap<String, Stored>) -> io::Result<()> {
    let names: Vec<_> = entries.iter().map(|entry| entry.name.as_str()).collect();
    let missing: Vec<_> =
        names.iter().copied().filter(|name| !stored.contains_key(*name)).collect();
    let extra: Vec<_> = stored
        .keys()
        .map(String::as_str)
        .filter(|name| !names.contains(name) && *name != AVERAGE_COUNTER)
        .collect();
    let faults = [("the file lacks", missing), ("the model has no place for", extra)];
    let faults: Vec<_> = faults
        .iter()
        .filter(|(_, names)| !names.is_empty())
        .map(|(fault, names)| format!("{fault} {}", listed(names)))
        .collect();
    if faults.is_empty() {
        Ok(())
    } else {
        Err(invalid(format!("the options do not fit it: {}", faults.join(", and "))))
    }
}

fn load(entry: &mut Entry, stored: &Stored) -> io::Result<()> {
    let name = &entry.name;
    let is_complex = stored.element.is_complex();
    if stored.element == Element::Other {
        return Err(invalid(format!("{name} does not hold floats of 16 to 64 bits")));
    }
    // `torch.view_as_real` gives a last axis of 2.
    let expected =
        [&entry.shape[..], &[2][..usize::from(entry.is_complex && !is_complex)]].concat();
    if stored.shape != expected || (is_complex && !entry.is_complex) {
        let [found, wanted] = [is_complex, entry.is_complex]
            .map(|is_complex| if is_complex { "complex" } else { "real" });
        return Err(invalid(format!(
            "{name} is {found} {:?}, but the options give {wanted} {:?}",
            stored.shape, entry.shape
        )));
    }
    let floats = stored.floats()?;
    if floats.iter().any(|value| !value.is_finite()) {
        return Err(invalid(format!("{name} holds NaN or infinity")));
    }
    entry.set(floats);
    Ok(())
}

impl TorchModel {
    /// Takes every weight from safetensors, or from a file of `torch.save`. No code in it is run.
    ///
    /// The state dict may lie under any keys, and its names may carry `module.` or `_orig_mod.`.
    /// `key` chooses among several, as in `"ema"` or `"state_dict.model"`.
    ///
    /// # Errors
    /// If the file is damaged or of another kind, or a tensor is missing, extra, misshapen or not
    /// finite. The message names it.
    pub fn load_checkpoint(
        mut self,
        path: impl AsRef<Path>,
        key: Option<&str>,
    ) -> Result<Self, FileError> {
        let fill = |all: BTreeMap<String, Stored>| {
            let mut entries = self.entries();
            let stored = state_dict(all, &entries, key)?;
            check_names(&entries, &stored)?;
            entries.iter_mut().try_for_each(|entry| load(entry, &stored[&entry.name]))
        };
        file::at(path.as_ref(), || with_tensors(path.as_ref(), fill))?;
        Ok(self)
    }

    /// Writes the state dict in f32, for PyTorch's `load_state_dict(safetensors.torch.load_file(path))`.
    ///
    /// # Errors
    /// If the file cannot be written. An existing one is then left whole. Also for a layer norm that
    /// release 0.2.0 trained after `unfreeze`, since it has weights that PyTorch's lacks.
    pub fn save_safetensors(&self, path: impl AsRef<Path>) -> Result<(), FileError> {
        let mut model = self.clone();
        let entries = model.entries();
        let bytes: Vec<Vec<u8>> = entries
            .iter()
            .map(|entry| entry.floats().into_iter().flat_map(f32::to_le_bytes).collect())
            .collect();
        file::replace(path.as_ref(), |out| {
            let mut norms = self.blocks.iter().filter_map(|block| block.norm.as_ref());
            if norms.any(PlainNorm::has_hidden_weights) {
                return Err(invalid(
                    "a layer norm of this model has a gain and a bias for each channel, which \
                     PyTorch's has no place for: keep the model as a Burn record",
                ));
            }
            let views = entries.iter().zip(&bytes).map(|(entry, bytes)| {
                let dtype = if entry.is_complex { Dtype::C64 } else { Dtype::F32 };
                TensorView::new(dtype, entry.shape.clone(), bytes).map(|view| (&entry.name, view))
            });
            let file = views
                .collect::<Result<Vec<_>, _>>()
                .and_then(|views| safetensors::serialize(views, None));
            out.write_all(&file.map_err(io::Error::other)?)
        })
    }
}
