"""Unpacks the kit's program and its peers into a scratch folder."""

import ctypes.util
import lzma
import os
import shutil
import sys
import tarfile
import zipfile
from pathlib import Path

KIT = Path(__file__).resolve().parent
BUILT_KERNELS = "torch-harmonics-kernels.tar.gz"
"""What the part `build` leaves beside the results."""

NO_KERNELS = """
def __getattr__(name):
    if name.startswith("__"):
        raise AttributeError(name)
    return lambda *arguments: False
"""
"""Stands in for a package of layers in torch-harmonics, which cannot be imported until its kernels
are built. The transforms need neither package."""


def executable(archive: Path, unpacked: Path) -> Path:
    with lzma.open(archive) as packed, unpacked.open("wb") as file:
        shutil.copyfileobj(packed, file)
    unpacked.chmod(0o755)
    return unpacked


def program(scratch: Path) -> Path:
    return executable(KIT / "harmonics.xz", scratch / "harmonics")


def suite(scratch: Path) -> Path:
    """Unpacks the tests, which find their fixtures and the program where they were built."""
    folder = KIT.with_name(f"{KIT.name}-suite")
    if not folder.is_dir():
        sys.exit(f"the tests are in the folder {folder.name}, which must lie beside the kit")
    checkout, command = map(Path, (folder / "paths").read_text(encoding="utf-8").splitlines())
    if not (checkout / "tests" / "fixtures").is_dir():
        sys.exit(f"the tests need a checkout at {checkout}, or a link to one")
    if not command.exists():
        command.parent.mkdir(parents=True, exist_ok=True)
        executable(KIT / "harmonics.xz", command)
    return executable(folder / "suite.xz", scratch / "suite")


def peers(scratch: Path, results: Path) -> Path:
    """Unpacks the wheels, without their binaries, which suit only one Python and one PyTorch."""
    site = scratch / "site"
    for wheel in KIT.glob("*.whl"):
        with zipfile.ZipFile(wheel) as packed:
            packed.extractall(
                site, [name for name in packed.namelist() if not name.endswith(".so")]
            )
    archives = [folder / BUILT_KERNELS for folder in [results, KIT]]
    if archive := next(filter(Path.exists, archives), None):
        with tarfile.open(archive) as built:
            built.extractall(site, filter="data")
    else:
        for layer in ["attention", "disco"]:
            (site / "torch_harmonics" / layer / "__init__.py").write_text(NO_KERNELS)
    return site


def compiler_cache(scratch: Path) -> Path:
    """The folder in which the cases of one part share what PyTorch compiles."""
    return scratch / "torch-compile"


def environment(scratch: Path, site: Path) -> dict[str, str]:
    """The environment of every case."""

    def with_folder(variable: str, folder: Path) -> str:
        return os.pathsep.join(filter(None, [str(folder), os.environ.get(variable)]))

    found = {"XDG_RUNTIME_DIR": str(scratch), **os.environ}
    found["PYTHONPATH"] = with_folder("PYTHONPATH", site)
    found["PYTHONDONTWRITEBYTECODE"] = "1"
    found["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
    found["TORCHINDUCTOR_CACHE_DIR"] = str(compiler_cache(scratch))
    # A machine for CUDA often has NVIDIA's Vulkan driver, but not the loaders that find it.
    if not ctypes.util.find_library("vulkan"):
        found["LD_LIBRARY_PATH"] = with_folder("LD_LIBRARY_PATH", KIT / "loaders")
    return found
