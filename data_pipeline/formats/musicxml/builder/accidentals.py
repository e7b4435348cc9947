"""Which notes show an accidental.

An accidental holds to the barline, for its line, in all voices of a staff. A new note also cancels one in the next bar,
as a reminder. The rule reads elements, so that it serves for the bars of a user's MusicXML file too.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.elements import leaf, put, remove
from data_pipeline.formats.musicxml.measures import Attributes, Measure, updated
from data_pipeline.formats.musicxml.notations import read_ties
from data_pipeline.formats.score.values import number, one_line, whole_number
from data_pipeline.music.line_of_fifths import signature_alteration

ACCIDENTALS: dict[float, str] = {
    -3: "triple-flat", -2: "flat-flat", -1: "flat", 0: "natural", 1: "sharp", 2: "double-sharp", 3: "triple-sharp",
    -1.5: "three-quarters-flat", -0.5: "quarter-flat", 0.5: "quarter-sharp", 1.5: "three-quarters-sharp",
}  # fmt: skip
# A staff, a letter and an octave.
_Line = tuple[int, str, int]


class _Head(NamedTuple):
    """A <note> with a pitch. `sharps` is the key signature in force."""

    note: Element
    line: _Line
    alteration: float
    sharps: int
    is_tied_back: bool

    @property
    def usual(self) -> int:
        """The alteration that the key signature gives its line."""
        return signature_alteration(self.line[1], self.sharps)


def add_accidentals(measure: Measure, before: Measure | None, new_notes: Collection[Element]) -> None:
    """Gives a bar's new notes their accidentals. Its other notes keep theirs, and get one where they need it."""
    left_altered = _left_altered(before) if before and new_notes else {}
    # A change of key within the bar ends the accidentals before it.
    in_force_by_key: dict[int, dict[_Line, float]] = defaultdict(dict)
    for head in _heads(measure):
        is_new = head.note in new_notes
        if is_new:
            remove(head.note, "accidental")
        if head.is_tied_back:
            continue
        in_force = in_force_by_key[head.sharps]
        is_needed = in_force.get(head.line, head.usual) != head.alteration
        reminds = is_new and head.line not in in_force and left_altered.get(head.line, head.usual) != head.alteration
        in_force[head.line] = head.alteration
        if (is_needed or reminds) and head.alteration in ACCIDENTALS and head.note.find("accidental") is None:
            put(head.note, leaf("accidental", ACCIDENTALS[head.alteration]))


def _left_altered(measure: Measure) -> dict[_Line, float]:
    """Returns the lines that a bar leaves otherwise than its key signature has them."""
    last: dict[_Line, _Head] = {}
    for head in _heads(measure):
        if not head.is_tied_back or head.line not in last:
            last[head.line] = head
    return {line: head.alteration for line, head in last.items() if head.alteration != head.usual}


def _heads(measure: Measure) -> Iterator[_Head]:
    """Yields the heads that a bar prints, in order of time. Those of a tablature are frets, and are left out."""
    attributes = measure.starting()
    for item in sorted(measure.timed(), key=lambda item: (round(item.tick), item.length > 0)):
        note, pitch = item.element, item.element.find("pitch")
        if note.tag == "attributes":
            attributes = updated(attributes, [note])
        if pitch is None or note.get("print-object") == "no":
            continue
        staff = item.staff
        if _stated(attributes, "clef", staff, "sign") != "TAB":
            line = staff, one_line(pitch.findtext("step")).upper(), whole_number(pitch.findtext("octave"))
            sharps = whole_number(_stated(attributes, "key", staff, "fifths"))
            _, is_tied_back = read_ties(note)
            yield _Head(note, line, number(pitch.findtext("alter")), sharps, is_tied_back)


def _stated(attributes: Attributes, tag: str, staff: int, child: str) -> str | None:
    element = attributes.get((tag, staff), attributes.get((tag, 0)))
    return None if element is None else element.findtext(child)
