"""Takes the chords from `pop_tunes.abc`, and counts how near those of a groove and those of the plain finder come.

python -m benchmarks.tune_chords
"""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from absl import flags

from data_pipeline import TICKS_PER_QUARTER, Piece, Wishes
from data_pipeline.formats import read_file
from data_pipeline.music.chord_symbols import parse_chord
from data_pipeline.music.harmonies import rubbing
from data_pipeline.music.pop_harmony import anticipated_starts, half_bar_edges
from data_pipeline.music.progressions import has_class
from data_pipeline.music.song_bars import song_bars
from data_pipeline.requests.chord_charts import beats_of, progression_of
from data_pipeline.results.tables import markdown_table
from launch.common import cli
from walder_jax.composing.band.tune_chords import with_band_chords
from walder_jax.composing.jobs.found_chords import with_found_chords

FLAGS = flags.FlagValues()
flags.DEFINE_enum("tunes", "even", ["odd", "even"], "The finder was tuned on the odd ones.", flag_values=FLAGS)


def pop_tunes() -> list[Piece]:
    """Returns the tunes with their written chords."""
    return [each for each in read_file(Path(__file__).with_name("pop_tunes.abc")).music if isinstance(each, Piece)]


def triads_of(piece: Piece, ticks: np.ndarray) -> list[tuple[int, bool] | None]:
    """Returns the root at each tick, and whether its third is minor."""
    starts, texts = zip(*piece.arrangement.chord_symbols, strict=True)
    chords = [parse_chord(texts[count - 1]) if count else None for count in np.searchsorted(starts, ticks, "right")]
    return [chord and (chord.bass_class, bool(has_class(chord.tones, chord.bass_class + 3))) for chord in chords]


def rubs_of(piece: Piece) -> list[bool]:
    """Returns for each note of over a quarter whether it lies a semitone from a chord that it is heard with."""
    beats, chords = beats_of(piece, int(piece.end.max()) + 1), progression_of(piece.arrangement.chord_symbols)
    starts, is_long = anticipated_starts(piece, beats), piece.end - piece.start > TICKS_PER_QUARTER
    return [
        any(
            has_class(rubbing(tones), pitch)
            for tones in chords.tones_at(np.append(beats[(beats > start) & (beats < end)], start))
        )
        for start, end, pitch in zip(starts[is_long], piece.end[is_long], piece.pitch[is_long], strict=True)
    ]


def row(tunes: Sequence[Piece], harmonise: Callable[[Piece], Piece]) -> list[str]:
    """Returns the half bars with the written triad, the changes a bar, and the long notes that rub."""
    right, rubs, changes = [], [], 0
    for tune in tunes:
        found, halves = harmonise(tune), half_bar_edges(song_bars(tune))[:-1]
        right += [
            ours == written for ours, written in zip(*(triads_of(each, halves) for each in (found, tune)), strict=True)
        ]
        rubs += rubs_of(found)
        changes += len(found.arrangement.chord_symbols)
    return [f"{np.mean(right):.0%}", f"{2 * changes / len(right):.2f}", f"{sum(rubs)} of {len(rubs)}"]


def _bare(tune: Piece) -> Piece:
    return dataclasses.replace(tune, arrangement=dataclasses.replace(tune.arrangement, chord_symbols=()))


def main() -> None:
    tunes = pop_tunes()[FLAGS.tunes == "even" :: 2]
    finders: dict[str, Callable[[Piece], Piece]] = {
        "The written ones": lambda tune: tune,
        "`--chords=auto`": lambda tune: with_found_chords(_bare(tune)),
        "… with `--groove=pop`": lambda tune: with_band_chords(_bare(tune), Wishes(groove="pop")),
    }
    header = ["Chords", "Half bars with the written triad", "Chords a bar", "Long notes a semitone from their chord"]
    print(markdown_table([header, *([name, *row(tunes, finder)] for name, finder in finders.items())]))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
