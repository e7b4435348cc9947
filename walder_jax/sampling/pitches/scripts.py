"""Scripts: what the paper's sampler follows for a piece, with one row for each column.

A script holds all that is known before any pitch is drawn: the rhythm, and the pitches that each note may take.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, UInt8

from data_pipeline.encoding.columns import END, NO_TARGET, packed_columns
from data_pipeline.encoding.events import to_events
from data_pipeline.music.pieces import Mask, Roll
from data_pipeline.requests.feasibility import NEW_CHORD, Slots


class NoteScript(NamedTuple):
    """The script for new pitches under a rhythm. Arrays are [column, ...] or [column, group, ...]. Zeros are padding.

    Attributes:
      first, timing, rhythm: as in `Columns`.
      draw: the sample's number and the column's, from which the column's random key is made.
      allowed: the pitches that the note may take, as 128 packed bits.
      asks: this column asks for a pitch. The fields below describe its note.
      in_chord: the note starts together with the one before.
      rise: it must then lie at least this many semitones above that one.
      hold: how many of the next columns show it sounding.
      part: its track, counting only the tracks that have notes.
      start, end: its times, as places among all the piece's distinct times. A kept note has 0 for `end`.
    """

    first: Bool[Any, "*rows"]
    draw: Int[Any, "*rows 2"]
    allowed: UInt8[Any, "*rows 16"]
    timing: Float[Any, "*rows timing"]
    rhythm: Int[Any, "*rows fields"]
    asks: Bool[Any, "*rows"]
    in_chord: Bool[Any, "*rows"]
    rise: Int[Any, "*rows"]
    hold: Int[Any, "*rows"]
    part: Int[Any, "*rows"]
    start: Int[Any, "*rows"]
    end: Int[Any, "*rows"]


class RollScript(NamedTuple):
    """The script for a roll of `frames` frames. How many columns those take is known only once they are drawn.

    The other fields are those of `NoteScript`, with a 129th bit in `allowed` for END.
    """

    first: Bool[Any, "*rows"]
    draw: Int[Any, "*rows 2"]
    allowed: UInt8[Any, "*rows 17"]
    frames: Int[Any, "*rows"]


def note_script(slots: Slots, sample_number: int, ends: bool = True) -> NoteScript:
    """Returns the script of one sample of a rhythm. `ends` is the model's `reads_ends`."""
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
    """Returns these columns of one roll's script, which allows the primer's symbols and then `pitches` or END."""
    index = np.array(columns)
    allowed = np.tile(np.append(pitches, True), (len(index), 1))
    if len(primer):
        forced = packed_columns(primer).target[columns.start : columns.stop]
        allowed[: len(forced)] = np.eye(END + 1, dtype=bool)[forced]
    draw = np.stack([np.full(len(index), sample_number), index], -1).astype(np.int32)
    return RollScript(index == 0, draw, np.packbits(allowed, 1), np.full(len(index), frames, np.int32))
