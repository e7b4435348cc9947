"""Takes the drums out of held-out band files, adds new ones, and counts both. Then times the drums of 32 bars.

python -m benchmarks.drummer --split=test
"""

import statistics
import time
from collections.abc import Sequence

import jax
import numpy as np
from absl import flags

import walder_jax as wj
from data_pipeline import Piece, Wishes, with_hits
from data_pipeline.formats.options import EVERY_NOTE
from data_pipeline.metrics.rhythm_section import bass_of, drum_bars, median_counts
from data_pipeline.music.pieces import take
from data_pipeline.music.timing import bar_starts, metres
from data_pipeline.results.tables import markdown_table
from launch.common import cli, inputs

FLAGS = flags.FlagValues()
flags.DEFINE_string("checkpoint", "pretrained-drums", "A workdir, or a bundled model.", flag_values=FLAGS)
flags.DEFINE_enum("split", "valid", ["valid", "test"], "The held-out files.", flag_values=FLAGS)
inputs.define_reading_flags(FLAGS)

_STYLES = (None, "rock", "pop", "funk", "soul")
_FEWEST_BARS, _TIMED_BARS, _TIMINGS = 16, 32, 7
_COUNTS = {
    "likeness": "Likeness of neighbouring bars, %",
    "drum_bars": "Different bars in eight",
    "kicks_with_bass": "Kicks with the bass, %",
    "backbeats": "Snare on 2 and 4, %",
    "crowded": "Three hands, %",
}


def is_a_band(piece: Piece) -> bool:
    """Returns whether a piece is in 4/4, and has a bass and enough bars of drums."""
    is_in_common_time = all(metre[1:] == (4, 4) for metre in metres(piece.arrangement))
    return is_in_common_time and len(bass_of(piece)) > 0 and sum(map(bool, drum_bars(piece))) >= _FEWEST_BARS


def with_new_drums(saved: "wj.SavedModel", pieces: Sequence[Piece], style: str | None = None) -> list[Piece]:
    wishes, sources = Wishes(add_parts=["drums"], drum_style=style, upbeat=0), [with_hits(each, []) for each in pieces]
    return [sample.piece for sample in wj.compose(saved.model, saved.params, sources, jax.random.key(0), wishes)]


def row(name: str, pieces: Sequence[Piece]) -> list[str]:
    counts = median_counts(pieces)
    return [name, *(f"{getattr(counts, count):.{int(count == 'drum_bars')}f}" for count in _COUNTS)]


def seconds_for_32_bars(saved: "wj.SavedModel", pieces: Sequence[Piece]) -> float:
    """Returns the median time of `compose`, once warm, on the opening of the piece with most notes."""
    piece = max(pieces, key=len)
    opening = take(piece, piece.end <= bar_starts(piece.arrangement, piece.end.max())[_TIMED_BARS])
    times = [time.perf_counter()]
    for _ in range(_TIMINGS):
        with_new_drums(saved, [opening])
        times.append(time.perf_counter())
    return statistics.median(np.diff(times))


def main() -> None:
    saved = wj.load_model(FLAGS.checkpoint)
    datasets = inputs.load(FLAGS, "freedoom,cc0_midis", "drums", [FLAGS.split], EVERY_NOTE)
    pieces = [each for dataset in datasets for each in dataset.select(FLAGS.split) if isinstance(each, Piece)]
    pieces = list(filter(is_a_band, pieces))
    rows = [row("Their own", pieces)]
    rows += [
        row(f"Added, {style or 'in the style that it hears'}", with_new_drums(saved, pieces, style))
        for style in _STYLES
    ]
    print(markdown_table([[f"Drums of {len(pieces)} files", *_COUNTS.values()], *rows]))
    print(f"\nDrums for {_TIMED_BARS} bars take {seconds_for_32_bars(saved, pieces):.2f} s once warm.")


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
