"""What an MEI score puts on its notes: ties, octave lines, and all that is only printed."""

import dataclasses
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from data_pipeline import limits
from data_pipeline.formats.mei.timeline import Timeline
from data_pipeline.formats.mei.values import RESTS, gestural, number, target, text_of
from data_pipeline.formats.mei.verovio_process import ID
from data_pipeline.formats.score.written import PLAIN, Engraving

# MusicXML's names for the values of artic and ornam, and for the elements that stand on a note, with their form.
_SYMBOLS = {
    **{"acc": "accent", "stacc": "staccato", "ten": "tenuto", "stacciss": "staccatissimo", "marc": "strong-accent"},
    **{"spicc": "spiccato", "doit": "doit", "scoop": "scoop", "plop": "plop", "fall": "falloff", "harm": "harmonic"},
    **{"dnbow": "down-bow", "upbow": "up-bow", "snap": "snap-pizzicato", "open": "open-string", "stop": "stopped"},
    **{"t": "trill-mark", "m": "mordent", "M": "inverted-mordent", "s": "turn", "S": "inverted-turn"},
    **{"trill": "trill-mark", "mordent": "mordent", "mordent upper": "inverted-mordent", "turn": "turn"},
    **{"turn lower": "inverted-turn", "fermata": "fermata", "arpeg": "arpeggiate", "breath": "breath-mark"},
    "caesura": "caesura",
}
_ON_A_NOTE = ("trill", "mordent", "turn", "fermata", "arpeg", "breath", "caesura")
_OCTAVES = {"8": 1, "15": 2, "22": 3}
_MOST_SIGNS = 16


def octaves_of(line: Element) -> int:
    """Returns the octaves by which an <octave> raises its notes."""
    return _OCTAVES.get(line.get("dis", "8"), 0) * (-1 if line.get("dis.place") == "below" else 1)


def follow_octave_lines(timeline: Timeline, ignored: Counter[str]) -> None:
    """Gives an oct.ges to each note under an octave line that has none."""
    size = 0
    for measure, line in _marks(timeline, "octave"):
        if (last := timeline.finishes(line, measure)) is None:
            ignored["octave lines with no end, which are not applied"] += 1
            continue
        notes = timeline.between(line, timeline.begins(line, measure), last)
        limits.NOTES.check(size := size + len(notes))
        for note in notes:
            if "oct.ges" not in note.attrib and (octave := number(note.get("oct"))) is not None:
                note.set("oct.ges", str(int(octave) + octaves_of(line)))


def find_ties(timeline: Timeline, ignored: Counter[str]) -> dict[str, str]:
    """Returns the id of the note to which each note is tied, or "" where that is the next of its pitch."""
    ties: dict[str, str] = {}
    for measure, tie in _marks(timeline, "tie"):
        firsts = [note for note in timeline.first_notes(tie, measure) if note.tag == "note"]
        lasts = {_place(note): note.get(ID, "") for note in timeline.last_notes(tie, measure)}
        if len(firsts) == 1 and target(tie, "startid"):
            found = {firsts[0].get(ID, ""): lasts.get(_place(firsts[0]), target(tie, "endid"))}
        else:
            found = {
                note.get(ID, ""): lasts.get(_place(note), "") for note in firsts if _place(note) in lasts or not lasts
            }
        ties |= found
        if not found:
            ignored["ties that reach no note, which are not joined"] += 1
    return ties


def _place(note: Element) -> tuple[str, str]:
    return gestural(note, "pname"), gestural(note, "oct")


def _marks(timeline: Timeline, *tags: str) -> Iterator[tuple[Element, Element]]:
    return ((measure, mark) for measure in timeline.bars for mark in measure.iter() if mark.tag in tags)


