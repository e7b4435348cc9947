"""The numbers, repeats, endings and jumps of bars that were cut from a time line."""

import dataclasses
from collections.abc import Iterator, Sequence

from data_pipeline.formats.score.signs import (
    CODA,
    FINAL_BARLINE,
    MOST_ENDINGS,
    SEGNO,
    Signs,
    follow_words,
    place_printed_jumps,
)
from data_pipeline.formats.score.unbarred import TimedBar
from data_pipeline.formats.score.written import WrittenBar, WrittenPart, metre_ticks


def with_repeat_starts(section: Sequence[TimedBar]) -> list[TimedBar]:
    """Returns the bars with a start for each repeat: the section's, the previous repeat's end, or a double barline."""
    bars = list(section)
    start, is_open = 0, False
    for index, bar in enumerate(section):
        previous = bars[index - 1] if index else bar
        after_repeat = index and not bar.ending and (previous.plays or previous.ending)
        if bar.opens_repeat or after_repeat or (bar.after_double and not is_open and not bar.ending):
            start, is_open = index, bar.opens_repeat
        if bar.plays:
            bars[start] = dataclasses.replace(bars[start], opens_repeat=True)
    return bars


def bar_signs(bars: Sequence[TimedBar], parts: Sequence[WrittenPart]) -> list[Signs]:
    """Returns the signs at each bar: those of its barlines, and those that the parts have in words."""
    if not parts:
        return []
    signs = [Signs(label, bar.opens_repeat) for label, bar in zip(_numbers(bars, parts[0].bars), bars, strict=True)]
    for here, bar, following in zip(signs, bars, [*bars[1:], None], strict=True):
        here.times = bar.plays and max(bar.plays, 2)
        if bar.begins_ending:
            here.ending = frozenset(turn for turn in bar.ending if 1 <= turn <= MOST_ENDINGS)
        here.closes_ending = bool(bar.ending) and (not following or following.begins_ending or not following.ending)
        here.hides_barline, here.has_fermata = bar.barline == "none" and not bar.ends_movement, bar.has_fermata
        if bar.ends_movement:
            here.barline = FINAL_BARLINE
        elif not here.hides_barline:
            here.barline = bar.barline
    for number, part in enumerate(parts):
        for here, written in zip(signs, part.bars, strict=True):
            _follow_marks(written, here)
            if here.jump_part is None and here.jumps:
                here.jump_part = number
    place_printed_jumps(signs)
    return signs


def _follow_marks(bar: WrittenBar, signs: Signs) -> None:
    for marks in bar.marks.values():
        for _, kind, value, _ in marks:
            if kind == "words" and value in (SEGNO, CODA):
                signs.marks.setdefault(value, "")
            elif kind in ("words", "expression", "section"):
                follow_words(value, signs)
            signs.has_heading |= kind in ("tempo", "unprinted tempo")
            signs.states_metre |= kind == "metre"


def _numbers(bars: Sequence[TimedBar], written: Sequence[WrittenBar]) -> Iterator[str]:
    """Yields each bar's number. An upbeat is 0, and the rest of a bar that a repeat sign cuts has one such as X8.

    A movement counts from its own start, which is how `jumps.find_movements` knows it.
    """
    number = missing = 0
    for index, bar in enumerate(written):
        lacks = metre_ticks(bar.metre) - bar.length
        if not index or bars[index - 1].ends_movement:
            is_alone = bars[index].ends_movement or index + 1 == len(bars)
            number, missing = 1 if lacks <= 0 or is_alone else 0, 0
        elif bar.length == missing:
            missing = 0
            yield f"X{number}"
            continue
        else:
            number, missing = number + 1, lacks
        yield str(number)
