"""The source score of a spliced piece: the user's own bars in their new order, with bars of rest between them.

It need only have the right barlines. Writing the piece puts in whatever notes and words the bars then lack.
"""

import copy
import dataclasses
import itertools
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from data_pipeline.errors import DataError
from data_pipeline.formats.abc_source import keep_abc_lines
from data_pipeline.formats.musicxml.builder.attributes import time_element
from data_pipeline.formats.musicxml.builder.barlines import set_style
from data_pipeline.formats.musicxml.builder.elements import add, remove
from data_pipeline.formats.musicxml.directions import read_metre
from data_pipeline.formats.musicxml.measures import LASTING_STYLES, Measure, Timed
from data_pipeline.formats.score.signs import FINAL_BARLINE
from data_pipeline.formats.score.written import StaffVoice
from data_pipeline.formats.source_score import ParsedScore, parse_source, parse_tree
from data_pipeline.music.pieces import Piece, SourceScore, take
from data_pipeline.music.section_names import names_a_section
from data_pipeline.music.timing import Bar, written_bars
from data_pipeline.render.notation.patching.changes import Changes
from data_pipeline.render.notation.patching.homes import Home
from data_pipeline.render.notation.patching.joining import join
from data_pipeline.render.notation.patching.measures import EditedMeasure, insert_marking, remove_ids, state_attributes
from data_pipeline.render.notation.patching.notes import untie_from_bar_before, untie_from_next_bar
from data_pipeline.render.notation.patching.score import written_out_score
from data_pipeline.render.notation.patching.shorthand import shorten_long_rests, suspend_repeat_signs
from data_pipeline.render.notation.patching.spans import find_spans, mend_spans
from data_pipeline.render.notation.patching.staff_writer import rests
from data_pipeline.render.notation.patching.timelines import add_swing
from data_pipeline.render.notation.swing import swing_marks
from data_pipeline.splicing.cuts import Cut

# A direction with one of these says how the whole piece goes, and so belongs over an intro too.
_HEADINGS = ("direction-type/metronome", "sound[@tempo]", "sound/swing")


class _Portion(NamedTuple):
    """Some or all of a new bar. It is the old bar `written`, or if it `is_silent`, rests in that bar's clef and key."""

    times: Bar
    written: int
    is_silent: bool

    def follows(self, before: "_Portion") -> bool:
        """Returns whether both are old bars, and it comes after the other in the source too."""
        return self.written == before.written + 1 and not self.is_silent and not before.is_silent


def spliced_score(piece: Piece, spliced: Piece, cuts: Sequence[Cut], end: int) -> SourceScore | None:
    """Returns the score for what `splice` made of a piece, up to a barline, or None if the piece has none to edit."""
    if piece.source_score is None:
        return None
    try:
        source = parse_source(piece.source_score)
        if not source.has_bars_of(piece):
            return None
        unchanged = Changes(dataclasses.replace(source.piece, source_score=piece.source_score), None)
        score = parse_tree(written_out_score(unchanged), source.by_voice, source.cleaned)
        bars = written_bars(spliced.arrangement, end)
        portions = list(_portions(score, bars, cuts))
        parts = [_reordered(score, part, portions) for part in range(len(score.measures))]
        for track, home in enumerate(unchanged.homes):
            _untie(parts[home.part], home, bars, take(spliced, spliced.track == track))
        _restate_swings(parts, bars, spliced)
        for part, measures in zip(score.root.findall("part[measure]"), parts, strict=True):
            _remove_pauses(measures, bars, spliced)
            _number_and_close(measures, bars)
            part[:] = [measure.element for measure in measures]
    # A score may hold anything that its reader passes over. The piece then gets a plain one.
    except (DataError, ArithmeticError, LookupError, ValueError, RuntimeError, StopIteration):
        return None
    keep_abc_lines(score.root, piece.source_score)
    data = zlib.compress(ElementTree.tostring(score.root, "UTF-8"), 1)
    return dataclasses.replace(piece.source_score, compressed=data, suffix=".musicxml", number=0)


