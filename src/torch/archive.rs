//! The two containers of `torch.save`. Each holds one pickle, and the storages that it names.
//!
//! Since PyTorch 1.6 the file is a zip archive, with `data.pkl` and `data/KEY` in one folder. The
//! older one is five pickles in a row, of which the fourth is the object and the fifth lists the keys.
//! Each storage follows, after its number of elements.

use std::{
    borrow::Cow,
    collections::HashMap,
    io::{self, Cursor, Read},
};

use super::{
    errors::{damaged, invalid},
    pickle::Pickle,
    views::Storage,
};

/// The bytes of a pickle or a storage, as they lie in the file.
#[derive(Clone, Copy)]
pub(super) struct Member<'a> {
    bytes: &'a [u8],
    /// The member's length once it is unpacked, if the archive was packed again after PyTorch wrote
    /// it.
    unpacked_length: Option<u64>,
    /// `None` if the file has none. PyTorch can be told to write 0 in its place.
    checksum: Option<u32>,
}

impl<'a> Member<'a> {
    /// Unpacks the member's bytes, and checks them.
    pub fn read(self) -> io::Result<Cow<'a, [u8]>> {
        let mut bytes = Cow::Borrowed(self.bytes);
        if let Some(length) = self.unpacked_length {
            let mut unpacked = Vec::new();
            let decoder = flate2::read::DeflateDecoder::new(self.bytes);
            decoder.take(length).read_to_end(&mut unpacked).map_err(damaged)?;
            bytes = unpacked.into();
        }
        if let Some(expected) = self.checksum {
            let mut checksum = flate2::Crc::new();
            checksum.update(&bytes);
            if checksum.sum() != expected {
                return Err(damaged("a checksum is wrong"));
            }
        }
        Ok(bytes)
    }
}

pub(super) struct Archive<'a> {
    pub pickle: Pickle,
    /// The members that hold tensors' values, by the keys that the pickle gives them.
    pub storages: HashMap<String, Member<'a>>,
}

impl<'a> Archive<'a> {
    pub fn new(bytes: &'a [u8]) -> io::Result<Self> {
        if bytes.starts_with(b"PK") { Self::from_zip(bytes) } else { Self::from_pickles(bytes) }
    }

    fn from_zip(bytes: &'a [u8]) -> io::Result<Self> {
        let mut zip = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
        let mut members = HashMap::new();
        for index in 0..zip.len() {
            let entry = zip.by_index_raw(index).map_err(damaged)?;
            let start = entry.data_start().unwrap_or(u64::MAX);
            let range = start as usize..start.saturating_add(entry.compressed_size()) as usize;
            let is_packed = entry.compression() != zip::CompressionMethod::Stored;
            let member = Member {
                bytes: bytes.get(range).ok_or_else(|| damaged("a member lies past its end"))?,
                unpacked_length: is_packed.then(|| entry.size()),
                checksum: Some(entry.crc32()).filter(|&checksum| checksum != 0),
            };
            members.insert(String::from_utf8_lossy(entry.name_raw()).into_owned(), member);
        }
        let folders = members.keys().filter_map(|name| name.strip_suffix("data.pkl"));
        let folder = folders
            .filter(|folder| folder.is_empty() || folder.ends_with('/'))
            .min_by_key(|folder| (folder.len(), *folder))
            .ok_or_else(|| invalid("it is a zip archive, but not one of torch.save: unpack it"))?;
        if let Some(order) = members.get(&format!("{folder}byteorder")) {
            check_byte_order(*order.read()? != *b"big")?;
        }
        let pickle = Pickle::read(&mut &*members[&format!("{folder}data.pkl")].read()?)?;
        let prefix = format!("{folder}data/");
        let storages = members
            .iter()
            .filter_map(|(name, member)| Some((name.strip_prefix(&prefix)?.into(), *member)));
        Ok(Self { pickle, storages: storages.collect() })
    }

    fn from_pickles(mut bytes: &'a [u8]) -> io::Result<Self> {
        let _magic_number = Pickle::read(&mut bytes)?;
        if bytes.is_empty() {
            return Err(invalid("it is a plain pickle, and no file of torch.save"));
        }
        let _version = Pickle::read(&mut bytes)?;
        let system = Pickle::read(&mut bytes)?;
        let is_little = system.get(system.root, "little_endian").and_then(|id| system.integer(id));
        check_byte_order(is_little != Some(0))?;
        let pickle = Pickle::read(&mut bytes)?;
        let keys = Pickle::read(&mut bytes)?;

        let named = (0..pickle.objects.len()).filter_map(|id| Storage::new(&pickle, id));
        let element_sizes: HashMap<_, _> =
            named.map(|storage| (storage.key, storage.element_size())).collect();
        let mut storages = HashMap::new();
        for &key in keys.sequence(keys.root).unwrap_or_default() {
            let key = keys.text(key).unwrap_or_default();
            let size =
                element_sizes.get(key).ok_or_else(|| damaged("it lists an unknown storage"))?;
            let mut next = || {
                let (count, rest) = bytes.split_first_chunk()?;
                bytes = rest;
                bytes.split_off(
                    ..usize::try_from(u64::from_le_bytes(*count)).ok()?.checked_mul(*size)?,
                )
            };
            let bytes = next().ok_or_else(|| damaged("a storage ends early"))?;
            storages.insert(key.into(), Member { bytes, unpacked_length: None, checksum: None });
        }
        Ok(Self { pickle, storages })
    }
}

fn check_byte_order(is_little_endian: bool) -> io::Result<()> {
    if is_little_endian {
        Ok(())
    } else {
        Err(invalid("it was written on a big-endian machine: save it as safetensors"))
    }
}
