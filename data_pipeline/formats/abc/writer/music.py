"""The bars of one voice as ABC text."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from data_pipeline.formats.abc.writer import fields
from data_pipeline.formats.abc.writer.marks import LASTING
from data_pipeline.formats.abc.writer.pitches import Speller
from data_pipeline.formats.abc.writer.voices import Voice
from data_pipeline.formats.musicxml.builder.attributes import TREBLE
from data_pipeline.formats.musicxml.builder.chords import PrintedChord
from data_pipeline.formats.musicxml.builder.drums import GHOST
from data_pipeline.formats.musicxml.builder.note_values import NO_TUPLET
from data_pipeline.formats.score.pitches import plainest_transposition, transposed_mark, writable_sharps
from data_pipeline.formats.score.written import STOP, Mark
from data_pipeline.music.chord_symbols import NO_CHORD
from data_pipeline.music.pieces import TICKS_PER_QUARTER
from data_pipeline.music.timing import Bar

# ABC's sign for each symbol of an `Engraving`.
DECORATIONS = {
    **{"staccato": ".", "fermata": "H", "trill-mark": "T", "up-bow": "u", "down-bow": "v", "accent": "!>!"},
    **{"staccatissimo": "!wedge!", "tenuto": "!tenuto!", "detached-legato": "!tenuto!", "strong-accent": "!marcato!"},
    **{"turn": "!turn!", "inverted-turn": "!invertedturn!", "mordent": "M", "inverted-mordent": "P"},
    **{"breath-mark": "!breath!", "arpeggiate": "!arpeggio!", "scoop": "!slide!", "sf": "!sfz!"},
    **{"open-string": "!open!", "thumb-position": "!thumb!", "stopped": "!plus!", "snap-pizzicato": "!snap!"},
    GHOST: '"<("">)"',
}
# abc2midi changes the lengths of notes with these, and then refuses a broken rhythm.
_PLAYED_SYMBOLS = frozenset({"staccato", "fermata", "breath-mark", "trill-mark", "turn"})
_FINGERS = tuple("012345")
_DYNAMICS = {"mp", "mf", "sfz", *(letter * count for letter in "pf" for count in range(1, 5))}
_HAIRPINS = {"crescendo": "<", "diminuendo": ">"}
# A tuplet of so many notes, in the time of so many, needs only its first number.
_SHORT_TUPLETS = ((3, 2), (2, 3), (4, 3))


class BarText(NamedTuple):
    """The music of a bar, and the fields that open it, by their letter."""

    fields: dict[str, str]
    music: str


class Typist:
    """Types the bars of one voice in order. `unit` is the ticks of L:.

    Attributes:
      semitones: from the written to the sounding pitch. A voice that changes instruments is at concert pitch.
    """

    def __init__(self, voice: Voice, unit: int, decorations: Mapping[str, str]) -> None:
        self._voice, self._unit, self._decorations = voice, unit, decorations
        clefs, transpositions = ([], []) if voice.is_drum else (voice.values("clef"), voice.values("transpose"))
        # abc2midi keeps the octave of a voice's first clef to the end.
        octave = _constant([clef.octave for clef in clefs])
        is_treble = all(clef[:2] == TREBLE[:2] for clef in clefs)
        self._octave = octave if is_treble and octave in fields.CLEF_OCTAVES else 0
        self.semitones = _constant(transpositions) + 12 * (octave - self._octave)
        self._fifths = plainest_transposition(self.semitones).fifths
        self._speller = Speller(plainest_transposition(self.semitones + 12 * self._octave))
        self._in_force: dict[str, str] = {}
        self._metre_sign = self._hairpin = ""

    def bars(self, times: Sequence[Bar]) -> list[BarText]:
        """Returns the text of each bar. The first opens with all its settings, and the clef under the letter "clef"."""
        return list(map(self._bar, self._voice.chords, self._voice.marks, times))

    def _bar(self, chords: Sequence[PrintedChord], marks: Sequence[Mark], times: Bar) -> BarText:
        timed = [chord for chord in chords if not chord.is_grace]
        marks_of = _marks_by_chord(timed, marks)
        lengths, tuplets = _lengths(timed, times.end)
        broken = self._broken_rhythms(chords, lengths, marks_of)
        self._speller.start_bar()
        opening, text = self._fields(marks_of[timed[0]], times), ""
        for chord in timed:
            if chord is not timed[0]:
                text += "".join(map(inline_field, self._fields(marks_of[chord], times).items()))
            graces = [grace for grace in chords if grace.is_grace and grace.start == chord.start]
            text += "".join(map(self._mark, marks_of[chord])) + tuplets.get(chord, "")
            text += self._graces(graces) + self._chord(chord, lengths[chord]) + broken.get(chord, "")
            if chord not in broken and _ends_beam(chord, timed):
                text += " "
        after = [grace for grace in chords if grace.is_grace and grace.start >= times.end]
        return BarText(opening, text.rstrip() + self._graces(after))

    def _fields(self, marks: Sequence[Mark], times: Bar) -> dict[str, str]:
        """Returns the fields for those marks of a chord that change something."""
        found = {}
        for mark in marks:
            if mark.kind == "section":
                found["P"] = fields.escaped(mark.value, "[]")
            elif mark.kind == "tempo":
                found["Q"] = fields.tempo_text(mark.value, times)
            elif mark.kind == "metre sign":
                self._metre_sign = mark.value
            elif mark.kind == "metre":
                found["M"] = fields.metre_text(mark.value, self._metre_sign)
            elif mark.kind == "clef" and not self._voice.is_drum:
                found["clef"] = fields.clef_text(mark.value, self._octave)
            elif mark.kind == "key" and not self._voice.is_drum:
                sharps = writable_sharps(mark.value.sharps - self._fifths)
                found["K"] = fields.key_text(sharps, mark.value.mode)
                if found["K"] != self._in_force.get("K"):
                    self._speller.change_key(sharps)
        changed = {
            letter: text for letter, text in found.items() if letter in "PQ" or text != self._in_force.get(letter)
        }
        self._in_force |= changed
        if "clef" in changed:
            self._speller.change_key()
        return changed

    def _mark(self, mark: Mark) -> str:
        """Returns the text of a mark that is no field."""
        _, kind, value, _ = transposed_mark(mark, -self._fifths)
        if kind == "chord":
            return fields.quoted(value.text if value else NO_CHORD)
        if kind == "dynamic" and value in _DYNAMICS:
            return f"!{value}!"
        if kind in ("words", "expression", "dynamic"):
            return fields.quoted(("^" if kind == "words" else "_") + value)
        if kind == "pedal":
            return "!ped-up!" if value == STOP else "!ped!"
        if kind == "hairpin":
            closing = f"!{self._hairpin})!" if self._hairpin else ""
            self._hairpin = _HAIRPINS.get(value, "")
            return f"{closing}!{self._hairpin}(!" if self._hairpin else closing
        return ""

    def _graces(self, graces: Sequence[PrintedChord]) -> str:
        if not graces:
            return ""
        slash = "/" if graces[0].engraving.slashed else ""
        names = "".join(self._speller.names([head.note for grace in graces for head in grace.heads]))
        return f"{'(' * _slurs(graces, 'start')}{{{slash}{names}}}{')' * _slurs(graces, 'stop')}"

    def _chord(self, chord: PrintedChord, ticks: Fraction) -> str:
        engraving, length = chord.engraving, _length_text(ticks / self._unit)
        signs = [f"!{finger}!" for finger in engraving.fingers if finger in _FINGERS]
        # abc2midi wants the signs of one letter next to the note.
        signs += sorted((self._decorations.get(symbol, "") for symbol in engraving.symbols), key=len, reverse=True)
        names = self._speller.names([head.note for head in chord.heads])
        ties = ["-" if head.note.starts_tie or head.end < head.note.end else "" for head in chord.heads]
        if not names:
            notes = ("x" if engraving.hidden else "z") + length
        elif len(names) == 1:
            notes = names[0] + length + ties[0]
        elif all(ties):
            notes = f"[{''.join(names)}]{length}-"
        else:
            notes = f"[{''.join(name + tie for name, tie in zip(names, ties, strict=True))}]{length}"
        # A dot before a bracket would make a dotted slur.
        return "(" * _slurs([chord], "start") + "".join(signs) + notes + ")" * _slurs([chord], "stop")

    def _broken_rhythms(
        self,
        chords: Sequence[PrintedChord],
        lengths: dict[PrintedChord, Fraction],
        marks_of: Mapping[PrintedChord, Sequence[Mark]],
    ) -> dict[PrintedChord, str]:
        """Returns the sign after the first note of each dotted pair, and evens out their `lengths`."""
        signs: dict[PrintedChord, str] = {}
        for first, second in itertools.pairwise(chords):
            if not (_can_be_broken(first) and _can_be_broken(second)) or first.heads[0].note.starts_tie:
                continue
            short, long = sorted([lengths[first], lengths[second]])
            is_snap = lengths[first] == short
            belong_together = first.beams[:1] in (["begin"], ["continue"]) or (long > TICKS_PER_QUARTER and not is_snap)
            is_free = first.start not in (chord.end for chord in signs)
            has_field = any(mark.kind in (*LASTING, "tempo", "section") for mark in marks_of[second])
            if long == 3 * short and 2 * short <= self._unit and belong_together and is_free and not has_field:
                signs[first] = "<" if is_snap else ">"
                lengths[first] = lengths[second] = 2 * short
        return signs


def field_line(field: tuple[str, str]) -> str:
    """Returns one of `BarText.fields` as it stands on a line of its own."""
    letter, text = field
    return f"K:clef={text}" if letter == "clef" else f"{letter}:{text}"


def inline_field(field: tuple[str, str]) -> str:
    """Returns one of `BarText.fields` as it stands among the notes."""
    return f"[{field_line(field)}]"


def _constant(values: Sequence[int]) -> int:
    """Returns the value that all have, or else 0."""
    return values[0] if len(set(values)) == 1 else 0


def _marks_by_chord(chords: Sequence[PrintedChord], marks: Sequence[Mark]) -> dict[PrintedChord, list[Mark]]:
    """Returns the marks that stand before each chord, with chord symbols first."""
    marks_of = defaultdict(list)
    for mark in sorted(marks, key=lambda mark: (mark.kind != "chord", mark.time)):
        if mark.kind in LASTING:
            # After the last chord it is left to the next bar.
            hosts = [chord for chord in chords if chord.start >= mark.time][:1]
        elif (mark.kind, mark.value) == ("hairpin", STOP):
            hosts = [chord for chord in chords if chord.start < max(mark.time, 1)][-1:]
        else:
            hosts = sorted(chords, key=lambda chord: abs(chord.start - mark.time))[:1]
        for chord in hosts:
            marks_of[chord].append(mark)
    return marks_of


def _lengths(
    chords: Sequence[PrintedChord], bar_length: int
) -> tuple[dict[PrintedChord, Fraction], dict[PrintedChord, str]]:
    """Returns the ticks that each chord is typed as, and the sign before the first of each tuplet.

    Where the printed values do not add up to the bar, each length is given as the fraction that it is.
    """
    exact = {chord: Fraction(chord.end - chord.start) for chord in chords}
    printed = {chord: Fraction(chord.value.printed) or exact[chord] for chord in chords}
    if sum(printed[chord] / Fraction(*chord.value.tuplet) for chord in chords) != bar_length:
        return exact, {}
    return printed, {chord: _tuplet_sign(chord) for chord in chords if chord.tuplet and chord is chord.tuplet[0]}


def _tuplet_sign(first: PrintedChord) -> str:
    (actual, normal), count = first.value.tuplet, len(first.tuplet)
    if (actual, normal) in _SHORT_TUPLETS and count == actual:
        return f"({actual}"
    return f"({actual}:{normal}:{count}"


def _length_text(units: Fraction) -> str:
    """Returns a length such as "", "3", "/" or "3/2"."""
    top = "" if units.numerator == 1 else str(units.numerator)
    if units.denominator == 1:
        return top
    return "/" if units == Fraction(1, 2) else f"{top}/{units.denominator}"


def _slurs(chords: Sequence[PrintedChord], end: str) -> int:
    """Returns how many slurs have this `end`, "start" or "stop", on these chords."""
    return sum(kind == end for chord in chords for kind, _ in chord.slurs)


def _can_be_broken(chord: PrintedChord) -> bool:
    is_plain_note = len(chord.heads) == 1 and not chord.is_grace and chord.value.tuplet == NO_TUPLET
    return is_plain_note and _PLAYED_SYMBOLS.isdisjoint(chord.engraving.symbols)


def _ends_beam(chord: PrintedChord, chords: Sequence[PrintedChord]) -> bool:
    """Returns whether a space follows. None does within a beam, even after a rest that it passes over."""
    latest = [each.beams[0] for each in chords if each.beams and each.start <= chord.start][-1:]
    return latest not in (["begin"], ["continue"])
