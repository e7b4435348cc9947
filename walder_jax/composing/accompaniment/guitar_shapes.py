"""The shapes that one hand can finger on a guitar in standard tuning. Suffixes: O shapes, S strings, lowest first."""

import functools

import numpy as np
from numpy.typing import NDArray

from data_pipeline.music.pieces import Ints, Mask

_OPEN_STRINGS = np.array([40, 45, 50, 55, 59, 64])
STRINGS = len(_OPEN_STRINGS)
_MUTED = -1
_FINGERS, _HIGHEST_FRET, _FRETS_A_HAND = 4, 12, 4
# The middle finger reaches this many frets beyond the first.
_REACH_OF_THE_MIDDLE_FINGER = 2
_OPEN_POSITION = 3

_COST_PER_FRET = 0.7
_COST_OF_FINGERS = np.array([0, 0.6, 1.2, 1.8, 3.4])
_COST_OF_A_MUTED_STRING, _COST_OF_A_GAP, _COST_OF_A_BARRE, _COST_OF_A_STRETCH = 1.5, 1.0, 1.2, 4.0
# Up the neck, and with a low F, B flat or E flat, a player takes a shape that can slide.
_COST_OF_UNUSUAL_OPEN_STRINGS = 3.0
_BASS_STRINGS = 3
_COST_OF_REACHING_OVER_A_BARRE = 3.0
# By the number of strings that sound.
_COST_OF_THINNESS = np.array([np.inf, 40, 20, 2, 0, 0, 0])


@functools.lru_cache(maxsize=256)
def guitar_shapes(pitches: tuple[int, ...]) -> tuple[Ints, NDArray[np.float64]]:
    """Returns the rising pitches of each shape that has only these, and how hard it is to play.

    A shape repeats its lowest pitch to fill six columns. Its strings are neighbours, so that a strum runs through
    them, but for one next to the bass, which a finger beside it damps.
    """
    frets_OS = _frets_under_one_hand(pitches)
    frets_OS = frets_OS[_can_be_strummed(frets_OS)]
    costs_O = _cost_of_fingering(frets_OS)
    frets_OS, costs_O = frets_OS[np.isfinite(costs_O)], costs_O[np.isfinite(costs_O)]

    sounds_OS = frets_OS != _MUTED
    costs_O += _COST_OF_A_MUTED_STRING * (~sounds_OS).sum(1)
    costs_O += _COST_OF_THINNESS[sounds_OS.sum(1)] + _COST_OF_A_GAP * _gaps(sounds_OS).any(1)
    pitch_OS = _OPEN_STRINGS[None] + frets_OS
    bass_O = pitch_OS.min(1, where=sounds_OS, initial=pitch_OS.max(initial=0))
    shapes_OS = np.sort(np.where(sounds_OS, pitch_OS, bass_O[:, None]))

    # The same pitches may lie in several positions.
    easiest_first = np.argsort(costs_O, kind="stable")
    shapes_OS, easiest = np.unique(shapes_OS[easiest_first], axis=0, return_index=True)
    return shapes_OS, costs_O[easiest_first][easiest]


def _frets_under_one_hand(pitches: tuple[int, ...]) -> Ints:
    """Returns every way to mute each string, leave it open or stop it within one position."""
    ways = []
    for position in range(1, _HIGHEST_FRET - _FRETS_A_HAND + 2):
        reach = (0, *range(position, position + _FRETS_A_HAND))
        choices = [[_MUTED, *(fret for fret in reach if string + fret in pitches)] for string in _OPEN_STRINGS]
        ways.append(np.stack(np.meshgrid(*choices), -1).reshape(-1, STRINGS))
    return np.concatenate(ways)


def _can_be_strummed(frets_OS: Ints) -> Mask:
    """Returns whether each string that sounds is higher than the one before, with no gap that is hard to damp."""
    sounds_OS = frets_OS != _MUTED
    pitch_OS = np.where(sounds_OS, _OPEN_STRINGS[None] + frets_OS, 0)
    rises_OS = pitch_OS[:, 1:] > np.maximum.accumulate(pitch_OS, axis=1)[:, :-1]

    # These are about the four inner strings.
    is_a_gap_OS = _gaps(sounds_OS)[:, 1:-1]
    is_beside_the_bass_OS = (sounds_OS.cumsum(1)[:, 1:-1] == 1) & sounds_OS[:, :-2] & sounds_OS[:, 2:]
    is_damped_OS = is_beside_the_bass_OS & (np.maximum(frets_OS[:, :-2], frets_OS[:, 2:]) > 0)
    return np.asarray(sounds_OS.any(1) & (rises_OS | ~sounds_OS[:, 1:]).all(1) & (is_damped_OS | ~is_a_gap_OS).all(1))


def _gaps(sounds_OS: Mask) -> Mask:
    """Returns a mask of the muted strings that lie between two that sound."""
    sounding_below_OS = sounds_OS.cumsum(1)
    return np.asarray(~sounds_OS & (sounding_below_OS > 0) & (sounding_below_OS < sounding_below_OS[:, -1:]))


def _cost_of_fingering(frets_OS: Ints) -> NDArray[np.float64]:
    """Returns the cost of the easier way to finger each shape, with a barre or without. It is infinite for none."""
    is_stopped_OS, is_open_OS = frets_OS > 0, frets_OS == 0
    highest_O = frets_OS.max(1)
    lowest_O = frets_OS.min(1, where=is_stopped_OS, initial=_HIGHEST_FRET)
    beyond_the_first_OS = frets_OS - lowest_O[:, None]

    is_under_the_barre_OS = np.logical_or.accumulate(beyond_the_first_OS == 0, axis=1)
    can_bar_O = ~(is_open_OS & is_under_the_barre_OS).any(1)
    unbarred_O = _cost_of_fingers(beyond_the_first_OS, is_stopped_OS, 0)
    barred_O = _cost_of_fingers(beyond_the_first_OS, beyond_the_first_OS > 0, 1) + _COST_OF_A_BARRE
    barred_O[(is_stopped_OS & ~is_under_the_barre_OS).any(1)] += _COST_OF_REACHING_OVER_A_BARRE
    costs_O = _COST_PER_FRET * highest_O + np.where(can_bar_O, np.minimum(unbarred_O, barred_O), unbarred_O)

    costs_O[highest_O - lowest_O == _FRETS_A_HAND - 1] += _COST_OF_A_STRETCH
    # Of the open chords in a book, only B7 stops a bass string at the first fret, and its A string at the second.
    is_in_a_flat_key_O = (frets_OS[:, :_BASS_STRINGS] == 1).any(1) & (frets_OS[:, 1] != 2)
    costs_O[is_open_OS.any(1) & ((highest_O > _OPEN_POSITION) | is_in_a_flat_key_O)] += _COST_OF_UNUSUAL_OPEN_STRINGS
    return np.asarray(costs_O)


def _cost_of_fingers(beyond_the_first_OS: Ints, takes_a_finger_OS: Mask, barres: int) -> NDArray[np.float64]:
    """Returns the cost of the fingers that each shape takes. Only the last two reach the hand's farthest fret."""
    fingers_O = barres + takes_a_finger_OS.sum(1)
    far_fingers_O = (beyond_the_first_OS > _REACH_OF_THE_MIDDLE_FINGER).sum(1)
    is_possible_O = (fingers_O <= _FINGERS) & (far_fingers_O <= 2)
    return np.where(is_possible_O, _COST_OF_FINGERS[np.minimum(fingers_O, _FINGERS)], np.inf)
