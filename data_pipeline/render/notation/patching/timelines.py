"""Chord symbols, tempos and rehearsal marks that a piece has changed, in one bar of its score."""

import bisect
from collections.abc import Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.directions import mark_element, swing_sound
from data_pipeline.formats.musicxml.harmony import chord_text
from data_pipeline.formats.musicxml.measures import Timed
from data_pipeline.formats.score.pitches import transposed_mark
from data_pipeline.formats.score.values import to_tick
from data_pipeline.formats.score.written import Mark, WrittenBar
from data_pipeline.music.pieces import Arrangement
from data_pipeline.music.timing import Bar
from data_pipeline.render.notation.markings import system_marks
from data_pipeline.render.notation.patching.measures import EditedMeasure, insert_marking, remove_markings

# The fields of an `Arrangement`, and what a `WrittenBar` calls them.
_FIELDS = {"chord_symbols": "chords", "tempos": "tempos", "markers": "markers"}


class TimelineEdit(NamedTuple):
    """For a field of `Arrangement`: the ticks in a bar whose marks go, and each (tick, value) that comes.

    `resumed` are the values that a repeat brought back without a mark, and that need one now that it is written out.
    """

    field: str
    stale: frozenset[int]
    added: tuple[tuple[int, Any], ...]
    resumed: tuple[tuple[int, Any], ...] = ()


def timeline_edits(
    new: Arrangement, old: Arrangement, bar: Bar, written: WrittenBar | None, is_arrival: bool, is_first: bool
) -> list[TimelineEdit]:
    """Returns the edits of one played bar.

    `is_arrival` says that it no longer follows the bar written before it, and `is_first` that it opens the score.
    """
    edits = []
    for field, name in _FIELDS.items():
        rows, old_rows = getattr(new, field), getattr(old, field)
        if not is_arrival and rows == old_rows:
            continue
        rows, marks = sorted(rows), getattr(written, name, {})
        new_ones, old_ones = _within(rows, bar), _within(old_rows, bar)
        stale = frozenset(
            tick
            for tick, value in marks.items()
            if _in_force(old_rows, bar.start + tick) == value != _in_force(rows, bar.start + tick)
            # A symbol that the piece has lost would only repeat the one before.
            or (field == "chord_symbols" and (tick, value) in old_ones and (tick, value) not in new_ones)
        )
        printed = {*marks.items(), *(written.headings.items() if written else ())}
        unmarked = [row for row in new_ones if row not in printed]
        added = tuple(row for row in unmarked if row not in old_ones)
        if field == "tempos" and rows:
            # Each pass states a new tempo where the first does, so that a repeat can stay.
            is_new = _in_force(rows, bar.start) != _in_force(old_rows, bar.start)
            ticks = stale | {0} if is_first and is_new and 0 not in marks else stale
            restated = [(tick, _in_force(rows, bar.start + tick)) for tick in ticks]
            added = tuple(sorted({*added, *((tick, tempo) for tick, tempo in restated if tempo)}))
        resumed = tuple(row for row in unmarked if row in old_ones and is_arrival)
        if stale or added or resumed:
            edits.append(TimelineEdit(field, stale, added, resumed))
    return edits


def apply_timeline_edit(edit: TimelineEdit, measures: Sequence[EditedMeasure], bar: Bar, top: int, capo: int) -> None:
    """Takes stale marks out of the bars of all parts, and puts the new ones into that of part `top`.

    New chords are printed as shapes above the score's `capo`.
    """
    # A tempo that was only played, as in a ritardando, is followed by one that is only played.
    unprinted = {tick for tick in edit.stale if bar.start + tick} | {tick for tick, _ in edit.resumed}
    if edit.stale:
        for measure in measures:
            stale = [item for item in measure.timed() if edit.stale & _ticks_of(item, measure)]
            unprinted.difference_update(*(_ticks_of(item, measure) for item in stale if item.has("*/metronome")))
            _remove(edit.field, measure.element, [item.element for item in stale])
    if not edit.added and not edit.resumed:
        return
    measure = measures[top]
    items = measure.timed()
    for tick, value in sorted(edit.added + edit.resumed):
        rows: Any = {edit.field: ((0, value),)}
        for mark in system_marks(Arrangement(**rows), [bar]):
            if mark.kind == "tempo" and tick in unprinted:
                mark = mark._replace(kind="unprinted tempo")
            as_read = transposed_mark(mark, -measure.transposition(1, tick).fifths - capo)
            insert_marking(items, Timed(tick, 0, mark_element(as_read, bar.beat)))
    measure.refill(items)


def add_swing(measure: EditedMeasure, mark: Mark, is_named: bool) -> None:
    """Starts or ends a swing at a bar. If it `is_named` in the score's own words, it gets no others."""
    items = measure.timed()
    insert_marking(items, Timed(0, 0, swing_sound(mark.value) if is_named else mark_element(mark)))
    measure.refill(items)


def _in_force(rows: Sequence[tuple[int, Any]], tick: int) -> Any:
    place = bisect.bisect_right(rows, tick, key=lambda row: row[0])
    return rows[place - 1][1] if place else None


def _within(rows: Sequence[tuple[int, Any]], bar: Bar) -> list[tuple[int, Any]]:
    first, stop = (bisect.bisect_left(rows, tick, key=lambda row: row[0]) for tick in (bar.start, bar.end))
    return [(tick - bar.start, value) for tick, value in rows[first:stop]]


def _ticks_of(item: Timed, measure: EditedMeasure) -> set[int]:
    """Returns the ticks at which a marking may take effect, since only a chord's offset is sure to move it."""
    offsets = measure.offsets(item.element)
    shifts = offsets if offsets and item.element.tag == "harmony" else [0, *offsets]
    return {max(to_tick(item.tick + shift), 0) for shift in shifts}


def _remove(field: str, measure: Element, elements: Sequence[Element]) -> None:
    if field == "chord_symbols":
        # A Roman numeral or other analysis is no chord symbol of the piece's.
        symbols = [element for element in elements if element.tag == "harmony" and chord_text(element, 0)]
        measure[:] = [child for child in measure if child not in symbols]
        return
    if field == "tempos":
        for sound in (sound for element in elements for sound in element.iter("sound")):
            sound.attrib.pop("tempo", None)
    tag = "metronome" if field == "tempos" else "rehearsal"
    stale = [printed for element in elements for printed in element.findall(f"direction-type[{tag}]")]
    remove_markings(measure, stale.__contains__)
