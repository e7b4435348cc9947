"""One printed bar of all parts: a copy of the source's, or a blank one, with the piece's changes."""

import copy
import functools
from collections.abc import Collection, Sequence
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.attributes import key_element, time_element
from data_pipeline.formats.musicxml.directions import read_metre
from data_pipeline.formats.musicxml.measures import LASTING_STYLES, Attributes
from data_pipeline.formats.musicxml.swing import says_swing
from data_pipeline.formats.score.pitches import writable_sharps
from data_pipeline.formats.score.written import StaffVoice
from data_pipeline.music.line_of_fifths import ENHARMONIC, respelt_within
from data_pipeline.music.markings import Lyric
from data_pipeline.music.timing import Bar
from data_pipeline.render.notation.patching import notes
from data_pipeline.render.notation.patching.bar_order import PrintedBar
from data_pipeline.render.notation.patching.changes import Cell, Changes
from data_pipeline.render.notation.patching.clef_changes import suit_clef
from data_pipeline.render.notation.patching.drums import write_drums
from data_pipeline.render.notation.patching.fragments import Fragment
from data_pipeline.render.notation.patching.homes import Home
from data_pipeline.render.notation.patching.measures import EditedMeasure, remove_ids
from data_pipeline.render.notation.patching.new_parts import NewPart, copy_frame, drum_attributes
from data_pipeline.render.notation.patching.signs import mend_signs
from data_pipeline.render.notation.patching.staff_writer import new_heads, rests
from data_pipeline.render.notation.patching.tablature import add_frets, open_strings
from data_pipeline.render.notation.patching.timelines import add_swing, apply_timeline_edit
from data_pipeline.render.notation.patching.verses import as_verses, keep_sung_verse


