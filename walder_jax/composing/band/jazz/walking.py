"""Finds the pitches of a bass line for a given rhythm: the cheapest path through all the notes of the instrument.

The rules are a walking bassist's. A chord arrives with its bass. Strong beats have notes of the chord, and any other
note moves on by step. The note before an arrival approaches it by a half step, a step of the scale or a fifth.

Costs say how poor a choice is, in no unit. Suffixes: P pitches, and A, B and C those of three notes in a row.
"""

import enum
import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.music.chord_degrees import numbered
from data_pipeline.music.chord_symbols import Chord
from data_pipeline.music.intervals import FIFTH, FOURTH, OCTAVE, SEMITONE, TONE
from data_pipeline.music.pieces import Ints, Mask
from data_pipeline.music.progressions import classes_of, has_class
from walder_jax.composing.accompaniment.chord_voicings import Costs, rubs
from walder_jax.composing.band.jazz.chord_scales import classes_at

# What breaks a rule is left only where a narrow range allows nothing else.
_COST_OF_A_WRONG_NOTE, _COST_OF_A_RUB = 100.0, 150.0
# By semitones, from a repeated note to an octave.
_COST_OF_A_MOVE = np.array([7, 0, 0, 0.2, 0.2, 0.7, 2.5, 0.9, 2, 1.8, 14, 14, 1.6])
_COST_OF_A_WIDER_LEAP, _COST_OF_ANOTHER_OCTAVE = 20.0, 3.0
_COST_OF_APPROACHING_BY_A_TONE, _COST_OF_NO_APPROACH = 0.3, 4.0
_COST_OF_BENDING_A_FIGURE = 14.0
_COST_OF_A_TURN, _COST_OF_GOING_BACK, _COST_OF_TWO_LEAPS = 0.5, 2.0, 1.5
_COST_OF_A_CHROMATIC_NOTE, _COST_OF_ONE_THAT_IS_NO_APPROACH, _COST_OF_AN_UNPREPARED_NOTE = 0.3, 0.6, 1.5
_COST_OF_A_STRESSED_SEVENTH, _COST_OF_BLURRING_THE_TUNE = 0.4, 1.2
# Under a chord that goes on, the first beat of a bar should still tell which it is.
_COST_ON_A_DOWNBEAT_OF_THE_FIFTH, _COST_ON_A_DOWNBEAT_OF_ANOTHER_TONE = 0.8, 1.5
# Another pitch for a note may cost this much more than the best.
_MARGIN = 0.8


class Stress(enum.IntEnum):
    """The place of a note: between the strong beats, on one, first in its bar, or where its chord arrives."""

    WEAK = 0
    STRONG = 1
    DOWNBEAT = 2
    ARRIVAL = 3


class LineNote(NamedTuple):
    """One note of a line, before it has a pitch.

    Attributes:
      scale: the set of the pitch classes of its chord's scale.
      tune: the pitches of the tune that are heard against it.
      leaning: what each of the instrument's pitches costs here, which gives the line its shape.
      leads_on: the next note follows at once, so that this one may pass to it.
      rise: in a figure, the semitones by which it should lie over the note before.
    """

    chord: Chord
    scale: int
    stress: Stress
    tune: Ints
    leaning: Costs
    leads_on: bool = True
    rise: int | None = None


def walk(notes: Sequence[LineNote], pitch_P: Ints) -> list[Ints]:
    """Returns for each note its best pitch, followed by any that the rules like nearly as well.

    Only a note that leads into a bar or a chord has such others, and no two that lie close together. So the line
    keeps the rules whichever of them are taken.
    """
    own = [_cost_of_notes(note, pitch_P) for note in notes]
    moves = [_cost_of_moves(before, after, pitch_P) for before, after in itertools.pairwise(notes)]
    bends_ABC, is_unprepared_ABC = _shapes(pitch_P)

    def shape_around(place: int) -> Costs:
        """Returns the cost of each three notes of which this is the middle one."""
        if notes[place + 1].stress == Stress.ARRIVAL:
            return bends_ABC
        is_outside_B = ~has_class(_skeleton(notes[place].chord), pitch_P)
        return bends_ABC + _COST_OF_AN_UNPREPARED_NOTE * (is_unprepared_ABC & is_outside_B[None, :, None])

    path = _cheapest_line(own, moves, map(shape_around, range(1, len(notes) - 1)))
    choices = [pitch_P[[index]] for index in path]
    for here in range(2, len(notes) - 2):
        leads_in = notes[here].stress < Stress.DOWNBEAT <= notes[here + 1].stress
        if leads_in and len(choices[here - 2]) == 1:
            first, before, best, after, last = path[here - 2 : here + 3]
            cost_P = own[here] + moves[here - 1][before] + moves[here][:, after]
            cost_P += shape_around(here - 1)[first, before] + shape_around(here + 1)[:, after, last]
            cost_P += shape_around(here)[before, :, after]
            cheapest_first = np.argsort(cost_P, kind="stable")
            choices[here] = pitch_P[cheapest_first[cost_P[cheapest_first] <= cost_P[best] + _MARGIN]]
    return choices


