"""What a jazz player reads into a chord symbol: a scale for passing notes, and the colours that it does not name.

Sets of pitch classes have a bit for each, as in `progressions`.
"""

import functools
from typing import NamedTuple

from data_pipeline.music.chord_degrees import FIFTH, MINOR_SEVENTH, ROOT, THIRD, Degree, Degrees, numbered
from data_pipeline.music.chord_symbols import Chord
from data_pipeline.music.intervals import FOURTH, OCTAVE, SEMITONE
from data_pipeline.music.keys import Tonality
from data_pipeline.music.progressions import classes_of, has_class
from walder_jax.composing.accompaniment.chord_voicings import needed_classes

MINOR_THIRD, SIXTH, MAJOR_SEVENTH = Degree(3, -1), Degree(6), Degree(7)
_FLAT_FIFTH, _FLAT_SIXTH, _DIMINISHED_SEVENTH = Degree(5, -1), Degree(6, -1), Degree(7, -2)
_SECOND, _FLAT_SECOND, _SHARP_NINTH = Degree(2), Degree(2, -1), Degree(9, 1)
_FOURTH, _SHARP_FOURTH = Degree(4), Degree(4, 1)
_DEGREES_AN_OCTAVE = 7

# What each tone adds to the cost of a voicing. The bass has the root, and a thirteenth takes the fifth's place.
_COST_OF_THE_ROOT, _COST_OF_THE_ROOT_OF_A_TRIAD = 3.0, 1.5
_COST_OF_THE_FIFTH, _COST_OF_A_FIFTH_FOR_A_THIRTEENTH, _COST_OF_A_SIXTH_FOR_A_SEVENTH = 0.8, 1.8, 1.8


class Palette(NamedTuple):
    """The pitch classes for the voicings of a chord: those that are `needed`, and each usable one with its cost."""

    needed: int
    costs: tuple[tuple[int, float], ...]

    @property
    def classes(self) -> int:
        """The set of all that may be used."""
        return sum(1 << pitch_class for pitch_class, _ in self.costs)


class Reading(NamedTuple):
    """A chord as it is played: the set of the classes of its scale, and its palette."""

    scale: int
    palette: Palette


@functools.lru_cache(maxsize=1024)
def read_chord(chord: Chord, following: Chord | None, key: Tonality, sung: int) -> Reading:
    """Returns how a chord is played before another, in a key, under a tune that has the `sung` classes."""
    scale = _chord_scale(chord, following, key, sung)
    return Reading(classes_at(chord, scale), _palette(chord, scale, key, sung))


def classes_at(chord: Chord, degrees: Degrees) -> int:
    """Returns the set of the pitch classes of some degrees over a chord's root."""
    return classes_of([chord.class_of(degree) for degree in degrees])


def _chord_scale(chord: Chord, following: Chord | None, key: Tonality, sung: int) -> Degrees:
    """Returns the chord's own degrees, and a second, third, fourth and so on wherever it names none.

    Each is the one that the tune has among its `sung` classes, or else the key's. A chord that is foreign to the key
    brings its own scale, and so does a dominant on its way into a minor chord.
    """
    is_dark = _is_half_diminished(chord) or _leads_into_minor(chord, following)
    is_minor = chord.third == MINOR_THIRD
    is_diminished = chord.seventh == _DIMINISHED_SEVENTH
    # Of each pair, the first is the usual one.
    choices = {
        2: (_FLAT_SECOND, _SECOND) if is_dark else (_SECOND, _FLAT_SECOND),
        3: (THIRD, MINOR_THIRD),
        4: (_FOURTH,) if is_minor else (_FOURTH, _SHARP_FOURTH),
        5: (FIFTH,),
        6: (_FLAT_SIXTH, SIXTH) if is_dark or is_diminished else (SIXTH, _FLAT_SIXTH),
        7: (MINOR_SEVENTH, MAJOR_SEVENTH) if is_minor or is_dark else (MAJOR_SEVENTH, MINOR_SEVENTH),
    }
    guides = [sung]
    if not is_dark and _goes_by_the_key(chord, key):
        guides.append(key.scale)
    scale = list(chord.degrees)
    for number, degrees in choices.items():
        if not numbered(chord.degrees, number, number + _DEGREES_AN_OCTAVE):
            heard = (degree for guide in guides for degree in degrees if has_class(guide, chord.class_of(degree)))
            scale.append(next(heard, degrees[0]))
    return tuple(scale)


