"""Note names as places on the line of fifths, counted from C: G is 1, F is -1, F sharp is 6 and G flat is -6.

The distance between two places names their interval: 4 is a major third, and 8 a diminished fourth.
"""

import math

from data_pipeline.music.intervals import FIFTH
from data_pipeline.music.pieces import Ints

# The letters in the order of their places, which start with F.
LETTERS = "FCGDAEB"
_PLACE_OF_F = -1
# A sharp moves a note this many places up, and a flat as many down.
SHARP = 7
# Two names of one pitch, such as G flat and F sharp, lie this many places apart.
ENHARMONIC = 12
# From F double flat to B double sharp.
FLATTEST, SHARPEST = -15, 19
# From F flat to B sharp.
WITHOUT_DOUBLE_ACCIDENTALS = range(-8, 13)


def note_name(place: int, pitch: int) -> tuple[str, int, int]:
    """Returns the letter, alteration in semitones and octave of a pitch that is spelt at this place."""
    alteration, letter_number = divmod(place - _PLACE_OF_F, SHARP)
    natural_pitch = pitch - alteration
    octave = natural_pitch // 12 - 1
    return LETTERS[letter_number], alteration, octave


def spelt_place(letter: str, pitch: int) -> int:
    """Returns the place of a pitch that is written with this letter."""
    natural = place_of(letter)
    alteration = (pitch - FIFTH * natural + 6) % 12 - 6
    return natural + SHARP * alteration


def place_name(place: int) -> str:
    """Returns a name such as "Bb". One that would need three accidentals is spelt another way."""
    letter, alteration, _ = note_name(respelt_within(place), 0)
    return letter + ("#" if alteration > 0 else "b") * abs(alteration)


def respelt_within(place: int, lowest: int = FLATTEST, highest: int = SHARPEST) -> int:
    """Returns the nearest place from `lowest` to `highest` that sounds the same."""
    if place > highest:
        return highest - (highest - place) % ENHARMONIC
    return lowest + (place - lowest) % ENHARMONIC if place < lowest else place


def letters_and_alterations(places: Ints) -> tuple[Ints, Ints]:
    """Returns the index in `LETTERS` of each place's letter, and the semitones by which its accidental raises it."""
    from_f = places - _PLACE_OF_F
    return from_f % SHARP, from_f // SHARP


def flattest_places(pitches: Ints) -> Ints:
    """Returns each pitch's lowest place from `FLATTEST` on. Its others lie `ENHARMONIC` places apart."""
    # A semitone up is as far as a sharp.
    places = SHARP * pitches
    return FLATTEST + (places - FLATTEST) % ENHARMONIC


def signature_alteration(letter: str, sharps: int) -> int:
    """Returns the semitones by which a key signature raises a letter. Flats are negative `sharps`."""
    # A signature gives its sharps in the order of `LETTERS`, and after seven it begins again.
    sharps_of_earlier_letters = LETTERS.index(letter)
    return math.ceil((sharps - sharps_of_earlier_letters) / len(LETTERS))


def place_of(name: str) -> int:
    """Returns the place of a name such as "F#" or "Bb"."""
    natural = _PLACE_OF_F + LETTERS.index(name[0])
    alteration = name.count("#") - name.count("b")
    return natural + SHARP * alteration


def class_of_place(place: int) -> int:
    """Returns the pitch class of a place."""
    return FIFTH * place % 12
