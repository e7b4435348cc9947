"""The printed values that make up a length of time."""

import functools
import math
from typing import NamedTuple

from data_pipeline.formats.musicxml.clock import NOTE_VALUES
from data_pipeline.formats.score.values import to_tick

NO_TUPLET = (1, 1)
_TYPES = {ticks: name for name, ticks in NOTE_VALUES.items() if NOTE_VALUES["256th"] <= ticks <= NOTE_VALUES["long"]}
# The ticks of each type with up to three dots, from the longest.
_DOTTED = dict(sorted(((t * (2 - 0.5**dots), (t, dots)) for t in _TYPES for dots in range(4)), reverse=True))
_USUAL_TUPLETS = ((3, 2), (5, 4), (7, 4), (9, 8), (11, 8), (13, 8), (15, 8))
_MOST_TIED_VALUES = 8
_EXACT = 1e-6


class NoteValue(NamedTuple):
    """`undotted` is the ticks of its type, or 0 for a length that no value has. `tuplet` is (3, 2) in a triplet."""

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
    def flags(self) -> int:
        """How many flags or beams it has."""
        return max(round(math.log2(NOTE_VALUES["quarter"] / self.undotted)), 0) if self.undotted else 0


@functools.lru_cache(4096)
def note_values(length: int, tuplets: tuple[tuple[int, int], ...]) -> tuple[tuple[int, NoteValue], ...]:
    """Returns the values that are tied to last `length` ticks, each after the tick at which it ends.

    The first of `tuplets` that fits is taken, and failing those a usual one. It may be off by rounding to ticks.
    """
    usual = (NO_TUPLET, *_USUAL_TUPLETS)
    for tuplet, slack in ((each, slack) for choices in (tuplets, usual) for slack in (_EXACT, 1) for each in choices):
        stretch = tuplet[0] / tuplet[1]
        single = next((ticks for ticks in _DOTTED if abs(ticks / stretch - length) < slack), None)
        if single:
            undotted, dots = _DOTTED[single]
            return ((length, NoteValue(undotted, dots, tuplet)),)
        grid = NOTE_VALUES["128th" if tuplet in (NO_TUPLET, *tuplets) else "64th"]
        printed = round(length * stretch / grid) * grid
        if abs(printed / stretch - length) < slack and (values := _tied_values(printed, tuplet)):
            return (*values[:-1], (length, values[-1][1]))
    return ((length, NoteValue(0)),)


def _tied_values(printed: float, tuplet: tuple[int, int]) -> list[tuple[int, NoteValue]]:
    values: list[tuple[int, NoteValue]] = []
    done = 0.0
    for ticks, (undotted, dots) in _DOTTED.items():
        while dots < 2 and ticks <= printed - done and ticks % NOTE_VALUES["128th"] == 0:
            if len(values) == _MOST_TIED_VALUES:
                return []
            done += ticks
            values.append((to_tick(done * tuplet[1] / tuplet[0]), NoteValue(undotted, dots, tuplet)))
    return values
