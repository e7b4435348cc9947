"""MIDI pitches by name."""

from typing import SupportsInt

MIDDLE_C = 60
_NAMES = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")


def pitch_name(pitch: SupportsInt) -> str:
    """Returns a MIDI pitch in scientific notation, in which 60 is C4."""
    octave, step = divmod(int(pitch), 12)
    return f"{_NAMES[step]}{octave - 1}"
