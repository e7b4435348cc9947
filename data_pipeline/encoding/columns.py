"""Figure 1 of the paper: music as a sequence of columns, each asking for at most one symbol."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.typing import NDArray

from data_pipeline.encoding.events import to_events
from data_pipeline.encoding.rhythm_features import RHYTHM_FIELDS, frame_rhythm, note_rhythm
from data_pipeline.errors import DataError
from data_pipeline.music.pieces import NUM_PITCHES, TICKS_PER_QUARTER, Ints, Music, Piece, Roll

END = NUM_PITCHES
NO_TARGET = -1
NUM_SYMBOLS = {"notes": NUM_PITCHES, "roll": NUM_PITCHES + 1}
# On a roll's grid the two Δt rows would either be constant or give END away.
TIMING_ROWS = {"notes": ("t", "Δt event", "Δt step", "ε onset", "ε offset"), "roll": ("ε onset", "ε offset")}
KINDS = ("asks for a symbol", "ends notes")


class Columns(NamedTuple):
    """NumPy or JAX arrays with leading axes [column] for one piece, or [column, lane] for a batch.

    Attributes:
      sounding: the pitch rows.
      timing: the task's `TIMING_ROWS`. t runs from 0 to 1, and the Δt rows are in quarters.
      target: a pitch, END, or NO_TARGET for ends and padding.
      lower_bound: the lowest symbol allowed. For a roll it is one above the pitch before.
      previous: the target of the column before.
      first: a piece begins here, so the model's state starts again from zero.
      rhythm: `RHYTHM_FIELDS`, which the paper's model ignores.
      kind: which of the `KINDS` the column is. Without ends there is only the first, so the shape tells a model,
        under `jit` too, whether these are its columns. The sampler leaves it out, so a model may not read it.
    """

    sounding: Bool[Any, "*columns 128"]
    timing: Float[Any, "*columns rows"]
    target: Int[Any, "*columns"]
    lower_bound: Int[Any, "*columns"]
    previous: Int[Any, "*columns"]
    first: Bool[Any, "*columns"]
    rhythm: Int[Any, "*columns fields"]
    kind: Bool[Any, "*columns kinds"] = None


def has_ends(columns: Columns) -> bool | None:
    """Returns whether the columns were made with their notes' ends, or None if they have no `kind` to tell by."""
    return None if columns.kind is None else columns.kind.shape[-1] == len(KINDS)


def to_columns(music: Music, ends: bool = True) -> Columns:
    """Returns the columns of one piece or roll, as the paper's model reads them.

    Without `ends`, a piece has columns for its onsets alone. A model refuses the other kind, and `Model.columns` gives
    it its own.
    """
    return unpack(packed_columns(music, ends))


def packed_columns(music: Music, ends: bool = True) -> Columns:
    """Returns `to_columns` with eight pitch rows packed into each byte, which is how a corpus is held in memory."""
    if not len(music):
        raise DataError(f"{music.name} is empty: it needs at least one note or frame.")
    if len(music.pitch) and not 0 <= music.pitch.min() <= music.pitch.max() < NUM_PITCHES:
        raise DataError(f"{music.name} has a pitch outside 0 to 127.")
    return _roll_columns(music) if isinstance(music, Roll) else _note_columns(music, ends)


def unpack(columns: Columns) -> Columns:
    """Returns packed columns with one boolean for each pitch row."""
    return columns._replace(sounding=np.unpackbits(columns.sounding, axis=-1).view(bool))


def transpose(columns: Columns, semitones: int) -> Columns:
    """Returns the columns with every pitch moved by `semitones`. The pitches must stay inside 0 to 127."""

    def move(symbol: Any) -> Any:
        return np.where((symbol >= 0) & (symbol < END), symbol + semitones, symbol)

    bounded = columns.timing[..., -2] > 0
    return columns._replace(
        sounding=np.roll(columns.sounding, semitones, axis=-1),
        target=move(columns.target),
        lower_bound=np.where(bounded, columns.lower_bound + semitones, columns.lower_bound),
        previous=move(columns.previous),
    )


def _note_columns(piece: Piece, ends: bool) -> Columns:
    if (piece.end <= piece.start).any():
        raise DataError(f"{piece.name} has a note that does not end after it starts.")
    events = to_events(piece, ends)
    count = len(events.time) + ends
    pitch = piece.pitch[events.note]
    target = np.full(count, NO_TARGET)
    target[events.column] = pitch
    duration = np.zeros(count)
    duration[events.column] = events.end - events.start
    rhythm = np.zeros((count, len(RHYTHM_FIELDS)), np.int32)
    rhythm[events.column] = note_rhythm(piece, events)

    time = np.concatenate([[0], events.time])[:count]
    step = np.append(events.time, events.time[-1])[:count] - time
    previous = _delay(target)
    in_chord = (previous >= 0) & (target >= 0) & (step == 0)
    after_end = (previous < 0) & (np.arange(count) > 0)
    timing = [time / events.end.max(), duration / TICKS_PER_QUARTER, step / TICKS_PER_QUARTER, in_chord, after_end]
    sounding = _pitch_rows(pitch, events.column + 1, events.release, count)
    return _assemble(sounding, timing, target, np.where(in_chord, previous, 0), rhythm, ends)


def _roll_columns(roll: Roll) -> Columns:
    end_column = np.cumsum(roll.sizes + 1) - 1
    frame = np.repeat(np.arange(len(roll)), roll.sizes + 1)
    column = np.arange(len(frame))
    is_note = column != end_column[frame]
    target = np.full(len(frame), END)
    target[is_note] = roll.pitch
    slot = column - (end_column - roll.sizes)[frame]
    previous = _delay(target)
    sounding = _pitch_rows(roll.pitch, column[is_note] + 1, end_column[frame[is_note]] + 1, len(frame))
    lower_bound = np.where(slot > 0, previous + 1, 0)
    return _assemble(sounding, [slot > 0, previous == END], target, lower_bound, frame_rhythm(slot, frame), ends=False)


def _delay(target: Ints) -> Ints:
    return np.concatenate([[NO_TARGET], target[:-1]])


def _assemble(sounding: Any, timing: list[Any], target: Ints, lower_bound: Ints, rhythm: Any, ends: bool) -> Columns:
    symbols = (values.astype(np.int32) for values in (target, lower_bound, _delay(target)))
    first = np.arange(len(target)) == 0
    asks = target != NO_TARGET
    kind = np.stack([asks, ~asks] if ends else [asks], -1)
    return Columns._make([sounding, np.stack(timing, -1).astype(np.float32), *symbols, first, rhythm, kind])


def _pitch_rows(pitch: Ints, shown: Ints, hidden: Ints, count: int) -> NDArray[np.uint8]:
    """Returns packed rows in which each pitch is on from its `shown` column up to its `hidden` one."""
    pitch, column, change = np.tile(pitch, 2), np.concatenate([shown, hidden]), np.repeat([1, -1], len(pitch))
    order = np.lexsort((column, pitch))
    pitch, column, change = pitch[order], column[order], change[order]
    # Unisons overlap, so a row flips only when its first note starts or its last one ends.
    flips = np.cumsum(change) == (change > 0)
    rows = np.zeros((count + 1, NUM_PITCHES // 8), np.uint8)
    np.bitwise_xor.at(rows, (column[flips], pitch[flips] // 8), (128 >> pitch[flips] % 8).astype(np.uint8))
    return np.bitwise_xor.accumulate(rows, axis=0)[:count]
