"""The notes of a figure that stand on the bass: for a bass instrument, or a left hand. Suffixes as in `voicings`."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from data_pipeline.music.chord_degrees import Degree, numbered
from data_pipeline.music.chord_symbols import Chord
from data_pipeline.music.intervals import MAJOR_THIRD, SEMITONE, TONE
from data_pipeline.music.pieces import Ints
from data_pipeline.music.progressions import classes_of, has_class
from data_pipeline.requests.figures import LEFT, Figure, has_a_third, strokes_of
from walder_jax.composing.accompaniment.chord_voicings import (
    Costs,
    cost_outside,
)
from walder_jax.composing.accompaniment.stretches import Stretch
from walder_jax.composing.accompaniment.voicings import (
    Compass,
    Voicings,
    best_voicings,
)

# A third on a lower pitch is muddy, even when it is broken.
_LOWEST_CLEAR_THIRD = 46
_COST_OF_A_CLASH_IN_A_LINE = 3.0
_COST_PER_SEMITONE_OFF_CENTRE = 0.2


def bass_line_voicings(stretch: Stretch, left: Figure, compass: Compass) -> Voicings:
    """Returns the voicings of a line that keeps its intervals over the chord's bass."""
    heights = [0, *sorted({stroke.height for stroke in left} - {0})]
    columns = [(stroke, heights.index(stroke.height)) for stroke in left]
    options_OC, costs_O = notes_over_the_bass(stretch.chord, basses_of(stretch.chord, compass), heights, compass)
    return best_voicings(stretch, options_OC, costs_O, (LEFT,), columns)


def walking_voicings(stretch: Stretch, figure: Figure, line: Figure, compass: Compass) -> Iterator[Voicings]:
    """Yields a voicing for each note of a line. Roots stay roots, and passing notes go on by step."""
    has_third = has_a_third(strokes_of(figure, LEFT))
    chord = stretch.chord
    if chord.bass and not has_third:
        # A slash bass has no fifth to alternate with.
        line = tuple(stroke if stroke.is_passing else stroke._replace(height=0) for stroke in line)
    # A line that walked on the colours would blur the chord.
    skeleton = compass.having(classes_of([chord.class_of(each) for each in chord.degrees if each not in chord.colours]))
    for stroke, following in itertools.zip_longest(line, line[1:]):
        is_root = stroke.height % 12 == 0
        if stroke.is_passing:
            pitch_O = passing_pitches(stretch, compass)
        elif has_third and not is_root and len(skeleton):
            pitch_O = skeleton
        else:
            options_OC, _ = notes_over_the_bass(chord, basses_of(chord, compass), [stroke.height % 12], compass)
            pitch_O = options_OC[:, 0]
        tune = stretch.tune.pitch[(stretch.tune.start <= stroke.start) & (stretch.tune.end > stroke.start)]
        costs_O = cost_outside(pitch_O[:, None], *compass.bass_range)
        costs_O[has_class(classes_of([tune - SEMITONE, tune + SEMITONE]), pitch_O)] += _COST_OF_A_CLASH_IN_A_LINE
        its_stretch = stretch._replace(start=stroke.start, end=stroke.end)
        voicings = best_voicings(its_stretch, pitch_O[:, None], costs_O, (LEFT,), [(stroke, 0)])
        must_move = stroke.is_passing or not following or following.height != stroke.height
        yield voicings._replace(is_passing=stroke.is_passing, must_move=must_move)


def basses_of(chord: Chord, compass: Compass) -> Ints:
    """Returns each octave of the chord's bass, or any of its notes if the compass lacks that."""
    basses = compass.having(classes_of(chord.bass_class))
    return basses if len(basses) else compass.having(chord.tones)


def notes_over_the_bass(chord: Chord, bass_O: Ints, heights: Sequence[int], compass: Compass) -> tuple[Ints, Costs]:
    """Returns for each bass the notes of the chord that lie nearest these heights over it, and the costs."""
    tones = compass.having(chord.tones)
    # A slash bass stays the lowest note, and so does a root with no fifth to go down to.
    below = 0 if chord.bass else chord.tones
    heights = [height if height >= 0 or has_class(below, chord.bass_class + height) else 0 for height in heights]
    wanted_OC = np.add.outer(bass_O, heights)
    options_OC = tones[np.abs(np.subtract.outer(wanted_OC, tones)).argmin(-1)]

    ascending_OC = np.sort(options_OC)
    gaps_OC = np.diff(ascending_OC)
    too_low_for_a_third_OC = np.maximum(_LOWEST_CLEAR_THIRD - ascending_OC[:, :-1], 0)
    muddiness_O = too_low_for_a_third_OC.sum(1, where=(gaps_OC > 0) & (gaps_OC <= MAJOR_THIRD))
    distortion_O = np.maximum(np.abs(options_OC - wanted_OC) - TONE, 0).sum(1)
    off_centre_O = _COST_PER_SEMITONE_OFF_CENTRE * np.abs(options_OC.mean(1) - np.mean(compass.bass_range))
    return options_OC, cost_outside(options_OC, *compass.bass_range) + muddiness_O + distortion_O + off_centre_O


def passing_pitches(stretch: Stretch, compass: Compass) -> Ints:
    """Returns the pitches of the chord and of the scale, without another third, fifth or seventh than the chord's."""
    chord, scale = stretch.chord, compass.scale
    for degree in numbered(chord.degrees, 3, 5, 7):
        # Only the plain fifth can be mistaken for an altered one.
        alterations = (0,) if degree.number == 5 else (-1, 0)
        scale &= ~classes_of([chord.class_of(Degree(degree.number, alteration)) for alteration in alterations])
    return compass.having(chord.tones | scale)
