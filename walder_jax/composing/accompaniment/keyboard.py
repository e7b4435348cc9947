"""The voicings of a piano, and of a single line, which is voiced as a left hand alone. Suffixes as in `voicings`."""

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from data_pipeline.music.intervals import FIFTH, MAJOR_THIRD, MINOR_THIRD, SEMITONE, TENTH, TONE
from data_pipeline.music.pieces import Ints
from data_pipeline.music.progressions import classes_of, has_class
from data_pipeline.requests.figures import LEFT, RIGHT, Figure, Stroke, onsets_of, strokes_of, walks
from walder_jax.composing.accompaniment.stretches import Stretch
from walder_jax.composing.accompaniment.voicings import (
    COST_IF_UNPLAYABLE,
    COST_OF_A_DOUBLING,
    Compass,
    Costs,
    Voicings,
    best_voicings,
    cost_of_missing_tones,
    count_different,
    nearest_index,
    right_hand_heights,
)

LEFT_HAND_RANGE = (37, 55)
# A third on a lower pitch is muddy.
_LOWEST_CLEAR_THIRD = 46
# The right hand's usual lowest pitch. Its usual highest follows the tune, within a range.
_RIGHT_HAND_FLOOR, _RIGHT_HAND_CEILINGS = 56, (65, 74)
# Over a tune that stays under the first of these, the right hand has the second as its range.
_LOW_TUNE, _RANGE_OVER_A_LOW_TUNE = 58, (60, 76)
_MOST_CHORDS = 256

_COST_OF_CROSSED_HANDS = 8.0
# Against the tune, of a note that is a semitone from it.
_COST_OF_A_CLASH, _COST_OF_A_CLASH_IN_A_LINE = 1.5, 3.0
_COST_PER_SEMITONE_OUTSIDE = 0.6
_COST_PER_SEMITONE_OFF_CENTRE = 0.2


def keyboard_voicings(stretch: Stretch, figure: Figure, strokes: Figure, compass: Compass) -> list[Voicings]:
    """Returns the voicings for the strokes of a stretch.

    The left hand keeps the figure's intervals over the bass. The right keeps its contour, in any inversion. A line
    with passing notes is voiced note by note.
    """
    if not walks(figure):
        return [_chord_voicings(stretch, figure, strokes, compass)]
    voicings = list(_walking_voicings(stretch, figure, strokes_of(strokes, LEFT), compass))
    if right := strokes_of(strokes, RIGHT):
        voicings.append(_chord_voicings(stretch, figure, right, compass))
    return voicings


def _chord_voicings(stretch: Stretch, figure: Figure, strokes: Figure, compass: Compass) -> Voicings:
    """The columns are the bass, the left hand's other notes, the right hand's chord, and then its passing notes."""
    left, right = strokes_of(strokes, LEFT), strokes_of(strokes, RIGHT)
    left_heights = [0, *sorted({stroke.height for stroke in left} - {0})]
    options_OC, costs_O = _left_hand(stretch, left_heights, compass)
    columns = [(stroke, left_heights.index(stroke.height)) for stroke in left]
    hands: tuple[int, ...] = (LEFT,)
    if right:
        right_heights = right_hand_heights(figure, right)
        hands = (LEFT,) * len(left_heights) + (RIGHT,) * len(right_heights)
        right_OC, right_costs_O = _right_hand(stretch, right_heights, compass)
        # Each option of the left hand goes with each of the right.
        left_option_O, right_option_O = np.indices((len(options_OC), len(right_OC))).reshape(2, -1)
        left_OC, right_OC = options_OC[left_option_O], right_OC[right_option_O]
        options_OC = np.hstack([left_OC, right_OC])
        costs_O = costs_O[left_option_O] + right_costs_O[right_option_O]
        top_of_the_left_O = left_OC.max(1) if left else compass.bass_range[1]
        costs_O[top_of_the_left_O >= right_OC[:, 0]] += _COST_OF_CROSSED_HANDS
        costs_O += cost_of_missing_tones(options_OC, stretch)
        for stroke in right:
            nearest = nearest_index(right_heights, stroke.height)
            column = len(left_heights) + nearest
            if stroke.height != right_heights[nearest]:
                step = np.sign(stroke.height - right_heights[nearest])
                neighbour_O = _neighbours(options_OC[:, column], step, _passing_pitches(stretch, compass))
                column = options_OC.shape[1]
                options_OC = np.column_stack([options_OC, neighbour_O])
            columns.append((stroke, column))
    for together in _columns_struck_together(strokes, columns):
        costs_O[np.ptp(options_OC[:, together], axis=1) > TENTH] += COST_IF_UNPLAYABLE
    if not left:
        # The bass was only there to show which tones the right hand may leave out.
        options_OC, hands = options_OC[:, 1:], hands[1:]
        columns = [(stroke, column - 1) for stroke, column in columns]
    return best_voicings(stretch, options_OC, costs_O, hands, columns)


