"""Where a piece stands still under a fermata, so that added parts do too. Times are ticks."""

from collections.abc import Sequence

import numpy as np

from data_pipeline.encoding.events import QUANTUM
from data_pipeline.encoding.parts.notes import to_quanta
from data_pipeline.music.editing import held_across, split_at
from data_pipeline.music.pieces import Piece


def pauses_of(piece: Piece, quantised: Piece) -> tuple[tuple[int, int], ...]:
    """Returns the quantised start and end of each chord that has a fermata, in order. No two overlap."""
    found = set()
    for (tick,) in piece.arrangement.fermatas:
        if (sounds := (piece.start <= tick) & (tick < piece.end)).any():
            # Under one long note, only the last of several chords is held.
            changes = [symbol.tick for symbol in piece.arrangement.chord_symbols if symbol.tick <= tick]
            found.add((max([int(quantised.start[sounds].max()), *changes]), int(quantised.end[sounds].min())))
    pauses: list[tuple[int, int]] = []
    # New notes start and end on whole quanta.
    for start, end in (QUANTUM * to_quanta(np.array(sorted(found), np.int64))).tolist():
        if pauses and start < pauses[-1][1]:
            pauses[-1] = pauses[-1][0], max(pauses[-1][1], end)
        elif start < end:
            pauses.append((start, end))
    return tuple(pauses)


def struck_after(new: Piece, tracks: Sequence[int], pauses: Sequence[tuple[int, int]]) -> Piece:
    """Returns the new notes, with those of these tracks that are held past the end of a pause struck again there."""
    note, tick = held_across(new, np.unique([end for _, end in pauses]).astype(np.int64))
    breathes = np.isin(new.track[note], tracks)
    return split_at(new, note[breathes], tick[breathes])[0]
