"""A chord symbol as a <harmony>. Its text is what is printed, and its kind and degrees are what programs play."""

import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.elements import add, branch
from data_pipeline.formats.musicxml.pitches import read_name
from data_pipeline.formats.score.values import one_line
from data_pipeline.music.chord_symbols import NO_CHORD, SUFFIXES, Chord
from data_pipeline.music.line_of_fifths import SHARP, chord_places, place_name

_ALTERATION = re.compile(r"(add|no|omit|sus)?([#b+-])?(\d+)|sus")
_SEMITONES = {"#": 1, "+": 1, "b": -1, "-": -1, None: 0}
# Notation programs write 7sus4 and its like as a suspended fourth with these degrees added.
_SUSPENDED = {"dominant": (7,), "dominant-ninth": (7, 9), "dominant-13th": (7, 9, 13)}
# The degrees of a dominant chord on C along the line of fifths, from B flat. MusicXML alters added degrees from these.
_DOMINANT_DEGREES, _PLACE_OF_B_FLAT = (7, 11, 1, 5, 9, 13, 3), -2


class _Degree(NamedTuple):
    """`action` is "add", "alter" or "subtract"."""

    number: int
    semitones: int = 0
    action: str = "add"


def harmony_element(chord: Chord | None) -> Element:
    """Returns the <harmony> of a chord, or for None that of `NO_CHORD`."""
    harmony = Element("harmony")
    if chord is None:
        # The schema asks for a root or a function. MuseScore 3 would print even a root whose text is empty.
        add(harmony, "function")
        add(harmony, "kind", "none", text=NO_CHORD)
        return harmony
    kind, degrees = _kind_and_degrees(chord)
    harmony.append(_name_element("root", chord.root))
    add(harmony, "kind", kind, text=one_line(SUFFIXES[chord.kind] + chord.alterations))
    if chord.bass:
        harmony.append(_name_element("bass", chord.bass))
    for number, semitones, action in degrees:
        degree = branch("degree", degree_value=number, degree_alter=semitones, degree_type=action)
        # The kind's text shows it already.
        degree.set("print-object", "no")
        harmony.append(degree)
    return harmony


def transpose_harmony(harmony: Element, fifths: int) -> None:
    """Moves the root and the bass of a <harmony> along the line of fifths."""
    for role in ("root", "bass"):
        for name in harmony.findall(role):
            place = read_name(name.findtext(f"{role}-step"), name.findtext(f"{role}-alter"))
            if place is not None and fifths:
                name[:] = _name_element(role, place_name(place + fifths))


def _name_element(role: str, name: str) -> Element:
    semitones = name.count("#") - name.count("b")
    return branch(role, **{f"{role}-step": name[0], f"{role}-alter": semitones or None})


def _kind_and_degrees(chord: Chord) -> tuple[str, list[_Degree]]:
    if "alt" in chord.alterations:
        # MusicXML has no word for this, so the chord is listed tone by tone.
        return "other", sorted(_tones_above_the_root(chord))
    if chord.alterations in ("sus", "sus4") and chord.kind in _SUSPENDED:
        return "suspended-fourth", list(map(_Degree, _SUSPENDED[chord.kind]))
    return chord.kind, list(dict.fromkeys(_alterations(chord)))


def _tones_above_the_root(chord: Chord) -> Iterator[_Degree]:
    for place in chord_places(chord._replace(root="C", bass="")):
        if place:
            semitones, position = divmod(place - _PLACE_OF_B_FLAT, SHARP)
            yield _Degree(_DOMINANT_DEGREES[position], semitones)


def _alterations(chord: Chord) -> Iterator[_Degree]:
    highest = max([5, *map(int, re.findall(r"\d+", SUFFIXES[chord.kind]))])
    degrees_of_its_kind = range(1, highest + 1, 2)
    for found in _ALTERATION.finditer(chord.alterations):
        word, sign, digits = found.groups()
        number = max(int(digits or 4), 1)
        if found[0].startswith("sus"):
            yield _Degree(number)
            yield _Degree(3, action="subtract")
        elif word in ("no", "omit"):
            yield _Degree(number, action="subtract")
        elif sign and not word and number in degrees_of_its_kind:
            yield _Degree(number, _SEMITONES[sign], "alter")
        else:
            yield _Degree(number, _SEMITONES[sign])
