"""Which short notes of a voice are joined by beams."""

import itertools
from collections.abc import Sequence

from data_pipeline.music.pieces import TICKS_PER_QUARTER
from data_pipeline.music.timing import Bar
from data_pipeline.render.notation.rhythm import Value
from data_pipeline.render.notation.tuplets import Tuplet

_EIGHTH = TICKS_PER_QUARTER // 2


def beams(bar: Bar, values: Sequence[Value], rests: Sequence[bool]) -> list[list[str]]:
    """Returns what each beam does at each value of one voice, in MusicXML's words and from the outermost beam."""
    groups = [
        None if rest or value.flags < 1 else _group(bar, value, values, rests)
        for value, rest in zip(values, rests, strict=True)
    ]
    result: list[list[str]] = []
    for group, members in itertools.groupby(zip(groups, values, strict=True), lambda pair: pair[0]):
        run = [value for _, value in members]
        beamed = group is not None and len(run) > 1
        result += [_levels(run, index) if beamed else [] for index in range(len(run))]
    return result


def _group(bar: Bar, value: Value, values: Sequence[Value], rests: Sequence[bool]) -> int | Tuplet:
    """Returns what all notes that may share a beam have in common: their group's first tick, or their long tuplet."""
    (top, bottom), span, offset = bar.metre, bar.beat, value.start - bar.downbeat
    if bottom >= 8 and span == bar.full_length // top:
        # Such beats go in twos, and an odd bar ends with a three.
        return min(offset // (2 * span), max(top // 2 - 1, 0)) * 2 * span
    if value.tuplet and value.tuplet.end - value.tuplet.start >= min(span, TICKS_PER_QUARTER):
        return value.tuplet
    wide = {(4, 4): 2 * span, (3, 4): 3 * span}.get(bar.metre, span)
    near = [index for index, other in enumerate(values) if (other.start - bar.downbeat) // wide == offset // wide]
    if len(near) * _EIGHTH == wide and all(values[i].end - values[i].start == _EIGHTH and not rests[i] for i in near):
        span = wide
    elif bottom <= 2 and any(values[index].flags > 1 for index in near):
        span = TICKS_PER_QUARTER
    return offset - offset % span


def _levels(run: list[Value], index: int) -> list[str]:
    before, after = (run[at].flags if 0 <= at < len(run) else 0 for at in (index - 1, index + 1))
    # A lone short note points at the dotted note that it completes.
    hook = "forward hook" if not before or (after and not run[index - 1].dots) else "backward hook"
    words = {(False, True): "begin", (True, True): "continue", (True, False): "end", (False, False): hook}
    return [words[before >= level, after >= level] for level in range(1, run[index].flags + 1)]
