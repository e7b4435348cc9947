"""Makes new notes sound as the piece is played: with each part's gaps and accents. Times are ticks."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from data_pipeline.music.pieces import DEFAULT_VELOCITY, TICKS_PER_QUARTER, Ints, Piece, take
from data_pipeline.music.timing import bar_starts

_SOFTEST, _LOUDEST = 1, 127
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
        played = (piece.end - piece.start)[piece.track == track]
        written = (quantised.end - quantised.start)[piece.track == track]
        share_sounding = np.median(played / written)
        if share_sounding < _DETACHED:
            own = new.track == track
            # A long note gives way no sooner than the usual one does.
            gap = np.minimum(length[own] * (1 - share_sounding), np.median(written - played))
            length[own] -= gap.astype(np.int64)
    return dataclasses.replace(new, end=new.start + np.maximum(length, 1))


def velocities_for(piece: Piece, quantised: Piece, new: Piece, accent_percents: Mapping[int, Ints]) -> Ints:
    """Returns each new note's velocity, going by its own part, or for a new part by the whole piece.

    `new` has quantised times. `accent_percents` scale the notes of some of its tracks.
    """
    velocity = np.full(len(new), DEFAULT_VELOCITY)
    if not len(piece):
        return velocity
    old = dataclasses.replace(quantised, velocity=piece.velocity)
    barlines = bar_starts(old.arrangement, new.end.max(initial=old.end.max()))
    for track in np.unique(new.track).tolist():
        own = new.track == track
        if track in old.track:
            loudness = _loudness_at(new.start[own], take(old, old.track == track), barlines)
        else:
            loudness = _ACCOMPANYING * _loudness_at(new.start[own], old, barlines)
        usual = np.rint(loudness).clip(_SOFTEST, _LOUDEST)
        velocity[own] = (usual * accent_percents.get(track, 100) // 100).clip(_SOFTEST, _LOUDEST)
    return velocity


def _loudness_at(ticks: Ints, notes: Piece, barlines: Ints) -> np.ndarray:
    """Returns how loud some notes are around each tick, plus the accent that they give its place in the bar."""

    def sixteenths_into_bar(times: Ints) -> Ints:
        barline = barlines[np.searchsorted(barlines, times, "right") - 1]
        return (times - barline + _SIXTEENTH // 2) // _SIXTEENTH

    onsets, onset_of_note = np.unique(notes.start, return_inverse=True)
    loudness = np.bincount(onset_of_note, notes.velocity) / np.bincount(onset_of_note)
    level = _smoothed(loudness)
    places, new_places = sixteenths_into_bar(onsets), sixteenths_into_bar(ticks)
    size = new_places.max() + 1
    accents = np.bincount(places, loudness - level, size) / (np.bincount(places, minlength=size) + _EXAMPLES)
    level_after_the_end = np.median(loudness[-_ONSETS_A_LEVEL:])
    return np.interp(ticks, onsets, level, right=level_after_the_end) + accents[new_places]


def _smoothed(values: np.ndarray) -> np.ndarray:
    totals, index = np.append(0, np.cumsum(values)), np.arange(len(values))
    low = np.maximum(index - _ONSETS_A_LEVEL // 2, 0)
    high = np.minimum(index + _ONSETS_A_LEVEL // 2, len(values))
    return (totals[high] - totals[low]) / (high - low)


def without_collisions(piece: Piece, new: Piece) -> Piece:
    """Returns the new notes, cut back where they overlap one of the piece's on the same track and pitch.

    That happens because loosely played notes reach past their quantised times.
    """
    if not len(new):
        return new
    start, end = new.start.copy(), new.end.copy()
    near = (piece.end > start.min()) & (piece.start < end.max()) & np.isin(piece.track, new.track)
    for track, pitch, begins, ends in np.stack([piece.track, piece.pitch, piece.start, piece.end], 1)[near]:
        collides = (new.track == track) & (new.pitch == pitch) & (start < ends) & (end > begins)
        end[collides & (start < begins)] = begins
        start[collides & (start >= begins)] = ends
    return take(dataclasses.replace(new, start=start, end=end), start < end)
