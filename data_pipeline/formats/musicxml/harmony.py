"""A <harmony> element as the text of a chord symbol."""

from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.pitches import read_name
from data_pipeline.formats.score.values import one_line, whole_number
from data_pipeline.music.chord_symbols import NO_CHORD, SUFFIXES, Chord, parse_chord
from data_pipeline.music.line_of_fifths import place_name

_MOST_DEGREES = 13
# MusicXML has no kind for 7sus4 and its like, and adds their degrees to a suspended chord.
_SUSPENDED_KINDS = {
    ("add7",): "dominant",
    ("add7", "add9"): "dominant-ninth",
    ("add7", "add9", "add13"): "dominant-13th",
}


def chord_text(harmony: Element, fifths: int) -> str | None:
    """Returns the symbol moved by `fifths` to concert pitch, or None if it has no root or an unknown kind."""
    kind = harmony.find("kind")
    name = "major" if kind is None else one_line(kind.text)
    if name == "none":
        return NO_CHORD
    root, bass = _name(harmony, "root"), _name(harmony, "bass")
    if root is None:
        return None
    chord = _as_printed(name, harmony)
    if name in SUFFIXES:
        stated = _with_degrees(name, harmony)
        # The printed text keeps a spelling such as 6/9, but only where it means the same tones.
        if chord is None or chord.tones != stated.tones:
            chord = stated
    if chord is None:
        return None
    return chord._replace(root=place_name(root + fifths), bass="" if bass is None else place_name(bass + fifths)).text


def _name(harmony: Element, role: str) -> int | None:
    """Returns the root or the bass as a place on the line of fifths. Some German exporters write H for B."""
    step = harmony.findtext(f"{role}/{role}-step", "").replace("H", "B")
    return read_name(step, harmony.findtext(f"{role}/{role}-alter"))


def _with_degrees(kind: str, harmony: Element) -> Chord:
    degrees = tuple(filter(None, map(_degree_text, harmony.findall("degree")[:_MOST_DEGREES])))
    if kind == "suspended-fourth" and degrees in _SUSPENDED_KINDS:
        return Chord("C", _SUSPENDED_KINDS[degrees], "sus4")
    return Chord("C", kind, "".join(degrees))


def _as_printed(kind: str, harmony: Element) -> Chord | None:
    """Returns the chord of a kind outside the standard, such as "min", "dominant-seventh" or "other" with a text."""
    if kind == "dominant-seventh":
        return _with_degrees("dominant", harmony)
    printed = [one_line(element.get("text")) for element in harmony.findall("kind[@text]")[:1]]
    # The root stands apart from the suffix, and its own accidental must not take the suffix's.
    chords = (parse_chord(f"C({text})" if text.startswith(("b", "#")) else f"C{text}") for text in (*printed, kind))
    return next(filter(None, chords), None)


def _degree_text(degree: Element) -> str:
    value, alter = whole_number(degree.findtext("degree-value")), whole_number(degree.findtext("degree-alter"))
    action = one_line(degree.findtext("degree-type"))
    if not 1 <= value <= _MOST_DEGREES:
        return ""
    if action == "subtract":
        return f"no{value}"
    # An added seventh is minor already, and exporters flatten it nonetheless.
    if action == "add" and (alter == 0 or (value, alter) == (7, -1)):
        return f"add{value}"
    return f"{'#' if alter > 0 else 'b'}{value}" if alter else ""
