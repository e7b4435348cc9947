"""A cell of a **kern spine, such as "(8.cc#'L": a note, a rest, or a chord with spaces between its notes."""

import functools
import math
import re
from typing import NamedTuple

from data_pipeline.errors import DataError
from data_pipeline.formats.score.unbarred import WHOLE_NOTE, Pitch
from data_pipeline.formats.score.written import UNPLAYED_ORNAMENTS, Engraving
from data_pipeline.music.drum_names import drum_at

_LONGEST_NOTE_TEXT = 100
_DURATION = re.compile(r"([0-9]+)(?:%([0-9]+))?")
_PITCH = re.compile(r"[a-gA-G]")
# "&" tells overlapping slurs apart, and "N" links one to another staff.
_SLUR = re.compile(r"([&N]*)([(){}])")
# Editions write M for the mordent without a stroke, which MusicXML calls inverted.
_ORNAMENTS = {"t": "trill-mark", "m": "inverted-mordent", "w": "mordent", "S": "turn", "$": "inverted-turn"}
_ORNAMENTS |= {"T": "trill-mark", "M": "inverted-mordent", "W": "mordent", "O": "ornament"}
_SYMBOLS = {"'": "staccato", "`": "staccatissimo", "|": "staccatissimo", "~": "tenuto", "^": "accent", ";": "fermata"}
_SYMBOLS |= {":": "arpeggiate", ",": "breath-mark", "v": "up-bow", "u": "down-bow", "o": "harmonic", "z": "sf"}
_SYMBOLS |= _ORNAMENTS
# R marks a note without pitch, but beside an ornament it says that this ends in a turn.
_UNPITCHED = "R"
# The place of the line of a one-line staff.
_ONLY_LINE = "e"
_STEMS = {"/": "up", "\\": "down"}
# A glissando runs from H to h, and counts once.
_LEFT_OUT = {"H": "glissandos, which are neither played nor printed", '"': "pizzicato signs, which are not followed"}
_NO_PITCH = "notes with no pitch, which are read as rests"
_NO_DURATION = "notes with no duration, which are read as grace notes"
_SEVERAL_PITCHES = "notes with more than one pitch, of which the first is played"


class SpineStyle(NamedTuple):
    """What a spine's interpretations say about the print of its notes. `staff` keeps its slurs from other staves."""

    staff: int
    hides_tuplets: bool = False
    small: bool = False


class TokenChord(NamedTuple):
    """The notes of a cell that are equally long, or with no pitches a rest. `length` is in steps, and 0 for a grace."""

    length: int
    pitches: list[Pitch]
    engraving: Engraving


class KernToken(NamedTuple):
    """A whole cell. Its spine goes on after `length`, which `is_rounded` in an odd tuplet.

    `faults` describe what could not be followed.
    """

    length: int
    is_rounded: bool
    chords: tuple[TokenChord, ...]
    faults: tuple[str, ...]


class _Duration(NamedTuple):
    steps: int
    is_rounded: bool = False
    tuplet: tuple[int, int] | None = None
    grace_value: int = 8


class _Subtoken(NamedTuple):
    duration: _Duration | None
    pitch: Pitch | None
    is_hidden: bool
    symbols: tuple[str, ...]
    slurs: tuple[tuple[str, str], ...]
    faults: tuple[str, ...]


