"""How large an input may be. Every limit lies far above real music, and keeps a refusal quick and small."""

from typing import NamedTuple

from data_pipeline.errors import DataError


class Limit(NamedTuple):
    """The most of something that is accepted, and what to do about having more."""

    most: int
    what: str
    remedy: str

    def check(self, count: int) -> None:
        """Refuses a count above the limit."""
        if count > self.most:
            raise DataError(f"it is over the limit of {self.most:,} {self.what}. {self.remedy}")


_SHORTEN = "Split it into shorter pieces"
_DIVIDE = "Divide it into several files in one folder"

FILE_BYTES = Limit(256 * 2**20, "bytes in a file", _DIVIDE)
MIDI_BYTES = Limit(32 * 2**20, "bytes in a MIDI file", _SHORTEN)
UNPACKED_BYTES = Limit(512 * 2**20, "bytes of unpacked matrices", _DIVIDE)
ARCHIVE_BYTES = Limit(512 * 2**20, "bytes of music unpacked from a zip archive", "Unpack it, and give the folder")
ARCHIVE_MEMBERS = Limit(200_000, "members in a zip archive", "Unpack it, and give the folder")
SCORE_BYTES = Limit(48 * 2**20, "bytes of unpacked MusicXML", "Export it as MIDI")
SCORE_ELEMENTS = Limit(1_500_000, "MusicXML elements", "Export it as MIDI")
ABC_BYTES = Limit(4 * 2**20, "bytes in an ABC file", _DIVIDE)
TUNE_SYMBOLS = Limit(500_000, "notes and signs in an ABC tune", _SHORTEN)
ABC_SYMBOLS = Limit(4_000_000, "notes and signs, written or played, in an ABC file", _DIVIDE)
KERN_BYTES = Limit(16 * 2**20, "bytes of Humdrum", _SHORTEN)
VEROVIO_BYTES = Limit(16 * 2**20, "bytes of MEI", _SHORTEN)
VEROVIO_SECONDS = Limit(120, "seconds for verovio to read an MEI file", _SHORTEN)
ROLL_TEXT_BYTES = Limit(48 * 2**20, "bytes of JSON or pickle", _DIVIDE)
ROLL_VALUES = Limit(16_000_000, "values in a file of rolls", _DIVIDE)
BARS = Limit(200_000, "bars, whether written in all parts or played", "Check its repeats, or export it as MIDI")
MESSAGES = Limit(2_000_000, "MIDI messages in a file", _SHORTEN)
NOTES = Limit(500_000, "notes in a piece", _SHORTEN)
MARKINGS = Limit(500_000, "syllables, bends or other markings of one kind in a piece", _SHORTEN)
CHORD = Limit(1024, "notes that start together", "Remove the doubled parts")
TRACKS = Limit(4096, "tracks or parts in a piece", "Merge or remove some")
TICKS = Limit(2**36, "ticks in a piece (2400 a quarter note)", "Remove the long silence")
TOKENS = Limit(4_000_000, "tokens in a piece", _SHORTEN)
TOKEN_TRACKS = Limit(
    128, "tracks that have a token", "Number the tracks from 0 to 127, and merge some if there are more"
)
FRAMES = Limit(500_000, "frames in a roll", _SHORTEN)
ROLL_NOTES = Limit(4_000_000, "notes in a roll", _SHORTEN)
PIECES = Limit(100_000, "pieces in a file", _DIVIDE)
