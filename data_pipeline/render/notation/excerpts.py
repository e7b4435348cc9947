"""Some bars of a score as a score of their own, so that a long one can be engraved a little at a time."""

import copy
import itertools
from xml.etree.ElementTree import Element, SubElement

from data_pipeline.formats.musicxml.measures import Measure, measures_of
from data_pipeline.render.notation.patching.measures import state_attributes


def excerpt(root: Element, first: int, last: int) -> Element:
    """Returns the bars with these numbers, opening with the clefs, keys and metre in force there.

    The score's bars must be numbered as they are played. One that is not counted goes with the bar before it.
    The score itself stays as it is.
    """
    chosen = Element(root.tag, root.attrib)
    chosen.extend(child for child in root if child.tag != "part")
    for part in root.findall("part"):
        labels = (measure.get("number", "") for measure in part.findall("measure"))
        numbers = list(itertools.accumulate((int(label) if label.isdecimal() else 0 for label in labels), max))
        measures = [each for each, number in zip(measures_of(part), numbers, strict=True) if first <= number <= last]
        elements = [*map(_as_opening, measures[:1]), *(measure.element for measure in measures[1:])]
        SubElement(chosen, "part", part.attrib).extend(elements)
    return chosen


def _as_opening(measure: Measure) -> Element:
    """Returns a copy of a bar that states all its attributes. A metre that has not changed is not printed."""
    element = copy.deepcopy(measure.element)
    state_attributes([Measure(element, measure.opening)], [False])
    if measure.element.find("attributes/time") is None:
        for time in element.findall("attributes/time"):
            time.set("print-object", "no")
    return element
