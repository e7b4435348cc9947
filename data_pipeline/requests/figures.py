"""A figure: one bar of an accompaniment, apart from any chord. Times are ticks from its barline."""

import itertools
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from data_pipeline.music.intervals import FIFTH, MAJOR_THIRD, MINOR_THIRD, OCTAVE, TENTH
from data_pipeline.music.pieces import TICKS_PER_QUARTER
from data_pipeline.music.timing import Bar

# BASS is a line for a bass instrument, which it plays in place of the left hand's notes.
RIGHT, LEFT, BASS = range(3)
Metre = tuple[int, int]
_FINEST = TICKS_PER_QUARTER // 8
# From this density on, a bar of two halves plays its figure in each.
_TWICE = 1.75
# Five counts as three and two, and six as three and three.
_FIRST_GROUPS = {5: 3, 6: 3}


class Stroke(NamedTuple):
    """One note of a figure.

    Attributes:
      height: semitones above the root in the bass.
      is_passing: it is no note of the chord.
      loudness: as a share of the figure's usual velocity.
    """

    start: int
    end: int
    hand: int
    height: int
    is_passing: bool = False
    loudness: float = 1.0


Figure = tuple[Stroke, ...]


def bar_length(metre: Metre) -> int:
    """Returns the ticks in a full bar."""
    return Bar(0, 0, 0, metre).full_length


def held_chord(start: int, end: int) -> Figure:
    """Returns the root in the left hand, and then a close triad in the right."""
    return Stroke(start, end, LEFT, 0), *(Stroke(start, end, RIGHT, height) for height in (FIFTH, OCTAVE, TENTH))


def strokes_of(figure: Iterable[Stroke], hand: int) -> Figure:
    """Returns the strokes of one hand."""
    return tuple(stroke for stroke in figure if stroke.hand == hand)


def onsets_of(figure: Iterable[Stroke]) -> list[int]:
    """Returns the times at which any stroke starts, in order."""
    return sorted({stroke.start for stroke in figure})


def between(figure: Figure, barline: int, start: int, end: int) -> Figure:
    """Returns the strokes of a figure that begins at `barline`, cut to the time from `start` to `end`."""
    cut = (s._replace(start=max(barline + s.start, start), end=min(barline + s.end, end)) for s in figure)
    return tuple(stroke for stroke in cut if stroke.start < stroke.end)


def walks(figure: Figure) -> bool:
    """Returns whether the left hand plays a single line with passing notes."""
    left = strokes_of(figure, LEFT)
    return len(onsets_of(left)) == len(left) and any(stroke.is_passing for stroke in left)


def has_a_third(figure: Iterable[Stroke]) -> bool:
    """Returns whether a stroke plays the chord's third, as a broken chord does and a plain bass line does not."""
    return any(stroke.height % OCTAVE in (MINOR_THIRD, MAJOR_THIRD) for stroke in figure)


def in_metre(written: Mapping[Metre, tuple[Figure, ...]], metre: Metre) -> tuple[Figure, ...]:
    """Returns the bars that are played in turn in a metre, or none if the written ones do not suit it.

    A metre that is not written takes one with the same beats in other note values, or joins shorter ones. Bars of one
    beat share a figure of two.
    """
    (top, bottom), length = metre, bar_length(metre)
    alike = [other for other in written if other[0] == top or {other[0], top} == {2, 4}]
    if alike:
        nearest = min(alike, key=lambda other: (other != metre, bar_length(other) != length, other[0] != top))
        return tuple(_moved(figure, 0, length / bar_length(nearest)) for figure in written[nearest])
    if top == 1:
        pairs = in_metre(written, (2, bottom))
        beats = tuple(between(figure, barline, 0, length) for figure in pairs for barline in (0, -length))
        return beats if all(strokes_of(beat, LEFT) for beat in beats) else ()
    if top <= 4:
        return ()
    first = _FIRST_GROUPS.get(top, 6 if top % 3 == 0 else 4)
    opening, rest = in_metre(written, (first, bottom)), in_metre(written, (top - first, bottom))
    return (opening[0] + _moved(rest[-1], bar_length((first, bottom))),) if opening and rest else ()


