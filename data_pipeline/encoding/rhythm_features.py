"""What the given rhythm says about each onset, beyond the rows of Figure 1.

Nothing here reads a pitch. Whatever describes a whole chord ignores the order of its notes,
since that order follows from the pitches.
"""

from collections.abc import Iterable
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from data_pipeline.encoding.events import Events
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Piece

RHYTHM_FIELDS = (
    "slot",  # notes below this one in its chord or frame
    "clock",  # start, in 1/48 of a beat; a roll counts a frame as half a beat
    "size",  # notes in the chord
    "duration",  # this and the next six are length classes
    "longest",
    "shortest",
    "gap",
    "next_gap",
    "second_gap",
    "time_left",
    "next_size",
    "outlook",  # four one-byte hashes: this chord's durations, and the shapes of the next 1, 4 and 12 chords
    "running_clock",  # these three count in the beat that the onsets so far keep, and not that of the whole piece
    "running_duration",
    "running_gap",
)
# These tell of notes after the one that is asked for, which the paper's network does not read.
COMING_FIELDS = ("size", "longest", "shortest", "next_gap", "second_gap", "time_left", "next_size", "outlook")
RUNNING_FIELDS = {"clock": "running_clock", "duration": "running_duration", "gap": "running_gap"}
CLOCK_PER_BEAT = 48
LENGTH_CLASSES = 24
# Divisible by every usual bar length, and small enough for 32 bits.
_CLOCK_PERIOD = CLOCK_PER_BEAT * 5040 * 1024


def beat_length(starts: Ints) -> float:
    """Returns the ticks in a beat: a quarter, unless the onsets plainly keep another grid, as in the JSB files.

    Trained motif models depend on this exact rule, so notation has a looser one of its own.
    """
    if len(starts) < 2 or np.mean(starts % (TICKS_PER_QUARTER // 24) == 0) > 0.5:
        return TICKS_PER_QUARTER
    gaps, counts = np.unique(np.diff(starts), return_counts=True)
    gap = gaps[counts.argmax()]
    beat = float(gap * 2 ** np.round(np.log2(TICKS_PER_QUARTER / gap)))
    return beat if np.mean(starts % (beat / 4) == 0) > 0.9 else TICKS_PER_QUARTER


def running_beat_lengths(starts: Ints) -> NDArray[np.float64]:
    """Returns a `beat_length` for each onset that rests on no later one. It is renewed as their number doubles."""
    beats = np.empty(len(starts))
    for doublings in range(len(starts).bit_length()):
        heard = 2**doublings
        beats[heard - 1 :] = beat_length(starts[:heard])
    return beats


def note_rhythm(piece: Piece, events: Events) -> NDArray[np.int32]:
    """Returns one row of `RHYTHM_FIELDS` for each onset, in model order."""
    beat = beat_length(np.unique(piece.start))
    time, first, chord, size = np.unique(events.start, return_index=True, return_inverse=True, return_counts=True)
    running_beat = running_beat_lengths(np.minimum.reduceat(piece.start[events.note], first))
    finish = events.end.max()
    lengths = events.end - events.start
    gaps = np.diff(time, prepend=time[0])
    duration = _length_class(lengths, beat)
    next_gap = _length_class(np.diff(time, append=finish), beat)
    shape = _hash(size * LENGTH_CLASSES + next_gap)
    hashes = [np.add.reduceat(_hash(duration), first)] + [_hash_ahead(shape, count) for count in (1, 4, 12)]
    outlook = np.stack([_hash(value) & 255 for value in hashes], -1).astype(np.uint8).view("<i4")[:, 0]
    by_chord = {
        "clock": _clock(time, beat),
        "size": size,
        "longest": np.maximum.reduceat(duration, first),
        "shortest": np.minimum.reduceat(duration, first),
        "gap": _length_class(gaps, beat),
        "next_gap": next_gap,
        "second_gap": _ahead(next_gap, 1),
        "time_left": _length_class((finish - time) // 4, beat),
        "next_size": _ahead(size, 1),
        "outlook": outlook,
        "running_clock": _clock(time, running_beat),
        "running_gap": _length_class(gaps, running_beat),
    }
    fields = {name: values[chord] for name, values in by_chord.items()}
    fields["slot"] = np.arange(len(chord)) - first[chord]
    fields["duration"] = duration
    fields["running_duration"] = _length_class(lengths, running_beat[chord])
    return np.stack([fields[name].astype(np.int32) for name in RHYTHM_FIELDS], -1)


def frame_rhythm(slot: Any, frame: Any, xp: ModuleType = np) -> Any:
    """Returns a roll's rows of `RHYTHM_FIELDS`, in which all but slot and clock are 0. `xp` is np or jnp."""
    clock = frame * (CLOCK_PER_BEAT // 2) % _CLOCK_PERIOD
    return xp.stack([slot, clock] + [xp.zeros_like(slot)] * (len(RHYTHM_FIELDS) - 2), -1).astype(xp.int32)


def most_chords(rhythms: Iterable[NDArray[np.int32]]) -> int:
    """Returns the most chords or frames that any one piece has, given each piece's rows of `RHYTHM_FIELDS`."""
    return max(int(np.sum(rows[:, RHYTHM_FIELDS.index("slot")] == 0)) for rows in rhythms)


def _clock(time: Ints, beat: float | NDArray[np.float64]) -> NDArray[np.float64]:
    return np.round(time / beat * CLOCK_PER_BEAT) % _CLOCK_PERIOD


def _length_class(ticks: Ints, beat: float | NDArray[np.float64]) -> Ints:
    """Returns 0 for no length, and otherwise one of three classes for each doubling."""
    steps = np.round(3 * np.log2(np.maximum(ticks, 1) / beat)) + 14
    return np.where(ticks > 0, np.clip(steps, 1, LENGTH_CLASSES - 1), 0).astype(np.int64)


def _ahead(values: Ints, count: int) -> Ints:
    return np.pad(values, (0, count))[count:]


def _hash(values: Ints) -> Ints:
    mixed = (values + 1) * 0x2545F491 & 0x7FFFFFFF
    return ((mixed ^ mixed >> 15) * 0x2C1B3C6D & 0x7FFFFFFF) >> 7


def _hash_ahead(values: Ints, count: int) -> Ints:
    """Returns a hash of each value together with the `count - 1` values after it."""
    total = values
    for offset in range(1, count):
        total = _hash(total) + _ahead(values, offset)
    return total
