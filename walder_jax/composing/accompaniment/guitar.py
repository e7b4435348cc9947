"""The shapes in which one hand can finger a chord on a guitar in standard tuning."""

import functools
import itertools
from collections.abc import Sequence

STRINGS = (40, 45, 50, 55, 59, 64)
_FINGERS, _FEWEST_STRINGS, _HIGHEST_FRET = 4, 4, 12
# The frets that a hand covers, and the highest at which it mixes them with open strings.
_FRETS_A_HAND, _OPEN_POSITION = 4, 3
# Against 1 for each fret up the neck.
_COST_OF_FINGERS = (0, 0.6, 1.2, 1.8, 4.0)
_COST_OF_A_MUTED_STRING, _COST_OF_A_BARRE, _COST_OF_A_STRETCH = 1.5, 1.5, 2.5


@functools.lru_cache(maxsize=256)
def guitar_shapes(tones: int) -> dict[tuple[int, ...], float]:
    """Returns the ascending pitches of each shape that has only these classes, and how hard it is to play.

    Only the lowest strings are ever muted, so that a strum can run through to the top.
    """
    shapes = {}
    for position, lowest in itertools.product(range(_HIGHEST_FRET - 2), range(len(STRINGS) - _FEWEST_STRINGS + 1)):
        reach = range(position, position + _FRETS_A_HAND)
        frets_by_string = [[fret for fret in reach if tones >> (string + fret) % 12 & 1] for string in STRINGS[lowest:]]
        for frets in itertools.product(*frets_by_string):
            pitches = tuple(string + fret for string, fret in zip(STRINGS[lowest:], frets, strict=True))
            if (fingers := _fingers(frets)) <= _FINGERS and all(a < b for a, b in itertools.pairwise(pitches)):
                is_stretched = max(frets) > _OPEN_POSITION and max(frets) - min(frets) == _FRETS_A_HAND - 1
                cost = max(frets) + _COST_OF_FINGERS[fingers] + _COST_OF_A_MUTED_STRING * lowest
                shapes[pitches] = cost + _COST_OF_A_BARRE * (min(frets) > 0) + _COST_OF_A_STRETCH * is_stretched
    return shapes


def _fingers(frets: Sequence[int]) -> int:
    """Returns how many fingers some frets take. Without open strings, the first finger bars the lowest fret."""
    return sum(fret > min(frets) for fret in frets) + (min(frets) > 0)