def as_line(figure: Figure) -> Figure:
    """Returns the lowest stroke of each onset as the left hand's, each ended by the next."""
    lowest = {stroke.start: stroke for stroke in sorted(figure, key=lambda stroke: (stroke.start, -stroke.height))}
    limits = [*list(lowest)[1:], max(stroke.end for stroke in figure)]
    return tuple(s._replace(hand=LEFT, end=min(s.end, limit)) for s, limit in zip(lowest.values(), limits, strict=True))


def with_density(figure: Figure, bar: Bar, density: float) -> Figure:
    """Returns the figure with about `density` times as many onsets, and at least one."""
    onsets, half = onsets_of(figure), bar.full_length // 2
    wanted = max(int(density * len(onsets) + 0.5), 1)
    if density >= _TWICE and bar.metre[0] in (2, 4) and all(onset % (2 * _FINEST) == 0 for onset in onsets):
        return with_density(_moved(figure, 0, 0.5) + _moved(figure, half, 0.5), bar, density / 2)
    if wanted < len(onsets):
        return _slowed(figure, sorted(_strongest_first(onsets, bar)[:wanted]), bar.full_length)
    free = [tick for tick in range(0, bar.full_length, _FINEST) if tick not in onsets]
    for tick in sorted(_strongest_first(free, bar)[: wanted - len(onsets)]):
        figure = _with_onset(figure, tick, bar.full_length)
    return figure


def _moved(figure: Figure, shift: int, stretch: float = 1) -> Figure:
    return tuple(s._replace(start=round(s.start * stretch) + shift, end=round(s.end * stretch) + shift) for s in figure)


def _strongest_first(ticks: list[int], bar: Bar) -> list[int]:
    """Returns the ticks by their weight in the bar. Of two alike the later comes first, since it leads on."""
    unit = bar_length((1, bar.metre[1]))
    half = [bar.full_length // 2] if bar.metre[0] % 2 == 0 else []
    periods = [bar.full_length, *half, bar.beat, unit, unit // 2, unit // 4, 1]

    def weakness(tick: int) -> tuple[int, bool, int]:
        level = [tick % max(period, 1) == 0 for period in periods].index(True)
        # A dotted beat divides into long and short.
        return level, tick % bar.beat != 2 * unit, -tick

    return sorted(ticks, key=weakness)


def _slowed(figure: Figure, onsets: list[int], length: int) -> Figure:
    """Returns the figure's first strokes, moved to these fewer `onsets`. The remaining strokes are dropped."""
    old, new = [*onsets_of(figure), length][: len(onsets) + 1], [*onsets, length]
    opening = (stroke for stroke in figure if stroke.start < old[-1])
    return tuple(s._replace(start=new[old.index(s.start)], end=round(np.interp(s.end, old, new))) for s in opening)


def _with_onset(figure: Figure, tick: int, length: int) -> Figure:
    """Returns the figure with one more onset in its busier hand: a chord again, or a note unlike its neighbours."""
    hand = max((RIGHT, LEFT), key=lambda hand: len(strokes_of(figure, hand)))
    own = sorted(strokes_of(figure, hand))
    groups = [list(group) for _, group in itertools.groupby(own, lambda stroke: stroke.start)]
    place = sum(group[0].start < tick for group in groups)
    before, after = groups[max(place - 1, 0)], groups[place % len(groups)]
    unlike = min(own, key=lambda s: (s.height == before[0].height, s.height == after[0].height, s.is_passing))
    end = min([length, *(onset for onset in onsets_of(figure) if onset > tick)])
    struck_again = before if len(before) > 1 else [unlike]
    added = [stroke._replace(start=tick, end=end) for stroke in struck_again]
    cut = (s._replace(end=tick) if s.hand == hand and s.start < tick < s.end else s for s in figure)
    return tuple(sorted([*cut, *added]))