def _portions(score: ParsedScore, bars: Sequence[Bar], cuts: Sequence[Cut]) -> Iterator[list[_Portion]]:
    """Yields what each new bar is made of: the old bar that starts there, rests, and the upbeat of the next stretch."""
    lengths = [bar.length for bar in score.bars]
    starting = {bar.start: bar.written for bar in score.played}
    ending = {bar.start + lengths[bar.written]: bar.written for bar in score.played}
    upbeats = {cut.at: ending[cut.begin] for cut in cuts if cut.lead and cut.begin in ending}
    by_start, cut, nearest = {cut.at: cut for cut in cuts}, None, 0
    for bar in bars:
        cut = by_start.get(bar.start, cut)
        portions, reached = [], bar.start
        head = starting.get(bar.start - cut.shift) if cut else None
        if head is not None and lengths[head] <= bar.end - bar.start:
            nearest, reached = head, bar.start + lengths[head]
            portions.append(_Portion(bar._replace(end=reached), head, False))
        tail = upbeats.get(bar.end)
        # A whole bar before a stretch is an upbeat only where it opens the score.
        if tail is not None and (lengths[tail] > bar.end - reached or (tail and lengths[tail] == bar.full_length)):
            tail = None
        upbeat_start = bar.end if tail is None else bar.end - lengths[tail]
        if reached < upbeat_start:
            portions.append(_Portion(_between(bar, reached, upbeat_start), nearest, True))
        if tail is not None:
            portions.append(_Portion(_between(bar, upbeat_start, bar.end), tail, False))
        yield portions


def _between(bar: Bar, start: int, end: int) -> Bar:
    return bar._replace(start=start, end=end, missing=start - bar.downbeat)


def _reordered(score: ParsedScore, part: int, portions: Sequence[Sequence[_Portion]]) -> list[EditedMeasure]:
    """Returns the new bars of a part, with its opening tempo and swing over the first."""
    old = score.measures[part]
    headings = _take_headings(old[: 2 if score.piece.arrangement.upbeat else 1])
    if len({tempo for _, tempo in score.piece.arrangement.tempos}) <= 1:
        _remove_copies(old, headings)
    voices = _first_voices(part, old[0])
    unjoined = iter(_measures(old, voices, list(itertools.chain(*portions))))
    measures = []
    for first, *others in portions:
        measures.append(next(unjoined))
        for other in others:
            join(measures[-1], next(unjoined), (first.times._replace(end=other.times.start), other.times), voices)
    items = measures[0].timed()
    for heading in headings:
        insert_marking(items, Timed(0, 0, heading))
    measures[0].refill(items)
    return measures


def _measures(
    old: Sequence[Measure], voices: Sequence[StaffVoice], portions: Sequence[_Portion]
) -> list[EditedMeasure]:
    """Returns a bar for each portion. Slurs, hairpins and the like end where the old order of the bars does."""
    arrivals = [True, *(not portion.follows(before) for before, portion in itertools.pairwise(portions))]
    edges = [place for place, is_arrival in enumerate([*arrivals, True]) if is_arrival]
    spans, measures = find_spans(old), []
    for first, stop in itertools.pairwise(edges):
        times, written, is_silent = portions[first]
        if is_silent:
            measures.append(_silent(old[written], times, voices))
            continue
        copies: dict[Element, Element] = {}
        run = {portion.written: _copied(old[portion.written], copies) for portion in portions[first:stop]}
        mend_spans(run, copies, spans)
        measures += run.values()
    arrivals[0] = False
    suspend_repeat_signs(measures, arrivals, old[-1].closing())
    shorten_long_rests(measures, arrivals)
    return measures


def _untie(measures: Sequence[EditedMeasure], home: Home, bars: Sequence[Bar], notes: Piece) -> None:
    """Removes a track's ties at each barline over which none of its `notes` is held any more."""
    for measure, bar in zip(measures, bars, strict=True):
        if not ((notes.start < bar.start) & (bar.start < notes.end)).any():
            untie_from_bar_before(measure, home, ())
        if not ((notes.start < bar.end) & (bar.end < notes.end)).any():
            untie_from_next_bar(measure, home, (), bar.end - bar.start)


