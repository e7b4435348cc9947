"""The ways in which a player can take the strokes of a stretch, and what `keyboard` and `guitar` share to find them.

Costs are those of `chord_voicings`. Suffixes: O options, C columns, S strokes, T notes of the tune. A column is one
pitch of a voicing, which any number of strokes may play.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline.music.pieces import NUM_PITCHES, Ints, Mask
from data_pipeline.music.progressions import has_class
from data_pipeline.requests.figures import LEFT, RIGHT, Figure, Stroke, onsets_of, strokes_of
from walder_jax.composing.accompaniment.chord_voicings import (
    COST_OF_A_MISSING_TONE,
    COST_OF_MUD,
    Costs,
    classes_in,
    is_muddy,
    needed_classes,
    rubs,
)
from walder_jax.composing.accompaniment.rubs import Note, giving_way
from walder_jax.composing.accompaniment.stretches import Stretch

# Each stroke with the column that it plays.
Columns = Sequence[tuple[Stroke, int]]

# The model chooses among the options that cost at most this much more than the best.
_MARGIN = 3.0
_MOST_OPTIONS = 32
_COST_OF_A_RUB_THAT_MUST_STAY = 5.0


class Voicings(NamedTuple):
    """The pitches that some strokes may take together.

    Attributes:
      stretch: the time for which the model hears them as one chord.
      options, costs: [option, column] pitches, the cheapest first, and the cost of each.
      hands: the hand of each of the first columns, which are those that the model may draw.
      is_a_line: it is one note of a walking line, or all of a player who has no chords.
      is_passing, must_move: for a note of a line: it should go on by step; the next should have another pitch.
      is_improvised: where its music returns, it need not take the option of the first time.
    """

    stretch: Stretch
    options: Ints
    costs: Costs
    hands: tuple[int, ...]
    strokes: Columns
    is_a_line: bool = True
    is_passing: bool = False
    must_move: bool = False
    is_improvised: bool = False

    def notes(self, option: Ints) -> list[Note]:
        """Returns what is played for one row of the options."""
        notes = list(dict.fromkeys((stroke, int(option[column])) for stroke, column in self.strokes))
        return notes if self.is_a_line else giving_way(notes, self.stretch)


class Compass(NamedTuple):
    """What a player may use: a mask of pitches, the usual range of the bass, and a bit for each class of the scale."""

    pitches: Mask
    bass_range: tuple[int, int]
    scale: int

    def having(self, classes: int) -> Ints:
        """Returns its pitches that are of these classes."""
        return np.flatnonzero(self.pitches & has_class(classes, np.arange(NUM_PITCHES)))


def best_voicings(
    stretch: Stretch, options_OC: Ints, costs_O: Costs, hands: tuple[int, ...], strokes: Columns
) -> Voicings:
    """Returns the options that are nearly as good as the best, each once."""
    near = np.flatnonzero(costs_O <= costs_O.min() + _MARGIN)
    cheapest_first = near[np.argsort(costs_O[near], kind="stable")]
    _, first_times = np.unique(options_OC[cheapest_first], axis=0, return_index=True)
    chosen = cheapest_first[np.sort(first_times)][:_MOST_OPTIONS]
    return Voicings(stretch, options_OC[chosen], costs_O[chosen], hands, strokes)


def best_chords(
    stretch: Stretch,
    options_OC: Ints,
    costs_O: Costs,
    hands: tuple[int, ...],
    strokes: Columns,
    cost_of_mud: float = COST_OF_MUD,
) -> Voicings:
    """Returns the `best_voicings` of a piano or a guitar, judged also by what the strokes make of them."""
    needed = needed_classes(stretch.chord)
    pitch_OS = options_OC[:, [column for _, column in strokes]]
    played_O = classes_in(pitch_OS) & needed
    costs_O = costs_O + COST_OF_A_MISSING_TONE * np.bitwise_count(needed & ~played_O)

    start_S, end_S = np.array([(stroke.start, stroke.end) for stroke, _ in strokes]).T
    together = np.unique([(start_S <= onset) & (onset < end_S) for onset in set(start_S)], axis=0)
    costs_O[np.any([is_muddy(pitch_OS[:, sounds_S]) for sounds_S in together], axis=0)] += cost_of_mud

    # A note gives way to the tune, unless a needed tone would then never be heard.
    tune = stretch.tune
    shared_ST = np.minimum.outer(end_S, tune.end) - np.maximum.outer(start_S, tune.start)
    rubbing_OS = (rubs(pitch_OS[:, :, None], tune.pitch[None, None]) * np.maximum(shared_ST, 0)[None]).sum(2)
    heard_O = np.bitwise_or.reduce(np.where(rubbing_OS < (end_S - start_S)[None], 1 << pitch_OS % 12, 0), axis=1)
    must_rub_O = played_O & ~heard_O > 0
    costs_O[must_rub_O] += _COST_OF_A_RUB_THAT_MUST_STAY
    if not must_rub_O[costs_O <= costs_O.min() + _MARGIN].all():
        costs_O[must_rub_O] = np.inf
    return best_voicings(stretch, options_OC, costs_O, hands, strokes)._replace(is_a_line=False)


def beside_a_bass(strokes: Figure) -> Figure:
    """Returns the strokes with a left hand that has the lowest notes of the chord in place of a bass line.

    A hand that rocks does so between two of them. Any other plays one, with the right hand's chords if it has any.
    """
    left, right = strokes_of(strokes, LEFT), strokes_of(strokes, RIGHT)
    if not right:
        return strokes
    if len({stroke.height for stroke in left if stroke.height >= 0}) > 1:
        return *(stroke._replace(height=int(stroke.height % 12 > 0)) for stroke in left), *right
    if len(onsets_of(right)) < len(right):
        left = tuple({stroke.start: stroke for stroke in right}.values())
    return *(stroke._replace(hand=LEFT, height=0) for stroke in left), *right


def chord_heights(strokes: Figure) -> list[int]:
    """Returns the rising heights of the strokes that are notes of the chord, or of all if none is."""
    return sorted({stroke.height for stroke in strokes if not stroke.is_passing} or {s.height for s in strokes})


def spread_over(strokes: Figure, columns: range) -> list[tuple[Stroke, int]]:
    """Returns each stroke with its column, in the order of their heights. The highest takes all that are left over."""
    heights = chord_heights(strokes)
    spread = []
    for stroke in strokes:
        rank = nearest_index(heights, stroke.height)
        first = min(rank, len(columns) - 1)
        own = columns[first:] if stroke.height == heights[-1] else [columns[first]]
        spread += [(stroke, column) for column in own]
    return spread


def nearest_index(heights: Sequence[int], height: int) -> int:
    """Returns which of a chord's heights is nearest to a stroke's."""
    return min(range(len(heights)), key=lambda index: abs(heights[index] - height))
