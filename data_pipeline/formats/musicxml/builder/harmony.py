"""A chord symbol as a <harmony>. Its text is what is printed, and its kind and degrees are what programs play."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.elements import add, branch
from data_pipeline.formats.musicxml.harmony import added_degree, kind_degrees
from data_pipeline.formats.musicxml.pitches import read_name
from data_pipeline.music.chord_degrees import Degrees, numbered, print_suffix, suspension
from data_pipeline.music.chord_symbols import NO_CHORD, SUFFIXES, Chord
from data_pipeline.music.line_of_fifths import place_name


def harmony_element(chord: Chord | None) -> Element:
    """Returns the <harmony> of a chord, or for None that of `NO_CHORD`."""
    harmony = Element("harmony")
    if chord is None:
        # The schema asks for a root or a function. MuseScore 3 would print even a root whose text is empty.
        add(harmony, "function")
        add(harmony, "kind", "none", text=NO_CHORD)
        return harmony
    kind = _kind(chord.degrees)
    harmony.append(_name_element("root", chord.root))
    add(harmony, "kind", kind, text=print_suffix(chord.degrees))
    if chord.bass:
        harmony.append(_name_element("bass", chord.bass))
    for number, semitones, action in _changes(kind, chord.degrees):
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


def _kind(degrees: Degrees) -> str:
    """Returns the kind that the symbol begins with. Notation programs write 7sus4 as sus4 with a seventh added."""
    if suspended := suspension(degrees):
        return "suspended-fourth" if suspended.number == 4 else "suspended-second"
    suffix = print_suffix(degrees).replace("(maj9)", "(maj7)")
    return max((kind for kind in SUFFIXES if suffix.startswith(SUFFIXES[kind])), key=lambda kind: len(SUFFIXES[kind]))


def _changes(kind: str, degrees: Degrees) -> Iterator[tuple[int, int, str]]:
    """Yields the value, alteration and type of each <degree> that makes a kind into these degrees."""
    played, stacked = Chord.of_kind("C", kind).degrees, kind_degrees(kind)
    for number in sorted({degree.number for degree in set(played).symmetric_difference(degrees)}):
        old, wanted = numbered(stacked, number), numbered(degrees, number)
        new = [degree for degree in wanted if degree not in played]
        if not wanted:
            yield number, 0, "subtract"
        elif old and old[0] not in wanted:
            yield number, new.pop(0).alteration - old[0].alteration, "alter"
        for degree in new:
            yield number, degree.alteration - added_degree(number).alteration, "add"