def _palette(chord: Chord, scale: Degrees, key: Tonality, sung: int) -> Palette:
    """Returns the chord's tones and its unnamed colours, but for any that the tune's `sung` classes contradict."""
    costs = {degree: _COST_OF_THE_FIFTH if degree == FIFTH else 0.0 for degree in chord.degrees}
    needed = needed_classes(chord)
    if chord.bass_class != chord.class_of(ROOT):
        needed |= classes_of(chord.class_of(ROOT))
    elif _FLAT_FIFTH not in chord.degrees or chord.third != MINOR_THIRD:
        costs[ROOT] = _COST_OF_THE_ROOT if chord.seventh else _COST_OF_THE_ROOT_OF_A_TRIAD

    outside = [pitch_class for pitch_class in range(OCTAVE) if has_class(sung & ~chord.tones, pitch_class)]
    contradicted = classes_of([pitch_class + step for pitch_class in outside for step in (-SEMITONE, SEMITONE)])
    if has_class(sung, chord.class_of(FIFTH)):
        contradicted |= classes_of(chord.class_of(_FLAT_SIXTH))
    for colour in _unnamed_colours(chord, scale, key):
        if not has_class(contradicted, chord.class_of(colour)):
            costs[colour] = 0.0

    if _FLAT_SIXTH in costs or Degree(13, -1) in costs:
        costs.pop(FIFTH, None)
    elif _is_dominant(chord) and FIFTH in costs and numbered(costs, 6, 13):
        costs[FIFTH] = _COST_OF_A_FIFTH_FOR_A_THIRTEENTH
    # A major seventh rubs against a tune that has the root, so a sixth may stand in for it.
    if chord.seventh == MAJOR_SEVENTH and has_class(sung, chord.class_of(ROOT)) and SIXTH in scale:
        needed &= ~classes_of(chord.class_of(MAJOR_SEVENTH))
        costs[SIXTH] = _COST_OF_A_SIXTH_FOR_A_SEVENTH
    return Palette(needed, tuple({chord.class_of(degree): cost for degree, cost in costs.items()}.items()))


def _is_dominant(chord: Chord) -> bool:
    """Returns whether it has a minor seventh, and a major third or a suspension."""
    return chord.seventh == MINOR_SEVENTH and chord.third not in (None, MINOR_THIRD)


def _unnamed_colours(chord: Chord, scale: Degrees, key: Tonality) -> list[Degree]:
    """Returns the degrees of its scale that a player adds to a chord. Diminished and bare chords stay as they are."""
    if _is_dominant(chord):
        colours = [_SECOND, _FLAT_SECOND]
        if chord.fifth == FIFTH:
            colours += [_FLAT_SIXTH] if _SHARP_NINTH in chord.degrees else [SIXTH, _FLAT_SIXTH]
    elif chord.fifth != FIFTH or chord.third not in (THIRD, MINOR_THIRD):
        colours = []
    elif chord.seventh or chord.colours:
        colours = [_SECOND]
    elif chord.bass:
        colours = []
    elif chord.class_of(ROOT) == key.tonic or MINOR_SEVENTH not in scale:
        colours = [_SECOND, SIXTH]
    else:
        colours = [_SECOND, MINOR_SEVENTH]
    return [colour for colour in colours if colour in scale]


def _goes_by_the_key(chord: Chord, key: Tonality) -> bool:
    """Returns whether a chord is of the key, or a dominant on one of its notes.

    A tonic has a major sixth and ninth in any mode, unless it is a minor seventh chord.
    """
    root = chord.class_of(ROOT)
    if root == key.tonic and (chord.third, chord.seventh) != (MINOR_THIRD, MINOR_SEVENTH):
        return False
    if chord.third == THIRD and chord.seventh != MAJOR_SEVENTH:
        return bool(has_class(key.scale, root))
    return not chord.tones & ~key.scale


def _is_half_diminished(chord: Chord) -> bool:
    return (chord.third, chord.fifth) == (MINOR_THIRD, _FLAT_FIFTH) and chord.seventh != _DIMINISHED_SEVENTH


def _leads_into_minor(chord: Chord, following: Chord | None) -> bool:
    """Returns whether it is a dominant that falls a fifth to a minor chord. One that names its ninth is not altered."""
    if not following or not _is_dominant(chord) or chord.third != THIRD or Degree(9) in chord.degrees:
        return False
    rise = (following.class_of(ROOT) - chord.class_of(ROOT)) % OCTAVE
    return rise == FOURTH and following.third == MINOR_THIRD
