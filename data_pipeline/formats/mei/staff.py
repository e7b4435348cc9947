"""One staff of an MEI score: its definitions and its notes."""

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element

from data_pipeline import limits
from data_pipeline.formats.mei.note_marks import combined
from data_pipeline.formats.mei.values import RESTS, gestural, number, text_of
from data_pipeline.formats.mei.verovio_process import ID
from data_pipeline.formats.score.pitches import NATURALS, midi_and_fifths
from data_pipeline.formats.score.unbarred import Pitch, TimedBar, TimedNote, TimedPart, WrittenKey, signature
from data_pipeline.formats.score.written import PLAIN, ClefSign, Engraving, Mark, Syllable, TimeSignature
from data_pipeline.music.general_midi import PROGRAM_NAMES

_ALTERATIONS = {"n": 0, "s": 1, "f": -1, "ss": 2, "x": 2, "ff": -2, "ns": 1, "nf": -1}
_ALTERATIONS |= {"xs": 3, "sx": 3, "ts": 3, "tf": -3}
# The sign, usual line and octave of each shape of clef.
_CLEFS = {"G": ("G", 2, 0), "GG": ("G", 2, -1), "F": ("F", 4, 0), "C": ("C", 3, 0), "perc": ("percussion", 3, 0)}
_CHANGES = ("keySig", "clef", "meterSig")
_SYLLABIC = {"i": "begin", "m": "middle", "t": "end"}
_METRE_SIGNS = {"common": TimeSignature(4, 4), "cut": TimeSignature(2, 2)}


