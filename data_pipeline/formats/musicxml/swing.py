"""The <swing> of a score, which plays pairs of even notes long and short."""

import dataclasses
import itertools
import operator
import re
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

from data_pipeline.formats.score.values import one_line, whole_number
from data_pipeline.formats.score.written import PlayedBar, WrittenBar, metre_ticks
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Piece
from data_pipeline.music.swing import STRAIGHT
from data_pipeline.music.swung_pairs import SwungPair, onsets_by_track, with_pairs_moved

# The longer note of a pair takes no more of it than this.
_HARDEST = 0.8
_SAYS_SWING = re.compile("swing|swung|shuffle", re.IGNORECASE)


def swung_pairs(root: Element, bars: Sequence[WrittenBar], played: Sequence[PlayedBar]) -> list[SwungPair]:
    """Returns each beat that a <score-partwise> swings. A <swing> holds for all parts, from the start of its bar."""
    stated = {
        index: _length_and_share(swing)
        for part in reversed(root.findall("part[measure]"))
        for index, measure in enumerate(part.findall("measure"))
        for swing in measure.iter("swing")
    }
    if not stated:
        return []
    in_force: list[tuple[int, float] | None] = [None]
    for index in range(len(bars)):
        in_force.append(stated.get(index, in_force[-1]))
    return [
        pair
        for index, start, _ in played
        if (swing := in_force[index + 1])
        for pair in _pairs(start, bars[index], not start, *swing)
    ]


def says_swing(root: Element) -> bool:
    """Returns whether a score's own words speak of a swing."""
    return any(_SAYS_SWING.search(words.text or "") for words in root.iter("words"))


def swung(piece: Piece, pairs: Sequence[SwungPair]) -> Piece:
    """Returns the piece as it is played. A part keeps its time where it has triplets or quicker notes."""
    arrangement = dataclasses.replace(piece.arrangement, swings=_changes(pairs))
    return with_pairs_moved(dataclasses.replace(piece, arrangement=arrangement), pairs)


def as_written(piece: Piece, pairs: Sequence[SwungPair], source: Piece) -> Piece:
    """Returns a swung piece with even notes again, but for those that its `source` score has as triplets."""
    return with_pairs_moved(piece, [pair.undone() for pair in pairs], onsets_by_track(source))


def _changes(pairs: Sequence[SwungPair]) -> tuple[tuple[int, int], ...]:
    """Returns where each swing of the eighths begins and ends, for `Arrangement.swings`."""
    quarters = [pair for pair in pairs if pair.end - pair.start == TICKS_PER_QUARTER]
    seconds = {pair.end: STRAIGHT for pair in quarters}
    seconds |= {max(pair.start, 0): pair.played - pair.start for pair in quarters}
    return tuple(next(run) for _, run in itertools.groupby(sorted(seconds.items()), key=operator.itemgetter(1)))


def _length_and_share(swing: Element) -> tuple[int, float] | None:
    first, second = (whole_number(swing.findtext(tag)) for tag in ("first", "second"))
    if min(first, second) <= 0 or first == second:
        return None
    length = TICKS_PER_QUARTER // 2 if one_line(swing.findtext("swing-type")) == "16th" else TICKS_PER_QUARTER
    return length, min(max(first / (first + second), 1 - _HARDEST), _HARDEST)


def _pairs(start: int, bar: WrittenBar, is_first: bool, length: int, share: float) -> Iterator[SwungPair]:
    beats, unit = bar.metre or (4, 4)
    if length == TICKS_PER_QUARTER and unit > 4 and beats % 3 == 0:
        return
    end = start + bar.length
    # An upbeat counts back from its barline.
    is_upbeat = bar.length < metre_ticks(bar.metre) and (is_first or start % length)
    for tick in range(start - (-bar.length % length if is_upbeat else 0), end - length + 1, length):
        yield SwungPair(tick, tick + length, tick + length // 2, tick + round(length * share))
