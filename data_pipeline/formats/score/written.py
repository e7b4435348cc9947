"""A score as it is written, before repeats are played. Times are ticks from the start of their bar."""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from data_pipeline.music.pieces import DEFAULT_VELOCITY, TICKS_PER_QUARTER

Metre = tuple[int, int]
# Sharps and mode, as in `KeySignature`.
Key = tuple[int, str]


class Voice(NamedTuple):
    """One written voice on one staff. `part` counts the score's <part> elements from 0."""

    part: int
    staff: int
    label: str


class Syllable(NamedTuple):
    """As in `Lyric`."""

    verse: int
    text: str
    syllabic: str


@dataclasses.dataclass(slots=True)
class Note:
    """One notehead.

    Attributes:
      pitch: a MIDI pitch, or the key of a drum.
      fifths: the note's name as a place on the line of fifths, where C is 0, G is 1 and B flat is -2.
      detune: the part of a semitone that `pitch` leaves out.
      in_chord: it joins the chord of the note written before it.
      bends: (ticks after the start, semitones by which the bend changes there).
      passes: the times through its bar on which the note sounds, from 1. Empty means every time.
    """

    voice: Voice
    start: int
    end: int
    pitch: int
    fifths: int = 0
    detune: float = 0
    velocity: int = DEFAULT_VELOCITY
    is_drum: bool = False
    in_chord: bool = False
    starts_tie: bool = False
    stops_tie: bool = False
    syllables: tuple[Syllable, ...] = ()
    bends: tuple[tuple[int, float], ...] = ()
    passes: frozenset[int] = frozenset()


@dataclasses.dataclass(slots=True)
class Bar:
    """One bar of one part, or of all parts together.

    Attributes:
      metre: the time signature in force, if there is one.
      filled: how far its notes, rests and gaps reach, apart from rests for the whole bar.
      noted: how far its notes alone reach.
      rested: how far rests for the whole bar reach.
      silent: how many written notes do not sound, by cause.
      tempos: microseconds a quarter, by tick.
    """

    metre: Metre | None = None
    filled: int = 0
    noted: int = 0
    rested: int = 0
    notes: list[Note] = dataclasses.field(default_factory=list)
    silent: Counter[str] = dataclasses.field(default_factory=Counter)
    tempos: dict[int, int] = dataclasses.field(default_factory=dict)
    keys: dict[int, Key] = dataclasses.field(default_factory=dict)
    chords: dict[int, str] = dataclasses.field(default_factory=dict)
    markers: dict[int, str] = dataclasses.field(default_factory=dict)

    @property
    def length(self) -> int:
        """A resting staff is often given a whole bar where the others have an upbeat, so such a rest counts last."""
        return self.filled or self.rested or metre_ticks(self.metre)


class RepeatSign(NamedTuple):
    """From `tick` of `bar`, a staff plays again what it played `bars` bars or `ticks` ticks before.

    With neither, the sign ends there. A `staff` of 0 means every staff of the part.
    """

    bar: int
    tick: int
    staff: int
    bars: int = 0
    ticks: int = 0


@dataclasses.dataclass
class WrittenPart:
    """One <part> at concert pitch.

    Attributes:
      transposes: it is written at another pitch than it sounds, octaves aside.
      tablatures: the staves that may show the notes of another staff again.
      unread_chords: how many chord symbols could not be named.
    """

    name: str
    program: int
    bars: list[Bar] = dataclasses.field(default_factory=list)
    transposes: bool = False
    tablatures: set[int] = dataclasses.field(default_factory=set)
    repeat_signs: list[RepeatSign] = dataclasses.field(default_factory=list)
    unread_chords: int = 0


class PlayedBar(NamedTuple):
    """One playing of a bar: its index as written, its first tick, and which time through it this is, from 1."""

    written: int
    start: int
    turn: int


def metre_ticks(metre: Metre | None) -> int:
    """The length of a full bar, or 0 without a time signature."""
    return 4 * TICKS_PER_QUARTER * metre[0] // metre[1] if metre else 0


def junctions(played: Sequence[PlayedBar]) -> set[int]:
    """The bars before which the player jumps away, or at which a jump arrives."""
    return {
        index
        for before, after in itertools.pairwise(played)
        if after.written != before.written + 1
        for index in (before.written + 1, after.written)
    }
