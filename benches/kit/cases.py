"""The work that the kit times."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Work:
    """A batch of real f32 fields, which are transformed or go through a training step."""

    sampling: str
    rows: int
    columns: int
    band_limit: int
    batch: int
    task: str | None = None
    """A task of `harmonics bench`. Without one, the work is a bare transform in each direction."""
    width: int = 0
    heads: int = 1
    products: str = "exact"
    """The precision of the matrix products in a task, on both sides."""

    @property
    def title(self) -> str:
        grid = f"{self.sampling.upper()} {self.rows} × {self.columns}"
        if self.task in (None, "sfno"):
            grid += f", L = {self.band_limit}"
        if self.task is None:
            return f"{grid}, batch {self.batch}"
        heads = f", {self.heads} heads" if self.heads > 1 else ""
        return (
            f"{self.task}, width {self.width}{heads}, {grid}, batch {self.batch}, {self.products}"
        )

    @property
    def flags(self) -> list[str]:
        """The same work as flags of `harmonics bench`."""
        words = f"--json --precision f32 --sampling {self.sampling} -L {self.band_limit}"
        words += f" --shape {self.rows}x{self.columns} --batch {self.batch}"
        if self.task is None:
            return f"{words} --real --figures forward,inverse".split()
        words += f" --task {self.task} --width {self.width} --products {self.products}"
        if self.task != "sfno":
            words += f" --cutoff {CUTOFF_ROWS}"
        if self.task == "attention":
            words += f" --heads {self.heads}"
        return words.split()

    @property
    def s2fft_sampling(self) -> str | None:
        """s2fft's name for this grid, if it has the grid at this band-limit."""
        size = self.band_limit
        return {
            ("cc", size + 1, 2 * size): "mwss",
            ("dh", 2 * size, 2 * size - 1): "dh",
            ("gl", size, 2 * size - 1): "gl",
        }.get((self.sampling, self.rows, self.columns))

    @property
    def peers(self) -> list[tuple[str, str]]:
        """Each peer that can do the work, in each of its modes."""
        found = [("torch-harmonics", "eager")]
        # The other layers are a few kernels of torch-harmonics, with nothing between them to fuse.
        if self.task == "sfno":
            found.append(("torch-harmonics", "compiled"))
        if self.task is None and self.s2fft_sampling is not None:
            found += [("s2fft", "precompute"), ("s2fft", "recursion")]
        return found


def in_each_precision(*steps: Work) -> list[Work]:
    return [replace(step, products=name) for step in steps for name in ["exact", "tf32", "bf16"]]


CUTOFF_ROWS = 3
"""The reach of the local layers."""

TRANSFORMS = [
    Work("cc", 181, 360, 180, 512),
    Work("cc", 721, 1440, 360, 256),
    Work("dh", 32, 31, 16, 4096),
    Work("gl", 1024, 2047, 1024, 1),
]
STEPS = in_each_precision(
    Work("cc", 181, 360, 180, 4, "sfno", 256),
    Work("cc", 181, 360, 180, 4, "disco", 256),
    Work("cc", 181, 360, 180, 4, "attention", 256),
    Work("cc", 181, 360, 180, 4, "attention", 256, heads=8),
    Work("cc", 65, 128, 32, 4, "sfno", 32),
    Work("cc", 721, 1440, 360, 1, "disco", 64),
)

# A rehearsal takes the same kinds of work, at sizes for a software driver.
SMALL_TRANSFORMS = [Work("cc", 17, 32, 16, 8), Work("dh", 16, 15, 8, 8), Work("gl", 16, 31, 16, 1)]
SMALL_STEPS = in_each_precision(
    Work("cc", 17, 32, 16, 2, "sfno", 8),
    Work("cc", 17, 32, 16, 2, "disco", 8),
    Work("cc", 17, 32, 16, 2, "attention", 8, heads=2),
)
