"""The voices and instruments that the parts model can be asked for."""

import difflib
import re
from typing import NamedTuple

import numpy as np

from data_pipeline.errors import WalderError
from data_pipeline.music.general_midi import CELLO, DOUBLE_BASS, PIANO, VIOLA, VIOLIN, VOICES
from data_pipeline.music.part_profiles import PartProfile
from data_pipeline.music.pieces import NUM_PITCHES, Mask, Part
from data_pipeline.music.roles import HAS_THE_TUNE, role_of


class Instrument(NamedTuple):
    """A voice or an instrument. Pitches are as they sound.

    Attributes:
      program: its MIDI program.
      usual: its usual low, middle and high pitch.
      limits: the lowest and the highest pitch that it may have.
    """

    name: str
    program: int
    usual: tuple[int, int, int]
    limits: tuple[int, int]
    plays_chords: bool = False

    @property
    def middle(self) -> int:
        """The middle of its usual range."""
        return self.usual[1]

    @property
    def pitches(self) -> Mask:
        """A mask of the pitches within its limits."""
        return np.isin(np.arange(NUM_PITCHES), range(self.limits[0], self.limits[1] + 1))

    def centred_on(self, middle: int) -> "Instrument":
        """Returns it with the usual range moved to lie around another middle, within the limits."""
        (low, _, high), (lowest, highest) = self.usual, self.limits
        shift = middle - self.middle
        return self._replace(usual=(max(low + shift, lowest), middle, min(high + shift, highest)))

    def profile(self, track: int, part: Part) -> PartProfile:
        """Returns what the model is told about a new part that it plays."""
        return PartProfile(track, role_of(part), self.usual, one_line=not self.plays_chords)


INSTRUMENTS = {
    instrument.name.lower(): instrument
    for instrument in (
        Instrument("Descant", VOICES[0], (69, 75, 79), (64, 81)),
        Instrument("Soprano", VOICES[0], (64, 70, 76), (60, 79)),
        Instrument("Alto", VOICES[0], (59, 65, 70), (53, 74)),
        Instrument("Tenor", VOICES[0], (53, 59, 65), (48, 69)),
        Instrument("Baritone", VOICES[0], (48, 55, 62), (43, 65)),
        Instrument("Bass", VOICES[0], (43, 51, 59), (40, 62)),
        Instrument("Violin", VIOLIN, (62, 75, 86), (55, 93)),
        Instrument("Viola", VIOLA, (53, 62, 71), (48, 81)),
        Instrument("Cello", CELLO, (39, 50, 60), (36, 69)),
        Instrument("Double bass", DOUBLE_BASS, (31, 41, 50), (28, 55)),
        Instrument("Bass guitar", 33, (31, 40, 50), (28, 55)),
        Instrument("Flute", 73, (69, 79, 86), (60, 93)),
        Instrument("Recorder", 74, (74, 79, 86), (72, 93)),
        Instrument("Oboe", 68, (64, 74, 81), (59, 87)),
        Instrument("Clarinet", 71, (57, 67, 77), (50, 86)),
        Instrument("Bassoon", 70, (39, 50, 60), (34, 69)),
        Instrument("Alto sax", 65, (56, 65, 74), (49, 80)),
        Instrument("Tenor sax", 66, (50, 59, 68), (44, 75)),
        Instrument("Trumpet", 56, (60, 69, 77), (54, 82)),
        Instrument("Horn", 60, (53, 62, 69), (41, 74)),
        Instrument("Trombone", 57, (46, 55, 64), (40, 70)),
        Instrument("Tuba", 58, (33, 43, 52), (29, 58)),
        Instrument("Guitar", 24, (45, 57, 67), (40, 76), plays_chords=True),
        Instrument("Piano", PIANO, (40, 57, 72), (28, 88), plays_chords=True),
        Instrument("Left hand", PIANO, (40, 50, 60), (31, 67), plays_chords=True),
    )
}
LEFT_HAND = INSTRUMENTS["left hand"]
CHOIR = tuple(INSTRUMENTS[name] for name in ("soprano", "alto", "tenor", "bass"))
# Who can play a tune that is entered by hand.
SOLOISTS = {"melody": Instrument("Melody", PIANO, (60, 67, 79), (55, 86))} | {
    name: instrument for name, instrument in INSTRUMENTS.items() if instrument != LEFT_HAND
}
_OTHER_NAMES = {
    "violoncello": "cello",
    "contrabass": "double bass",
    "french horn": "horn",
    "fiddle": "violin",
    "keys": "piano",
}
SINGERS = ("Descant", "Soprano", "Alto", "Tenor", "Baritone", "Bass")
_SINGER = re.compile(rf"({'|'.join(SINGERS)})( \d+)*({re.escape(HAS_THE_TUNE)})?")


def is_sung(name: str) -> bool:
    """Returns whether a part is named after a voice, such as "Alto 2", and not after an instrument."""
    return bool(_SINGER.fullmatch(name))


def find_instrument(name: str) -> Instrument:
    """Returns the instrument of a name such as "cello" or "double_bass". Raises WalderError for an unknown one."""
    plain = " ".join(name.lower().replace("_", " ").replace("-", " ").replace("saxophone", "sax").split())
    plain = _OTHER_NAMES.get(plain, plain)
    if plain not in INSTRUMENTS:
        names = [*INSTRUMENTS, "drums"]
        close = difflib.get_close_matches(plain, names, 1)
        remedy = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(names)}."
        raise WalderError(f'`add_parts` does not know "{name}". {remedy}')
    return INSTRUMENTS[plain]
