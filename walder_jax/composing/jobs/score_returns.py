"""Finds where the repeats and jumps of a user's score still play the same music again. Times are ticks."""

import numpy as np

from data_pipeline.music.markings import Repeat
from data_pipeline.music.pieces import Piece
from data_pipeline.requests.chord_charts import beats_of, progression_of


def score_returns(piece: Piece) -> list[Repeat]:
    """Returns each repeat of a score that has the same onsets, pitches and chords both times.

    Those of a whole new piece must be exact, and `exact_repeats` gives them.
    """
    if not piece.is_from_a_score:
        return []
    reached = (repeat for repeat in piece.arrangement.repeats if repeat.again < piece.end.max(initial=0))
    return [repeat for repeat in reached if _has_same_notes(piece, repeat) and _has_same_chords(piece, repeat)]


def _has_same_notes(piece: Piece, repeat: Repeat) -> bool:
    def notes(begin: int) -> list[list[int]]:
        inside = (piece.start >= begin) & (piece.start < begin + repeat.length)
        return sorted(np.stack([piece.track, piece.pitch, piece.start - begin], 1)[inside].tolist())

    return notes(repeat.start) == notes(repeat.again)


def _has_same_chords(piece: Piece, repeat: Repeat) -> bool:
    """Compares them on each beat from the first barline, since an upbeat lies under the chord before it."""
    chords, beats = progression_of(piece.arrangement.chord_symbols), beats_of(piece, repeat.start + repeat.length)
    beats = beats[beats >= repeat.start + piece.arrangement.upbeat]
    return np.array_equal(chords.tones_at(beats), chords.tones_at(beats + repeat.again - repeat.start))
