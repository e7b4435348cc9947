"""Rewrites what verovio refuses or misreads in an MEI file, in terms that it reads: <parts> and <tupletSpan>."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.formats.mei.values import EVENTS, beat_units, end_stamp, gestural, number, target
from data_pipeline.formats.mei.verovio_process import ID

_NAMESPACE = "http://www.music-encoding.org/ns/mei"
# The type of the <annot> that stands for a span whose notes were not found.
LOST_TUPLET = "walder-lost-tuplet"
_DEFINITIONS = ("scoreDef", "staffDef")
_TREMOLOS = ("bTrem", "fTrem")
_LONG_VALUES = {"breve": 0.5, "long": 0.25}
# Time stamps are decimals with a few places.
_BEAT_TOLERANCE = 0.02


def for_verovio(text: str) -> str:
    """Returns the file with a <score> for its <parts>, and <tuplet>s for its spans. Others come back unchanged."""
    if not re.search(r"<(parts|tupletSpan)\b", text) or "<!ENTITY" in text or "<!ATTLIST" in text:
        return text
    limits.SCORE_ELEMENTS.check(text.count("<") - text.count("</"))
    try:
        root = ElementTree.fromstring(text.strip())
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        for movement in list(root.iter("mdiv")):
            if (parts := movement.find("parts")) is not None:
                movement.remove(parts)
                if movement.find("score") is None:
                    movement.append(_score_of(parts))
        _write_out_tuplets(root)
        root.set("xmlns", _NAMESPACE)
        return ElementTree.tostring(root, "unicode")
    except (ElementTree.ParseError, ValueError, RecursionError):
        return text  # Verovio is more tolerant, and says what it cannot read.


def _score_of(parts: Element) -> Element:
    """Returns the score in which the measures of each part stand under those of the first."""
    score, staves = Element("score"), itertools.count(1)
    whole = SubElement(SubElement(score, "scoreDef"), "staffGrp")
    leading: list[Element] = []
    changes: dict[Element, list[Element]] = defaultdict(list)
    for part in parts.iterfind("part"):
        labels = _renumber_staves(part, staves)
        measures = list(_measures_and_definitions(part, labels))
        if not measures:
            continue
        if not leading:
            leading = [measure for measure, _ in measures]
            SubElement(score, "section").extend(child for child in part if child.tag not in _DEFINITIONS)
        elif len(measures) != len(leading):
            raise DataError(f"its parts have {len(leading)} and {len(measures)} bars. Save it as a full score")
        whole.append(_staff_group(part, labels, measures[0][1]))
        for lead, (measure, definitions) in zip(leading, measures, strict=True):
            if measure is not lead:
                lead.extend(measure)
            if lead is not leading[0]:
                changes[lead] += definitions
    for parent in [element for element in score.iter() if element.tag in ("section", "ending")]:
        children = (child for child in parent if child.tag not in _DEFINITIONS)
        parent[:] = [element for child in children for element in _after_changes(child, changes.get(child))]
    return score


def _renumber_staves(part: Element, numbers: Iterator[int]) -> list[str]:
    """Gives a part's staves the next numbers of the score, since each part counts from 1, and returns those."""
    old = dict.fromkeys(staff.get("n", "1") for staff in part.iter("staff"))
    new = {label: str(next(numbers)) for label in old}
    limits.TRACKS.check(max(map(int, new.values()), default=0))
    for element in part.iter():
        if element.tag in ("staff", "staffDef"):
            element.set("n", new.get(element.get("n", "1"), ""))
        elif new and {"staff", "tstamp"} & element.attrib.keys():
            labels = [new[label] for label in element.get("staff", "").split() if label in new]
            element.set("staff", " ".join(labels) or next(iter(new.values())))
    return list(new.values())


def _measures_and_definitions(part: Element, labels: list[str]) -> Iterator[tuple[Element, list[Element]]]:
    """Yields each measure of a part, with one <staffDef> for each of its staves if anything is defined before it."""
    inside = {inner for measure in part.iter("measure") for inner in measure.iter("staffDef")}
    pending: dict[str, Element] = {}
    for element in part.iter():
        if element.tag == "measure":
            yield element, list(pending.values())
            pending = {}
        elif element.tag in _DEFINITIONS and element not in inside:
            defined = labels if element.tag == "scoreDef" else [element.get("n", "")]
            for label in filter(None, defined):
                definition = pending.setdefault(label, Element("staffDef", n=label, lines="5"))
                definition.attrib |= {name: value for name, value in element.items() if name not in (ID, "n")}
                definition.extend(child for child in element if child.tag not in ("staffGrp", "pgHead", "pgFoot"))


