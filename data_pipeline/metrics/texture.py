"""What sounds at once in a piece, whatever its parts."""

import numpy as np

from data_pipeline.music.pieces import NUM_PITCHES, Ints, Mask, Piece, take
from data_pipeline.music.sonorities import FITS_A_CHORD


def sounding_at(piece: Piece, ticks: Ints) -> Mask:
    """Returns [ticks, 128]: the pitches that sound at each of these rising ticks."""
    changes = np.zeros((len(ticks) + 1, NUM_PITCHES), np.int16)
    np.add.at(changes, (np.searchsorted(ticks, piece.start), piece.pitch), 1)
    np.add.at(changes, (np.searchsorted(ticks, piece.end), piece.pitch), -1)
    return np.cumsum(changes, 0, out=changes)[:-1] != 0


def pitch_classes_at(piece: Piece, ticks: Ints) -> Ints:
    """Returns the set of pitch classes at each of these rising ticks, as a number with a bit for each class."""
    bits = (1 << np.arange(NUM_PITCHES) % 12).astype(np.int16)
    return np.bitwise_or.reduce(sounding_at(piece, ticks) * bits, 1).astype(np.int64)


def clashes_at(piece: Piece, ticks: Ints) -> Mask:
    """Returns at which of these rising ticks the pitch classes fit no usual chord."""
    return ~FITS_A_CHORD[pitch_classes_at(piece, ticks)]


def top_line(piece: Piece) -> Piece:
    """Returns, in order, the notes of the highest part that start with none of its notes above them."""
    part = take(piece, piece.track == parts_from_the_top(piece)[0])
    onsets, which = np.unique(part.start, return_inverse=True)
    highest = NUM_PITCHES - 1 - sounding_at(part, onsets)[:, ::-1].argmax(1)
    on_top = np.flatnonzero(part.pitch == highest[which])
    _, one_an_onset = np.unique(part.start[on_top], return_index=True)
    return take(part, on_top[one_an_onset])


def parts_from_the_top(piece: Piece) -> Ints:
    """Returns the numbers of the parts that have notes, by falling mean pitch."""
    tracks, which = np.unique(piece.track, return_inverse=True)
    mean_pitch = np.bincount(which, piece.pitch) / np.bincount(which)
    return tracks[np.argsort(-mean_pitch, kind="stable")]
