"""Which triads suit a melody: a conditional random field over its beats, with everything counted from the tonic.

Triad 0 to 11 is the major one that many semitones above the tonic, and 12 to 23 are the minor ones.
`chord_weights.tsv` holds the weights in hundredths. `python -m benchmarks.chord_weights` fits and prints them.
"""

import functools
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from data_pipeline.music.beat_grid import STRONG_BEATS, BeatGrid
from data_pipeline.music.intervals import TONE
from data_pipeline.music.pieces import Ints, Piece
from data_pipeline.music.progressions import has_class

Floats = NDArray[np.float64]

TABLE = "chord_weights.tsv"
TRIADS = 24
PHRASE_BARS = 4
# `beat_features` starts with this many sets of the twelve pitch classes.
PITCH_SETS = 14
HUNDREDTHS = 100


class Weights(NamedTuple):
    """Log-odds. The first axis of the first two is the mode: major, and then minor.

    Attributes:
      fit: [mode, triad, feature], for a triad on a beat with the `beat_features`.
      step: [mode, triad, next triad], for a change of chord.
      change: [kind of beat], for any change on a beat of the `beat_kinds`.
    """

    fit: Any
    step: Any
    change: Any


@functools.cache
def shipped_weights() -> Weights:
    """Returns the weights of the table. Its lines are `fit` and `step` for each mode and triad, and then `change`."""
    lines = resources.files(__package__).joinpath(TABLE).read_text("utf-8").splitlines()
    *rows, change = (np.array(line.split(), float) / HUNDREDTHS for line in lines)
    by_triad = np.reshape(rows, (2, TRIADS, -1))
    return Weights(by_triad[..., :-TRIADS], by_triad[..., -TRIADS:], change)


def triad_probabilities(melody: Piece, beats: BeatGrid, weights: Weights) -> Floats:
    """Returns [beat, triad] probabilities, by the forward-backward algorithm. These triads are counted from C."""
    fit = np.einsum("bf,mtf->mbt", beat_features(melody, beats), weights.fit)[beats.is_minor, np.arange(len(beats.bar))]
    # Counted from C, a chord stays the same where the key changes.
    from_each_tonic = transposed(np.arange(TRIADS)[None], -np.arange(12)[:, None])
    odds = np.take_along_axis(np.exp(fit - fit.max(1, keepdims=True)), from_each_tonic[beats.tonic], 1)
    step_odds = np.exp(weights.step) * (1 - np.eye(TRIADS))[None]
    steps_in_keys = step_odds[:, from_each_tonic[:, :, None], from_each_tonic[:, None, :]]
    steps = [steps_in_keys[key] for key in zip(beats.is_minor, beats.tonic, strict=True)]
    changes = np.exp(weights.change[beat_kinds(melody, beats)])
    before, after = odds.copy(), np.ones_like(odds)
    for beat in range(1, len(odds)):
        before[beat] *= before[beat - 1] + changes[beat] * before[beat - 1] @ steps[beat]
        before[beat] /= before[beat].sum()
    for beat in range(len(odds) - 1, 0, -1):
        coming = odds[beat] * after[beat]
        after[beat - 1] = coming + changes[beat] * steps[beat] @ coming
        after[beat - 1] /= after[beat - 1].sum()
    return before * after / (before * after).sum(1, keepdims=True)


def transposed(triads: Any, semitones: Any) -> Any:
    """Returns the numbers of the triads that lie so many semitones higher."""
    return triads // 12 * 12 + (triads + semitones) % 12


def beat_kinds(melody: Piece, beats: BeatGrid) -> Ints:
    """Returns a number for each beat's stress, its bar's place in the phrase, and whether a note starts on it."""
    place = beats.stress * PHRASE_BARS + beats.bar % PHRASE_BARS
    return np.where(np.isin(beats.start, melody.start), 2 * place + 1, 2 * place)


def beat_features(melody: Piece, beats: BeatGrid) -> Floats:
    """Returns [beat, feature]: `PITCH_SETS` sets of pitch classes from the tonic up, and then the beat's place."""
    on_beat, within = sounding_at(melody, beats.start), shares_of_beats(melody, beats)
    steps = np.abs(np.diff(melody.pitch))
    # A note that is left by a leap belongs to the chord more often than one that is left by a step.
    leaping = shares_of_beats(melody, beats, np.append(steps > TONE, True))
    bar = np.cumsum(np.diff(beats.bar, prepend=beats.bar[0]) != 0)
    strain = (beats.bar + 2 * PHRASE_BARS) // (2 * PHRASE_BARS)
    in_bar, downbeat = _means(within, bar), on_beat[np.searchsorted(bar, bar)]
    is_strong = np.isin(beats.stress, STRONG_BEATS)[:, None]
    ends_a_phrase = (beats.bar % PHRASE_BARS == PHRASE_BARS - 1)[:, None]
    pitch_sets = [
        np.where(is_strong, on_beat, 0),
        np.where(is_strong, 0, on_beat),
        within,
        leaping,
        np.pad(within, [(1, 0), (0, 0)])[:-1],
        np.pad(on_beat, [(0, 1), (0, 0)])[1:],
        in_bar[bar],
        np.pad(in_bar, [(1, 0), (0, 0)])[bar],
        np.pad(in_bar, [(0, 1), (0, 0)])[bar + 1],
        sum(np.pad(in_bar > 0, [(2, 2), (0, 0)])[bar + shift] for shift in range(5)) > 0,
        np.where(ends_a_phrase, downbeat, 0),
        _means(np.where(ends_a_phrase, within, 0), strain)[strain] * PHRASE_BARS,
        _means(downbeat, strain)[strain] * 2,
        has_class(beats.scale[:, None], np.arange(12)[None]),
    ]
    from_tonic = (beats.tonic[:, None] + np.arange(12)[None]) % 12
    half_bar = np.eye(4 * PHRASE_BARS)[2 * (beats.bar % (2 * PHRASE_BARS)) + np.where(beats.is_late, 1, 0)]
    return np.hstack([*(np.take_along_axis(each, from_tonic, 1) for each in pitch_sets), half_bar])


def _means(rows: Floats, group: Ints) -> Floats:
    """Returns the mean of the rows in each group, by the group's number."""
    return np.stack([np.bincount(group, column) for column in rows.T], 1) / np.bincount(group).clip(1)[:, None]


def sounding_at(melody: Piece, ticks: Ints) -> Floats:
    """Returns [tick, pitch class], with a 1 for the note that sounds there. The notes must be in order."""
    note = np.searchsorted(melody.start, ticks, "right") - 1
    sounds = (note >= 0) & (melody.end[note] > ticks)
    return np.where(sounds[:, None], np.eye(12)[melody.pitch[note] % 12], 0)


def shares_of_beats(melody: Piece, beats: BeatGrid, counted: Any = True) -> Floats:
    """Returns [beat, pitch class]: the share of the beat for which the `counted` notes of that class sound."""
    edges = np.union1d(np.append(beats.start, beats.end[-1]), np.append(melody.start, melody.end))
    ticks, note = edges[:-1], np.searchsorted(melody.start, edges[:-1], "right") - 1
    lengths = np.diff(edges) * np.broadcast_to(counted, len(melody))[note]
    heard = np.add.reduceat(sounding_at(melody, ticks) * lengths[:, None], np.searchsorted(ticks, beats.start))
    return heard / (beats.end - beats.start)[:, None]
