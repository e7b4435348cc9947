"""Another clef for a rewritten bar whose notes lie far off the staff."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.measures import Measure
from data_pipeline.formats.score.values import one_line, whole_number
from data_pipeline.formats.score.written import ClefSign
from data_pipeline.render.notation.clefs import CLEF_CHANGE, MARKED_PITCHES, strain
from data_pipeline.render.notation.patching.measures import EditedMeasure


def suit_clef(measure: EditedMeasure, staff: int, pitches: Sequence[int], part: Sequence[Measure]) -> None:
    """Gives a staff, for one bar, another of the clefs that it has in the source, if these written pitches need it."""
    own = measure.attribute("clef", staff)
    is_stated = any(_staff_of(clef) == staff for clef in measure.element.findall("attributes/clef"))
    if own is None or is_stated or _strain(own, pitches) < CLEF_CHANGE:
        return
    used = [clef for each in part for clef in each.element.findall("attributes/clef") if _staff_of(clef) == staff]
    best = min((clef for clef in used if _sign_of(clef) in MARKED_PITCHES), key=lambda clef: _strain(clef, pitches))
    if _strain(own, pitches) - _strain(best, pitches) >= CLEF_CHANGE:
        measure.opening = {**measure.opening, ("clef", staff): best}


def _strain(clef: Element, pitches: Sequence[int]) -> int:
    if _sign_of(clef) not in MARKED_PITCHES:
        return 0
    line, octave = whole_number(clef.findtext("line"), 3), whole_number(clef.findtext("clef-octave-change"))
    return strain(ClefSign(_sign_of(clef), line, octave), pitches)


def _sign_of(clef: Element) -> str:
    return one_line(clef.findtext("sign"))


def _staff_of(clef: Element) -> int:
    return whole_number(clef.get("number"), 1)
