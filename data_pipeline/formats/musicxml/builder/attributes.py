"""The children of <attributes>: keys, metres, clefs and transpositions."""

from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.elements import branch
from data_pipeline.formats.musicxml.measures import Measure
from data_pipeline.formats.score.pitches import plainest_transposition
from data_pipeline.formats.score.values import one_line
from data_pipeline.formats.score.written import ClefSign

TREBLE, BASS, PERCUSSION = ClefSign("G", 2), ClefSign("F", 4), ClefSign("percussion", 3)
_METRE_OF_SIGN = {"common": (4, 4), "cut": (2, 2)}


def key_element(sharps: int, mode: str = "") -> Element:
    """Returns a <key>."""
    return branch("key", fifths=sharps, mode=one_line(mode) or None)


def time_element(metre: tuple[int, int] | None, sign: str = "") -> Element:
    """Returns a <time>, which without a metre is free. A `sign` is printed if it stands for that metre."""
    if metre is None:
        return branch("time", senza_misura="")
    time = branch("time", beats=metre[0], beat_type=metre[1])
    if _METRE_OF_SIGN.get(sign) == metre:
        time.set("symbol", sign)
    return time


def clef_element(clef: ClefSign, staff: int) -> Element:
    """Returns a <clef>. The only staff of a part is given as 0, and is not named."""
    element = branch("clef", sign=clef.sign, line=clef.line, clef_octave_change=clef.octave or None)
    if staff:
        element.set("number", str(staff))
    return element


def transpose_element(semitones: int) -> Element:
    """Returns the <transpose> of a part that sounds so many semitones above its written notes."""
    octaves = int(semitones / 12)
    chromatic = semitones - 12 * octaves
    # An interval of s semitones and d steps lies 7s - 12d places along the line of fifths.
    diatonic = (7 * chromatic - plainest_transposition(semitones).fifths) // 12
    return branch("transpose", diatonic=diatonic, chromatic=chromatic, octave_change=octaves or None)


def first_attributes(measure: Measure) -> Element:
    """Returns the <attributes> that opens a bar, which is added if there is none."""
    if leading := measure.leading():
        return leading[0]
    children = measure.element
    place = next((place for place, child in enumerate(children) if child.tag != "print"), len(children))
    attributes = Element("attributes")
    children.insert(place, attributes)
    return attributes
