"""A wish for a whole piece, turned into what the parts sampler is told and what it must obey."""

import dataclasses
import re
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from data_pipeline.encoding.events import QUANTUM
from data_pipeline.encoding.part_notes import MAX_PARTS
from data_pipeline.encoding.part_setting import Barlines, Parts, Setting, by_part, plain_setting
from data_pipeline.errors import WalderError, require_one_of
from data_pipeline.music.instruments import CELLO, PIANO, VIOLA, VIOLIN, VOICES
from data_pipeline.music.keys import parse_key, tonic_and_minor
from data_pipeline.music.pieces import NUM_PITCHES, STYLES, TICKS_PER_QUARTER, Arrangement, Ints, Part, Piece

MAX_BARS = 1000
# In bars. In the other styles all parts start together.
_LONGEST_INTRODUCTION = {"song": 4, "quartet": 2}
_TEMPOS = (10, 400)
_TIME_SIGNATURE = re.compile(r"\s*([1-9]|[12]\d|3[0-2])\s*/\s*(1|2|4|8|16)\s*")


class Seat(NamedTuple):
    """One part of an ensemble: its name, its MIDI program, its usual range, and the range that it never leaves."""

    name: str
    program: int
    usual: tuple[int, int, int]
    limits: tuple[int, int]
    plays_chords: bool = False


_CHOIR = (
    Seat("Soprano", VOICES[0], (64, 70, 76), (60, 79)),
    Seat("Alto", VOICES[0], (59, 65, 70), (53, 74)),
    Seat("Tenor", VOICES[0], (53, 59, 65), (48, 69)),
    Seat("Bass", VOICES[0], (42, 51, 59), (38, 62)),
)
# For each style: its parts, and its tempo in quarters a minute.
ENSEMBLES = {
    "chorale": (_CHOIR, 76),
    "hymn": (_CHOIR, 96),
    "folk": ((Seat("Melody", PIANO, (64, 72, 81), (55, 86)), Seat("Chords", PIANO, (50, 57, 66), (43, 69), True)), 132),
    "song": (
        (
            Seat("Voice", VOICES[0], (62, 70, 77), (57, 81)),
            Seat("Piano", PIANO, (56, 67, 81), (48, 96), True),
            Seat("Piano", PIANO, (34, 53, 65), (24, 72), True),
        ),
        88,
    ),
    "quartet": (
        (
            Seat("Violin 1", VIOLIN, (59, 75, 88), (55, 96)),
            Seat("Violin 2", VIOLIN, (56, 67, 80), (55, 88)),
            Seat("Viola", VIOLA, (50, 61, 73), (48, 81)),
            Seat("Cello", CELLO, (37, 51, 65), (36, 72)),
        ),
        108,
    ),
}


@dataclasses.dataclass(frozen=True)
class Form:
    """A whole piece to write.

    Attributes:
      style: one of `STYLES`. It chooses the parts.
      time_signature, key: such as "3/4" and "D minor".
      tempo: in quarters a minute. By default one that suits the style.
    """

    bars: int = 16
    style: str = "chorale"
    time_signature: str = "4/4"
    key: str = "C major"
    tempo: float | None = None

    def __post_init__(self) -> None:
        require_one_of(STYLES, self.style, "style")
        if not (isinstance(self.bars, int | np.integer) and 1 <= self.bars <= MAX_BARS):
            raise WalderError(f"`bars` cannot be {self.bars}. Give a whole number from 1 to {MAX_BARS}.")
        if self.tempo is not None and not _TEMPOS[0] <= self.tempo <= _TEMPOS[1]:
            raise WalderError(f"`tempo` cannot be {self.tempo}. Give {_TEMPOS[0]} to {_TEMPOS[1]} quarters a minute.")
        self.arrangement()

    def arrangement(self) -> Arrangement:
        """The parts, tempo, metre and key of the piece."""
        if not (metre := _TIME_SIGNATURE.fullmatch(self.time_signature)):
            raise WalderError(f'Unknown time signature "{self.time_signature}". Give one such as 4/4, 3/4 or 6/8.')
        seats, tempo = ENSEMBLES[self.style]
        return Arrangement(
            parts=tuple(Part(number + 1, number, seat.name, seat.program) for number, seat in enumerate(seats)),
            tempos=((0, round(60e6 / (self.tempo or tempo))),),
            time_signatures=((0, int(metre[1]), int(metre[2])),),
            key_signatures=(parse_key(self.key),),
        )

    def piece(self, part: Ints, pitch: Ints, start: Ints, length: Ints) -> Piece:
        """The piece with these notes, whose times are quanta."""
        piece = Piece.from_notes(pitch, start * QUANTUM, (start + length) * QUANTUM, part, self.style)
        return dataclasses.replace(piece, arrangement=self.arrangement(), style=self.style)

    def blank(self) -> Piece:
        """A piece of this form with one short note in each part, for `plain_setting`."""
        parts = np.arange(len(ENSEMBLES[self.style][0]))
        return self.piece(parts, parts, np.zeros_like(parts), np.ones_like(parts))


class PartPlan(NamedTuple):
    """What the parts sampler is told, and what it must obey. The first note starts at 0.

    Attributes:
      end: when the last note ends, in quanta.
      enter_by: when every part must have started a note, before `end`.
      allowed: the pitches of each part.
      one_line: the parts that never have two notes at once.
    """

    setting: Setting
    end: Int[Any, ""]
    enter_by: Int[Any, ""]
    allowed: Bool[Any, "parts 128"]
    one_line: Bool[Any, " parts"]


def plan_form(form: Form) -> PartPlan:
    """The plan of a whole piece, with every hint that the form gives."""
    seats, arrangement = ENSEMBLES[form.style][0], form.arrangement()
    _, top, bottom = arrangement.time_signatures[0]
    bar = 4 * TICKS_PER_QUARTER * top // bottom // QUANTUM
    end, enter_by = form.bars * bar, min(form.bars // 2, _LONGEST_INTRODUCTION.get(form.style, 0)) * bar
    setting = plain_setting(form.blank())
    textures = [1 + seat.plays_chords for seat in seats]
    parts = Parts(setting.parts.role, *map(by_part, (*zip(*(seat.usual for seat in seats), strict=True), textures)))
    tonic, minor = tonic_and_minor(arrangement.key_signatures[0])
    setting = setting._replace(parts=parts, barlines=int(Barlines.TRUE), tonic=tonic, minor=int(minor), end=end)
    allowed = np.zeros((MAX_PARTS, NUM_PITCHES), bool)
    for number, seat in enumerate(seats):
        allowed[number, seat.limits[0] : seat.limits[1] + 1] = True
    return PartPlan(setting, end, enter_by, allowed, parts.texture == 1)
