"""The chords that make an opening or an ending sound like one. They are hints, which the rules back up."""

import numpy as np

from data_pipeline.music.harmony_analysis import NO_CHORDS, Progression, classes_of
from data_pipeline.music.keys import Tonality
from data_pipeline.music.pieces import Piece
from data_pipeline.music.timing import Bar

_MAJOR, _MINOR = (0, 4, 7), (0, 3, 7)


def tonic_chord(key: Tonality, start: int, end: int | None = None) -> Progression:
    """The key's triad from one tick, until another or for good."""
    if key.tonic is None:
        return NO_CHORDS
    tones = classes_of(np.add(key.tonic, _MINOR if key.is_minor else _MAJOR))
    rows = [(start, tones, key.tonic)] + [(end, 0, 0)] * (end is not None)
    return Progression._make(np.array(rows, np.int64).T)


def full_close(key: Tonality, last_bar: Bar, earliest: int, beats: int = 1) -> Progression:
    """Dominant to tonic, onto the last bar. A mode without a leading note comes from the chord on its seventh."""
    close, start = tonic_chord(key, max(last_bar.start, earliest)), last_bar.start - beats * last_bar.beat
    if key.tonic is None or start < earliest:
        return close
    root = (key.tonic + (7 if key.scale >> (key.tonic + 11) % 12 & 1 else 10)) % 12
    dominant = Progression._make(np.array([[start], [classes_of(np.add(root, _MAJOR))], [root]]))
    return close.over(dominant)


def closing_chord(tidy: Piece, key: Tonality) -> Progression:
    """The chord that a piece ends on, from its last onset. Under a bare tune it is the key's, if that fits."""
    tick = int(tidy.start.max())
    last = tidy.pitch[tidy.end > tick]
    close = tonic_chord(key, tick)
    if len(np.unique(last % 12)) >= 3:
        return Progression._make(np.array([[tick], [classes_of(last)], [last.min() % 12]]))
    return close if len(close.start) and not classes_of(last) & ~close.tones[0] else NO_CHORDS
