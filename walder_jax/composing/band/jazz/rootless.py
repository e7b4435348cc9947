"""The voicings of a palette: close ones for a pianist who leaves the root to the bass, and grips for a guitarist.

Costs are those of `chord_voicings`. Suffixes: O options, V voices from the lowest up. An option with fewer notes than
the others repeats its lowest.
"""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from data_pipeline.music.chord_degrees import MINOR_SEVENTH, ROOT, numbered
from data_pipeline.music.chord_symbols import Chord
from data_pipeline.music.intervals import OCTAVE
from data_pipeline.music.pieces import Ints
from data_pipeline.music.progressions import classes_of, has_class
from walder_jax.composing.accompaniment.chord_voicings import (
    COST_OF_MUD,
    Costs,
    classes_in,
    cost_of_harshness,
    is_muddy,
)
from walder_jax.composing.band.jazz.chord_scales import MAJOR_SEVENTH, SIXTH, Palette, classes_at

_FEWEST_VOICES, _USUAL_VOICES = 3, 4
# From D3 to C6. Any lower, a close voicing is muddy.
_KEYS = range(50, 85)
# Sets of a guitar's open strings. A grip may skip the string next to its bass, which the finger beside it damps.
_SHELL_STRINGS = ((40, 50, 55), (45, 50, 55), (45, 55, 59))
_STRINGS_WITH_A_BASS = ((40, 50, 55, 59), (45, 50, 55, 59))
_UPPER_STRINGS = ((50, 55, 59), (55, 59, 64), (50, 55, 59, 64))
_D_STRING, _HIGHEST_FRET, _FRETS_A_GRIP = 50, 12, 3

_COST_OF_A_MISSING_GUIDE_TONE, _COST_OF_A_MISSING_COLOUR = 14.0, 7.0
_COST_OF_A_MISSING_VOICE, _COST_OF_ANOTHER_INVERSION = 4.0, 2.0
_COST_OF_A_FIFTH_IN_A_SHELL, _COST_OF_A_GRIP_ON_ANOTHER_TONE, _COST_PER_SEMITONE_OF_A_HIGH_BASS = 1.5, 8.0, 1.0


@functools.lru_cache(maxsize=256)
def close_voicings(chord: Chord, palette: Palette) -> tuple[Ints, Costs]:
    """Returns the voicings within an octave, and their costs. The cheapest are 3-5-7-9 and 7-9-3-5, or their like."""
    keys = [pitch for pitch in _KEYS if has_class(palette.classes, pitch)]
    voices = max(_USUAL_VOICES, palette.needed.bit_count())
    # Only a chord of two notes doubles one of them.
    span = OCTAVE if palette.classes.bit_count() < _FEWEST_VOICES else OCTAVE - 1
    options = []
    for lowest in keys:
        over = [pitch for pitch in keys if lowest < pitch <= lowest + span]
        for count in range(_FEWEST_VOICES, voices + 1):
            options += [(lowest, *upper) for upper in itertools.combinations(over, count - 1)]
    options_OV = _padded(options, voices)
    costs_O = _cost_of_tones(options_OV, chord, palette)
    costs_O += _COST_OF_A_MISSING_VOICE * (voices - np.bitwise_count(classes_in(options_OV)))
    costs_O[~has_class(_guide_tones(chord), options_OV[:, 0])] += _COST_OF_ANOTHER_INVERSION
    return options_OV, costs_O


