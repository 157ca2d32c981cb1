"""Turns the kit's lines of JSON into the tables for docs/gpu.md."""

import json
import math
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

Line = dict[str, Any]
WAYS = {"inverse": "synthesis", "forward": "analysis", "step": "step"}
ROUNDED = ["TF32", "bf16"]
"""The cases of the check that round on purpose. The worst errors leave them out."""


def read(files: list[Path]) -> list[Line]:
    """The last line of each case, since a case that failed may have been run again."""
    found: dict[tuple[str, ...], Line] = {}
    for file in files:
        for number, text in enumerate(file.read_text(encoding="utf-8").splitlines(), 1):
            try:
                line = json.loads(text)
                found[line["part"], line["case"], line["runner"]] = line
            except (ValueError, KeyError, TypeError):
                print(f"Line {number} of {file} is no result, and is left out.", file=sys.stderr)
    return list(found.values())


def row(*cells: object) -> str:
    return "| " + " | ".join(str(cell).replace("|", "/") for cell in cells) + " |"


def checks(lines: list[Line]) -> list[str]:
    by_runner: dict[str, list[Line]] = defaultdict(list)
    for line in lines:
        by_runner[line["runner"]].append(line)
    table = [row("adapter", "cases", "passed", "worst error: f32", "f64"), "|---|--:|--:|--:|--:|"]
    for runner, cases in by_runner.items():
        reports = [case["figures"] for case in cases if case["figures"]]
        worst = []
        for precision in ["f32", "f64"]:
            errors = [
                math.inf if kernel[key] is None else kernel[key]
                for report in reports
                for kernel in report["kernels"]
                for key in ["value_error", "gradient_error"]
                if kernel["precision"] == precision and kernel["kernel"] not in ROUNDED
            ]
            worst.append(f"{max(errors):.1e}" if errors else "–")
        passed = sum(case["failure"] is None for case in cases)
        table.append(row(reports[0]["adapter"] if reports else runner, len(cases), passed, *worst))
    return table


def tests(lines: list[Line]) -> list[str]:
    passed = sum(line["failure"] is None for line in lines)
    return [f"Of the {len(lines)} tests of the suite that ran on CUDA, {passed} passed."]


def times(lines: list[Line]) -> list[str]:
    """Gives each peer's time, and in brackets that time over ours on the first device."""
    runners = list(dict.fromkeys(line["runner"] for line in lines))
    ours = [runner for runner in runners if runner.startswith("ours")]
    runners = ours + [runner for runner in runners if runner not in ours]
    table = [
        row("work, in ms", "way", "launches", *runners),
        "|---|---|--:|" + "--:|" * len(runners),
    ]
    for case in dict.fromkeys(line["case"] for line in lines):
        of_case = {line["runner"]: line for line in lines if line["case"] == case}
        figures = {name: line["figures"] for name, line in of_case.items() if not line["failure"]}
        first = figures.get(ours[0], {}) if ours else {}
        for way, name in WAYS.items():
            key = f"{way}_ms"
            if not any(key in found for found in figures.values()):
                continue
            cells = []
            for runner in runners:
                if runner not in figures:
                    cells.append("failed" if runner in of_case else "–")
                    continue
                time = figures[runner][key]
                has_ratio = key in first and runner not in ours
                cells.append(f"{time:.3f}" + (f" ({time / first[key]:.2f})" if has_ratio else ""))
            table.append(row(case, name, first.get(f"{way}_launches", "–"), *cells))
    return table


def markdown(lines: list[Line]) -> str:
    blocks = []
    if any(line["is_rehearsal"] for line in lines):
        blocks.append(["**These lines are from a rehearsal. Its times say nothing about a GPU.**"])
    if machines := sorted({line["machine"] for line in lines}):
        blocks.append([f"Measured on {'; '.join(machines)}."])
    sections = [("check", checks), ("suite", tests), ("transforms", times), ("steps", times)]
    for prefix, make in sections:
        if of_part := [line for line in lines if line["part"].startswith(prefix)]:
            blocks.append(make(of_part))
    failures = [line for line in lines if line["failure"]]
    blocks.append([f"- {line['case']}, {line['runner']}: {line['failure']}" for line in failures])
    return "\n\n".join("\n".join(block) for block in blocks if block)
