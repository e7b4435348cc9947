"""Timing rivals in turns, so that a change in the machine's load falls on all of them."""

import contextlib
import dataclasses
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

Row = tuple[str, str]
# From jobs by name to the best seconds of each.
Race = Callable[[Mapping[str, Callable[[], Any]]], dict[str, float]]
ROOT = Path(__file__).parents[1]


def race(rounds: int, jobs: Mapping[str, Callable[[], Any]]) -> dict[str, float]:
    """Returns the best seconds of each job, taken in turns after one untimed round."""
    seconds: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            began = time.perf_counter()
            job()
            seconds[name].append(time.perf_counter() - began)
    return {name: min(times[1:]) for name, times in seconds.items()}


def checkouts(older: str | None) -> dict[str, Path]:
    """Returns this checkout as "ours", and any other as "older"."""
    return {"ours": ROOT} | ({"older": Path(older).absolute()} if older else {})


@dataclasses.dataclass
class Rival:
    """A process that runs `turn_taker.py`. A call has it do its job once, and `report` is what it then printed."""

    process: Any
    report: dict[str, float] = dataclasses.field(default_factory=dict)

    def __call__(self) -> None:
        print(file=self.process.stdin, flush=True)
        self.report = json.loads(self.process.stdout.readline())


@contextlib.contextmanager
def rivals(jobs: Mapping[str, tuple[Path, dict[str, Any]]]) -> Iterator[dict[str, Rival]]:
    """Starts a process for each job, which is a checkout and the arguments of `turn_taker.main`."""
    with contextlib.ExitStack() as stack:
        started = {}
        for name, (root, arguments) in jobs.items():
            command = [sys.executable, ROOT / "benchmarks" / "turn_taker.py", json.dumps(arguments)]
            path = os.pathsep.join([str(root), os.environ.get("PYTHONPATH", "")])
            pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            process = subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, **pipes)
            started[name] = Rival(stack.enter_context(process))
        yield started
