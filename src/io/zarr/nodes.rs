//! Finds the metadata of a store's groups and arrays: in the consolidated document, or else in their folders.

use std::{fs, io, path::Path};

use serde_json::{Map, Value};

use crate::io::source::invalid;

/// The largest document of metadata. Parsed, it takes about twenty times as much.
const MOST_BYTES: u64 = 64 << 20;
/// The most groups within each other, and the most folders that are searched. They end any loop of links.
const MOST_DEPTH: usize = 16;
const MOST_FOLDERS: usize = 100_000;

/// A group or an array.
pub(super) struct Node {
    /// Its folder within the store, with slashes. The root's is empty.
    pub path: String,
    /// An array's metadata, without its attributes.
    pub array: Option<Value>,
    pub attributes: Map<String, Value>,
}

impl Node {
    fn of_version_3(path: String, mut metadata: Value) -> Self {
        let attributes = metadata.as_object_mut().and_then(|fields| fields.remove("attributes"));
        Self {
            path,
            array: (metadata["node_type"] == "array").then_some(metadata),
            attributes: object(attributes),
        }
    }
}

fn object(value: Option<Value>) -> Map<String, Value> {
    if let Some(Value::Object(fields)) = value { fields } else { Map::new() }
}

/// Whether a folder is the root of a store, or of a group in one.
pub(super) fn is_store(folder: &Path) -> bool {
    ["zarr.json", ".zgroup", ".zmetadata"].iter().any(|name| folder.join(name).is_file())
}

/// Every node of a store.
pub(super) fn list(root: &Path) -> io::Result<Vec<Node>> {
    let mut nodes = Vec::new();
    if let Some(mut metadata) = document(root, "zarr.json")? {
        if let Some(Value::Object(members)) =
            metadata.pointer_mut("/consolidated_metadata/metadata").map(Value::take)
        {
            nodes.push(Node::of_version_3(String::new(), metadata));
            nodes
                .extend(members.into_iter().map(|(path, member)| Node::of_version_3(path, member)));
        }
    } else if let Some(mut consolidated) = document(root, ".zmetadata")? {
        let members = object(consolidated.get_mut("metadata").map(Value::take));
        let node = |prefix: &str, array: Option<&Value>| Node {
            path: prefix.trim_end_matches('/').into(),
            array: array.cloned(),
            attributes: object(members.get(&format!("{prefix}.zattrs")).cloned()),
        };
        nodes.push(node("", None));
        nodes.extend(
            members
                .iter()
                .filter_map(|(key, array)| Some(node(key.strip_suffix(".zarray")?, Some(array)))),
        );
    }
    if nodes.is_empty() {
        search(root, String::new(), &mut nodes, &mut 0)?;
    }

    let is_within =
        |part: &str| !["", ".", ".."].contains(&part) && !part.contains(['\\', ':', '\0']);
    match nodes.iter().find(|node| node.array.is_some() && !node.path.split('/').all(is_within)) {
        Some(node) if node.path.is_empty() => {
            Err(invalid("it is one Zarr array with no coordinates: name the store that holds it"))
        }
        Some(node) => {
            Err(invalid(format!("it is damaged: its array {:?} would lie outside it", node.path)))
        }
        None if nodes.is_empty() => Err(invalid("it is a folder, but no Zarr store")),
        None => Ok(nodes),
    }
}

/// Adds the node in one folder, and all below it. `folders` counts those that have been searched.
fn search(root: &Path, path: String, nodes: &mut Vec<Node>, folders: &mut usize) -> io::Result<()> {
    *folders += 1;
    if path.matches('/').count() >= MOST_DEPTH || *folders > MOST_FOLDERS {
        return Err(invalid(
            "its groups are too many or too deep, or links among them make a loop",
        ));
    }
    let prefix = if path.is_empty() { String::new() } else { format!("{path}/") };
    let read = |name: &str| document(root, &format!("{prefix}{name}"));
    let node = match (read("zarr.json")?, read(".zarray")?) {
        (Some(metadata), _) => Node::of_version_3(path, metadata),
        (None, array) if array.is_some() || read(".zgroup")?.is_some() => {
            Node { path, array, attributes: object(read(".zattrs")?) }
        }
        _ => return Ok(()),
    };
    let is_group = node.array.is_none();
    nodes.push(node);
    if is_group {
        let mut members = fs::read_dir(root.join(&prefix))?.collect::<io::Result<Vec<_>>>()?;
        members.sort_by_key(fs::DirEntry::file_name);
        for member in members.iter().filter(|member| member.path().is_dir()) {
            search(
                root,
                format!("{prefix}{}", member.file_name().to_string_lossy()),
                nodes,
                folders,
            )?;
        }
    }
    Ok(())
}

/// The JSON in one file of the store, if there is such a file.
fn document(root: &Path, name: &str) -> io::Result<Option<Value>> {
    let path = root.join(name);
    let Some(about) = fs::metadata(&path).ok().filter(fs::Metadata::is_file) else {
        return Ok(None);
    };
    if about.len() > MOST_BYTES {
        return Err(invalid(format!(
            "its {name} has {} bytes, over the limit of {MOST_BYTES}",
            about.len()
        )));
    }
    let parsed = serde_json::from_slice(&with_quoted_specials(&fs::read(path)?));
    parsed
        .map(Some)
        .map_err(|cause| invalid(format!("its {name} is truncated or damaged ({cause})")))
}

/// Puts quotes around NaN and the infinities, which Python writes bare although JSON has no such numbers.
fn with_quoted_specials(mut text: &[u8]) -> Vec<u8> {
    let mut quoted = Vec::with_capacity(text.len());
    let mut is_in_string = false;
    while let [first, ..] = text {
        let special = [&b"NaN"[..], b"Infinity", b"-Infinity"]
            .into_iter()
            .find(|word| !is_in_string && text.starts_with(word));
        let length = special.map_or(1 + usize::from(*first == b'\\'), <[u8]>::len).min(text.len());
        let quote = special.map(|_| b'"');
        quoted.extend(quote.iter().chain(&text[..length]).chain(&quote));
        is_in_string ^= *first == b'"';
        text = &text[length..];
    }
    quoted
}
