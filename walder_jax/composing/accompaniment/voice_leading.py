"""Picks one option of each voicing: near the pitches that the model drew, and with smooth moves between them.

Costs are those of `chord_voicings`. Suffixes: O options, C columns, and B and A the options before and
after a move.
"""

import itertools
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from data_pipeline.music.pieces import Ints
from data_pipeline.requests.figures import LEFT
from walder_jax.composing.accompaniment.voicings import Voicings

# In semitones: how far the bass, a passing note in it and the top of a chord move without effort.
EASY_LEAP_OF_THE_BASS = 7
_EASY_STEP_OF_A_PASSING_NOTE = 2
_EASY_LEAP_OF_THE_TOP = 5
# A draw that lies farther off counts no more, or the model's choice of octave would make a band's bass leap.
_FARTHEST_IN_A_BAND = 4

_COST_PER_SEMITONE_FROM_THE_DRAW = 0.25
_COST_PER_SEMITONE_MOVED = 0.3
_COST_PER_SEMITONE_TOO_FAR = 4.0
_COST_OF_A_BASS_THAT_FAILS_TO_MOVE = 20.0
_COST_OF_ANOTHER_PASSING_NOTE = 1.0


def drawn_voicings(sequence: Sequence[Voicings]) -> list[Voicings]:
    """Returns the voicings that the model draws, which are all of a pattern's.

    A band has many notes. After its first, the model draws only those that offer a choice or that lead to one, and
    music that returns has the draws of its first time.
    """
    if not sequence or not sequence[0].stretch.in_a_band:
        return list(sequence)
    drawn = {_first_time(sequence[0]): sequence[0]}
    for before, voicings in itertools.pairwise(sequence):
        if len(voicings.options) > 1 and _first_time(voicings) not in drawn:
            drawn.setdefault(_first_time(before), before)
            drawn[_first_time(voicings)] = voicings
    return list(drawn.values())


def drawn_columns(voicings: Voicings) -> list[int]:
    """Returns the columns that the model draws: each hand's first, and those that lie higher in every option.

    In a band it draws only the top note, from which the rest follows.
    """
    if voicings.stretch.in_a_band:
        return [len(voicings.hands) - 1]
    columns = [0]
    for column in range(1, len(voicings.hands)):
        previous = columns[-1]
        starts_a_hand = voicings.hands[column] != voicings.hands[previous]
        is_always_higher = (voicings.options[:, column] > voicings.options[:, previous]).all()
        if starts_a_hand or is_always_higher:
            columns.append(column)
    return columns


def choose_voicings(sequence: Sequence[Voicings], drawn_pitches: Iterator[int]) -> list[Ints]:
    """Returns the pitches of the best option of each voicing.

    It takes one of the `drawn_pitches` for each of the `drawn_columns` of the `drawn_voicings`, and leaves the rest.
    """
    distances = {}
    for voicings in drawn_voicings(sequence):
        columns = drawn_columns(voicings)
        drawn_C = np.array([next(drawn_pitches) for _ in columns])
        distance_O = np.abs(voicings.options[:, columns] - drawn_C[None]).sum(axis=1)
        if voicings.stretch.in_a_band:
            distance_O = np.minimum(distance_O, _FARTHEST_IN_A_BAND)
        distances[_draw_for(voicings)] = distance_O
    costs = [each.costs + _COST_PER_SEMITONE_FROM_THE_DRAW * distances.get(_draw_for(each), 0) for each in sequence]
    first_path = _cheapest_path(sequence, costs)
    path = _cheapest_path(sequence, _costs_that_keep_repeats_alike(sequence, first_path))
    return [voicings.options[option] for voicings, option in zip(sequence, path, strict=True)]


def _first_time(voicings: Voicings) -> tuple[int, bytes]:
    """Returns when its music was first heard, and its options. Voicings that agree in both are the same choice."""
    return voicings.stretch.start - voicings.stretch.lag, voicings.options.tobytes()