class BarEditor:
    """Makes the printed bars of one attempt. The `forced` cells are written anew even if they seem unchanged."""

    def __init__(self, changes: Changes, bars: Sequence[PrintedBar], forced: Collection[Cell]) -> None:
        self._changes, self._source, self._homes = changes, changes.source, changes.homes
        self._bars, self._forced = bars, forced
        self._new_parts = [NewPart(changes, player) for player in self._homes.new_players]
        # New parts take their barlines, metres and fermatas from this one.
        self._model = self._homes[0].part if self._source.voices else 0
        has_symbols = (any(each.element.find("harmony") is not None for each in part) for part in self._source.measures)
        self._chord_part = next((part for part, found in enumerate(has_symbols) if found), 0)

    def edited(self, place: int) -> tuple[list[EditedMeasure], dict[Element, Element]]:
        """Returns the bar of each part, and the copy of each element that the source has there."""
        printed, source = self._bars[place], self._source
        copies: dict[Element, Element] = {}
        measures = [self._copy(part, printed, copies) for part in range(len(source.measures))]
        for measure in measures:
            mend_signs(measure.element, self._bars, place, source.movements, len(source.bars))
        measures += [self._of_new_part(part, printed, measures[self._model]) for part in self._new_parts]
        if kit := self._changes.new_kit:
            measures.append(self._blank(kit.number, printed, drum_attributes(measures[self._model])))
            copy_frame(measures[self._model], measures[-1])
        if not printed.passes:
            return measures, copies
        played = printed.passes[0]
        if self._changes.has_new_key(played):
            for measure in measures[: len(source.measures)]:
                self._change_key(measure, played)
        is_arrival = bool(place) and not printed.follows(self._bars[place - 1])
        for edit in self._changes.timeline_edits(played, is_arrival):
            top = self._chord_part if edit.field == "chord_symbols" else 0
            apply_timeline_edit(edit, measures, self._changes.bars[played], top, source.capo)
        if swing := self._changes.new_swings.get(played):
            add_swing(measures[0], swing, is_named=says_swing(source.root))
        if len(printed.passes) == 1 < self._changes.written.count(printed.written):
            self._keep_sung_verses(measures, played)
        for track in range(len(self._homes)):
            self._edit_notes(measures, printed, track)
        for staff in self._changes.drum_staves:
            if staff.number in self._changes.drum_edits.get(played, ()):
                strokes = staff.own(self._changes.strokes[played])
                write_drums(measures[staff.number], self._changes.bars[played], strokes, staff)
        return measures, copies

    def bar_of(self, printed: PrintedBar) -> Bar:
        """Returns the times and metre of a printed bar, which start at 0 if it is never played."""
        if printed.passes:
            return self._changes.bars[printed.passes[0]]
        written = self._source.bars[printed.written]
        return Bar(0, written.length, 0, written.metre or (4, 4))

    def voice_place(self, measure: EditedMeasure, part: int, staff: int) -> StaffVoice:
        """Returns the place of a staff's first voice."""
        return StaffVoice(part, measure.staff_number(staff), next(self._homes.labels(Home(part, staff))))

    def _copy(self, part: int, printed: PrintedBar, copies: dict[Element, Element]) -> EditedMeasure:
        own = self._source.measures[part]
        if printed.written >= len(own):
            closing = own[min(self._source.played[-1].written, len(own) - 1)].closing()
            opening = {key: element for key, element in closing.items() if key[0] not in LASTING_STYLES}
            return self._blank(part, printed, opening)
        original = own[printed.written]
        element = copy.deepcopy(original.element)
        copies.update(zip(original.element.iter(), element.iter(), strict=True))
        if printed.is_copy:
            element[:] = [child for child in element if child.tag != "print"]
            element.attrib.pop("width", None)
            remove_ids(element)
        return EditedMeasure(element, original.opening)

    def _blank(self, part: int, printed: PrintedBar, opening: Attributes) -> EditedMeasure:
        """Returns a bar of rests."""
        measure, bar = EditedMeasure(Element("measure"), opening), self.bar_of(printed)
        time = measure.attribute("time")
        is_free = printed.written < len(self._source.bars) and self._source.bars[printed.written].metre is None
        if not is_free and (time is None or read_metre(time) != bar.metre):
            measure.replace_attribute(time_element(bar.metre))
        staves = range(1, measure.staves + 1)
        measure.refill([rest for staff in staves for rest in rests(bar, self.voice_place(measure, part, staff))])
        return measure

    def _of_new_part(self, part: NewPart, printed: PrintedBar, model: EditedMeasure) -> EditedMeasure:
        opening = part.attributes(printed.passes[0] if printed.passes else 0, model)
        measure = self._blank(part.number, printed, opening)
        copy_frame(model, measure)
        return measure

    def _change_key(self, measure: EditedMeasure, played: int) -> None:
        clef, (_, sharps, mode) = measure.attribute("clef"), self._changes.key(played)
        if clef is None or clef.findtext("sign") != "percussion":
            measure.replace_attribute(key_element(writable_sharps(sharps - measure.transposition(1, 0).fifths), mode))
            measure.new_notes.update(measure.element.findall("note"))

    def _keep_sung_verses(self, measures: Sequence[EditedMeasure], played: int) -> None:
        for track, home in enumerate(self._homes):
            if (measure := measures[home.part]).element.find("note/lyric") is not None:
                own = [item for item, _ in notes.heads(measure, home) if not item.has("cue")]
                keep_sung_verse(own, self._changes.old_lyrics.get((played, track), ()))

    def _edit_notes(self, measures: Sequence[EditedMeasure], printed: PrintedBar, track: int) -> None:
        cell, home = (printed.passes[0], track), self._homes[track]
        if (edit := self._changes.note_edit(cell, self._forced)) is None:
            return
        targets = [home]
        if tablature := self._source.tablatures.get(track):
            targets.append(Home(*tablature))
        for target in targets:
            measure = measures[target.part]
            if self._changes.note_edit(cell):
                measure.changed_staves |= {target.staff, *target.staves}
            if edit.moves and not measure.is_tablature(target.staff):
                notes.repitch(measure, target, dict(edit.moves), functools.partial(self._spell, measure, target, cell))
                continue
            passes = [self._changes.lyrics.get((played, track), ()) for played in printed.passes]
            fermatas = self._fermatas(measure, target, printed)
            lyrics = as_verses(passes, self._source.bars[printed.written : printed.written + 1])
            self._rewrite(measure, target, cell, lyrics if target is home else (), fermatas)

    def _rewrite(
        self, measure: EditedMeasure, home: Home, cell: Cell, lyrics: Sequence[Lyric], fermatas: dict[int, Element]
    ) -> None:
        changes, old_heads = self._changes, list(notes.heads(measure, home))
        own_labels = {item.voice for item in measure.timed() if home.holds(item)}
        cleared = notes.clear(measure, home)
        left = [item for item in cleared.items if item.is_note]
        busy = {item.voice for item in left if item.staff == home.staff or item.voice not in own_labels}
        labels = (label for label in self._homes.labels(home) if label not in busy or home.label)
        first, second = (StaffVoice(home.part, measure.staff_number(home.staff), next(labels)) for _ in range(2))
        fragments, spell = sorted(changes.cells.get(cell, ())), functools.partial(self._spell, measure, home, cell)
        written = new_heads(changes.bars[cell[0]], fragments, spell, (first, second), self._stem(home, cell), lyrics)
        items = notes.with_old_markings(written, old_heads, changes.old_cells.get(cell, ()))
        notes.add_fermatas(items, fermatas)
        if measure.is_tablature(home.staff):
            add_frets(written, open_strings(self._source.measures[home.part], home.staff))
        elif home.part < len(self._source.measures) and not any(item.staff == home.staff for item in left):
            pitches = [each.pitch - measure.transposition(home.staff, each.start).semitones for each in fragments]
            suit_clef(measure, home.staff, pitches, self._source.measures[home.part])
        notes.fill(measure, cleared, items)
        measure.rewritten_staves |= {home.staff, *home.staves}

    def _fermatas(self, measure: EditedMeasure, home: Home, printed: PrintedBar) -> dict[int, Element]:
        """Returns the pauses that a rewritten staff keeps, or that a new one makes with the others."""
        if home not in self._homes[len(self._source.voices) :]:
            return notes.fermatas_of([item for item in measure.timed() if home.holds(item)])
        model = self._source.measures[self._model][printed.written : printed.written + 1]
        return notes.fermatas_of([item for each in model for item in each.timed()])

    def _stem(self, home: Home, cell: Cell) -> str:
        """Returns the direction of the stems of a track that shares its staff with others in this bar."""
        sharing = [track for track, other in enumerate(self._homes) if other[:2] == home[:2]]
        playing = [track for track in sharing if (cell[0], track) in self._changes.cells]
        if len(playing) < 2:
            return ""
        return "up" if playing[0] == cell[1] else "down"

    def _spell(self, measure: EditedMeasure, home: Home, cell: Cell, fragment: Fragment) -> tuple[int, int]:
        """Returns the place on the line of fifths and the pitch with which a fragment is written on a staff."""
        semitones, fifths, _ = measure.transposition(home.staff, fragment.start)
        place = self._changes.places[self._changes.cells[cell][fragment]] - fifths
        # A part may be written in five flats where its transposition would give seven sharps.
        respelling = measure.sharps(home.staff, fragment.start) - (self._changes.key(cell[0]).sharps - fifths)
        if abs(respelling) == ENHARMONIC:
            place += respelling
        return respelt_within(place), fragment.pitch - semitones