def find_engravings(timeline: Timeline) -> dict[str, Engraving]:
    """Returns how each note and rest is printed, by its id. What a chord shares may stand on any of its notes."""
    found = _Engravings()
    has_beams = any(measure.find(".//beam") is not None for measure in timeline.bars)
    for measure in timeline.bars:
        for layer in measure.iter("layer"):
            if has_beams:
                # Without one end of a beam, a singer's separate flags would be beamed by the beat.
                found.set(layer.findall("note")[-1:], beam="end")
            for element in layer.iter():
                _read_own_signs(element, found)
    for measure, mark in _marks(timeline, "slur", "phrase", "beamSpan", "fing", *_ON_A_NOTE):
        first, last = timeline.first_notes(mark, measure)[:1], timeline.last_notes(mark, measure)[:1]
        if mark.tag in _ON_A_NOTE:
            found.add(first, symbols=_SYMBOLS.get(f"{mark.tag} {mark.get('form')}", _SYMBOLS[mark.tag]))
        elif mark.tag == "fing":
            found.add(first, fingers=text_of(mark)[:_MOST_SIGNS])
        elif first and last and mark.tag == "beamSpan":
            found.set(first, beam="begin")
            found.set(last, beam="end")
        elif first and last:
            found.add(first, slur_starts=mark.get(ID, ""))
            found.add(last, slur_stops=mark.get(ID, ""))
    return {name: Engraving(**fields) for name, fields in found.fields.items()}


class _Engravings:
    """The fields of each note's `Engraving`, by its id."""

    def __init__(self) -> None:
        self.fields: dict[str, dict[str, Any]] = defaultdict(dict)

    def set(self, notes: list[Element], **values: Any) -> None:
        for note in notes:
            self.fields[note.get(ID, "")] |= values

    def add(self, notes: list[Element], **items: str) -> None:
        for note in notes:
            fields = self.fields[note.get(ID, "")]
            fields |= {name: (*fields.get(name, ()), item)[:_MOST_SIGNS] for name, item in items.items()}


def _read_own_signs(element: Element, found: _Engravings) -> None:
    """Reads what an element of a layer says of the notes and rests in it."""
    if element.tag not in ("note", "chord", "beam", "tuplet", "graceGrp", *RESTS):
        return
    notes = [inner for inner in element.iter() if inner.tag in ("note", *RESTS)]
    if element.tag == "beam":
        graces = {note for outer in element.iter() if _is_grace(outer) for note in outer.iter("note")}
        beamed = [note for note in notes if note not in graces]
        found.set(beamed[-1:], beam="end")
        found.set(beamed[:1], beam="begin")
    elif element.tag == "tuplet":
        count, time = (int(number(element.get(name)) or 0) for name in ("num", "numbase"))
        if count > 0 and time > 0:
            for note in notes:
                outer = found.fields[note.get(ID, "")].get("tuplet", (1, 1))
                found.set([note], tuplet=(count * outer[0], time * outer[1]))
        found.set(notes, hides_tuplet=element.get("num.visible") == "false")
    else:
        _read_attributes(element, notes, found)


def _read_attributes(element: Element, notes: list[Element], found: _Engravings) -> None:
    signs = [element, *element.iterfind("artic")]
    for name in " ".join(sign.get(kind, "") for sign in signs for kind in ("artic", "ornam")).split():
        if name in _SYMBOLS:
            found.add(notes[:1], symbols=_SYMBOLS[name])
    for end, label in re.findall(r"([it])(\d)", element.get("slur", "")):
        found.add(notes[:1], **{"slur_starts" if end == "i" else "slur_stops": label})
    if beam := {"i": "begin", "t": "end"}.get(element.get("beam", "")[:1]):
        found.set(notes[:1], beam=beam)
    if element.get("stem.dir") in ("up", "down"):
        found.set(notes, stem=element.get("stem.dir"))
    if element.get("visible") == "false" or element.tag == "space":
        found.set(notes, hidden=True)
    if element.get("cue") == "true":
        found.set(notes, small=True)
    if _is_grace(element):
        for inner in element.iter():
            if "dur" in inner.attrib:
                found.set(list(inner.iter("note")), grace_value=_value(inner))
        found.set(notes, slashed=element.get("grace") == "unacc" or "slash" in element.get("stem.mod", ""))


def _is_grace(element: Element) -> bool:
    return "grace" in element.attrib or element.tag == "graceGrp"


def _value(note: Element) -> int:
    return int(number(note.get("dur")) or PLAIN.grace_value)


def combined(engravings: list[Engraving]) -> Engraving:
    """Returns the engraving of a chord, from those of its notes."""
    if len(engravings) == 1:
        return engravings[0]
    lists = ("symbols", "slur_starts", "slur_stops", "fingers")
    joined: Any = {name: tuple(item for each in engravings for item in getattr(each, name)) for name in lists}
    beam = next(filter(None, (each.beam for each in engravings)), "")
    return dataclasses.replace(engravings[0], beam=beam, **joined)
