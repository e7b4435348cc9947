"""What the roll formats share: pieces by split, each a matrix or a list of frames."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.formats.contents import Contents
from data_pipeline.music.pieces import LOWEST_PITCH_BY_WIDTH, NUM_PITCHES, Roll
from data_pipeline.music.splits import named_split

_SILENT_VOICE = -1


def collect_rolls(found: Any, to_roll: Callable[[Any, str], Roll]) -> Contents:
    """Returns the rolls that `to_roll` makes of a list of pieces, or of a mapping from splits to such lists."""
    groups, warnings = [("", found)], []
    if isinstance(found, Mapping):
        groups = [(split, pieces) for key, pieces in found.items() if (split := named_split(key))]
        warnings = [f"the key {str(key)[:40]!r} names no split; ignored" for key in found if not named_split(key)]
    if not groups or not all(isinstance(pieces, list | tuple) for _, pieces in groups):
        raise DataError("it holds no piano rolls. Give a list of pieces, or such lists under train, valid and test")
    limits.PIECES.check(sum(len(pieces) for _, pieces in groups))
    music, splits, values = [], [], 0
    for split, pieces in groups:
        for number, piece in enumerate(pieces):
            name = f"{split}-{number}" if split else str(number)
            try:
                roll = to_roll(piece, name)
            except DataError as error:
                raise DataError(f"piece {name}: {error}") from error
            # A pickle can refer to one long piece any number of times.
            values += len(roll) + len(roll.pitch)
            limits.ROLL_VALUES.check(values)
            if len(roll.pitch):
                music.append(roll)
                splits.append(split)
            else:
                warnings.append(f"piece {name} has no notes; left out")
    return Contents(tuple(music), tuple(splits) if any(splits) else (), {}, tuple(warnings))


def from_matrix(matrix: Any, name: str) -> Roll:
    """Returns a roll from frames x 88 keys, or frames x 128 pitches. Anything but zero sounds."""
    shape: tuple[int, ...] = getattr(matrix, "shape", ())
    if len(shape) != 2 or matrix.dtype.kind not in "biuf":
        raise DataError("it is not a matrix of numbers")
    if 0 in shape:
        return Roll.from_frames([], name)
    if shape[1] not in LOWEST_PITCH_BY_WIDTH:
        raise DataError(f"it is {shape[0]} x {shape[1]}. Give a row for each frame, with 88 or 128 columns")
    limits.FRAMES.check(shape[0])
    matrix = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    if not (matrix >= 0).all():
        raise DataError("it has negative or missing values. Use 0 for silence and 1 for sound")
    limits.ROLL_NOTES.check(int(np.count_nonzero(matrix)))
    frame, key = np.nonzero(matrix)
    return Roll(name, key + LOWEST_PITCH_BY_WIDTH[shape[1]], np.bincount(frame, minlength=shape[0]))


def from_lists(frames: Any, name: str) -> Roll:
    """Returns a roll from one list of MIDI pitches a frame.

    In a list with a place for each voice, -1 is a silent one.
    """
    if not isinstance(frames, list | tuple):
        raise DataError("it is not a list of frames")
    limits.FRAMES.check(len(frames))
    if not all(isinstance(frame, list | tuple) for frame in frames):
        raise DataError("each frame must be a list of MIDI pitches")
    limits.ROLL_NOTES.check(sum(map(len, frames)))
    for number, frame in enumerate(frames):
        for pitch in frame:
            if type(pitch) not in (int, float) or not _SILENT_VOICE <= pitch < NUM_PITCHES or pitch % 1:
                shown = repr(pitch)[:20] if isinstance(pitch, str | float) or pitch in range(-999, 999) else "a value"
                raise DataError(f"frame {number} holds {shown} where a MIDI pitch from 0 to 127 belongs")
    return Roll.from_frames(([pitch for pitch in frame if pitch != _SILENT_VOICE] for frame in frames), name)


def from_nested_lists(found: Any) -> Contents:
    """Returns the rolls of nested lists of pitches, by split or not. A list that is only two deep is one piece."""
    if isinstance(found, list | tuple):
        first = next((item for item in found if isinstance(item, list | tuple) and item), None)
        if first and not isinstance(first[0], list | tuple):
            found = [found]
    return collect_rolls(found, from_lists)
