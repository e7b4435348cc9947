"""Adding, changing and removing drum hits. The page knows them as the notes of `DRUM_TRACK`, after the pitched ones."""

import dataclasses
from collections.abc import Sequence

from data_pipeline.errors import WalderError
from data_pipeline.music.pieces import (
    DEFAULT_VELOCITY,
    NUM_PITCHES,
    TICKS_PER_QUARTER,
    VELOCITIES,
    Hit,
    Piece,
    note_keys,
    with_hits,
)
from data_pipeline.render.pages.played_notes import DRUM_TRACK
from launch.editor.hand_edits.notes import metres_until

# Strokes on one drum that are closer than this are meant as one.
_TOGETHER = TICKS_PER_QUARTER // 10


def note_and_hit_keys(piece: Piece) -> list[tuple[int, int, int]]:
    """Returns the track, start and pitch of each note and then of each hit, in the page's order."""
    return [*note_keys(piece), *((DRUM_TRACK, hit.tick, hit.key) for hit in piece.hits)]


def with_hit(piece: Piece, key: int, tick: int, overwrites: bool = False) -> Piece:
    """Returns the piece with one more hit, as hard as the nearest on its drum. It `overwrites` only that drum."""
    own = [hit for hit in piece.hits if hit.key == key]
    velocity = min(own, key=lambda hit: abs(hit.tick - tick)).velocity if own else DEFAULT_VELOCITY
    new = Hit(tick, key, velocity)
    if not overwrites:
        _require_free(piece.hits, new)
    return _with(piece, [hit for hit in piece.hits if not _are_one(hit, new)], new)


def with_moved_hit(piece: Piece, index: int, key: int, tick: int) -> Piece:
    """Returns the piece with the hit at this index on another drum, or at another time."""
    old, others = piece.hits[index], _others(piece, index)
    # On another drum it joins the MIDI track that has that drum.
    new = old._replace(tick=tick) if key == old.key else Hit(tick, key, old.velocity, old.length)
    # A file may come with doubled hits, and those can still be moved.
    _require_free([hit for hit in others if not _are_one(hit, old)], new)
    return _with(piece, others, new)


def with_velocity(piece: Piece, index: int, velocity: int) -> Piece:
    """Returns the piece with the hit at this index struck harder or more softly."""
    if velocity not in VELOCITIES:
        raise WalderError(f"The velocity cannot be {velocity}. Give {VELOCITIES[0]} to {VELOCITIES[-1]}.")
    return with_hits(piece, [*_others(piece, index), piece.hits[index]._replace(velocity=velocity)])


def without_hit(piece: Piece, index: int) -> Piece:
    """Returns the piece without the hit at this index."""
    return with_hits(piece, _others(piece, index))


def _others(piece: Piece, index: int) -> tuple[Hit, ...]:
    return piece.hits[:index] + piece.hits[index + 1 :]


def _with(piece: Piece, others: Sequence[Hit], new: Hit) -> Piece:
    if not 0 <= new.key < NUM_PITCHES or new.tick < 0:
        raise WalderError(f"A hit needs a drum from 0 to {NUM_PITCHES - 1}, and cannot come before the piece starts.")
    arrangement = dataclasses.replace(piece.arrangement, time_signatures=metres_until(piece, new.tick + 1))
    return with_hits(dataclasses.replace(piece, arrangement=arrangement), [*others, new])


def _are_one(hit: Hit, other: Hit) -> bool:
    return hit.key == other.key and abs(hit.tick - other.tick) < _TOGETHER


def _require_free(hits: Sequence[Hit], new: Hit) -> None:
    if any(_are_one(hit, new) for hit in hits):
        raise WalderError("That drum is already struck there. Choose another drum or time.")
