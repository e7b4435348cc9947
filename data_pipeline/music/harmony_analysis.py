"""Finds the chords that a piece's notes spell out.

Every chord gets a score on every beat, for how well it fits the notes there. The Viterbi algorithm then picks the
sequence with the best total, less a cost for each change of chord.

Suffixes: B beats, C chords, P the twelve pitch classes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from data_pipeline.music.pieces import Ints, Mask, Piece
from data_pipeline.music.progressions import ALL_CLASSES, Progression, classes_of

# Each kind of chord in semitones above its root, and its cost on every beat, so that a seventh is named only where it
# sounds. Of two chords that fit equally well, the earlier wins.
_COST_OF_A_KIND = {
    (0, 4, 7): 0.0,  # major
    (0, 3, 7): 0.0,  # minor
    (0, 3, 6): 0.1,  # diminished
    (0, 4, 7, 10): 0.15,  # dominant seventh
    (0, 3, 7, 10): 0.2,  # minor seventh
    (0, 3, 6, 10): 0.2,  # half-diminished seventh
    (0, 4, 7, 11): 0.3,  # major seventh
    (0, 3, 6, 9): 0.25,  # diminished seventh
    (0, 5, 7): 0.25,  # suspended fourth
}
_BONUS_FOR_THE_ROOT_IN_THE_BASS = 0.15
_COST_OF_A_TONE_OUTSIDE_THE_SCALE = 0.1
# A note that sounds as the beat begins counts this many times as much as one that enters later.
_WEIGHT_ON_THE_BEAT = 2
# In semitones: whole octaves, which keep a pitch's class, and more than any two pitches lie apart.
_ABOVE_EVERY_PITCH = 20 * 12


def _members(sets: ArrayLike) -> Mask:
    """Returns a [set, pitch class] mask for one set of pitch classes, or for several."""
    bits = 1 << np.arange(12)
    return (np.reshape(sets, (-1, 1)) & bits[None]) != 0


_CHORDS = [(root, kind) for kind in _COST_OF_A_KIND for root in range(12)]
_ROOT_C = np.array([root for root, _ in _CHORDS])
_COST_C = np.array([_COST_OF_A_KIND[kind] for _, kind in _CHORDS])
_TONES_C = np.array([classes_of(np.add(root, kind)) for root, kind in _CHORDS])
_HAS_TONE_CP = _members(_TONES_C)


class _Segments(NamedTuple):
    """Notes cut at the beats: one entry for each beat that a note sounds in. `on_beat` is true if from its start."""

    beat: Ints
    pitch: Ints
    ticks: Ints
    on_beat: Mask


def find_chords(piece: Piece, beats: Ints, cost_of_a_change: ArrayLike, scale: ArrayLike = ALL_CLASSES) -> Progression:
    """Returns the chords that fit the notes best.

    Args:
      piece: at least one note.
      beats: the ticks at which the chord may change, from 0 on.
      cost_of_a_change: one number, or one for each beat. A chord that holds all the notes of a beat scores up to 1
        there, so a higher cost gives longer chords.
      scale: one set of pitch classes, or one for each beat. Where the notes leave a choice, a chord keeps to it.
    """
    segments = _cut_at_beats(piece, beats)
    bass_B = _bass_classes(segments, len(beats))
    fit_BC = _fit(_class_weights(segments, len(beats)), bass_B, scale)
    chord_B = best_path(fit_BC, cost_of_a_change)
    is_change_B = np.diff(chord_B, prepend=-1) != 0
    return Progression(beats[is_change_B], _TONES_C[chord_B[is_change_B]], bass_B[is_change_B])


def best_path(fit_BC: np.ndarray, cost_of_a_change: ArrayLike) -> Ints:
    """Returns the chord of each beat on the Viterbi path, which has the highest sum of fits less the costs of changes.

    A change has one cost, or one for each beat.
    """
    num_beats = len(fit_BC)
    cost_B = np.broadcast_to(cost_of_a_change, num_beats)
    # The score of the best path that reaches each chord on each beat.
    total_BC = fit_BC.copy()
    for beat in range(1, num_beats):
        if_held_C = total_BC[beat - 1]
        if_changed = if_held_C.max() - cost_B[beat]
        total_BC[beat] += np.maximum(if_held_C, if_changed)

    path_B = total_BC.argmax(axis=1)
    best_B = total_BC.max(axis=1)
    for beat in reversed(range(num_beats - 1)):
        next_chord = path_B[beat + 1]
        if_changed = best_B[beat] - cost_B[beat + 1]
        if total_BC[beat, next_chord] > if_changed:
            path_B[beat] = next_chord
    return path_B


def _cut_at_beats(piece: Piece, beats: Ints) -> _Segments:
    """Returns the part of each note that lies in each beat. The last beat lasts until the piece ends."""
    first_beat = np.searchsorted(beats, piece.start, "right") - 1
    last_beat = np.searchsorted(beats, piece.end) - 1
    num_segments = last_beat - first_beat + 1
    first_segment = np.cumsum(num_segments) - num_segments

    note = np.repeat(np.arange(len(piece)), num_segments)
    beats_into_the_note = np.arange(len(note)) - first_segment[note]
    beat = first_beat[note] + beats_into_the_note

    beat_ends = np.append(beats[1:], piece.end.max())
    start = np.maximum(piece.start[note], beats[beat])
    end = np.minimum(piece.end[note], beat_ends[beat])
    return _Segments(beat, piece.pitch[note], ticks=end - start, on_beat=start == beats[beat])


def _class_weights(segments: _Segments, num_beats: int) -> np.ndarray:
    """Returns how much of each pitch class is heard in each beat, in ticks that are weighted by `on_beat`."""
    weight = np.where(segments.on_beat, _WEIGHT_ON_THE_BEAT * segments.ticks, segments.ticks)
    weight_BP = np.zeros((num_beats, 12))
    np.add.at(weight_BP, (segments.beat, segments.pitch % 12), weight)
    return weight_BP


def _bass_classes(segments: _Segments, num_beats: int) -> Ints:
    """Returns the class of the lowest note on each beat, or else of the lowest that enters later in it, or else 0."""
    height = np.where(segments.on_beat, segments.pitch, segments.pitch + _ABOVE_EVERY_PITCH)
    lowest_B = np.full(num_beats, 2 * _ABOVE_EVERY_PITCH)
    np.minimum.at(lowest_B, segments.beat, height)
    return lowest_B % 12


def _fit(weight_BP: np.ndarray, bass_B: Ints, scale: ArrayLike) -> np.ndarray:
    """Returns each chord's score on each beat. On a silent beat, all score 0."""
    share_BP = weight_BP / np.maximum(weight_BP.sum(axis=1, keepdims=True), 1)
    # A note counts for a chord that holds it, and against any other.
    vote_CP = np.where(_HAS_TONE_CP, 1, -1)
    fit_BC = share_BP @ vote_CP.T - _COST_C[None]

    root_is_bass_BC = bass_B[:, None] == _ROOT_C[None]
    fit_BC[root_is_bass_BC] += _BONUS_FOR_THE_ROOT_IN_THE_BASS

    scale_cost_BP = np.where(_members(scale), 0.0, _COST_OF_A_TONE_OUTSIDE_THE_SCALE)
    fit_BC -= scale_cost_BP @ _HAS_TONE_CP.T

    is_silent_B = ~weight_BP.any(axis=1)
    fit_BC[is_silent_B] = 0
    return fit_BC
