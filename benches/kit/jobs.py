"""Runs one case of the kit in a process of its own, under a time limit."""

import contextlib
import json
import os
import signal
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

CASE_SECONDS = 90
MOST_ROUND_TRIP_ERROR = 1e-4
READY = "ready"
"""What a job prints when it has prepared its work, and waits for its turn to be timed."""


@dataclass(frozen=True)
class Job:
    case: str
    runner: str
    """The library that runs the case, with its device or its mode."""
    command: list[str]
    seconds: float = CASE_SECONDS
    waits_for_turn: bool = False
    """Whether it prints READY, and then waits for the end of its standard input."""
    has_figures: bool = True
    """Whether its last line is JSON. Otherwise only its exit code counts."""


@dataclass(frozen=True)
class Outcome:
    seconds: float
    figures: Any
    """Any JSON on the job's last line."""
    failure: str | None


class Running:
    """A job that has been started. Its output goes to files, so it never waits for a reader."""

    def __init__(self, job: Job, environment: dict[str, str], scratch: Path) -> None:
        self.job = job
        self.start = time.monotonic()
        folder = Path(tempfile.mkdtemp(dir=scratch))
        self.output, self.errors = folder / "output", folder / "errors"
        with self.output.open("wb") as output, self.errors.open("wb") as errors:
            self.process = subprocess.Popen(
                job.command,
                env=environment,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=errors,
                start_new_session=True,
            )
        self.was_stopped = False

    def lines(self) -> list[str]:
        return self.output.read_text(encoding="utf-8", errors="replace").splitlines()

    def stop(self) -> None:
        """Ends the job, and any compilers that it has started."""
        self.was_stopped |= self.process.poll() is None
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def wait_until_idle(self, deadline: float) -> None:
        """Returns when the job is ready for its turn or has ended. A late job is stopped."""
        while self.process.poll() is None and READY not in self.lines():
            if time.monotonic() > min(deadline, self.start + self.job.seconds):
                self.stop()
            time.sleep(0.05)

    def finish(self, deadline: float) -> Outcome:
        """Gives the job its turn, and waits for its end."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.communicate(timeout=min(self.job.seconds, deadline - time.monotonic()))
        self.stop()
        seconds = round(time.monotonic() - self.start, 1)
        if self.was_stopped:
            return Outcome(seconds, None, "it ran out of time")
        try:
            figures = json.loads(self.lines()[-1]) if self.job.has_figures else {}
        except (IndexError, ValueError):
            figures = None
        if self.process.returncode or not isinstance(figures, dict):
            errors = " ".join(self.errors.read_text(encoding="utf-8", errors="replace").split())
            failure = f"exit code {self.process.returncode}: {errors[-4000:]}"
            return Outcome(seconds, figures, failure)
        error = figures.get("error", 0.0)
        if error is None or error > MOST_ROUND_TRIP_ERROR:
            return Outcome(seconds, figures, f"a round trip erred by {error}")
        return Outcome(seconds, figures, None)
