"""Prints the table of phrases on which whole pieces are modelled, from the training splits.

python -m benchmarks.phrase_table > walder_jax/composing/jobs/phrases.tsv
"""

import collections
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from absl import flags

from data_pipeline import Piece
from data_pipeline.encoding.events import QUANTUM
from data_pipeline.encoding.parts.notes import QUARTER, UNKNOWN, PartNotes, part_notes
from data_pipeline.encoding.parts.outline import Likeness, Outline, Phrase, read_outline
from data_pipeline.encoding.parts.setting import barlines_of, metre_table
from data_pipeline.encoding.quantised_view import quantised_view
from data_pipeline.music.instruments import Instrument
from data_pipeline.music.part_profiles import part_profiles
from data_pipeline.music.styles import ALL_STYLES, style_named
from data_pipeline.music.timing import written_metres
from launch.common import cli, inputs
from walder_jax.composing.jobs.phrases import BARS, TablePhrase

FLAGS = flags.FlagValues()
_DATA = "jsb16,hymns,nottingham,lieder,quartets,tunebooks,polish,chopin"
flags.DEFINE_string("data", _DATA, "Datasets that have a style.", flag_values=FLAGS)
flags.DEFINE_integer("phrases", 12, "The most for one style and metre.", 1, flag_values=FLAGS)
inputs.define_reading_flags(FLAGS)

_STYLES = [style for style in ALL_STYLES if not style_named(style).has_a_groove]
_METRES = ((4, 4), (3, 4), (2, 4), (6, 8), (9, 8))
_FEWEST_FOR_A_METRE, _BARS_TRIED, _PIECES_TRIED = 4, 400, 500
# In a quarter. A phrase that was slow in its own piece would be a blur at the style's tempo.
_MOST_ONSETS = 3
_ACCOMPANIED, _LEAST_HELD = ("song", "piano", "quartet"), 0.6


def phrases_of(piece: Piece) -> Iterator[TablePhrase]:
    """Yields the eight-bar stretches of a piece in which a whole ensemble plays, and the tune rests at the end."""
    quantised = quantised_view(piece, keeps_bars=bool(piece.arrangement.time_signatures))
    notes, metres = part_notes(quantised), written_metres(quantised.arrangement)
    barlines = barlines_of(metre_table(quantised.arrangement), int((notes.start + notes.length).max()) + 1)
    first, lines = np.searchsorted(barlines, notes.start.min()), [part.one_line for part in part_profiles(quantised)]
    for start in range(first, min(len(barlines) - BARS, first + _BARS_TRIED), BARS // 2):
        edges = barlines[start : start + BARS + 1]
        metre, _ = metres[max(tick for tick in metres if tick <= edges[0] * QUANTUM)]
        if metre not in _METRES or (np.diff(edges) != 4 * QUARTER * metre[0] // metre[1]).any():
            continue
        inside = PartNotes._make(field[(notes.start >= edges[0]) & (notes.start < edges[-1])] for field in notes)
        chosen = _ensemble(inside, edges, style_named(piece.style).ensemble, lines)
        outline = None if chosen is None else _outline(chosen, edges)
        if outline is not None and (piece.style not in _ACCOMPANIED or _is_steady(outline)):
            yield TablePhrase(piece.style, metre, outline)


def _is_steady(outline: Outline) -> bool:
    """Returns whether the parts under the tune mostly hold their figures."""
    holds = outline.holds_figure[1:-1, 1:]
    return bool(holds[holds != UNKNOWN].mean() >= _LEAST_HELD)


def _misfit(pitches: np.ndarray, is_a_line: bool, instrument: Instrument) -> float:
    """Returns how badly a part suits an instrument, in semitones. The wrong texture counts as an octave."""
    distance = abs(pitches.mean() - instrument.middle)
    return distance + 12 if is_a_line == instrument.plays_chords else distance


def _ensemble(
    notes: PartNotes, edges: np.ndarray, instruments: Sequence[Instrument], lines: list[bool]
) -> PartNotes | None:
    """Returns the notes of a part for each instrument, numbered in their order, or None if there are too few parts."""
    bar = np.searchsorted(edges, notes.start, "right")
    playing = [part for part in np.unique(notes.part) if len(set(bar[notes.part == part])) == BARS]
    if len(playing) < len(instruments):
        return None
    chosen = playing
    if len(playing) > len(instruments):
        chosen = []
        for instrument in instruments:
            free = [part for part in playing if part not in chosen]
            misfits = {part: _misfit(notes.pitch[notes.part == part], lines[part], instrument) for part in free}
            chosen.append(min(misfits, key=misfits.__getitem__))
    middles = [notes.pitch[notes.part == part].mean() for part in chosen]
    if abs(middles[0] - instruments[0].middle) > 12 or middles[-1] > min(middles):
        return None
    number = np.full(notes.part.max() + 1, UNKNOWN)
    number[chosen] = range(len(chosen))
    notes = PartNotes._make(field[number[notes.part] != UNKNOWN] for field in notes._replace(part=number[notes.part]))
    return PartNotes._make(field[np.lexsort((notes.pitch, notes.part, notes.start))] for field in notes)


def _outline(notes: PartNotes, edges: np.ndarray) -> Outline | None:
    """Returns the outline of a phrase without the next one's upbeat, or None if it is no plain phrase."""
    tune = np.unique(notes.start[notes.part == 0])
    waits, is_last_bar = np.diff(tune, append=edges[-1]), tune >= edges[-2]
    rest = np.flatnonzero(is_last_bar)[waits[is_last_bar].argmax()]
    notes = PartNotes._make(field[notes.start <= tune[rest]] for field in notes)
    outline, parts = read_outline(notes, edges[:-1]), notes.part.max() + 1
    onsets, bar = outline.onsets[:, :parts], edges[1] - edges[0]
    comes_to_rest = waits[rest] >= max(1.5 * np.median(waits), bar / 4) and (onsets[-1] > 0).all()
    is_a_loop = (outline.likeness[:, 0] >= Likeness.NEAR).sum() > BARS // 2
    # The tune may linger only in the second of two bars.
    is_even = (onsets[::2, 0] >= max(0.7 * np.median(onsets[:, 0]), 2)).all()
    if not (comes_to_rest and is_even) or is_a_loop or onsets.max() > _MOST_ONSETS * bar / QUARTER:
        return None
    outline.phrase[::2] = Phrase.GOES_ON
    return outline._replace(lag=outline.lag // bar)


def table_lines(pieces: Sequence[Piece], most: int) -> Iterator[str]:
    """Yields up to `most` phrases for each style and metre, each from another piece."""
    rng, found = np.random.default_rng(0), collections.defaultdict(list)
    by_style = [[piece for piece in pieces if piece.style == style] for style in _STYLES]
    for piece in (own[number] for own in by_style for number in rng.permutation(len(own))[:_PIECES_TRIED]):
        for phrase in itertools.islice(phrases_of(piece), 1):
            found[phrase.style, phrase.metre].append(phrase.line(len(style_named(phrase.style).ensemble)))
    for _, lines in sorted(found.items()):
        if len(lines := list(dict.fromkeys(lines))) >= _FEWEST_FOR_A_METRE:
            yield from lines[:most]


def main() -> None:
    datasets = inputs.load(FLAGS, FLAGS.data, "parts", ("train",))
    print(*table_lines([piece for dataset in datasets for piece in dataset.splits["train"]], FLAGS.phrases), sep="\n")


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
