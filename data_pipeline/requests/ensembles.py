"""The voices and instruments that the parts model can be asked for, and the ensemble of each style."""

import difflib
from typing import NamedTuple

import numpy as np

from data_pipeline.errors import WalderError
from data_pipeline.music.general_midi import CELLO, DOUBLE_BASS, PIANO, VIOLA, VIOLIN, VOICES
from data_pipeline.music.pieces import NUM_PITCHES, Mask


class Performer(NamedTuple):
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
    def pitches(self) -> Mask:
        """A mask of the pitches within its limits."""
        return np.isin(np.arange(NUM_PITCHES), range(self.limits[0], self.limits[1] + 1))


PERFORMERS = {
    performer.name.lower(): performer
    for performer in (
        Performer("Descant", VOICES[0], (69, 75, 79), (64, 81)),
        Performer("Soprano", VOICES[0], (64, 70, 76), (60, 79)),
        Performer("Alto", VOICES[0], (59, 65, 70), (53, 74)),
        Performer("Tenor", VOICES[0], (53, 59, 65), (48, 69)),
        Performer("Baritone", VOICES[0], (48, 55, 62), (43, 65)),
        Performer("Bass", VOICES[0], (43, 51, 59), (40, 62)),
        Performer("Violin", VIOLIN, (62, 75, 86), (55, 93)),
        Performer("Viola", VIOLA, (53, 62, 71), (48, 81)),
        Performer("Cello", CELLO, (39, 50, 60), (36, 69)),
        Performer("Double bass", DOUBLE_BASS, (31, 41, 50), (28, 55)),
        Performer("Bass guitar", 33, (31, 40, 50), (28, 55)),
        Performer("Flute", 73, (69, 79, 86), (60, 93)),
        Performer("Recorder", 74, (74, 79, 86), (72, 93)),
        Performer("Oboe", 68, (64, 74, 81), (59, 87)),
        Performer("Clarinet", 71, (57, 67, 77), (50, 86)),
        Performer("Bassoon", 70, (39, 50, 60), (34, 69)),
        Performer("Alto sax", 65, (56, 65, 74), (49, 80)),
        Performer("Tenor sax", 66, (50, 59, 68), (44, 75)),
        Performer("Trumpet", 56, (60, 69, 77), (54, 82)),
        Performer("Horn", 60, (53, 62, 69), (41, 74)),
        Performer("Trombone", 57, (46, 55, 64), (40, 70)),
        Performer("Tuba", 58, (33, 43, 52), (29, 58)),
        Performer("Guitar", 24, (45, 57, 67), (40, 76), True),
        Performer("Piano", PIANO, (40, 57, 72), (28, 88), True),
    )
}
CHOIR = tuple(PERFORMERS[name] for name in ("soprano", "alto", "tenor", "bass"))
FOUR_PART_STYLES = ("chorale", "hymn")
# For each style: its parts, and its tempo in quarters a minute.
ENSEMBLES = {
    "chorale": (CHOIR, 76),
    "hymn": (CHOIR, 96),
    "folk": (
        (Performer("Melody", PIANO, (64, 72, 81), (55, 86)), Performer("Chords", PIANO, (50, 57, 66), (43, 69), True)),
        132,
    ),
    "song": (
        (
            Performer("Voice", VOICES[0], (62, 70, 77), (57, 81)),
            Performer("Piano", PIANO, (56, 67, 81), (48, 96), True),
            Performer("Piano", PIANO, (34, 53, 65), (24, 72), True),
        ),
        88,
    ),
    "quartet": (
        (
            Performer("Violin 1", VIOLIN, (59, 75, 88), (55, 96)),
            Performer("Violin 2", VIOLIN, (56, 67, 80), (55, 88)),
            Performer("Viola", VIOLA, (50, 61, 73), (48, 81)),
            Performer("Cello", CELLO, (37, 51, 65), (36, 72)),
        ),
        108,
    ),
    "tune": ((Performer("Melody", PIANO, (62, 72, 81), (55, 86)),), 132),
    "piano": (
        (
            Performer("Piano", PIANO, (58, 71, 86), (53, 96), True),
            Performer("Piano", PIANO, (34, 53, 65), (24, 72), True),
        ),
        100,
    ),
    "band": (
        (
            Performer("Lead", 80, (60, 70, 81), (55, 88)),
            Performer("Keys", 4, (52, 61, 70), (45, 79), True),
            PERFORMERS["bass guitar"],
        ),
        120,
    ),
}
# Who can play a tune that is entered by hand.
SOLOISTS = {"melody": Performer("Melody", PIANO, (60, 67, 79), (55, 86))} | PERFORMERS
_OTHER_NAMES = {"violoncello": "cello", "contrabass": "double bass", "french horn": "horn", "fiddle": "violin"}


def find_performer(name: str) -> Performer:
    """Returns the performer of a name such as "cello" or "double_bass". Raises WalderError for an unknown one."""
    plain = " ".join(name.lower().replace("_", " ").replace("-", " ").replace("saxophone", "sax").split())
    if (plain := _OTHER_NAMES.get(plain, plain)) not in PERFORMERS:
        close = difflib.get_close_matches(plain, PERFORMERS, 1)
        remedy = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(PERFORMERS)}."
        raise WalderError(f'`add_parts` does not know "{name}". {remedy}')
    return PERFORMERS[plain]
