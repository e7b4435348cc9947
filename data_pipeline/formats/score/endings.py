"""Repeat signs and endings, each matched with the bar to which it goes back."""

from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

from data_pipeline.formats.score.signs import MOST_ENDINGS, TRIO, Signs


class Ending(NamedTuple):
    """The bars under one bracket, and the times through the passage on which they are played, from 1."""

    first: int
    last: int
    turns: frozenset[int] | range


class Passage(NamedTuple):
    """Bars that are played `times` times from `start`. `last` has the repeat sign, or closes the last ending."""

    start: int
    last: int
    times: int
    endings: tuple[Ending, ...] = ()


def find_passages(bars: Sequence[Signs], movements: Container[int]) -> list[Passage]:
    """Returns the repeated passages in order. One with no opening sign starts after the last, or at a movement."""
    groups = {group[0].first: group for group in _groups(bars)}
    passages: list[Passage] = []
    start = index = 0
    while index < len(bars):
        bar = bars[index]
        # A final barline alone does not close a repeat that was opened.
        begins_anew = (index in movements or TRIO in bar.marks) and (bar.states_metre or not bars[start].forward)
        if bar.forward or begins_anew:
            start = index
        passage = _with_endings(bars, start, groups[index], 0) if index in groups else None
        if bar.times and not passage:
            # Before a second ending with no first, the plain repeat sign serves as the first.
            later = [] if bar.jumps else groups.get(index + 1, [])
            if len(later) > 1 and all(1 not in ending.turns for ending in later):
                passage = _with_endings(bars, start, later, bar.times - 1)
            passage = passage or Passage(start, index, bar.times)
        if passage:
            passages.append(passage)
            index, start = passage.last, passage.last + 1
        index += 1
    return passages


def _with_endings(bars: Sequence[Signs], start: int, endings: list[Ending], plain_turns: int) -> Passage | None:
    """Returns the passage from `start` through these endings, or None if the brackets ask for no repeat.

    Endings numbered 1 and 3 are played on turns 1 and 2. The `plain_turns` come before those, and have no ending.
    """
    numbers = sorted({number for ending in endings for number in ending.turns})
    last = endings[-1].last
    if 1 not in numbers and not any(bars[ending.last].times for ending in endings):
        return None
    if len(endings) > 1:
        turn = {number: place for place, number in enumerate(numbers, plain_turns + 1)}
        renumbered = (ending._replace(turns=frozenset(map(turn.__getitem__, ending.turns))) for ending in endings)
        return Passage(start, last, plain_turns + len(numbers), tuple(renumbered))
    if 1 not in numbers or not (bars[last].times or bars[last].jumps):
        return None
    # The last turn leaves a lone bracket out, unless it is numbered for all turns and the music ends with it.
    music_goes_on = last + 1 < len(bars)
    times = max(bars[last].times, len(numbers) + 1 if music_goes_on else len(numbers), 2)
    turns = range(1, max(times, len(numbers) + 1))
    return Passage(start, last, times, (endings[0]._replace(turns=turns),))


def _groups(bars: Sequence[Signs]) -> Iterator[list[Ending]]:
    """Yields each run of brackets that are the endings of one passage."""
    group: list[Ending] = []
    used_turns: set[int] = set()
    for first, bar in enumerate(bars):
        if bar.ending is None:
            continue
        if group and (group[-1].last + 1 != first or 1 in bar.ending & used_turns or len(group) == MOST_ENDINGS):
            yield group
            group, used_turns = [], set()
        turns = bar.ending - used_turns or frozenset({max(used_turns, default=0) + 1})
        used_turns |= turns
        # The last ending may itself open the next repeat, and is then only a place to go to.
        last = first - 1 if group and bar.forward else _last_bar(bars, first, turns)
        group.append(Ending(first, last, turns))
    if group:
        yield group


def _last_bar(bars: Sequence[Signs], first: int, turns: frozenset[int]) -> int:
    """Returns the last bar of an ending. That is at its repeat sign or jump, though its bracket may be shorter."""
    bracket_end, last = None, first
    while True:
        if bracket_end is None and bars[last].closes_ending:
            bracket_end = last
        following = bars[last + 1] if last + 1 < len(bars) else Signs(forward=True)
        if bars[last].times or bars[last].jumps or following.forward or following.ending is not None:
            break
        last += 1
    goes_back = bool(bars[last].times) or bars[last].jumps
    later_ending_follows = following.ending is not None and min(following.ending, default=MOST_ENDINGS) > min(turns)
    if (later_ending_follows and (goes_back or bracket_end is None)) or (1 in turns and bars[last].times):
        return last
    return first if bracket_end is None else bracket_end
