"""The printed values that make up a length of time."""

import functools
import itertools
import math
from typing import NamedTuple

from data_pipeline.formats.musicxml.clock import NOTE_VALUES
from data_pipeline.formats.score.values import to_tick

NO_TUPLET = (1, 1)
_TYPES = {ticks: name for name, ticks in NOTE_VALUES.items() if name != "maxima"}
_USUAL_TUPLETS = (NO_TUPLET, (3, 2), (5, 4), (7, 4), (9, 8), (11, 8), (13, 8), (15, 8))
_MOST_DOTS, _MOST_TIED_VALUES = 3, 8
# By how many ticks a value may miss a length: first by none, and then by what rounding to ticks can do.
_TOLERANCES = (1e-6, 1)


class NoteValue(NamedTuple):
    """`undotted` is the ticks of its type, or 0 in `NO_VALUE`. `tuplet` is (3, 2) in a triplet."""

    undotted: float
    dots: int = 0
    tuplet: tuple[int, int] = NO_TUPLET

    @property
    def name(self) -> str | None:
        """The type as MusicXML names it."""
        return _TYPES.get(self.undotted)

    @property
    def printed(self) -> float:
        """The ticks that it would last outside its tuplet."""
        return self.undotted * (2 - 0.5**self.dots)

    @property
    def ticks(self) -> float:
        """The ticks that it lasts."""
        actual, normal = self.tuplet
        return self.printed * normal / actual

    @property
    def flags(self) -> int:
        """How many flags or beams it has."""
        return max(round(math.log2(NOTE_VALUES["quarter"] / self.undotted)), 0) if self.undotted else 0


# Stands in where no value has the length.
NO_VALUE = NoteValue(0)


@functools.lru_cache(4096)
def note_values(length: int, tuplets: tuple[tuple[int, int], ...]) -> tuple[tuple[int, NoteValue], ...]:
    """Returns the values that are tied to last `length` ticks, each after the tick at which it ends.

    The first of `tuplets` that fits is taken, and failing those a usual one.
    """
    for choices in (tuplets, _USUAL_TUPLETS):
        for tolerance, tuplet in itertools.product(_TOLERANCES, choices):
            shortest = NOTE_VALUES["128th" if tuplet in (NO_TUPLET, *tuplets) else "64th"]
            values = _single_value(length, tuplet, tolerance) or _tied_values(length, tuplet, tolerance, shortest)
            if values:
                ends = map(to_tick, itertools.accumulate(value.ticks for value in values[:-1]))
                return tuple(zip([*ends, length], values, strict=True))
    return ((length, NO_VALUE),)


def _single_value(length: int, tuplet: tuple[int, int], tolerance: float) -> list[NoteValue]:
    values = (NoteValue(undotted, dots, tuplet) for dots in range(_MOST_DOTS + 1) for undotted in _TYPES)
    return [value for value in values if abs(value.ticks - length) < tolerance][:1]


def _tied_values(length: int, tuplet: tuple[int, int], tolerance: float, shortest: float) -> list[NoteValue]:
    """Returns plain and dotted values from the longest, or none if the length is no multiple of the `shortest` type."""
    step = NoteValue(shortest, 0, tuplet).ticks
    steps = round(length / step)
    if abs(steps * step - length) >= tolerance:
        return []
    values: list[NoteValue] = []
    left = steps * shortest
    for undotted, dots in itertools.product(_TYPES, (1, 0)):
        value = NoteValue(undotted, dots, tuplet)
        while value.printed <= left and value.printed % shortest == 0:
            if len(values) == _MOST_TIED_VALUES:
                return []
            left -= value.printed
            values.append(value)
    return values