def _restate_swings(parts: Sequence[Sequence[EditedMeasure]], bars: Sequence[Bar], spliced: Piece) -> None:
    """Marks the changes of swing that the new order brings, as where a song that ends in swing begins straight."""
    marked = [any(part[place].element.find(".//swing") is not None for part in parts) for place in range(len(bars))]
    changes = {mark.time: mark for mark in swing_marks(spliced.arrangement.swings, bars)} if any(marked) else {}
    for measure, bar, is_marked in zip(parts[0], bars, marked, strict=True):
        if bar.start in changes and not is_marked:
            add_swing(measure, changes[bar.start], is_named=False)


def _remove_pauses(measures: Sequence[Measure], bars: Sequence[Bar], spliced: Piece) -> None:
    """Takes the fermatas off the notes of each bar in which the piece has none any more."""
    for measure, bar in zip(measures, bars, strict=True):
        if not any(bar.start <= tick < bar.end for (tick,) in spliced.arrangement.fermatas):
            remove(measure.element, "note[pitch]/notations/fermata")


def _number_and_close(measures: Sequence[EditedMeasure], bars: Sequence[Bar]) -> None:
    """Gives a part's bars their numbers, the clefs and signatures that their new order needs, and a final barline."""
    for measure, bar in zip(measures, bars, strict=True):
        measure.element.attrib = {"number": str(bar.number)} | ({"implicit": "yes"} if bar.missing else {})
    state_attributes(measures, [True] * len(measures))
    remove(measures[-1].element, "barline[@location='right']")
    set_style(add(measures[-1].element, "barline", location="right"), FINAL_BARLINE)


def _take_headings(measures: Sequence[Measure]) -> list[Element]:
    """Removes the tempo and swing that stand at the start of these bars, and returns them."""
    headings = []
    for measure in measures:
        opening = [item for item in measure.timed() if not item.tick and item.element.tag in ("direction", "sound")]
        if any(item.has(path) or item.element.get("tempo") for item in opening for path in _HEADINGS):
            taken = [item.element for item in opening if _is_of_a_heading(item)]
            measure.element[:] = [child for child in measure.element if child not in taken]
            headings += taken
    return headings


def _remove_copies(measures: Sequence[Measure], headings: Sequence[Element]) -> None:
    """Removes the opening tempo and swing from the bars in which a written-out repeat states them again."""
    texts = set(map(ElementTree.tostring, headings))
    for measure in measures:
        for child in (*measure.element.findall("direction"), *measure.element.findall("sound")):
            if ElementTree.tostring(child) in texts:
                measure.element.remove(child)


def _is_of_a_heading(item: Timed) -> bool:
    """Words that stand beside a tempo, such as "Medium swing", go with it, unless they name a section."""
    words = item.element.findtext("direction-type/words")
    if words is not None and item.element.get("placement") != "below":
        return not names_a_section(words)
    return item.element.tag == "sound" or any(map(item.has, _HEADINGS))


def _first_voices(part: int, measure: Measure) -> list[StaffVoice]:
    """Returns the first voice of each staff in a part's bar."""
    first = EditedMeasure(measure.element, measure.opening)
    labels = {item.staff: item.voice for item in reversed(first.timed()) if item.is_note}
    staves = range(1, first.staves + 1)
    return [StaffVoice(part, first.staff_number(staff), labels.get(staff, str(staff))) for staff in staves]


def _copied(measure: Measure, copies: dict[Element, Element]) -> EditedMeasure:
    """Returns a copy without its page layout, its ids and a final barline. `copies` gets the copy of each element."""
    element = copy.deepcopy(measure.element)
    copies.update(zip(measure.element.iter(), element.iter(), strict=True))
    remove(element, "print", f"barline[bar-style='{FINAL_BARLINE}']")
    remove_ids(element)
    return EditedMeasure(element, measure.opening)


def _silent(like: Measure, times: Bar, voices: Sequence[StaffVoice]) -> EditedMeasure:
    opening = {key: element for key, element in like.starting().items() if key[0] not in LASTING_STYLES}
    measure = EditedMeasure(Element("measure"), opening)
    time = measure.attribute("time")
    if time is None or read_metre(time) != times.metre:
        measure.replace_attribute(time_element(times.metre))
    measure.refill([rest for voice in voices for rest in rests(times, voice)])
    return measure
