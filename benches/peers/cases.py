"""The work that is timed, and the options that give it to `harmonics bench`."""

from dataclasses import dataclass, replace

GRIDS = ["gl", "mw", "mwss", "dh", "healpix"]
TASKS = {
    "sfno": "`Sfno` step",
    "convs": "Three `SphereConv`, step",
    "mixed-blocks": "Residual blocks with Burn's layers, step",
    "blocks": "Residual blocks of our layers, step",
    "spin": "Spin network, step",
    "so3": "SO(3) network, step",
    "crps": "Fair `CrpsLoss` with its gradient",
    "jet": "A `Jet` through four layers, step",
    "atmosphere": "Primitive equations, step",
    "atmosphere-gradient": "Primitive equations, step with its gradient",
    "product": "Fully connected product",
    "channel-product": "Product by channel, with weights for each item",
    "harmonics": "Real harmonics",
    "harmonics-gradient": "Real harmonics with their gradient",
    "disco": "`DiscoConv`",
    "attention": "`SphereAttention`",
    "torch-sfno": "Their SFNO, inference",
    "torch-lsno": "Their LSNO, inference",
    "step": "Bare step",
    "winds": "Winds",
    "polarisation": "`Polarisation`",
    "iterations": "Analysis with 3 iterations",
    "iterations-f32": "Analysis with 3 iterations in f32",
    "fit": "`least_squares` to 1e-10",
    "rotation": "`rotate_real`",
    "evaluate": "`evaluate`",
    "at-points": "Fixed points",
    "from-points": "Fixed points, adjoint",
    "coupling": "`ModeCoupling`, spin 0",
    "polarised-coupling": "`ModeCoupling`, spins 0 and 2",
    "lensing": "Lensed T",
    "polarised-lensing": "Lensed Q and U",
    "wavelets": "Wavelet round trip",
    "scattering": "Scattering step",
}
TRAINED = ("sfno", "convs", "mixed-blocks", "blocks", "spin", "so3")
"""The tasks that are a whole training step, with the optimiser."""
THEIRS = ("torch-sfno", "torch-lsno")
LOCAL = ("disco", "attention")
BY_SCALE = {"wavelets": "s2wav", "scattering": "s2scat"}
ATMOSPHERE = ("atmosphere", "atmosphere-gradient")
PRODUCTS = ("product", "channel-product")
HARMONICS = ("harmonics", "harmonics-gradient")
ITERATED = ("iterations", "iterations-f32")
COUPLINGS = ("coupling", "polarised-coupling")
LENSING = ("lensing", "polarised-lensing")
AT_POINTS = ("evaluate", "at-points", "from-points")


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
    task: str | None = None
    """A whole task of `benches/tasks`, and not a bare transform."""
    rows: int = 0
    """The grid of a whole task, as in that benchmark."""
    width: int = 1
    cutoff: int = 0
    """That of a local layer, in rows."""
    heads: int = 1
    members: int = 0
    """The size of an ensemble."""
    points: int = 100_000
    fused_adam: bool = False
    """Whether our side takes this crate's Adam, and not Burn's."""

    @property
    def shape(self) -> tuple[int, int]:
        if self.task is None:
            return self.band_limit, 2 * self.band_limit
        if self.grid == "dh":
            return 2 * self.band_limit, 2 * self.band_limit - 1
        return self.rows, 2 * self.rows - (2 if self.grid == "cc" else 0)

    @property
    def is_model(self) -> bool:
        return self.task in (*TRAINED, "crps", *LOCAL, *THEIRS)

    @property
    def has_memory_row(self) -> bool:
        return self.is_model and self.task not in THEIRS and not self.awkward

    @property
    def f32(self) -> bool:
        return self.step or self.peer == "PriceMcEwen"

    @property
    def figure(self) -> str:
        return "step" if self.step else "round-trip"

    @property
    def grid_name(self) -> str:
        names = {"healpix": "HEALPix", "octahedral": f"O{self.band_limit}"}
        return names.get(self.grid, self.grid.upper())

    def describe_task(self) -> str:
        if self.task in ATMOSPHERE:
            return f"{TASKS[self.task]}, T{self.band_limit - 1}, {self.width} layers"
        if self.task in (*PRODUCTS, *HARMONICS):
            copies = f"{self.width} copies, " if self.task in PRODUCTS else ""
            degrees = f"degrees 0 to {self.band_limit - 1}"
            return f"{TASKS[self.task]}, {copies}{degrees}, {self.points:,} vectors"
        if self.task == "jet":
            return f"{TASKS[self.task]}, width {self.width}, {self.points:,} points"
        grid = (
            f"nside {self.rows}"
            if self.grid == "healpix"
            else "{} {} × {}".format(self.grid_name, *self.shape)
        )
        size = f"cutoff {self.cutoff}" if self.task in LOCAL else f"L = {self.band_limit}"
        parts = [
            TASKS[self.task or ""],
            "" if self.task in ("rotation", *AT_POINTS, *COUPLINGS, *BY_SCALE) else grid,
            f"{self.members} members" if self.members else size,
            f"{self.heads} heads" if self.heads > 1 else "",
        ]
        parts += [
            f"width {self.width}" if self.is_model else "",
            f"batch {self.batch}" if self.batch > 1 else "",
            "our Adam" if self.fused_adam else "",
        ]
        return ", ".join(part for part in parts if part)

    def describe(self) -> str:
        if self.task is not None:
            return self.describe_task()
        kind = "real" if self.spin is None else f"spin {self.spin}"
        if self.azimuthal_limit is not None:
            kind = f"Wigner N = {self.azimuthal_limit}"
        batch = f", batch {self.batch}" if self.batch > 1 else ""
        return f"{self.grid_name}, {kind}, L = {self.band_limit}{batch}"

    def options(self) -> list[str]:
        size = self.band_limit
        if self.task is not None:
            words = f"--task {self.task} --grid {self.grid} --rows {self.rows} -L {size}"
            words += f" --cutoff {self.cutoff} --heads {self.heads} --points {self.points}"
            words += f" --members {self.members}" if self.members else ""
            words += " --fused-adam" if self.fused_adam else ""
            return f"{words} --width {self.width} --batch {self.batch}".split()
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


