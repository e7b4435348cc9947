"""What counts as a fault of part writing. The sampler's rules and the check of a pupil's harmony both ask these.

Each function takes MIDI pitches or semitones, as numbers or as arrays of NumPy or of JAX.
"""

from typing import Any, NamedTuple

from data_pipeline.music.intervals import (
    FIFTH,
    MAJOR_SEVENTH,
    MAJOR_THIRD,
    MINOR_SEVENTH,
    MINOR_THIRD,
    OCTAVE,
    SEMITONE,
    TONE,
)

# E flat 3. Close intervals under it are muddy.
_CLEAR = 51


class Move(NamedTuple):
    """One voice's pitch in a chord, and in the next."""

    before: Any
    after: Any

    @property
    def step(self) -> Any:
        """The semitones by which it rises."""
        return self.after - self.before


def are_parallels(one: Move, other: Move) -> Any:
    """Returns whether two voices move the same way from a fifth to a fifth, or from an octave to an octave."""
    return _stay_perfect(one, other) & (one.step * other.step > 0)


def are_contrary_parallels(one: Move, other: Move) -> Any:
    """Returns whether they do so in opposite directions, as from a fifth to a twelfth."""
    # Two voices that only swap their notes make no new fifth.
    keep_their_places = (one.step - other.step) % OCTAVE == 0
    return _stay_perfect(one, other) & keep_their_places & (one.step * other.step < 0)


def are_hidden_parallels(top: Move, bass: Move) -> Any:
    """Returns whether the outer voices move the same way into a fifth or an octave, and the top one leaps."""
    before, after = (top.before - bass.before) % OCTAVE, (top.after - bass.after) % OCTAVE
    arrive = (before != after) & ((after == 0) | (after == FIFTH)) & (bass.step % OCTAVE != 0)
    return arrive & (top.step * bass.step > 0) & (abs(top.step) > TONE)


def goes_from_dominant_to_tonic(move: Move, tonic: Any) -> Any:
    """Returns whether a voice does so. If both outer voices do, they may have octaves by contrary motion."""
    return ((move.before - tonic) % OCTAVE == FIFTH) & ((move.after - tonic) % OCTAVE == 0)


def suits_a_seventh(step: Any) -> Any:
    """Returns whether a chord's seventh may go on by this step: it stays, or it falls by a second."""
    return (step == 0) | (step == -SEMITONE) | (step == -TONE)


def is_seventh(step: Any) -> Any:
    """Returns whether a step, up or down, is a major or a minor seventh."""
    return (abs(step) == MINOR_SEVENTH) | (abs(step) == MAJOR_SEVENTH)


def is_over_an_octave(semitones: Any) -> Any:
    """Returns whether a leap, or the gap between two upper voices, is too wide."""
    return semitones > OCTAVE


def is_muddy(one: Any, other: Any) -> Any:
    """Returns whether two pitches lie closer than a fifth, with the upper one under E flat 3."""
    gap = abs(one - other)
    return (gap > 0) & (gap < FIFTH) & (one < _CLEAR) & (other < _CLEAR)


def is_leading_note(pitch: Any, tonic: Any) -> Any:
    """Returns whether a pitch lies a semitone under the tonic, in any octave."""
    return (pitch - tonic) % OCTAVE == MAJOR_SEVENTH


def is_altered_leap(move: Move, tonic: Any) -> Any:
    """Returns whether a voice moves between the leading note and the minor sixth under it, or the minor third above."""
    away = move.step * is_leading_note(move.before, tonic) - move.step * is_leading_note(move.after, tonic)
    return (away == -MINOR_THIRD) | (away == MAJOR_THIRD)


def _stay_perfect(one: Move, other: Move) -> Any:
    """Returns whether both chords have a fifth or both an octave. A leap of an octave only repeats the first."""
    before, after = abs(one.before - other.before) % OCTAVE, abs(one.after - other.after) % OCTAVE
    return (before == after) & ((before == 0) | (before == FIFTH)) & (one.step % OCTAVE != 0)
