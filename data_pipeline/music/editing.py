"""Changing the notes of a piece, and telling what has changed."""

import dataclasses

import numpy as np

from data_pipeline.music.markings import is_a_score
from data_pipeline.music.pieces import Ints, Mask, Piece, note_keys, take
from data_pipeline.music.spelling import with_spellings


def new_notes(piece: Piece, before: Piece) -> Mask:
    """Returns a mask of the notes that the earlier version does not have, or has with another length."""
    old = set(zip(note_keys(before), before.end.tolist(), strict=True))
    return np.array([note not in old for note in zip(note_keys(piece), piece.end.tolist(), strict=True)], bool)


def in_time_order(piece: Piece) -> Piece:
    """Returns the piece with its notes sorted by start, then by track, and then by pitch."""
    return take(piece, np.lexsort((piece.pitch, piece.track, piece.start)))


def split_at(piece: Piece, note: Ints, tick: Ints) -> tuple[Piece, Ints]:
    """Returns the piece with each `note` struck again at its `tick`, and the old index of each of the new notes."""
    note, start = np.append(np.arange(len(piece)), note), np.append(piece.start, tick)
    order = np.lexsort((start, note))
    note, start = note[order], start[order]
    end = np.where(np.diff(note, append=-1) == 0, np.roll(start, -1), piece.end[note])
    return dataclasses.replace(take(piece, note), start=start, end=end), note


def held_across(piece: Piece, ticks: Ints) -> tuple[Ints, Ints]:
    """Returns each note and sorted tick where the note starts before the tick and ends after it."""
    first, stop = np.searchsorted(ticks, piece.start, "right"), np.searchsorted(ticks, piece.end)
    note = np.repeat(np.arange(len(piece)), np.maximum(stop - first, 0))
    return note, ticks[first[note] + np.arange(len(note)) - np.searchsorted(note, note)]


def repitched(piece: Piece, pitch: Ints, kept: Mask | None = None) -> Piece:
    """Returns the piece with new pitches. Unlike `Piece.with_pitches`, it keeps the key and the chord symbols."""
    old, new = piece.arrangement, piece.with_pitches(pitch, kept)
    arrangement = dataclasses.replace(
        new.arrangement, key_signatures=old.key_signatures, chord_symbols=old.chord_symbols
    )
    return dataclasses.replace(new, arrangement=arrangement)


def still_a_score(piece: Piece, source: Piece) -> Piece:
    """Returns the piece, with every note spelt anew if it has lost all of its source's spellings.

    Spellings mark a piece as a score, whose key and opening rests are then taken as written.
    """
    has_lost_all = is_a_score(source.arrangement.spellings) and not is_a_score(piece.arrangement.spellings)
    return with_spellings(piece) if has_lost_all else piece
