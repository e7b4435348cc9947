"""Slurs, hairpins and other lines that have lost an end, to a rewritten bar or to a repeat that is written out."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.directions import direction_element
from data_pipeline.formats.musicxml.builder.notes import notations_of
from data_pipeline.formats.musicxml.measures import Measure, Timed
from data_pipeline.render.notation.patching.measures import EditedMeasure, insert_marking

_ON_NOTES = ("slur", "glissando", "slide", "wavy-line", "hammer-on", "pull-off")
_DIRECTIONS = ("wedge", "dashes", "bracket", "octave-shift", "pedal")
_STARTS, _STOPS = ("start", "crescendo", "diminuendo", "up", "down", "sostenuto"), ("stop",)


class _End(NamedTuple):
    """One end of a line in the source: the index of its bar, its note or direction, and its own element."""

    bar: int
    owner: Timed
    mark: Element


Spans = list[tuple[_End, _End]]


def mend_spans(run: Mapping[int, EditedMeasure], copies: Mapping[Element, Element], spans: Spans) -> None:
    """Gives both ends to each line in a run of bars that follow one another as in the source.

    Args:
      run: the copies of those bars of one part, by their index in the source.
      copies: for each element of those bars, its copy.
      spans: the part's `find_spans`.
    """
    present = {element for measure in run.values() for element in measure.element.iter()}
    first, last = min(run), max(run)
    for start, stop in spans:
        has_start, has_stop = (copies.get(end.mark) in present for end in (start, stop))
        if stop.bar < first or start.bar > last or (has_start and has_stop):
            continue
        if start.mark.tag in _DIRECTIONS:
            if not has_start:
                _add_direction(run[first], start, at_start=True)
            if not has_stop:
                _add_direction(run[last], stop, at_start=False)
        elif has_start or has_stop:
            left, lost = (start, stop) if has_start else (stop, start)
            step = 1 if has_start else -1
            bars = [run[bar] for bar in range(left.bar, lost.bar + step, step) if bar in run]
            _close_or_remove(copies[left.mark], lost.mark, bars, step)


def find_spans(measures: Sequence[Measure]) -> Spans:
    """Returns the start and the stop of each line of a part that has both."""
    spans: Spans = []
    waiting: dict[tuple[str, str], _End] = {}
    for bar, measure in enumerate(measures):
        # A line into another voice may have its stop written before its start.
        early: dict[tuple[str, str], _End] = {}
        for item in measure.timed():
            for mark in _marks(item.element):
                key, end = (mark.tag, mark.get("number", "1")), _End(bar, item, mark)
                if mark.get("type") in _STOPS and key in waiting:
                    spans.append((waiting.pop(key), end))
                elif mark.get("type") in _STOPS:
                    early[key] = end
                elif key in early and early[key].owner.tick > item.tick:
                    spans.append((end, early.pop(key)))
                else:
                    waiting[key] = end
    return spans


def _marks(owner: Element) -> Iterator[Element]:
    """Yields the ends of lines on a note or in a direction."""
    for group in (*owner.findall("notations"), *owner.findall("direction-type")):
        for mark in group.iter():
            if mark.tag in _ON_NOTES + _DIRECTIONS and mark.get("type") in _STARTS + _STOPS:
                yield mark


def _add_direction(measure: EditedMeasure, end: _End, at_start: bool) -> None:
    direction = direction_element(_unplaced(end.mark), end.owner.element.get("placement"))
    direction.extend(map(copy.deepcopy, end.owner.element.findall("staff")))
    items = measure.timed()
    insert_marking(items, Timed(0 if at_start else max((item.end for item in items), default=0), 0, direction))
    measure.refill(items)


def _close_or_remove(mark: Element, lost: Element, bars: Sequence[EditedMeasure], step: int) -> None:
    """Moves a slur's lost end to the nearest note that remains. Removes other lines, and a slur left with one note.

    `bars` lead from the bar of `mark` towards the lost end, forward if `step` is 1 and backward if it is -1.
    """
    own = next(item for item in bars[0].timed() if mark in item.element.iter())
    nearest = None
    for measure in bars:
        if mark.tag != "slur" or own.staff in measure.rewritten_staves:
            break
        for item in measure.timed()[::step]:
            is_beyond = measure is not bars[0] or step * (item.tick - own.tick) > 0
            if is_beyond and item.voice == own.voice and item.length and item.has("pitch") and not item.has("chord"):
                nearest = item.element
    if nearest is None:
        _remove_descendant(own.element, mark)
    else:
        notations_of(nearest).insert(0 if step > 0 else len(notations_of(nearest)), _unplaced(lost))
        mark.attrib = _unplaced(mark).attrib


def _unplaced(mark: Element) -> Element:
    """Returns a copy without its id and the positions that suited its old place."""
    placing = ("id", "default-", "relative-", "bezier-")
    return Element(mark.tag, {name: value for name, value in mark.items() if not name.startswith(placing)})


def _remove_descendant(parent: Element, unwanted: Element) -> None:
    for child in list(parent):
        if child is not unwanted and unwanted in child.iter():
            _remove_descendant(child, unwanted)
            if not len(child):
                parent.remove(child)
        elif child is unwanted:
            parent.remove(child)
