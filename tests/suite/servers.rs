//! Plans on real server processes, and what happens when a server or a request is at fault.

use std::{collections::BTreeSet, fs, net::TcpStream, sync::mpsc, thread, time::Duration};

use burn::{
    backend::{DispatchDevice, Remote},
    remote::CustomOpClient,
    server::{RemoteServer, WebSocketTransport},
    tensor::{DType, Device, Tensor},
};
use burn_harmonics::{
    ComplexTensor, Grid, Method, Polarisation, Rotation, ShtConfig, WaveletConfig,
    io::{Array, Reader},
    layout,
    nn::ScatteringConfig,
    remote::connect,
};
use burn_ir::{CustomOpIr, ScalarIr, TensorIr};
use serde_json::{Value, json};

use crate::{
    shards::{assert_equal, plans, plans_with_polar_gaps},
    support::{
        Map, Plan, assert_close,
        check::floats,
        panic_message,
        program::harmonics,
        random,
        server::{Relay, Server, listen, unused},
        tensor, values,
    },
};

/// Far past any wait that a test means to have. It turns a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(60);

fn open(address: &str) -> Device {
    connect(address, None).unwrap()
}

fn spin_three(l: usize) -> Plan {
    Plan::on(&Device::flex(), ShtConfig::new(Grid::gl(l)), Some(3)).unwrap()
}

fn synthesise(plan: &Plan) -> Vec<f64> {
    let input = plan.input(Map::Inverse, &plan.random_coefficients(1, 1), &Device::flex());
    values(plan.apply(Map::Inverse, input))
}

