"""The choirs that a tune can be set for, with the ranges of amateur singers, and the voice that gets the tune."""

from typing import NamedTuple

import numpy as np

from data_pipeline.music.general_midi import VOICES
from data_pipeline.music.instruments import Instrument
from data_pipeline.music.intervals import OCTAVE
from data_pipeline.music.pieces import Ints


def _voice(name: str, usual: tuple[int, int, int], limits: tuple[int, int]) -> Instrument:
    return Instrument(name, VOICES[0], usual, limits)


_SOPRANO = _voice("Soprano", (64, 70, 76), (60, 79))
SECOND_SOPRANO = _voice("Soprano 2", (60, 66, 72), (57, 76))
_ALTO = _voice("Alto", (59, 65, 70), (55, 74))
# Each lists its voices from the top. Among men, only the bass goes under C3, where close chords are muddy.
CHOIRS = {
    "SATB": (_SOPRANO, _ALTO, _voice("Tenor", (53, 59, 65), (48, 67)), _voice("Bass", (43, 51, 59), (41, 62))),
    "SAB": (_SOPRANO, _ALTO, _voice("Baritone", (47, 54, 60), (45, 62))),
    "SSA": (_SOPRANO._replace(name="Soprano 1"), SECOND_SOPRANO, _voice("Alto", (55, 61, 67), (53, 72))),
    "TTBB": (
        _voice("Tenor 1", (56, 62, 67), (53, 69)),
        _voice("Tenor 2", (53, 58, 63), (48, 66)),
        _voice("Baritone", (50, 55, 60), (48, 64)),
        _voice("Bass", (42, 47, 54), (40, 60)),
    ),
}
# The lowest median pitch at which each voice from the top keeps the tune. Under it there is no room for the other
# voices, so the next one takes the tune, and a harmony goes above it.
_ROOM_FOR_A_TUNE = {"SSA": (67,), "TTBB": (62, 59)}
# In semitones, between the middles of two neighbouring voices.
_APART = 3
_OCTAVES = range(-5, 6)


class Casting(NamedTuple):
    """The index of the `voice` that sings a tune so many `octaves` higher, and the semitones that lie `outside` it."""

    voice: int
    octaves: int
    outside: int


def cast(choir: str, tune: Ints) -> Casting:
    """Returns the voice and octave for a tune's pitches: those that fit best, and of such the highest voice."""
    voices, middle = CHOIRS[choir], np.median(tune)
    castings = []
    for octaves in _OCTAVES:
        number = sum(bool(middle + OCTAVE * octaves < room) for room in _ROOM_FOR_A_TUNE.get(choir, ()))
        (lowest, highest), moved = voices[number].limits, tune + OCTAVE * octaves
        castings.append(
            Casting(number, octaves, max(lowest - int(moved.min()), 0) + max(int(moved.max()) - highest, 0))
        )
    return min(castings, key=lambda each: (each.outside, each.voice, abs(each.octaves)))


def voices_around(choir: str, tune_voice: int, tune_middle: int) -> list[Instrument]:
    """Returns the choir's other voices from the top, with their ranges kept apart from the tune's median pitch."""
    voices = []
    for number, voice in enumerate(CHOIRS[choir]):
        if number == 0:
            # Its top notes are for a tune, and would be a strain in a harmony.
            voice = voice._replace(limits=(voice.limits[0], voice.usual[-1]))
        nearest = tune_middle + _APART * (tune_voice - number)
        middle = max(voice.middle, nearest) if number < tune_voice else min(voice.middle, nearest)
        voices.append(voice.centred_on(middle))
    return voices[:tune_voice] + voices[tune_voice + 1 :]


def transposition_for(choir: str, tune: Ints) -> int | None:
    """Returns the fewest semitones that bring a tune within a voice of the choir, or None if it is too wide for any."""
    nearest_first = sorted(range(-OCTAVE // 2, OCTAVE // 2 + 1), key=abs)
    return next((semitones for semitones in nearest_first if not cast(choir, tune + semitones).outside), None)
