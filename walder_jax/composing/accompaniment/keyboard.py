"""A figure on a piano, or on a single line, which is played as a left hand alone. Suffixes as in `voicings`."""

import itertools
from collections.abc import Sequence

import numpy as np

from data_pipeline.music.chord_symbols import Chord
from data_pipeline.music.instruments import Instrument
from data_pipeline.music.intervals import OCTAVE, SEMITONE, TENTH, TONE, TRITONE
from data_pipeline.music.pieces import Ints
from data_pipeline.music.progressions import has_class
from data_pipeline.requests.figures import LEFT, RIGHT, Figure, has_a_third, onsets_of, strokes_of, walks
from walder_jax.composing.accompaniment.bass_lines import (
    bass_line_voicings,
    basses_of,
    notes_over_the_bass,
    passing_pitches,
    walking_voicings,
)
from walder_jax.composing.accompaniment.chord_voicings import (
    COST_IF_UNPLAYABLE,
    COST_OF_MUD,
    Costs,
    cost_of_harshness,
    needed_classes,
    voice_chord,
)
from walder_jax.composing.accompaniment.stretches import Stretch
from walder_jax.composing.accompaniment.voicings import (
    Columns,
    Compass,
    Voicings,
    best_chords,
    chord_heights,
    nearest_index,
    spread_over,
)

# A second on a lower pitch is muddy, even when it is broken.
_LOWEST_CLEAR_SECOND = 53
_NOTES_OF_A_TRIAD = 3
_COST_OF_A_LOW_SECOND, _COST_OF_A_FOLDED_FIGURE, _COST_OF_A_LOST_NOTE = 3.0, 6.0, 20.0
# A left hand under a tune often has nowhere else to go.
_COST_OF_MUD_IN_ONE_HAND = 14.0
_COST_PER_SEMITONE_OFF_THE_FIGURE = 0.3


def keyboard_voicings(
    instrument: Instrument, stretch: Stretch, figure: Figure, strokes: Figure, compass: Compass
) -> list[Voicings]:
    """Returns the voicings for the strokes of a stretch.

    The left hand keeps the figure's intervals over the bass. The right keeps its contour, in any inversion. A line
    with passing notes is voiced note by note.
    """
    left, right = strokes_of(strokes, LEFT), strokes_of(strokes, RIGHT)
    if walks(figure):
        voicings = list(walking_voicings(stretch, figure, left, compass))
        if right:
            voicings.append(_over_a_walking_hand(instrument, stretch, right, compass))
        return voicings
    if instrument.plays_chords and stretch.has_bass:
        return [_without_the_bass(instrument, stretch, left, right, compass)]
    if right:
        return [_in_both_hands(instrument, stretch, left, right, compass)]
    if instrument.plays_chords and has_a_third(left):
        return [_chords_in_the_left_hand(stretch, left, compass)]
    return [bass_line_voicings(stretch, left, compass)]


def _in_both_hands(piano: Instrument, stretch: Stretch, left: Figure, right: Figure, compass: Compass) -> Voicings:
    """The columns are the bass, the right hand's chord, and then the left hand's notes."""
    chords_OC, costs_O = _chords(piano, stretch, right, compass)
    left_heights = sorted({0, *(stroke.height for stroke in left)})
    left_OC, left_costs_O = notes_over_the_bass(stretch.chord, chords_OC[:, 0], left_heights, compass)
    costs_O = costs_O + left_costs_O
    costs_O[left_OC.max(1) >= chords_OC[:, 1]] += COST_OF_MUD

    voices = chords_OC.shape[1]
    columns = spread_over(right, range(1, voices))
    columns += [(stroke, voices + left_heights.index(stroke.height)) for stroke in left]
    hands = (LEFT,) + (RIGHT,) * (voices - 1)
    return _best_for_the_hands(stretch, np.hstack([chords_OC, left_OC]), costs_O, hands, columns, compass)


def _without_the_bass(piano: Instrument, stretch: Stretch, left: Figure, right: Figure, compass: Compass) -> Voicings:
    """The left hand has the lowest notes of the chord, and the right hand the others."""
    in_the_left = len(chord_heights(left))
    options_OC, costs_O = _chords(piano, stretch, right or left, compass, in_the_left if right else 0)
    voices = options_OC.shape[1]
    if not right:
        in_the_left = voices
    columns = spread_over(left, range(in_the_left)) + spread_over(right, range(in_the_left, voices))
    hands = (LEFT,) * in_the_left + (RIGHT,) * (voices - in_the_left)
    return _best_for_the_hands(stretch, options_OC, costs_O, hands, columns, compass)


def _over_a_walking_hand(piano: Instrument, stretch: Stretch, right: Figure, compass: Compass) -> Voicings:
    """The right hand plays as it would over a held bass, and keeps out of the range in which the left one walks."""
    chords_OC, costs_O = _chords(piano, stretch, right, compass)
    options_OC = chords_OC[:, 1:]
    costs_O = costs_O + COST_OF_MUD * (options_OC[:, 0] <= compass.bass_range[1])
    voices = options_OC.shape[1]
    columns = spread_over(right, range(voices))
    return _best_for_the_hands(stretch, options_OC, costs_O, (RIGHT,) * voices, columns, compass)


