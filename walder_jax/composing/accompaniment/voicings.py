"""The ways in which a player can take the strokes of a stretch. Costs say how awkward each is, in no unit.

Suffixes: O options, C columns. A column is one pitch of a voicing, which any number of strokes may play.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from data_pipeline.music.pieces import NUM_PITCHES, Ints, Mask
from data_pipeline.requests.figures import LEFT, RIGHT, Figure, Stroke, onsets_of, strokes_of, walks
from walder_jax.composing.accompaniment.guitar import STRINGS, guitar_shapes
from walder_jax.composing.accompaniment.stretches import Stretch

_STEP, _THIRD, _FOURTH, _FIFTH, _OCTAVE, _TENTH = 2, 4, 5, 7, 12, 16
# The model chooses among the options that cost at most this much more than the best.
_MARGIN, _MOST_OPTIONS, _MOST_CHORDS = 2.0, 32, 256
_UNPLAYABLE, _CROSSING, _WRONG_BASS, _MISSING_TONE, _DOUBLING, _CLASH = 50.0, 8.0, 20.0, 6.0, 3.0, 1.5
# For each semitone outside a hand's usual range, and for each from the middle of the left hand's.
_OUTSIDE, _OFF_CENTRE = 0.6, 0.2
# A left hand's usual pitches, and the lowest at which a third is still clear.
LEFT_HAND, _LOWEST_THIRD = (37, 55), 46
# A right hand's usual lowest pitch, and the range of its usual highest. Over a low tune it lies higher.
_FLOOR, _CEILINGS, _OVER_A_LOW_TUNE, _LOW_TUNE = 56, (65, 74), (60, 76), 58


class Voicings(NamedTuple):
    """The pitches that some strokes may take together.

    Attributes:
      start, end: the time for which the model hears them as one chord.
      options, costs: [option, column] pitches, the cheapest first, and the cost of each.
      hands: the hand of each of the first columns, which are those that the model may draw.
      strokes: each with the column that it plays.
      lag: that of the stretch.
      is_passing, must_move: for a note of a line: it should go on by step; the next should have another pitch.
    """

    start: int
    end: int
    options: Ints
    costs: Any
    hands: tuple[int, ...]
    strokes: tuple[tuple[Stroke, int], ...]
    lag: int
    is_passing: bool = False
    must_move: bool = False


class Compass(NamedTuple):
    """What a player may use: a mask of pitches, the usual range of the bass, and a bit for each class of the scale."""

    pitches: Mask
    bass_range: tuple[int, int]
    scale: int

    def having(self, classes: int) -> Ints:
        """Returns its pitches that are of these classes."""
        return np.flatnonzero(self.pitches & (classes >> np.arange(NUM_PITCHES) % 12 & 1 > 0))


def keyboard_voicings(stretch: Stretch, figure: Figure, strokes: Figure, compass: Compass) -> list[Voicings]:
    """Returns the voicings for a piano, or for a single line, which is a left hand alone.

    The left hand keeps the figure's intervals over the bass. The right keeps its contour, in any inversion. A line
    with passing notes is voiced note by note.
    """
    left, right = strokes_of(strokes, LEFT), strokes_of(strokes, RIGHT)
    line = _walking_voicings(stretch, figure, left, compass) if walks(figure) else []
    left = () if line else left
    heights = list(dict.fromkeys([0, *sorted(stroke.height for stroke in left)]))
    options_OC, costs_O = _left_hand(stretch, heights, compass)
    columns, hands = (
        [(stroke, heights.index(stroke.height)) for stroke in left],
        (LEFT,) * (len(heights) if right else 1),
    )
    if right:
        chord = _right_heights(figure, right)
        right_OC, right_costs_O = _right_hand(stretch, chord, compass)
        lower, upper = np.indices((len(options_OC), len(right_OC))).reshape(2, -1)
        top_O = options_OC.max(1)[lower] if left else compass.bass_range[1]
        costs_O = costs_O[lower] + right_costs_O[upper] + _CROSSING * (top_O >= right_OC[upper, 0])
        options_OC, hands = np.hstack([options_OC[lower], right_OC[upper]]), hands + (RIGHT,) * len(chord)
        costs_O += _missing_tones(options_OC, stretch)
        for stroke in right:
            column = len(heights) + int(np.abs(np.subtract(chord, stroke.height)).argmin())
            if side := np.sign(stroke.height - chord[column - len(heights)]):
                neighbour_O = _neighbours(options_OC[:, column], side, _passing_pitches(stretch, compass))
                options_OC, column = np.column_stack([options_OC, neighbour_O]), options_OC.shape[1]
            columns.append((stroke, column))
    for hand, onset in itertools.product((LEFT, RIGHT), onsets_of(strokes)):
        if together := [column for stroke, column in columns if (stroke.hand, stroke.start) == (hand, onset)]:
            costs_O = costs_O + _UNPLAYABLE * (np.ptp(options_OC[:, together], axis=1) > _TENTH)
    if not left:
        options_OC, hands, columns = options_OC[:, 1:], hands[1:], [(s, column - 1) for s, column in columns]
    return [*line, _best(stretch, options_OC, costs_O, hands, columns)] if columns else line


def guitar_voicings(stretch: Stretch, figure: Figure, strokes: Figure, compass: Compass) -> list[Voicings]:
    """Returns the voicings for a guitar, which are the shapes that one hand can finger.

    The right hand's strokes take the top strings, and the left hand's the others. A chord that is struck with the bass
    sounds every string.
    """
    left, right, tones = strokes_of(strokes, LEFT), strokes_of(strokes, RIGHT), compass.having(stretch.tones)
    chord = _right_heights(figure, right) if right else []
    strings_OC, costs_O = _shapes_within(stretch.tones, tuple(tones.tolist()))
    bass_O, sounding_O = strings_OC[:, 0], (np.diff(strings_OC) > 0).sum(1) + 1
    costs_O = costs_O + _missing_tones(strings_OC, stretch) + _WRONG_BASS * (bass_O % 12 != stretch.bass)
    costs_O += _DOUBLING * (sounding_O <= len(chord))
    heights = sorted({stroke.height for stroke in left})
    # A bass that climbs through the chord may take every string but the top one, and leaves the others to the chord.
    spared = 1 if sum(height >= 0 for height in heights) > 1 else len(chord)
    basses = [_on_a_string(strings_OC[:, : max(len(STRINGS) - spared, 1)], height, tones) for height in heights]
    # A shape with few strings would put two of the bass's notes on one.
    costs_O += _DOUBLING * sum(low_O == high_O for low_O, high_O in itertools.pairwise(basses))
    above_OC = np.where(strings_OC > np.max([bass_O, *basses], 0)[:, None], strings_OC, strings_OC[:, -1:])
    columns = [(stroke, 2 * len(STRINGS) + heights.index(stroke.height)) for stroke in left]
    for stroke in right:
        from_the_top = len(chord) - int(np.abs(np.subtract(chord, stroke.height)).argmin())
        columns.append((stroke, 2 * len(STRINGS) - min(from_the_top, len(STRINGS))))
    for onset in onsets_of(left):
        struck = [stroke for stroke in right if stroke.start == onset]
        if len(struck) > 2 and not any(onset < stroke.start < struck[0].end for stroke in left):
            columns = [(stroke, column) for stroke, column in columns if stroke.start != onset]
            columns += [(struck[0], string) for string in range(len(STRINGS))]
    return [_best(stretch, np.column_stack([strings_OC, above_OC, *basses]), costs_O, (LEFT,) * len(STRINGS), columns)]


def _best(
    stretch: Stretch, options_OC: Ints, costs_O: Any, hands: tuple[int, ...], strokes: Sequence[tuple[Stroke, int]]
) -> Voicings:
    """Returns the options that are nearly as good as the best."""
    order = np.argsort(costs_O, kind="stable")
    order = order[np.sort(np.unique(options_OC[order], axis=0, return_index=True)[1])][:_MOST_OPTIONS]
    order = order[costs_O[order] <= costs_O.min() + _MARGIN]
    return Voicings(stretch.start, stretch.end, options_OC[order], costs_O[order], hands, tuple(strokes), stretch.lag)


def _left_hand(stretch: Stretch, heights: Sequence[int], compass: Compass) -> tuple[Ints, Any]:
    """Returns for each octave of the bass the notes of the chord that lie nearest these heights, and the costs."""
    tones = compass.having(stretch.tones)
    bass_O = compass.having(1 << stretch.bass)
    bass_O = bass_O if len(bass_O) else tones
    # Under an inverted chord, the bass has no fifth to go down to.
    heights = [height if height >= 0 or stretch.tones >> (stretch.bass + height) % 12 & 1 else 0 for height in heights]
    wanted_OC = bass_O[:, None] + np.array(heights)[None]
    options_OC = _nearest(tones, wanted_OC)
    ascending_OC = np.sort(options_OC)
    is_third_OC = (np.diff(ascending_OC) > 0) & (np.diff(ascending_OC) <= _THIRD)
    muddy_O = (is_third_OC * np.maximum(_LOWEST_THIRD - ascending_OC[:, :-1], 0)).sum(1)
    bent_O = np.maximum(np.abs(options_OC - wanted_OC) - _STEP, 0).sum(1)
    off_centre_O = _OFF_CENTRE * np.abs(options_OC.mean(1) - np.mean(compass.bass_range))
    return options_OC, _outside(options_OC, *compass.bass_range) + muddy_O + bent_O + off_centre_O


def _right_hand(stretch: Stretch, heights: Sequence[int], compass: Compass) -> tuple[Ints, Any]:
    """Returns chords that are spaced much like these heights, and the costs. They should keep clear of the tune."""
    tones, tune = compass.having(stretch.tones), stretch.tune
    options_OC = _spaced_like(tuple(np.diff(heights).tolist()), tuple(tones.tolist()))
    level = np.percentile(tune.pitch, 25) if len(tune) else np.mean(_CEILINGS)
    usual = _OVER_A_LOW_TUNE if len(tune) and tune.pitch.max() < _LOW_TUNE else (_FLOOR, np.clip(level, *_CEILINGS))
    classes_O = (np.diff(np.sort(options_OC % 12)) > 0).sum(1) + 1
    on_beats = tune.pitch[(tune.start - stretch.bar.downbeat) % stretch.bar.beat == 0]
    costs_O = _outside(options_OC, *usual) + _DOUBLING * (min(len(heights), len(set(tones % 12))) - classes_O)
    costs_O += np.maximum(np.ptp(options_OC, axis=1) - np.ptp(heights) - _STEP, 0)
    costs_O += _DOUBLING * (np.diff(options_OC) <= 1).sum(1)
    return options_OC, costs_O + _CLASH * np.isin(options_OC, [on_beats - 1, on_beats + 1]).any(1)


def _right_heights(figure: Figure, right: Figure) -> list[int]:
    """Returns the heights of the right hand's chord: the whole figure's, if it plays a part of that."""
    own, whole = ({s.height for s in each if not s.is_passing} for each in (right, strokes_of(figure, RIGHT)))
    return sorted((whole if own <= whole else own) or {stroke.height for stroke in right})


@functools.lru_cache(maxsize=1024)
def _spaced_like(gaps: tuple[int, ...], pitches: tuple[int, ...]) -> Ints:
    """Returns the ascending chords of these pitches whose gaps are nearest these. At the top, a pitch may repeat."""
    chords: list[tuple[int, tuple[int, ...]]] = [(0, (pitch,)) for pitch in pitches]
    for gap in gaps:
        longer = (
            (misfit + abs(pitch - chord[-1] - gap), (*chord, pitch))
            for misfit, chord in chords
            for pitch in [pitch for pitch in pitches if chord[-1] < pitch <= chord[-1] + gap + _FIFTH] or [chord[-1]]
        )
        chords = sorted(longer)[:_MOST_CHORDS]
    return np.array([chord for _, chord in chords])


def _walking_voicings(stretch: Stretch, figure: Figure, line: Figure, compass: Compass) -> list[Voicings]:
    """Returns a voicing for each note of a line. Roots stay roots, and passing notes go on by step."""
    voicings, has_third = [], any(stroke.height % 12 in (3, 4) for stroke in strokes_of(figure, LEFT))
    for stroke, following in itertools.zip_longest(line, line[1:]):
        if stroke.is_passing:
            pitches = _passing_pitches(stretch, compass)
        elif has_third and stroke.height % 12:
            pitches = compass.having(stretch.tones)
        else:
            pitches = _left_hand(stretch, [stroke.height % 12], compass)[0][:, 0]
        tune = stretch.tune.pitch[(stretch.tune.start <= stroke.start) & (stretch.tune.end > stroke.start)]
        clashes_O = np.isin(pitches % 12, [(tune - 1) % 12, (tune + 1) % 12])
        costs_O = _outside(pitches[:, None], *compass.bass_range) + 2 * _CLASH * clashes_O
        best = _best(
            stretch._replace(start=stroke.start, end=stroke.end), pitches[:, None], costs_O, (LEFT,), [(stroke, 0)]
        )
        must_move = stroke.is_passing or not following or following.height != stroke.height
        voicings.append(best._replace(is_passing=stroke.is_passing, must_move=must_move))
    return voicings


def _passing_pitches(stretch: Stretch, compass: Compass) -> Ints:
    """Returns the pitches of the chord and of the scale, without the third that the chord does not have."""
    thirds = 1 << (stretch.bass + 3) % 12 | 1 << (stretch.bass + 4) % 12
    return compass.having(stretch.tones | compass.scale & ~(thirds if stretch.tones & thirds else 0))


@functools.lru_cache(maxsize=256)
def _shapes_within(tones: int, pitches: tuple[int, ...]) -> tuple[Ints, Any]:
    """Returns a guitar's shapes with only these pitches sounding, and the costs. The bass pads each to six strings."""
    shapes: list[tuple[tuple[int, ...], float]] = [((pitch,), _UNPLAYABLE) for pitch in pitches]
    for shape, cost in guitar_shapes(tones).items():
        if sounding := tuple(pitch for pitch in shape if pitch in pitches):
            shapes.append((sounding, cost + _DOUBLING * (len(shape) - len(sounding))))
    strings = [shape[:1] * (len(STRINGS) - len(shape)) + shape for shape, _ in shapes]
    return np.array(strings), np.array([cost for _, cost in shapes])