def whole(
    task: str, grid: str, rows: int, size: int, width: int, batch: int, awkward: bool = False
) -> Case:
    peer = "torch-harmonics" if task in (*TRAINED, "crps", "step", *THEIRS) else "ducc0"
    peer = BY_SCALE.get(task, peer)
    return Case(peer, grid, size, batch=batch, awkward=awkward, task=task, rows=rows, width=width)


def local(task: str, rows: int, cutoff: int, heads: int = 1) -> Case:
    peer = "torch-harmonics"
    return Case(peer, "cc", 1, task=task, rows=rows, width=32, cutoff=cutoff, heads=heads)


def of_vectors(task: str, size: int, width: int, points: int, awkward: bool = False) -> Case:
    peer = "e3nn" if task in PRODUCTS else "sphericart"
    return replace(whole(task, "gl", 2, size, width, 1, awkward), peer=peer, points=points)


def with_our_adam(case: Case) -> Case:
    return replace(case, fused_adam=True)


# These have so many parameters that the optimiser counts, so they are timed with both.
HEAVY = [
    whole("sfno", "cc", 91, 90, 256, 1),
    whole("sfno", "cc", 73, 72, 203, 3, awkward=True),
    whole("spin", "gl", 32, 32, 32, 8),
    whole("spin", "gl", 36, 36, 27, 7, awkward=True),
    whole("so3", "dh", 32, 16, 16, 8),
    whole("so3", "dh", 30, 15, 19, 7, awkward=True),
]

