"""The notes of one voice as letters, with the accidentals that make every ABC program play the same pitch."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence

from data_pipeline.formats.abc.fields import ACCIDENTALS
from data_pipeline.formats.score.pitches import Transposition
from data_pipeline.formats.score.playing import Sound
from data_pipeline.formats.score.written import WrittenNote
from data_pipeline.music.line_of_fifths import ENHARMONIC, note_name, respelt_within, signature_alteration

SIGNS = {alteration: sign for sign, alteration in ACCIDENTALS.items()}
_OCTAVE_OF_CAPITALS = 4


def on_separate_steps(sounds: Iterable[Sound]) -> Iterator[Sound]:
    """Yields a voice's sounds, with C sharp as D flat while a C sounds. abc2midi would tie the one to the other."""
    # When each letter of each octave falls silent.
    ends: dict[tuple[str, int], int] = {}
    for sound in sorted(sounds, key=lambda sound: (sound.start, sound.first.pitch)):
        note, place = sound.first, sound.first.fifths
        places = [place, *sorted((respelt_within(place - ENHARMONIC), respelt_within(place + ENHARMONIC)), key=abs)]
        steps = {each: note_name(each, note.pitch)[::2] for each in places}
        place = next((each for each, step in steps.items() if ends.get(step, 0) <= sound.start), place)
        ends[steps[place]] = max(sound.end, ends.get(steps[place], 0))
        yield dataclasses.replace(sound, first=dataclasses.replace(note, fifths=place))


def letter_text(letter: str, octave: int) -> str:
    """Returns a note without its accidental, such as "c'"."""
    if octave > _OCTAVE_OF_CAPITALS:
        return letter.lower() + "'" * (octave - _OCTAVE_OF_CAPITALS - 1)
    return letter + "," * (_OCTAVE_OF_CAPITALS - octave)


class Speller:
    """Writes an accidental unless the note is right without it, whether accidentals carry to other octaves or not.

    `transposition` leads from the letters to the sound, and takes in the octave of the clef.
    """

    def __init__(self, transposition: Transposition) -> None:
        self._transposition, self._sharps = transposition, 0
        # The bar's latest alteration of a letter in an octave, and under octave None in any. None is in doubt.
        self._altered: dict[tuple[str, int | None], int | None] = {}

    def start_bar(self) -> None:
        """Forgets the accidentals of the bar before."""
        self._altered = {}

    def change_key(self, sharps: int | None = None) -> None:
        """Follows a K: field, which may set only a clef. Programs differ on whether it ends the bar's accidentals."""
        self._sharps = self._sharps if sharps is None else sharps
        self._altered = dict.fromkeys(self._altered)

    def names(self, heads: Sequence[WrittenNote]) -> list[str]:
        """Returns the notes of the next chord, such as "^c'"."""
        semitones, fifths, _ = self._transposition
        spelt = [note_name(respelt_within(head.fifths - fifths), head.pitch - semitones) for head in heads]
        steps = [(letter, octave) for letter, _, octave in spelt]
        # In a cluster, one head must not take on the accidental that a tie brings to another.
        self._altered |= {step: None for step in steps if steps.count(step) > 1}
        return [self._name(*name, is_grace=head.end == head.start) for name, head in zip(spelt, heads, strict=True)]

    def _name(self, letter: str, alteration: int, octave: int, is_grace: bool) -> str:
        scopes, by_key = [(letter, octave), (letter, None)], signature_alteration(letter, self._sharps)
        sign = ""
        if any(self._altered.get(scope, by_key) != alteration for scope in scopes):
            sign = SIGNS[alteration]
            # Programs also differ on whether the accidental of a grace note carries.
            self._altered |= dict.fromkeys(scopes, None if is_grace else alteration)
        return sign + letter_text(letter, octave)
