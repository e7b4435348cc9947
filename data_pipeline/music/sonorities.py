"""Which sets of pitch classes belong to a usual chord. A set is a number with a bit for each class."""

import numpy as np

_TRIADS = ((0, 4, 7), (0, 3, 7), (0, 3, 6), (0, 4, 8))
_SEVENTHS = ((0, 3, 6, 9), (0, 4, 7, 10), (0, 3, 7, 10), (0, 3, 6, 10), (0, 4, 7, 11))
_SUSPENDED_FOURTH = (0, 5, 7)
_CHORDS = np.array(
    [
        sum(1 << (root + step) % 12 for step in chord)
        for chord in (*_TRIADS, *_SEVENTHS, _SUSPENDED_FOURTH)
        for root in range(12)
    ]
)
# For each set, whether it is all or part of a triad, a seventh chord or a suspended fourth.
FITS_A_CHORD = (np.arange(2**12)[:, None] & ~_CHORDS[None] == 0).any(1)
