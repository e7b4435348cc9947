"""Everything a sampler is told in advance, as one row a column. It holds no pitch but the allowed ones."""

from typing import Any, NamedTuple

import numpy as np

from data_pipeline.constraints.feasibility import NEW_CHORD, Slots
from data_pipeline.encoding.columns import END, NO_TARGET, packed_columns
from data_pipeline.encoding.events import to_events
from data_pipeline.music.pieces import Mask, Roll


class NoteScript(NamedTuple):
    """A rhythm to walk. A row of zeros is padding.

    Attributes:
      first, timing, rhythm: as in `Columns`.
      draw: (sample number, column number), from which the column's random key is made.
      allowed: 128 packed bits.
      asks: this column is an onset. The fields below describe its note.
      in_chord, rise: it must lie `rise` or more above the pitch before.
      hold: how many of the next columns show it sounding.
      part, start, end: its track, and the ranks of its exact times. Kept notes have 0 for `end`.
    """

    first: Any
    draw: Any
    allowed: Any
    timing: Any
    rhythm: Any
    asks: Any
    in_chord: Any
    rise: Any
    hold: Any
    part: Any
    start: Any
    end: Any


class RollScript(NamedTuple):
    """The same for a roll of `frames` frames, whose number of columns is not known in advance."""

    first: Any
    draw: Any
    allowed: Any
    frames: Any


def note_script(slots: Slots, sample_number: int, ends: bool = True) -> NoteScript:
    """The script of one sample of a rhythm."""
    piece, note = slots.piece, slots.note
    columns, events = packed_columns(piece, ends), to_events(piece, ends)
    count = len(columns.target)

    def by_column(values: Any, dtype: Any = np.int32) -> Any:
        rows = np.zeros((count, *values.shape[1:]), dtype)
        rows[events.column] = values
        return rows

    start, end = np.unique(np.append(piece.start[note], piece.end[note]), return_inverse=True)[1].reshape(2, -1)
    return NoteScript(
        first=columns.first,
        draw=np.stack([np.full(count, sample_number), np.arange(count)], -1).astype(np.int32),
        allowed=by_column(np.packbits(slots.allowed, 1), np.uint8),
        timing=columns.timing,
        rhythm=columns.rhythm,
        asks=columns.target != NO_TARGET,
        in_chord=by_column(slots.rise != NEW_CHORD, bool),
        rise=by_column(slots.rise),
        hold=by_column(events.release - events.column - 1),
        part=by_column(np.unique(piece.track[note], return_inverse=True)[1]),
        start=by_column(start),
        end=by_column(np.where(slots.kept, 0, end)),
    )


def roll_script(primer: Roll, frames: int, pitches: Mask, sample_number: int, columns: range) -> RollScript:
    """Some columns of the script of one roll: first the primer's symbols, then any of `pitches` or END."""
    index = np.array(columns)
    allowed = np.tile(np.append(pitches, True), (len(index), 1))
    if len(primer):
        forced = packed_columns(primer).target[columns.start : columns.stop]
        allowed[: len(forced)] = np.eye(END + 1, dtype=bool)[forced]
    draw = np.stack([np.full(len(index), sample_number), index], -1).astype(np.int32)
    return RollScript(index == 0, draw, np.packbits(allowed, 1), np.full(len(index), frames, np.int32))
