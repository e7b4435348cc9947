"""The model of written music: a score in bars, before its repeats are played.

Pitches, keys and chord symbols are at concert pitch, and times are ticks from the start of their bar. Besides what
sounds, it holds what a player reads, for `musicxml.builder`. A MusicXML file is its own print, and gives only
its fermatas.
"""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from data_pipeline.formats.score.signs import Signs
from data_pipeline.music.pieces import DEFAULT_VELOCITY, TICKS_PER_QUARTER

# Sharps and mode, as in `KeySignature`.
ConcertKey = tuple[int, str]
MarkKind = Literal[
    "key", "metre", "metre sign", "clef", "transpose", "tempo", "unprinted tempo", "dynamic", "hairpin", "pedal",
    "octave line", "chord", "words", "expression", "section", "swing",
]  # fmt: skip
# In `WrittenBar.silent`, the cause for the notes of another player.
CUE = "cue"
# Notation programs number the voices of a second staff from 5.
VOICES_A_STAFF = 4
UNPLAYED_ORNAMENTS = "ornaments and tremolos, which are played as plain notes"
# The value of the mark that ends a hairpin or lifts the pedal.
STOP = "stop"


class TimeSignature(NamedTuple):
    """So many `beats` in a bar, each the `unit`-th part of a whole note."""

    beats: int
    unit: int


class ClefSign(NamedTuple):
    """`sign` is G, F, C or "percussion", on a `line` counted from the bottom. A tenor's G clef has `octave` -1."""

    sign: str
    line: int
    octave: int = 0


class Mark(NamedTuple):
    """Anything on a staff that is no note. `closes_bar` says that it was written before the barline at its time.

    The value of each kind is:
      key: an `unbarred.WrittenKey`.
      metre: a `TimeSignature`, or None for free time. A metre sign, "common" or "cut", is printed in its place.
      clef: a `ClefSign`.
      transpose: the semitones from written up to sounding pitch.
      tempo, unprinted tempo: quarters a minute.
      dynamic: letters such as "mf" or "sfz".
      hairpin: "crescendo", "diminuendo" or `STOP`.
      pedal: "start" or `STOP`.
      octave line: 1 for 8va, -1 for 8vb, 2 for 15ma, and 0 where it ends. It moves the print, and no pitch.
      chord: a `Chord`, or None for no chord.
      words, expression: text above and below the staff. "D.C." and the like are followed, and "segno" and "coda" are
        printed as their signs.
      section: a rehearsal mark.
      swing: the tick of a quarter on which its second eighth falls.
    """

    time: int
    kind: MarkKind
    value: Any
    closes_bar: bool = False


@dataclasses.dataclass(frozen=True, slots=True)
class Engraving:
    """How a note, chord or rest is printed. None of it changes the sound.

    Attributes:
      symbols: articulations, ornaments and the like by MusicXML's names, such as "staccato", "fermata", "trill-mark",
        "up-bow", "sf" or "arpeggiate".
      slur_starts, slur_stops: a label for each slur. A stop ends the latest open slur of the part with its label, in
        its own voice if there is one.
      tuplet: (3, 2) for three in the time of two. Without it, the tuplet is worked out from the note's length.
      grace_value: a grace note's printed value, as 16 for a sixteenth.
      beam: "begin" or "end". A part that has neither is beamed by the beat.
      stem: "up" or "down", or "" to leave it to the engraver.
      small: it has the size of a cue note.
    """

    symbols: tuple[str, ...] = ()
    slur_starts: tuple[str, ...] = ()
    slur_stops: tuple[str, ...] = ()
    tuplet: tuple[int, int] | None = None
    hides_tuplet: bool = False
    grace_value: int = 8
    slashed: bool = False
    beam: str = ""
    stem: str = ""
    hidden: bool = False
    small: bool = False
    fingers: tuple[str, ...] = ()


PLAIN = Engraving()


class StaffVoice(NamedTuple):
    """One written voice on one staff. `part` counts the score's parts from 0, and `staff` the part's from 1."""

    part: int
    staff: int
    label: str


class Syllable(NamedTuple):
    """What one verse sings on a note. `syllabic` is its place in the word: single, begin, middle or end."""

    verse: int
    text: str
    syllabic: str


@dataclasses.dataclass(slots=True)
class WrittenNote:
    """One notehead. A grace note ends where it starts.

    Attributes:
      pitch: a MIDI pitch, or the key of a drum.
      fifths: the note's name as a place on the line of fifths, where C is 0, G is 1 and B flat is -2.
      detune: the part of a semitone that `pitch` leaves out.
      in_chord: it joins the chord of the note written before it.
      bends: (ticks after the start, semitones by which the bend changes there).
      passes: the times through its bar on which the note sounds, from 1. Empty means every time.
      tie_gap: the ticks from its end to the note that it is tied to, as in a written-out arpeggio.
    """

    voice: StaffVoice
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
    tie_gap: int = 0
    engraving: Engraving = PLAIN

    def sounds_on(self, turn: int) -> bool:
        """Returns whether the note is played on this time through its bar, from 1."""
        return not self.passes or turn in self.passes


