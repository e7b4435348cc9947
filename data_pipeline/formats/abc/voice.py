"""One voice of an ABC tune: its notes, barlines and marks on a time line, as written, with no repeat played."""

import dataclasses
import math
import re
from collections import Counter
from fractions import Fraction
from typing import Any

from data_pipeline.formats.abc.engraver import Engraver
from data_pipeline.formats.abc.fields import ACCIDENTALS
from data_pipeline.formats.score.unbarred import WHOLE_NOTE, Pitch, TimedNote, WrittenKey, signature
from data_pipeline.formats.score.written import ClefSign, Mark, MarkKind, TimeSignature
from data_pipeline.music.chord_symbols import is_no_chord, parse_chord

SLASHES = "rhythm slashes, which are read as rests"


@dataclasses.dataclass
class VoiceSettings:
    """What the fields have set so far. A file's header passes them to its tunes, and a tune's to its voices.

    Attributes:
      unit: the length of a plain letter, in whole notes. None until L: or the metre settles it.
      octave, clef_octave, transpose, midi_transpose: octaves and semitones from written to sounding pitch.
      propagation: an accidental holds to the barline for its letter ("pitch"), its "octave" only, or "not" at all.
      channel: from 1, as %%MIDI counts them.
      metre_sign: "common" for M:C and "cut" for M:C|.
      stem: "up" or "down" where the voice's stems all point one way.
      slashes: its notes are slashes, which give only a rhythm.
      is_a_chart: the tune has no notes, so a bar may hold nothing but chord symbols.
      own_decorations: the names that %%deco has defined, which are only drawings.
    """

    unit: Fraction | None = None
    metre: TimeSignature | None = None
    key: WrittenKey = signature(0)  # noqa: RUF009
    octave: int = 0
    clef_octave: int = 0
    transpose: int = 0
    midi_transpose: int = 0
    propagation: str = "pitch"
    program: int | None = None
    channel: int | None = None
    percussion: bool = False
    clef: ClefSign | None = None
    metre_sign: str = ""
    stem: str = ""
    slashes: bool = False
    is_a_chart: bool = False
    own_decorations: frozenset[str] = frozenset()


@dataclasses.dataclass
class Barline:
    """`plays` is how often the section that it closes is played, or 0. `ending` numbers the ending that it begins."""

    opens_repeat: bool = False
    plays: int = 0
    double: bool = False
    ending: tuple[int, ...] = ()
    has_fermata: bool = False


