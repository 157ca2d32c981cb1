//! The names that `--device` takes, and the token that goes with a server.

use std::{fmt, path::Path, str::FromStr};

use burn::tensor::Device;

use crate::output::Outcome;

/// Holds the token unless `--token-file` is given. A flag would show it in the list of processes.
#[cfg(feature = "remote")]
pub const TOKEN_VARIABLE: &str = "HARMONICS_TOKEN";

#[derive(Clone)]
pub struct DeviceName {
    text: String,
    backend: Backend,
    /// The number of the GPU, if the name gives one.
    #[allow(dead_code, reason = "only a GPU feature reads it")]
    index: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Backend {
    Cpu,
    Wgpu,
    Cuda,
    Rocm,
    Server,
}

impl FromStr for DeviceName {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        let (name, index) = match text.split_once(':') {
            Some((name, index)) => (name, Some(index.parse::<u16>())),
            None => (text, None),
        };
        let backend = match (name, &index) {
            ("ws", Some(Err(_))) => Backend::Server,
            ("cpu", None) => Backend::Cpu,
            ("wgpu", None | Some(Ok(_))) => Backend::Wgpu,
            ("cuda", None | Some(Ok(_))) => Backend::Cuda,
            ("rocm", None | Some(Ok(_))) => Backend::Rocm,
            _ => return Err("expected cpu, wgpu[:N], cuda[:N], rocm[:N] or ws://host:port[/N]"),
        };
        Ok(Self { text: text.into(), backend, index: index.and_then(Result::ok).map(usize::from) })
    }
}

impl fmt::Display for DeviceName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl DeviceName {
    pub fn is_server(&self) -> bool {
        self.backend == Backend::Server
    }

    #[cfg_attr(not(feature = "remote"), allow(unused_variables, reason = "it holds the token"))]
    pub fn open(&self, token_file: Option<&Path>) -> Outcome<Device> {
        #[allow(unreachable_patterns, reason = "every feature may be on")]
        match self.backend {
            Backend::Cpu => Ok(Device::flex()),
            #[cfg(feature = "wgpu")]
            Backend::Wgpu => self.blame(open_wgpu(self.index)),
            #[cfg(feature = "cuda")]
            Backend::Cuda => self.blame(if_present(Device::cuda(self.index.unwrap_or(0)))),
            #[cfg(feature = "rocm")]
            Backend::Rocm => self.blame(if_present(Device::rocm(self.index.unwrap_or(0)))),
            #[cfg(feature = "remote")]
            Backend::Server => {
                Ok(burn_harmonics::remote::connect(&self.text, token(token_file)?.as_deref())?)
            }
            _ => {
                let name = self.text.split(':').next().unwrap_or_default();
                let feature = if self.is_server() { "remote" } else { name };
                Err(format!("--device {self} needs a build with --features cli,{feature}").into())
            }
        }
    }

    #[cfg(gpu)]
    fn blame(&self, opened: Outcome<Device>) -> Outcome<Device> {
        opened.map_err(|cause| format!("--device {self} cannot be opened: {cause}").into())
    }
}

/// Refuses a GPU that this machine lacks. Unlike `check`, it asks for no CUDA toolkit, since the
/// transforms need none.
#[cfg(gpu)]
fn if_present(device: Device) -> Outcome<Device> {
    burn_harmonics::__private::find_device(&device)?;
    Ok(device)
}

/// `Device::wgpu` would panic at its first use if the adapter refuses to open. The way that gives an
/// error works only once for each device.
#[cfg(feature = "wgpu")]
fn open_wgpu(index: Option<usize>) -> Outcome<Device> {
    use std::{
        collections::{BTreeMap, btree_map::Entry},
        sync::{Mutex, PoisonError},
    };

    use burn::tensor::DeviceKind;

    static OPEN: Mutex<BTreeMap<Option<usize>, Device>> = Mutex::new(BTreeMap::new());
    let kind = index.map_or(DeviceKind::DefaultDevice, DeviceKind::DiscreteGpu);
    Ok(match OPEN.lock().unwrap_or_else(PoisonError::into_inner).entry(index) {
        Entry::Occupied(slot) => slot.get().clone(),
        Entry::Vacant(slot) => {
            if_present(Device::wgpu(kind.clone()))?;
            slot.insert(Device::wgpu_options().device_kind(kind).init()?).clone()
        }
    })
}

/// The token from the file or the environment, without the space around it.
#[cfg(feature = "remote")]
pub fn token(token_file: Option<&Path>) -> Outcome<Option<String>> {
    use std::{env, fs::File, io::Read};

    /// Far past any token. It stops a wrong file from being read whole.
    const LONGEST: usize = 4096;
    let read = |path: &Path| {
        let mut text = String::new();
        File::open(path)?.take(LONGEST as u64 + 1).read_to_string(&mut text).map(|_| text)
    };
    let (source, text) = match (token_file, env::var(TOKEN_VARIABLE)) {
        (Some(path), _) => (path, crate::files::blame(path, read(path))?),
        (None, Err(env::VarError::NotPresent)) => return Ok(None),
        (None, value) => (
            Path::new(TOKEN_VARIABLE),
            value.map_err(|_| format!("{TOKEN_VARIABLE} is not UTF-8"))?,
        ),
    };
    // A token file from a Windows editor may start with a byte order mark.
    let token = text.trim_start_matches('\u{feff}').trim();
    if token.is_empty() || text.len() > LONGEST {
        return crate::files::blame(source, Err(format!("a token has from 1 to {LONGEST} bytes")));
    }
    Ok(Some(token.into()))
}