class WrittenRest(NamedTuple):
    """A rest that the source states. The builder fills the other gaps of a voice."""

    voice: StaffVoice
    start: int
    end: int
    engraving: Engraving = PLAIN


@dataclasses.dataclass(slots=True)
class WrittenBar:
    """One bar of one part, or of all parts together.

    Attributes:
      metre: the time signature in force, if there is one.
      contents_end: how far its notes, rests and gaps reach, apart from rests for the whole bar.
      notes_end: how far its notes alone reach.
      bar_rests_end: how far rests for the whole bar reach.
      silent: how many written notes do not sound, by cause.
      tempos, keys, chords, markers: what a `Piece` keeps of the marks, by tick. Tempos are microseconds a quarter.
      headings: words that name a section, such as "Verse". A `Piece` has them as markers too.
      marks: the marks as they are printed, in order of time, by staff.
    """

    metre: TimeSignature | None = None
    contents_end: int = 0
    notes_end: int = 0
    bar_rests_end: int = 0
    notes: list[WrittenNote] = dataclasses.field(default_factory=list)
    silent: Counter[str] = dataclasses.field(default_factory=Counter)
    tempos: dict[int, int] = dataclasses.field(default_factory=dict)
    keys: dict[int, ConcertKey] = dataclasses.field(default_factory=dict)
    chords: dict[int, str] = dataclasses.field(default_factory=dict)
    markers: dict[int, str] = dataclasses.field(default_factory=dict)
    headings: dict[int, str] = dataclasses.field(default_factory=dict)
    rests: list[WrittenRest] = dataclasses.field(default_factory=list)
    marks: dict[int, list[Mark]] = dataclasses.field(default_factory=dict)

    @property
    def length(self) -> int:
        """The bar's ticks. A rest for the whole bar counts last, since a staff may have one beside an upbeat."""
        return self.contents_end or self.bar_rests_end or metre_ticks(self.metre)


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
    """The music of one player, on one staff or several. `program` is a General MIDI instrument, from 0.

    Attributes:
      transposes: it is written at another pitch than it sounds, octaves aside.
      tablatures: the staves that may show the notes of another staff again.
      unread_chords: how many chord symbols could not be named.
    """

    name: str
    program: int
    bars: list[WrittenBar] = dataclasses.field(default_factory=list)
    transposes: bool = False
    tablatures: set[int] = dataclasses.field(default_factory=set)
    repeat_signs: list[RepeatSign] = dataclasses.field(default_factory=list)
    unread_chords: int = 0
    staves: int = 1
    abbreviation: str = ""


@dataclasses.dataclass
class Credits:
    """What stands at the head and foot of a score's first page."""

    title: str = ""
    subtitle: str = ""
    composer: str = ""
    lyricist: str = ""
    arranger: str = ""
    rights: str = ""


@dataclasses.dataclass
class WrittenScore:
    """One piece as it is written.

    Attributes:
      signs: the repeats, endings and jumps at each bar, which hold for all parts.
      ignored: how many things of each description the reader could not follow.
      capo: the places on the line of fifths from the chord symbols as they are printed up to those that sound.
    """

    parts: list[WrittenPart]
    signs: list[Signs]
    credits: Credits = dataclasses.field(default_factory=Credits)
    ignored: Mapping[str, int] = dataclasses.field(default_factory=dict)
    capo: int = 0


class PlayedBar(NamedTuple):
    """One playing of a bar: its index as written, its first tick, and which time through it this is, from 1."""

    written: int
    start: int
    turn: int


def metre_ticks(metre: tuple[int, int] | None) -> int:
    """Returns the length of a full bar, or 0 without a time signature."""
    return 4 * TICKS_PER_QUARTER * metre[0] // metre[1] if metre else 0


def junctions(played: Sequence[PlayedBar]) -> set[int]:
    """Returns the bars before which the player jumps away, or at which a jump arrives."""
    return {
        index
        for before, after in itertools.pairwise(played)
        if after.written != before.written + 1
        for index in (before.written + 1, after.written)
    }


def described(ignored: Mapping[str, int]) -> list[str]:
    """Returns a warning for each kind of thing that a reader counted and could not follow."""
    return [f"{description}: {count}" for description, count in ignored.items()]
