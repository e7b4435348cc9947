"""Bars put into lines of music, with their barlines."""

import itertools
import statistics
from collections.abc import Iterator, Sequence

from data_pipeline.formats.abc.writer.music import BarText, field_line, inline_field
from data_pipeline.formats.abc.writer.repeats import TypedBar
from data_pipeline.music.timing import Bar

_BARS_A_LINE, _CROWDED_BARS_A_LINE = 4, 2
# In characters, on average.
_CROWDED_BAR = 32


def line_ranges(bars: Sequence[TypedBar], times: Sequence[Bar], voices: Sequence[Sequence[BarText]]) -> list[range]:
    """Returns the bars of each line: about four, not counting upbeats and later endings. A strain starts a line."""
    widest = max(statistics.fmean(len(bar.music) for bar in voice) for voice in voices)
    wanted = _CROWDED_BARS_A_LINE if widest > _CROWDED_BAR else _BARS_A_LINE
    counts = [not time.missing and (1 in bar.turns) for bar, time in zip(bars, times, strict=True)]
    strains = [0]
    for place, (before, bar) in enumerate(itertools.pairwise(bars), 1):
        follows_an_end = before.is_double or before.closes_repeat
        begins = bar.opens_repeat or "P" in voices[0][place].fields or (follows_an_end and not bar.ending)
        if begins and sum(counts[strains[-1] : place]) > 1:
            strains.append(place)
    starts = []
    for first, stop in itertools.pairwise([*strains, len(bars)]):
        counted = [place for place in range(first, stop) if counts[place]]
        # A last bar does not stand alone.
        starts += [first, *counted[wanted:-1:wanted]]
    return [range(first, stop) for first, stop in itertools.pairwise([*starts, len(bars)])]


def music_line(bars: Sequence[TypedBar], texts: Sequence[BarText], line: range) -> Iterator[str]:
    """Yields the fields that open a line of a voice, and then its music."""
    first = bars[line.start]
    opens_passage = first.opens_repeat or first.ending
    # A repeat must come back to its tempo, and an ending keep its fields to itself.
    opening = {
        letter: text
        for letter, text in texts[line.start].fields.items()
        if letter == "P" or not (first.ending or (opens_passage and letter == "Q"))
    }
    yield from map(field_line, opening.items())
    music = "|: " if first.opens_repeat else ""
    if first.ending:
        music = f"[{_numbers(first)} "
    for place in line:
        inline = [field for field in texts[place].fields.items() if place > line.start or field[0] not in opening]
        following = bars[place + 1] if place + 1 in line else None
        barline = _barline(bars[place], following, is_last=place + 1 == len(bars))
        music += f"{''.join(map(inline_field, inline))}{texts[place].music} {barline} "
    yield music.rstrip()


def _barline(bar: TypedBar, following: TypedBar | None, is_last: bool) -> str:
    """Returns the barline between a bar and the one that follows it on its line."""
    if following and following.opens_repeat:
        return "::" if bar.closes_repeat else "|:"
    if following and following.ending:
        return (":|" if bar.closes_repeat else "|") + _numbers(following)
    if bar.closes_repeat:
        return ":|"
    if is_last:
        return "|]"
    return "||" if bar.is_double else "|"


def _numbers(bar: TypedBar) -> str:
    return ",".join(map(str, bar.ending))
