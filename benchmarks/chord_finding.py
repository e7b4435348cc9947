"""Counts the beats of Nottingham's held-out melodies that get the written chord, beside matching templates.

python -m benchmarks.chord_finding --split=test
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np
from absl import flags

from benchmarks.lead_sheets import NO_TRIAD, LeadSheet, lead_sheet, triads_at
from data_pipeline import Piece
from data_pipeline.music.beat_grid import beat_grid
from data_pipeline.music.chord_finding import find_chord_symbols, top_line
from data_pipeline.music.melody_chords import shares_of_beats, sounding_at
from data_pipeline.music.progressions import Progression
from data_pipeline.requests.chord_charts import progression_of
from data_pipeline.requests.upbeats import with_upbeat
from data_pipeline.results.tables import markdown_table
from launch.common import cli, inputs

FLAGS = flags.FlagValues()
flags.DEFINE_enum("split", "valid", ["valid", "test"], "The held-out tunes.", flag_values=FLAGS)
inputs.define_reading_flags(FLAGS)

Finder = Callable[[Piece], Progression]
# The triads of a major and of a minor key, as in `triads_at` from the tonic, with the commonest first.
_TEMPLATES = np.array([[0, 7, 5, 14, 21, 16], [12, 10, 3, 7, 17, 8]])
_SETTINGS = {"window": ("beat", "half bar", "bar"), "triads": (3, 6), "accent": (0, 1)}


def matched_templates(melody: Piece, window: str, triads: int, accent: float) -> Progression:
    """Returns for each window the triad of the key that holds most of the melody. The commoner one wins a tie.

    Only the commonest `triads` take part, and the note on a beat counts for `accent` beats more.
    """
    line = top_line(melody)
    beats = beat_grid(line)
    label = {"beat": beats.start, "half bar": 2 * beats.bar + beats.is_late, "bar": beats.bar}[window]
    first = np.unique(label, return_index=True)[1]
    heard = np.add.reduceat(shares_of_beats(line, beats) + accent * sounding_at(line, beats.start), first)
    is_minor, root = np.divmod(_TEMPLATES[beats.is_minor[first], :triads], 12)
    tones = (beats.tonic[first, None, None] + np.stack([root, root + 4 - is_minor, root + 7], 2)) % 12
    windows = np.arange(len(first))
    best = tones[windows, heard[windows[:, None, None], tones].sum(2).round(6).argmax(1)]
    return Progression(beats.start[first], (1 << best).sum(1), best[:, 0])


def found_chords(melody: Piece) -> Progression:
    """Returns the chords that `--chords=auto` gives a melody."""
    return progression_of(find_chord_symbols(melody))


def without_upbeat(finder: Finder) -> Finder:
    """Returns a finder that is given the MIDI file's own barlines, which are wrong for a tune with an upbeat."""

    def find(melody: Piece) -> Progression:
        metre = (0, *melody.arrangement.time_signatures[-1][1:])
        arrangement = dataclasses.replace(melody.arrangement, time_signatures=(metre,))
        return finder(dataclasses.replace(melody, arrangement=arrangement))

    return find


def agreement(sheets: Sequence[LeadSheet], finder: Finder) -> np.ndarray:
    """Returns five counts for each tune: beats with a written triad, right triads, right chords, changes and bars."""
    counts = []
    for melody, written in sheets:
        beats, found = beat_grid(melody), finder(melody)
        ticks = beats.start[triads_at(written, beats.start) != NO_TRIAD]
        same_triad = triads_at(found, ticks) == triads_at(written, ticks)
        same_notes = found.tones_at(ticks) == written.tones_at(ticks)
        chords = 1 + np.count_nonzero(np.diff(found.tones_at(ticks)))
        counts.append((len(ticks), same_triad.sum(), same_notes.sum(), chords, beats.bar.max() + 1))
    return np.array(counts)


def best_baseline(sheets: Sequence[LeadSheet]) -> dict:
    """Returns the settings of `matched_templates` that get most of these tunes' beats right."""
    settings = [dict(zip(_SETTINGS, values, strict=True)) for values in itertools.product(*_SETTINGS.values())]
    return max(settings, key=lambda each: agreement(sheets, functools.partial(matched_templates, **each))[:, 1].sum())


def row(name: str, counts: np.ndarray) -> list[str]:
    """Returns a row of the table. Its standard error takes each tune as one observation."""
    beats, triads, notes, chords, bars = counts.sum(0)
    error = np.linalg.norm(counts[:, 1] - triads / beats * counts[:, 0]) / beats
    return [name, f"{triads / beats:.1%} ± {100 * error:.1f}", f"{notes / beats:.1%}", f"{chords / bars:.2f}"]


def main() -> None:
    (dataset,) = inputs.load(FLAGS, "nottingham", "parts", ("valid", FLAGS.split))
    valid, sheets = (list(filter(None, map(lead_sheet, dataset.splits[split]))) for split in ("valid", FLAGS.split))
    settings = best_baseline(valid)
    baseline, written = functools.partial(matched_templates, **settings), dict(sheets)
    finders: dict[str, Finder] = {
        "The written chords": written.__getitem__,
        "The baseline": baseline,
        "`--chords=auto`": found_chords,
        "… with the upbeat unmarked": without_upbeat(lambda melody: found_chords(with_upbeat(melody))),
        "… and with `--upbeat=0`": without_upbeat(found_chords),
    }
    print(f"{len(sheets)} of {len(dataset.splits[FLAGS.split])} tunes. The templates' best settings: {settings}\n")
    header = ["Chords", "Beats with the written triad", "Beats whose seventh is right too", "Changes a bar"]
    print(markdown_table([header, *(row(name, agreement(sheets, finder)) for name, finder in finders.items())]))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