def _columns_struck_together(strokes: Figure, columns: Sequence[tuple[Stroke, int]]) -> Iterator[list[int]]:
    for hand, onset in itertools.product((LEFT, RIGHT), onsets_of(strokes)):
        if together := [column for stroke, column in columns if stroke.hand == hand and stroke.start == onset]:
            yield together


def _left_hand(stretch: Stretch, heights: Sequence[int], compass: Compass) -> tuple[Ints, Costs]:
    """Returns for each octave of the bass the notes of the chord that lie nearest these heights, and the costs."""
    tones = compass.having(stretch.tones)
    bass_O = compass.having(classes_of(stretch.bass))
    if not len(bass_O):
        bass_O = tones
    # Under an inverted chord, the bass has no fifth to go down to.
    heights = [height if height >= 0 or has_class(stretch.tones, stretch.bass + height) else 0 for height in heights]
    wanted_OC = np.add.outer(bass_O, heights)
    options_OC = tones[np.abs(np.subtract.outer(wanted_OC, tones)).argmin(-1)]

    ascending_OC = np.sort(options_OC)
    gaps_OC = np.diff(ascending_OC)
    too_low_for_a_third_OC = np.maximum(_LOWEST_CLEAR_THIRD - ascending_OC[:, :-1], 0)
    muddiness_O = too_low_for_a_third_OC.sum(1, where=(gaps_OC > 0) & (gaps_OC <= MAJOR_THIRD))
    distortion_O = np.maximum(np.abs(options_OC - wanted_OC) - TONE, 0).sum(1)
    off_centre_O = _COST_PER_SEMITONE_OFF_CENTRE * np.abs(options_OC.mean(1) - np.mean(compass.bass_range))
    return options_OC, _cost_outside(options_OC, *compass.bass_range) + muddiness_O + distortion_O + off_centre_O


def _right_hand(stretch: Stretch, heights: Sequence[int], compass: Compass) -> tuple[Ints, Costs]:
    """Returns chords that are spaced much like these heights, and the costs. They should keep clear of the tune."""
    tones, tune, bar = compass.having(stretch.tones), stretch.tune, stretch.bar
    options_OC = _spaced_like(tuple(np.diff(heights).tolist()), tuple(tones.tolist()))
    costs_O = _cost_outside(options_OC, *_right_hand_range(tune.pitch))

    most_classes = min(len(heights), len(set(tones % 12)))
    costs_O += COST_OF_A_DOUBLING * (most_classes - count_different(options_OC % 12))
    semitones_too_wide_O = np.maximum(np.ptp(options_OC, axis=1) - np.ptp(heights) - TONE, 0)
    costs_O += semitones_too_wide_O
    cramped_notes_O = np.count_nonzero(np.diff(options_OC) <= SEMITONE, axis=1)
    costs_O += COST_OF_A_DOUBLING * cramped_notes_O
    on_beats = tune.pitch[(tune.start - bar.downbeat) % bar.beat == 0]
    costs_O[np.isin(options_OC, [on_beats - SEMITONE, on_beats + SEMITONE]).any(1)] += _COST_OF_A_CLASH
    return options_OC, costs_O