class AbcVoice:
    """Takes the symbols of one voice in order.

    Attributes:
      ignored: how many of them cannot be followed, by description.
      quoted: the places in `marks` of the words that may prove to be chord symbols.
    """

    def __init__(self, label: str, settings: VoiceSettings, ignored: Counter[str]) -> None:
        self.label, self.name, self.settings, self.ignored = label, "", settings, ignored
        self.notes: list[TimedNote] = []
        self.marks: list[Mark] = []
        self.barlines: dict[int, Barline] = {}
        self.now = 0
        self.abbreviation = ""
        self.engraver = Engraver()
        self.quoted: list[int] = []
        self.next_is_slash = False
        self._bar_starts = [0]
        self._accidentals: dict[tuple[str, int | None], int] = {}
        self._previous: dict[int, TimedNote] = {}
        # The alterations that ties carry on from each layer's latest note, and into each ending.
        self._tied: dict[int, dict[tuple[str, int], int]] = {}
        self._tied_into_endings: dict[tuple[str, int], int] = {}
        self._layer = self._overlay_start = self._overlay_end = 0
        self._bracketed_overlay = False
        self._tuplets: list[tuple[int, int, int]] = []
        self._broken_rhythm: Fraction | None = None
        self._plays = 2

    @property
    def end(self) -> int:
        """The time at which the voice's last note or rest ends."""
        return max(self.now, self._overlay_end)

    def mark(self, kind: MarkKind, value: Any) -> None:
        """Puts a mark before the next note."""
        self.marks.append(Mark(self.now, kind, value))
        if kind == "key":
            self._accidentals.clear()

    def pitch(self, accidental: str, name: str, grace: bool = False) -> Pitch:
        """Returns the pitch of a name such as "c'", by its own accidental, a tie, the bar's accidentals or the key."""
        settings, letter = self.settings, name[0].upper()
        octave = 5 if name[0].islower() else 4
        octave += name.count("'") - name.count(",") + settings.octave + settings.clef_octave
        scope = letter, None if settings.propagation == "pitch" else octave
        alter = self._accidentals.get(scope, settings.key.alterations[letter])
        if accidental in ACCIDENTALS:
            alter = ACCIDENTALS[accidental]
            if settings.propagation != "not":
                self._accidentals[scope] = alter
        elif accidental:
            self.ignored["microtones, which are played as the nearest semitone"] += 1
            alter = round(ACCIDENTALS[accidental[0]] * Fraction(*multiplier(accidental[1:])))
        elif not grace:
            alter = self._tied.get(self._layer, {}).get((letter, octave), alter)
        return Pitch(letter, octave, alter)

    def add(self, pitches: list[Pitch], top: int, bottom: int) -> None:
        """Adds a note, chord or rest of top / bottom unit lengths."""
        # A length of 0 is a quarter without a stem.
        length = (self.settings.unit or 1) if top else Fraction(1, 4)
        top, tuplet = top or 1, None
        for ratio in filter(None, (length, self._broken_rhythm)):
            top, bottom = top * ratio.numerator, bottom * ratio.denominator
        if self._tuplets:
            tuplet = math.prod(notes for notes, *_ in self._tuplets), math.prod(time for _, time, _ in self._tuplets)
            top, bottom = top * tuplet[1], bottom * tuplet[0]
            self._tuplets = [(notes, time, left - 1) for notes, time, left in self._tuplets if left > 1]
        if pitches and (self.settings.slashes or self.next_is_slash):
            self.ignored[SLASHES] += 1
            pitches = []
        self._broken_rhythm, self.next_is_slash = None, False
        note = TimedNote(self.now, WHOLE_NOTE * top // bottom, pitches, self._layer, len(self._bar_starts))
        self.engraver.engrave(note, tuplet, self.settings.stem)
        self._previous[self._layer] = note
        self._tied[self._layer] = {(pitch.letter, pitch.octave): pitch.alter for pitch in pitches if pitch.tied}
        self.notes.append(note)
        self.now += note.length

    def add_grace(self, pitch: Pitch, value: int = 8, slashed: bool = False) -> None:
        """Adds a grace note, which takes no time. A `value` of 8 prints it as an eighth."""
        self.notes.append(TimedNote(self.now, 0, [pitch], self._layer, len(self._bar_starts)))
        self.engraver.engrave_grace(self.notes[-1], value, slashed)

    def rest_bars(self, count: int) -> None:
        """Adds a rest of whole bars."""
        beats, unit = self.settings.metre or (4, 4)
        self.now += count * WHOLE_NOTE * beats // unit
        self._previous.pop(self._layer, None)
        self._tied.pop(self._layer, None)

    def fill_bar_of_chords(self) -> None:
        """Gives a bar of a chart a hidden rest, if it ends with a chord symbol and takes no time."""
        if not (self.settings.is_a_chart and self.quoted and self.now == self._bar_starts[-1]):
            return
        words = self.marks[self.quoted[-1]]
        if words.time == self.now and (parse_chord(words.value) or is_no_chord(words.value)):
            length = Fraction(*(self.settings.metre or (4, 4))) / (self.settings.unit or 1)
            self.engraver.hides = True
            self.add([], length.numerator, length.denominator)

    def tie(self) -> None:
        """Ties the latest note or chord to the next."""
        if self._layer not in self._previous:
            return
        for pitch in self._previous[self._layer].pitches:
            pitch.tied = True
            self._tied[self._layer][pitch.letter, pitch.octave] = pitch.alter

    def break_rhythm(self, signs: str) -> None:
        """Dots the latest note and shortens the next for ">", or the reverse for "<"."""
        previous = self._previous.get(self._layer)
        if (
            not previous
            or self._broken_rhythm
            or self.now in self.barlines
            or previous.start + previous.length != self.now
        ):
            self.ignored["broken rhythms that follow no note, which are ignored"] += 1
            return
        short = Fraction(1, 2 ** len(signs))
        first, self._broken_rhythm = (2 - short, short) if signs[0] == ">" else (short, 2 - short)
        previous.length = int(previous.length * first)
        self.now = previous.start + previous.length

    def start_tuplet(self, notes: int, time: int, count: int) -> None:
        """Puts `notes` into the `time` of so many, for the next `count` notes. A 0 stands for the usual value."""
        beats = self.settings.metre.beats if self.settings.metre else 4
        is_compound = beats > 3 and beats % 3 == 0
        usual = {2: 3, 3: 2, 4: 3, 6: 2, 8: 3}.get(notes, 3 if is_compound else 2)
        self._tuplets = [*self._tuplets[-2:], (notes, time or usual, count or notes)]

    def overlay(self, sign: str) -> None:
        """Starts or ends another layer of notes. Each "&" goes back a bar, and "(&" and "&)" bracket any length."""
        if sign == "(&":
            self._bracketed_overlay, self._overlay_start = True, self.now
        elif sign == "&)":
            self._end_overlay()
        else:
            if not self._bracketed_overlay:
                follows_barline = self.now == self._bar_starts[-1] and not self._layer
                back = len(sign) + 1 if follows_barline else len(sign)
                self._overlay_start = self._bar_starts[-min(back, len(self._bar_starts))]
            self._overlay_end, self.now = self.end, self._overlay_start
            self._layer += 1
            self.engraver.breaks_beam = True
            self._accidentals.clear()

    def _end_overlay(self) -> None:
        self.now, self._layer, self._bracketed_overlay = self.end, 0, False

    def barline(self, sign: str, ending: tuple[int, ...] = ()) -> None:
        """Adds a barline such as "|", "::" or ":|]", and the numbers of an ending that begins at it."""
        self.fill_bar_of_chords()
        self._accidentals.clear()
        has_fermata = self.engraver.close_bar()
        if self._layer and (self._bracketed_overlay or self.now < self._bar_starts[-1]):
            return
        if self._layer:
            self._end_overlay()
        if self.now > self._bar_starts[-1]:
            self._bar_starts.append(self.now)
            for index in reversed(range(len(self.marks))):
                if self.marks[index].time != self.now:
                    break
                self.marks[index] = self.marks[index]._replace(closes_bar=True)
        line = self.barlines.setdefault(self.now, Barline())
        before, after = len(sign) - len(sign.lstrip(":")), len(sign) - len(sign.rstrip(":"))
        if before == len(sign):
            before = after = len(sign) // 2
        if before:
            line.plays, self._plays = max(before + 1, self._plays), 2
        if after:
            line.opens_repeat, self._plays = True, after + 1
        line.double |= bool(re.search(r"\|[|\]]|\[\|", sign)) and sign != "[|]"
        line.ending = ending or line.ending
        line.has_fermata |= has_fermata
        if 1 in ending:
            self._tied_into_endings = self._tied.get(0, {})
        elif ending:
            self._tied[0] = self._tied_into_endings


def multiplier(length: str) -> tuple[int, int]:
    """Returns the top and bottom of a length as written after a note, such as "3", "/", "//" or "3/2"."""
    top, *divisors = length.split("/")
    bottom = 1
    for divisor in divisors:
        bottom *= int(divisor or 2) or 1
    return int(top or 1), bottom
