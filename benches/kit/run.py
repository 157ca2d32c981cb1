"""Checks and times burn-harmonics on an offline machine with an NVIDIA GPU.

Each part is one command, and all but `build` stop within 8 minutes. Each case runs in a process of
its own under a time limit, and appends a line to results.jsonl as it ends. Running a part again
takes only the cases that have not passed. The exit code is 1 if any case has not.

  check-cuda    every kernel on CUDA, against the CPU
  check-vulkan  the same on Vulkan
  suite         the crate's test suite on CUDA
  transforms    times transforms, beside torch-harmonics and s2fft
  build         builds the kernels of torch-harmonics, which `steps` needs
  steps         times training steps, beside torch-harmonics, with both in f32, TF32 and bf16
  table         prints the results as the tables for docs/gpu.md
"""

import argparse
import dataclasses
import json
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cases
import table
import unpack
from jobs import Job, Running

PARTS = ["check-cuda", "check-vulkan", "suite", "transforms", "build", "steps", "table"]
PART_SECONDS = 460
BUILD_SECONDS = 3600
"""A few files of torch-harmonics take over five minutes each, however many cores there are."""
MOST_CHECKS_AT_ONCE = 16
"""The check mostly waits for compilers, but each of its processes takes memory on the GPU."""
MOST_PREPARING_AT_ONCE = 24
"""A peer takes far longer to import, build its tables and compile than to be timed."""


def check_jobs(program: str, device: str, runner: str) -> list[Job]:
    """A job for each case of the check. The CPU's report lists them."""
    listing = [program, "check", "--json", "--precision", "f32"]
    kernels = json.loads(subprocess.check_output(listing))["kernels"]
    names = [f"{kernel['kernel']}: {kernel['case']}" for kernel in kernels]
    command = [program, "check", "--json", "--device", device, "--only"]
    return [Job(name, runner, [*command, name]) for name in names]


def suite_jobs(scratch: Path) -> list[Job]:
    """A job for each test. Some count launches, and must have their process to themselves."""
    suite = str(unpack.suite(scratch))
    listing = subprocess.check_output([suite, "--list", "--format", "terse"], text=True)
    names = re.findall(r"^(.+): test$", listing, re.MULTILINE)
    return [
        Job(name, "CUDA", [suite, "--exact", name, "--nocapture"], PART_SECONDS, has_figures=False)
        for name in names
    ]


def timing_jobs(program: str, works: list[cases.Work], is_rehearsal: bool) -> list[Job]:
    """Our time on the first device, then the peers', and last ours on any other device."""
    devices = {"Vulkan": "wgpu"} if is_rehearsal else {"CUDA": "cuda", "Vulkan": "wgpu"}
    ours = [
        Job(work.title, f"ours, {name}", [program, "bench", "--device", device, *work.flags])
        for name, device in devices.items()
        for work in works
    ]
    peers = []
    for work in works:
        script = [sys.executable, str(unpack.KIT / "peer.py"), json.dumps(dataclasses.asdict(work))]
        for peer, mode in work.peers:
            command = [*script, peer, mode, "cpu" if is_rehearsal else "cuda"]
            peers.append(Job(work.title, f"{peer}, {mode}", command, waits_for_turn=True))
    return ours[: len(works)] + peers + ours[len(works) :]


def jobs_of(part: str, scratch: Path, site: Path, results: Path, is_rehearsal: bool) -> list[Job]:
    if part == "build":
        script = [sys.executable, str(unpack.KIT / "build_peer.py"), str(site)]
        command = [*script, str(results / unpack.BUILT_KERNELS), "cpu" if is_rehearsal else "cuda"]
        return [Job("its kernels", "torch-harmonics", command, BUILD_SECONDS)]
    if part == "suite":
        return suite_jobs(scratch)
    program = str(unpack.program(scratch))
    if part == "check-vulkan":
        return check_jobs(program, "wgpu", "Vulkan")
    if part == "check-cuda":
        return check_jobs(program, *(("cpu", "CPU") if is_rehearsal else ("cuda", "CUDA")))
    if part == "transforms":
        works = cases.SMALL_TRANSFORMS if is_rehearsal else cases.TRANSFORMS
    else:
        works = cases.SMALL_STEPS if is_rehearsal else cases.STEPS
    return timing_jobs(program, works, is_rehearsal)


