"""The entries of the <part-list>."""

import itertools
from collections.abc import Mapping
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.drums import drum_id, drum_of
from data_pipeline.formats.musicxml.builder.elements import add, branch
from data_pipeline.formats.score.written import WrittenPart
from data_pipeline.music.general_midi import PROGRAM_NAMES
from data_pipeline.music.midi.channels import DRUM_CHANNEL


def add_entries(part_list: Element, parts: Mapping[str, WrittenPart], with_brackets: bool) -> None:
    """Appends a <score-part> for each part, by its id. Brackets join neighbours with one staff each, like a choir."""
    for has_one_staff, run in itertools.groupby(parts, lambda part_id: parts[part_id].staves == 1):
        entries = [_entry(part_id, parts[part_id]) for part_id in run]
        is_bracketed = with_brackets and has_one_staff and len(entries) > 1
        if is_bracketed:
            add(add(part_list, "part-group", type="start", number=1), "group-symbol", "bracket")
        part_list.extend(entries)
        if is_bracketed:
            add(part_list, "part-group", type="stop", number=1)


def _entry(part_id: str, part: WrittenPart) -> Element:
    notes = [note for bar in part.bars for note in bar.notes]
    drums = sorted({note.pitch for note in notes if note.is_drum})
    # The name and the sound of each instrument, by its id. The first plays the notes that name none.
    instruments: dict[str, tuple[str, Element]] = {}
    if not drums or not all(note.is_drum for note in notes):
        # A part without a name would be read as having its instrument's.
        name = PROGRAM_NAMES[part.program] if part.name else ""
        instruments[f"{part_id}-I1"] = name, branch("midi-instrument", midi_program=part.program + 1)
    for key in drums:
        sound = branch(
            "midi-instrument", midi_channel=DRUM_CHANNEL + 1, midi_program=part.program + 1, midi_unpitched=key + 1
        )
        instruments[drum_id(part_id, key)] = drum_of(key).name, sound
    entry = branch("score-part", part_name=part.name, part_abbreviation=part.abbreviation or None)
    entry.set("id", part_id)
    for instrument_id, (name, sound) in instruments.items():
        add(add(entry, "score-instrument", id=instrument_id), "instrument-name", name)
        sound.set("id", instrument_id)
    entry.extend(sound for _, sound in instruments.values())
    return entry