/// Standard error of a run that must end with status 1.
fn failure(arguments: &str) -> String {
    let output = harmonics(arguments).output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{arguments}");
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn no_two_servers_of_these_tests_get_the_same_address() {
    // Left to itself, Linux repeats several of this many freed ports.
    let addresses: BTreeSet<_> = (0..600).map(|_| listen().0).collect();
    assert_eq!(addresses.len(), 600);
}

#[test]
fn sharded_values_and_gradients_equal_those_of_one_device() {
    let servers = [(); 3].map(|()| Server::start(""));
    let devices = servers.each_ref().map(|server| open(&server.address));
    let many: Vec<_> = devices.iter().cloned().chain([Device::flex()]).cycle().take(130).collect();
    for plan in plans() {
        for shards in [&devices[..1], &devices[..2], &devices, &many] {
            assert_equal(&plan, &plan.sharded(shards).unwrap(), &Device::flex());
        }
    }
    let plan = &plans_with_polar_gaps()[0];
    assert_equal(plan, &plan.sharded(&devices[1..]).unwrap(), &devices[0]);
}

#[test]
fn whole_plans_rotations_and_layouts_run_on_a_server() {
    let server = Server::start(if cfg!(feature = "wgpu") { "--device wgpu" } else { "" });
    let device = open(&server.address);
    for plan in plans().iter().take(if cfg!(feature = "wgpu") { 2 } else { usize::MAX }) {
        assert_equal(plan, plan, &device);
    }
    let [found, expected] = [device.clone(), Device::flex()].map(|device| {
        let flm = ComplexTensor::from_interleaved(tensor(&random(90, 1), [5, 18], &device));
        let angles = tensor(&[0.3, 1.1, -2.0], [3], &device);
        let turned = Rotation::new(5, &device).unwrap().rotate(flm, angles);
        floats::<1>(layout::to_flat(turned))
    });
    assert_close(&found, &expected, 1e-13, "rotation");
    crate::products::assert_products_keep_f32(&device);
    let sht = ShtConfig::new(Grid::gl(4)).init_real(&device).unwrap();
    assert_eq!(sht.forward(Tensor::<3>::zeros([0, 4, 7], &device)).dims(), [0, 4, 4]);
}

/// With fusion, Burn's own `permute` and `flip` would end the session of a CPU's server.
#[test]
fn reordered_axes_and_mirrored_orders_give_the_same_on_a_server() {
    let server = Server::start("");
    let device = open(&server.address);
    let config = ShtConfig::new(Grid::mw(3));
    for method in [Method::Precompute, Method::PriceMcEwen] {
        let config = config.clone().with_method(method).with_composed_stages(true);
        let plan = Plan::on(&Device::flex(), config, Some(1)).unwrap();
        assert_equal(&plan, &plan, &device);
    }
    let [found, expected] = [device, Device::flex()].map(|device| {
        let input = tensor(&random(144, 1), [3, 2, 4, 6], &device).autodiff().require_grad();
        let coefficients = ComplexTensor::from_interleaved(input.clone()).permute([1, 2, 0, 3]);
        let mirrored = layout::real_to_complex(coefficients.clone());
        let polarisation = Polarisation::new(&config, &device).unwrap();
        let [q, u] = polarisation.inverse(coefficients.clone(), coefficients);
        let [e, b] = polarisation.forward(q, u);
        let output = Tensor::cat(vec![mirrored.im(), e.re(), b.im()], 3);
        let gradient = input.grad(&output.clone().square().sum().backward()).unwrap();
        [values(output), values(gradient)].concat()
    });
    assert_close(&found, &expected, 1e-13, "on a server");
}

#[test]
fn local_layers_and_points_give_the_same_on_a_server() {
    use burn::module::Initializer;
    use burn_harmonics::{PointsConfig, nn::*};

    let (server, grid, weights) =
        (Server::start(""), Grid::healpix_nested(2), Some(Initializer::Constant { value: 0.5 }));
    let [found, expected] = [open(&server.address), Device::flex()].map(|device| {
        let conv = DiscoConvConfig::new(grid.clone(), [2, 2], DiscoBasis::Zernike(2))
            .with_initializer(weights.clone());
        let attention =
            SphereAttentionConfig::new(grid.clone(), [2, 2]).with_initializer(weights.clone());
        let x = tensor(&random(96, 1), [1, 2, 1, 48], &device).autodiff().require_grad();
        let y = attention
            .init(&device)
            .unwrap()
            .forward(conv.init(&device).unwrap().forward(x.clone()));
        let y = BilinearConfig::new(grid.clone(), Grid::gl(4)).init(&device).unwrap().forward(y);
        let sht = ShtConfig::new(Grid::gl(4)).init_real(&device).unwrap();
        let y = sht
            .at_points(&[[0.3, 1.0], [2.0, 5.0]], &PointsConfig::new())
            .unwrap()
            .inverse(sht.forward(y));
        [values(y.clone()), values(x.grad(&y.square().sum().backward()).unwrap())].concat()
    });
    assert_close(&found, &expected, 1e-12, ());
}

#[test]
fn each_server_gets_only_its_share_and_neither_waits_for_the_other() {
    const L: usize = 128;
    let (servers, whole) = ([(); 2].map(|()| Server::start("")), 16 * L * (2 * L - 1));
    // Each relay holds back its first piece until the other has one too.
    let ((a, from_a), (b, from_b), (met, meetings)) =
        (mpsc::channel(), mpsc::channel(), mpsc::channel());
    let relay = |server: &Server, tell: mpsc::Sender<()>, hear: mpsc::Receiver<()>| {
        let mut once = Some(met.clone());
        Relay::to(&server.address, move |bytes| {
            if let Some(met) = once.take_if(|_| bytes > 24_000) {
                tell.send(()).unwrap();
                met.send(hear.recv_timeout(PATIENCE).is_ok()).unwrap();
            }
        })
    };
    let relays = [relay(&servers[0], a, from_b), relay(&servers[1], b, from_a)];
    let plan = spin_three(L).sharded(&relays.each_ref().map(|relay| open(&relay.address))).unwrap();
    assert_eq!(meetings.try_iter().count(), 0, "the checks alone should not pass the mark");
    let before = relays.each_ref().map(Relay::bytes);
    assert_close(&synthesise(&plan), &synthesise(&spin_three(L)), 1e-13, "two shards");
    assert_eq!(meetings.try_iter().collect::<Vec<_>>(), [true, true]);
    for (relay, before) in relays.iter().zip(before) {
        // Half of a triangle goes out, and half of a rectangle comes back without its corners.
        let [to, from] = [0, 1].map(|way| (relay.bytes()[way] - before[way]) as f64 / whole as f64);
        assert!((0.22..0.32).contains(&to) && (0.42..0.47).contains(&from), "{to}, {from}");
    }
}

#[test]
fn a_server_that_dies_in_mid_transform_is_named() {
    let dying = || {
        let server = Server::start("");
        let (address, mut server) = (server.address.clone(), Some(server));
        Relay::to(&address, move |bytes| drop(server.take_if(|_| bytes > 60_000)))
    };
    let (healthy, relay) = (Server::start(""), dying());
    let devices = [open(&healthy.address), open(&relay.address)];
    let plan = spin_three(128).sharded(&devices).unwrap();
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || sender.send(panic_message(|| synthesise(&plan))));
    let message = receiver.recv_timeout(PATIENCE).unwrap();
    assert!(message.starts_with(&format!("the device {} failed", relay.address)), "{message}");

    assert!(connect(&relay.address, None).unwrap_err().to_string().contains("closed its session"));
    let plan = spin_three(20);
    assert!(plan.sharded(&devices).unwrap_err().to_string().contains(&relay.address));
    assert_equal(&plan, &plan.sharded(&devices[..1]).unwrap(), &Device::flex());

    let (folder, relay) = (tempfile::tempdir().unwrap(), dying());
    let [input, output] = ["in.npy", "out.npy"].map(|name| folder.path().join(name));
    Array::real(tensor(&random(128 * 255, 1), [128, 255], &Device::flex()).into_data())
        .write_npy(&input)
        .unwrap();
    let files = format!("{} {}", input.display(), output.display());
    let error = failure(&format!("forward {files} --sampling gl --device cpu,{}", relay.address));
    assert!(error.contains(&relay.address) && error.lines().count() == 1, "{error}");
    assert!(!output.exists());
}

