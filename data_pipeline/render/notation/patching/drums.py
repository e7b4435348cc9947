"""The drum staves of a score, in bars where the piece has other drum notes, as it has in an extension."""

import copy
from collections.abc import Collection, Iterator, Mapping
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.elements import put, remove
from data_pipeline.formats.musicxml.part_list import ScoreInstrument, read_entry
from data_pipeline.formats.musicxml.pitches import read_pitch
from data_pipeline.formats.score.written import StaffVoice
from data_pipeline.formats.source_score import ParsedScore
from data_pipeline.music.timing import Bar
from data_pipeline.render.notation.patching.fragments import Fragment
from data_pipeline.render.notation.patching.measures import EditedMeasure
from data_pipeline.render.notation.patching.staff_writer import new_heads

# What makes a <note> one drum and not another.
_OF_A_DRUM = ("pitch", "unpitched", "instrument", "notehead")


def drum_notes(source: ParsedScore) -> Iterator[tuple[int, dict[int, Element]]]:
    """Yields each part that has only drums, with a <note> for each key that it strikes."""
    entries = {entry.get("id"): read_entry(entry) for entry in source.root.iterfind("part-list/score-part")}
    pitched = {voice.part for voices in source.voices for voice in voices}
    for number, part in enumerate(source.root.findall("part[measure]")):
        if number in pitched:
            continue
        instruments = entries[part.get("id")].instruments if part.get("id") in entries else {}
        usual, notes = next(iter(instruments.values()), ScoreInstrument()), dict[int, Element]()
        for note in part.iterfind("measure/note"):
            named, pitch = note.find("instrument"), note.find("pitch")
            instrument = usual if named is None else instruments.get(named.get("id"), usual)
            if note.find("unpitched") is not None:
                notes.setdefault(instrument.drum, note)
            elif pitch is not None and instrument.on_drum_channel:
                notes.setdefault(read_pitch(pitch)[0], note)
        if notes:
            yield number, notes


def write_drums(
    measure: EditedMeasure, bar: Bar, hits: Collection[tuple[int, int]], drums: Mapping[int, Element]
) -> None:
    """Fills a bar with one voice of each (tick, key) that `drums` has a note for. A note ends with its beat."""
    own = sorted((tick, key) for tick, key in hits if key in drums)
    beats = range(bar.beat - bar.missing % bar.beat, bar.end - bar.start, bar.beat)
    stops = [*beats, bar.end - bar.start, *(tick for tick, _ in own)]
    fragments = [Fragment(tick, min(stop for stop in stops if stop > tick), False, False, key) for tick, key in own]
    # Any pitch does, since each note then takes the looks of its drum.
    written = new_heads(bar, fragments, lambda _: (0, 0), (StaffVoice(0, 0, "1"), StaffVoice(0, 0, "2")), "up")
    for item, fragment in written:
        if fragment:
            remove(item.element, "pitch")
            for child in (child for child in drums[fragment.pitch] if child.tag in _OF_A_DRUM):
                put(item.element, copy.deepcopy(child))
    measure.refill([item for item in measure.timed() if not item.is_note] + [item for item, _ in written])
    measure.changed_staves.add(1)
