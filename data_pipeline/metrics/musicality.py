"""Plain statistics that tell music from noise and loops."""

from collections.abc import Sequence

import numpy as np

from data_pipeline.music.pieces import Ints, Piece
from data_pipeline.music.scales import SCALES

RUN = 8
_KEY_SPAN = 64


def pitches_in_order(piece: Piece) -> Ints:
    """Returns the pitches by start, and within a chord upward."""
    return piece.pitch[np.lexsort((piece.pitch, piece.start))]


def describe_music(pieces: Sequence[Piece]) -> dict[str, float]:
    """Returns the means of `describe_piece` over the pieces that have more than `RUN` notes."""
    rows = [describe_piece(piece) for piece in pieces if len(piece) > RUN]
    return {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}


def describe_piece(piece: Piece) -> dict[str, float]:
    """Returns the statistics of a piece that has more than `RUN` notes.

    `distinct runs` is the share of its runs of `RUN` pitches that are new, and `in key` that of its notes in the best
    major scale of each 64. `drift` is the change of mean pitch from the first quarter of the notes to the last. `leap`
    is the mean interval between the top notes of its onsets, and `steps` the share of those within a tone.
    """
    pitches = pitches_in_order(piece)
    runs = np.lib.stride_tricks.sliding_window_view(pitches, RUN)
    top = pitches[np.diff(np.sort(piece.start), append=-1) != 0]
    leaps = np.abs(np.diff(top, prepend=top[0]))
    spans = np.array_split(pitches, -(-len(pitches) // _KEY_SPAN))
    in_key = sum(max(np.isin((span - tonic) % 12, SCALES["major"]).sum() for tonic in range(12)) for span in spans)
    quarters = np.array_split(pitches, 4)
    return {
        "distinct runs": len(np.unique(runs, axis=0)) / len(runs),
        "lowest": pitches.min(),
        "highest": pitches.max(),
        "drift": abs(quarters[-1].mean() - quarters[0].mean()),
        "leap": leaps.mean(),
        "steps": np.mean(leaps <= 2),
        "in key": in_key / len(pitches),
    }
