"""Builds the page that fits Earth's relief, and serves it on loopback.

It needs Rust with the target wasm32-unknown-unknown, which it adds if rustup can. It builds
wasm-bindgen under `target`. The first run takes some minutes.
"""

import argparse
import contextlib
import functools
import http.server
import json
import shutil
import subprocess
from pathlib import Path

HERE = Path(__file__).resolve().parent
TARGET = "wasm32-unknown-unknown"


def output(*command: str) -> str:
    return subprocess.check_output(command, cwd=HERE, text=True).strip()


def run(*command: str | Path) -> None:
    subprocess.run(command, cwd=HERE, check=True)


def build() -> Path:
    """The folder of the finished page."""
    if not Path(output("rustc", "--print", "target-libdir", "--target", TARGET)).is_dir():
        run("rustup", "target", "add", TARGET)
    metadata = json.loads(output("cargo", "metadata", "--format-version", "1", "--no-deps"))
    target = Path(metadata["target_directory"])
    # The tool must have the very version of the crate.
    version = output("cargo", "pkgid", "wasm-bindgen").rsplit("@", 1)[1]
    tools = target / f"wasm-bindgen-{version}"
    if not (tools / "bin").is_dir():
        crate = f"wasm-bindgen-cli@{version}"
        run("cargo", "install", crate, "--bin", "wasm-bindgen", "--debug", "--root", tools)
    options = ["--lib", "--crate-type", "cdylib", "--profile", "browser", "--target", TARGET]
    run("cargo", "rustc", *options)
    site = target / "page"
    module = target / TARGET / "browser" / "browser.wasm"
    run(tools / "bin" / "wasm-bindgen", module, "--target", "web", "--out-dir", site)
    shutil.copytree(HERE / "page", site, dirs_exist_ok=True)
    return site


class Handler(http.server.SimpleHTTPRequestHandler):
    # Some systems have other types for these, and a browser then refuses them.
    extensions_map = {".js": "text/javascript", ".wasm": "application/wasm"}


def server(site: Path, port: int) -> http.server.ThreadingHTTPServer:
    handler = functools.partial(Handler, directory=str(site))
    return http.server.ThreadingHTTPServer(("127.0.0.1", port), handler)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=8000, help="0 takes a free one")
    port = parser.parse_args().port
    with server(build(), port) as listener, contextlib.suppress(KeyboardInterrupt):
        print(f"Open http://127.0.0.1:{listener.server_port}/ and stop with Ctrl+C.", flush=True)
        listener.serve_forever()


if __name__ == "__main__":
    main()
