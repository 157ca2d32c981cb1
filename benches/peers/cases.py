"""The work that is timed, and the options that give it to `harmonics bench`."""

from dataclasses import dataclass

GRIDS = ["gl", "mw", "mwss", "dh", "healpix"]


@dataclass(frozen=True)
class Case:
    """One row of the table. GL is L × 2L, and HEALPix has nside L/2 and no iterations."""

    peer: str
    grid: str
    band_limit: int
    spin: int | None = None
    """None for a real field."""
    batch: int = 1
    step: bool = False
    """A training step in f32, and not a round trip."""
    azimuthal_limit: int | None = None
    awkward: bool = False
    """A size or batch chosen to look for cliffs. These rows stay out of the geometric mean."""

    @property
    def f32(self) -> bool:
        return self.step or self.peer == "PriceMcEwen"

    @property
    def figure(self) -> str:
        return "step" if self.step else "round-trip"

    @property
    def grid_name(self) -> str:
        return "HEALPix" if self.grid == "healpix" else self.grid.upper()

    def describe(self) -> str:
        kind = "real" if self.spin is None else f"spin {self.spin}"
        if self.azimuthal_limit is not None:
            kind = f"Wigner N = {self.azimuthal_limit}"
        batch = f", batch {self.batch}" if self.batch > 1 else ""
        return f"{self.grid_name}, {kind}, L = {self.band_limit}{batch}"

    def options(self) -> list[str]:
        size = self.band_limit
        words = f"--sampling {self.grid} -L {size} --batch {self.batch}"
        words += " --precision " + ("f32" if self.f32 else "f64")
        if self.grid == "gl":
            words += f" --shape {size}x{2 * size}"
        if self.grid == "healpix":
            words += " --iterations 0"
        if self.azimuthal_limit is not None:
            words += f" -N {self.azimuthal_limit}"
        else:
            words += " --real" if self.spin is None else f" --spin {self.spin}"
        if self.peer == "PriceMcEwen":
            words += " --device wgpu"
        return words.split()


CASES = [
    *(
        Case("ducc0", grid, size, spin)
        for spin in [None, 2]
        for grid in GRIDS
        for size in [64, 256, 1024, 2048]
    ),
    Case("ducc0", "gl", 181, awkward=True),
    Case("ducc0", "gl", 721, awkward=True),
    Case("ducc0", "gl", 1021, awkward=True),
    Case("ducc0", "mw", 400, awkward=True),
    Case("ducc0", "mwss", 720, awkward=True),
    Case("ducc0", "dh", 333, 2, awkward=True),
    Case("ducc0", "healpix", 600, 2, awkward=True),
    Case("SHTns", "gl", 256),
    Case("SHTns", "gl", 1024),
    Case("torch-harmonics", "gl", 64, batch=128, step=True),
    Case("torch-harmonics", "gl", 128, batch=64, step=True),
    Case("torch-harmonics", "gl", 256, batch=32, step=True),
    Case("torch-harmonics", "gl", 64, batch=127, step=True, awkward=True),
    Case("torch-harmonics", "gl", 90, batch=37, step=True, awkward=True),
    Case("torch-harmonics", "gl", 181, batch=7, step=True, awkward=True),
    Case("s2fft", "mw", 256, 0),
    Case("s2fft", "mw", 128, 0, azimuthal_limit=5),
    Case("PriceMcEwen", "gl", 128, batch=8),
]