def _right_hand_range(tune: Ints) -> tuple[float, float]:
    """Returns the right hand's usual range, which lies under most of the tune's pitches, or over a low tune."""
    if not len(tune):
        return _RIGHT_HAND_FLOOR, sum(_RIGHT_HAND_CEILINGS) / 2
    if tune.max() < _LOW_TUNE:
        return _RANGE_OVER_A_LOW_TUNE
    return _RIGHT_HAND_FLOOR, np.clip(np.percentile(tune, 25), *_RIGHT_HAND_CEILINGS)


@functools.lru_cache(maxsize=1024)
def _spaced_like(gaps: tuple[int, ...], pitches: tuple[int, ...]) -> Ints:
    """Returns the ascending chords of these pitches whose gaps are nearest these. At the top, a pitch may repeat."""
    chords: list[tuple[int, tuple[int, ...]]] = [(0, (pitch,)) for pitch in pitches]
    for gap in gaps:
        longer = []
        for misfit, chord in chords:
            top = chord[-1]
            in_reach = [pitch for pitch in pitches if top < pitch <= top + gap + FIFTH] or [top]
            longer += [(misfit + abs(pitch - top - gap), (*chord, pitch)) for pitch in in_reach]
        chords = sorted(longer)[:_MOST_CHORDS]
    return np.array([chord for _, chord in chords])


def _walking_voicings(stretch: Stretch, figure: Figure, line: Figure, compass: Compass) -> Iterator[Voicings]:
    """Yields a voicing for each note of a line. Roots stay roots, and passing notes go on by step."""
    has_third = any(stroke.height % 12 in (MINOR_THIRD, MAJOR_THIRD) for stroke in strokes_of(figure, LEFT))
    for stroke, following in itertools.zip_longest(line, line[1:]):
        is_root = stroke.height % 12 == 0
        if stroke.is_passing:
            pitch_O = _passing_pitches(stretch, compass)
        elif has_third and not is_root:
            pitch_O = compass.having(stretch.tones)
        else:
            options_OC, _ = _left_hand(stretch, [stroke.height % 12], compass)
            pitch_O = options_OC[:, 0]
        tune = stretch.tune.pitch[(stretch.tune.start <= stroke.start) & (stretch.tune.end > stroke.start)]
        costs_O = _cost_outside(pitch_O[:, None], *compass.bass_range)
        costs_O[has_class(classes_of([tune - SEMITONE, tune + SEMITONE]), pitch_O)] += _COST_OF_A_CLASH_IN_A_LINE
        its_stretch = stretch._replace(start=stroke.start, end=stroke.end)
        voicings = best_voicings(its_stretch, pitch_O[:, None], costs_O, (LEFT,), [(stroke, 0)])
        must_move = stroke.is_passing or not following or following.height != stroke.height
        yield voicings._replace(is_passing=stroke.is_passing, must_move=must_move)


def _passing_pitches(stretch: Stretch, compass: Compass) -> Ints:
    """Returns the pitches of the chord and of the scale, without the third that the chord does not have."""
    thirds = classes_of([stretch.bass + MINOR_THIRD, stretch.bass + MAJOR_THIRD])
    scale = compass.scale & ~thirds if stretch.tones & thirds else compass.scale
    return compass.having(stretch.tones | scale)


def _cost_outside(options_OC: Ints, low: float, high: float) -> Costs:
    """Returns the cost of the semitones by which each option reaches out of a range."""
    semitones_O = np.maximum(low - options_OC.min(1), 0) + np.maximum(options_OC.max(1) - high, 0)
    return _COST_PER_SEMITONE_OUTSIDE * semitones_O


def _neighbours(pitch_O: Ints, step: int, scale: Ints) -> Ints:
    """Returns the next pitch of the scale above each pitch, or for a `step` of -1 below it."""
    return np.asarray(scale[np.clip(np.searchsorted(scale, pitch_O) + step, 0, len(scale) - 1)])
