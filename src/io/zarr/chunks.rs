//! Reads and decodes one chunk of an array, from a file of its own or from a shard.

use std::{
    borrow::Cow,
    fs::{self, File},
    io::{self, Read, Seek, SeekFrom},
    num::NonZeroU64,
    ops::Range,
    path::{Path, PathBuf},
    sync::Arc,
};

use flate2::read::{GzDecoder, ZlibDecoder};
use serde_json::Value;
use zarrs::{
    array::{
        Array, ArrayToBytesCodecTraits, BytesRepresentation, BytesToBytesCodecTraits, CodecChain,
        CodecOptions, DataType, FillValue,
        codec::{BloscCodec, GzipCodec, ShardingCodec, ZlibCodec, ZstdCodec},
        data_type,
    },
    metadata_ext::codec::sharding::{ShardingCodecConfigurationV1, ShardingIndexLocation},
};

use crate::io::source::invalid;

/// What a codec may add to the bytes of a small chunk, as its header and its checksum. A large chunk that
/// does not pack may also grow by a small share.
const OVERHEAD: u64 = 1 << 16;
/// Both numbers in a shard's index are this for a chunk that was never written.
const ABSENT: u64 = u64::MAX;

/// An array's metadata as `zarrs` has checked it. It needs no storage, since the files are read here.
pub(super) type Metadata = Array<()>;

pub(super) fn refusal(cause: impl ToString) -> io::Error {
    invalid(cause.to_string())
}

/// The chunks of one array.
pub(super) struct Chunks {
    folder: PathBuf,
    metadata: Metadata,
    /// The shape of the chunks that are decoded, which in a shard are the inner ones.
    shape: Vec<NonZeroU64>,
    codecs: Arc<CodecChain>,
    shards: Option<Shards>,
}

struct Shards {
    /// The chunks of a shard along each axis.
    counts: Vec<NonZeroU64>,
    index_codecs: CodecChain,
    index_bytes: u64,
    is_index_first: bool,
}

impl Chunks {
    /// Refuses an array whose chunks are not regular, or would each pass the `limit` in bytes.
    pub fn new(folder: PathBuf, json: &Value, limit: u64) -> io::Result<Self> {
        if json["zarr_format"] == 3 && json["chunk_grid"]["name"] != "regular" {
            return Err(invalid("its chunks are not all of one shape"));
        }
        let parsed = serde_json::from_value(json.clone()).map_err(refusal)?;
        let metadata = Array::new_with_metadata(Arc::new(()), "/", parsed).map_err(refusal)?;
        let outer =
            json.pointer("/chunk_grid/configuration/chunk_shape").unwrap_or(&json["chunks"]);
        let outer: Vec<NonZeroU64> = serde_json::from_value(outer.clone()).map_err(refusal)?;
        let mut chunks =
            Self { folder, shape: outer, codecs: metadata.codecs(), metadata, shards: None };
        if let Some([codec]) =
            json["codecs"].as_array().map(Vec::as_slice).filter(|_| is_sharded(&chunks.codecs))
        {
            chunks.enter_shards(
                serde_json::from_value(codec["configuration"].clone()).map_err(refusal)?,
            )?;
        }
        if is_sharded(&chunks.codecs) {
            return Err(invalid(
                "its shards lie within other shards or codecs, which is not supported",
            ));
        }
        let bytes =
            chunks.bytes().max(chunks.shards.as_ref().map_or(0, |shards| shards.index_bytes));
        if bytes > limit {
            return Err(invalid(format!(
                "one chunk takes {bytes} bytes, over the expansion limit of {limit}"
            )));
        }
        Ok(chunks)
    }

    fn enter_shards(&mut self, sharding: ShardingCodecConfigurationV1) -> io::Result<()> {
        let inner = sharding.chunk_shape.to_vec();
        let count = |(outer, inner): (&NonZeroU64, &NonZeroU64)| {
            NonZeroU64::new(outer.get() / *inner).filter(|_| outer.get() % *inner == 0)
        };
        let counts: Option<Vec<_>> = self.shape.iter().zip(&inner).map(count).collect();
        let counts = counts
            .filter(|_| inner.len() == self.shape.len())
            .ok_or_else(|| invalid("its chunks do not fill its shards"))?;
        let checksums =
            sharding.index_codecs.iter().filter(|codec| codec.name() == "crc32c").count();
        if sharding.index_codecs.len() != 1 + checksums
            || sharding.index_codecs[0].name() != "bytes"
        {
            return Err(invalid("the index of its shards has a codec that is not supported"));
        }
        self.shards = Some(Shards {
            index_bytes: product(&counts, 16).saturating_add(4 * checksums as u64),
            counts,
            index_codecs: CodecChain::from_metadata(&sharding.index_codecs).map_err(refusal)?,
            is_index_first: sharding.index_location == ShardingIndexLocation::Start,
        });
        self.codecs = Arc::new(CodecChain::from_metadata(&sharding.codecs).map_err(refusal)?);
        self.shape = inner;
        Ok(())
    }

    pub fn shape(&self) -> Vec<u64> {
        self.shape.iter().map(|size| size.get()).collect()
    }

    /// The bytes of the value that stands wherever nothing was written.
    pub fn fill(&self) -> &[u8] {
        self.metadata.fill_value().as_ne_bytes()
    }

    /// The bytes of one decoded chunk.
    pub fn bytes(&self) -> u64 {
        product(&self.shape, self.fill().len() as u64)
    }

