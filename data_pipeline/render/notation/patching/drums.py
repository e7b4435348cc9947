"""The drum staves of a score: which of them plays each drum, and the bars in which the piece has other strokes."""

import copy
import dataclasses
from collections.abc import Collection, Iterator, Sequence
from xml.etree.ElementTree import Element

from data_pipeline.errors import DataError
from data_pipeline.formats.musicxml.builder.chords import NewNote
from data_pipeline.formats.musicxml.builder.directions import set_velocity
from data_pipeline.formats.musicxml.builder.drums import drum_id
from data_pipeline.formats.musicxml.builder.elements import branch, put, remove
from data_pipeline.formats.musicxml.builder.part_list import add_instruments, drum_instruments
from data_pipeline.formats.musicxml.part_list import PartEntry, read_entry
from data_pipeline.formats.score.values import to_tick
from data_pipeline.formats.score.written import StaffVoice
from data_pipeline.formats.source_score import ParsedScore
from data_pipeline.music.drum_names import drum_named, names_only_drums
from data_pipeline.music.pieces import DEFAULT_VELOCITY, DRUM_CHANNEL, KIT_KEYS
from data_pipeline.music.timing import Bar
from data_pipeline.render.notation.drum_rhythm import Stroke
from data_pipeline.render.notation.drum_voices import drum_voices
from data_pipeline.render.notation.patching.measures import EditedMeasure
from data_pipeline.render.notation.patching.staff_writer import plain_bar, voice_elements

# What makes a <note> one drum and not another.
_OF_A_DRUM = ("pitch", "unpitched", "instrument", "notehead")
# A part with so many drums of a kit is the drummer's.
_FEWEST_IN_A_KIT = 2


@dataclasses.dataclass
class DrumStaff:
    """A part that has only drums.

    Attributes:
      number: its index among all parts.
      entry: what the list of parts says of it, or None if it is new.
      looks: a <note> of the source for each key that it strikes there.
      new_keys: those that it strikes only in the piece.
    """

    number: int
    part_id: str
    entry: PartEntry | None = None
    looks: dict[int, Element] = dataclasses.field(default_factory=dict)
    new_keys: set[int] = dataclasses.field(default_factory=set)

    def own(self, strokes: Sequence[Stroke]) -> list[Stroke]:
        """Returns those of the strokes that it plays."""
        return [stroke for stroke in strokes if stroke.key in self.looks or stroke.key in self.new_keys]

    def key_of(self, note: Element) -> int | None:
        """Returns the key that one of its <note> elements strikes, or None for a rest."""
        named = [each.get("id") for each in note.findall("instrument")]
        new = (key for key in self.new_keys if drum_id(self.part_id, key) in named)
        return next(new, self.entry.drum_of(note) if self.entry else None)

    def listed_id(self, key: int) -> str | None:
        """Returns the id of the instrument that the source lists for a key, if it has one."""
        instruments = self.entry.instruments.items() if self.entry else ()
        return next((name for name, instrument in instruments if instrument.drum == key), None)

    @property
    def is_a_kit(self) -> bool:
        """Whether it is a drummer's part, and not that of one drum or of hand percussion."""
        name = self.entry.name if self.entry else ""
        is_named_so = names_only_drums(name) and drum_named(name) is None and "perc" not in name.lower()
        return is_named_so or sum(key in KIT_KEYS for key in self.looks) >= _FEWEST_IN_A_KIT


def drum_staves(source: ParsedScore, keys: Collection[int], next_number: int) -> list[DrumStaff]:
    """Returns the source's drum parts. Any other of the `keys` go to its kit, or to a new part with this number."""
    staves = list(_staves_of(source))
    if new_keys := set(keys).difference(*(staff.looks for staff in staves)):
        kits = [staff for staff in staves if staff.is_a_kit]
        if not kits:
            taken = [element.get("id", "") for element in source.root.iter()]
            names = (f"Drums{count}" for count in range(1, len(taken) + 2))
            part_id = next(name for name in names if not any(other.startswith(name) for other in taken))
            staves.append(DrumStaff(next_number, part_id))
        max(kits or staves[-1:], key=lambda staff: len(staff.looks)).new_keys = new_keys
    return staves


