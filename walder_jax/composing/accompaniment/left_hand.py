"""A pianist who plays the tune too, and so has only the left hand for a figure."""

import itertools

import numpy as np

from data_pipeline.music.chord_degrees import ROOT, Degree, numbered
from data_pipeline.music.chord_symbols import Chord
from data_pipeline.music.instruments import LEFT_HAND
from data_pipeline.music.intervals import FIFTH, MAJOR_THIRD, TENTH
from data_pipeline.music.pieces import NUM_PITCHES
from data_pipeline.music.pitch_names import MIDDLE_C
from data_pipeline.music.progressions import classes_of, has_class
from data_pipeline.requests.figures import LEFT, RIGHT, Figure, as_line, has_a_third, onsets_of, strokes_of, walks
from walder_jax.composing.accompaniment.keyboard import keyboard_voicings
from walder_jax.composing.accompaniment.stretches import Stretch
from walder_jax.composing.accompaniment.voicings import Compass, Voicings

_CLOSE_TRIAD = (0, MAJOR_THIRD, FIFTH)
_COST_OF_LOST_COLOURS, _COST_OF_A_LOST_FIFTH, _COST_OF_A_LOST_SEVENTH = 5.0, 12.0, 20.0
_COST_OF_LEAVING_IT_TO_THE_TUNE, _COST_OF_MEETING_THE_TUNE = 15.0, 90.0


def left_hand_voicings(stretch: Stretch, figure: Figure, strokes: Figure, compass: Compass) -> list[Voicings]:
    """Returns the voicings for the strokes of a stretch, which were cut from a figure for two hands.

    The hand plays the whole chord under the tune if it can. Else it leaves out tones, or reaches up to middle C.
    """
    strokes = _in_one_hand(strokes, figure, stretch.has_bass)
    if not strokes:
        return []
    attempts = []
    for ceiling, cost_of_the_ceiling in _ceilings(stretch, compass).items():
        under = compass._replace(pitches=compass.pitches & (np.arange(NUM_PITCHES) < ceiling))
        for chord, cost_of_the_chord in _simplifications(stretch).items():
            if len(under.having(chord.tones)):
                found = keyboard_voicings(LEFT_HAND, stretch._replace(chord=chord), figure, strokes, under)
                cost = cost_of_the_ceiling + cost_of_the_chord + sum(each.costs[0] for each in found)
                attempts.append((cost, found))
    return min(attempts, key=lambda attempt: attempt[0], default=(0, []))[1]


def _ceilings(stretch: Stretch, compass: Compass) -> dict[int, float]:
    """Returns each pitch that the hand may stay under, with its cost. A range that is wished for comes first."""
    ceiling = max(stretch.lowest_of_the_tune, MIDDLE_C)
    tones = compass.having(stretch.chord.tones)
    if classes_of(tones[tones < ceiling]) != classes_of(tones):
        return {NUM_PITCHES: 0}
    if ceiling == stretch.lowest_of_the_tune:
        return {ceiling: 0}
    return {stretch.lowest_of_the_tune: 0, ceiling: _COST_OF_MEETING_THE_TUNE}


def _simplifications(stretch: Stretch) -> dict[Chord, float]:
    """Returns the chord and ever plainer forms of it, each with the cost of what it has lost."""
    chord, tune = stretch.chord, stretch.tune.pitch.tolist()
    in_the_way = [stretch.lowest_of_the_tune] if stretch.lowest_of_the_tune <= MIDDLE_C else []
    triad = {ROOT, chord.third, chord.fifth}
    plain = triad | {chord.seventh, *numbered(chord.degrees, 6)}
    colours = set(chord.degrees) - plain - _degrees_among(tune, chord)
    cost_of_plain = _COST_OF_LOST_COLOURS if colours else 0.0
    forms = [
        (plain | colours, 0.0),
        (plain, cost_of_plain),
        (plain - {chord.fifth}, cost_of_plain + _COST_OF_A_LOST_FIFTH),
        (plain - _degrees_among(in_the_way, chord), cost_of_plain + _COST_OF_LEAVING_IT_TO_THE_TUNE),
        (triad, cost_of_plain + _COST_OF_A_LOST_SEVENTH),
    ]
    costs: dict[Chord, float] = {}
    for kept, cost in forms:
        costs.setdefault(chord._replace(degrees=tuple(each for each in chord.degrees if each in kept)), cost)
    return costs


def _degrees_among(pitches: list[int], chord: Chord) -> set[Degree]:
    """Returns those of a chord's degrees over its root that these pitches have."""
    return {degree for degree in chord.degrees if has_class(classes_of(pitches), chord.class_of(degree))} - {ROOT}


def _in_one_hand(strokes: Figure, figure: Figure, has_bass: bool) -> Figure:
    """Returns the strokes of both hands as the left one plays them alone."""
    left, right = strokes_of(strokes, LEFT), strokes_of(strokes, RIGHT)
    if not right or walks(figure):
        return left
    if has_bass:
        return tuple(stroke._replace(hand=LEFT) for stroke in right)
    rocks = len({stroke.height for stroke in left if stroke.height >= 0}) > 1
    if rocks:
        # Late in a bar, a chord may have been given the figure's upper root.
        return _with_a_third((left[0]._replace(height=0), *left[1:]) if min(s.height for s in left) > 0 else left)
    basses = [stroke for stroke in left if stroke.start not in onsets_of(right)]
    is_broken = len(onsets_of(right)) == len(right)
    starts_low = right[0].height == min(stroke.height for stroke in right)
    if is_broken and (basses or not starts_low):
        return _with_a_third(as_line(left + right))
    chords = _in_root_position(right)
    if basses:
        # After a bass note, a chord needs no root of its own.
        chords = tuple(stroke for stroke in chords if stroke.height or stroke.start in onsets_of(left))
    return tuple(sorted([*basses, *chords]))


def _in_root_position(right: Figure) -> Figure:
    """Returns the right hand's strokes as the left's, on a close triad over the bass. A lone note becomes all three."""
    heights = sorted({stroke.height for stroke in right})
    if len(heights) == 1:
        return tuple(stroke._replace(hand=LEFT, height=height) for stroke in right for height in _CLOSE_TRIAD)
    lowered = dict(zip(heights, itertools.cycle(_CLOSE_TRIAD)))
    strokes = {stroke._replace(hand=LEFT, height=lowered[stroke.height], is_passing=False) for stroke in right}
    return tuple(sorted(strokes))


def _with_a_third(line: Figure) -> Figure:
    """Returns a broken chord whose highest note is the third if it has none, since no other hand plays one."""
    top = max(stroke.height for stroke in line)
    if top <= 0 or has_a_third(line):
        return line
    third = TENTH if top > FIFTH else MAJOR_THIRD
    return tuple(stroke._replace(height=third) if stroke.height == top else stroke for stroke in line)
