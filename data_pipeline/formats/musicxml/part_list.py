"""What the <part-list> says of a part."""

from typing import NamedTuple
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.sounds import program_of_sound
from data_pipeline.formats.score.values import one_line, whole_number
from data_pipeline.music.midi.channels import DRUM_CHANNEL
from data_pipeline.music.pieces import NUM_PITCHES


class ScoreInstrument(NamedTuple):
    """One <midi-instrument>. `drum` is the key that its unpitched notes strike, if it names one."""

    on_drum_channel: bool = False
    drum: int = 0


class PartEntry(NamedTuple):
    """One <score-part>. `instruments` go by their ids, and the first plays the notes that name none."""

    name: str
    program: int
    instruments: dict[str | None, ScoreInstrument]


def read_entry(entry: Element) -> PartEntry:
    """Returns the name, General MIDI program and instruments of a <score-part>."""
    instruments = {
        sound.get("id"): ScoreInstrument(
            _from_one(sound.findtext("midi-channel"), 0) == DRUM_CHANNEL,
            _from_one(sound.findtext("midi-unpitched"), 0),
        )
        for sound in entry.findall("midi-instrument")
    }
    name = one_line(entry.findtext("part-name")) or one_line(entry.findtext("score-instrument/instrument-name"))
    usual_program = program_of_sound(entry.findtext("score-instrument/instrument-sound", ""))
    return PartEntry(name, _from_one(entry.findtext("midi-instrument/midi-program"), usual_program), instruments)


def _from_one(text: str | None, default: int) -> int:
    """Returns a channel, program or drum counted from 0. MusicXML counts them from 1."""
    value = whole_number(text) - 1
    return value if 0 <= value < NUM_PITCHES else default
