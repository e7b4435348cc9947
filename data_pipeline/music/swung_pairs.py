"""Pairs of even notes that are played long and short, and how a piece's notes and markings move with them."""

import bisect
import dataclasses
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from data_pipeline.music.pieces import TICKS_PER_QUARTER, Arrangement, Hit, Piece
from data_pipeline.music.swing import STRAIGHT
from data_pipeline.music.timing import written_bars

# Stands for the drums among the tracks.
DRUMS = -1


class SwungPair(NamedTuple):
    """The ticks at which a pair of notes starts and ends, and those of its second note as written and as played."""

    start: int
    end: int
    written: int
    played: int

    def undone(self) -> "SwungPair":
        """Returns the pair that moves its second note back."""
        return self._replace(written=self.played, played=self.written)


def pairs_of_eighths(arrangement: Arrangement, until_tick: int, swing: int) -> list[SwungPair]:
    """Returns a pair with this swing for each quarter of the bars before a tick. Compound metres have none."""
    return [
        SwungPair(tick, tick + TICKS_PER_QUARTER, tick + STRAIGHT, tick + swing)
        for bar in written_bars(arrangement, until_tick)
        for tick in range(bar.downbeat, bar.end - TICKS_PER_QUARTER + 1, TICKS_PER_QUARTER)
        if not bar.is_compound and tick + TICKS_PER_QUARTER > bar.start
    ]


def onsets_by_track(piece: Piece) -> set[tuple[int, int]]:
    """Returns the track and the tick of each note and drum stroke."""
    return {*zip(piece.track.tolist(), piece.start.tolist(), strict=True), *((DRUMS, hit.tick) for hit in piece.hits)}


def with_pairs_moved(piece: Piece, pairs: Sequence[SwungPair], fixed: Collection[tuple[int, int]] = ()) -> Piece:
    """Returns the piece with the middle of each pair moved, in each track that has no other onset inside it."""
    if not pairs:
        return piece
    middles, starts = {pair.written: pair for pair in pairs}, [pair.start for pair in pairs]
    staying = set(fixed)
    for track, tick in onsets_by_track(piece):
        pair = pairs[max(bisect.bisect_right(starts, tick) - 1, 0)]
        if pair.start < tick < pair.end and tick != pair.written:
            staying.add((track, pair.written))

    def moved(track: int, tick: int) -> int:
        return middles[tick].played if tick in middles and (track, tick) not in staying else tick

    return with_ticks_moved(piece, moved)


def with_ticks_moved(piece: Piece, moved: Callable[[int, int], int]) -> Piece:
    """Returns the piece with its notes, their markings and its hits at the ticks that `moved(track, tick)` gives."""

    def moved_marks(marks: Iterable[Any], field: str) -> tuple[Any, ...]:
        return tuple(mark._replace(**{field: moved(mark.track, getattr(mark, field))}) for mark in marks)

    def moved_hit(hit: Hit) -> Hit:
        start, end = moved(DRUMS, hit.tick), moved(DRUMS, hit.tick + hit.length)
        return hit._replace(tick=start, length=end - start if end > start else hit.length)

    old, tracks = piece.arrangement, piece.track.tolist()
    start, end = (np.array(list(map(moved, tracks, ticks.tolist())), np.int64) for ticks in (piece.start, piece.end))
    arrangement = dataclasses.replace(
        old,
        hits=tuple(sorted(map(moved_hit, old.hits))),
        lyrics=moved_marks(old.lyrics, "tick"),
        spellings=moved_marks(old.spellings, "start"),
        bends=moved_marks(old.bends, "start"),
        expressions=moved_marks(old.expressions, "start"),
    )
    # A short note keeps its length.
    end = np.where(end > start, end, start + piece.end - piece.start)
    return dataclasses.replace(piece, start=start, end=end, arrangement=arrangement)