class MeiStaff:
    """Gathers the `part` of one staff.

    `starts`, `ends`, `ties` (first note to second) and `engravings` go by the ids of notes.
    """

    def __init__(
        self,
        starts: Mapping[str, int],
        ends: Mapping[str, int],
        ties: Mapping[str, str],
        ignored: Counter[str],
        engravings: Mapping[str, Engraving],
    ) -> None:
        self.part = TimedPart()
        self._starts, self._ends, self._ties, self._ignored = starts, ends, ties, ignored
        self._engravings, self._tie_ends = engravings, set(ties.values())
        self._key, self._transposition = signature(0), 0
        self._tied_alterations: dict[str, int] = {}
        self._previous_bar: list[TimedNote] = []

    def define(self, definition: Element, now: int) -> None:
        """Follows a <scoreDef>, <staffGrp> or <staffDef>, or a <keySig>, <clef> or <meterSig> by itself."""
        self._define_key(definition, now)
        self._define_clef(definition, now)
        count, unit, sign = (_value(definition, f"meter.{name}", "meterSig", name) for name in ("count", "unit", "sym"))
        stated = TimeSignature(sum(map(int, re.findall(r"\d{1,3}", count))), int(number(unit) or 0))
        if metre := stated if min(stated) > 0 else _METRE_SIGNS.get(sign):
            self.part.marks += [Mark(now, "metre", metre), Mark(now, "metre sign", sign)]
        if (semitones := number(definition.get("trans.semi"))) is not None:
            self._transposition = round(semitones)
            self.part.marks.append(Mark(now, "transpose", self._transposition))
        if definition.tag in ("staffGrp", "staffDef") and not self.part.notes:
            program = number(_value(definition, "midi.instrnum", "instrDef", "midi.instrnum"))
            if program in range(len(PROGRAM_NAMES)):
                self.part.program = int(program or 0)
            self.part.name = _label(definition, "label", "label") or self.part.name
            self.part.abbreviation = _label(definition, "label.abbr", "labelAbbr") or self.part.abbreviation
            self.part.percussion |= _value(definition, "clef.shape", "clef", "shape") == "perc"

    def _define_key(self, definition: Element, now: int) -> None:
        sign = definition if definition.tag == "keySig" else definition.find("keySig")
        key = re.fullmatch(r"0|(\d\d?)([sf])", _value(definition, "keysig", "keySig", "sig"))
        listed = [] if sign is None else sign.findall("keyAccid")
        if not key and not listed:
            return
        sharps = int(key[1] or 0) * (1 if key[2] == "s" else -1) if key else 0
        self._key = signature(sharps, _value(definition, "key.mode", "keySig", "mode"))
        if listed:
            own = {each.get("pname", "").upper(): _ALTERATIONS.get(each.get("accid", ""), 0) for each in listed}
            alterations = {letter: own.get(letter, 0) for letter in self._key.alterations}
            self._key = WrittenKey(sum(alterations.values()), self._key.mode, alterations)
        self.part.marks.append(Mark(now, "key", self._key))

    def _define_clef(self, definition: Element, now: int) -> None:
        shape, line, interval, place = (
            _value(definition, f"clef.{name}", "clef", name) for name in ("shape", "line", "dis", "dis.place")
        )
        if shape in _CLEFS:
            sign, usual_line, octaves = _CLEFS[shape]
            octaves += int(number(interval) or 0) // 7 * (1 if place == "above" else -1)
            self.part.marks.append(Mark(now, "clef", ClefSign(sign, int(number(line) or usual_line), octaves)))

    def read_bar(self, staff: Element, bar: TimedBar, previous: TimedBar | None) -> None:
        """Adds the notes and rests of one <staff> of a measure, and the keys, clefs and metres among them."""
        notes: list[TimedNote] = []
        repeated: list[TimedNote] = []
        # The elements in each layer, with the note or chord that each <note> is a head of.
        written: list[tuple[int, Element, TimedNote | None]] = []
        for place, layer in enumerate(staff.iter("layer")):
            index = int(layer.attrib["n"]) - 1 if re.fullmatch(r"[1-9]\d?", layer.get("n", "")) else place
            for heads, note in self._timed_notes(layer, index, bar.start):
                notes.append(note)
                written += [(note.start, head, note) for head in heads if head.tag == "note"]
            changes = (element for element in layer.iter() if element.tag in _CHANGES)
            written += [(self._starts.get(change.get(ID, ""), bar.start), change, None) for change in changes]
            if previous and layer.find(".//mRpt") is not None:
                shift = bar.start - previous.start
                again = (note for note in self._previous_bar if note.layer == index and note.start >= previous.start)
                repeated += [dataclasses.replace(note, start=note.start + shift, syllables=[]) for note in again]
        accidentals: dict[tuple[str, int], int] = {}
        for time, element, owner in sorted(written, key=lambda entry: (entry[0], entry[2] is not None)):
            if owner:
                owner.pitches += self._pitch(element, accidentals)
            else:
                self.define(element, time)
                accidentals = {} if element.tag == "keySig" else accidentals
        self._previous_bar = notes + repeated
        self.part.notes += self._previous_bar
        limits.NOTES.check(len(self.part.notes))

    def _timed_notes(self, layer: Element, index: int, now: int) -> Iterator[tuple[list[Element], TimedNote]]:
        """Yields each rest, note or chord with its elements, and as yet without pitches. Grace notes get no length."""
        chords = {note: chord for chord in layer.iter("chord") for note in chord.iter("note")}
        timed = []
        for element in layer.iter():
            name = element.get(ID, "")
            if element.tag == "note" or (element.tag in RESTS and name in self._ends):
                start = self._starts.get(name, now)
                now = max(self._ends.get(name, start), start)
                timed.append(((chords.get(element, element), start, now), element))
        for (outer, start, end), members in itertools.groupby(timed, lambda entry: entry[0]):
            heads = [element for _, element in members]
            engraving = combined([self._engravings.get(head.get(ID, ""), PLAIN) for head in heads])
            syllables = list(_syllables(outer)) if heads[0] is next(outer.iter("note"), None) else []
            yield heads, TimedNote(start, end - start, [], index, syllables=syllables, engraving=engraving)

    def _pitch(self, note: Element, accidentals: dict[tuple[str, int], int]) -> Iterator[Pitch]:
        """Yields a note's pitch, if it has one. Many files leave its accidental to the key, the bar or a tie."""
        letter, octave = gestural(note, "pname").upper(), number(gestural(note, "oct"))
        if letter not in self._key.alterations or octave is None:
            self._ignored["notes with no pitch, as of drums or tablature, which are not played"] += 1
            return
        place, name = (letter, int(octave)), note.get(ID, "")
        printed, sounding = (
            next((sign.attrib[kind] for sign in note.iter() if kind in sign.attrib), "")
            for kind in ("accid", "accid.ges")
        )
        alter = self._tied_alterations.get(name, accidentals.get(place, self._key.alterations[letter]))
        if stated := sounding or printed:
            alter = _ALTERATIONS.get(stated, alter)
            if stated not in _ALTERATIONS:
                self._ignored["microtonal accidentals, which are not applied"] += 1
        if printed:
            accidentals[place] = alter
        if self._ties.get(name):
            self._tied_alterations[self._ties[name]] = alter
        pitch = Pitch(*place, alter, name in self._ties, name in self._tie_ends)
        if self._transposition and letter != note.get("pname", "").upper():
            pitch = self._as_written(note, pitch)
        yield pitch

    def _as_written(self, note: Element, sounding: Pitch) -> Pitch:
        """Returns the written pitch of a note whose pname.ges has the staff's transposition in it already."""
        letter, octave = note.get("pname", "").upper(), number(note.get("oct"))
        if letter not in NATURALS or octave is None:
            return sounding
        sounds, _ = midi_and_fifths(sounding.letter, sounding.octave, sounding.alter)
        natural, _ = midi_and_fifths(letter, int(octave), 0)
        alter = sounds - self._transposition - natural
        return dataclasses.replace(sounding, letter=letter, octave=int(octave), alter=alter)


def _value(definition: Element, attribute: str, child: str, its_attribute: str) -> str:
    """Returns a value that MEI gives as an attribute of a definition, or as one of a child such as <keySig>."""
    inner = definition if definition.tag == child else definition.find(child)
    return definition.get(attribute, "" if inner is None else inner.get(its_attribute, ""))


def _label(definition: Element, attribute: str, child: str) -> str:
    inner = definition.find(child)
    return definition.get(attribute, "") if inner is None else text_of(inner)


def _syllables(note: Element) -> Iterator[Syllable]:
    for place, verse in enumerate(note.findall(".//verse") or [note], 1):
        pieces = verse.findall(".//syl")
        if text := " ".join(map(text_of, pieces)) or verse.get("syl", ""):
            stated = number(verse.get("n")) if verse.tag == "verse" else None
            position = pieces[0].get("wordpos", "") if pieces else ""
            yield Syllable(int(stated or place), text, _SYLLABIC.get(position, "single"))
