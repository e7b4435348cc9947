"""The key of a chart, from its chords alone. Its last chord says little, since charts often stop on a turnaround."""

import itertools
from collections.abc import Sequence

import numpy as np

from data_pipeline.music.chord_symbols import Chord
from data_pipeline.music.intervals import FIFTH, FOURTH, MAJOR_THIRD, MINOR_SEVENTH, MINOR_THIRD, TONE
from data_pipeline.music.keys import Tonality
from data_pipeline.music.line_of_fifths import ENHARMONIC, class_of_place, place_of
from data_pipeline.music.markings import KeySignature
from data_pipeline.music.progressions import has_class

# What speaks for a key: that its scale has all the notes, and that its chord comes first or is the last at rest.
_FITTING, _OPENING, _RESTING = 4.0, 1.0, 0.5
# The last chord at rest counts for more where a dominant seventh leads to it.
_CLOSING = 1.5
# Its dominant leads to it, with a seventh or without, and its second degree leads to its dominant.
_FROM_A_SEVENTH, _FROM_A_TRIAD, _TWO_FIVE = 1.2, 0.4, 0.8
_FOR_A_MAJOR_KEY = 0.2


def key_of_chords(chords: Sequence[Chord]) -> KeySignature:
    """Returns the likeliest major or minor key of some chords in order. A blues is in that of its first."""
    if not chords:
        return KeySignature(0, 0, "major")
    if _is_a_blues(chords):
        return KeySignature(0, place_of(chords[0].root), "major").writable()
    # Each key is spelt as near as it can be to the chords.
    middle = round(np.mean([place_of(chord.root) for chord in chords])) - 1
    keys = (
        KeySignature(0, sharps, mode).writable()
        for sharps in range(middle - ENHARMONIC // 2, middle + ENHARMONIC // 2)
        for mode in ("major", "minor")
    )
    return max(keys, key=lambda key: _evidence(Tonality.of_signature(key), chords))


def root_of(chord: Chord) -> int:
    """Returns the pitch class of a chord's root."""
    return class_of_place(place_of(chord.root))


def is_a_dominant(chord: Chord) -> bool:
    """Returns whether a chord has a major third and a minor seventh."""
    return _has(chord, MAJOR_THIRD) and _has(chord, MINOR_SEVENTH)


def is_the_tonic(chord: Chord, key: Tonality) -> bool:
    """Returns whether a chord stands on a key's tonic, and does not have the other mode's third."""
    own, other = (MINOR_THIRD, MAJOR_THIRD) if key.is_minor else (MAJOR_THIRD, MINOR_THIRD)
    return root_of(chord) == key.tonic and (_has(chord, own) or not _has(chord, other))


def _evidence(key: Tonality, chords: Sequence[Chord]) -> float:
    def is_at_rest(chord: Chord) -> bool:
        return is_the_tonic(chord, key) and not is_a_dominant(chord)

    def is_the_dominant(chord: Chord) -> bool:
        return root_of(chord) == (key.tonic + FIFTH) % 12 and not _has(chord, MINOR_THIRD)

    def leads_to_it(chord: Chord) -> bool:
        return root_of(chord) == (key.tonic + TONE) % 12 and _has(chord, MINOR_THIRD)

    # Only a seventh chord plainly leads back to the start.
    steps = set(itertools.pairwise([*chords, chords[0]] if is_a_dominant(chords[-1]) else chords))
    cadences = (one for one, other in steps if is_the_dominant(one) and is_at_rest(other))
    before_last, last = _last_resting_place(chords)
    closes = is_at_rest(last) and is_the_dominant(before_last) and is_a_dominant(before_last)
    return float(
        _FITTING * np.mean([(chord.tones & key.scale).bit_count() / chord.tones.bit_count() for chord in chords])
        + np.mean(list(map(is_at_rest, chords)))
        + _OPENING * is_at_rest(_first_resting_place(chords))
        + (_CLOSING if closes else _RESTING * is_at_rest(last))
        + max((_FROM_A_SEVENTH if is_a_dominant(chord) else _FROM_A_TRIAD for chord in cadences), default=0)
        + _TWO_FIVE * any(leads_to_it(one) and is_the_dominant(other) for one, other in steps)
        + _FOR_A_MAJOR_KEY * (not key.is_minor)
    )


def _first_resting_place(chords: Sequence[Chord]) -> Chord:
    """Returns the first chord, or where it only starts a ii-V-I, the one that it leads to."""
    two, five, one, *_ = [*(chord for chord, _ in itertools.groupby(chords)), chords[0], chords[0]]
    fall_by_fifths = (root_of(two) - root_of(five)) % 12 == (root_of(five) - root_of(one)) % 12 == FIFTH
    return one if fall_by_fifths and _has(two, MINOR_THIRD) and is_a_dominant(five) else two


def _last_resting_place(chords: Sequence[Chord]) -> tuple[Chord, Chord]:
    """Returns the last chord that is no dominant seventh, after the one before it."""
    steps = list(itertools.pairwise([chords[0], *(chord for chord, _ in itertools.groupby(chords))]))
    return next((step for step in reversed(steps) if not is_a_dominant(step[1])), steps[-1])


def _has(chord: Chord, semitones: int) -> bool:
    return bool(has_class(chord.tones, root_of(chord) + semitones))


def _is_a_blues(chords: Sequence[Chord]) -> bool:
    """Returns whether they open with I7, and come back to it from IV7. A circle of fifths would go on."""
    home = root_of(chords[0])
    steps = itertools.pairwise([*chords, chords[0]])
    before_home = (one for one, other in steps if root_of(other) == home and is_a_dominant(one))
    return is_a_dominant(chords[0]) and any(root_of(chord) == (home + FOURTH) % 12 for chord in before_home)
