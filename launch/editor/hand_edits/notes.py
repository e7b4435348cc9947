"""Adding, changing and removing notes. Times are ticks, and no other note is moved or quantised."""

import dataclasses
import itertools
from typing import Any

import numpy as np

from data_pipeline import limits
from data_pipeline.errors import WalderError
from data_pipeline.music.editing import still_a_score
from data_pipeline.music.markings import Spelling, is_a_score
from data_pipeline.music.pieces import (
    DEFAULT_VELOCITY,
    NOTE_FIELDS,
    NUM_PITCHES,
    TICKS_PER_QUARTER,
    Mask,
    Piece,
    note_keys,
    take,
    with_arrangement,
    without_marked_notes,
)
from data_pipeline.music.pitch_names import pitch_name
from data_pipeline.music.spelling import letter_a_semitone_on, with_spellings
from walder_jax.composing.jobs.rewriting import with_full_last_bar

# A played note that comes less than this before a time is meant at that time.
_EARLY = TICKS_PER_QUARTER // 16


def with_note(piece: Piece, track: int, pitch: int, start: int, end: int, overwrites: bool = False) -> Piece:
    """Returns the piece with one more note, as loud as the nearest of its part.

    If it `overwrites`, it is the only note that its part plays meanwhile.
    """
    _require_playable(pitch, start, end)
    own = piece.track == track
    velocity = piece.velocity[own][np.abs(piece.start[own] - start).argmin()] if own.any() else DEFAULT_VELOCITY
    others = piece
    if overwrites:
        # The syllable at its start is sung to the new note.
        others = _silenced(piece, track, start, end, sung_at=start)
        end = int(others.start[(others.track == track) & (others.start > start)].min(initial=end))
    _require_free(_clashes(others, track, pitch, start, end), pitch)
    values = {"track": track, "pitch": pitch, "start": start, "end": end, "velocity": velocity}
    notes: dict[str, Any] = {name: np.append(getattr(others, name), values[name]) for name in NOTE_FIELDS}
    arrangement = dataclasses.replace(others.arrangement, time_signatures=metres_until(piece, end))
    longer = dataclasses.replace(others, **notes, arrangement=arrangement)
    # Spellings make a tune that is entered from nothing a score, whose key and opening rests are taken as written.
    return still_a_score(longer, piece) if len(piece) else with_spellings(longer)


def with_changed_note(piece: Piece, note: int, pitch: int, start: int, end: int) -> Piece:
    """Returns the piece with another pitch and time for the note at this index. Its syllables go with it."""
    _require_playable(pitch, start, end)
    track, old_start, old_pitch = key = note_keys(piece)[note]
    is_it = np.arange(len(piece)) == note
    neighbours = (piece.track == track) & ~is_it
    # A file may come with notes that clash, and those can still be changed.
    clashed_before = _clashes(piece, track, old_pitch, old_start, int(piece.end[note]))
    _require_free(_clashes(piece, track, pitch, start, end) & ~clashed_before & ~is_it, pitch)
    old, has_a_double = piece.arrangement, note_keys(piece).count(key) > 1

    def moved(marks: tuple[Any, ...], stays: bool) -> tuple[Any, ...]:
        """Returns markings with the note's own moved along, if they stay true and still fall within the note."""
        others = [mark for mark in marks if mark[:3] != key or has_a_double]
        own = [mark._replace(start=start, pitch=pitch) for mark in marks if mark[:3] == key and stays]
        within = [mark for mark in own if getattr(mark, "offset", 0) < end - start]
        return tuple(dict.fromkeys([*others, *within]))

    lyrics = old.lyrics
    if start != old_start and old_start not in piece.start[neighbours]:
        sung = {lyric.verse for lyric in lyrics if lyric[:2] == (start, track)}
        taken = [
            each._replace(tick=start) for each in lyrics if each[:2] == (old_start, track) and each.verse not in sung
        ]
        lyrics = tuple(sorted([*(lyric for lyric in lyrics if lyric[:2] != (old_start, track)), *taken]))
    arrangement = dataclasses.replace(
        old,
        time_signatures=metres_until(piece, end),
        lyrics=lyrics,
        spellings=moved(old.spellings, (pitch - old_pitch) % 12 == 0),
        bends=moved(old.bends, pitch == old_pitch),
        expressions=moved(old.expressions, True),
    )
    if abs(pitch - old_pitch) == 1:
        letter = letter_a_semitone_on(piece, note, pitch - old_pitch)
        spelling = Spelling(track, start, pitch, letter if is_a_score(old.spellings) else letter.lower())
        arrangement = dataclasses.replace(arrangement, spellings=(*arrangement.spellings, spelling))
    values = {"pitch": pitch, "start": start, "end": end}
    notes: dict[str, Any] = {name: np.where(is_it, value, getattr(piece, name)) for name, value in values.items()}
    return still_a_score(dataclasses.replace(piece, **notes, arrangement=arrangement), piece)