def _cheapest_line(own: Sequence[Costs], moves: Sequence[Costs], shapes: Iterable[Costs]) -> list[int]:
    """Returns the Viterbi path for the costs of each note, each two in a row and each three."""
    if not moves:
        return [int(own[0].argmin())]
    total_AB = own[0][:, None] + moves[0] + own[1][None]
    backpointers = []
    for own_C, move_BC, shape_ABC in zip(own[2:], moves[1:], shapes, strict=True):
        total_ABC = total_AB[:, :, None] + shape_ABC
        backpointers.append(total_ABC.argmin(0).astype(np.int8))
        total_AB = total_ABC.min(0) + move_BC + own_C[None]

    before, last = divmod(int(total_AB.argmin()), len(total_AB))
    backward = [last, before]
    for best_BC in reversed(backpointers):
        backward.append(int(best_BC[backward[-1], backward[-2]]))
    return backward[::-1]


def _cost_of_notes(note: LineNote, pitch_P: Ints) -> Costs:
    """Returns the cost of each pitch for its stress, and against the tune."""
    chord = note.chord
    is_the_bass_P = pitch_P % OCTAVE == chord.bass_class
    is_outside_P = ~has_class(_skeleton(chord), pitch_P)
    cost_P = note.leaning + _COST_OF_A_RUB * rubs(pitch_P[:, None], note.tune[None]).any(1)
    if note.stress == Stress.ARRIVAL:
        return cost_P + _COST_OF_A_WRONG_NOTE * (is_outside_P.astype(int) + ~is_the_bass_P)

    if note.stress > Stress.WEAK or not note.leads_on:
        cost_P[is_outside_P] += _COST_OF_A_WRONG_NOTE
    if note.stress == Stress.DOWNBEAT:
        is_the_fifth_P = has_class(classes_at(chord, numbered(chord.degrees, 5)), pitch_P)
        cost_P[is_the_fifth_P & ~is_the_bass_P] += _COST_ON_A_DOWNBEAT_OF_THE_FIFTH
        cost_P[~is_the_fifth_P & ~is_the_bass_P] += _COST_ON_A_DOWNBEAT_OF_ANOTHER_TONE
    if note.stress > Stress.WEAK:
        cost_P[has_class(classes_at(chord, numbered(chord.degrees, 7)), pitch_P)] += _COST_OF_A_STRESSED_SEVENTH
    cost_P[is_outside_P & ~has_class(note.scale, pitch_P)] += _COST_OF_A_CHROMATIC_NOTE
    cost_P[has_class(classes_of(note.tune - SEMITONE), pitch_P)] += _COST_OF_BLURRING_THE_TUNE
    return cost_P


def _cost_of_moves(before: LineNote, after: LineNote, pitch_P: Ints) -> Costs:
    """Returns the cost of going from each pitch to each."""
    rise_AB = pitch_P[None] - pitch_P[:, None]
    size_AB = np.abs(rise_AB)
    cost_AB = np.where(size_AB > OCTAVE, _COST_OF_A_WIDER_LEAP, _COST_OF_A_MOVE[np.minimum(size_AB, OCTAVE)])
    cost_AB[(size_AB == OCTAVE) & (pitch_P % OCTAVE != before.chord.bass_class)[:, None]] += _COST_OF_ANOTHER_OCTAVE
    if after.rise is not None:
        cost_AB[rise_AB != after.rise] += _COST_OF_BENDING_A_FIGURE
    if not before.leads_on:
        return cost_AB

    is_a_tone_AB = (size_AB == TONE) & has_class(before.scale | before.chord.tones, pitch_P)[:, None]
    is_a_step_AB = (size_AB == SEMITONE) | is_a_tone_AB
    is_outside_A = ~has_class(_skeleton(before.chord), pitch_P)
    cost_AB[is_outside_A[:, None] & ~is_a_step_AB] += _COST_OF_A_WRONG_NOTE
    if after.stress != Stress.ARRIVAL:
        cost_AB[is_outside_A & ~has_class(before.scale, pitch_P)] += _COST_OF_ONE_THAT_IS_NO_APPROACH
    elif before.stress == Stress.WEAK:
        cost_AB[is_a_tone_AB] += _COST_OF_APPROACHING_BY_A_TONE
        cost_AB[~is_a_step_AB & ~np.isin(rise_AB, (FOURTH, -FIFTH))] += _COST_OF_NO_APPROACH
    return cost_AB


def _shapes(pitch_P: Ints) -> tuple[Costs, Mask]:
    """Returns the cost of the bend in each three notes, and whether the second is other than a passing note."""
    first_ABC = (pitch_P[None] - pitch_P[:, None])[:, :, None]
    second_ABC = (pitch_P[None] - pitch_P[:, None])[None]
    turns_ABC = first_ABC * second_ABC < 0
    # After a leap a line should turn back, and after a step it should go on.
    has_leapt_ABC = np.abs(first_ABC) >= FOURTH
    cost_ABC = _COST_OF_A_TURN * (turns_ABC & ~has_leapt_ABC) + _COST_OF_GOING_BACK * (first_ABC == -second_ABC)
    cost_ABC += _COST_OF_TWO_LEAPS * (has_leapt_ABC & (np.abs(second_ABC) >= FOURTH))
    return cost_ABC, turns_ABC | (np.abs(first_ABC) > TONE)


@functools.lru_cache(maxsize=1024)
def _skeleton(chord: Chord) -> int:
    """Returns the classes on which a line may stand. In the bass, a ninth or a thirteenth would blur the chord."""
    return classes_at(chord, numbered(chord.degrees, 1, 3, 4, 5, 6, 7)) | classes_of(chord.bass_class)