def in_groups(jobs: list[Job]) -> list[list[Job]]:
    """Puts together the jobs that can prepare at the same time. Any other job is on its own."""
    size = min(MOST_PREPARING_AT_ONCE, 3 * (os.cpu_count() or 1) // 2)
    groups: list[list[Job]] = []
    for job in jobs:
        last = groups[-1] if groups else []
        if last and last[0].waits_for_turn and job.waits_for_turn and len(last) < size:
            last.append(job)
        else:
            groups.append([job])
    return groups


def describe_machine() -> str:
    if shutil.which("nvidia-smi"):
        query = ["nvidia-smi", "--query-gpu=name,driver_version", "--format=csv,noheader"]
        answer = subprocess.run(query, capture_output=True, text=True, timeout=20)
        if answer.returncode == 0:
            return answer.stdout.splitlines()[0].replace(", ", " with the driver ")
    return f"{platform.machine()} with no NVIDIA GPU"


def run_part(part: str, only: str, results: Path, is_rehearsal: bool, seconds: float) -> bool:
    """Runs the cases of a part that have not passed yet. Returns whether all have now."""
    deadline = time.monotonic() + seconds
    results.mkdir(parents=True, exist_ok=True)
    log = results / "results.jsonl"
    log.touch()
    earlier = {
        (line["case"], line["runner"]): line for line in table.read([log]) if line["part"] == part
    }
    if any(line["is_rehearsal"] != is_rehearsal for line in table.read([log])):
        sys.exit(
            f"{log} would mix a rehearsal with a real run: choose another folder with --results"
        )
    common = {"part": part, "is_rehearsal": is_rehearsal, "machine": describe_machine()}
    lock = threading.Lock()

    with tempfile.TemporaryDirectory() as folder:
        site = unpack.peers(Path(folder), results)
        environment = unpack.environment(Path(folder), site)

        def record(running: Running) -> bool:
            job, outcome = running.job, running.finish(deadline)
            line = common | {"case": job.case, "runner": job.runner} | dataclasses.asdict(outcome)
            verdict = outcome.failure or "passed"
            with lock, log.open("a", encoding="utf-8") as file:
                print(json.dumps(line), file=file)
                print(f"{job.case}, {job.runner}: {verdict} ({outcome.seconds} s)", flush=True)
            return outcome.failure is None

        def run_group(group: list[Job]) -> bool:
            if deadline - time.monotonic() < 10:
                for job in group:
                    print(f"{job.case}, {job.runner}: no time is left, so run this part again")
                return False
            started = [Running(job, environment, Path(folder)) for job in group]
            for running in started:
                running.wait_until_idle(deadline)
            have_passed = [record(running) for running in started]
            # A compiler that is stopped leaves a cut file, on which every later case would fail.
            if any(running.was_stopped for running in started):
                shutil.rmtree(unpack.compiler_cache(Path(folder)), ignore_errors=True)
            return all(have_passed)

        jobs = jobs_of(part, Path(folder), site, results, is_rehearsal)
        jobs = [job for job in jobs if re.search(only, f"{job.case}, {job.runner}")]
        if not jobs:
            sys.exit(f"no case of {part} matches {only}")
        # Cases that failed before go last, so that they cannot use up the time again.
        failed = [job for job in jobs if earlier.get((job.case, job.runner), {}).get("failure")]
        jobs = [job for job in jobs if (job.case, job.runner) not in earlier] + failed
        # Nothing else runs while a case is timed.
        is_timed = part in ("transforms", "steps")
        at_once = 1 if is_timed else min(MOST_CHECKS_AT_ONCE, os.cpu_count() or 1)
        with ThreadPoolExecutor(at_once) as pool:
            return all(list(pool.map(run_group, in_groups(jobs))))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("lines", nargs="*", type=Path, help="for `table`, the files of results")
    parser.add_argument("--results", type=Path, default=Path("results"), help="the folder to write")
    parser.add_argument("--only", default="", help="a regular expression for the cases to take")
    parser.add_argument("--seconds", type=float, help="another time limit for the whole part")
    parser.add_argument(
        "--rehearse",
        action="store_true",
        help="take small sizes, any Vulkan driver, and the CPU in the place of CUDA",
    )
    options = parser.parse_args()
    if options.part != "table":
        results = options.results.resolve()
        seconds = options.seconds or (BUILD_SECONDS if options.part == "build" else PART_SECONDS)
        have_passed = run_part(options.part, options.only, results, options.rehearse, seconds)
        sys.exit(0 if have_passed else 1)
    files = options.lines or [options.results / "results.jsonl"]
    if missing := [str(file) for file in files if not file.is_file()]:
        sys.exit(f"there are no results in {', '.join(missing)}")
    print(table.markdown(table.read(files)))


if __name__ == "__main__":
    main()
