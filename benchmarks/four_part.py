"""Counts of four-part writing, where tracks 0 to 3 are soprano, alto, tenor and bass. A beat is a quarter."""

import itertools
from collections.abc import Sequence

import numpy as np

from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Piece
from data_pipeline.music.sonorities import FITS_A_CHORD

_SILENT = -1


def voices_at(piece: Piece, ticks: Ints) -> Ints:
    """[ticks, 4]: each voice's pitch."""
    grid = np.full((len(ticks), 4), _SILENT)
    for track, pitch, start, end in zip(piece.track, piece.pitch, piece.start, piece.end, strict=True):
        grid[(ticks >= start) & (ticks < end), track] = pitch
    return grid


def parallels(piece: Piece) -> int:
    """Two voices that move the same way, not by octaves, from a fifth to a fifth or from an octave to an octave."""
    grid, count = voices_at(piece, np.unique(piece.start)), 0
    for pair in itertools.combinations(range(4), 2):
        both = grid[:, pair]
        apart, moves = np.abs(both[:, 0] - both[:, 1]) % 12, np.diff(both, axis=0)
        perfect = (both != _SILENT).all(1) & np.isin(apart, (0, 7))
        stays = perfect[:-1] & perfect[1:] & (apart[:-1] == apart[1:])
        count += int((stays & (moves.prod(1) > 0) & (moves[:, 0] % 12 != 0)).sum())
    return count


def closes(piece: Piece) -> bool:
    """Whether it ends on a major or minor triad in root position, with the soprano's last note as its root."""
    soprano, *_, bass = last = voices_at(piece, piece.end.max(keepdims=True) - 1)[0]
    degrees = set(((last[last != _SILENT] - soprano) % 12).tolist())
    return (
        _SILENT not in (soprano, bass) and (bass - soprano) % 12 == 0 and (degrees <= {0, 4, 7} or degrees <= {0, 3, 7})
    )


def four_part_counts(pieces: Sequence[Piece]) -> dict[str, float]:
    """Faults and habits for 100 beats, and the percentage of pieces that close."""
    beats = np.concatenate([voices_at(p, np.arange(p.start.min(), p.end.max(), TICKS_PER_QUARTER)) for p in pieces])
    classes = np.bitwise_or.reduce(np.where(beats == _SILENT, 0, 1 << beats % 12), 1)
    full = beats[(beats != _SILENT).all(1)]
    return {
        "parallels": 100 * sum(map(parallels, pieces)) / len(beats),
        "clashes": 100 * np.mean(~FITS_A_CHORD[classes]),
        "crossed": 100 * np.sum((np.diff(full) > 0).any(1)) / len(beats),
        "bass moves": 100 * np.mean(np.diff(beats[:, 3] % 12) != 0),
        "closes": 100 * np.mean(list(map(closes, pieces))),
    }
