"""What the <part-list> says of a part."""

from typing import NamedTuple
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.pitches import read_pitch
from data_pipeline.formats.musicxml.sounds import program_of_sound
from data_pipeline.formats.score.values import one_line, whole_number
from data_pipeline.music.drum_names import drum_at, drum_named
from data_pipeline.music.midi.channels import DRUM_CHANNEL
from data_pipeline.music.pieces import NUM_PITCHES


class ScoreInstrument(NamedTuple):
    """One <midi-instrument>. `drum` is the key that its unpitched notes strike, if it names one."""

    on_drum_channel: bool = False
    drum: int = 0


_NO_INSTRUMENT = ScoreInstrument()


class PartEntry(NamedTuple):
    """One <score-part>. `instruments` go by their ids, and the first plays the notes that name none.

    `named_drum` is the key of the one drum that it is named after, if any.
    """

    name: str
    program: int
    instruments: dict[str | None, ScoreInstrument]
    named_drum: int | None = None

    def drum_of(self, note: Element) -> int | None:
        """Returns the key of the drum that one of the part's <note> elements strikes, or None if it strikes none."""
        instrument = next(iter(self.instruments.values()), _NO_INSTRUMENT)
        if (named := note.find("instrument")) is not None:
            instrument = self.instruments.get(named.get("id"), instrument)
        if (pitch := note.find("pitch")) is not None:
            return read_pitch(pitch)[0] if instrument.on_drum_channel else None
        if (place := note.find("unpitched")) is None:
            return None
        letter, octave = one_line(place.findtext("display-step")), whole_number(place.findtext("display-octave"))
        return instrument.drum or self.named_drum or drum_at(letter, octave)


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
    program = _from_one(entry.findtext("midi-instrument/midi-program"), usual_program)
    return PartEntry(name, program, instruments, drum_named(name))


def _from_one(text: str | None, default: int) -> int:
    """Returns a channel, program or drum counted from 0. MusicXML counts them from 1."""
    value = whole_number(text) - 1
    return value if 0 <= value < NUM_PITCHES else default
