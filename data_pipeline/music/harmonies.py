"""The harmonies that a groove may ask for, and the chord symbols that each makes of plain triads.

Triads are numbered as in `pop_progressions`, but from C. Suffixes: H half bars, P pitch classes.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from data_pipeline.music.chord_finding import spelt_chord
from data_pipeline.music.intervals import FIFTH, FOURTH, MAJOR_SEVENTH, MAJOR_SIXTH, MINOR_SEVENTH, SEMITONE
from data_pipeline.music.keys import Tonality
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.passage_keys import Passage
from data_pipeline.music.pieces import Ints, Mask
from data_pipeline.music.pop_progressions import MINOR
from data_pipeline.music.progressions import classes_of, has_class

HARMONIES = POP, JAZZ, BLUES = "pop", "jazz", "blues"
# In semitones above the tonic: the roots on which a major chord is a dominant, in jazz and in a blues.
_JAZZ_DOMINANTS, BLUES_DOMINANTS = (2, 4, 7, 9, 11), (0, FOURTH, FIFTH)
_ADDED_TONES = {
    "minor-seventh": MINOR_SEVENTH,
    "minor-sixth": MAJOR_SIXTH,
    "major-seventh": MAJOR_SEVENTH,
    "dominant": MINOR_SEVENTH,
    "major-sixth": MAJOR_SIXTH,
}


def symbols_of(
    triads_H: Ints, edges: Ints, keys_H: Sequence[Passage], harmony: str, sung_HP: Mask
) -> tuple[ChordSymbol, ...]:
    """Returns a symbol for each change of triad. An added seventh or sixth suits the pitch classes that are sung."""
    texts = {}
    changes = np.flatnonzero(np.diff(triads_H, prepend=-1)).tolist()
    for half, stop in itertools.pairwise([*changes, len(triads_H)]):
        triad, sung = int(triads_H[half]), classes_of(np.flatnonzero(sung_HP[half:stop].any(0)))
        kind = _kind(triad, keys_H[half].key, harmony, sung)
        texts[int(edges[half])] = spelt_chord(triad % 12, kind, keys_H[half].sharps).text
    return tuple(ChordSymbol(tick, text) for tick, text in texts.items() if tick < edges[-1])


def rubbing(classes: int) -> int:
    """Returns the set of the pitch classes that lie a semitone from one of a set's."""
    members = np.flatnonzero(has_class(classes, np.arange(12)))
    return classes_of([members - SEMITONE, members + SEMITONE])


def _kind(triad: int, key: Tonality, harmony: str, sung: int) -> str:
    root, is_minor = triad % 12, triad >= MINOR
    degree, plain = (root - key.tonic) % 12, "minor" if is_minor else "major"
    if harmony == POP:
        return plain
    if harmony == BLUES and not is_minor:
        return "dominant" if degree in BLUES_DOMINANTS and not has_class(sung, root + MAJOR_SEVENTH) else plain
    free = key.scale & ~rubbing(sung)
    return next((kind for kind in _jazz_kinds(degree, is_minor) if has_class(free, root + _ADDED_TONES[kind])), plain)


def _jazz_kinds(degree: int, is_minor: bool) -> tuple[str, ...]:
    """Returns the kinds that a triad may become, the most usual first."""
    if is_minor:
        return "minor-seventh", "minor-sixth"
    if degree in _JAZZ_DOMINANTS:
        return ("dominant",)
    if degree == 0:
        return "major-seventh", "major-sixth"
    return "major-seventh", "dominant", "major-sixth"
