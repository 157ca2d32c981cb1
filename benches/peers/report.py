"""Writes the measured rows into `results.md`, and draws their chart for the manual."""

import re
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from statistics import geometric_mean

from cases import BY_SCALE, TASKS, Case

TITLES = {
    "ducc0": "one f64 field, round trip",
    "SHTns": "one f64 field, round trip, its faster layout",
    "torch-harmonics": "a training step in f32",
    "s2fft": "complex f64 round trip, compiled, its faster mode",
    "PriceMcEwen": "f32 round trip on software Vulkan, against `OnTheFly` there",
}


@dataclass(frozen=True)
class Row:
    case: Case
    ours: float
    theirs: float

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours

    def line(self) -> str:
        ours, theirs = (f"{t:.0f}" if t >= 100 else f"{t:#.3g}" for t in (self.ours, self.theirs))
        ratio = f"**{self.ratio:.2f}**" if self.ratio < 1 else f"{self.ratio:.2f}"
        mark = " †" if self.case.awkward else ""
        return f"| {self.case.describe()}{mark} | {ours} | {theirs} | {ratio} |"


def table(title: str, rows: list[Row], mean: bool = False) -> str:
    lines = [f"### {title}", "", "| work | ours | theirs | ratio |"]
    lines += ["|---|--:|--:|--:|", *(row.line() for row in rows)]
    ratios = [row.ratio for row in rows if not row.case.awkward]
    if mean and len(ratios) > 3:
        lines += ["", f"The geometric mean without the † rows is {geometric_mean(ratios):.2f}."]
    return "\n".join(lines)


def chart(groups: dict[str, list[Row]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 7), dpi=110, layout="constrained")
    axes = figure.subplots()
    for place, rows in enumerate(groups.values()):
        heights = [place + 0.6 * ((i + 0.5) / len(rows) - 0.5) for i in range(len(rows))]
        colours = ["#1b6ca8" if row.ratio >= 1 else "#c0392b" for row in rows]
        axes.scatter([row.ratio for row in rows], heights, s=16, c=colours)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_xscale("log")
    ticks = [0.5, 1, 2, 3, 5, 10, 30, 100]
    axes.set_xticks(ticks, [f"{tick}×" for tick in ticks])
    axes.set_yticks(range(len(groups)), list(groups))
    axes.invert_yaxis()
    axes.grid(axis="x", alpha=0.3)
    axes.set_xlabel("Their time over ours, on 2 cores. Each dot is one row of the tables.")
    figure.savefig(path)


def named(peer: str) -> str:
    return "Our `PriceMcEwen`" if peer == "PriceMcEwen" else f"{peer} {version(peer)}"


def write(rows: list[Row], peaks: list[Row], scaling: str, docs: Path) -> None:
    tasks = {name: [row for row in rows if row.case.task == task] for task, name in TASKS.items()}
    bare = {
        peer: [row for row in rows if row.case.peer == peer and not row.case.task]
        for peer in TITLES
    }
    whole = {
        peer: [row for row in rows if row.case.peer == peer and row.case.task] for peer in TITLES
    }
    parts = [
        table(
            f"Training in f32: {named('torch')} with {named('torch-harmonics')}",
            whole["torch-harmonics"],
        ),
        table("The peak memory of a step, in MB", peaks),
        table(f"Whole tasks, in f64 unless marked: {named('ducc0')}", whole["ducc0"]),
        table(
            f"An atmosphere in f32: {named('dinosaur')}, compiled by {named('jax')}",
            [row for row in rows if row.case.peer == "dinosaur"],
        ),
        table(
            f"Forward and backward in f32: the faster of {named('e3nn')} and {named('e3nn-jax')}",
            [row for row in rows if row.case.peer == "e3nn"],
        ),
        table(
            f"Harmonics of vectors in f32: {named('sphericart')}",
            [row for row in rows if row.case.peer == "sphericart"],
        ),
        table(
            f"Three directions in f64: {named('s2wav')} and {named('s2scat')}",
            [row for row in rows if row.case.task in BY_SCALE],
        ),
        *(
            table(f"{named(peer)}: {TITLES[peer]}", peer_rows, True)
            for peer, peer_rows in bare.items()
            if peer_rows
        ),
    ]
    tables = "\n\n".join(parts)
    tables += f"\n\n### Threads, gradients, plans and size\n\n{scaling}"
    page = Path(__file__).parent / "results.md"
    between = re.compile(r"(?<=<!-- peers -->\n).*(?=<!-- end of peers -->)", re.DOTALL)
    text, found = between.subn(lambda _: f"\n{tables}\n\n", page.read_text(encoding="utf-8"))
    if not found:
        raise RuntimeError(f"{page} has lost the comments that mark the place of the tables")
    page.write_text(text, encoding="utf-8")
    groups = {name.replace("`", ""): task_rows for name, task_rows in tasks.items()}
    groups |= {
        f"Transforms, {peer}": peer_rows
        for peer, peer_rows in bare.items()
        if peer != "PriceMcEwen"
    }
    chart(groups, docs / "peers.png")
