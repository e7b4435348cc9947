"""Checks that reading takes time and memory in proportion to the input.

  python -m benchmarks.scaling

Reads a made-up corpus and a made-up piece, at the usual size and at ten times that, with an empty cache.
"""

import os
import tempfile
import time
import tracemalloc
from pathlib import Path
from unittest import mock

import numpy as np
from absl import flags

from data_pipeline.datasets.loading import load_dataset
from data_pipeline.formats import write_midi
from data_pipeline.music.pieces import Piece
from data_pipeline.results.tables import markdown_table
from launch.common import cli

FLAGS = flags.FlagValues()
flags.DEFINE_integer("files", 30, "Files in the smaller corpus.", lower_bound=1, flag_values=FLAGS)
flags.DEFINE_integer("notes", 10_000, "Notes in the smaller piece.", lower_bound=8, flag_values=FLAGS)

_FACTOR = 10
_NOTES_IN_TUNE = 300
_REPEATS = 2


def four_parts(notes: int, seed: int) -> Piece:
    """Random pitches in four parts of eighth notes."""
    step, track = np.divmod(np.arange(notes), 4)
    pitch = np.random.default_rng(seed).integers(36, 96, notes)
    return Piece.from_notes(pitch, step * 1200, (step + 1) * 1200, track)


def cold_seconds(folder: Path) -> float:
    """Processor time to load a folder that has never been seen."""
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, WALDER_CACHE_DIR=cache):
        began = time.process_time()
        load_dataset(folder)
        return time.process_time() - began


def measure(files: int, notes: int) -> tuple[float, float]:
    """Seconds and peak megabytes. Tracing memory slows Python down, so it has a run of its own."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for seed in range(files):
            write_midi(four_parts(notes, seed), folder / f"{seed}.mid")
        seconds = min(cold_seconds(folder) for _ in range(_REPEATS))
        tracemalloc.start()
        try:
            cold_seconds(folder)
            return seconds, tracemalloc.get_traced_memory()[1] / 1e6
        finally:
            tracemalloc.stop()


def main() -> None:
    cases = {
        f"{FLAGS.files:,} files of {_NOTES_IN_TUNE} notes": [(FLAGS.files * n, _NOTES_IN_TUNE) for n in (1, _FACTOR)],
        f"one piece of {FLAGS.notes:,} notes": [(1, FLAGS.notes * n) for n in (1, _FACTOR)],
    }
    rows = [["Input", "Seconds", f"at {_FACTOR}x", "Ratio", "Peak MB", f"at {_FACTOR}x", "Ratio"]]
    for name, sizes in cases.items():
        rows.append([name])
        for small, large in zip(*(measure(*size) for size in sizes), strict=True):
            rows[-1] += [f"{small:.2f}", f"{large:.2f}", f"{large / max(small, 1e-9):.1f}"]
    print(markdown_table(rows))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
