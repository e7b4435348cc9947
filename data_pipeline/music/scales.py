"""Sets of pitches from a scale's name or a range, and a scale's key signature."""

import difflib
import re

import numpy as np
from numpy.typing import NDArray

from data_pipeline.errors import WalderError
from data_pipeline.music.markings import KeySignature
from data_pipeline.music.pieces import NUM_PITCHES

_MAJOR = (0, 2, 4, 5, 7, 9, 11)
_MODES = ("ionian", "dorian", "phrygian", "lydian", "mixolydian", "aeolian", "locrian")
SCALES = {
    "major": _MAJOR,
    "minor": (0, 2, 3, 5, 7, 8, 10),
    "harmonic minor": (0, 2, 3, 5, 7, 8, 11),
    "melodic minor": (0, 2, 3, 5, 7, 9, 11),
    "major pentatonic": (0, 2, 4, 7, 9),
    "minor pentatonic": (0, 3, 5, 7, 10),
    "blues": (0, 3, 5, 6, 7, 10),
    "whole tone": (0, 2, 4, 6, 8, 10),
    "chromatic": tuple(range(12)),
} | {mode: tuple((step - root) % 12 for step in _MAJOR) for mode, root in zip(_MODES, _MAJOR, strict=True)}
# For each kind of scale that has a signature: its mode, and its sharps when it starts on C.
_SIGNATURES = {
    **dict.fromkeys(("major", "ionian", "major pentatonic"), ("major", 0)),
    **dict.fromkeys(
        ("minor", "aeolian", "harmonic minor", "melodic minor", "minor pentatonic", "blues"), ("minor", -3)
    ),
    "lydian": ("lydian", 1),
    "mixolydian": ("mixolydian", -1),
    "dorian": ("dorian", -2),
    "phrygian": ("phrygian", -4),
    "locrian": ("locrian", -5),
}
_ALIASES = {"": "major", "maj": "major", "m": "minor", "min": "minor", "natural minor": "minor"}
_ACCIDENTALS = {"#": 1, "♯": 1, "sharp": 1, "b": -1, "♭": -1, "flat": -1}
_NOTE = r"([a-g])(?:[ -]?(#|♯|♭|sharp|flat|b(?!lues)))?"


def scale_pitches(name: str) -> NDArray[np.bool_]:
    """Returns a mask of the 128 pitches for a scale such as "D minor", "F# dorian" or "Bb major"."""
    fifths, kind = parse_scale(name)
    return np.isin((np.arange(NUM_PITCHES) - 7 * fifths) % 12, SCALES[kind])


def parse_scale(name: str) -> tuple[int, str]:
    """Returns a scale's tonic and its kind, a key of `SCALES`.

    The tonic is in fifths above C, so that F sharp differs from G flat.
    """
    found = re.fullmatch(_NOTE + r"[ _-]*(.*)", name.strip().lower())
    kind = " ".join(re.split(r"[\s_-]+", found[3])) if found else ""
    # In chord symbols, M is major and m is minor.
    kind = "major" if kind == "m" and "M" in name else _ALIASES.get(kind, kind)
    if not found or kind not in SCALES:
        close = difflib.get_close_matches(kind, SCALES, 1) if found else []
        hint = f"Did you mean {close[0]}?" if close else f"The kinds are {', '.join(SCALES)}."
        raise WalderError(f'Unknown scale "{name}". Give a tonic and a kind, such as "D minor". {hint}')
    return "fcgdaeb".index(found[1]) - 1 + 7 * _ACCIDENTALS.get(found[2] or "", 0), kind


def scale_signature(scale: str) -> KeySignature | None:
    """Returns the key signature of a scale such as "D dorian", or None for the chromatic and whole-tone scales."""
    fifths, kind = parse_scale(scale)
    if kind not in _SIGNATURES:
        return None
    mode, on_c = _SIGNATURES[kind]
    return KeySignature(0, fifths + on_c, mode).writable()


def range_pitches(text: str) -> NDArray[np.bool_]:
    """Returns a mask of the 128 pitches for an inclusive range such as "48:84" or "C3:C6"."""
    ends = [pitch_number(end) for end in text.split(":")]
    if len(ends) != 2 or not 0 <= ends[0] <= ends[1] < NUM_PITCHES:
        raise WalderError(f'Bad pitch range "{text}". Give low:high between 0 and 127, such as 48:84 or C3:C6.')
    pitches = np.arange(NUM_PITCHES)
    return (pitches >= ends[0]) & (pitches <= ends[1])


def pitch_number(text: str) -> int:
    """Returns the pitch of a name such as "C4" or of a number, or -1 for any other text."""
    text = text.strip().lower()
    if found := re.fullmatch(_NOTE + r"(-1|\d)", text):
        return _semitone(found[1], found[2]) + 12 * (int(found[3]) + 1)
    return int(text) if text.isdecimal() else -1


def _semitone(letter: str, accidental: str | None) -> int:
    return _MAJOR["cdefgab".index(letter)] + _ACCIDENTALS.get(accidental or "", 0)
