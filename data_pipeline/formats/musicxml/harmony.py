"""A <harmony> element as the text of a chord symbol."""

import functools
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
    suspension,
)
from data_pipeline.music.chord_symbols import NO_CHORD, SUFFIXES, Chord, parse_chord
from data_pipeline.music.line_of_fifths import SHARP, place_name, place_of

# Kinds outside the standard that exporters write.
_OTHER_NAMES = {"dominant-seventh": "dominant"}
# MusicXML stacks every third up to an eleventh or a thirteenth, of which players leave these out.
_UNPLAYED = {"dominant-11th": THIRD, "dominant-13th": Degree(11), "major-13th": Degree(11)}
_SAME_AGAIN = ("%", "/", "\N{MUSICAL SYMBOL REPEATED FIGURE-2}")
_MOST_STACKED = 4
# What each letter above a root is called when another chord lies over it, in the order of the line of fifths.
_UPPER_NUMBERS = (11, 1, 5, 9, 13, 3, 7)
# A degree is at most doubly flat or sharp.
_MOST_ALTERATION = 2


def is_sounding(harmony: Element) -> bool:
    """Returns whether it changes the chord, as neither a second choice does nor a sign that the chord goes on."""
    return harmony.get("type") != "alternate" and _text(harmony) not in _SAME_AGAIN


def chord_text(harmony: Element, fifths: int) -> str | None:
    """Returns the symbol moved by `fifths` to concert pitch, or None if it has no root or an unknown kind."""
    if one_line(harmony.findtext("kind")) == "none":
        # A symbol that a notation program did not understand is all in the text.
        chord = parse_chord(_text(harmony))
        return chord.transposed(fifths).text if chord else NO_CHORD
    stacked = [chord for chord in map(_chord, _stacked(harmony)) if chord]
    return functools.reduce(_over, stacked).transposed(fifths).text if stacked else None


def kind_degrees(kind: str) -> Degrees:
    """Returns the degrees that MusicXML gives a kind, which are those that a <degree> may alter."""
    unplayed = [_UNPLAYED[kind]] if kind in _UNPLAYED else []
    return tuple(sorted([*Chord.of_kind("C", kind).degrees, *unplayed]))


def added_degree(number: int) -> Degree:
    """Returns the degree from which MusicXML counts the alteration of an added one: that of a dominant chord."""
    return MINOR_SEVENTH if number == MINOR_SEVENTH.number else Degree(number)


def _stacked(harmony: Element) -> list[Element]:
    """Returns each chord of a polychord as a <harmony> of its own, from the top down."""
    chords = [Element("harmony")]
    for child in harmony:
        if child.tag == "root" and chords[-1].find("root") is not None:
            chords.append(Element("harmony"))
        chords[-1].append(child)
    return chords[-_MOST_STACKED:]


def _chord(harmony: Element) -> Chord | None:
    kind = one_line(harmony.findtext("kind", "major"))
    root, bass = _name(harmony, "root"), _name(harmony, "bass")
    degrees = _degrees(_OTHER_NAMES.get(kind, kind), harmony)
    if root is None or degrees is None:
        return None
    inversion = whole_number(harmony.findtext("inversion"))
    # An added second or fourth comes after the notes of the triad.
    stack = sorted(degrees, key=lambda degree: degree.number in (2, 4) and degree != suspension(degrees))
    if bass is None and 0 < inversion < len(stack):
        bass = root + stack[inversion].fifths
    return Chord(place_name(root), degrees, "" if bass is None else place_name(bass))


def _over(upper: Chord, lower: Chord) -> Chord:
    """Returns the lower chord of a polychord, coloured by the upper one: D over C7 is C13#11."""
    degrees, classes = set(lower.degrees), set(map(lower.class_of, lower.degrees))
    for degree in upper.degrees:
        above_the_fourth = place_of(upper.root) + degree.fifths - place_of(lower.root) + 1
        alteration, letter = divmod(above_the_fourth, SHARP)
        if upper.class_of(degree) not in classes:
            degrees.add(_writable(_UPPER_NUMBERS[letter], alteration))
    return lower._replace(degrees=tuple(sorted(degrees)))


def _name(harmony: Element, role: str) -> int | None:
    """Returns the root or the bass as a place on the line of fifths. Some German exporters write H for B."""
    step = harmony.findtext(f"{role}/{role}-step", "").replace("H", "B")
    return read_name(step, harmony.findtext(f"{role}/{role}-alter"))


def _degrees(kind: str, harmony: Element) -> Degrees | None:
    """Returns the degrees of a chord. What is printed counts for a kind outside the standard, such as "min"."""
    printed, changes = _printed(harmony), harmony.findall("degree")
    if kind in SUFFIXES:
        stem = Chord.of_kind("C", kind).degrees
        stated = _changed(stem, changes, printed or ())
        # Without degrees, only the text may say 7b9. With the same tones, it tells a ninth from a second better.
        says_more = printed and not changes and set(stem) < set(printed)
        return printed if printed and (says_more or Chord("C", printed).tones == Chord("C", stated).tones) else stated
    if kind == "other" and changes and printed is None:
        return _changed((ROOT,), changes, ())
    named = printed or read_suffix(kind)
    shown = [change for change in changes if change.get("print-object") != "no" or printed is None]
    return named and _changed(named, shown, named)


def _text(harmony: Element) -> str:
    kind = harmony.find("kind")
    return "" if kind is None else one_line(kind.get("text"))


def _printed(harmony: Element) -> Degrees | None:
    """Returns the degrees that the text of the kind names, if it has one."""
    text = _text(harmony)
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
        # Exporters add a sharp fifth where they mean to alter it.
        replaces = semitones and number != 7 and not set(old) <= set(printed)
        if action != "add" or replaces:
            degrees.difference_update(old)
        if action == "subtract":
            continue
        unaltered = old[0] if old and action != "add" else added_degree(number)
        alteration = unaltered.alteration + semitones
        # Exporters flatten an added seventh, though it is minor already.
        if (action, number, semitones) == ("add", 7, -1) and Degree(7, alteration) not in printed:
            alteration = MINOR_SEVENTH.alteration
        degrees.add(_writable(number, alteration))
    return tuple(sorted(degrees))


def _writable(number: int, alteration: int) -> Degree:
    highest = added_degree(number).alteration + _MOST_ALTERATION
    return Degree(number, min(max(alteration, -_MOST_ALTERATION), highest))
