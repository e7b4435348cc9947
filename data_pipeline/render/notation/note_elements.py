"""The <note> elements of a chord or rest, and changes to those that are there."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple
from xml.etree.ElementTree import Element

from data_pipeline.music.line_of_fifths import note_name
from data_pipeline.music.pieces import TICKS_PER_QUARTER
from data_pipeline.render.notation.marking_elements import add
from data_pipeline.render.notation.rhythm import Value
from data_pipeline.render.notation.voices import Entry

ACCIDENTALS = {-2: "flat-flat", -1: "flat", 0: "natural", 1: "sharp", 2: "double-sharp"}
# By number of flags.
_TYPES = dict(enumerate(("breve", "whole", "half", "quarter", "eighth", "16th", "32nd", "64th"), -3))
_TYPES |= {5: "128th", 6: "256th", 7: "512th", 8: "1024th"}
# The order that the schema gives the children of the elements that get changed.
_ORDER = {
    "note": "grace cue chord pitch unpitched rest duration tie instrument footnote level voice type dot accidental "
    "time-modification stem notehead notehead-text staff beam notations lyric play listen",
    "attributes": "footnote level divisions key time staves part-symbol instruments clef staff-details transpose "
    "for-part directive measure-style",
    "barline": "bar-style footnote level wavy-line segno coda fermata ending repeat",
}
_RANKS = {parent: {tag: rank for rank, tag in enumerate(tags.split())} for parent, tags in _ORDER.items()}
# On the line of fifths: F double flat and B double sharp.
_FLATTEST, _SHARPEST = -15, 19


class VoicePlace(NamedTuple):
    """Where a voice stands. Voices are labelled through all staves of a part, and a lone staff has no number."""

    voice: str
    staff: int | None
    stem: str | None = None


class NoteHead(NamedTuple):
    """One head of a chord. `name` is its letter, alteration and octave."""

    name: tuple[str, int, int]
    tied_back: bool
    tied_on: bool
    accidental: str | None = None


def note_elements(
    entry: Entry, heads: Sequence[NoteHead], place: VoicePlace, beams: Sequence[str], divisions: int
) -> list[Element]:
    """Returns a <note> for each head of a chord, or without heads one for a rest."""
    notes = []
    for position, head in enumerate(heads or [None]):
        notes.append(note := Element("note", {"print-object": "no"} if entry.hidden else {}))
        notations = Element("notations")
        if position:
            add(note, "chord")
        note.append(Element("rest") if head is None else pitch_element(*head.name))
        add(note, "duration", entry.value.quarters * divisions)
        for kind in ["stop"] * head.tied_back + ["start"] * head.tied_on if head else ():
            add(note, "tie", type=kind)
            add(notations, "tied", type=kind)
        add(note, "voice", place.voice)
        _add_shape(note, entry.value, head.accidental if head else None)
        if place.stem and heads:
            add(note, "stem", place.stem)
        if place.staff:
            add(note, "staff", place.staff)
        if not position:
            for level, action in enumerate(beams, 1):
                add(note, "beam", action, number=level)
            _add_tuplet_ends(notations, entry.value)
        if len(notations):
            note.append(notations)
    return notes


def bar_rest(place: VoicePlace, duration: int) -> Element:
    """Returns the <note> of a rest that lasts a whole bar."""
    note = Element("note")
    add(note, "rest", measure="yes")
    add(note, "duration", duration)
    add(note, "voice", place.voice)
    if place.staff:
        add(note, "staff", place.staff)
    return note


def pitch_element(letter: str, alteration: float, octave: int) -> Element:
    """Returns a <pitch>."""
    pitch = Element("pitch")
    add(pitch, "step", letter)
    if alteration:
        add(pitch, "alter", f"{alteration:g}")
    add(pitch, "octave", octave)
    return pitch


def writable_name(place: int, pitch: int) -> tuple[str, int, int]:
    """Returns `spelling.note_name`, for another spelling where this one would need three accidentals."""
    return note_name(place + 12 * (place < _FLATTEST) - 12 * (place > _SHARPEST), pitch)


def put(parent: Element, child: Element) -> Element:
    """Inserts a child into a <note>, <attributes> or <barline> where the schema wants it, and returns it."""
    ranks = _RANKS[parent.tag]
    later = (place for place, other in enumerate(parent) if ranks.get(other.tag, 0) > ranks[child.tag])
    parent.insert(next(later, len(parent)), child)
    return child


def text_element(tag: str, text: object = None, /, **attributes: object) -> Element:
    """Returns what `marking_elements.add` would append."""
    return add(Element(""), tag, text, **attributes)


def notations_of(note: Element) -> Element:
    """Returns a note's <notations>, which is added if it has none."""
    notations = note.find("notations")
    return put(note, Element("notations")) if notations is None else notations


def remove(parent: Element, *paths: str) -> None:
    """Removes the descendants at these paths, and any element on the way to them that is left empty."""
    for path in paths:
        first, _, rest = path.partition("/")
        for child in parent.findall(first):
            had_children = len(child) > 0
            if rest:
                remove(child, rest)
            if not rest or (had_children and not len(child)):
                parent.remove(child)


def _add_shape(note: Element, value: Value, accidental: str | None) -> None:
    add(note, "type", _TYPES[value.flags])
    for _ in range(value.dots):
        add(note, "dot")
    if accidental:
        add(note, "accidental", accidental)
    if tuplet := value.tuplet:
        modification = add(note, "time-modification")
        add(modification, "actual-notes", tuplet.actual)
        add(modification, "normal-notes", tuplet.normal)
        unit = value._replace(shape=Fraction(tuplet.end - tuplet.start, TICKS_PER_QUARTER * tuplet.normal))
        if unit.shape != value.shape:
            add(modification, "normal-type", _TYPES[unit.flags])


def _add_tuplet_ends(notations: Element, value: Value) -> None:
    if value.tuplet and value.start == value.tuplet.start:
        add(notations, "tuplet", type="start")
    if value.tuplet and value.end == value.tuplet.end:
        add(notations, "tuplet", type="stop")
