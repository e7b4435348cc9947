"""A piece as a plain score prints it, with each strain that returns at once standing only once."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from data_pipeline.music.pieces import Piece, take
from data_pipeline.music.repeats import exact_repeats


class Folded(NamedTuple):
    """`forward` and `backward` are the ticks of `piece` at which those repeat signs stand."""

    piece: Piece
    forward: tuple[int, ...] = ()
    backward: tuple[int, ...] = ()


def fold_repeats(piece: Piece) -> Folded:
    """Returns the piece without the second time of its `exact_repeats`, whose markings join those of the first."""
    if not (repeats := exact_repeats(piece)):
        return Folded(piece)
    cut_starts, cut_ends = [each.again for each in repeats], [each.end for each in repeats]
    skipped = np.cumsum([0, *(each.length for each in repeats)])

    def cut_before(ticks: Any) -> Any:
        return skipped[np.searchsorted(cut_starts, ticks, "right")]

    def moved(rows: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(dict.fromkeys(row._replace(tick=int(row.tick - cut_before(row.tick))) for row in rows))

    old = piece.arrangement
    is_cut = np.searchsorted(cut_starts, piece.start, "right") != np.searchsorted(cut_ends, piece.start, "right")
    once = take(piece, ~is_cut)
    arrangement = dataclasses.replace(
        old,
        chord_symbols=moved(old.chord_symbols),
        markers=moved(old.markers),
        events=moved(old.events),
        fermatas=moved(old.fermatas),
        repeats=(),
        hits=moved(tuple(hit for hit in old.hits if not any(each.again <= hit.tick < each.end for each in repeats))),
    )
    start, end = once.start - cut_before(once.start), once.end - cut_before(once.start)
    forward = [int(each.start - cut_before(each.start)) for each in repeats]
    backward = [tick + each.length for tick, each in zip(forward, repeats, strict=True)]
    return Folded(dataclasses.replace(once, start=start, end=end, arrangement=arrangement), (*forward,), (*backward,))