#[test]
fn a_server_that_is_absent_silent_or_without_the_ops_is_named() {
    let ((silent, _listener), (plain, listener)) = (listen(), listen());
    // The client's end of a connection holds a port on which nothing listens.
    let (absent, _holder) = unused(|| {
        let holder = TcpStream::connect(&silent[5..]).unwrap();
        (format!("ws://{}", holder.local_addr().unwrap()), holder)
    });
    let attempts = [absent, silent, "ws://127.0.0.1".into()].map(|address| {
        thread::spawn(move || (connect(&address, None).unwrap_err().to_string(), address))
    });
    for (attempt, expected) in
        attempts.into_iter().zip(["did not answer", "did not answer", "has no address"])
    {
        let (error, address) = attempt.join().unwrap();
        assert!(error.starts_with(&format!("the server {address} {expected}")), "{error}");
    }

    thread::spawn(|| {
        RemoteServer::new([Device::flex()]).serve(WebSocketTransport::from_listener(listener))
    });
    let error = ShtConfig::new(Grid::gl(4)).init(&open(&plain)).unwrap_err().to_string();
    assert!(error.contains(&plain) && error.contains("lacks this release's ops"), "{error}");
}

#[test]
fn a_token_comes_from_a_file_or_the_environment_and_guards_the_server() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("token");
    fs::write(&file, "\u{feff}sesame\r\n").unwrap();
    let from_file = Server::start(&format!("--token-file {}", file.display()));
    let from_variable =
        Server::run(harmonics("serve --listen 127.0.0.1:0").env("HARMONICS_TOKEN", "sesame"));
    for Server { address, .. } in [&from_file, &from_variable] {
        for (token, expected) in [(None, "needs a token"), (Some("barley"), "refused the token")] {
            let error = connect(address, token).unwrap_err().to_string();
            assert_eq!(error, format!("the server {address} {expected}"));
        }
        let error = connect(&format!("{address}/1"), Some("sesame")).unwrap_err().to_string();
        assert!(error.contains("hosts only 1"), "{error}");
    }

    // Y₀₀ is 1 / √(4π).
    let [input, output] = ["in.npy", "out.npy"].map(|name| folder.path().join(name));
    Array::real(tensor(&[1.0; 20 * 39], [20, 39], &Device::flex()).into_data())
        .write_npy(&input)
        .unwrap();
    let devices = format!("--device {},cpu,{}", from_file.address, from_variable.address);
    let arguments =
        format!("forward {} {} --sampling gl {devices}", input.display(), output.display());
    assert!(failure(&arguments).contains(&format!("{} needs a token", from_file.address)));
    assert!(harmonics(&arguments).env("HARMONICS_TOKEN", "sesame").status().unwrap().success());
    let found: Vec<f64> =
        Reader::default().npy(&output).unwrap().into_data().try_into_vec_as().unwrap();
    let mut expected = vec![0.0; 20 * 39 * 2];
    expected[2 * 19] = (4.0 * std::f64::consts::PI).sqrt();
    assert_close(&found, &expected, 1e-13, "a constant");

    // No machine has this address, so even a broken guard would not listen on it.
    assert!(failure("serve --listen 192.0.2.1:0").contains("needs a token"));
    fs::write(&file, "\n").unwrap();
    let arguments = format!("serve --listen 192.0.2.1:0 --token-file {}", file.display());
    assert!(failure(&arguments).contains("a token has from 1"));
}

/// Sends the op by hand, as a faulty client would. `None` if the server closes the session.
fn ask(device: &Device, request: &Value, [from, to]: [usize; 2]) -> Option<Vec<f64>> {
    let DispatchDevice::Remote(remote) = device.as_dispatch() else { unreachable!() };
    let client = CustomOpClient::new(remote);
    let input =
        Tensor::<1>::ones([from], (device, DType::F64)).try_into_primitive::<Remote>().unwrap();
    let output = TensorIr::uninit(client.create_empty_handle(), [to].into(), DType::F64);
    let text = format!("{request}       ").into_bytes();
    let words = text.as_chunks().0.iter().map(|&word| ScalarIr::UInt(u64::from_le_bytes(word)));
    let op = CustomOpIr::with_scalars(
        "burn_harmonics::request_1",
        &[input.into_ir()],
        &[output],
        words.collect(),
    );
    Tensor::<1>::from_primitive::<Remote>(client.register(op).remove(0)).try_into_vec_as().ok()
}

