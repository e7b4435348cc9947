"""Chord symbols that stand before one note with no offset, which is how several on a long note are often exported."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.directions import read_metre
from data_pipeline.formats.musicxml.harmony import chord_text, is_sounding
from data_pipeline.formats.musicxml.measures import Measure, measures_of
from data_pipeline.formats.score.values import number
from data_pipeline.music.chord_sequences import shared_times
from data_pipeline.music.pieces import TICKS_PER_QUARTER
from data_pipeline.music.timing import beat_of

# In tenths of a staff space. A symbol that is printed this far above or below another is a second choice.
_ANOTHER_ROW = 15
_MOST_ON_A_NOTE = 16
_AFTER_AN_OFFSET = ("footnote", "level", "staff")


def spread_chord_symbols(root: Element) -> None:
    """Gives offsets to the symbols of a <score-partwise> that share a note, so that they sound one after another."""
    for part in root.findall("part"):
        if any(next(_groups(measure), None) for measure in part.iterfind("measure[harmony]")):
            for measure in measures_of(part):
                for harmonies, note in _groups(measure.element):
                    _spread(harmonies, note, measure)


def _groups(measure: Element) -> Iterator[tuple[list[Element], Element]]:
    """Yields each note that has different symbols side by side, with those."""
    waiting: list[Element] = []
    for child in measure:
        if child.tag == "harmony" and is_sounding(child) and len(waiting) < _MOST_ON_A_NOTE:
            waiting.append(child)
        elif child.tag == "backup":
            waiting = []
        elif child.tag in ("note", "forward") and child.find("grace") is None:
            row = [harmony for harmony in waiting if _are_in_a_row(waiting[0], harmony)]
            has_offsets = any(number(harmony.findtext("offset")) for harmony in row)
            if len(row) > 1 and not has_offsets:
                texts = [chord_text(harmony, 0) for harmony in row]
                if all(texts) and len(set(texts)) > 1:
                    yield row, child
            waiting = []


def _are_in_a_row(first: Element, other: Element) -> bool:
    heights = [number(each.get("default-y")) + number(each.get("relative-y")) for each in (first, other)]
    return abs(heights[0] - heights[1]) < _ANOTHER_ROW and first.findtext("staff") == other.findtext("staff")


def _spread(harmonies: list[Element], note: Element, measure: Measure) -> None:
    time, divisions = measure.attribute("time"), measure.divisions()
    if divisions <= 0:
        return
    metre = None if time is None else read_metre(time)
    length = round(number(note.findtext("duration")) * TICKS_PER_QUARTER / divisions)
    times = shared_times(length, beat_of(metre or (4, 4)), len(harmonies))
    for harmony, tick in zip(harmonies[1:], times[1:], strict=True):
        offset = Element("offset")
        offset.text = f"{tick * divisions / TICKS_PER_QUARTER:.4f}".rstrip("0").rstrip(".")
        before = [child for child in harmony if child.tag not in ("offset", *_AFTER_AN_OFFSET)]
        harmony[:] = [*before, offset, *(child for child in harmony if child.tag in _AFTER_AN_OFFSET)]
