"""One <part> element to its written bars, at concert pitch."""

import dataclasses
import operator
from collections.abc import Collection
from xml.etree.ElementTree import Element

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.formats.musicxml import directions, notations
from data_pipeline.formats.musicxml.clock import Clock, is_plain, note_value
from data_pipeline.formats.musicxml.exporters import Quirks
from data_pipeline.formats.musicxml.harmony import chord_text, is_sounding
from data_pipeline.formats.musicxml.part_list import PartEntry
from data_pipeline.formats.musicxml.pitches import concert_key, read_pitch, read_transposition
from data_pipeline.formats.score.levels import UNSET_VELOCITY, set_velocities
from data_pipeline.formats.score.pitches import Transposition
from data_pipeline.formats.score.settings import ALL_STAVES, Place, StaffChanges
from data_pipeline.formats.score.values import number, number_list, one_line, required_number, to_tick, whole_number
from data_pipeline.formats.score.written import (
    CUE,
    Engraving,
    RepeatSign,
    StaffVoice,
    WrittenBar,
    WrittenNote,
    WrittenPart,
    metre_ticks,
)
from data_pipeline.music.chord_symbols import NO_CHORD
from data_pipeline.music.pieces import DEFAULT_VELOCITY, TICKS_PER_QUARTER
from data_pipeline.music.section_names import names_a_section

PLACEHOLDER = "placeholder"
_SILENT_STAVES = {"cue": CUE, "ossia": "ossia"}
_FEWEST_DIVISIONS = 1e-3
_MOST_UNNAMED_VOICES = 16
_UNDER_A_FERMATA = Engraving(symbols=("fermata",))


def read_part(part: Element, index: int, entry: PartEntry, quirks: Quirks) -> WrittenPart:
    """Returns the bars of the score's part number `index`."""
    reader = _PartReader(index, entry, quirks)
    for place, measure in enumerate(part.findall("measure"), 1):
        try:
            reader.read_bar(measure)
        except DataError as error:
            where = f"bar {one_line(measure.get('number')) or place} of {entry.name or f'part {index + 1}'}"
            raise DataError(f"in {where}, {error}. Export it again, or as MIDI") from error
    return reader.finish()


