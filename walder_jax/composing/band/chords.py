"""A band's piano or guitar: the steps of its figure as strokes on a chord. Suffixes as in `accompaniment.voicings`."""

import numpy as np

from data_pipeline.music.chord_degrees import ROOT
from data_pipeline.music.instruments import Instrument
from data_pipeline.music.intervals import FIFTH, OCTAVE, TENTH
from data_pipeline.music.progressions import classes_of
from data_pipeline.requests.figures import LEFT, RIGHT, Figure, Stroke
from data_pipeline.requests.groove_figures import Steps
from walder_jax.composing.accompaniment.accompanists import with_accents
from walder_jax.composing.accompaniment.chord_voicings import cost_off_register
from walder_jax.composing.accompaniment.guitar import guitar_voicings
from walder_jax.composing.accompaniment.keyboard import keyboard_voicings
from walder_jax.composing.accompaniment.voicings import Voicings, best_voicings
from walder_jax.composing.band.cues import Cue

_CHORD, _TOP, _POWER_CHORD = "x", "t", "p"
# The notes of each sign, as heights over the lowest.
_HEIGHTS = {
    _CHORD: (0, FIFTH, OCTAVE, TENTH),
    _TOP: (FIFTH, OCTAVE, TENTH),
    _POWER_CHORD: (0, FIFTH, OCTAVE),
    "1": (0,),
    "2": (FIFTH,),
    "3": (OCTAVE,),
    "4": (TENTH,),
}
_ACCENT = 1.12
# Of a power chord: up to the twelfth fret of the A string.
_HIGHEST_ROOT = 57


def sign_of_a_chord(steps: Steps) -> str:
    """Returns the sign with which a player who has this figure strikes a whole chord."""
    signs = {step.sign.lower() for step in steps}
    if _POWER_CHORD in signs:
        return _POWER_CHORD
    return _TOP if signs == {_TOP} else _CHORD


def chord_voicings(instrument: Instrument, cue: Cue, steps: Steps) -> Voicings:
    """Returns the voicings for a cue's steps. If one of those is a power chord, all are played on that."""
    strokes = _strokes(instrument, cue, steps)
    if sign_of_a_chord(steps) == _POWER_CHORD and (power_chords := _power_chords(cue, strokes)):
        return power_chords
    if instrument.name == "Guitar":
        return guitar_voicings(instrument, cue.stretch, strokes, cue.compass)
    (voicings,) = keyboard_voicings(instrument, cue.stretch, strokes, strokes, cue.compass)
    return voicings


def _strokes(instrument: Instrument, cue: Cue, steps: Steps) -> Figure:
    """The lowest note is the left hand's. It rings under the others until it is struck again, or the player rests."""
    strokes = []
    for index, (start, end, sign) in enumerate(steps):
        lowest, *others = heights = _HEIGHTS[sign.lower()]
        loudness = _ACCENT if sign.isupper() else 1.0
        if lowest or cue.hands == 1:
            strokes += [Stroke(start, end, RIGHT, height, loudness=loudness) for height in heights]
            continue
        strokes += [Stroke(start, end, RIGHT, height, loudness=loudness) for height in others]
        # A strum is damped by the next one.
        if instrument.name != "Guitar" or not others:
            for later in steps[index + 1 :]:
                if later.start > end or 0 in _HEIGHTS[later.sign.lower()]:
                    break
                end = later.end
        strokes.append(Stroke(start, end, LEFT, 0, loudness=loudness))
    return tuple(sorted(with_accents(tuple(strokes), cue.stretch.bar)))


def _power_chords(cue: Cue, strokes: Figure) -> Voicings | None:
    """Returns the root, fifth and octave in each place on the low strings, or None if the compass has no such."""
    chord = cue.stretch.chord
    root_O = cue.compass.having(classes_of(chord.class_of(ROOT)))
    options_OC = np.add.outer(root_O[root_O <= _HIGHEST_ROOT], [0, (chord.fifth or ROOT).semitones, OCTAVE])
    options_OC = options_OC[cue.compass.pitches[options_OC].all(1)]
    if not len(options_OC):
        return None
    heights = _HEIGHTS[_POWER_CHORD]
    columns = [(stroke, heights.index(min(stroke.height, OCTAVE))) for stroke in strokes]
    costs_O = cost_off_register(options_OC, cue.register)
    return best_voicings(cue.stretch, options_OC, costs_O, (LEFT,) * len(heights), columns)._replace(is_a_line=False)
