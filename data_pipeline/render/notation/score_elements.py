"""A piece as the element tree of a plain MusicXML score, made from its notes and arrangement alone."""

import bisect
import math
import re
from collections import defaultdict
from xml.etree.ElementTree import Element

import numpy as np

from data_pipeline.formats.readers import READERS
from data_pipeline.music.line_of_fifths import note_name
from data_pipeline.music.markings import KeySignature, Lyric
from data_pipeline.music.part_names import Player
from data_pipeline.music.pieces import DEFAULT_VELOCITY, TICKS_PER_QUARTER, Piece, take
from data_pipeline.music.spelling import spell
from data_pipeline.music.timing import Bar
from data_pipeline.render.notation.accidentals import shown_accidentals
from data_pipeline.render.notation.beams import beams
from data_pipeline.render.notation.drum_staff import make_drum_part, with_drum_track
from data_pipeline.render.notation.folding import Folded, fold_repeats
from data_pipeline.render.notation.layout import Layout, StaffLayout, lay_out_score
from data_pipeline.render.notation.loudness import DYNAMIC_STEP, level_element, set_velocity, with_volumes_in_velocities
from data_pipeline.render.notation.lyrics import lyric_elements
from data_pipeline.render.notation.marking_elements import add, bends, directions, pedal_marks
from data_pipeline.render.notation.note_elements import (
    ACCIDENTALS,
    NoteHead,
    VoicePlace,
    bar_rest,
    notations_of,
    note_elements,
    text_element,
)
from data_pipeline.render.notation.rhythm import note_values
from data_pipeline.render.notation.score_parts import add_part_entries, clef_element, key_element, time_element
from data_pipeline.render.notation.transposing import transpose_part, transposing_instrument
from data_pipeline.render.notation.voices import Entry
from data_pipeline.render.text import printable

_THIRTY_SECONDS_A_QUARTER = 8
# A marking this many ticks early belongs to the coming note.
_EARLY = TICKS_PER_QUARTER // 16
# Elements such as directions, each with its tick.
_Markings = list[tuple[int, Element]]


def score_element(piece: Piece, with_ids: bool = False) -> Element:
    """Returns the <score-partwise> of a piece that has been through `with_key_signatures` and `on_its_pulse`.

    `with_ids` gives each note head an id such as note-12-2400: the note's index, and the tick at which the head stands.
    Repeats are then written out, and the drums left out.
    """
    folded, drum_track = Folded(piece), None
    if not with_ids:
        folded = fold_repeats(piece)
        with_drums, drum_track = with_drum_track(folded.piece)
        folded = folded._replace(piece=with_volumes_in_velocities(with_drums))
    layout = lay_out_score(folded.piece, folded.forward + folded.backward, drum_track)
    root = Element("score-partwise", version="4.0")
    add(root, "movement-title", printable(re.sub(r"\.\w+$", _without_suffix, piece.name)))
    ids = [f"P{player.tracks[0]}" for player, _ in layout.parts]
    part_list = add(root, "part-list")
    add_part_entries(
        part_list, [(its_id, player, len(staves)) for its_id, (player, staves) in zip(ids, layout.parts, strict=True)]
    )
    writer = _PartWriter(folded, layout, with_ids, drum_track)
    for its_id, entry, (player, staves) in zip(ids, part_list.findall("score-part"), layout.parts, strict=True):
        writer.fill(part := add(root, "part", id=its_id), player, staves, is_top=its_id == ids[0])
        if drum_track in player.tracks:
            make_drum_part(part, entry)
        elif len(staves) == 1 and (instrument := transposing_instrument(player, by_program=False)):
            transpose_part(part, entry, instrument)
    return root


def _without_suffix(suffix: re.Match[str]) -> str:
    return "" if suffix[0].lower() in READERS else suffix[0]


def _note_names(piece: Piece, drum_track: int | None) -> list[tuple[str, int, int]]:
    """Returns each note's letter, alteration and octave. Any spelling does for a drum, and it sways no other."""
    places, is_pitched = 7 * piece.pitch % 12, piece.track != drum_track
    places[is_pitched] = spell(take(piece, is_pitched))
    return list(map(note_name, places.tolist(), piece.pitch.tolist()))


