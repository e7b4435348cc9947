"""Makes a training piece look like a user's MIDI file, which is seldom as clean as a score. Its notes all stay."""

import dataclasses
from collections.abc import Callable

import numpy as np

from data_pipeline.music.pieces import TICKS_PER_QUARTER, Part, Piece, with_arrangement
from data_pipeline.music.roles import role_of
from data_pipeline.music.styles import style_named
from data_pipeline.music.swing import swung

Random = np.random.Generator


def like_a_users_file(piece: Piece, rng: Random) -> Piece:
    """Returns the piece with each of the changes below at its own chance. With other timing, it has no known style."""
    for change, chance in _OTHER_PARTS.items():
        piece = change(piece, rng) if rng.random() < chance else piece
    for change, chance in _OTHER_TIMING.items():
        piece = dataclasses.replace(change(piece, rng), style="") if rng.random() < chance else piece
    return piece


def _on_one_keyboard(piece: Piece, rng: Random) -> Piece:
    """A piano's two staves share one track."""
    staves = [track for track, part in enumerate(piece.arrangement.parts) if role_of(part) == "keyboard"]
    if len(staves) != 2 or style_named(piece.style).has_chord_track:
        return piece
    return dataclasses.replace(piece, track=np.where(piece.track == staves[1], staves[0], piece.track))


def _without_names(piece: Piece, rng: Random) -> Piece:
    """Every track is the default piano."""
    parts = tuple(Part(part.file_track, part.channel) for part in piece.arrangement.parts)
    return with_arrangement(piece, parts=parts)


def _with_kept_parts_first(piece: Piece, rng: Random) -> Piece:
    """A job puts the parts that it keeps before those that it writes, each in their own order."""
    parts = piece.arrangement.parts
    if piece.track.min() < 0 or piece.track.max() >= len(parts):
        return piece
    order = np.argsort(rng.random(len(parts)) < 0.35, kind="stable")
    arrangement = dataclasses.replace(piece.arrangement, parts=tuple(parts[old] for old in order))
    return dataclasses.replace(piece, track=np.argsort(order)[piece.track], arrangement=arrangement)


def _with_swing(piece: Piece, rng: Random) -> Piece:
    """Eighths are long and short, most often as triplets."""
    if any(bottom > 4 for _, _, bottom in piece.arrangement.time_signatures[-1:]):
        return piece
    return swung(piece, int(rng.choice([2 / 3, 2 / 3, 5 / 8, 7 / 12]) * TICKS_PER_QUARTER))


def _with_gaps(piece: Piece, rng: Random) -> Piece:
    """A sequencer ends each part's notes early, by a set time or a set share."""
    length, track = piece.end - piece.start, np.unique(piece.track, return_inverse=True)[1]
    if rng.random() < 0.5:
        played = length - rng.choice([25, 50, 100, 150, 200, 300], track.max() + 1)[track]
    else:
        played = (length * rng.choice([0.5, 0.75, 0.8, 0.9, 0.95], track.max() + 1)[track]).astype(np.int64)
    return dataclasses.replace(piece, end=piece.start + np.maximum(played, (length + 1) // 2))


def _with_loose_timing(piece: Piece, rng: Random) -> Piece:
    """A player is a little early or late, and holds each note for more or less of its length."""
    start = np.maximum(piece.start + rng.normal(0, rng.uniform(20, 100), len(piece)).astype(np.int64), 0)
    length = (piece.end - piece.start) * rng.uniform(0.7, 1.05, len(piece))
    return dataclasses.replace(piece, start=start, end=start + np.ceil(length).astype(np.int64))


Change = Callable[[Piece, Random], Piece]
_OTHER_PARTS: dict[Change, float] = {_on_one_keyboard: 0.12, _without_names: 0.04, _with_kept_parts_first: 0.12}
_OTHER_TIMING: dict[Change, float] = {_with_swing: 0.02, _with_gaps: 0.04, _with_loose_timing: 0.015}
