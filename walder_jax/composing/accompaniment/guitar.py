"""The voicings of a guitar in standard tuning: the shapes that one hand can finger. Suffixes as in `voicings`."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from data_pipeline.music.intervals import FOURTH
from data_pipeline.music.pieces import Ints
from data_pipeline.music.progressions import has_class
from data_pipeline.requests.figures import LEFT, RIGHT, Figure, onsets_of, strokes_of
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

_OPEN_STRINGS = (40, 45, 50, 55, 59, 64)
_STRINGS = len(_OPEN_STRINGS)
_FINGERS, _MOST_MUTED_STRINGS, _HIGHEST_FRET = 4, 2, 12
# The frets that a hand covers, and the highest at which it mixes them with open strings.
_FRETS_A_HAND, _OPEN_POSITION = 4, 3
# Against 1 for each fret up the neck.
_COST_OF_FINGERS = (0, 0.6, 1.2, 1.8, 4.0)
_COST_OF_A_MUTED_STRING, _COST_OF_A_BARRE, _COST_OF_A_STRETCH = 1.5, 1.5, 2.5
_COST_OF_A_WRONG_BASS = 20.0


def guitar_voicings(stretch: Stretch, figure: Figure, strokes: Figure, compass: Compass) -> list[Voicings]:
    """Returns the voicings for the strokes of a stretch.

    The right hand's strokes take the top strings, and the left hand's the others. A chord that is struck with the bass
    sounds every string. The columns are the six strings, those that lie over the bass notes, and the bass notes.
    """
    left, right = strokes_of(strokes, LEFT), strokes_of(strokes, RIGHT)
    tones = compass.having(stretch.tones)
    left_heights = sorted({stroke.height for stroke in left})
    right_heights = right_hand_heights(figure, right) if right else []
    strings_OC, costs_O = _shapes_within(stretch.tones, tuple(tones.tolist()))
    costs_O = costs_O + cost_of_missing_tones(strings_OC, stretch)
    costs_O[strings_OC[:, 0] % 12 != stretch.bass] += _COST_OF_A_WRONG_BASS
    costs_O[count_different(strings_OC) <= len(right_heights)] += COST_OF_A_DOUBLING

    # A bass that climbs through the chord may take every string but the top one. Any other leaves the chord its own.
    bass_climbs = len([height for height in left_heights if height >= 0]) > 1
    bass_strings = _STRINGS - 1 if bass_climbs else max(_STRINGS - len(right_heights), 1)
    basses = [_on_a_string(strings_OC[:, :bass_strings], height, tones) for height in left_heights]
    # A shape with few strings would put two of the bass's notes on one.
    shared_strings_O = sum(lower_O == higher_O for lower_O, higher_O in itertools.pairwise(basses))
    costs_O += COST_OF_A_DOUBLING * shared_strings_O
    highest_bass_O = np.max([strings_OC[:, 0], *basses], axis=0)
    # The top string stands in for any that does not lie over the bass.
    over_the_bass_OC = np.where(strings_OC > highest_bass_O[:, None], strings_OC, strings_OC[:, -1:])

    first_bass_column = 2 * _STRINGS
    columns = [(stroke, first_bass_column + left_heights.index(stroke.height)) for stroke in left]
    for stroke in right:
        from_the_top = len(right_heights) - nearest_index(right_heights, stroke.height)
        columns.append((stroke, first_bass_column - min(from_the_top, _STRINGS)))
    for onset in onsets_of(left):
        chord = [stroke for stroke in right if stroke.start == onset]
        is_a_strum = len(chord) > 2 and not any(onset < stroke.start < chord[0].end for stroke in left)
        if is_a_strum:
            columns = [(stroke, column) for stroke, column in columns if stroke.start != onset]
            columns += [(chord[0], string) for string in range(_STRINGS)]
    options_OC = np.column_stack([strings_OC, over_the_bass_OC, *basses])
    return [best_voicings(stretch, options_OC, costs_O, (LEFT,) * _STRINGS, columns)]


@functools.lru_cache(maxsize=256)
def guitar_shapes(tones: int) -> dict[tuple[int, ...], float]:
    """Returns the ascending pitches of each shape that has only these classes, and how hard it is to play.

    Only the lowest strings are ever muted, so that a strum can run through to the top.
    """
    shapes = {}
    positions = range(_HIGHEST_FRET - _FRETS_A_HAND + 2)
    for position, muted in itertools.product(positions, range(_MOST_MUTED_STRINGS + 1)):
        strings, reach = _OPEN_STRINGS[muted:], range(position, position + _FRETS_A_HAND)
        frets_by_string = [[fret for fret in reach if has_class(tones, string + fret)] for string in strings]
        for frets in itertools.product(*frets_by_string):
            pitches = tuple(string + fret for string, fret in zip(strings, frets, strict=True))
            if _fingers(frets) <= _FINGERS and all(lower < higher for lower, higher in itertools.pairwise(pitches)):
                shapes[pitches] = _cost_of_shape(frets)
    return shapes


def _fingers(frets: Sequence[int]) -> int:
    """Returns how many fingers some frets take. Without open strings, the first finger bars the lowest fret."""
    above_the_lowest = len(frets) - frets.count(min(frets))
    return above_the_lowest + 1 if min(frets) > 0 else above_the_lowest


def _cost_of_shape(frets: Sequence[int]) -> float:
    cost = max(frets) + _COST_OF_FINGERS[_fingers(frets)] + _COST_OF_A_MUTED_STRING * (_STRINGS - len(frets))
    if min(frets) > 0:
        cost += _COST_OF_A_BARRE
    if max(frets) > _OPEN_POSITION and max(frets) - min(frets) == _FRETS_A_HAND - 1:
        cost += _COST_OF_A_STRETCH
    return cost


@functools.lru_cache(maxsize=256)
def _shapes_within(tones: int, pitches: tuple[int, ...]) -> tuple[Ints, Costs]:
    """Returns the shapes with only these pitches sounding, and the costs. The bass pads each to six strings."""
    # A single note is the last resort, for a range that leaves no shape.
    shapes: list[tuple[tuple[int, ...], float]] = [((pitch,), COST_IF_UNPLAYABLE) for pitch in pitches]
    for shape, cost in guitar_shapes(tones).items():
        if sounding := tuple(pitch for pitch in shape if pitch in pitches):
            shapes.append((sounding, cost + COST_OF_A_DOUBLING * (len(shape) - len(sounding))))
    strings = [shape[:1] * (_STRINGS - len(shape)) + shape for shape, _ in shapes]
    return np.array(strings), np.array([cost for _, cost in shapes])


def _on_a_string(strings_OC: Ints, height: int, tones: Ints) -> Ints:
    """Returns the pitch of each shape that lies nearest a height over its bass."""
    bass_O = strings_OC[:, 0]
    wanted_O = bass_O + (height if height >= 0 else height % 12)
    string_O = np.abs(strings_OC - wanted_O[:, None]).argmin(1)
    nearest_O = strings_OC[np.arange(len(strings_OC)), string_O]
    if height != -FOURTH:
        return nearest_O
    # The chord's fifth, under the bass, is on the same fret of the next string down, so it needs no other shape.
    return np.where(np.isin(bass_O - FOURTH, tones), bass_O - FOURTH, nearest_O)
