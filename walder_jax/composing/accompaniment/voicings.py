"""The ways in which a player can take the strokes of a stretch, and what `keyboard` and `guitar` share to find them.

Costs say how awkward a way is, in no unit. Suffixes: O options, C columns. A column is one pitch of a voicing, which
any number of strokes may play.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from data_pipeline.music.intervals import FIFTH
from data_pipeline.music.pieces import NUM_PITCHES, Ints, Mask
from data_pipeline.music.progressions import has_class
from data_pipeline.requests.figures import RIGHT, Figure, Stroke, strokes_of
from walder_jax.composing.accompaniment.stretches import Stretch

Costs = NDArray[np.float64]

COST_IF_UNPLAYABLE = 50.0
COST_OF_A_DOUBLING = 3.0
_COST_OF_A_MISSING_TONE = 6.0
_COST_OF_A_MISSING_SPARE_FIFTH = 1.0
# The model chooses among the options that cost at most this much more than the best.
_MARGIN = 2.0
_MOST_OPTIONS = 32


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
    costs: Costs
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
        return np.flatnonzero(self.pitches & has_class(classes, np.arange(NUM_PITCHES)))


def best_voicings(
    stretch: Stretch, options_OC: Ints, costs_O: Costs, hands: tuple[int, ...], strokes: Sequence[tuple[Stroke, int]]
) -> Voicings:
    """Returns the options that are nearly as good as the best, each once."""
    cheapest_first = np.argsort(costs_O, kind="stable")
    _, first_times = np.unique(options_OC[cheapest_first], axis=0, return_index=True)
    chosen = cheapest_first[np.sort(first_times)][:_MOST_OPTIONS]
    chosen = chosen[costs_O[chosen] <= costs_O.min() + _MARGIN]
    return Voicings(stretch.start, stretch.end, options_OC[chosen], costs_O[chosen], hands, tuple(strokes), stretch.lag)


def right_hand_heights(figure: Figure, right: Figure) -> list[int]:
    """Returns the heights of the chord of some right-hand strokes: the whole figure's, if they are a part of that."""
    own = {stroke.height for stroke in right if not stroke.is_passing}
    whole = {stroke.height for stroke in strokes_of(figure, RIGHT) if not stroke.is_passing}
    heights = whole if own <= whole else own
    return sorted(heights or {stroke.height for stroke in right})


def nearest_index(heights: Sequence[int], height: int) -> int:
    """Returns which of a chord's heights is nearest to a stroke's."""
    return int(np.abs(np.subtract(heights, height)).argmin())


def cost_of_missing_tones(options_OC: Ints, stretch: Stretch) -> Costs:
    """Returns the cost of the chord's classes that each option lacks. A chord of four or more can spare its fifth."""
    classes = np.flatnonzero(has_class(stretch.tones, np.arange(12)))
    costs_O = np.zeros(len(options_OC))
    for pitch_class in classes:
        is_spare = len(classes) > 3 and pitch_class == (stretch.bass + FIFTH) % 12
        is_missing_O = (options_OC % 12 != pitch_class).all(1)
        costs_O[is_missing_O] += _COST_OF_A_MISSING_SPARE_FIFTH if is_spare else _COST_OF_A_MISSING_TONE
    return costs_O


def count_different(values_OC: Ints) -> Ints:
    """Returns how many different values each option has."""
    return 1 + np.count_nonzero(np.diff(np.sort(values_OC)), axis=1)
