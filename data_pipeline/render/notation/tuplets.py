"""Finds the tuplets that one voice needs in one bar.

A cut is a tick at which a note or a rest starts or ends. Cuts are ticks that `snapping.snap` has placed, so those
inside a septuplet are rounded to the nearest tick.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from data_pipeline.music.timing import Bar
from data_pipeline.render.notation.durations import DOTTED, PLAIN_OR_DOTTED, QUARTER, SHORTEST, THIRTY_SECOND, WHOLE

_MOST_STEPS = 64
_SEXTUPLET = 6


class Tuplet(NamedTuple):
    """From tick `start` to `end`, `actual` notes take the time of `normal` ones."""

    start: int
    end: int
    actual: int
    normal: int


class TupletGrid(NamedTuple):
    """A tuplet, and the number of equal steps in it on which its notes start and end."""

    tuplet: Tuplet
    steps: int


def find_tuplets(bar: Bar, cuts: Sequence[int]) -> list[TupletGrid]:
    """Returns tuplets around the cuts that ordinary note values cannot reach. `cuts` are in order."""
    if not any(map(_needs_a_tuplet, cuts)):
        return []
    # Most tuplets lie within one unit: the note that the time signature counts, or a quarter if that is shorter.
    _, denominator = bar.metre
    unit = min(QUARTER, WHOLE // denominator)
    long_tuplets = list(_long_tuplets(bar, cuts, unit))

    short_tuplets: list[TupletGrid] = []
    gap_starts = [bar.start, *(grid.tuplet.end for grid in long_tuplets)]
    gap_ends = [*(grid.tuplet.start for grid in long_tuplets), bar.end]
    for gap in zip(gap_starts, gap_ends, strict=True):
        cuts_in_gap = _between(*gap, cuts)
        unit_starts = {cut - (cut - bar.downbeat) % unit for cut in cuts_in_gap}
        for start in sorted(unit_starts):
            short_tuplets += _short_tuplets(start, start + unit, cuts_in_gap, gap)
    return long_tuplets + short_tuplets


def _long_tuplets(bar: Bar, cuts: Sequence[int], unit: int) -> Iterator[TupletGrid]:
    """Yields the tuplets that span several units, such as three quarters in the time of two."""
    ordinary_cuts = [cut for cut in cuts if not _needs_a_tuplet(cut)]
    for start, end in itertools.pairwise(ordinary_cuts):
        inner_cuts = _between(start, end, cuts)
        num_notes = len(inner_cuts) + 1
        first_unit = (start - bar.downbeat) // unit
        last_unit = (end - 1 - bar.downbeat) // unit
        if num_notes < 3 or first_unit == last_unit:
            continue
        is_on_thirty_seconds = start % THIRTY_SECOND == 0 and end % THIRTY_SECOND == 0
        if not is_on_thirty_seconds or end - start not in PLAIN_OR_DOTTED:
            continue

        steps = _fewest_steps(start, end, inner_cuts)
        is_dotted = end - start in DOTTED
        # A span that divides in the ordinary way is better written as shorter tuplets.
        divides_ordinarily = steps % 2 == 0 or (is_dotted and steps % 3 == 0)
        if not divides_ordinarily and steps < 2 * num_notes:
            yield TupletGrid(Tuplet(start, end, steps, _normal_notes(steps, is_dotted)), steps)


def _short_tuplets(start: int, end: int, cuts: Sequence[int], gap: tuple[int, int]) -> Iterator[TupletGrid]:
    """Yields one tuplet from `start` to `end`, or else those of each half. None reaches outside the ticks of `gap`."""
    inner_cuts = _between(start, end, cuts)
    tuplet_cuts = [cut for cut in inner_cuts if _needs_a_tuplet(cut)]
    if not tuplet_cuts:
        return
    steps = _fewest_steps(start, end, inner_cuts)
    num_notes = len(inner_cuts) + 1
    is_sextuplet = steps == _SEXTUPLET and num_notes == _SEXTUPLET

    middle = (start + end) // 2
    only_one_half_needs_it = tuplet_cuts[-1] < middle or tuplet_cuts[0] > middle
    falls_into_halves = steps % 2 == 0 and (middle in inner_cuts or only_one_half_needs_it)
    reads_better_halved = falls_into_halves and not is_sextuplet and end - start > THIRTY_SECOND
    gap_start, gap_end = gap
    if reads_better_halved or start < gap_start or end > gap_end:
        yield from _short_tuplets(start, middle, inner_cuts, gap)
        yield from _short_tuplets(middle, end, inner_cuts, gap)
        return

    actual = _SEXTUPLET if is_sextuplet else _without_factors_of_two(steps)
    yield TupletGrid(Tuplet(start, end, actual, _normal_notes(actual, is_dotted=False)), steps)


def _needs_a_tuplet(cut: int) -> bool:
    return cut % SHORTEST != 0


def _between(start: int, end: int, cuts: Sequence[int]) -> list[int]:
    return [cut for cut in cuts if start < cut < end]


def _fewest_steps(start: int, end: int, cuts: Sequence[int]) -> int:
    """Returns the fewest equal steps from `start` to `end` that meet every cut, to the nearest tick."""
    for steps in range(1, _MOST_STEPS):
        if all(_is_on_a_step(cut - start, end - start, steps) for cut in cuts):
            return steps
    return _MOST_STEPS


def _is_on_a_step(offset: int, length: int, steps: int) -> bool:
    """Returns whether `offset` is within half a tick of a multiple of `length / steps`."""
    # Times are multiplied by `steps`, which keeps them whole numbers.
    since_a_step = offset * steps % length
    until_a_step = length - since_a_step
    return min(since_a_step, until_a_step) <= steps / 2


def _without_factors_of_two(steps: int) -> int:
    """Returns the number that is printed over a tuplet of so many steps: 3 for 12, and 5 for 10."""
    while steps % 2 == 0:
        steps //= 2
    return steps


def _normal_notes(actual: int, is_dotted: bool) -> int:
    """Returns how many ordinary notes a tuplet replaces: 2 for 3 and 4 for 7, or 6 for 7 in a dotted span."""
    normal = 3 if is_dotted else 1
    while 2 * normal <= actual:
        normal *= 2
    return normal
