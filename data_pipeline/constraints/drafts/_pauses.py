"""Where a piece stands still under a fermata, so that added parts do too. Times are ticks."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from data_pipeline.constraints.drafts._repeated_notes import split_at
from data_pipeline.formats._source_score import own_score
from data_pipeline.formats.cleaning import take
from data_pipeline.formats.midi._score_signs import fermatas_of
from data_pipeline.music.pieces import Piece


def pauses_of(piece: Piece, quantised: Piece) -> tuple[tuple[int, int], ...]:
    """Returns the quantised start and end of each chord that has a fermata, in order."""
    found = set()
    for tick in {*fermatas_of(piece.arrangement), *_fermatas_of_score(piece)}:
        if (sounds := (piece.start <= tick) & (tick < piece.end)).any():
            # Under one long note, only the last of several chords is held.
            changes = [symbol.tick for symbol in piece.arrangement.chord_symbols if symbol.tick <= tick]
            found.add((max([int(quantised.start[sounds].max()), *changes]), int(quantised.end[sounds].min())))
    return tuple(sorted((start, end) for start, end in found if start < end))


def held_through(piece: Piece, tracks: Sequence[int], pauses: Sequence[tuple[int, int]]) -> Piece:
    """Returns the piece with these tracks' notes at the start of each pause held to its end, and no further."""
    for start, end in pauses:
        goes_on = np.flatnonzero(np.isin(piece.track, tracks) & (piece.start < end) & (end < piece.end))
        piece, _ = split_at(piece, goes_on, np.full(len(goes_on), end))
        is_held = np.isin(piece.track, tracks) & (piece.start <= start) & (start < piece.end)
        moves = np.isin(piece.track, piece.track[is_held]) & (start < piece.start) & (piece.start < end)
        piece = take(dataclasses.replace(piece, end=np.where(is_held, end, piece.end)), ~moves)
    return piece


def _fermatas_of_score(piece: Piece) -> Iterator[int]:
    """Yields a tick at the very end of each note with a fermata in the piece's own score."""
    if not (score := own_score(piece)):
        return
    for bar in score.played:
        measures = (part[bar.written] for part in score.measures if bar.written < len(part))
        for item in (item for measure in measures for item in measure.timed()):
            if item.length and item.has("notations/fermata") and not item.has("rest"):
                yield bar.start + round(item.end) - 1
