"""Chord progressions. A set of pitch classes is one number, in which bit 0 is C, bit 1 is C sharp, and so on."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from data_pipeline.music.pieces import Ints

ALL_CLASSES = 2**12 - 1


class Progression(NamedTuple):
    """Chords in order of time. Each lasts until the next starts.

    Attributes:
      start: the tick at which each starts.
      tones: the set of its pitch classes, or 0 where there is no chord.
      bass: the pitch class of its lowest note.
    """

    start: Ints
    tones: Ints
    bass: Ints

    def tones_at(self, ticks: Ints) -> Ints:
        """Returns the set of pitch classes of the chord that sounds at each tick, or 0 where there is none."""
        tones, _ = self._chords_at(ticks)
        return tones

    def until(self, tick: int) -> "Progression":
        """Returns this progression with no chord from a tick on, which lies after its last change."""
        return Progression(np.append(self.start, tick), np.append(self.tones, 0), np.append(self.bass, 0))

    def over(self, other: "Progression") -> "Progression":
        """Returns this progression, with the other's chords wherever it has none."""
        start = np.union1d(self.start, other.start)
        has_own_chord = self.tones_at(start) > 0
        chords = np.where(has_own_chord, self._chords_at(start), other._chords_at(start))
        is_change = np.diff(chords, prepend=0).any(axis=0)
        tones, bass = chords[:, is_change]
        return Progression(start[is_change], tones, bass)

    def _chords_at(self, ticks: Ints) -> Ints:
        """Returns two rows: the tones and the bass at each tick. Both are 0 before the first chord."""
        chords = np.pad([self.tones, self.bass], [(0, 0), (1, 0)])
        chords_started = np.searchsorted(self.start, ticks, "right")
        return chords[:, chords_started]


NO_CHORDS = Progression._make(np.zeros((3, 0), np.int64))


def has_class(classes: Any, pitch: Any) -> Any:
    """Returns whether a set holds a pitch's class. Either may be an array, of NumPy or of JAX."""
    return (classes >> (pitch % 12)) & 1 > 0


def classes_of(pitches: ArrayLike) -> int:
    """Returns the set of the pitch classes of these pitches."""
    pitch_classes = np.asarray(pitches, np.int64) % 12
    return int(np.bitwise_or.reduce(1 << pitch_classes, axis=None))
