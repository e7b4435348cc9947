"""A figure on a guitar: which strings of a shape each stroke sounds. Suffixes as in `voicings`."""

import numpy as np

from data_pipeline.music.instruments import Instrument
from data_pipeline.music.intervals import FIFTH, FOURTH
from data_pipeline.music.pieces import Ints
from data_pipeline.music.progressions import has_class
from data_pipeline.requests.figures import LEFT, RIGHT, Figure, onsets_of, strokes_of
from walder_jax.composing.accompaniment.chord_voicings import classes_in, needed_classes, voice_chord
from walder_jax.composing.accompaniment.guitar_shapes import STRINGS, guitar_shapes
from walder_jax.composing.accompaniment.stretches import Stretch
from walder_jax.composing.accompaniment.voicings import Compass, Voicings, best_chords, chord_heights, spread_over

# Of a figure that has more notes than the shape has strings.
_COST_OF_A_SHARED_STRING = 3.0


def guitar_voicings(guitar: Instrument, stretch: Stretch, strokes: Figure, compass: Compass) -> Voicings:
    """Returns the voicings for the strokes of a stretch.

    The left hand's strokes take the lowest strings, and the right hand's some of the others. A chord that is struck
    with the bass sounds every string. The columns are the six strings, the left hand's notes and the right hand's.
    """
    left, right = strokes_of(strokes, LEFT), strokes_of(strokes, RIGHT)
    shapes_OC, costs_O = voice_chord(stretch.chord, guitar, stretch.company, compass.pitches)
    left_heights = sorted({stroke.height for stroke in left}) or [0]
    basses_OC = _bass_strings(shapes_OC, left_heights, stretch, compass)
    picked_OC = _picked_strings(shapes_OC, basses_OC, len(chord_heights(right)), needed_classes(stretch.chord))
    options_OC = np.hstack([shapes_OC, basses_OC, picked_OC])

    first_picked = STRINGS + len(left_heights)
    columns = [(stroke, STRINGS + left_heights.index(stroke.height)) for stroke in left]
    columns += spread_over(right, range(first_picked, options_OC.shape[1]))
    for onset in onsets_of(left):
        chord = [stroke for stroke in right if stroke.start == onset]
        is_a_strum = len(chord) > 2 and not any(onset < stroke.start < chord[0].end for stroke in left)
        if is_a_strum:
            columns = [(stroke, column) for stroke, column in columns if stroke.start != onset]
            columns += [(chord[0], string) for string in range(STRINGS)]

    if any(column >= STRINGS for _, column in columns):
        notes = sum(height >= 0 for height in left_heights) + len(chord_heights(right))
        strings_O = 1 + np.count_nonzero(np.diff(shapes_OC), axis=1)
        costs_O = costs_O + _COST_OF_A_SHARED_STRING * np.maximum(notes - strings_O, 0)
    return best_chords(stretch, options_OC, costs_O, (LEFT,) * STRINGS, columns)


def _bass_strings(shapes_OC: Ints, heights: list[int], stretch: Stretch, compass: Compass) -> Ints:
    """Returns a pitch for each of the left hand's rising heights: one string after another, from the lowest."""
    basses = [_alternate_bass(shapes_OC, stretch, compass) for height in heights if height < 0]
    string_O = shapes_OC[:, 0]
    while len(basses) < len(heights):
        basses.append(string_O)
        next_up = np.minimum((shapes_OC <= string_O[:, None]).sum(1), STRINGS - 1)
        string_O = shapes_OC[np.arange(len(shapes_OC)), next_up]
    return np.column_stack(basses)


def _alternate_bass(shapes_OC: Ints, stretch: Stretch, compass: Compass) -> Ints:
    """Returns the fifth under each shape's root if a finger can move there, or else the fifth over it, or the root."""
    chord, lowest_O = stretch.chord, shapes_OC[:, 0]
    if chord.bass or stretch.has_bass:
        return lowest_O
    is_the_root_O = lowest_O % 12 == chord.bass_class
    playable_OC, _ = guitar_shapes(tuple(compass.having(chord.tones).tolist()))
    playable = set(map(tuple, playable_OC.tolist()))
    moved_OC = np.where(shapes_OC == lowest_O[:, None], shapes_OC - FOURTH, shapes_OC)
    can_go_down_O = is_the_root_O & np.array([tuple(shape) in playable for shape in moved_OC.tolist()])
    can_go_up_O = is_the_root_O & (shapes_OC == lowest_O[:, None] + FIFTH).any(1)
    return np.select([can_go_down_O, can_go_up_O], [lowest_O - FOURTH, lowest_O + FIFTH], lowest_O)


def _picked_strings(shapes_OC: Ints, basses_OC: Ints, fewest: int, needed: int) -> Ints:
    """Returns rising strings over the bass notes: those with the needed tones that these lack, and then the highest."""
    is_free_OC = shapes_OC > basses_OC.max(1, keepdims=True)
    lacking_O = needed & ~classes_in(basses_OC)
    is_doubled_higher_OC = np.triu(shapes_OC[:, :, None] % 12 == shapes_OC[:, None, :] % 12, 1).any(2)
    is_needed_OC = has_class(lacking_O[:, None], shapes_OC) & ~is_doubled_higher_OC
    count = min(max(fewest, needed.bit_count(), 1), STRINGS)
    picked_OC = np.argsort(is_needed_OC & is_free_OC, kind="stable")[:, -count:]
    # The top string stands in for any that the bass has.
    return np.sort(np.take_along_axis(np.where(is_free_OC, shapes_OC, shapes_OC[:, -1:]), picked_OC, 1))