def parse_token(text: str, style: SpineStyle, beam: str) -> KernToken:
    """Returns what a cell holds. A note of a chord that states no duration has that of the chord's first."""
    notes = [note for note in map(_parse_subtoken, text.split()) if note.pitch or note.duration]
    first = next((note.duration for note in notes if note.duration), None)
    faults = tuple(fault for note in notes for fault in note.faults)
    if not notes:
        return KernToken(0, False, (), ("cells that are neither notes nor rests, which are passed over",))
    if not first:
        first = _Duration(0)
        faults += (_NO_DURATION,) * len(notes)
    alike: dict[tuple[_Duration, bool], list[_Subtoken]] = {}
    for note in notes:
        alike.setdefault((note.duration or first, note.is_hidden), []).append(note)
    stem = next((direction for sign, direction in _STEMS.items() if sign in text), "")
    chords = []
    for (duration, is_hidden), members in alike.items():
        slurs = [(sign, label if "N" in label else f"{label}{style.staff}") for n in members for sign, label in n.slurs]
        engraving = Engraving(
            symbols=tuple(symbol for note in members for symbol in note.symbols),
            slur_starts=tuple(label for sign, label in slurs if sign in "({"),
            slur_stops=tuple(label for sign, label in slurs if sign in ")}"),
            tuplet=duration.tuplet,
            hides_tuplet=style.hides_tuplets,
            grace_value=duration.grace_value,
            slashed=text.count("q") == len(notes),
            beam=beam,
            stem=stem,
            hidden=is_hidden,
            small=style.small,
        )
        chords.append(TokenChord(duration.steps, [note.pitch for note in members if note.pitch], engraving))
    return KernToken(first.steps, first.is_rounded, tuple(chords), faults)


def _parse_subtoken(text: str) -> _Subtoken:
    if len(text) > _LONGEST_NOTE_TEXT:
        raise DataError(f"{text[:20]!r}... is too long for a note")
    return _parse_note(text)


@functools.lru_cache(2**14)
def _parse_note(text: str) -> _Subtoken:
    """Returns one note or rest. Its signs may stand in any order, and those that only place the print are passed by."""
    number = _DURATION.search(text)
    duration = _duration(number[1], number[2] or "", text.count(".")) if number else None
    if "q" in text or "Q" in text:
        duration = _Duration(0, grace_value=int(number[1]) if number else 8)
    # A rest may have a pitch, which is its place on the staff.
    is_rest, pitch, faults = "r" in text, None, []
    if _UNPITCHED in text and not _PITCH.search(text):
        text += _ONLY_LINE
    if not is_rest and (name := _PITCH.search(text)):
        # An octave's letters may have been typed apart, as in "ee-e".
        octave = 3 + text.count(name[0]) if name[0].islower() else 4 - text.count(name[0])
        alter = text.count("#") - text.count("-")
        pitch = Pitch(name[0].upper(), octave, alter, "[" in text or "_" in text, "]" in text or "_" in text)
        if _UNPITCHED in text and not _ORNAMENTS.keys() & text:
            pitch.drum = drum_at(pitch.letter, octave)
        if _PITCH.search(text.replace(name[0], "")):
            faults.append(_SEVERAL_PITCHES)
        if _ORNAMENTS.keys() & text:
            faults.append(UNPLAYED_ORNAMENTS)
        faults += [fault for sign, fault in _LEFT_OUT.items() if sign in text]
    elif not is_rest:
        faults.append(_NO_PITCH)
    symbols = [_SYMBOLS[sign] for sign in dict.fromkeys(text) if sign in _SYMBOLS and (pitch or sign == ";")]
    if "^^" in text and pitch:
        symbols[symbols.index("accent")] = "strong-accent"
    if "s" in text and pitch and not {"S", "$"} & set(text):
        symbols.append("spiccato")
    slurs = tuple((sign, prefix + ("(" if sign in "()" else "{")) for prefix, sign in _SLUR.findall(text))
    is_hidden = "yy" in text or not (pitch or is_rest)
    return _Subtoken(duration, pitch, is_hidden, tuple(symbols), slurs, tuple(faults))


@functools.lru_cache(256)
def _duration(number: str, numerator: str, dots: int) -> _Duration:
    """Reads 4 as a quarter, 0 as a breve, 00 as a long, and 3%2 as two thirds of a whole note."""
    top, bottom = (int(numerator or 1) or 1, int(number)) if int(number) else (2 ** len(number), 1)
    steps, left_over = divmod(WHOLE_NOTE * top * (2 ** (dots + 1) - 1), bottom * 2**dots)
    common = math.gcd(top, bottom)
    actual, normal = _odd_part(bottom // common), _odd_part(top // common)
    while 2 * normal < actual:
        normal *= 2
    return _Duration(steps, bool(left_over), (actual, normal) if actual > 1 else None)


def _odd_part(count: int) -> int:
    while count % 2 == 0:
        count //= 2
    return count
