"""Ties repeated notes as the model's chorales do, and strikes held ones again. Times are ticks."""

import numpy as np

from data_pipeline.music.editing import held_across, split_at
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Mask, Piece, take
from data_pipeline.requests.chord_charts import beats_of

# After a rest of this length, a pitch is sung anew.
_BREATH = TICKS_PER_QUARTER // 2


def with_repeats_tied(quantised: Piece) -> tuple[Piece, Mask]:
    """Returns the piece with repeated pitches tied, and a mask of the notes that the longer ones now cover."""
    order = np.lexsort((quantised.start, quantised.pitch, quantised.track))
    notes = take(quantised, order)
    is_same_pitch = (np.diff(notes.track) == 0) & (np.diff(notes.pitch) == 0)
    is_repeat = np.append(False, is_same_pitch & (notes.start[1:] - notes.end[:-1] < _BREATH))
    for track in np.unique(notes.track):
        # A quick note of another pitch in between breaks the tie.
        onsets = np.unique(notes.start[notes.track == track])
        repeats = np.flatnonzero(is_repeat & (notes.track == track))
        is_repeat[repeats] = np.searchsorted(onsets, notes.end[repeats - 1]) >= np.searchsorted(
            onsets, notes.start[repeats]
        )
    ends_a_tie = ~np.roll(is_repeat, -1)
    notes.end[~is_repeat] = notes.end[ends_a_tie]
    old_order = np.argsort(order)
    return take(notes, old_order), is_repeat[old_order]


def with_repeated_notes(piece: Piece, voices: Mask, melody: Piece) -> Piece:
    """Returns the piece with the notes of `voices` struck again on each beat where the melody has a new note.

    A suspension stays tied. That is a note that falls a step before the next beat.
    """
    beats = beats_of(melody, int(melody.end.max()))
    note, tick = held_across(piece, np.intersect1d(melody.start, beats))
    next_beat = np.append(beats, melody.end.max())[np.searchsorted(beats, tick, "right")]
    is_struck = voices[note] & ~(_falls_a_step(piece)[note] & (piece.end[note] < next_beat))
    return split_at(piece, note[is_struck], tick[is_struck])[0]


def _falls_a_step(voices: Piece) -> Mask:
    order = np.lexsort((voices.start, voices.track))
    falls = np.isin(np.diff(voices.pitch[order]), (-1, -2)) & (np.diff(voices.track[order]) == 0)
    return np.append(falls, False)[np.argsort(order)]
