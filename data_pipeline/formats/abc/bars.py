"""The bars that all voices of an ABC tune share, with their repeat signs, in the order of the tune's sections."""

import bisect
import dataclasses
import itertools
from collections import Counter
from collections.abc import Sequence

from data_pipeline import limits
from data_pipeline.formats.abc.fields import parse_order
from data_pipeline.formats.abc.tune import Tune
from data_pipeline.formats.abc.voice import WHOLE_NOTE, Barline, Voice


@dataclasses.dataclass
class Bar:
    """The written time from `start` to `end`. `opens_repeat`, `plays` and `ending` are those of its two barlines."""

    start: int
    end: int
    opens_repeat: bool = False
    plays: int = 0
    ending: tuple[int, ...] = ()
    begins_ending: bool = False
    after_double: bool = False


def written_bars(tune: Tune, voices: Sequence[Voice]) -> list[Bar]:
    """The longest voice gives the barlines. A repeat sign or ending in any voice holds for all."""
    leader = max(voices, key=lambda voice: voice.end)
    lines = {mark.time: Barline() for mark in tune.marks if mark.kind == "section"} | leader.barlines
    for voice in voices:
        for time, line in voice.barlines.items():
            if (line.opens_repeat or line.plays or line.ending) and lines.get(time, Barline()) in (
                Barline(),
                Barline(double=True),
            ):
                lines[time] = line
    if any(voice.end != leader.end for voice in voices):
        tune.ignored["voices that end before the others"] += sum(voice.end != leader.end for voice in voices)
    bars: list[Bar] = []
    ending: tuple[int, ...] = ()
    for start, end in itertools.pairwise(_bar_times(leader, sorted({0, leader.end, *lines}))):
        left, right = lines.get(start, Barline()), lines.get(end, Barline())
        ending = left.ending or (() if left.plays or left.opens_repeat or left.double else ending)
        bars.append(Bar(start, end, left.opens_repeat, right.plays, ending, bool(left.ending), left.double))
    return bars


def _bar_times(leader: Voice, barlines: Sequence[int]) -> list[int]:
    """Adds the barlines of long rests, and those that were left out wherever two whole bars would fit."""
    metres = sorted({mark.time: mark.value for mark in leader.marks if mark.kind == "metre"}.items())
    times = [0]
    for start, end in itertools.pairwise(barlines):
        metre = metres[bisect.bisect_right(metres, start, key=lambda change: change[0]) - 1][1]
        length = WHOLE_NOTE * metre.beats // metre.unit if metre else end - start
        if end - start >= 2 * length:
            limits.BARS.check(len(times) + (end - start) // length)
            times += range(start + length, end, length)
        times.append(end)
    return times


def section_order(tune: Tune, bars: Sequence[Bar]) -> list[list[Bar]] | None:
    """The bars of each section in the order of the header's P: field, or None if it gives no order."""
    labels = {mark.time: mark.value for mark in tune.marks if mark.kind == "section" and len(mark.value) == 1}
    sections: dict[str, list[Bar]] = {}
    current = sections[""] = []
    for bar in bars:
        if bar.start in labels:
            current = sections.setdefault(labels[bar.start], [])
        current.append(bar)
    try:
        order = parse_order(tune.order)
    except ValueError:
        return None  # The field often holds a remark.
    if missing := set(order) - sections.keys():
        tune.ignored["sections that P: lists and the tune lacks, so it is played as written"] += len(missing)
    if missing or not order:
        return None
    if unplayed := sum(len(section) for label, section in sections.items() if label and label not in order):
        tune.ignored["bars of sections that P: does not list, which are never played"] += unplayed
    limits.BARS.check(sum(len(sections[label]) for label in order))
    turns: Counter[str] = Counter()
    played = []
    for label in ("", *order):
        turns[label] += 1
        played.append(_on_turn(sections[label], turns[label]))
    return played


def _on_turn(section: list[Bar], turn: int) -> list[Bar]:
    """In a section with no repeat sign, the endings count the times that the section is played."""
    if any(bar.plays for bar in section):
        return section
    kept = (bar for bar in section if not bar.ending or turn in bar.ending)
    return [dataclasses.replace(bar, ending=(), begins_ending=False) for bar in kept]


def with_repeat_starts(section: Sequence[Bar]) -> list[Bar]:
    """A copy in which each repeat has a start: the section's, the end of the previous repeat, or a double barline."""
    bars = [dataclasses.replace(bar) for bar in section]
    start, is_open = 0, False
    for index, bar in enumerate(bars):
        previous = bars[index - 1] if index else bar
        after_repeat = index and not bar.ending and (previous.plays or previous.ending)
        if bar.opens_repeat or after_repeat or (bar.after_double and not is_open and not bar.ending):
            start, is_open = index, bar.opens_repeat
        if bar.plays:
            bars[start].opens_repeat = True
    return bars
