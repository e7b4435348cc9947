"""Carries a source's own bass and drums through the bars that were added to it: an intro, and a last chord."""

import dataclasses
from collections.abc import Callable

import numpy as np

from data_pipeline.music.pieces import Piece, joined, take, with_hits
from data_pipeline.music.song_bars import LEEWAY
from data_pipeline.requests.chord_charts import bars_of
from data_pipeline.requests.groove_record import BASS, DRUMS

# Returns a piece with one of the groove's players added in some `add_bars`, such as "1:4".
AddPlayer = Callable[[Piece, str, str], Piece]


def with_bass_in(piece: Piece, span: tuple[int, int], track: int, add: AddPlayer) -> Piece:
    """Returns the piece with the groove's bass line on a track, until its own notes come in. The new ones are last."""
    start, end = span
    played = add(piece, BASS, _numbers_of(piece, span))
    comes_in = piece.start[(piece.track == track) & (piece.start >= start)].min(initial=end)
    line = take(played, (played.track > piece.track.max()) & (played.start < comes_in))
    return joined(piece, dataclasses.replace(line, track=np.full(len(line), track), end=np.minimum(line.end, comes_in)))


def with_drums_in(piece: Piece, span: tuple[int, int], add: AddPlayer) -> Piece:
    """Returns the piece with the groove's drums in a span, but for a bar in which its own play an upbeat."""
    start, end = span
    first_bar = next(bar for bar in bars_of(piece, end) if bar.start >= start)
    if any(start - LEEWAY <= hit.tick < first_bar.end - LEEWAY for hit in piece.hits):
        return piece
    return with_hits(piece, add(piece, DRUMS, _numbers_of(piece, span)).hits)


def _numbers_of(piece: Piece, span: tuple[int, int]) -> str:
    start, end = span
    numbers = [bar.number for bar in bars_of(piece, end) if bar.start >= start]
    return f"{numbers[0]}:{numbers[-1]}"