def _chords_in_the_left_hand(stretch: Stretch, left: Figure, compass: Compass) -> Voicings:
    """The columns are the bass, any note of the figure under it, and then the chord's notes over it."""
    chord = stretch.chord
    lower = sorted({0, *(stroke.height for stroke in left if stroke.height < 0)}, reverse=True)
    upper = tuple(stroke for stroke in left if stroke.height > 0)
    heights = sorted({stroke.height for stroke in upper})
    is_broken = len(onsets_of(upper)) == len(upper)
    options, costs = [], []
    for shape, cost in _shapes(heights, chord).items():
        options_OC, costs_O = notes_over_the_bass(chord, basses_of(chord, compass), [*lower, *shape], compass)
        if is_broken:
            # At the top of the compass, two notes of the figure may fall on one key.
            costs_O += _COST_OF_A_LOST_NOTE * (np.diff(np.sort(options_OC)) == 0).sum(1)
        options.append(options_OC)
        costs.append(cost + costs_O + _cost_of_crowding(options_OC, chord))
    columns = [(stroke, lower.index(stroke.height)) for stroke in left if stroke.height <= 0]
    columns += spread_over(upper, range(len(lower), options[0].shape[1]))
    return _best_for_the_hands(stretch, np.vstack(options), np.concatenate(costs), (LEFT,), columns, compass)


def _chords(
    piano: Instrument, stretch: Stretch, strokes: Figure, compass: Compass, more_voices: int = 0
) -> tuple[Ints, Costs]:
    """Returns voicings with a note for each height of these strokes and some more. A triad may become any chord."""
    heights = chord_heights(strokes)
    is_a_triad = len(heights) == _NOTES_OF_A_TRIAD and len(strokes) == len(heights) * len(onsets_of(strokes))
    voices: int | None = len(heights) + more_voices
    if is_a_triad:
        # Over a left hand with two notes, the right needs two more to sound like a chord.
        voices = 2 * more_voices if more_voices > 1 else None
    return voice_chord(stretch.chord, piano, stretch.company, compass.pitches, voices, heights[-1] - heights[0])


def _best_for_the_hands(
    stretch: Stretch, options_OC: Ints, costs_O: Costs, hands: tuple[int, ...], columns: Columns, compass: Compass
) -> Voicings:
    """Returns the best options that each hand can reach, with a further column for each passing note of the right."""
    heights = chord_heights(strokes_of((stroke for stroke, _ in columns), RIGHT))
    placed = []
    for stroke, column in columns:
        if stroke.hand == RIGHT and stroke.height not in heights:
            step = np.sign(stroke.height - heights[nearest_index(heights, stroke.height)])
            neighbour_O = _neighbours(options_OC[:, column], step, passing_pitches(stretch, compass))
            placed.append((stroke, options_OC.shape[1]))
            options_OC = np.column_stack([options_OC, neighbour_O])
        else:
            placed.append((stroke, column))

    # A hand that has all of the chord has no finger to spare for a stretch.
    reach, cost_of_mud = (TENTH, COST_OF_MUD) if RIGHT in hands else (OCTAVE, _COST_OF_MUD_IN_ONE_HAND)
    struck_together: dict[tuple[int, int], list[int]] = {}
    for stroke, column in placed:
        struck_together.setdefault((stroke.hand, stroke.start), []).append(column)
    for together in set(map(tuple, struck_together.values())):
        costs_O = costs_O + COST_IF_UNPLAYABLE * (np.ptp(options_OC[:, together], axis=1) > reach)
    return best_chords(stretch, options_OC, costs_O, hands, placed, cost_of_mud)


def _cost_of_crowding(options_OC: Ints, chord: Chord) -> Costs:
    """Returns the cost of harsh intervals and of low seconds."""
    rising_OC = np.sort(options_OC)
    is_a_low_second_OC = np.isin(np.diff(rising_OC), (SEMITONE, TONE)) & (rising_OC[:, :-1] < _LOWEST_CLEAR_SECOND)
    return np.asarray(_COST_OF_A_LOW_SECOND * is_a_low_second_OC.sum(1) + cost_of_harshness(rising_OC, chord))


def _shapes(heights: Sequence[int], chord: Chord) -> dict[tuple[int, ...], float]:
    """Returns ways to have the needed tones among a figure's rising heights over the bass, and what each costs.

    If they take up all of its notes, each may lie in either of two octaves. Else each replaces the nearest height,
    and a wide figure may fold into one octave.
    """
    steps = [step for step in range(1, OCTAVE) if has_class(needed_classes(chord), chord.bass_class + step)]
    if len(steps) >= len(heights):
        shapes = (tuple(sorted(shape)) for shape in itertools.product(*((step, step + OCTAVE) for step in steps)))
        return {shape: _COST_PER_SEMITONE_OFF_THE_FIGURE * abs(shape[-1] - heights[-1]) for shape in shapes}
    spare, moved = list(heights), []
    for step in steps:
        moves = {height: (step - height + TRITONE) % OCTAVE - TRITONE for height in spare}
        nearest = min(spare, key=lambda height: abs(moves[height]))
        spare.remove(nearest)
        moved.append(nearest + moves[nearest])
    folded = (height - OCTAVE if height > OCTAVE else height for height in spare + moved)
    return {tuple(sorted(folded)): _COST_OF_A_FOLDED_FIGURE} | {tuple(sorted(spare + moved)): 0}


def _neighbours(pitch_O: Ints, step: int, scale: Ints) -> Ints:
    """Returns the next pitch of the scale above each pitch, or for a `step` of -1 below it."""
    return np.asarray(scale[np.clip(np.searchsorted(scale, pitch_O) + step, 0, len(scale) - 1)])
