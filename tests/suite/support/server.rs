//! Real server processes on loopback, and a relay that watches what passes to one.

use std::{
    collections::BTreeSet,
    io::{self, BufRead, BufReader, Read, Write},
    iter::repeat_with,
    net::{Shutdown, TcpListener, TcpStream},
    process::{Child, Command, Stdio},
    sync::{
        Arc, Mutex,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    thread,
};

use super::program::harmonics;

/// Calls `open` until it gives an address that this process has not had before. The system hands
/// out a freed port again, but Burn would then keep to the dead session that it had there.
pub fn unused<T>(open: impl FnMut() -> (String, T)) -> (String, T) {
    static USED: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    let is_new = |(address, _): &(String, T)| USED.lock().unwrap().insert(address.clone());
    repeat_with(open).take(100).find(is_new).expect("some port should be unused")
}

/// `ws://127.0.0.1:port`, and its listener.
pub fn listen() -> (String, TcpListener) {
    unused(|| {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        (format!("ws://{}", listener.local_addr().unwrap()), listener)
    })
}

/// Killed when it is dropped.
pub struct Server {
    pub process: Child,
    /// `ws://127.0.0.1:port`.
    pub address: String,
}

impl Server {
    /// One thread, on a free port.
    pub fn start(options: &str) -> Self {
        Self::run(&mut harmonics(&format!("serve --listen 127.0.0.1:0 --threads 1 {options}")))
    }

    pub fn run(command: &mut Command) -> Self {
        let open = || {
            let server = Self::spawn(command);
            (server.address.clone(), server)
        };
        unused(open).1
    }

    fn spawn(command: &mut Command) -> Self {
        let mut process = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let (mut log, mut line) = (BufReader::new(process.stdout.take().unwrap()), String::new());
        log.read_line(&mut line).unwrap();
        thread::spawn(move || io::copy(&mut log, &mut io::sink()));
        let address = line.trim().strip_prefix("listening on ").expect("it should start").into();
        Self { process, address }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}

/// Passes one connection on to a server.
pub struct Relay {
    pub address: String,
    bytes: Arc<[AtomicUsize; 2]>,
}

impl Relay {
    /// Calls `watch` with the bytes sent to the server so far, before the latest are passed on.
    pub fn to(server: &str, watch: impl FnMut(usize) + Send + 'static) -> Self {
        let (address, listener) = listen();
        let server = TcpStream::connect(server.trim_start_matches("ws://")).unwrap();
        let bytes = Arc::new([0, 0].map(AtomicUsize::new));
        let counts = bytes.clone();
        thread::spawn(move || {
            let client = listener.accept().unwrap().0;
            thread::scope(|scope| {
                scope.spawn(|| pass(&client, &server, &counts[0], watch));
                pass(&server, &client, &counts[1], |_| ());
            });
        });
        Self { address, bytes }
    }

    /// The bytes so far: to the server, and from it.
    pub fn bytes(&self) -> [usize; 2] {
        [0, 1].map(|way| self.bytes[way].load(SeqCst))
    }
}

fn pass(
    mut from: &TcpStream,
    mut to: &TcpStream,
    total: &AtomicUsize,
    mut watch: impl FnMut(usize),
) {
    let mut buffer = vec![0; 1 << 16];
    to.set_nodelay(true).unwrap();
    while let Ok(count @ 1..) = from.read(&mut buffer) {
        watch(total.fetch_add(count, SeqCst) + count);
        if to.write_all(&buffer[..count]).is_err() {
            break;
        }
    }
    to.shutdown(Shutdown::Both).ok();
}
