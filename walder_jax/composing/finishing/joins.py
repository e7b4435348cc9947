"""Judges the joins of copied music, which the sampler's rules never saw."""

import itertools

import numpy as np

from data_pipeline.music.part_writing import Move, are_contrary_parallels, are_parallels
from data_pipeline.music.pieces import Piece, take


def parallels_at(piece: Piece, *ticks: int) -> int:
    """Counts the fifths and octaves in a row, by contrary motion too, that single lines make across these ticks."""
    count = 0
    for tick in ticks:
        ending, starting = take(piece, piece.end == tick), take(piece, piece.start == tick)
        moves = []
        for track in np.unique(starting.track):
            before, after = ending.pitch[ending.track == track], starting.pitch[starting.track == track]
            if len(before) == len(after) == 1:
                moves.append(Move(before[0], after[0]))
        count += sum(are_parallels(*pair) | are_contrary_parallels(*pair) for pair in itertools.combinations(moves, 2))
    return int(count)
