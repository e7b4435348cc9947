"""Pitches, keys and transpositions out of their elements."""

import math
from xml.etree.ElementTree import Element

from data_pipeline.errors import DataError
from data_pipeline.formats.score.pitches import NATURALS, Transposition, midi_and_fifths, writable_sharps
from data_pipeline.formats.score.values import number, one_line, required_number, whole_number
from data_pipeline.formats.score.written import ConcertKey
from data_pipeline.music.keys import MOST_SHARPS

_DOUBLING_ABOVE, _DOUBLING_BELOW = 12, -12


def read_pitch(pitch: Element) -> tuple[int, int, float]:
    """Returns a <pitch>'s nearest MIDI pitch, its place on the line of fifths, and the semitones left over."""
    step = pitch.findtext("step", "")
    letter = step.strip().upper()
    if letter not in NATURALS:
        raise DataError(f"<step> cannot be {step[:20]!r}")
    written = pitch.findtext("alter")
    alter = required_number(written, "alter") if written and not written.isspace() else 0
    semitones = math.floor(alter + 0.5)
    octave = round(required_number(pitch.findtext("octave"), "octave"))
    return *midi_and_fifths(letter, octave, semitones), alter - semitones


def read_name(step: str | None, alter: str | None) -> int | None:
    """Returns the place on the line of fifths of a chord's root or bass, or None if `step` is no letter."""
    natural = NATURALS.get((step or "").strip().upper())
    return None if natural is None else natural + 7 * whole_number(alter)


def read_transposition(transpose: Element) -> Transposition:
    """Returns the interval of a <transpose>: the plainest, if its steps are missing or do not fit its semitones."""
    semitones = round(required_number(transpose.findtext("chromatic") or "0", "chromatic"))
    fifths = 7 * semitones - 12 * number(transpose.findtext("diatonic"), math.inf)
    doubling = 0
    if (double := transpose.find("double")) is not None:
        doubling = _DOUBLING_ABOVE if double.get("above") == "yes" else _DOUBLING_BELOW
    return Transposition(
        semitones + 12 * whole_number(transpose.findtext("octave-change")),
        round(fifths) if abs(fifths) <= MOST_SHARPS else (7 * semitones + 5) % 12 - 5,
        doubling,
    )


def concert_key(key: Element, transposition: Transposition) -> ConcertKey | None:
    """Returns the sharps and mode in which a <key> sounds, or None if it is not a run of sharps or flats."""
    sharps = number(key.findtext("fifths"), math.nan)
    if math.isnan(sharps):
        return None
    mode = one_line(key.findtext("mode")).lower()
    return writable_sharps(round(sharps) + transposition.fifths), "" if mode == "none" else mode