def without_notes(piece: Piece, notes: Mask) -> Piece:
    """Returns the piece without some notes, their markings, and the syllables that no other note sings."""
    return still_a_score(_removed(piece, notes), piece)


def with_rest(piece: Piece, track: int, start: int, end: int) -> Piece:
    """Returns the piece with a track silent between two times. A note that is held into them is cut short."""
    _require_playable(0, start, end)
    return still_a_score(_silenced(piece, track, start, end), piece)


def _silenced(piece: Piece, track: int, start: int, end: int, sung_at: int | None = None) -> Piece:
    own = piece.track == track
    cut = dataclasses.replace(piece, end=np.where(own & (piece.start < start), piece.end.clip(0, start), piece.end))
    return _removed(cut, own & (piece.start > start - _EARLY) & (piece.start <= max(end - _EARLY, start)), sung_at)


def _removed(piece: Piece, notes: Mask, sung_at: int | None = None) -> Piece:
    # Markings name a note by its key, so those that a double shares stay.
    staying = set(itertools.compress(note_keys(piece), ~notes))
    is_the_last = notes & np.array([key not in staying for key in note_keys(piece)], bool)
    left = dataclasses.replace(take(piece, ~notes), arrangement=without_marked_notes(piece, is_the_last).arrangement)
    before, after = ({(start, track) for track, start, _ in note_keys(each)} for each in (piece, left))
    unsung = {onset for onset in before - after if onset[0] != sung_at}
    lyrics = tuple(lyric for lyric in left.arrangement.lyrics if lyric[:2] not in unsung)
    return with_arrangement(left, lyrics=lyrics)


def metres_until(piece: Piece, end: int) -> tuple[tuple[int, int, int], ...]:
    """Returns the time signatures, with a short last bar made full if the music is to go on past its last note."""
    return (with_full_last_bar(piece) if end > piece.end.max(initial=0) else piece.arrangement).time_signatures


def _require_playable(pitch: int, start: int, end: int) -> None:
    if not 0 <= pitch < NUM_PITCHES:
        raise WalderError(f"Pitches run from {pitch_name(0)} to {pitch_name(NUM_PITCHES - 1)}.")
    if not 0 <= start < end <= limits.TICKS.most:
        raise WalderError("A note needs some length, and cannot start before the piece does.")


def _clashes(piece: Piece, track: int, pitch: int, start: int, end: int) -> Mask:
    """Returns the notes of a track and pitch that would overlap a note by more than legato playing does."""
    overlap = np.minimum(piece.end, end) - np.maximum(piece.start, start)
    shortest = np.minimum(piece.end - piece.start, min(end - start, TICKS_PER_QUARTER))
    return (piece.track == track) & (piece.pitch == pitch) & (2 * overlap >= shortest)


def _require_free(clashes: Mask, pitch: int) -> None:
    if clashes.any():
        raise WalderError(f"That part already holds {pitch_name(pitch)} there. Choose another pitch or time.")
