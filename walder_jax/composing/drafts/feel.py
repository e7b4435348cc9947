"""Makes new notes sound as the piece is played: with each part's gaps and accents. Times are ticks."""

import dataclasses

import numpy as np

from data_pipeline.music.pieces import DEFAULT_VELOCITY, TICKS_PER_QUARTER, Ints, Piece, take
from data_pipeline.music.timing import bar_starts

# A new part is a little softer than the music that it joins.
_ACCOMPANYING = 0.85
# Loudness is a mean over this many onsets, and an accent needs this many examples to count half.
_ONSETS_A_LEVEL, _EXAMPLES = 8, 1
_SIXTEENTH = TICKS_PER_QUARTER // 4
# A part is played detached if its notes sound for less than this share of their written length.
_DETACHED = 0.97


def with_gaps_of(piece: Piece, quantised: Piece, new: Piece) -> Piece:
    """Returns the new notes, shortened in each part as quantising lengthened that part's notes."""
    length = new.end - new.start
    for track in np.intersect1d(new.track, piece.track):
        played, written = ((each.end - each.start)[piece.track == track] for each in (piece, quantised))
        if np.median(played / written) < _DETACHED:
            own = new.track == track
            # A long note gives way no sooner than the usual one does.
            gap = np.minimum(length[own] * (1 - np.median(played / written)), np.median(written - played))
            length[own] -= gap.astype(np.int64)
    return dataclasses.replace(new, end=new.start + np.maximum(length, 1))


def velocities_for(piece: Piece, quantised: Piece, new: Piece) -> Ints:
    """Returns each new note's velocity: the loudness around it, and the accent of its place in the bar.

    Both are those of its own part, or for a new part those of the whole piece. `new` has quantised times.
    """
    velocity = np.full(len(new), DEFAULT_VELOCITY)
    barlines = bar_starts(quantised.arrangement, max(quantised.end.max(initial=0), new.end.max(initial=0)))

    def place_of(ticks: Ints) -> Ints:
        return (ticks - barlines[np.searchsorted(barlines, ticks, "right") - 1] + _SIXTEENTH // 2) // _SIXTEENTH

    for track in np.unique(new.track) if len(piece) else ():
        is_old, own = track in piece.track, new.track == track
        reference = take(dataclasses.replace(quantised, velocity=piece.velocity), (piece.track == track) | (not is_old))
        onsets, onset = np.unique(reference.start, return_inverse=True)
        loudness = np.bincount(onset, reference.velocity) / np.bincount(onset)
        level, places, new_places = _smoothed(loudness), place_of(onsets), place_of(new.start[own])
        size = new_places.max() + 1
        accents = np.bincount(places, loudness - level, size) / (np.bincount(places, minlength=size) + _EXAMPLES)
        found = np.interp(new.start[own], onsets, level, right=np.median(loudness[-8:])) + accents[new_places]
        velocity[own] = np.rint(found * (1 if is_old else _ACCOMPANYING)).clip(1, 127)
    return velocity


def _smoothed(values: np.ndarray) -> np.ndarray:
    totals, index = np.append(0, np.cumsum(values)), np.arange(len(values))
    low, high = (np.clip(index + step, 0, len(values)) for step in (-_ONSETS_A_LEVEL // 2, _ONSETS_A_LEVEL // 2))
    return (totals[high] - totals[low]) / (high - low)