def require_own_staves(source: ParsedScore) -> None:
    """Raises DataError if the source's drums cannot be written anew without touching other notes."""
    pitched = {voice.part for voices in source.voices for voice in voices}
    if any(note.is_drum and note.voice.part in pitched for bar in source.bars for note in bar.notes):
        raise DataError("its drums share a part with pitched notes")


def write_drums(measure: EditedMeasure, bar: Bar, strokes: Sequence[Stroke], staff: DrumStaff) -> None:
    """Fills a bar of a drum part with these strokes. Each drum looks as it does elsewhere in the source."""
    voices, plain = [StaffVoice(0, measure.staff_number(1), label) for label in "12"], plain_bar(bar)
    written = list(voice_elements(drum_voices(plain, strokes, voices), plain, bar.end - bar.start, staff.part_id))
    for item, note in written:
        if not isinstance(note, NewNote):
            continue
        if note.pitch in staff.looks:
            _take_looks(item.element, staff.looks[note.pitch])
        elif listed := staff.listed_id(note.pitch):
            item.element.findall("instrument")[0].set("id", listed)
        if any(stroke.velocity != DEFAULT_VELOCITY for stroke in strokes):
            set_velocity(item.element, note.velocity)
    measure.refill([item for item in measure.timed() if not item.is_note] + [item for item, _ in written])
    measure.changed_staves.add(1)
    measure.rewritten_staves.add(1)


def name_heads(measure: EditedMeasure, bar: Bar, strokes: Sequence[Stroke], staff: DrumStaff, notes: int) -> None:
    """Gives the heads of a drum part the ids of `plain_score`, in a piece with so many pitched `notes`."""
    indices = {(stroke.tick, stroke.key): stroke.number for stroke in strokes}
    for item in measure.timed():
        place = to_tick(item.tick), staff.key_of(item.element) if item.length else None
        if place in indices:
            item.element.set("id", f"note-{notes + indices.pop(place)}-{bar.start + place[0]}")


def list_new_drums(root: Element, staves: Sequence[DrumStaff]) -> None:
    """Adds the drums that a part of the source did not have to its entry in the list of parts."""
    entries = {entry.get("id"): entry for entry in root.iterfind("part-list/score-part")}
    for staff in staves:
        keys = sorted(key for key in staff.new_keys if not staff.listed_id(key))
        if staff.entry and keys:
            instruments = drum_instruments(staff.part_id, keys, staff.entry.program)
            if not staff.entry.instruments:
                # The first instrument plays the notes that name none, so it must name no drum.
                usual = staff.entry.name, branch("midi-instrument", midi_channel=DRUM_CHANNEL + 1)
                instruments = {f"{staff.part_id}-D": usual} | instruments
            add_instruments(entries[staff.part_id], instruments)


def _staves_of(source: ParsedScore) -> Iterator[DrumStaff]:
    """Yields the parts that have only drums, or a percussion clef and no notes."""
    entries = {entry.get("id"): read_entry(entry) for entry in source.root.iterfind("part-list/score-part")}
    pitched = {voice.part for voices in source.voices for voice in voices}
    for number, part in enumerate(source.root.findall("part[measure]")):
        if number in pitched or part.get("id") not in entries:
            continue
        staff = DrumStaff(number, part.get("id", ""), entries[part.get("id")])
        for note in part.iterfind("measure/note"):
            if (key := staff.key_of(note)) is not None:
                staff.looks.setdefault(key, note)
        is_empty = part.find("measure/note/unpitched") is None and part.find("measure/note/pitch") is None
        if staff.looks or (is_empty and part.find("measure/attributes/clef[sign='percussion']") is not None):
            yield staff


def _take_looks(note: Element, model: Element) -> None:
    """Gives a note the place, head and instrument of another, but keeps the brackets of a ghost note as they are."""
    ghost = note.find("notehead[@parentheses]")
    remove(note, *_OF_A_DRUM)
    for child in (child for child in model if child.tag in _OF_A_DRUM):
        put(note, copy.deepcopy(child)).attrib.pop("parentheses", None)
    if ghost is not None:
        head = note.find("notehead")
        (put(note, ghost) if head is None else head).set("parentheses", "yes")
