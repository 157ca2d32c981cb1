//! A complex f64 round trip at L = 2048 and spin 3, over server processes of one thread each.
//!
//! Run it with `cargo bench --features remote --bench shards`. It reads CPU times from Linux's /proc.

#[path = "../tests/suite/support/program.rs"]
mod program;
#[path = "../tests/suite/support/server.rs"]
mod server;

use std::{fs, time::Instant};

use burn::tensor::{DType, Device, Distribution, Tensor};
use burn_harmonics::{ComplexTensor, Grid, Sht, ShtConfig, remote::connect};
use server::{Relay, Server};

const L: usize = 2048;
/// Turns for each time. The best counts.
const TURNS: usize = 7;
/// Round trips over which each server's CPU time is summed.
const TRIPS: usize = 4;

/// The CPU seconds of a process's living threads.
fn cpu_seconds(process: u32) -> f64 {
    let nanoseconds = |task: fs::DirEntry| {
        let text = fs::read_to_string(task.path().join("schedstat")).ok()?;
        text.split(' ').next()?.parse::<f64>().ok()
    };
    let tasks = fs::read_dir(format!("/proc/{process}/task")).unwrap().flatten();
    1e-9 * tasks.filter_map(nanoseconds).sum::<f64>()
}

fn round_trip(sht: &Sht, coefficients: &ComplexTensor<2>) -> f64 {
    let start = Instant::now();
    let _result = sht.forward(sht.inverse(coefficients.clone()));
    coefficients.device().sync().unwrap();
    start.elapsed().as_secs_f64()
}

fn speed(sht: &Sht, coefficients: &ComplexTensor<2>) {
    let servers = [(); 2].map(|()| Server::start(""));
    let devices = servers.each_ref().map(|server| connect(&server.address, None).unwrap());
    let cases = [
        ("sharded over one server", sht.sharded(&devices[..1]).unwrap(), coefficients.clone()),
        ("sharded over two servers", sht.sharded(&devices).unwrap(), coefficients.clone()),
        (
            "whole on one server, data left there",
            sht.clone(),
            coefficients.clone().to_device(&devices[0]),
        ),
        ("no server, every core", sht.clone(), coefficients.clone()),
    ];
    let mut times = cases.each_ref().map(|_| Vec::new());
    for _ in 0..=TURNS {
        for ((_, sht, input), times) in cases.iter().zip(&mut times) {
            times.push(round_trip(sht, input));
        }
    }
    times.iter_mut().for_each(|times| times[1..].sort_by(f64::total_cmp));
    println!(
        "| plan | best, s | median, s | speed-up, best | speed-up, median |\n|---|---|---|---|---|"
    );
    let figures = times.map(|times| [times[1], times[1 + TURNS / 2]]);
    for ((name, ..), [best, median]) in cases.iter().zip(figures) {
        let gains = [figures[0][0] / best, figures[0][1] / median];
        println!("| {name} | {best:.2} | {median:.2} | {:.2} | {:.2} |", gains[0], gains[1]);
    }
}

fn balance(sht: &Sht, coefficients: &ComplexTensor<2>, count: usize) {
    let servers: Vec<_> = (0..count).map(|_| Server::start("")).collect();
    let relays: Vec<_> = servers.iter().map(|server| Relay::to(&server.address, |_| ())).collect();
    let devices: Vec<_> =
        relays.iter().map(|relay| connect(&relay.address, None).unwrap()).collect();
    let sharded = sht.sharded(&devices).unwrap();
    let read = || -> Vec<[f64; 2]> {
        let each = |(server, relay): (&Server, &Relay)| {
            [cpu_seconds(server.process.id()), relay.bytes().iter().sum::<usize>() as f64 / 1e6]
        };
        servers.iter().zip(&relays).map(each).collect()
    };
    round_trip(&sharded, coefficients);
    let before = read();
    (0..TRIPS).for_each(|_| _ = round_trip(&sharded, coefficients));
    let after = read();
    print!("| {count} |");
    for (which, digits) in [(0, 2), (1, 1)] {
        let loads = after.iter().zip(&before).map(|(a, b)| (a[which] - b[which]) / TRIPS as f64);
        let total = loads.clone().sum::<f64>();
        let most = loads.fold(0.0, f64::max);
        print!(" {total:.digits$} | {:.2} |", most * count as f64 / total);
    }
    println!();
}

fn main() {
    let cpu = Device::flex();
    let sht = ShtConfig::new(Grid::gl(L)).with_spin(3).init(&cpu).unwrap();
    let noise = Tensor::random([L, 4 * L - 2], Distribution::Default, (&cpu, DType::F64));
    let coefficients = sht.forward(ComplexTensor::from_interleaved(noise));
    speed(&sht, &coefficients);
    if std::env::args().any(|argument| argument == "speed") {
        return;
    }
    println!("\n| shards | servers' CPU, s | busiest / mean | moved, MB | busiest / mean |");
    println!("|---|---|---|---|---|");
    for count in [1, 2, 3, 4, 8, 16, 32, 64] {
        balance(&sht, &coefficients, count);
    }
}
