"""Finds where the repeats and jumps of a user's score play the same bars again. Times are ticks."""

from typing import NamedTuple

import numpy as np

from data_pipeline.formats.source_score import own_score
from data_pipeline.music.pieces import Piece
from data_pipeline.requests.chord_charts import beats_of, progression_of


class Return(NamedTuple):
    """The music from `first` on is played from `again` on too, for so many `ticks`."""

    first: int
    again: int
    ticks: int


def score_returns(piece: Piece) -> list[Return]:
    """Returns each run of written bars that is played again, if the piece still has the same notes and chords there."""
    if not (score := own_score(piece)):
        return []
    first_played: dict[int, int] = {}
    runs: list[Return] = []
    for bar in score.played:
        first, length = first_played.setdefault(bar.written, bar.start), score.bars[bar.written].length
        if runs and (runs[-1].first + runs[-1].ticks, runs[-1].again + runs[-1].ticks) == (first, bar.start):
            runs[-1] = runs[-1]._replace(ticks=runs[-1].ticks + length)
        elif first < bar.start:
            runs.append(Return(first, bar.start, length))
    return [run for run in runs if _has_same_notes(piece, run) and _has_same_chords(piece, run)]


def _has_same_notes(piece: Piece, run: Return) -> bool:
    def notes(begin: int) -> list[list[int]]:
        inside = (piece.start >= begin) & (piece.start < begin + run.ticks)
        return sorted(np.stack([piece.track, piece.pitch, piece.start - begin], 1)[inside].tolist())

    return notes(run.first) == notes(run.again)


def _has_same_chords(piece: Piece, run: Return) -> bool:
    """Compares them on each beat from the first barline, since an upbeat lies under the chord before it."""
    chords, beats = progression_of(piece.arrangement.chord_symbols), beats_of(piece, run.first + run.ticks)
    beats = beats[beats >= run.first + piece.arrangement.upbeat]
    return np.array_equal(chords.tones_at(beats), chords.tones_at(beats + run.again - run.first))
