"""Pitches, keys and transpositions. A note's name is a place on the line of fifths: C is 0, G is 1, B flat is -2."""

import math
from typing import NamedTuple
from xml.etree.ElementTree import Element

from data_pipeline.errors import DataError
from data_pipeline.formats.score.values import number, one_line, required_number, whole_number
from data_pipeline.formats.score.written import Key

_LETTERS = "FCGDAEB"
_FIFTHS = {letter: place - 1 for place, letter in enumerate(_LETTERS)}
_MOST_SHARPS = 7


class Transposition(NamedTuple):
    """From written to sounding pitch. `doubling` is the semitones to a second note that sounds with each, or 0."""

    semitones: int = 0
    fifths: int = 0
    doubling: int = 0


def read_pitch(pitch: Element) -> tuple[int, int, float]:
    """The nearest MIDI pitch of a <pitch>, its place on the line of fifths, and the part of a semitone left over."""
    step = pitch.findtext("step", "")
    natural = _FIFTHS.get(step.strip().upper())
    if natural is None:
        raise DataError(f"<step> cannot be {step[:20]!r}")
    written = pitch.findtext("alter")
    alter = required_number(written, "alter") if written and not written.isspace() else 0
    semitones = math.floor(alter + 0.5)
    octave = round(required_number(pitch.findtext("octave"), "octave"))
    return 12 * (octave + 1) + 7 * natural % 12 + semitones, natural + 7 * semitones, alter - semitones


def read_name(step: str | None, alter: str | None) -> int | None:
    """The place on the line of fifths of a chord's root or bass, or None if `step` is no letter."""
    natural = _FIFTHS.get((step or "").strip().upper())
    return None if natural is None else natural + 7 * whole_number(alter)


def read_transposition(transpose: Element) -> Transposition:
    """What a <transpose> says. Where its steps are missing or do not fit its semitones, the plainest interval holds."""
    semitones = round(required_number(transpose.findtext("chromatic") or "0", "chromatic"))
    fifths = 7 * semitones - 12 * number(transpose.findtext("diatonic"), math.inf)
    double = transpose.find("double")
    return Transposition(
        semitones + 12 * whole_number(transpose.findtext("octave-change")),
        round(fifths) if abs(fifths) <= _MOST_SHARPS else (7 * semitones + 5) % 12 - 5,
        0 if double is None else 12 if double.get("above") == "yes" else -12,
    )


def concert_key(key: Element, transposition: Transposition) -> Key | None:
    """The sharps and mode in which a <key> sounds, or None for a signature that is not a run of sharps or flats."""
    sharps = number(key.findtext("fifths"), math.nan)
    if math.isnan(sharps):
        return None
    mode = one_line(key.findtext("mode")).lower()
    return _within(round(sharps) + transposition.fifths, -_MOST_SHARPS, _MOST_SHARPS), "" if mode == "none" else mode


def letter(fifths: int) -> str:
    """The letter of a place on the line of fifths."""
    return _LETTERS[(fifths + 1) % 7]


def note_name(fifths: int) -> str:
    """A name such as "Bb". One that would need three accidentals is spelt another way."""
    fifths = _within(fifths, _FIFTHS["F"] - 2 * 7, _FIFTHS["B"] + 2 * 7)
    sharps = (fifths + 1) // 7
    return letter(fifths) + "#" * sharps + "b" * -sharps


def _within(fifths: int, lowest: int, highest: int) -> int:
    """The nearest place in the range that sounds the same."""
    if fifths > highest:
        return highest - (highest - fifths) % 12
    return lowest + (fifths - lowest) % 12 if fifths < lowest else fifths
