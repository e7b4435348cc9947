"""Which bars and tracks of a piece a request means, and which pitches a track's new notes may take."""

import itertools
from typing import NamedTuple

import numpy as np

from data_pipeline.music.pieces import NUM_PITCHES, TICKS_PER_QUARTER, Ints, Mask, Piece, note_keys
from data_pipeline.requests.chord_charts import bars_of
from data_pipeline.requests.feasibility import ConstraintError
from data_pipeline.requests.opening import primer_end
from data_pipeline.requests.wishes import Wishes

# A part that has used fewer pitches may take the nearest others.
_FEWEST_PITCHES = 5
_NEARLY = TICKS_PER_QUARTER // 8
# A passage is a repeat if this share of its notes, and this many, stand in an earlier one.
_REPEATED, _FEWEST_REPEATED = 0.6, 6


class NoteSelection(NamedTuple):
    """A mask of the notes of `tracks` that start within `span`, in quantised ticks."""

    tracks: Ints
    span: tuple[int, int]
    notes: Mask


def select_notes(quantised: Piece, wishes: Wishes) -> NoteSelection:
    """Returns the `redo_bars` of the `redo_tracks`, by default all, without the kept tracks and the kept opening."""
    require_tracks(quantised, wishes)
    present = np.unique(quantised.track)
    tracks = np.setdiff1d(wishes.redo_tracks if len(wishes.redo_tracks) else present, wishes.keep_tracks)
    begin, end = span_of_bars(quantised, *wishes.bar_range()) if wishes.redo_bars else (0, int(quantised.end.max()))
    notes = np.isin(quantised.track, tracks) & (quantised.start >= begin) & (quantised.start < end)
    if wishes.prime_beats:
        notes &= quantised.start >= primer_end(quantised, wishes.prime_beats)
        if begin < primer_end(quantised, wishes.prime_beats):
            begin = int(quantised.start[notes].min(initial=end))
    return NoteSelection(tracks, (max(begin, int(quantised.start.min())), end), notes)


def span_of_bars(quantised: Piece, first: int, last: int) -> tuple[int, int]:
    """Returns the ticks from the start of bar `first` to the end of bar `last`, or of the piece if that is sooner."""
    end = int(quantised.end.max())
    bars = bars_of(quantised, end)
    if first < bars[0].number or last > bars[-1].number:
        raise ConstraintError(
            f"{quantised.name} has bars {bars[0].number} to {bars[-1].number}, and no bar "
            f"{first if first < bars[0].number else last}. To go on past the end, use `extend_bars`."
        )
    chosen = [bar for bar in bars if first <= bar.number <= last]
    return chosen[0].start, min(chosen[-1].end, end)


def recall_cutoff(quantised: Piece, notes: Mask, begin: int) -> int:
    """Returns `Draft.recalled_from` for rewriting these notes: `begin` if they repeat earlier ones, and else 0.

    A model that could recall the earlier passage would only copy it again.
    """
    keys = note_keys(quantised)
    old, others = list(itertools.compress(keys, notes)), set(itertools.compress(keys, ~notes))
    lags = [begin - bar.start for bar in bars_of(quantised, begin) if bar.start < begin]
    repeated = (sum((track, start - lag, pitch) in others for track, start, pitch in old) for lag in lags)
    return begin if any(count >= max(_REPEATED * len(old), _FEWEST_REPEATED) for count in repeated) else 0


def require_tracks(piece: Piece, wishes: Wishes) -> None:
    """Raises ConstraintError if the wishes name a track that has no notes."""
    present = np.unique(piece.track).tolist()
    if missing := sorted({*wishes.redo_tracks, *wishes.keep_tracks, *wishes.from_tracks} - set(present)):
        raise ConstraintError(f"{piece.name} has no track {missing[0]}. Its tracks are {', '.join(map(str, present))}.")


def own_pitches(piece: Piece, track: int, wished: Mask) -> Mask:
    """Returns the wished pitches in a track's own range, and the nearest others if its chords need more."""
    own = piece.track == track
    start, end = np.sort(piece.start[own]), np.sort(piece.end[own])
    # Notes that nearly touch may be one chord to the model.
    most_at_once = (np.arange(1, len(start) + 1) - np.searchsorted(end + _NEARLY, start, "right")).max()
    return nearest_pitches(wished, piece.pitch[own].min(), piece.pitch[own].max(), most_at_once + 2)


def nearest_pitches(wished: Mask, low: int, high: int, needed: int = 1) -> Mask:
    """Returns the wished pitches from `low` to `high`, and if those are too few, the nearest others."""
    outside = np.maximum(np.maximum(low - np.arange(NUM_PITCHES), np.arange(NUM_PITCHES) - high), 0)
    return wished & (outside <= np.sort(outside[wished])[: max(needed, _FEWEST_PITCHES)].max(initial=0))