def _draw_for(voicings: Voicings) -> Hashable:
    """Returns what the voicings that share one draw have in common. Only a band's do."""
    return _first_time(voicings) if voicings.stretch.in_a_band else id(voicings)


def _costs_that_keep_repeats_alike(sequence: Sequence[Voicings], path: Sequence[int]) -> list[np.ndarray]:
    """Returns costs that hold each voicing to its option in `path`, or in a repeated strain to that of the first time.

    Only a passing note may take another option, since it may have to lead elsewhere.
    """
    first_options: dict[tuple[int, bytes], int] = {}
    costs = []
    for voicings, option in zip(sequence, path, strict=True):
        first_option = option if voicings.is_improvised else first_options.setdefault(_first_time(voicings), option)
        cost_of_another = _COST_OF_ANOTHER_PASSING_NOTE if voicings.is_passing else np.inf
        cost_O = np.full(len(voicings.costs), cost_of_another)
        cost_O[first_option] = 0
        costs.append(cost_O)
    return costs


def _cheapest_path(sequence: Sequence[Voicings], costs: Sequence[np.ndarray]) -> list[int]:
    """Returns the Viterbi path: an option of each voicing, with the least sum of these costs and those of moving."""
    total_O = costs[0]
    backpointers = []
    for (before, after), cost_O in zip(itertools.pairwise(sequence), costs[1:], strict=True):
        total_BA = total_O[:, None] + _costs_of_moving(before, after)
        backpointers.append(total_BA.argmin(axis=0))
        total_O = total_BA.min(axis=0) + cost_O

    path = [int(total_O.argmin())]
    for best_before_A in reversed(backpointers):
        path.append(int(best_before_A[path[-1]]))
    return path[::-1]


def _costs_of_moving(before: Voicings, after: Voicings) -> np.ndarray:
    """Returns the cost of going from each option to each of the next voicing's, by how its voices move."""
    bass_move_BA = _semitones_between(before.options[:, 0], after.options[:, 0])
    easy_for_the_bass = _EASY_STEP_OF_A_PASSING_NOTE if before.is_passing else EASY_LEAP_OF_THE_BASS
    moved_BA = bass_move_BA
    too_far_BA = np.maximum(bass_move_BA - easy_for_the_bass, 0)

    both_are_chords = len(before.hands) > 1 and len(after.hands) > 1
    if both_are_chords:
        top_move_BA = _semitones_between(_chords(before)[:, -1], _chords(after)[:, -1])
        moved_BA = moved_BA + top_move_BA + _moves_to_the_nearest(_chords(before), _chords(after))
        too_far_BA += np.maximum(top_move_BA - _EASY_LEAP_OF_THE_TOP, 0)

    cost_BA = _COST_PER_SEMITONE_MOVED * moved_BA + _COST_PER_SEMITONE_TOO_FAR * too_far_BA
    if before.must_move:
        cost_BA[bass_move_BA == 0] += _COST_OF_A_BASS_THAT_FAILS_TO_MOVE
    return cost_BA


def _chords(voicings: Voicings) -> Ints:
    """Returns each option's chord, without the bass. Any later columns hold notes that only the figure plays."""
    has_own_bass = voicings.hands[0] == LEFT and not voicings.stretch.has_bass
    return voicings.options[:, int(has_own_bass) : len(voicings.hands)]


def _moves_to_the_nearest(before_BC: Ints, after_AC: Ints) -> Ints:
    """Returns the semitones from each note of either chord to the nearest of the other, in all."""
    distance_BACC = np.abs(before_BC[:, None, :, None] - after_AC[None, :, None, :])
    return np.asarray(distance_BACC.min(2).sum(2) + distance_BACC.min(3).sum(2))


def _semitones_between(pitch_B: Ints, pitch_A: Ints) -> Ints:
    return np.abs(pitch_B[:, None] - pitch_A[None, :])