def _staff_group(part: Element, labels: list[str], definitions: list[Element]) -> Element:
    group = Element("staffGrp", {"symbol": "brace"} if labels[1:] else {})
    defined = {definition.get("n"): definition for definition in definitions}
    if name := part.findtext(".//staffGrp/label") or part.get("label"):
        SubElement(group, "label").text = name
    group.extend(defined.get(label, Element("staffDef", n=label, lines="5")) for label in labels)
    return group


def _after_changes(element: Element, definitions: list[Element] | None) -> Iterator[Element]:
    if definitions:
        change = Element("scoreDef")
        SubElement(change, "staffGrp").extend(definitions)
        yield change
    yield element


def _write_out_tuplets(root: Element) -> None:
    """Wraps each note, chord and rest under a <tupletSpan> in a <tuplet>."""
    parents = {child: parent for parent in root.iter() for child in parent}
    lines: dict[tuple[str, str], list[Element]] = defaultdict(list)
    places: dict[str, tuple[list[Element], int]] = {}
    measures = list(beat_units(root))
    for measure, _ in measures:
        for staff in measure.iter("staff"):
            for place, layer in enumerate(staff.iter("layer"), 1):
                line = lines[staff.get("n", "1"), layer.get("n", str(place))]
                for event in _events(layer):
                    places |= {inner.get(ID, ""): (line, len(line)) for inner in event.iter() if ID in inner.attrib}
                    line.append(event)
    size = 0
    for measure, units in measures:
        for span in list(measure.iter("tupletSpan")):
            listed = [name.removeprefix("#") for name in span.get("plist", "").split()] or [""]
            first, last = (
                places.get(target(span, "startid") or listed[0]),
                places.get(target(span, "endid") or listed[-1]),
            )
            if first and last and first[0] is last[0]:
                events = first[0][first[1] : last[1] + 1]
            else:
                events = list(_events_by_time(span, measure, units, parents))
            limits.SCORE_ELEMENTS.check(size := size + len(events))
            for event in events:
                _wrap(event, span, parents)
            # Verovio would drop a span without a word, and keeps an annotation.
            span.tag, span.attrib = "annot", {} if events else {"type": LOST_TUPLET}


def _wrap(event: Element, span: Element, parents: dict[Element, Element]) -> None:
    """Turns an event into the span's <tuplet>, with what it was inside."""
    inner = Element(event.tag, event.attrib)
    inner.extend(event)
    event.clear()
    event.tag = "tuplet"
    event.attrib = {name: value for name, value in span.items() if name in ("num", "numbase", "num.visible")}
    event.append(inner)
    parents |= {inner: event} | dict.fromkeys(inner, inner)


def _events(element: Element) -> Iterator[Element]:
    for child in element:
        if child.tag in (*EVENTS, *_TREMOLOS):
            yield child
        else:
            yield from _events(child)


def _events_by_time(
    span: Element, measure: Element, units: dict[str, float], parents: dict[Element, Element]
) -> Iterator[Element]:
    """Yields the events from a span's tstamp to its tstamp2, if both lie in this measure."""
    label, first, (barlines, last) = span.get("staff", "1"), number(span.get("tstamp")), end_stamp(span) or (1, 0)
    if barlines or not first:
        return
    staves = (staff for staff in measure.iter("staff") if staff.get("n", "1") == label)
    layers = (
        layer for staff in staves for layer in staff.iter("layer") if layer.get("n", "1") == span.get("layer", "1")
    )
    beat = 1.0
    for event in _events(next(layers, Element("layer"))):
        beats = units.get(label, units[""]) * _whole_notes(event)
        outer = event
        while (outer := parents[outer]).tag != "layer":
            if outer.tag == "tuplet":
                beats *= _ratio(outer)
        if first - _BEAT_TOLERANCE <= beat <= last + _BEAT_TOLERANCE:
            beats *= _ratio(span)
            yield event
        beat += beats


def _whole_notes(event: Element) -> float:
    timed = next((inner for inner in event.iter() if "dur" in inner.attrib), event)
    value = _LONG_VALUES.get(gestural(timed, "dur")) or number(gestural(timed, "dur")) or 4
    return 0 if "grace" in timed.attrib else (2 - 0.5 ** abs(number(gestural(timed, "dots")) or 0)) / value


def _ratio(tuplet: Element) -> float:
    return (number(tuplet.get("numbase")) or 2) / (number(tuplet.get("num")) or 3)