@functools.lru_cache(maxsize=256)
def shells(chord: Chord, palette: Palette, has_bass: bool) -> tuple[Ints, Costs]:
    """Returns a guitar's grips of three low strings: the third and the seventh over the root, or over the fifth."""
    guide_tones = _guide_tones(chord)
    fifths = classes_at(chord, numbered(chord.degrees, 5))
    costs = {pitch_class: 0.0 for pitch_class, _ in palette.costs if has_class(guide_tones, pitch_class)}
    costs |= {each: _COST_OF_A_FIFTH_IN_A_SHELL for each, _ in palette.costs if has_class(fifths, each)}
    costs |= {chord.class_of(ROOT): 0.0, chord.bass_class: 0.0}
    bare = Palette(palette.needed & guide_tones, tuple(costs.items()))
    options_OV, costs_O = _grips(chord, bare, _SHELL_STRINGS)
    footing = classes_of(chord.bass_class) | (fifths if has_bass and not chord.bass else 0)
    costs_O[~has_class(footing, options_OV[:, 0])] += _COST_OF_A_GRIP_ON_ANOTHER_TONE
    return options_OV, costs_O


@functools.lru_cache(maxsize=256)
def coloured_grips(chord: Chord, palette: Palette, has_bass: bool) -> tuple[Ints, Costs]:
    """Returns a guitar's grips with colours: on the upper strings, or with the chord's bass if nobody else has it."""
    if has_bass:
        return _grips(chord, palette, _UPPER_STRINGS)
    with_the_bass = palette._replace(costs=tuple((dict(palette.costs) | {chord.bass_class: 0.0}).items()))
    options_OV, costs_O = _grips(chord, with_the_bass, _STRINGS_WITH_A_BASS)
    costs_O[options_OV[:, 0] % OCTAVE != chord.bass_class] += COST_OF_MUD
    costs_O += _COST_PER_SEMITONE_OF_A_HIGH_BASS * np.maximum(options_OV[:, 0] - _D_STRING, 0)
    return options_OV, costs_O


def _grips(chord: Chord, palette: Palette, string_sets: Sequence[Sequence[int]]) -> tuple[Ints, Costs]:
    """Returns the rising pitches that these strings give within one position, with none left open, and their costs."""
    grips: set[tuple[int, ...]] = set()
    for strings, position in itertools.product(string_sets, range(1, _HIGHEST_FRET - _FRETS_A_GRIP + 2)):
        reach = [range(string + position, string + position + _FRETS_A_GRIP) for string in strings]
        grips.update(itertools.product(*([p for p in pitches if has_class(palette.classes, p)] for pitches in reach)))
    options_OV = _padded(sorted(grips), max(map(len, string_sets)))
    strings_O = 1 + np.count_nonzero(np.diff(options_OV), axis=1)
    doubled_O = strings_O - np.bitwise_count(classes_in(options_OV))
    return options_OV, _cost_of_tones(options_OV, chord, palette) + _COST_OF_A_MISSING_VOICE * doubled_O


def _cost_of_tones(options_OV: Ints, chord: Chord, palette: Palette) -> Costs:
    """Returns the cost of the classes that each option has and lacks, and of harsh or muddy intervals in it."""
    classes_O = classes_in(options_OV)
    costs_O = cost_of_harshness(options_OV, chord) + COST_OF_MUD * is_muddy(options_OV)
    missing_O = palette.needed & ~classes_O
    costs_O += _COST_OF_A_MISSING_GUIDE_TONE * np.bitwise_count(missing_O & _guide_tones(chord))
    costs_O += _COST_OF_A_MISSING_COLOUR * np.bitwise_count(missing_O & ~_guide_tones(chord))
    for pitch_class, cost in palette.costs:
        costs_O[has_class(classes_O, pitch_class)] += cost
    return costs_O


def _guide_tones(chord: Chord) -> int:
    """Returns the classes of the third and the seventh, and of what may be played for a seventh."""
    sevenths = {None: (SIXTH, MINOR_SEVENTH), MAJOR_SEVENTH: (SIXTH, MAJOR_SEVENTH)}.get(chord.seventh, [chord.seventh])
    return classes_at(chord, tuple(degree for degree in (chord.third, *sevenths) if degree))


def _padded(options: Sequence[tuple[int, ...]], voices: int) -> Ints:
    return np.array([option[:1] * (voices - len(option)) + option for option in options], np.int64).reshape(-1, voices)
