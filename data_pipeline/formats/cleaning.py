"""The rules by which every format of notes drops some. docs/formats.md lists them."""

from collections import Counter

import numpy as np

from data_pipeline import limits
from data_pipeline.music.pieces import NUM_PITCHES, Mask, Piece, take

FEWEST_NOTES_IN_PART = 2


def every_note(piece: Piece) -> tuple[Piece, Counter[str]]:
    """Returns all the notes that can sound, sorted by start, pitch and track, and counts of the others by cause."""
    piece, dropped = _playable(piece)
    return _within_limits(piece), dropped


def clean(piece: Piece, keep_tiny_parts: bool = False) -> tuple[Piece, Counter[str]]:
    """Returns what `every_note` does, after the paper's cleaning. That is for training and scoring alone."""
    piece, dropped = _playable(piece)
    piece = _without(piece, overlapping(piece), "overlap", dropped)
    if not keep_tiny_parts:
        _, part, sizes = np.unique(piece.track, return_inverse=True, return_counts=True)
        piece = _without(piece, sizes[part] < FEWEST_NOTES_IN_PART, "tiny_part", dropped)
    return _within_limits(piece), dropped


def overlapping(piece: Piece) -> Mask:
    """Returns a mask of the notes that start while an earlier note of their part and pitch still sounds.

    Only earlier notes outside the mask count.
    """
    order = np.lexsort((piece.start, piece.pitch, piece.track))
    key, start, end = (piece.track * NUM_PITCHES + piece.pitch)[order], piece.start[order], piece.end[order]
    result = np.zeros(len(piece), bool)
    # Only a key on which neighbours collide needs the note-by-note walk.
    suspect = np.isin(key, key[1:][(key[1:] == key[:-1]) & (start[1:] < end[:-1])])
    busy_until: dict[int, int] = {}
    for note, its_key, begins, ends in np.stack([order, key, start, end], 1)[suspect].tolist():
        if begins < busy_until.get(its_key, begins):
            result[note] = True
        else:
            busy_until[its_key] = ends
    return result


def _playable(piece: Piece) -> tuple[Piece, Counter[str]]:
    limits.NOTES.check(len(piece))
    dropped: Counter[str] = Counter()
    piece = take(piece, np.lexsort((piece.track, piece.pitch, piece.start)))
    piece = _without(piece, (piece.pitch < 0) | (piece.pitch >= NUM_PITCHES), "invalid_pitch", dropped)
    return _without(piece, piece.end <= piece.start, "zero_length", dropped), dropped


def _without(piece: Piece, unwanted: Mask, cause: str, dropped: Counter[str]) -> Piece:
    """Returns the piece without some notes, and counts them in `dropped`."""
    if not unwanted.any():
        return piece
    dropped[cause] = int(unwanted.sum())
    return take(piece, ~unwanted)


def _within_limits(piece: Piece) -> Piece:
    limits.TICKS.check(int(piece.end.max(initial=0)))
    limits.TRACKS.check(len(np.unique(piece.track)))
    limits.CHORD.check(int(np.unique(piece.start, return_counts=True)[1].max(initial=0)))
    return piece