CASES = [
    # The task, the grid and its rows, L, the width and the batch.
    whole("sfno", "cc", 65, 32, 32, 4),
    whole("sfno", "cc", 129, 64, 64, 2),
    whole("sfno", "cc", 91, 45, 47, 3, awkward=True),
    whole("sfno", "cc", 33, 16, 19, 5, awkward=True),
    whole("sfno", "cc", 73, 72, 37, 1, awkward=True),
    *(row for case in HEAVY for row in [case, with_our_adam(case)]),
    whole("convs", "gl", 64, 64, 32, 8),
    whole("convs", "gl", 64, 32, 32, 8),
    whole("convs", "gl", 64, 16, 32, 8),
    whole("convs", "gl", 32, 32, 32, 8),
    whole("convs", "gl", 16, 16, 32, 8),
    whole("convs", "gl", 45, 45, 27, 7, awkward=True),
    whole("convs", "gl", 90, 90, 21, 5, awkward=True),
    whole("mixed-blocks", "gl", 64, 64, 64, 4),
    whole("mixed-blocks", "gl", 60, 60, 71, 3, awkward=True),
    with_our_adam(whole("blocks", "gl", 64, 64, 64, 4)),
    with_our_adam(whole("blocks", "gl", 60, 60, 71, 3, awkward=True)),
    replace(whole("crps", "cc", 181, 1, 8, 1), members=16),
    replace(whole("crps", "cc", 121, 1, 5, 3, awkward=True), members=21),
    replace(whole("jet", "gl", 2, 1, 128, 1), points=10_000, peer="torch-harmonics"),
    *(
        replace(whole(task, "gl", rows, size, 24, 1), peer="dinosaur")
        for task in ATMOSPHERE
        for rows, size in [(32, 22), (64, 43), (128, 86)]
    ),
    *(of_vectors(task, 4, 32, 10_000) for task in PRODUCTS),
    *(of_vectors(task, 3, 75, 3_001, awkward=True) for task in PRODUCTS),
    *(of_vectors(task, 9, 1, 1_000_000) for task in HARMONICS),
    *(of_vectors(task, 4, 1, 300_007, awkward=True) for task in HARMONICS),
    *(of_vectors(task, 31, 1, 20_011, awkward=True) for task in HARMONICS),
    *(local(task, rows, cutoff) for task in LOCAL for rows in [91, 181] for cutoff in [1, 3]),
    local("attention", 91, 3, heads=4),
    *(whole(task, "cc", 129, 64, 64, 1) for task in THEIRS),
    whole("step", "cc", 181, 180, 1, 32),
    whole("step", "cc", 121, 120, 1, 37, awkward=True),
    whole("step", "cc", 241, 240, 1, 19, awkward=True),
    whole("winds", "gl", 256, 256, 1, 4),
    whole("winds", "gl", 160, 160, 1, 3, awkward=True),
    whole("winds", "cc", 361, 360, 1, 5, awkward=True),
    whole("polarisation", "healpix", 256, 512, 1, 1),
    whole("polarisation", "healpix", 128, 383, 1, 1, awkward=True),
    whole("polarisation", "healpix", 512, 1023, 1, 1, awkward=True),
    *(whole(task, "healpix", 256, 768, 1, 1) for task in ITERATED),
    *(whole(task, "healpix", 512, 1000, 1, 1, awkward=True) for task in ITERATED),
    whole("fit", "healpix", 128, 256, 1, 1),
    whole("fit", "healpix", 512, 900, 1, 1, awkward=True),
    whole("rotation", "gl", 256, 256, 1, 1),
    whole("rotation", "gl", 1024, 1024, 1, 1),
    whole("rotation", "gl", 97, 97, 1, 1, awkward=True),
    whole("rotation", "gl", 601, 601, 1, 1, awkward=True),
    *(whole(task, "gl", size, size, 1, 1) for size in [128, 512] for task in AT_POINTS),
    *(whole(task, "gl", 301, 301, 1, 1, awkward=True) for task in AT_POINTS),
    *(whole(task, "gl", 512, 512, 1, 1) for task in (*COUPLINGS, *LENSING)),
    *(whole(task, "gl", 1501, 1501, 1, 1, awkward=True) for task in COUPLINGS),
    *(whole(task, "healpix", 256, 600, 1, 1, awkward=True) for task in LENSING),
    whole("wavelets", "gl", 256, 256, 1, 1),
    whole("scattering", "gl", 64, 64, 1, 1),
    *(
        Case("ducc0", grid, size, spin)
        for spin in [None, 2]
        for grid in GRIDS
        for size in [64, 256, 1024, 2048]
    ),
    Case("ducc0", "gl", 181, awkward=True),
    Case("ducc0", "gl", 720, awkward=True),
    Case("ducc0", "gl", 721, awkward=True),
    Case("ducc0", "gl", 1021, awkward=True),
    Case("ducc0", "mw", 400, awkward=True),
    Case("ducc0", "mwss", 720, awkward=True),
    Case("ducc0", "dh", 333, 2, awkward=True),
    Case("ducc0", "healpix", 600, 2, awkward=True),
    *(Case("ducc0", "octahedral", size, batch=16, awkward=True) for size in [96, 320]),
    Case("SHTns", "gl", 256),
    Case("SHTns", "gl", 1024),
    Case("SHTns", "gl", 480, awkward=True),
    Case("SHTns", "gl", 720, awkward=True),
    Case("SHTns", "gl", 2048, awkward=True),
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
