"""One voice's times in one bar cut into single note values, with ties that show the beats."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from data_pipeline.music.timing import Bar
from data_pipeline.render.notation.durations import DOUBLE_DOTTED, PLAIN, PLAIN_OR_DOTTED, QUARTER
from data_pipeline.render.notation.tuplets import Tuplet, TupletGrid, find_tuplets

# The numbers of a tuplet's steps that one plain or dotted note can last.
_STEPS_IN_ONE_VALUE = (48, 32, 24, 16, 12, 8, 6, 4, 3, 2, 1)


class Span(NamedTuple):
    """The time of one printed note or rest, in ticks. One plain or dotted value lasts that long."""

    start: int
    end: int
    tuplet: Tuplet | None = None


def spans(bar: Bar, cuts: Sequence[int], rests: Sequence[bool]) -> list[Span]:
    """Returns the spans that fill the time from the first cut to the last. A new one starts at each cut.

    Args:
      bar: the bar that holds the cuts.
      cuts: the ticks at which a note or a rest starts or ends, in order, as `snapping.snap` has placed them.
      rests: for each cut but the last, whether a rest starts there.
    """
    grids = find_tuplets(bar, cuts)
    edges = set(cuts)
    for grid in grids:
        edges |= {grid.tuplet.start, grid.tuplet.end}

    starts_a_rest = dict(zip(cuts, rests, strict=False))
    is_rest = False
    values: list[Span] = []
    for start, end in itertools.pairwise(sorted(edges)):
        # The edge of a tuplet may fall inside a note or a rest, which then goes on.
        is_rest = starts_a_rest.get(start, is_rest)
        around = [grid for grid in grids if grid.tuplet.start <= start < grid.tuplet.end]
        if around:
            values += _values_in_tuplet(start, end, around[0])
        else:
            values += _ordinary_values(start, end, bar, is_rest)
    return values


def _ordinary_values(start: int, end: int, bar: Bar, is_rest: bool) -> Iterator[Span]:
    """Yields the values of one note or rest outside a tuplet."""
    first_length = _first_rest_length if is_rest else _first_note_length
    while start < end:
        length = first_length(start - bar.downbeat, end - bar.downbeat, bar)
        yield Span(start, start + length)
        start += length


def _first_note_length(start: int, end: int, bar: Bar) -> int:
    """Returns the ticks in the first of the tied values that write a note. Times count from the downbeat."""
    if _is_a_usual_syncopation(start, end, bar) or _is_double_dotted(start, end, bar):
        return end - start

    # Any other note that starts between beats is tied over the next beat.
    into_the_beat = start % bar.beat
    if into_the_beat:
        next_beat = start - into_the_beat + bar.beat
        end = min(end, next_beat)

    length = end - start
    hides_a_compound_beat = _is_compound(bar) and length > bar.beat and end % bar.beat != 0
    if length in PLAIN_OR_DOTTED and not hides_a_compound_beat:
        return length

    fitting = [value for value in PLAIN_OR_DOTTED if value <= length]
    for value in fitting:
        if (start + value) % bar.beat == 0:
            return value
    return next(value for value in fitting if value in PLAIN and into_the_beat % value == 0)


def _is_a_usual_syncopation(start: int, end: int, bar: Bar) -> bool:
    """Returns whether a note may cross a beat untied, as in eighth, quarter, eighth. None crosses the bar's middle."""
    beat = bar.beat
    if _is_compound(bar) or beat > QUARTER:
        return False
    into_the_beat = start % beat
    if into_the_beat != beat // 2:
        return False
    numerator, _ = bar.metre
    next_beat = start - into_the_beat + beat
    crosses_the_middle = numerator % 4 == 0 and next_beat % (2 * beat) == 0
    dotted_beat = beat * 3 // 2
    return end - start in (beat, dotted_beat) and not crosses_the_middle


def _is_double_dotted(start: int, end: int, bar: Bar) -> bool:
    """Returns whether a note is written with two dots, which it is only from a beat of a simple metre."""
    length = end - start
    if length not in DOUBLE_DOTTED or _is_compound(bar) or start % bar.beat != 0:
        return False
    # It is seven eighths of a plain value. If it crosses a beat, it must start where that value could.
    next_plain_value = length * 8 // 7
    return length < bar.beat or start % next_plain_value == 0


def _first_rest_length(start: int, end: int, bar: Bar) -> int:
    """Returns the ticks in the first of the rests that write a silence. Times count from the downbeat.

    A rest starts at a multiple of its length, so it never straddles a division of the bar.
    """
    beat = bar.beat
    into_the_beat = start % beat
    lengths = []
    if bar.full_length % (2 * beat) == 0 and start % (2 * beat) == 0:
        lengths.append(2 * beat)
    if into_the_beat == 0:
        lengths.append(beat)

    longest_division = beat
    if _is_compound(bar):
        longest_division = beat // 3
        if into_the_beat == 0:
            lengths.append(beat * 2 // 3)
    divisions = [longest_division, *(value for value in PLAIN if value < longest_division)]
    lengths += [division for division in divisions if into_the_beat % division == 0]
    return next(length for length in lengths if length <= end - start and length in PLAIN_OR_DOTTED)


def _is_compound(bar: Bar) -> bool:
    """Returns whether the beat is a dotted value, as in 6/8."""
    return bar.beat not in PLAIN


def _values_in_tuplet(start: int, end: int, grid: TupletGrid) -> Iterator[Span]:
    """Yields the values of one note or rest inside a tuplet, the longest first."""
    tuplet, steps = grid
    tuplet_ticks = tuplet.end - tuplet.start

    step = round((start - tuplet.start) * steps / tuplet_ticks)
    last_step = round((end - tuplet.start) * steps / tuplet_ticks)
    while step < last_step:
        num_steps = next(count for count in _STEPS_IN_ONE_VALUE if step + count <= last_step)
        step += num_steps
        tick_of_the_step = tuplet.start + round(step * tuplet_ticks / steps)
        value_end = end if step == last_step else tick_of_the_step
        yield Span(start, value_end, tuplet)
        start = value_end
