"""Drums as letters at their places on a percussion staff, and the directives that say which drum each letter is."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping

from data_pipeline.formats.abc.writer.pitches import SIGNS, letter_text
from data_pipeline.formats.musicxml.builder.drums import drum_of
from data_pipeline.formats.score.pitches import midi_and_fifths
from data_pipeline.formats.score.written import WrittenNote
from data_pipeline.music.drum_kit import DRUM_AND_STROKE
from data_pipeline.music.line_of_fifths import note_name

# The pitch and the place on the line of fifths that each key is typed as.
DrumLetters = Mapping[int, tuple[int, int]]

# Steps count from C0, and these run from C1 to B8.
_LETTERS, _STEPS = "CDEFGAB", range(7, 7 * 9)
# The shapes of head that %%percmap knows.
_HEADS = {"x": " x", "circle-x": " x", "triangle": " triangle", "diamond": " harmonic"}


def drum_letters(keys: Iterable[int]) -> DrumLetters:
    """Returns another pitch for each key. Drums that share a place differ by an accidental, which is not printed."""
    in_order = sorted(set(keys), key=_precedence)
    letters: dict[int, tuple[int, int]] = {}

    def is_free(choice: tuple[int, int]) -> bool:
        return all(choice[0] != pitch for pitch, _ in letters.values())

    for key in in_order:
        if is_free(plain := next(_choices(key))):
            letters[key] = plain
    for key in in_order:
        if key not in letters:
            letters[key] = next(filter(is_free, _choices(key)), next(_choices(key)))
    return letters


def as_letter(note: WrittenNote, letters: DrumLetters) -> WrittenNote:
    """Returns a drum's note as it is typed."""
    pitch, fifths = letters[note.pitch]
    return dataclasses.replace(note, pitch=pitch, fifths=fifths)


def percussion_maps(letters: DrumLetters) -> Iterator[str]:
    """Yields the directives from which abcjs and abc2svg take each drum's sound and head."""
    names = {key: note_name(fifths, pitch) for key, (pitch, fifths) in sorted(letters.items())}
    altered = {letter for letter, alteration, _ in names.values() if alteration}
    for key, (letter, alteration, octave) in names.items():
        signs = [SIGNS[alteration] if alteration else ""]
        if not alteration and letter in altered:
            # After its altered neighbour, a plain letter is typed with a natural.
            signs.append(SIGNS[0])
        for sign in signs:
            yield f"%%percmap {sign}{letter_text(letter, octave)} {key}{_HEADS.get(drum_of(key).head, '')}"


def drum_maps(letters: DrumLetters) -> Iterator[str]:
    """Yields the directives from which abc2midi takes each drum's sound."""
    for key, (pitch, fifths) in sorted(letters.items()):
        letter, alteration, octave = note_name(fifths, pitch)
        yield f"%%MIDI drummap {SIGNS[alteration] if alteration else ''}{letter_text(letter, octave)} {key}"


def _precedence(key: int) -> tuple[float, int]:
    """The usual stroke of each drum of the kit comes first, then the other strokes, and then other percussion."""
    return DRUM_AND_STROKE[key][1] if key in DRUM_AND_STROKE else math.inf, key


def _choices(key: int) -> Iterator[tuple[int, int]]:
    """Yields the pitches and names that a drum may take, from its own place outward."""
    height = drum_of(key).height
    for step in sorted(_STEPS, key=lambda step: abs(step - height)):
        for alteration in (0, 1, -1, 2, -2):
            yield midi_and_fifths(_LETTERS[step % 7], step // 7, alteration)
