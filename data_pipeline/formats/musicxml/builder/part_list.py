"""The entries of the <part-list>."""

import itertools
from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.drums import drum_id, drum_of
from data_pipeline.formats.musicxml.builder.elements import add, branch, leaf, put
from data_pipeline.formats.score.written import WrittenPart
from data_pipeline.music.general_midi import BASS_GUITARS, GUITARS, PROGRAM_NAMES
from data_pipeline.music.midi.channels import DRUM_CHANNEL

# The name and the <midi-instrument> of each instrument, by its id. The first plays the notes that name none.
Instruments = dict[str, tuple[str, Element]]


def add_entries(part_list: Element, parts: Mapping[str, WrittenPart], with_brackets: bool) -> None:
    """Appends a <score-part> for each part, by its id. Brackets join neighbours with one staff each, like a choir."""
    for (has_one_staff, *_), run in itertools.groupby(parts, lambda part_id: _family(parts[part_id])):
        entries = [_entry(part_id, parts[part_id]) for part_id in run]
        is_bracketed = with_brackets and has_one_staff and len(entries) > 1
        if is_bracketed:
            add(add(part_list, "part-group", type="start", number=1), "group-symbol", "bracket")
        part_list.extend(entries)
        if is_bracketed:
            add(part_list, "part-group", type="stop", number=1)


def drum_instruments(part_id: str, keys: Iterable[int], program: int) -> Instruments:
    """Returns an instrument for each of a part's drums."""
    return {
        drum_id(part_id, key): (
            drum_of(key).name,
            branch("midi-instrument", midi_channel=DRUM_CHANNEL + 1, midi_program=program + 1, midi_unpitched=key + 1),
        )
        for key in keys
    }


def add_instruments(entry: Element, instruments: Instruments) -> None:
    """Adds instruments to a <score-part>, after those that it has."""
    for instrument_id, (name, sound) in instruments.items():
        add(put(entry, leaf("score-instrument", id=instrument_id)), "instrument-name", name)
        sound.set("id", instrument_id)
        entry.append(sound)


def _family(part: WrittenPart) -> tuple[bool, ...]:
    """Returns what the parts in one bracket share. A band's guitar, bass and drums each stand apart."""
    has_drums = any(note.is_drum for bar in part.bars for note in bar.notes)
    return part.staves == 1, has_drums, part.program in GUITARS, part.program in BASS_GUITARS


def _entry(part_id: str, part: WrittenPart) -> Element:
    notes = [note for bar in part.bars for note in bar.notes]
    drums = sorted({note.pitch for note in notes if note.is_drum})
    instruments: Instruments = {}
    if not drums or not all(note.is_drum for note in notes):
        # A part without a name would be read as having its instrument's.
        name = PROGRAM_NAMES[part.program] if part.name else ""
        instruments[f"{part_id}-I1"] = name, branch("midi-instrument", midi_program=part.program + 1)
    entry = branch("score-part", part_name=part.name, part_abbreviation=part.abbreviation or None)
    entry.set("id", part_id)
    add_instruments(entry, instruments | drum_instruments(part_id, drums, part.program))
    return entry
