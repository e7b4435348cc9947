"""Key signatures, and pitches as letters with accidentals. Places on the line of fifths count from C."""

from typing import NamedTuple

import numpy as np

from data_pipeline.music.pieces import Piece


class Key(NamedTuple):
    """A signature, with flats as negative sharps."""

    sharps: int
    minor: bool

    def spell(self, pitch: int) -> tuple[str, int, int]:
        """Letter, alteration and octave. C major runs from E flat to G sharp, and A minor from B flat to D sharp."""
        flattest = self.sharps - (2 if self.minor else 3)
        place = flattest + (7 * pitch - flattest) % 12
        alteration, letter = divmod(place + 1, 7)
        return "FCGDAEB"[letter], alteration, (pitch - alteration) // 12 - 1


def find_key(piece: Piece) -> Key:
    """The signature that leaves the least music to accidentals."""
    weight = np.bincount(7 * piece.pitch % 12, piece.end - piece.start, 12)

    def heard(sharps: int, places: range | tuple[int, ...]) -> float:
        return weight[(sharps + np.array(places)) % 12].sum()

    sharps = max(sorted(range(-5, 7), key=abs), key=lambda sharps: heard(sharps, range(-1, 6)))
    return Key(sharps, bool(heard(sharps, (3, 4)) > heard(sharps, (0, 1))))
