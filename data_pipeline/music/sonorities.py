"""Which sets of pitch classes belong to a usual chord. A set is a number with a bit for each class."""

from typing import Any

import numpy as np

from data_pipeline.music.intervals import FIFTH, MAJOR_THIRD, MINOR_THIRD, TRITONE
from data_pipeline.music.progressions import ALL_CLASSES, has_class

_TRIADS = ((0, 4, 7), (0, 3, 7), (0, 3, 6))
_SEVENTHS = ((0, 3, 6, 9), (0, 4, 7, 10), (0, 3, 7, 10), (0, 3, 6, 10), (0, 4, 7, 11))
_SUSPENDED_FOURTH = (0, 5, 7)
_CHORDS = np.array(
    [
        sum(1 << (root + step) % 12 for step in chord)
        for chord in (*_TRIADS, *_SEVENTHS, _SUSPENDED_FOURTH)
        for root in range(12)
    ]
)
# For each set, whether it is all or part of a triad (but not an augmented one), a seventh chord or a suspended fourth.
FITS_A_CHORD = (np.arange(2**12)[:, None] & ~_CHORDS[None] == 0).any(1)
# In semitones above the bass: triads in root position and first inversion, the dominant seventh in every position, the
# usual sevenths on the second degree, the diminished seventh, and the fourth that is suspended over a root.
_FIRM = (
    *((0, 4), (0, 3), (0, 4, 7), (0, 3, 7), (0, 3, 8), (0, 4, 9), (0, 3, 9)),
    *((0, 4, 10), (0, 4, 7, 10), (0, 3, 6, 8), (0, 3, 5, 9), (0, 2, 6, 9)),
    *((0, 3, 10), (0, 3, 7, 10), (0, 4, 7, 9), (0, 3, 7, 9), (0, 3, 6, 9), (0, 5, 7)),
)
# For each set, counted from its bass, whether it is a chord that can stand on any beat.
IS_FIRM = np.isin(np.arange(2**12), [sum(1 << step for step in chord) for chord in _FIRM])


def classes_above(classes: Any, bass: Any) -> Any:
    """Returns a set as it is counted from a pitch class. Either may be an array, of NumPy or of JAX."""
    return (classes | classes << 12) >> bass & ALL_CLASSES


def _thirds_above_bass() -> np.ndarray:
    """Takes as the root the first note from the bass up with a third and a fifth, and failing that a diminished one."""
    sets, found = np.arange(2**12), np.full(2**12, NO_THIRD)
    choices = [(root, third, FIFTH) for root in range(12) for third in (MAJOR_THIRD, MINOR_THIRD)]
    choices += [(root, MINOR_THIRD, TRITONE) for root in range(12)]
    for root, third, fifth in choices:
        fits = has_class(sets, root) & has_class(sets, root + third) & has_class(sets, root + fifth)
        found[fits & (found == NO_THIRD)] = (root + third) % 12
    return found


NO_THIRD = -1
# For each set, counted from its bass, the semitones up to its chord's third. A suspended chord has NO_THIRD.
THIRD_ABOVE_BASS = _thirds_above_bass()
