"""A <harmony> element as the text of a chord symbol."""

from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.pitches import read_name
from data_pipeline.formats.score.values import one_line, whole_number
from data_pipeline.music.chord_degrees import (
    HIGHEST_DEGREE,
    MINOR_SEVENTH,
    ROOT,
    THIRD,
    Degree,
    Degrees,
    numbered,
    read_suffix,
)
from data_pipeline.music.chord_symbols import NO_CHORD, SUFFIXES, Chord, parse_chord
from data_pipeline.music.line_of_fifths import place_name

# Kinds outside the standard that exporters write.
_OTHER_NAMES = {"dominant-seventh": "dominant"}
# MusicXML stacks every third up to an eleventh or a thirteenth, of which players leave these out.
_UNPLAYED = {"dominant-11th": THIRD, "dominant-13th": Degree(11), "major-13th": Degree(11)}
# A degree is at most doubly flat or sharp.
_MOST_ALTERATION = 2


def chord_text(harmony: Element, fifths: int) -> str | None:
    """Returns the symbol moved by `fifths` to concert pitch, or None if it has no root or an unknown kind."""
    kind = one_line(harmony.findtext("kind", "major"))
    if kind == "none":
        return NO_CHORD
    root, bass = _name(harmony, "root"), _name(harmony, "bass")
    degrees = _degrees(_OTHER_NAMES.get(kind, kind), harmony)
    if root is None or degrees is None:
        return None
    return Chord(place_name(root), degrees, "" if bass is None else place_name(bass)).transposed(fifths).text


def kind_degrees(kind: str) -> Degrees:
    """Returns the degrees that MusicXML gives a kind, which are those that a <degree> may alter."""
    unplayed = [_UNPLAYED[kind]] if kind in _UNPLAYED else []
    return tuple(sorted([*Chord.of_kind("C", kind).degrees, *unplayed]))


def added_degree(number: int) -> Degree:
    """Returns the degree from which MusicXML counts the alteration of an added one: that of a dominant chord."""
    return MINOR_SEVENTH if number == MINOR_SEVENTH.number else Degree(number)


def _name(harmony: Element, role: str) -> int | None:
    """Returns the root or the bass as a place on the line of fifths. Some German exporters write H for B."""
    step = harmony.findtext(f"{role}/{role}-step", "").replace("H", "B")
    return read_name(step, harmony.findtext(f"{role}/{role}-alter"))


def _degrees(kind: str, harmony: Element) -> Degrees | None:
    """Returns the degrees of a chord. What is printed counts for a kind outside the standard, such as "min"."""
    printed, changes = _printed(harmony), harmony.findall("degree")
    if kind in SUFFIXES:
        return _changed(Chord.of_kind("C", kind).degrees, changes, printed or ())
    if kind == "other" and changes and printed is None:
        return _changed((ROOT,), changes, ())
    stem = printed or read_suffix(kind)
    shown = [change for change in changes if change.get("print-object") != "no" or printed is None]
    return stem and _changed(stem, shown, stem)


def _printed(harmony: Element) -> Degrees | None:
    """Returns the degrees that the text of the kind names, if it has one."""
    kind = harmony.find("kind[@text]")
    text = "" if kind is None else one_line(kind.get("text"))
    # The root stands apart from the suffix, and its own accidental must not take the suffix's.
    chord = parse_chord(f"C({text})" if text.startswith(("b", "#")) else f"C{text}")
    return chord.degrees if chord and text else None


def _changed(stem: Degrees, changes: list[Element], printed: Degrees) -> Degrees:
    degrees = set(stem)
    for change in changes[: 2 * HIGHEST_DEGREE]:
        number, semitones = whole_number(change.findtext("degree-value")), whole_number(change.findtext("degree-alter"))
        action, old = one_line(change.findtext("degree-type")), numbered(stem, number)
        if not 1 <= number <= HIGHEST_DEGREE:
            continue
        if action != "add":
            degrees.difference_update(old)
        if action == "subtract":
            continue
        unaltered = old[0] if old and action != "add" else added_degree(number)
        alteration = unaltered.alteration + semitones
        # Exporters flatten an added seventh, though it is minor already.
        if (action, number, semitones) == ("add", 7, -1) and Degree(7, alteration) not in printed:
            alteration = MINOR_SEVENTH.alteration
        highest = added_degree(number).alteration + _MOST_ALTERATION
        degrees.add(Degree(number, min(max(alteration, -_MOST_ALTERATION), highest)))
    return tuple(sorted(degrees))
