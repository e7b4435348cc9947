"""The changed score as a whole: its bars put together, and read again to make sure that they play the piece."""

import copy
import dataclasses
import itertools
from collections.abc import Collection, Sequence
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from data_pipeline.errors import DataError
from data_pipeline.formats.musicxml.builder.accidentals import add_accidentals
from data_pipeline.formats.musicxml.builder.barlines import DOUBLE_BARLINE, set_style
from data_pipeline.formats.musicxml.builder.elements import add
from data_pipeline.formats.musicxml.measures import is_closing_barline
from data_pipeline.formats.musicxml.signs import playing_order
from data_pipeline.formats.score.values import one_line, to_tick
from data_pipeline.formats.score.written import StaffVoice, junctions
from data_pipeline.formats.source_score import sounding_notes
from data_pipeline.music.pieces import Ints
from data_pipeline.music.timing import Bar, bar_numbers, bar_starts
from data_pipeline.render.notation.markings import section_starts
from data_pipeline.render.notation.patching import notes
from data_pipeline.render.notation.patching.bar_editor import BarEditor
from data_pipeline.render.notation.patching.bar_order import PrintedBar, WritingOut, playing_order_of, printed_bars
from data_pipeline.render.notation.patching.changes import Cell, Changes
from data_pipeline.render.notation.patching.drums import list_new_drums, name_heads
from data_pipeline.render.notation.patching.joining import can_join, join
from data_pipeline.render.notation.patching.loudness import state_loudness
from data_pipeline.render.notation.patching.measures import EditedMeasure, remove_ids, state_attributes
from data_pipeline.render.notation.patching.new_parts import add_new_kit, add_new_parts
from data_pipeline.render.notation.patching.removed_parts import (
    drop_parts,
    hand_over_markings,
    remaining_parts,
    removed_parts,
)
from data_pipeline.render.notation.patching.shorthand import shorten_long_rests, suspend_repeat_signs
from data_pipeline.render.notation.patching.signs import bar_labels
from data_pipeline.render.notation.patching.singers import place_singers
from data_pipeline.render.notation.patching.spans import find_spans, mend_spans

# Rewriting a bar can upset the next, as where a note hangs over the barline. It seldom goes further.
_MOST_ATTEMPTS = 6


def patched_score(changes: Changes) -> Element:
    """Returns the source's <score-partwise> with the piece's changes, or raises DataError with the cause."""
    root = _patched(changes, list(WritingOut), for_editor=False)
    state_loudness(root, changes)
    place_singers(root, changes)
    return root


def written_out_score(changes: Changes) -> Element:
    """Returns the changed score with no repeats or jumps, and with its bars in the order in which they are played."""
    return _patched(changes, [WritingOut.WHOLE_SCORE], for_editor=False)


def patched_bars(changes: Changes, first: int, last: int) -> Element:
    """Returns the bars with these numbers and one more on each side, for the editor.

    All repeats are written out, the bars are numbered as they are played, and note heads have the ids that
    `plain_score` would give them.
    """
    numbers = _played_numbers(changes, changes.bars)
    begin, end = int(np.searchsorted(numbers, first)), int(np.searchsorted(numbers, last, "right"))
    root = _patched(changes, [WritingOut.WHOLE_SCORE], for_editor=True, played=slice(max(begin - 1, 0), end + 1))
    place_singers(root, changes)
    return root


def _patched(changes: Changes, ways: Sequence[WritingOut], for_editor: bool, played: slice = slice(None)) -> Element:
    """Returns the changed score by the first of these `ways` that plays the piece, or the `played` bars of it."""
    window = range(len(changes.bars))[played]
    for writing_out in ways:
        forced: set[Cell] = set()
        for attempt in range(_MOST_ATTEMPTS):
            versions = [] if for_editor else [changes.version(bar, forced) for bar in window]
            bars = printed_bars(changes.source, changes.written, versions, writing_out)[played]
            root = _ScoreBuilder(changes, bars, forced).build(for_editor)
            if playing_order(root.findall("part[measure]")) != playing_order_of(bars):
                break
            if not (wrong := _wrong_cells(root, changes, window)):
                return root
            if not (wrong := wrong - forced):
                break
            # Repeat signs after a wrong bar are wrong too, but often come right with it.
            first_ones = {(bar, track) for bar, track in wrong if (bar - 1, track) not in wrong}
            forced |= wrong if attempt else first_ones
    raise DataError("its bars cannot hold the new notes")