def _add_barline(measure: Element, location: str, style: str, repeat: str | None = None) -> None:
    barline = add(measure, "barline", location=location)
    add(barline, "bar-style", style)
    if repeat:
        add(barline, "repeat", direction=repeat)


class _PartWriter:
    """Holds what all the parts of one score share."""

    def __init__(self, folded: Folded, layout: Layout, with_ids: bool, drum_track: int | None) -> None:
        piece, self._forward, self._backward = folded
        self._with_ids, self._fermatas = with_ids, [fermata.tick for fermata in piece.arrangement.fermatas]
        self._bars, self._start, self._end = layout.bars, layout.start.tolist(), layout.end.tolist()
        self._piece, self._names = piece, _note_names(piece, drum_track)
        self._levels = {
            player: float(np.median(piece.velocity[np.isin(piece.track, player.tracks)])) for player, _ in layout.parts
        }
        self._has_loudness = bool((piece.velocity != DEFAULT_VELOCITY).any())
        self._lyrics, self._bends = layout.lyrics, bends(piece)
        keys = piece.arrangement.key_signatures
        changes = [key.tick for key in keys]
        # A change inside a bar moves to the nearer barline.
        self._keys: list[KeySignature] = [
            keys[bisect.bisect_right(changes, (bar.start + bar.end) // 2) - 1] for bar in self._bars
        ]
        self._above_the_system = directions(piece.arrangement, self._bars)
        staves = [staff for _, staves in layout.parts for staff in staves]
        sharps = [key.sharps for key in self._keys]
        self._accidentals: dict[int, str] = {
            note: ACCIDENTALS[self._names[note][1]]
            for staff in staves
            for note in shown_accidentals(staff.bars, sharps, self._names)
        }
        voices = (entries for staff in staves for bar in staff.bars for entries in bar.values())
        lengths = {entry.value.quarters.denominator for entries in voices for entry in entries}
        self._divisions = math.lcm(_THIRTY_SECONDS_A_QUARTER, *lengths)

    def fill(self, part: Element, player: Player, staves: list[StaffLayout], is_top: bool) -> None:
        """Adds every bar to a <part>. The top part also takes what stands above the system."""
        markings: list[_Markings] = [[] for _ in staves]
        markings[0] += self._above_the_system if is_top else []
        markings[0] += self._level_of(player)
        markings[-1] += pedal_marks(self._piece, player.tracks, len(staves), self._bars[-1].end - _EARLY - 1)
        by_bar = list(map(self._by_bar, markings))
        for index, bar in enumerate(self._bars):
            # By MusicXML's custom, a later bar that is not counted has an X before its number.
            measure = add(part, "measure", number=f"X{index}" if index and bar.missing else bar.number)
            if bar.missing:
                measure.set("implicit", "yes")
            if index and bar.start in self._forward:
                _add_barline(measure, "left", "heavy-light", repeat="forward")
            self._add_attributes(measure, index, staves)
            for number, staff in enumerate(staves, 1):
                voices, above = staff.bars[index], by_bar[number - 1][index]
                for voice in voices or [0]:
                    if number > 1 or voice > min(voices, default=0):
                        add(add(measure, "backup"), "duration", self._duration(bar.end - bar.start))
                    stem = ("up", "down")[voice] if len(voices) > 1 else None
                    place = VoicePlace(str(2 * number - 1 + voice), number if len(staves) > 1 else None, stem)
                    self._add_voice(measure, bar, voices.get(voice, []), place, above)
                    above = []
            if bar.end in self._backward:
                _add_barline(measure, "right", "light-heavy", repeat="backward")
            elif index + 1 == len(self._bars):
                _add_barline(measure, "right", "light-heavy")
            elif self._keys[index + 1].sharps != self._keys[index].sharps:
                _add_barline(measure, "right", "light-light")

    def _level_of(self, player: Player) -> _Markings:
        """Returns a part's usual loudness at its first note. It is printed if the parts differ by a whole step."""
        if not self._has_loudness:
            return []
        is_printed = np.ptp(list(self._levels.values())) >= DYNAMIC_STEP
        first = min(self._start[note] for note in np.flatnonzero(np.isin(self._piece.track, player.tracks)))
        return [(first, level_element(self._levels[player], bool(is_printed)))]

    def _by_bar(self, markings: _Markings) -> dict[int, _Markings]:
        by_bar, starts = defaultdict(list), [bar.start for bar in self._bars]
        for tick, element in sorted(markings, key=lambda pair: pair[0]):
            if tick + _EARLY < self._bars[-1].end:
                index = max(bisect.bisect_right(starts, tick + _EARLY) - 1, 0)
                by_bar[index].append((max(tick, starts[index]), element))
        return by_bar

    def _add_attributes(self, measure: Element, index: int, staves: list[StaffLayout]) -> None:
        attributes, key, metre = Element("attributes"), self._keys[index], self._bars[index].metre
        if not index:
            add(attributes, "divisions", self._divisions)
        if not index or key != self._keys[index - 1]:
            attributes.append(key_element(key.sharps, key.mode))
        if not index or metre != self._bars[index - 1].metre:
            attributes.append(time_element(metre))
        if not index and len(staves) > 1:
            add(attributes, "staves", len(staves))
        for number, staff in enumerate(staves, 1):
            if not index or staff.clefs[index] != staff.clefs[index - 1]:
                attributes.append(clef_element(staff.clefs[index], number if len(staves) > 1 else None))
        if len(attributes):
            measure.append(attributes)

    def _add_voice(self, measure: Element, bar: Bar, entries: list[Entry], place: VoicePlace, above: _Markings) -> None:
        if not entries and bar.end - bar.start == bar.full_length:
            self._add_directions(measure, above, bar.start)
            measure.append(bar_rest(place, self._duration(bar.full_length)))
            return
        entries = entries or [Entry(value, ()) for value in note_values(bar, [bar.start, bar.end], [True])]
        values = [entry.value for entry in entries]
        starts, before = [value.start for value in values], defaultdict(list)
        for tick, element in above:
            before[max(bisect.bisect_right(starts, tick + _EARLY) - 1, 0)].append((tick, element))
        for index, (entry, its_beams) in enumerate(
            zip(entries, beams(bar, values, [not entry.notes for entry in entries]), strict=True)
        ):
            self._add_directions(measure, before[index], entry.value.start)
            self._add_entry(measure, entry, place, its_beams)

    def _add_directions(self, measure: Element, above: _Markings, now: int) -> None:
        """Adds elements before the note at `now`, with an offset for those that come while it lasts."""
        for tick, element in above:
            if steps := max(round((tick - now) * _THIRTY_SECONDS_A_QUARTER / TICKS_PER_QUARTER), 0):
                offset = text_element("offset", steps * self._divisions // _THIRTY_SECONDS_A_QUARTER, sound="yes")
                element.insert(sum(child.tag not in ("staff", "sound") for child in element), offset)
            measure.append(element)

    def _add_entry(self, measure: Element, entry: Entry, place: VoicePlace, its_beams: list[str]) -> None:
        value, heads = entry.value, []
        for index in entry.notes:
            is_struck = self._start[index] == value.start
            accidental = self._accidentals.get(index) if is_struck else None
            heads.append(NoteHead(self._names[index], not is_struck, self._end[index] > value.end, accidental))
        notes = note_elements(entry, heads, place, its_beams, self._divisions)
        for note, index, head in zip(notes, entry.notes, heads, strict=False):
            if self._with_ids:
                note.set("id", f"note-{index}-{value.start}")
            if self._has_loudness:
                set_velocity(note, self._piece.velocity[index])
            if index in self._bends and not head.tied_back:
                notations_of(note).append(self._bends[index])
        if entry.notes and any(value.start <= tick < value.end for tick in self._fermatas):
            add(notations_of(notes[0]), "fermata", type="inverted" if place.stem == "down" else "upright")
        notes[0].extend(lyric_elements(self._syllables(entry)))
        measure.extend(notes)

    def _syllables(self, entry: Entry) -> list[Lyric]:
        """Returns the syllables that come during a chord, on any of its notes."""
        return [
            lyric
            for note in entry.notes
            for lyric in self._lyrics.get(note, ())
            if entry.value.start <= min(self._start[note] + lyric.tick, self._end[note] - 1) < entry.value.end
        ]

    def _duration(self, ticks: int) -> int:
        return ticks * self._divisions // TICKS_PER_QUARTER