#[test]
fn a_server_survives_impossible_parameters() {
    let mut server = Server::start("");
    let bystander = open(&server.address);
    let plan = |config: ShtConfig, orders: Value| {
        let recipe = json!({"transform": {"Sphere": config}, "real": false, "orders": orders});
        json!({"Plan": recipe.to_string()})
    };
    let request =
        |subject: &Value, task: &str| json!({"subject": subject, "task": task, "direction": "Up"});
    let (small, whole) = (ShtConfig::new(Grid::gl(2)), Value::Null);
    let stored = ShtConfig::new(Grid::gl(32_768)).with_method(burn_harmonics::Method::Precompute);
    let product = |left: [usize; 4], shape: [usize; 4]| {
        let op = json!({"left": left, "right": [0, 1, 2, 3], "output": [0, 1, 2, 3]});
        json!({"Product": {"op": op, "shapes": [shape, shape]}})
    };
    let refused = [
        (plan(ShtConfig::new(Grid::gl(usize::MAX)), json!(null)), "the band-limit is"),
        (plan(small.clone().with_spin(i32::MIN), json!(null)), "needs a band-limit above"),
        (plan(small.clone(), json!({"start": 8, "end": 2})), "lowest order is 8"),
        (plan(small.clone(), json!({"start": 1, "end": 2})), "inside a block"),
        (plan(small.clone(), json!({"start": 0, "end": 3})), "order limit is 3"),
        (plan(stored.clone(), json!(null)), "the budget is"),
        (plan(stored.with_precompute_budget(u64::MAX), json!(null)), "GiB of memory"),
        (json!({"Plan": "{}"}), "missing field"),
        (product([0, 1, 2, 7], [1, 1, 2, 2]), "do not fit together"),
        (product([0, 1, 2, 3], [1, 1, 2, 3]), "do not fit together"),
        (product([0, 1, 2, 3], [1 << 40, 1 << 40, 2, 2]), "a product's tensor"),
        (json!({"Flip": {"band_limit": 0}}), "the band-limit is 0"),
        (json!({"Reorder": {"order": {"Nested": {"nside": 3}}, "width": 1}}), "power of two"),
        (
            json!({"Reorder": {"order": {"Healpy": {"band_limit": 2, "order_limit": 9}}, "width": 2}}),
            "order limit is 9",
        ),
    ];
    let mut fatal = Vec::new();
    for (subject, expected) in &refused {
        let verdict = ask(&bystander, &request(subject, "Check"), [1, 512]).unwrap();
        let verdict: String = verdict.iter().map(|&byte| char::from(byte as u8)).collect();
        assert!(verdict.contains(expected), "{verdict}");
        fatal.push((request(subject, "Synthesis"), [12, 12]));
    }
    let valid = request(&plan(small.clone(), whole.clone()), "Synthesis");
    let unanalysed = request(&plan(small.with_synthesis_only(true), whole), "Analysis");
    fatal.extend([[11, 12], [12, 24], [12, 1 << 60]].map(|sizes| (valid.clone(), sizes)));
    fatal.extend([(unanalysed, [12, 12]), (json!("nonsense"), [12, 12])]);
    for (index, (request, sizes)) in fatal.iter().enumerate() {
        // Burn keeps one session for each token, and this server takes any.
        let device = connect(&server.address, Some(&index.to_string())).unwrap();
        assert_eq!(ask(&device, request, *sizes), None, "{request} at {sizes:?}");
    }

    assert!(server.process.try_wait().unwrap().is_none());
    assert_eq!(ask(&bystander, &valid, [12, 12]).unwrap().len(), 12);
    assert_equal(&spin_three(9), &spin_three(9), &bystander);
}

#[test]
fn wavelets_and_scattering_on_a_server_equal_those_here() {
    let server = Server::start("");
    let results = [open(&server.address), Device::flex()].map(|device| {
        let wavelets =
            WaveletConfig::new(ShtConfig::new(Grid::mw(6)), 5).init_real(&device).unwrap();
        let scattering = ScatteringConfig::new(6, 2).init(&device).unwrap();
        let field = tensor(&random(66, 1), [1, 6, 11], &device).autodiff().require_grad();
        let coefficients =
            wavelets.inverse_to_coefficients::<4, 3>(wavelets.forward::<3, 4>(field.clone()));
        let statistics = scattering.forward(coefficients).values();
        let gradient = field.grad(&statistics.clone().sum().backward()).unwrap();
        [values(statistics), values(gradient)].concat()
    });
    assert_close(&results[0], &results[1], 1e-12, "on a server");
}