class _PartReader:
    """Takes elements in the file's order. What depends on the order in time waits for `finish`."""

    def __init__(self, index: int, entry: PartEntry, quirks: Quirks) -> None:
        self._index, self._quirks, self._entry = index, quirks, entry
        self._part = WrittenPart(entry.name, entry.program)
        self._bar, self._clock = WrittenBar(), Clock()
        self._transposition, self._velocity = StaffChanges(Transposition()), StaffChanges(DEFAULT_VELOCITY)
        # Where slashes stand for the music: the labels of the voices that are excepted. Elsewhere, None.
        self._slashes = StaffChanges[frozenset[str] | None](None)
        self._staff_types: dict[int, str] = {}
        self._keys: list[tuple[Place, int, Element]] = []
        self._harmonies: list[tuple[Place, int, Element]] = []
        self._voices: dict[tuple[str | None, str], StaffVoice] = {}
        # The start and voice of the latest note that is not marked <chord/>.
        self._chord: tuple[float, str] | None = None
        # For notes that name no voice: until when each voice of a staff is busy.
        self._busy: dict[tuple[str | None, int], float] = {}
        # How far <forward> has reached in this bar.
        self._gap_end = 0
        # In this bar: the staves with a rest for all of it, and those with notes.
        self._resting_staves: set[str | None] = set()
        self._written_staves: set[str | None] = set()

    def read_bar(self, measure: Element) -> None:
        self._bar = bar = WrittenBar(self._bar.metre)
        self._part.bars.append(bar)
        self._clock.start_bar()
        self._chord, self._busy, self._gap_end = None, {}, 0
        self._resting_staves, self._written_staves = set(), set()
        for element in measure:
            tag = element.tag
            if tag == "note":
                self._read_note(element)
            elif tag == "direction":
                self._read_direction(element)
            elif tag == "backup" or tag == "forward":
                self._read_move(element)
            elif tag == "attributes":
                self._read_attributes(element)
            elif tag == "harmony" and is_sounding(element):
                place = self._place(element.findtext("offset"))
                self._harmonies.append((place, whole_number(element.findtext("staff"), 1), element))
            elif tag == "sound" and (tempo := directions.stated_tempo(element)):
                bar.tempos[self._place(element.findtext("offset"))[1]] = tempo
        is_upbeat = measure.get("implicit") == "yes"
        # Finale pads an upbeat to a whole bar with gaps.
        self._pass_silence(self._gap_end, is_upbeat and self._reaches_barline(self._gap_end))
        # MuseScore lets a second voice stop short beneath a first that rests.
        if not is_upbeat and self._resting_staves & self._written_staves:
            bar.contents_end = max(bar.contents_end, bar.bar_rests_end)
        limits.TICKS.check(bar.length)

    def finish(self) -> WrittenPart:
        part = self._part
        for index, bar in enumerate(part.bars):
            self._silence_placeholders(index, bar)
            self._transpose(index, bar)
        set_velocities(part.bars, self._velocity)
        for (index, tick), staff, element in self._keys:
            if key := concert_key(element, self._transposition.at((index, tick), staff)):
                part.bars[index].keys.setdefault(tick, key)
        unread = []
        for (index, tick), staff, element in self._harmonies:
            if text := chord_text(element, self._transposition.at((index, tick), staff).fifths):
                part.bars[index].chords.setdefault(tick, text)
            else:
                unread.append((index, tick))
        part.unread_chords = len(unread)
        # A score that has only an analysis in numerals has no chord to end.
        if len(unread) < len(self._harmonies):
            for index, tick in unread:
                part.bars[index].chords.setdefault(tick, NO_CHORD)
        part.repeat_signs.sort(key=operator.attrgetter("bar", "tick"))
        return part

    def _place(self, offset: str | None = None) -> Place:
        time = self._clock.now + (number(offset) * self._clock.division if offset else 0)
        return len(self._part.bars) - 1, max(to_tick(time), 0)

    def _read_note(self, element: Element) -> None:
        bar, clock, label = self._bar, self._clock, element.findtext("voice")
        staff, rest = element.findtext("staff"), element.find("rest")
        by_type = rest is not None and bool(self._metres_here())
        length, stated = (0.0, 0.0) if element.find("grace") is not None else clock.length(element, by_type)
        if self._chord and element.find("chord") is not None:
            begins, label = self._chord[0], label or self._chord[1]
        else:
            begins, label = clock.now, label or self._free_voice(staff, length)
            self._chord = begins, label
            clock.advance(length, stated)
        start, end = to_tick(begins), to_tick(begins + length)
        if rest is not None:
            whole = element.findtext("type", "whole") == "whole" and self._reaches_barline(end)
            if is_whole_bar := start == 0 and (whole or rest.get("measure") == "yes"):
                self._resting_staves.add(staff)
            self._pass_silence(end, is_whole_bar)
            return
        self._written_staves.add(staff)
        bar.notes_end = max(bar.notes_end, min(end, to_tick(clock.now)))
        bar.contents_end = max(bar.contents_end, bar.notes_end)
        if element.findtext("notehead", "").strip() == "slash" or number(element.get("dynamics"), 1) <= 0:
            bar.silent[PLACEHOLDER] += 1
        elif element.find("cue") is not None and not self._quirks.cues_sound:
            bar.silent[CUE] += 1
        else:
            bar.notes.append(self._sounding_note(element, self._voice(staff, label), start, end))

    def _metres_here(self) -> Collection[int]:
        return self._quirks.mixed_metres.get(len(self._part.bars) - 1, ())

    def _reaches_barline(self, tick: int) -> bool:
        return tick >= metre_ticks(self._bar.metre) > 0

    def _pass_silence(self, end: int, is_whole_bar: bool) -> None:
        """Records a rest or gap up to `end`. One that overruns the bar by an odd amount is an exporter's padding."""
        bar = self._bar
        if not is_plain(end) and bar.metre:
            end = min(end, metre_ticks(bar.metre))
        if is_whole_bar:
            bar.bar_rests_end = max(bar.bar_rests_end, end)
        else:
            bar.contents_end = max(bar.contents_end, end)

    def _free_voice(self, staff: str | None, length: float) -> str:
        layer = 1
        while layer < _MOST_UNNAMED_VOICES and to_tick(self._busy.get((staff, layer), 0)) > to_tick(self._clock.now):
            layer += 1
        self._busy[staff, layer] = self._clock.now + length
        return str(layer)

    def _voice(self, staff: str | None, label: str) -> StaffVoice:
        key = staff, label
        if key not in self._voices:
            self._voices[key] = StaffVoice(self._index, max(whole_number(staff), 1), one_line(label))
        return self._voices[key]

    def _sounding_note(self, element: Element, voice: StaffVoice, start: int, end: int) -> WrittenNote:
        pitch, drum = element.find("pitch"), self._entry.drum_of(element)
        if pitch is not None:
            note = WrittenNote(voice, start, end, *read_pitch(pitch), UNSET_VELOCITY, drum is not None)
        elif drum is not None:
            note = WrittenNote(voice, start, end, drum, velocity=UNSET_VELOCITY, is_drum=True)
        else:
            raise DataError("a <note> has no <pitch>, <unpitched> or <rest>")
        note.in_chord = element.find("chord") is not None
        note.starts_tie, note.stops_tie = notations.read_ties(element)
        if element.find("lyric") is not None:
            note.syllables = notations.read_syllables(element)
        if element.find("notations") is not None:
            note.bends = notations.read_bends(element, end - start, self._clock.division)
            if any(group.find("fermata") is not None for group in element.findall("notations")):
                note.engraving = _UNDER_A_FERMATA
            if element.get("release") and element.findtext("notations/other-notation") == notations.DISJUNCT_TIE:
                note.tie_gap = to_tick(number(element.get("release")) * self._clock.division)
        if loudness := number(element.get("dynamics")):
            note.velocity = min(max(round(loudness * directions.FORTE / 100), 1), 127)
        if passes := element.get("time-only"):
            note.passes = number_list(passes)
        return note

    def _read_move(self, element: Element) -> None:
        began = self._clock.now
        self._clock.move(element)
        if element.tag == "forward":
            end = to_tick(self._clock.now)
            if began == 0 and self._reaches_barline(end):
                self._pass_silence(end, True)
            else:
                self._gap_end = max(self._gap_end, end)
        elif to_tick(began - self._clock.now) in self._metres_here():
            self._clock.start_bar()

    def _read_direction(self, direction: Element) -> None:
        offset, sound = direction.find("offset"), direction.find("sound")
        # An offset only moves the print, unless it says otherwise.
        shift = offset.text if offset is not None and offset.get("sound") == "yes" else None
        tempo = None if sound is None else directions.stated_tempo(sound)
        place, staff = self._place(shift), whole_number(direction.findtext("staff"), ALL_STAVES)
        for printed in direction.findall("direction-type"):
            for mark in printed:
                if mark.tag == "dynamics" and (velocity := directions.marked_velocity(mark)):
                    self._velocity.set(place, staff, velocity)
                elif mark.tag == "metronome":
                    tempo = tempo or directions.printed_tempo(mark)
                elif mark.tag == "rehearsal" and (text := one_line(mark.text)):
                    self._bar.markers.setdefault(place[1], text)
                elif mark.tag == "words" and names_a_section(text := one_line(mark.text)):
                    self._bar.headings.setdefault(place[1], text)
        if tempo:
            self._bar.tempos[self._place(direction.findtext("sound/offset", shift))[1]] = tempo

    def _read_attributes(self, attributes: Element) -> None:
        for element in attributes:
            tag, staff = element.tag, whole_number(element.get("number"), ALL_STAVES)
            if tag == "divisions":
                self._clock.division = TICKS_PER_QUARTER / required_number(element.text or "", tag, _FEWEST_DIVISIONS)
            elif tag == "time":
                self._bar.metre = directions.read_metre(element)
            elif tag == "key":
                self._keys.append((self._place(), staff or 1, element))
            elif tag == "transpose":
                transposition = read_transposition(element)
                self._transposition.set(self._place(), staff, transposition)
                self._part.transposes |= bool(transposition.fifths)
            elif tag == "clef" and one_line(element.findtext("sign")) == "TAB":
                self._part.tablatures.add(staff or 1)
            elif tag == "staff-details" and (kind := one_line(element.findtext("staff-type"))):
                if kind == "alternate":
                    self._part.tablatures.add(staff or 1)
                self._staff_types[staff or 1] = kind
            elif tag == "measure-style":
                for style in element:
                    self._read_style(style, staff)

    def _read_style(self, style: Element, staff: int) -> None:
        starts, (bar, tick) = style.get("type") == "start", self._place()
        if style.tag == "slash":
            excepted = frozenset(one_line(voice.text) for voice in style.findall("except-voice"))
            self._slashes.set((bar, tick), staff, excepted if starts else None)
        elif style.tag == "measure-repeat":
            bars = max(whole_number(style.text), 1) if starts else 0
            self._part.repeat_signs.append(RepeatSign(bar, 0, staff, bars=bars))
        elif style.tag == "beat-repeat":
            beats, unit = self._bar.metre or (4, 4)
            beat = note_value(style.findtext("slash-type"), len(style.findall("slash-dot")))
            beat = beat or metre_ticks((3 if unit >= 8 and beats % 3 == 0 else 1, unit))
            self._part.repeat_signs.append(RepeatSign(bar, tick, staff, ticks=to_tick(beat) if starts else 0))

    def _silence_placeholders(self, index: int, bar: WrittenBar) -> None:
        if not self._staff_types and not self._slashes.staves:
            return
        written, bar.notes = bar.notes, []
        for note in written:
            excepted = self._slashes.at((index, note.start), note.voice.staff)
            if excepted is not None and note.voice.label not in excepted and not note.is_drum:
                bar.silent[PLACEHOLDER] += 1
            elif cause := _SILENT_STAVES.get(self._staff_types.get(note.voice.staff, "")):
                bar.silent[cause] += 1
            else:
                bar.notes.append(note)

    def _transpose(self, index: int, bar: WrittenBar) -> None:
        if not self._transposition.staves:
            return
        doubles = []
        for note in bar.notes:
            if not note.is_drum:
                semitones, fifths, doubling = self._transposition.at((index, note.start), note.voice.staff)
                note.pitch += semitones
                note.fifths += fifths
                if doubling:
                    doubles.append(dataclasses.replace(note, pitch=note.pitch + doubling, syllables=()))
        bar.notes += doubles
