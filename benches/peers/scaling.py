"""Ratios between two of our own times, each on one real f64 field."""

from collections.abc import Callable

from cases import Case

Timer = Callable[[Case, str, int], dict[str, float]]
"""Runs a case for some figures on some threads."""


def table(time: Timer, turns: int) -> str:
    def best(*runs: tuple[Case, str, int]) -> list[dict[str, float]]:
        rounds = [[time(*run) for run in runs] for _ in range(turns)]
        sides = zip(*rounds, strict=True)
        return [{key: min(one[key] for one in side) for key in side[0]} for side in sides]

    lines = [
        "| L = 1024 | 1 thread over 2 | backward over forward pass | plan over one transform |",
        "|---|--:|--:|--:|",
    ]
    for grid in ["gl", "mw", "healpix"]:
        case = Case("", grid, 1024)
        one, two = best((case, "round-trip", 1), (case, "round-trip,backward,plan", 2))
        trip = two["round_trip_ms"]
        ratios = [one["round_trip_ms"] / trip, two["backward_ms"] / trip, 2 * two["plan_ms"] / trip]
        lines.append(f"| {case.grid_name} | " + " | ".join(f"{r:.2f}" for r in ratios) + " |")
    small, large = best(*((Case("", "gl", size), "round-trip", 2) for size in [400, 4000]))
    times = small["round_trip_ms"], large["round_trip_ms"]
    growth = f"{times[0]:.2f} ms at L = 400 and {times[1]:.0f} ms at L = 4000"
    lines += ["", f"A round trip on GL takes {growth}: {times[1] / times[0]:.0f} times as long."]
    return "\n".join(lines)
