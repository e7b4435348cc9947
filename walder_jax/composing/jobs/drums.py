"""Drums for an extension. No model writes them, so the piece's own pattern goes on. Times are ticks."""

import bisect
import collections
import statistics
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from data_pipeline.music.pieces import TICKS_PER_QUARTER, Hit, Piece, with_hits
from data_pipeline.music.timing import Bar
from data_pipeline.requests.chord_charts import bars_of

# The drums go on if they play in any of the `_LAST_BARS`, in a loop of up to `_LOOP_BARS`.
_LAST_BARS, _LOOP_BARS = 8, 4
# Hits that lie this close are meant together, and one this far before a barline is meant on it.
_TOGETHER = TICKS_PER_QUARTER // 12
# A bar that shares less of its hits with the one two bars before is a fill.
_LEAST_LIKENESS = 0.75
# General MIDI's crash, Chinese and splash cymbals.
_CRASHES = (49, 52, 55, 57)


def with_drums_extended(piece: Piece, begin: int, end: int) -> Piece:
    """Returns a piece whose notes were extended from `begin` to `end`, with its drums going on and ending with it.

    The source's bars keep their drums. Any that come after those bars move to the new end.
    """
    hits, bars = piece.hits, bars_of(piece, end)
    old_bars = sum(bar.start < begin for bar in bars)
    if not hits or old_bars == len(bars):
        return piece
    edges, by_bar = [bar.start - _TOGETHER for bar in bars], collections.defaultdict(list)
    for hit in hits:
        index = bisect.bisect_right(edges, hit.tick) - 1
        by_bar[index].append(hit._replace(tick=hit.tick - bars[index].start))
    full_bars = [n for n in range(old_bars)[-_LAST_BARS:] if not bars[n].missing and bars[n].end <= begin]
    drummed = [n for n in full_bars if by_bar[n] and bars[n].metre == bars[-1].metre]
    if not drummed:
        return piece
    onsets = [len({round(hit.tick / _TOGETHER) for hit in by_bar[n]}) for n in drummed]
    # After the last bar of the pattern there may be one with only a closing stroke.
    pattern_end = max(n for n, count in zip(drummed, onsets, strict=True) if 2 * count > statistics.median(onsets))
    loop = _loop(pattern_end, drummed)
    # The source's last bar belongs to its last phrase if that makes the bars even, and else it is an extra one.
    phase = old_bars - pattern_end if bars[old_bars - 1].number % 2 == 0 else 1
    copied_bars = [loop[(phase + n) % len(loop)] for n in range(len(bars) - old_bars)]
    trailing = [hit for hit in hits if hit.tick >= edges[old_bars]]
    is_a_fill = _likeness(by_bar[pattern_end], by_bar[pattern_end - 2]) < _LEAST_LIKENESS
    if is_a_fill and (trailing or len(copied_bars) > 1):
        copied_bars[-1 if trailing else -2] = pattern_end
    new = [hit for n, bar in zip(copied_bars, bars[old_bars:], strict=True) for hit in _moved(by_bar[n], bar.start)]
    if trailing:
        new += _moved(trailing, bars[-1].end - bars[old_bars].start)
    else:
        last_beat, bar_length = _last_beat_with_a_note(piece, bars[-1]), bars[-1].full_length
        ending = [hit for n in range(pattern_end + 1, old_bars) for hit in _moved(by_bar[n], n * bar_length)]
        stroke = _stroke(ending, ending[-1].tick) if ending else _usual_stroke(by_bar[copied_bars[-1]], hits)
        new = [hit for hit in new if hit.tick < last_beat - _TOGETHER]
        new += [hit._replace(tick=last_beat) for hit in stroke]
        new = [hit._replace(length=min(hit.length, max(end - hit.tick, 1))) for hit in new]
    return with_hits(piece, [*hits[: len(hits) - len(trailing)], *new])


def _loop(pattern_end: int, played: Sequence[int]) -> list[int]:
    """Returns the four, two or one bars before `pattern_end`, if all are `played`, or else that bar itself."""
    for count in (_LOOP_BARS, 2, 1):
        if {*(loop := range(pattern_end - count, pattern_end))} <= {*played}:
            return list(loop)
    return [pattern_end]


def _likeness(first: Iterable[Hit], second: Iterable[Hit]) -> float:
    """Returns the intersection over the union of two bars' hits, each on its nearest sixteenth."""
    one, other = ({(round(4 * hit.tick / TICKS_PER_QUARTER), hit.key) for hit in bar} for bar in (first, second))
    return len(one & other) / len(one | other)


def _moved(hits: Iterable[Hit], ticks: int) -> Iterator[Hit]:
    return (hit._replace(tick=hit.tick + ticks) for hit in hits)


def _last_beat_with_a_note(piece: Piece, bar: Bar) -> int:
    beats = np.arange(bar.start, bar.end, bar.beat)
    starts = piece.start[piece.start >= bar.start - _TOGETHER]
    return int(beats[(np.abs(beats[:, None] - starts[None]) <= _TOGETHER).any(1)].max(initial=bar.start))


def _stroke(hits: Iterable[Hit], tick: int) -> list[Hit]:
    """Returns one hit for each drum that is struck at about this tick."""
    return list({(hit.key, *hit[-2:]): hit for hit in hits if abs(hit.tick - tick) <= _TOGETHER}.values())


def _usual_stroke(bar: Sequence[Hit], hits: Sequence[Hit]) -> list[Hit]:
    """Returns the first stroke of a bar, with a crash cymbal if the piece has one anywhere."""
    stroke = _stroke(bar, bar[0].tick)
    has_a_crash = any(hit.key in _CRASHES for hit in stroke)
    return stroke if has_a_crash else stroke + [hit for hit in hits if hit.key in _CRASHES][-1:]