def _on_a_string(strings_OC: Ints, height: int, tones: Ints) -> Ints:
    """Returns the string of each shape that lies nearest a height over its bass.

    The fifth below the bass is on the same fret of the next string down, so it needs no other shape.
    """
    bass_O = strings_OC[:, 0]
    wanted_O = bass_O + (height if height >= 0 else height % 12)
    nearest_O = np.take_along_axis(strings_OC, np.abs(strings_OC - wanted_O[:, None]).argmin(1)[:, None], 1)[:, 0]
    return np.where((height == -_FOURTH) & np.isin(bass_O - _FOURTH, tones), bass_O - _FOURTH, nearest_O)


def _missing_tones(options_OC: Ints, stretch: Stretch) -> Any:
    """Returns the cost of the chord's classes that each option lacks. A chord of four or more can spare its fifth."""
    classes = np.flatnonzero(stretch.tones >> np.arange(12) & 1)
    is_spare = (classes == (stretch.bass + _FIFTH) % 12) & (len(classes) > 3)
    return ~(options_OC[..., None] % 12 == classes[None, None]).any(1) @ np.where(is_spare, 1.0, _MISSING_TONE)


def _outside(options_OC: Ints, low: float, high: float) -> Any:
    """Returns the cost of the semitones by which each option reaches out of a range."""
    return _OUTSIDE * (np.maximum(low - options_OC.min(1), 0) + np.maximum(options_OC.max(1) - high, 0))


def _nearest(pitches: Ints, wanted: Ints) -> Ints:
    return np.asarray(pitches[np.abs(np.subtract.outer(wanted, pitches)).argmin(-1)])


def _neighbours(pitches_O: Ints, side: int, scale: Ints) -> Ints:
    """Returns the next pitch of the scale above each pitch, or for a negative `side` below it."""
    return np.asarray(scale[np.clip(np.searchsorted(scale, pitches_O) + side, 0, len(scale) - 1)])
