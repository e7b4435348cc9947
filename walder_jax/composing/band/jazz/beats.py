"""The beats that a jazz player counts, and what is heard on them. Times are straight ticks."""

from collections.abc import Sequence

import numpy as np

from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Piece
from data_pipeline.music.progressions import classes_of
from data_pipeline.music.timing import Bar
from walder_jax.composing.band.cues import Cue
from walder_jax.composing.band.jazz.chord_scales import Reading, read_chord


def pulse_of(bar: Bar) -> int:
    """Returns the ticks from one beat to the next. Cut time is counted in four."""
    return bar.beat if bar.is_compound else TICKS_PER_QUARTER


def pickup_of(bar: Bar) -> int:
    """Returns the ticks from an off-beat to the beat after it."""
    return pulse_of(bar) // (3 if bar.is_compound else 2)


def beats_in(bar: Bar) -> range:
    """Returns the ticks of a bar's beats, with those that an upbeat lacks."""
    return range(bar.downbeat, bar.end, pulse_of(bar))


def is_off_the_beat(bar: Bar, tick: int) -> bool:
    """Returns whether a tick in or near a bar falls between two beats."""
    return (tick - bar.downbeat) % pulse_of(bar) != 0


def heard_against(tune: Piece, bar: Bar, start: int, end: int) -> Ints:
    """Returns the pitches of the tune that a note must suit: those that sound at its start, or on a beat in it."""
    pulse = pulse_of(bar)
    first, last = np.maximum(tune.start, start), np.minimum(tune.end, end)
    next_beat = first + (bar.downbeat - first) % pulse
    return tune.pitch[(first < last) & ((first == start) | (next_beat < last))]


def onsets_of_the_tune(cues: Sequence[Cue]) -> Ints:
    """Returns the ticks at which the tune starts a note, in order."""
    return np.unique(np.concatenate([cue.tune.start for cue in cues]))


def notes_around(onsets: Ints, bar: Bar, tick: int) -> int:
    """Returns how many of the tune's `onsets` lie less than a beat from a tick. In a gap there are none."""
    first, stop = np.searchsorted(onsets, [tick - pulse_of(bar) + 1, tick + pulse_of(bar)])
    return int(stop - first)


def level_of(cue: Cue) -> int:
    """Returns how busily a cue is played, from 0 to 2: by its energy, and one more for each doubling of the density."""
    return int(np.clip(cue.section.energy - 1 + round(np.log2(cue.density)), 0, 2))


def reading_of(cue: Cue) -> Reading:
    """Returns how a cue's chord is played under its tune."""
    stretch = cue.stretch
    sung = classes_of(heard_against(cue.tune, stretch.bar, stretch.start, stretch.end))
    return read_chord(stretch.chord, cue.following, cue.key, sung)
