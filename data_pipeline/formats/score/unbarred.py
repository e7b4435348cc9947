"""Notes as ABC, MEI and Humdrum give them: along one time line, and free to cross barlines.

Times are steps from the start of the piece, with no repeat played. `barring.written_score` takes them into the model.
"""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from data_pipeline.formats.score.written import PLAIN, Engraving, Mark, Syllable
from data_pipeline.music.drum_names import drum_at
from data_pipeline.music.line_of_fifths import LETTERS, signature_alteration
from data_pipeline.music.pieces import TICKS_PER_QUARTER

# Time is counted in steps so fine that tuplets of up to 16 notes are whole numbers of them.
STEPS_PER_TICK = 16 * 9 * 7 * 11 * 13
WHOLE_NOTE = 4 * TICKS_PER_QUARTER * STEPS_PER_TICK


class WrittenKey(NamedTuple):
    """A signature, and the semitones by which it alters each letter."""

    sharps: int
    mode: str
    alterations: Mapping[str, int]


def signature(sharps: int, mode: str = "") -> WrittenKey:
    """Returns the key with this many sharps, or flats if negative."""
    return WrittenKey(sharps, mode, {letter: signature_alteration(letter, sharps) for letter in LETTERS})


@dataclasses.dataclass
class Pitch:
    """One notehead. Middle C is in octave 4.

    Attributes:
      tied: a tie starts here. It joins the next note of the same voice and pitch.
      ends_tie: the source marks that a tie ends here, which lets it come from another voice or staff.
      tie_gap: the steps from this note's end to the note that it is tied to.
      drum: the key that it strikes if it has no pitch, so that its letter is only a place on the staff.
    """

    letter: str
    octave: int
    alter: int
    tied: bool = False
    ends_tie: bool = False
    tie_gap: int = 0
    drum: int | None = None


@dataclasses.dataclass
class TimedNote:
    """A note, a chord or, with no pitches, a rest. A grace note has no length.

    `layer` numbers the voices that share a part, from 0. `bar` counts the barlines of its part before it.
    """

    start: int
    length: int
    pitches: list[Pitch]
    layer: int
    bar: int = 0
    syllables: list[Syllable] = dataclasses.field(default_factory=list)
    engraving: Engraving = PLAIN


@dataclasses.dataclass
class TimedBar:
    """The written time from `start` to `end`.

    Attributes:
      plays: how often the repeat that ends with this bar is played, or 0.
      ending: the numbers of the ending that it lies in.
      after_double: it follows a double barline, at which a repeat with no start of its own begins.
      barline: the closing barline as MusicXML names it, such as "light-light" or "none", or "" for a plain one.
      has_fermata: one stands on the closing barline.
    """

    start: int
    end: int
    opens_repeat: bool = False
    plays: int = 0
    ending: tuple[int, ...] = ()
    begins_ending: bool = False
    after_double: bool = False
    ends_movement: bool = False
    barline: str = ""
    has_fermata: bool = False


@dataclasses.dataclass
class TimedPart:
    """One staff.

    Attributes:
      program: its General MIDI instrument, from 0.
      joins_above: it is a further staff of the instrument before it, whose name, keys and metres it shares.
      at_concert_pitch: its pitches, keys and chords are given as they sound, so "transpose" marks move only the print.
    """

    name: str = ""
    program: int = 0
    percussion: bool = False
    notes: list[TimedNote] = dataclasses.field(default_factory=list)
    marks: list[Mark] = dataclasses.field(default_factory=list)
    joins_above: bool = False
    at_concert_pitch: bool = False
    abbreviation: str = ""


def by_instrument(staves: Sequence[TimedPart]) -> list[list[TimedPart]]:
    """Returns the staves of each instrument."""
    instruments: list[list[TimedPart]] = []
    for staff in staves:
        if not (staff.joins_above and instruments):
            instruments.append([])
        instruments[-1].append(staff)
    return instruments


def make_unpitched(staff: TimedPart, drum: int | None) -> None:
    """Lets each note of a staff strike this drum, or without one the drum that stands at its place."""
    staff.percussion = True
    for note in staff.notes:
        note.pitches = [dataclasses.replace(at, drum=drum or drum_at(at.letter, at.octave)) for at in note.pitches]


def ending_numbers(text: str) -> tuple[int, ...]:
    """Returns the turns on which an ending such as "1,3" or "1-3" is played."""
    ranges = re.findall(r"(\d\d?)(?:-(\d\d?))?", text)
    return tuple(sorted({number for first, last in ranges for number in range(int(first), int(last or first) + 1)}))
