"""Giving a cleaned piece the track numbers that a user knows. Cleaning drops parts, and numbers the rest afresh."""

import dataclasses
from collections import defaultdict

import numpy as np

from data_pipeline.music.pieces import Music, Piece, note_keys


def numbered_like(cleaned: Music, whole: Music | None) -> Music:
    """Returns a piece with each track numbered as in `whole`, the reading of its file that has every note."""
    if not (isinstance(cleaned, Piece) and isinstance(whole, Piece)):
        return cleaned
    candidates = _notes_by_track(whole)
    numbers: dict[int, int] = {}
    for track, notes in _notes_by_track(cleaned).items():
        part = cleaned.arrangement.parts[track : track + 1]
        # Parts in unison have the same notes, and are told apart by their order and their place in the file.
        fits = {
            number: (len(notes & others), number not in numbers.values(), part == whole.arrangement.parts[number:][:1])
            for number, others in candidates.items()
        }
        numbers[track] = max(fits, key=fits.__getitem__)
    track_of_note = np.array([numbers[track] for track in cleaned.track.tolist()], np.int64)
    return dataclasses.replace(cleaned, track=track_of_note, arrangement=whole.arrangement)


def _notes_by_track(piece: Piece) -> dict[int, set[tuple[int, int]]]:
    notes = defaultdict(set)
    for track, start, pitch in sorted(note_keys(piece)):
        notes[track].add((start, pitch))
    return notes