def _wrong_cells(root: Element, changes: Changes, window: range) -> set[Cell]:
    """Returns the cells in which a score of the played bars of `window` plays other notes than the piece."""
    homes, doubled = changes.homes, {place: track for track, place in changes.source.tablatures.items()}
    tracks: dict[StaffVoice, int | None] = {}
    parts = remaining_parts(changes)

    def track_of(voice: StaffVoice) -> int | None:
        # A tablature sounds only where it differs from its track, which then has a note too many.
        if voice not in tracks:
            own = voice._replace(part=parts[voice.part])
            tracks[voice] = doubled.get(own[:2], homes.track_of(own))
        return tracks[voice]

    sounding, shift = sounding_notes(root, track_of, changes.source.cleaned), changes.bars[window.start].start
    heard = changes.cells_of(dataclasses.replace(sounding, start=sounding.start + shift, end=sounding.end + shift))
    # A bar at which the score is cut lacks its ties to the next.
    checked = window[1:] if window.start else window
    if window.stop < len(changes.bars):
        checked = checked[:-1]
    cells = [cell for cell in heard.keys() | changes.cells.keys() if cell[0] in checked]
    return {cell for cell in cells if heard.get(cell, {}).keys() != changes.cells.get(cell, {}).keys()}


def _played_numbers(changes: Changes, bars: Sequence[Bar]) -> Ints:
    """Returns the number that each of these played bars has when all repeats are written out."""
    arrangement, end = changes.piece.arrangement, bars[-1].end
    places = np.searchsorted(bar_starts(arrangement, end), [bar.start for bar in bars], "right") - 1
    return bar_numbers(arrangement, end)[places]


