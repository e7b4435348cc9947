"""The values of MEI's attributes and texts."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

# What takes time in a layer. The notes of a chord take that of the chord.
EVENTS = ("note", "chord", "rest", "space")
RESTS = ("rest", "mRest", "space")
# SMuFL's accidentals, for notes and for chord symbols. Its other signs have no place in plain text.
_ACCIDENTALS = str.maketrans("\ue260\ue261\ue262\uea64\uea65\uea66\ued60\ued61\ued62", "♭♮♯" * 3)
_PRIVATE_SIGNS = re.compile("[\ue000-\uf8ff]")


def number(text: str | None) -> float | None:
    """Returns the value of an attribute that should be a small number, or None."""
    return float(text) if text and re.fullmatch(r"[+-]?\d{1,4}(\.\d*)?", text) else None


def text_of(element: Element) -> str:
    """Returns all the text inside an element, with single spaces, also for line breaks."""
    for line_break in element.iter("lb"):
        line_break.text = " "
    return " ".join(_PRIVATE_SIGNS.sub("", "".join(element.itertext()).translate(_ACCIDENTALS)).split())


def target(element: Element, attribute: str) -> str:
    """Returns the id that an attribute such as startid points to, or ""."""
    return element.get(attribute, "").removeprefix("#")


def gestural(element: Element, attribute: str) -> str:
    """Returns an attribute as it is performed: its .ges form if there is one."""
    return element.get(f"{attribute}.ges") or element.get(attribute, "")


def end_stamp(element: Element) -> tuple[int, float] | None:
    """Returns the barlines that a span crosses and the beat on which it ends, from a tstamp2 such as "1m+2.5"."""
    found = re.fullmatch(r"(?:(\d{1,4})m ?\+ ?)?(\d{1,4}(?:\.\d*)?)", gestural(element, "tstamp2").strip())
    return (int(found[1] or 0), float(found[2])) if found else None


def beat_units(root: Element) -> Iterator[tuple[Element, dict[str, float]]]:
    """Yields each measure, and the lower number of its time signature by staff. "" stands for all other staves."""
    units, staff = {"": 4.0}, ""
    for element in root.iter():
        if element.tag in ("scoreDef", "staffDef", "staff"):
            staff = element.get("n", "") if element.tag != "scoreDef" else ""
        prefix = "" if element.tag == "meterSig" else "meter."
        unit = number(element.get(f"{prefix}unit")) or {"common": 4, "cut": 2}.get(element.get(f"{prefix}sym", ""))
        if unit and unit > 0:
            units = units | {staff: unit} if staff else {"": unit}
        if element.tag == "measure":
            yield element, units
