"""The parts that the parts model can be asked for, each with its instrument and range."""

import difflib
from typing import NamedTuple

import numpy as np

from data_pipeline.errors import WalderError
from data_pipeline.music.instruments import CELLO, DOUBLE_BASS, PIANO, VIOLA, VIOLIN, VOICES
from data_pipeline.music.pieces import NUM_PITCHES, Mask


class Seat(NamedTuple):
    """One part: its name, its MIDI program, its usual low, middle and high pitch, and the range that it never leaves.

    Pitches are as they sound.
    """

    name: str
    program: int
    usual: tuple[int, int, int]
    limits: tuple[int, int]
    plays_chords: bool = False

    @property
    def pitches(self) -> Mask:
        """Which of the 128 lie within its limits."""
        return np.isin(np.arange(NUM_PITCHES), range(self.limits[0], self.limits[1] + 1))


SEATS = {
    seat.name.lower(): seat
    for seat in (
        Seat("Descant", VOICES[0], (69, 75, 79), (64, 81)),
        Seat("Soprano", VOICES[0], (64, 70, 76), (60, 79)),
        Seat("Alto", VOICES[0], (59, 65, 70), (53, 74)),
        Seat("Tenor", VOICES[0], (53, 59, 65), (48, 69)),
        Seat("Baritone", VOICES[0], (48, 55, 62), (43, 65)),
        Seat("Bass", VOICES[0], (43, 51, 59), (40, 62)),
        Seat("Violin", VIOLIN, (62, 75, 86), (55, 93)),
        Seat("Viola", VIOLA, (53, 62, 71), (48, 81)),
        Seat("Cello", CELLO, (39, 50, 60), (36, 69)),
        Seat("Double bass", DOUBLE_BASS, (31, 41, 50), (28, 55)),
        Seat("Bass guitar", 33, (31, 40, 50), (28, 55)),
        Seat("Flute", 73, (69, 79, 86), (60, 93)),
        Seat("Recorder", 74, (74, 79, 86), (72, 93)),
        Seat("Oboe", 68, (64, 74, 81), (59, 87)),
        Seat("Clarinet", 71, (57, 67, 77), (50, 86)),
        Seat("Bassoon", 70, (39, 50, 60), (34, 69)),
        Seat("Alto sax", 65, (56, 65, 74), (49, 80)),
        Seat("Tenor sax", 66, (50, 59, 68), (44, 75)),
        Seat("Trumpet", 56, (60, 69, 77), (54, 82)),
        Seat("Horn", 60, (53, 62, 69), (41, 74)),
        Seat("Trombone", 57, (46, 55, 64), (40, 70)),
        Seat("Tuba", 58, (33, 43, 52), (29, 58)),
        Seat("Guitar", 24, (45, 57, 67), (40, 76), True),
        Seat("Piano", PIANO, (40, 57, 72), (28, 88), True),
    )
}
CHOIR = tuple(SEATS[name] for name in ("soprano", "alto", "tenor", "bass"))
FOUR_PART_STYLES = ("chorale", "hymn")
# For each style: its parts, and its tempo in quarters a minute.
ENSEMBLES = {
    "chorale": (CHOIR, 76),
    "hymn": (CHOIR, 96),
    "folk": ((Seat("Melody", PIANO, (64, 72, 81), (55, 86)), Seat("Chords", PIANO, (50, 57, 66), (43, 69), True)), 132),
    "song": (
        (
            Seat("Voice", VOICES[0], (62, 70, 77), (57, 81)),
            Seat("Piano", PIANO, (56, 67, 81), (48, 96), True),
            Seat("Piano", PIANO, (34, 53, 65), (24, 72), True),
        ),
        88,
    ),
    "quartet": (
        (
            Seat("Violin 1", VIOLIN, (59, 75, 88), (55, 96)),
            Seat("Violin 2", VIOLIN, (56, 67, 80), (55, 88)),
            Seat("Viola", VIOLA, (50, 61, 73), (48, 81)),
            Seat("Cello", CELLO, (37, 51, 65), (36, 72)),
        ),
        108,
    ),
}
_OTHER_NAMES = {"violoncello": "cello", "contrabass": "double bass", "french horn": "horn", "fiddle": "violin"}


def find_seat(name: str) -> Seat:
    """The seat of a name such as "cello" or "double_bass"."""
    plain = " ".join(name.lower().replace("_", " ").replace("-", " ").replace("saxophone", "sax").split())
    if (plain := _OTHER_NAMES.get(plain, plain)) not in SEATS:
        close = difflib.get_close_matches(plain, SEATS, 1)
        remedy = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(SEATS)}."
        raise WalderError(f'`add_parts` does not know "{name}". {remedy}')
    return SEATS[plain]