    /// The chunk at this place in the grid of chunks, in row-major order and the machine's own byte order. It is
    /// `None` if it was never written.
    pub fn read(&self, place: &[u64]) -> io::Result<Option<Vec<u8>>> {
        let of_file: Vec<u64> = match &self.shards {
            Some(shards) => {
                place.iter().zip(&shards.counts).map(|(index, count)| *index / *count).collect()
            }
            None => place.into(),
        };
        let key = self.metadata.chunk_key(&of_file);
        let decoded = || {
            let Some((mut file, length)) = open(&self.folder.join(key.as_str()))? else {
                return Ok(None);
            };
            let span = match &self.shards {
                Some(shards) => shards.find(&mut file, length, place)?,
                None => Some(0..length),
            };
            let most = self.bytes().saturating_add(self.bytes() / 64).saturating_add(OVERHEAD);
            let Some(span) = span else { return Ok(None) };
            if span.end > length || span.end - span.start > most {
                return Err(invalid(format!(
                    "it claims the bytes {span:?} of {length}, for {} of values",
                    self.bytes()
                )));
            }
            let of_values = (self.metadata.data_type(), self.metadata.fill_value());
            decode(&self.codecs, read_span(&mut file, span)?, &self.shape, of_values, most)
                .map(Some)
        };
        decoded()
            .map_err(|cause| invalid(format!("its chunk {key} is truncated or damaged ({cause})")))
    }
}

impl Shards {
    /// Where a shard of `length` bytes has the chunk with this place in the whole array.
    fn find(&self, file: &mut File, length: u64, place: &[u64]) -> io::Result<Option<Range<u64>>> {
        let rest = length
            .checked_sub(self.index_bytes)
            .ok_or_else(|| invalid("it is shorter than its index"))?;
        let span = if self.is_index_first { 0..self.index_bytes } else { rest..length };
        let shape: Vec<_> = self.counts.iter().copied().chain(NonZeroU64::new(2)).collect();
        let of_values = (&data_type::uint64(), &FillValue::from(ABSENT));
        let index = decode(
            &self.index_codecs,
            read_span(file, span)?,
            &shape,
            of_values,
            self.index_bytes,
        )?;
        let entry = place
            .iter()
            .zip(&self.counts)
            .fold(0, |entry, (index, count)| entry * count.get() + *index % *count);
        let [start, size] =
            bytemuck::pod_read_unaligned::<[u64; 2]>(&index[16 * entry as usize..][..16]);
        Ok(([start, size] != [ABSENT; 2]).then(|| start..start.saturating_add(size)))
    }
}

fn is_sharded(codecs: &CodecChain) -> bool {
    codecs.array_to_bytes_codec().as_any().is::<ShardingCodec>()
}

fn product(sizes: &[NonZeroU64], factor: u64) -> u64 {
    sizes.iter().fold(factor, |product, size| product.saturating_mul(size.get()))
}

/// A chunk's file and its length, if it exists.
fn open(path: &Path) -> io::Result<Option<(File, u64)>> {
    match fs::metadata(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound && !path.is_symlink() => Ok(None),
        Ok(about) if !about.is_file() => Err(invalid("it is no file")),
        about => Ok(Some((File::open(path)?, about?.len()))),
    }
}

fn read_span(file: &mut File, span: Range<u64>) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; (span.end - span.start) as usize];
    file.seek(SeekFrom::Start(span.start))?;
    file.read_exact(&mut bytes)?;
    Ok(bytes)
}

/// Runs a chain of codecs backwards. No step may give more than `most` bytes.
fn decode(
    codecs: &CodecChain,
    mut bytes: Vec<u8>,
    shape: &[NonZeroU64],
    (data_type, fill): (&DataType, &FillValue),
    most: u64,
) -> io::Result<Vec<u8>> {
    for codec in codecs.bytes_to_bytes_codecs().iter().rev() {
        bytes = unpack(codec.as_ref(), bytes, most)?;
    }
    let rest = CodecChain::new(
        codecs.array_to_array_codecs().into(),
        codecs.array_to_bytes_codec().clone(),
        Vec::new(),
    );
    let values = rest
        .decode(bytes.into(), shape, data_type, fill, &CodecOptions::default())
        .map_err(refusal)?;
    values.into_fixed().map(Cow::into_owned).map_err(refusal)
}

/// Undoes one codec of bytes, and refuses to make more than `most` of them.
fn unpack(codec: &dyn BytesToBytesCodecTraits, bytes: Vec<u8>, most: u64) -> io::Result<Vec<u8>> {
    let too_large = || invalid("it unpacks to more than its shape holds");
    let bounded = |stream: &mut dyn Read| {
        let mut unpacked = Vec::new();
        stream.take(most + 1).read_to_end(&mut unpacked)?;
        if unpacked.len() as u64 > most { Err(too_large()) } else { Ok(unpacked) }
    };
    let kind = codec.as_any();
    if kind.is::<GzipCodec>() {
        return bounded(&mut GzDecoder::new(&bytes[..]));
    }
    if kind.is::<ZlibCodec>() {
        return bounded(&mut ZlibDecoder::new(&bytes[..]));
    }
    if kind.is::<ZstdCodec>() {
        return zstd::bulk::decompress(&bytes, most as usize);
    }
    // A Blosc header gives the unpacked size in its second word.
    let claimed = bytes
        .get(4..8)
        .map(|word| u64::from(u32::from_le_bytes([word[0], word[1], word[2], word[3]])));
    if kind.is::<BloscCodec>() && claimed.is_some_and(|size| size > most) {
        return Err(too_large());
    }
    let unpacked = codec.decode(
        bytes.into(),
        &BytesRepresentation::BoundedSize(most),
        &CodecOptions::default(),
    );
    unpacked.map(Cow::into_owned).map_err(refusal)
}