class _ScoreBuilder:
    """Edits each bar, and then mends what reaches from one bar into another. It may join some of `bars`, in place."""

    def __init__(self, changes: Changes, bars: list[PrintedBar], forced: Collection[Cell]) -> None:
        self._changes, self._source, self._bars = changes, changes.source, bars
        self._editor = BarEditor(changes, bars, forced)
        rows, self._copies = zip(*map(self._editor.edited, range(len(bars))), strict=True)
        self._parts: list[list[EditedMeasure]] = [list(part) for part in zip(*rows, strict=True)]
        self._arrivals = [False, *(not bar.follows(before) for before, bar in itertools.pairwise(bars))]
        self._removed = removed_parts(changes)

    def build(self, for_editor: bool) -> Element:
        self._mend_spans()
        self._mend_ties()
        self._mend_shorthand(for_editor)
        if for_editor:
            self._name_heads()
        self._number_bars(for_editor)
        self._join_split_bars()
        if self._changes.homes.new_players:
            self._end_sections()
        heirs = next(measures for part, measures in enumerate(self._parts) if part not in self._removed)
        for part in self._removed:
            for measure, heir in zip(self._parts[part], heirs, strict=True):
                hand_over_markings(measure, heir)
        for measures in self._parts:
            for before, measure in zip([None, *measures], measures, strict=False):
                if measure.new_notes or measure.is_joined:
                    add_accidentals(measure, before, measure.new_notes)
            state_attributes(measures, [bar.is_copy for bar in self._bars])
        return self._root()

    def _mend_spans(self) -> None:
        cuts = [0, *np.flatnonzero(self._arrivals).tolist(), len(self._bars)]
        for original, measures in zip(self._source.measures, self._parts, strict=False):
            if len(cuts) == 2 and not any(measure.rewritten_staves for measure in measures):
                continue
            spans = find_spans(original)
            for first, stop in itertools.pairwise(cuts):
                run = {self._bars[place].written: measures[place] for place in range(first, stop)}
                copies = {old: new for place in range(first, stop) for old, new in self._copies[place].items()}
                mend_spans(run, copies, spans)

    def _mend_ties(self) -> None:
        changes, forks = self._changes, junctions(self._source.played)
        # A tie into a fork may be meant for another way through, which is gone once the fork is written out.
        arrivals = [
            is_arrival or (bar.written in forks and not (bar.keeps_repeats and bar.keeps_jumps))
            for is_arrival, bar in zip(self._arrivals, self._bars, strict=True)
        ]
        for track, home in enumerate(changes.homes):
            measures = self._parts[home.part]
            are_changed = [bool(measure.changed_staves) for measure in measures]
            for place, (bar, measure) in enumerate(zip(self._bars, measures, strict=True)):
                if not bar.passes:
                    continue
                # A tie that any pass needs must stay.
                fragments = [each for played in bar.passes for each in changes.cells.get((played, track), ())]
                if arrivals[place] or (place and are_changed[place - 1]):
                    notes.untie_from_bar_before(measure, home, fragments)
                if place + 1 < len(measures) and (arrivals[place + 1] or are_changed[place + 1]):
                    start, end = self._editor.bar_of(bar)[:2]
                    notes.untie_from_next_bar(measure, home, fragments, end - start)

    def _mend_shorthand(self, for_editor: bool) -> None:
        # The editor needs each bar and each note on the page.
        arrivals = [for_editor or is_arrival for is_arrival in self._arrivals]
        disturbed = [
            is_arrival or any(measure.changed_staves for measure in row)
            for is_arrival, row in zip(arrivals, zip(*self._parts, strict=True), strict=True)
        ]
        for original, measures in zip(self._source.measures, self._parts, strict=False):
            suspend_repeat_signs(measures, arrivals, original[-1].closing())
            shorten_long_rests(measures, disturbed)

    def _name_heads(self) -> None:
        for measure in itertools.chain(*self._parts):
            remove_ids(measure.element)
        for place, bar in enumerate(self._bars):
            start = self._editor.bar_of(bar).start
            for track, home in enumerate(self._changes.homes):
                fragments, named = self._changes.cells.get((bar.passes[0], track), {}), set[str]()
                for item, pitch in notes.heads(self._parts[home.part][place], home):
                    if fragment := notes.fragment_of(item, pitch, fragments):
                        name = f"note-{fragments[fragment]}-{start + to_tick(item.tick)}"
                        item.element.set("id", name if name not in named else f"{name}-{len(named)}")
                        named.add(item.element.attrib["id"])
            for staff in self._changes.drum_staves:
                strokes, measure = self._changes.strokes[bar.passes[0]], self._parts[staff.number][place]
                name_heads(measure, self._editor.bar_of(bar), strokes, staff, len(self._changes.piece))

    def _number_bars(self, for_editor: bool) -> None:
        times = [self._editor.bar_of(bar) for bar in self._bars]
        if for_editor:
            labels: Sequence[str | None] = list(map(str, _played_numbers(self._changes, times)))
        else:
            old = [one_line(measure.element.get("number")) for measure in max(self._source.measures, key=len)]
            labels = list(bar_labels(self._bars, old, {place for place, bar in enumerate(times) if bar.missing}))
        for place, (label, row) in enumerate(zip(labels, zip(*self._parts, strict=True), strict=True)):
            is_as_written = not for_editor and old[self._bars[place].written :][:1] == [label]
            for measure in row:
                if label is None:
                    measure.element.attrib.update(number=f"X{place}", implicit="yes")
                elif not is_as_written or "number" not in measure.element.attrib:
                    measure.element.attrib.pop("text", None)
                    measure.element.set("number", label)

    def _join_split_bars(self) -> None:
        """Makes one bar of a short bar and the upbeat that now follows it."""
        for place in reversed(range(1, len(self._bars))):
            is_new_neighbour = self._arrivals[place] or self._bars[place].written == len(self._source.bars)
            first, second = map(self._editor.bar_of, self._bars[place - 1 : place + 1])
            pairs = [(measures[place - 1], measures[place]) for measures in self._parts]
            if not (is_new_neighbour and second.missing == first.end - first.start and not first.missing):
                continue
            if second.end - first.start == second.full_length and all(itertools.starmap(can_join, pairs)):
                for part, (before, after) in enumerate(pairs):
                    places = [self._editor.voice_place(before, part, staff + 1) for staff in range(before.staves)]
                    join(before, after, (first, second), places)
                    del self._parts[part][place]
                del self._bars[place]

    def _end_sections(self) -> None:
        """Gives a new band a double barline before each section, where the bar has no sign of its own."""
        starts = section_starts(self._changes.piece)
        for place, following in enumerate(self._bars[1:]):
            row = [measures[place].element for measures in self._parts]
            is_plain = not any(is_closing_barline(child) for measure in row for child in measure)
            if is_plain and following.passes and self._editor.bar_of(following).start in starts:
                for measure in row:
                    set_style(add(measure, "barline", location="right"), DOUBLE_BARLINE)

    def _root(self) -> Element:
        source, edited = self._source.root, iter(self._parts)
        root = Element("score-partwise", source.attrib)
        # The tree of a timewise file still has its own <measure> elements beside the parts.
        root.extend(copy.deepcopy(child) for child in source if child.tag not in ("part", "measure"))
        for part in source.findall("part"):
            measures = next(edited) if part.find("measure") is not None else []
            SubElement(root, "part", part.attrib).extend(measure.element for measure in measures)
        if players := self._changes.homes.new_players:
            add_new_parts(root, players, list(itertools.islice(edited, len(players))))
        if kit := self._changes.new_kit:
            add_new_kit(root, kit, next(edited))
        list_new_drums(root, self._changes.drum_staves)
        drop_parts(root, [root.findall("part[measure]")[part] for part in self._removed])
        return root
