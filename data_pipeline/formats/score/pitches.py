"""Pitches, keys and transpositions. A note's name is a place on the line of fifths: C is 0, G is 1, B flat is -2."""

import functools
from typing import NamedTuple

from data_pipeline.formats.score.unbarred import signature
from data_pipeline.formats.score.written import Mark
from data_pipeline.music.intervals import FIFTH
from data_pipeline.music.keys import MOST_SHARPS
from data_pipeline.music.line_of_fifths import LETTERS, SHARP, place_name, place_of, respelt_within

NATURALS = {letter: place - 1 for place, letter in enumerate(LETTERS)}


class Transposition(NamedTuple):
    """From written to sounding pitch. `doubling` is the semitones to a second note that sounds with each, or 0."""

    semitones: int = 0
    fifths: int = 0
    doubling: int = 0


@functools.lru_cache(1024)
def midi_and_fifths(letter: str, octave: int, alter: int) -> tuple[int, int]:
    """Returns the MIDI pitch of a spelt note, and its place on the line of fifths."""
    above_c = FIFTH * NATURALS[letter] % 12
    return 12 * (octave + 1) + above_c + alter, NATURALS[letter] + SHARP * alter


def plainest_transposition(semitones: int) -> Transposition:
    """Returns the transposition by the usual interval of that size: a major second, and no diminished third."""
    return Transposition(semitones, 7 * semitones - 12 * round(semitones * 7 / 12))


def writable_sharps(sharps: int) -> int:
    """Returns the nearest signature of at most seven sharps or flats that sounds the same."""
    return respelt_within(sharps, -MOST_SHARPS, MOST_SHARPS)


def transposed_mark(mark: Mark, fifths: int) -> Mark:
    """Returns a key or chord symbol moved along the line of fifths, and any other mark as it is."""
    if fifths and mark.kind == "key":
        return mark._replace(value=signature(mark.value.sharps + fifths, mark.value.mode))
    if fifths and mark.kind == "chord" and mark.value:
        root, bass = (name and place_name(place_of(name) + fifths) for name in (mark.value.root, mark.value.bass))
        return mark._replace(value=mark.value._replace(root=root, bass=bass))
    return mark


def letter(fifths: int) -> str:
    """Returns the letter of a place on the line of fifths."""
    return LETTERS[(fifths + 1) % len(LETTERS)]
