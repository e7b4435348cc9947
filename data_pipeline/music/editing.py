"""Changes that a musician makes by hand."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from data_pipeline.errors import WalderError
from data_pipeline.music.pieces import NUM_PITCHES, Mask, Piece
from data_pipeline.music.pitch_names import pitch_name
from data_pipeline.music.spelling import with_spellings

# A note by its track, start and pitch, which no two notes of a piece share.
NoteKey = tuple[int, int, int]


def note_keys(piece: Piece) -> list[NoteKey]:
    """The key of each note."""
    return list(zip(piece.track.tolist(), piece.start.tolist(), piece.pitch.tolist(), strict=True))


def notes_among(piece: Piece, keys: Iterable[Iterable[int]]) -> Mask:
    """Which notes have one of these keys."""
    wanted = set(map(tuple, keys))
    return np.array([key in wanted for key in note_keys(piece)], bool)


def new_notes(piece: Piece, before: Piece) -> Mask:
    """The notes that an earlier version of the piece does not have, or has with another length."""
    old = set(zip(note_keys(before), before.end.tolist(), strict=True))
    return np.array([note not in old for note in zip(note_keys(piece), piece.end.tolist(), strict=True)], bool)


def with_pitch(piece: Piece, note: int, pitch: int) -> Piece:
    """The piece with another pitch for one note. Its key and its chord symbols stay."""
    if not 0 <= pitch < NUM_PITCHES:
        raise WalderError(f"Pitches run from {pitch_name(0)} to {pitch_name(NUM_PITCHES - 1)}.")
    others = (np.arange(len(piece)) != note) & (piece.track == piece.track[note]) & (piece.pitch == pitch)
    if (others & (piece.start < piece.end[note]) & (piece.end > piece.start[note])).any():
        raise WalderError(f"That part already holds {pitch_name(pitch)} there. Choose another pitch.")
    old, edited = piece.arrangement, piece.with_pitches(np.where(np.arange(len(piece)) == note, pitch, piece.pitch))
    kept = dataclasses.replace(edited.arrangement, key_signatures=old.key_signatures, chord_symbols=old.chord_symbols)
    edited = dataclasses.replace(edited, arrangement=kept)
    # Spellings mark a piece as a score, so it must not lose its last one.
    return with_spellings(edited) if old.spellings and not kept.spellings else edited
